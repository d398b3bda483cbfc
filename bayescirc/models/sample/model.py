"""The models of a sample."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.data.angles import Angles
from bayescirc.data.sample import Sample, make_sample, present_radians
from bayescirc.laws.law import Law
from bayescirc.laws.structure import Structure, get_structure
from bayescirc.models import contamination
from bayescirc.models.base import Model, Problem
from bayescirc.models.likelihood import Likelihood
from bayescirc.models.paper import PaperPath, Searches
from bayescirc.models.parameters import (
    DIRECTION,
    POSITIVE,
    Direction,
    Normal,
    Parameter,
    Scale,
    Values,
)
from bayescirc.models.priors import Priors
from bayescirc.models.sample.kernel import KERNEL

# Under the model, Watson's U² hardly depends on n by this size, so replicates need be no larger.
_LARGEST_REPLICATE = 1000


class SampleProblem(Problem):
    """`step` and `mu` are in radians. A `step` of None is detected."""

    kind = "sample"

    def __init__(
        self,
        angles: Angles,
        priors: Priors,
        covariates: pd.DataFrame | None = None,
        *,
        step: float | None = None,
        mu: float | None = None,
    ) -> None:
        super().__init__(angles, priors, covariates)
        self.sample: Sample = make_sample(present_radians(angles), step, mu)
        self.n, self.step, self.searches = self.sample.n, self.sample.step, Searches(self.sample)

    def model(self, name: str) -> SampleModel:
        return SampleModel(self, get_structure(name))

    def settings(self) -> dict[str, Any]:
        return {"step": self.step, "mu": self.sample.centre if self.sample.mu_is_fixed else None}

    @property
    def fitted(self) -> np.ndarray:
        return np.flatnonzero(~np.isnan(self.angles.values))

    @property
    def rows(self) -> Array:
        return self.angles.radians[self.fitted]


class SampleModel(Model):
    problem: SampleProblem

    def __init__(self, problem: SampleProblem, structure: Structure) -> None:
        self.problem, self.sample, self.structure = problem, problem.sample, structure
        self.name, self.fast_path = structure.name, PaperPath(self, structure, problem.searches)

    def parameters(self) -> list[Parameter]:
        priors = self.problem.priors
        return [
            *[Direction("mu", ())] * (not self.sample.mu_is_fixed),
            Normal("log_kappa", (), *priors.log_kappa),
            *contamination.parameters(self.structure, priors),
        ]

    def bind(self) -> Likelihood:
        sample = self.sample
        data = {
            "nodes": sample.centre + sample.nodes,
            "counts": sample.counts,
            "step": sample.step,
            "kappa_limit": sample.kappa_limit,
            "known_mu": sample.centre,
        }
        return Likelihood(KERNEL, self.structure.family, self.space, data)

    def derive(self, variables: dict[str, Any], xp: Any) -> dict[str, Any]:
        kappa = xp.exp(variables["log_kappa"])
        mu = variables.get("mu", xp.zeros_like(kappa) + self.sample.centre)
        return {"mu": mu, "kappa": kappa, **contamination.derive(variables, xp)}

    def underive(self, values: Values) -> Values:
        reference = {"mu": values["mu"], "log_kappa": np.log(values["kappa"])}
        return reference | contamination.underive(values)

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        for model in (self, *self.smaller()):
            values = maximum(model)
            values = values | {"kappa": np.maximum(values["kappa"], 0.05)}
            yield contamination.inside(
                values, self.structure, values["kappa"].item(), self.sample.n
            )

    def law(self, values: Values) -> Law:
        return Law.of(self.structure.family, values)

    def components(self, values: Values, rows: Array) -> tuple[Array, Array]:
        return self.law(values).components(rows, self.sample.step)

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        return self.sample.grid.round(self.law(values).draw(self.sample.n, rng))

    def replicate(self, values: Values, rng: np.random.Generator) -> SampleModel:
        radians = self.law(values).draw(min(self.sample.n, _LARGEST_REPLICATE), rng)[0]
        angles, problem = Angles(self.sample.grid.round(radians)), self.problem
        return SampleProblem(angles, problem.priors, **problem.settings()).model(self.name)

    @cached_property
    def scales(self) -> dict[str, Scale]:
        return {"mu": DIRECTION, "kappa": POSITIVE, **contamination.scales(self.structure)}

    @property
    def size(self) -> int:
        return len(self.sample.nodes)

    @property
    def held(self) -> tuple[str, ...]:
        return ("mu",) * self.sample.mu_is_fixed

    @property
    def n_free(self) -> int:
        return len(self.structure.parameters) - len(self.held)

    def widths(self, values: Values) -> Array:
        return np.where(self.space.mask("mu"), min(1.0, values["kappa"].max() ** -0.5), 1.0)

    def smaller(self) -> list[Model]:
        return [SampleModel(self.problem, structure) for structure in self.structure.smaller()]

    def flaw(self, values: Values, *, is_point: bool) -> str:
        if not (self.structure.mild or self.structure.gross):
            return ""
        is_clump = contamination.is_too_small(contamination.regular_share(values), self.sample.n)
        on_one_value = self.sample.covers_one_value(values["mu"].item(), values["kappa"].item())
        return "the reference collapses on a few values" * (on_one_value or (is_point and is_clump))

    def boundary(self, values: Values) -> str:
        return contamination.vanished(values, values["kappa"].max())

    def observe(self, values: dict[str, Any], typical: Values) -> bool:
        from bayescirc.models.observed import observe

        law = self.law(typical)
        observe(self.problem.rows, law, values, self.sample.grid, self.sample.spread)
        return True
