"""The models of a sample."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.data.angles import Angles
from bayescirc.laws.law import Law
from bayescirc.laws.structure import Structure
from bayescirc.models import contamination
from bayescirc.models.base import Model
from bayescirc.models.likelihood import Likelihood
from bayescirc.models.paper import PaperPath
from bayescirc.models.parameters import (
    DIRECTION,
    POSITIVE,
    Direction,
    Normal,
    Parameter,
    Scale,
    Values,
    point,
)
from bayescirc.models.sample.kernel import KERNEL

if TYPE_CHECKING:
    from bayescirc.models.sample.problem import SampleProblem

# A cluster this far behind the best is no rival of it.
_NO_RIVAL, _MOST_RIVALS = 15.0, 6
# Under the model, Watson's U² hardly depends on n by this size, so replicates need be no larger.
_LARGEST_REPLICATE = 1000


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
            "kappa_limit": min(sample.kappa_limit, sample.kappa_ceiling),
            "known_mu": sample.centre,
        }
        return Likelihood(KERNEL, self.structure.family, self.space, data)

    def derive(self, variables: dict[str, Any], xp: Any) -> dict[str, Any]:
        kappa = xp.exp(variables["log_kappa"])
        mu = variables.get("mu", xp.zeros_like(kappa) + self.sample.centre)
        values = {"mu": mu, "kappa": kappa, **contamination.derive(variables, xp)}
        if (ceiling := self.sample.kappa_ceiling) < np.inf:
            values["kappa"] = xp.minimum(kappa, ceiling)
            if self.structure.mild:
                values["eta"] = values["kappa"] / xp.minimum(kappa / values["eta"], ceiling)
        return values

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
        if self.sample.mu_is_fixed or not (self.structure.mild or self.structure.gross):
            return
        best, *rivals = self.problem.clusters[:_MOST_RIVALS]
        rivals = [cluster for cluster in rivals if cluster.score > best.score - _NO_RIVAL]
        for mu, kappa, share, _ in [best, *rivals] if rivals else []:
            each = (1 - share) / (self.structure.mild + self.structure.gross)
            values = point(mu=mu, kappa=kappa, delta_u=each, delta_c=each, eta=max(kappa, 3))
            yield contamination.inside(values, self.structure, kappa, self.sample.n)

    def law(self, values: Values) -> Law:
        return Law.of(self.structure.family, values)

    def components(self, values: Values, rows: Array) -> tuple[Array, Array]:
        return self.law(values).components(rows, self.sample.step)

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        return self.sample.grid.round(self.law(values).draw(self.sample.n, rng))

    def replicate(self, values: Values, rng: np.random.Generator) -> SampleModel:
        radians = self.law(values).draw(min(self.sample.n, _LARGEST_REPLICATE), rng)[0]
        angles, problem = Angles(self.sample.grid.round(radians)), self.problem
        settings: Any = problem.settings() | {"set_aside": []}
        return type(problem)(angles, problem.priors, **settings).model(self.name)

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
