"""A model's log-density over its coordinates, as optimisers and samplers see it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.executors import on_threads
from bayescirc.laws.law import blocks
from bayescirc.models.base import Data, Model
from bayescirc.models.parameters import CoordinateLayout, JointPrior, Values, with_row_axis

# "mode" is the posterior density of the variables, and "mass" that of the coordinates.
Objective = Literal["likelihood", "mode", "mass"]
# So many draws × rows at a time stay in the processor's cache.
_BLOCK = 40_000


def log_density(
    x: Any, kind: type[Model], layout: CoordinateLayout, prior: JointPrior, data: Data
) -> Any:
    """Make the graph of the log-density at one point."""
    values = with_row_axis(kind.derive(layout.variables(x), data), draw_axes=0)
    return kind.log_likelihood(values, data) + prior.log_density(x)


class LogDensity:
    """A model's log-density as a function of its unconstrained coordinates.

    Parameters
    ----------
    model : Model
        The model, with its data.
    objective : {"likelihood", "mode", "mass"}
        The likelihood; the posterior without the Jacobian, for MAP; or with it, for sampling.
    """

    def __init__(self, model: Model, objective: Objective) -> None:
        self.model = model
        self.objective = objective
        self.prior = model.space.prior(jacobian=objective != "mode")
        if objective == "likelihood":
            # Only the standard normal priors of random effects belong to the likelihood.
            precision = model.space.latent.astype(float)
            self.prior = JointPrior(0 * precision, precision, 0 * precision, 0 * precision, 0.0)

    def __call__(self, x: Array) -> Array:
        """Return the value at each row of `x`."""
        size = self.model.draws_at_once or _BLOCK // self.model.size
        parts = [x[block] for block in blocks(len(x), 1, size)]
        values = np.concatenate(
            [[], *on_threads(self.model.likelihood, parts, doing="Weighing draws")]
        )
        return values + self.prior.log_density(x)

    def with_gradient(self, x: Array) -> tuple[float, Array]:
        """Return the value and the gradient at one point."""
        values, gradients = zip(
            *on_threads(lambda part: part(x), self._differentiated), strict=True
        )
        return float(sum(values)), np.sum(gradients, axis=0)

    def at(self, x: Array) -> Values:
        """Return the model's named values at one point."""
        return self.model.values(x[None])

    def unit(self, x: Array) -> Array:
        """Guess each coordinate's standard error."""
        return self.model.widths(x) / self.model.problem.n**0.5

    @cached_property
    def _differentiated(self) -> list[Callable[[Array], Any]]:
        """For each part of the data, the function that returns the value and the gradient."""
        from bayescirc.inference.autodiff import value_and_gradient

        model = self.model
        zeros = np.zeros(model.space.size)
        flat = JointPrior(zeros, zeros, zeros, zeros, 0.0)
        return [
            value_and_gradient(
                log_density, type(model), model.space.layout, flat if i else self.prior, part
            )
            for i, part in enumerate(model.fitted_parts)
        ]
