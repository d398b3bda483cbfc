"""The methods of a model that follow from those in `bayescirc.models.base`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError
from bayescirc.laws.contaminated import normalise
from bayescirc.models.parameters import Parameter, ParameterSpace, Quantity, Values, with_row_axis
from bayescirc.models.prepared import PreparedData
from bayescirc.models.targets import SetPrior, Target

# What a density reads: arrays and floats, and hashable settings. Dicts and tuples may nest them.
Data = dict[str, Any]


class DerivedMethods:
    """The part of `Model` that follows from its parameters and `log_components`."""

    # What `Model` provides.
    problem: PreparedData
    labels: ClassVar[tuple[str, ...]]
    rows_are_independent: ClassVar[bool]

    if TYPE_CHECKING:

        def parameters(self) -> list[Parameter]: ...
        def named_targets(self) -> dict[str, Target]: ...
        def data(self, rows: Any) -> Data: ...
        def underive(self, values: Values) -> Values: ...
        @classmethod
        def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]: ...
        @classmethod
        def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]: ...
        @cached_property
        def reported(self) -> dict[str, Quantity]: ...

    @classmethod
    def log_likelihood(cls, values: dict[str, Any], data: Data) -> Any:
        """Sum the rows' log-densities, each ``counts`` times if the data have that entry.

        Parameters
        ----------
        values : dict
            The values by name, as tensors or arrays that broadcast against the rows.
        data : dict
            What `data` returned.

        Returns
        -------
        tensor or ndarray
            The log-likelihood of each draw.
        """
        by_row = xp.log_sum(cls.log_components(values, data).values())
        return (by_row * data["counts"] if "counts" in data else by_row).sum(axis=-1)

    @classmethod
    def log_rows(cls, values: dict[str, Any], data: Data) -> Any:
        """Return a log-density for each row, such that they sum to the log-likelihood.

        Parameters
        ----------
        values : dict
            The values by name, as tensors or arrays that broadcast against the rows.
        data : dict
            What `data` returned.

        Returns
        -------
        tensor or ndarray
            One term for each row.
        """
        logs = xp.log_sum(cls.log_components(values, data).values())
        if cls.rows_are_independent:
            return logs
        return logs + (cls.log_likelihood(values, data) - logs.sum()) / logs.shape[0]

    def pointwise(self, values: Values) -> Array:
        """Return `log_rows` of the fitted rows for many draws.

        Parameters
        ----------
        values : dict of ndarray
            The values by name, each with a first axis of draws.

        Returns
        -------
        ndarray
            Log-densities: (draw, row).
        """
        return self.components(values, self.problem.rows)[0]

    @cached_property
    def space(self) -> ParameterSpace:
        """The unconstrained coordinates of the variables, with their priors."""
        space = ParameterSpace(self._parameters_in_use)
        per_radian = self.problem.points.from_radians(1.0)
        for index, name in self.set_coordinates.items():
            prior = dict(self.problem.priors.by_name)[name]
            space.set_priors[index] = SetPrior.of(name, prior, self.targets[name], per_radian)
        return space

    @cached_property
    def targets(self) -> dict[str, Target]:
        """What the priors are on, by name. A variable that has no other name has its own."""
        parameters = {parameter.name: parameter for parameter in self._parameters_in_use}
        targets = {n: t for n, t in self.named_targets().items() if t.parameter in parameters}
        covered = {(target.parameter, target.position) for target in targets.values()}
        for name, parameter in parameters.items():
            positions = [None] if parameter.length is None else range(parameter.length)
            for position in positions:
                if not covered & {(name, None), (name, position)}:
                    own = name if position is None else f"{name}[{position}]"
                    angular = parameter.quantity.angular
                    targets[own] = Target(name, parameter.link, position, angular=angular)
        return targets

    @cached_property
    def set_coordinates(self) -> dict[int, str]:
        """The coordinates whose priors were set by name, each with that name."""
        if not self.problem.priors.by_name:
            return {}
        space = ParameterSpace(self._parameters_in_use)
        found: dict[int, str] = {}
        names = [name for name, _ in self.problem.priors.by_name if name in self.targets]
        # A prior on one position overrides that on its whole vector.
        for name in sorted(names, key=lambda name: self.targets[name].position is not None):
            target = self.targets[name]
            for index in space.indices(target.parameter, target.position):
                if index in found and self.targets[found[index]].position == target.position:
                    raise InputError(f"{found[index]} and {name} are one quantity. Set one prior.")
                found[index] = name
        return found

    @property
    def _parameters_in_use(self) -> list[Parameter]:
        return [p for p in self.parameters() if not p.is_off and p.length != 0]

    @cached_property
    def fitted_data(self) -> Data:
        """What the density reads of the fitted rows."""
        return self.data(self.problem.rows)

    @cached_property
    def fitted_parts(self) -> list[Data]:
        """`fitted_data` in parts whose log-likelihoods add up, which keeps a gradient in cache."""
        return [self.fitted_data]

    def curvature(self, x: Array, times: Callable[[Array], Array]) -> Array:
        """Return minus the Hessian of the log-density.

        Parameters
        ----------
        x : ndarray
            One point of `space`.
        times : callable
            Multiplies each row of an array by that matrix, at the cost of two gradients a row.

        Returns
        -------
        ndarray
            By default, the product with the identity.
        """
        return times(np.eye(len(x)))

    @property
    def tolerance(self) -> float:
        """In standard errors, how near to a maximum is near enough, however fine the search."""
        return 0.0

    @property
    def size(self) -> int:
        """How many terms the likelihood sums."""
        return len(self.fitted_data["counts"]) if "counts" in self.fitted_data else self.problem.n

    @property
    def n_free(self) -> int:
        """The number of free parameters, without the latent variables."""
        return self.space.size - int(self.space.latent.sum())

    def values(self, x: Array) -> Values:
        """Turn coordinates into values, as they are reported.

        Parameters
        ----------
        x : ndarray
            Points of `space`: (draw, coordinate).

        Returns
        -------
        dict of ndarray
            The values by name. A mixture sorts its modes.
        """
        return self.unsorted_values(x)

    def unsorted_values(self, x: Array) -> Values:
        """Turn coordinates into values, and leave any modes in their order.

        Parameters
        ----------
        x : ndarray
            Points of `space`: (draw, coordinate).

        Returns
        -------
        dict of ndarray
            The values by name.
        """
        return self.derive(self.space.layout.variables(x), self.fitted_data)

    def coordinates(self, values: Values) -> Array:
        """Turn values into coordinates.

        Parameters
        ----------
        values : dict of ndarray
            The values by name, each with a first axis of draws.

        Returns
        -------
        ndarray
            Points of `space`: (draw, coordinate).
        """
        return self.space.coordinates(self.underive(values))

    def quantities(self, values: Values) -> Values:
        """Compute the numbers that a summary reports.

        Parameters
        ----------
        values : dict of ndarray
            The values by name, each with a first axis of draws.

        Returns
        -------
        dict of ndarray
            The draws of each quantity in `reported`.
        """
        return {name: quantity.pick(name, values) for name, quantity in self.reported.items()}

    def likelihood(self, x: Array) -> Array:
        """Return the log-likelihood at some coordinates.

        Parameters
        ----------
        x : ndarray
            Points of `space`: (draw, coordinate).

        Returns
        -------
        ndarray
            One number for each draw.
        """
        values = self.derive(self.space.layout.variables(x), self.fitted_data)
        with np.errstate(all="ignore"):
            return xp.evaluated(self.log_likelihood(with_row_axis(values), self.fitted_data))

    def components(self, values: Values, rows: Any) -> tuple[Array, Array]:
        """Return the log-density of some rows, and the probability of each label.

        Parameters
        ----------
        values : dict of ndarray
            The values by name, each with a first axis of draws.
        rows : object
            Fitted or new rows, in the form of `Problem.rows`.

        Returns
        -------
        log_densities : ndarray
            Of shape (draw, row).
        probabilities : ndarray
            Of shape (label, draw, row).
        """
        logs = self.log_components(with_row_axis(values), self.data(rows))
        return normalise({label: xp.evaluated(log) for label, log in logs.items()}, self.labels)
