"""The models of a sample whose reference has one mode."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.data.angles import Angles
from bayescirc.data.rounding import Grid
from bayescirc.laws.cells import Cells
from bayescirc.laws.law import Law
from bayescirc.laws.structure import Structure
from bayescirc.models import contamination
from bayescirc.models.base import Data, Model
from bayescirc.models.contaminated import ContaminatedModel
from bayescirc.models.paper import PaperPath
from bayescirc.models.parameters import (
    DIRECTION,
    POSITIVE,
    Beta,
    Direction,
    Normal,
    Parameter,
    Quantity,
    Values,
    point,
)
from bayescirc.models.sample.prepared import PreparedSample
from bayescirc.models.targets import Target

_QUANTITIES = {"mu": DIRECTION, "kappa": POSITIVE, "skew": Quantity(-1.0, 1.0, absent=0.0)}
# A cluster this far behind the best, in log evidence, is not worth a start.
_OUT_OF_REACH = 15.0
# So many clusters at most get starts. More are slower, and miss fewer maxima.
_MAX_OPTIMA = 6
# Under the model, Watson's U² hardly depends on n by this size, so replicates need be no larger.
_LARGEST_REPLICATE = 1000
# With fewer distinct angles, binning them saves little time.
_WORTH_COMPRESSING = 500
# Rounding counts as added variance if no value holds more than this share of the rows. Several
# modes are slower, and allow a few ties in any case.
_FEW_TIES_SHARE, _FEW_TIES = 0.025, 4


class SampleModel(ContaminatedModel):
    """Independent angles around one mode, with any of mild anomalies, gross ones and skew."""

    problem: PreparedSample

    def __init__(self, problem: PreparedSample, structure: Structure) -> None:
        super().__init__(problem, structure.name)
        self.sample = problem.sample
        self.structure = structure
        if structure.modes == 1 and not structure.skew:
            self.fast_path = PaperPath(structure, problem.searches)

    def parameters(self) -> list[Parameter]:
        priors = self.problem.priors
        parameters: list[Parameter] = []
        if not self.sample.mu_is_fixed:
            parameters.append(Direction("mu"))
        parameters.append(Normal("log_kappa", *priors.log_kappa))
        if self.structure.skew:
            parameters.append(Beta("skew_share", 1.0, 1.0))
        return [*parameters, *contamination.parameters(self.structure, priors)]

    def named_targets(self) -> dict[str, Target]:
        return {
            "mu": Target("mu", "direction", angular=True),
            "kappa": Target("log_kappa", "exp"),
            "log_kappa": Target("log_kappa", "identity"),
            "skew": Target("skew_share", "share", origin=-1.0, factor=2.0),
            **contamination.TARGETS,
        }

    def data(self, rows: Array) -> Data:
        sample = self.sample
        return {
            "family": self.structure.family,
            "angles": rows,
            "cells": Cells.of(self.grid, rows),
            "known_mu": sample.centre,
            "ceiling": sample.kappa_ceiling if sample.kappa_ceiling < np.inf else None,
        }

    @cached_property
    def fitted_data(self) -> Data:
        sample = self.sample
        # The bins suit one peak, and may be too wide for a second.
        if self.fast_path and sample.is_exact and len(sample.nodes) >= _WORTH_COMPRESSING:
            sample = sample.compressed
        nodes = sample.centre + sample.nodes
        limit = min(self.sample.kappa_limit, self.sample.kappa_ceiling)
        return self.data(nodes) | {
            "counts": sample.counts,
            "cells": Cells.of(self.grid, nodes, limit).as_variance(
                self.grid, if_=self._has_few_ties
            ),
        }

    @cached_property
    def _has_few_ties(self) -> bool:
        """Whether every peak must be wider than a cell, since a narrower one would show as ties."""
        most_ties = max(_FEW_TIES_SHARE * self.sample.n, 0 if self.fast_path else _FEW_TIES)
        return bool(self.sample.counts.max() <= most_ties)

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        kappa = xp.exp(variables["log_kappa"])
        mu = variables.get("mu", xp.zeros_like(kappa) + data["known_mu"])
        values = {"mu": mu, "kappa": kappa, **contamination.derive(variables)}
        if "skew_share" in variables:
            values["skew"] = 2 * variables["skew_share"] - 1
        ceiling = data["ceiling"]
        if ceiling is not None:
            values["kappa"] = xp.minimum(kappa, ceiling)
            if "eta" in values:
                values["eta"] = values["kappa"] / xp.minimum(kappa / values["eta"], ceiling)
        return values

    def underive(self, values: Values) -> Values:
        reference = {
            "mu": values["mu"],
            "log_kappa": np.log(values["kappa"]),
            "skew_share": (values.get("skew", np.zeros(1)) + 1) / 2,
        }
        return reference | contamination.underive(values)

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        """Yield the maxima of this model and the smaller ones, then starts at other clusters."""
        if self.structure.skew:
            yield from self._skewed_starts(maximum)
            return
        for model in (self, *self.smaller()):
            values = maximum(model)
            values = values | {"kappa": np.maximum(values["kappa"], 0.05)}
            yield contamination.inside(
                values, self.structure, values["kappa"].item(), self.sample.n
            )
        if self.sample.mu_is_fixed or not (self.structure.mild or self.structure.gross):
            return
        best, *alternatives = self.problem.clusters[:_MAX_OPTIMA]
        alternatives = [
            cluster for cluster in alternatives if cluster.score > best.score - _OUT_OF_REACH
        ]
        if not alternatives:
            return
        for mu, kappa, share, _ in [best, *alternatives]:
            # The rest of the sample may be gross, or mild, and each has its own local maximum.
            rests = []
            if self.structure.gross:
                rests.append({"delta_u": 1 - share})
            if self.structure.mild:
                rests.append({"delta_c": 1 - share, "eta": max(kappa, 3)})
            for rest in rests:
                values = point(mu=mu, kappa=kappa, **rest)
                yield contamination.inside(values, self.structure, kappa, self.sample.n)

    def law(self, values: Values, rows: Any = None) -> Law:
        return Law.of(self.structure.family, values)

    @property
    def grid(self) -> Grid:
        return self.sample.grid

    def draw(self, values: Values, n: int, rng: np.random.Generator) -> Array:
        """Draw `n` exact angles for each draw of the values."""
        return self.law(values).draw(n, rng)

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        return self.grid.round(self.draw(values, self.problem.n, rng))

    def replicate(self, values: Values, rng: np.random.Generator) -> Model:
        radians = self.draw(values, min(self.sample.n, _LARGEST_REPLICATE), rng)[0]
        angles = Angles(self.sample.grid.round(radians))
        problem = self.problem
        settings: Any = problem.settings() | {"set_aside": []}
        return type(problem)(angles, problem.priors, **settings).model(self.name)

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        own = {name: _QUANTITIES[name] for name in self.structure.parameters if name in _QUANTITIES}
        own["mu"] = DIRECTION._replace(is_held=self.sample.mu_is_fixed)
        return own | contamination.quantities(self.structure)

    @property
    def n_free(self) -> int:
        if self.fast_path:  # which has no other use for the space
            count = len(self.structure.parameters)
            return count - 1 if self.sample.mu_is_fixed else count
        return self.space.size

    def widths(self, x: Array) -> Array:
        widths = np.ones(self.space.size)
        kappas = np.exp(np.minimum(x[self.space.slices["log_kappa"]], 40))
        widths[self.space.directions] = np.maximum(kappas[: self.space.directions.stop], 1) ** -0.5
        return widths

    def smaller(self) -> list[Model]:
        return [type(self)(self.problem, structure) for structure in self.structure.smaller()]

    def degeneracy(self, values: Values, *, is_point: bool) -> str:
        if not self.structure.can_collapse:
            return ""
        is_clump = contamination.is_too_small(contamination.regular_share(values), self.sample.n)
        on_one_value = self.sample.covers_one_value(values["mu"].item(), values["kappa"].item())
        if on_one_value or (is_point and is_clump):
            return "the reference collapses on a few values"
        return ""

    def boundary(self, values: Values) -> str:
        # The general optimiser only approaches an edge.
        edges = [contamination.vanished(values, values["kappa"].max(), 0.01 / self.sample.n)]
        edges += [f"skew = {skew:.0f}" for skew in values.get("skew", ()) if abs(skew) > 0.9999]
        return " and ".join(filter(None, edges))

    def _skewed_starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        """Yield the symmetric fit skewed either way, and the maxima of the smaller models.

        The symmetric fit itself is no start: there the slope by skew is that by mu, which is 0.
        """
        upright = maximum(SampleModel(self.problem, replace(self.structure, skew=False)))
        # Skewing moves the mean, so the location starts on the other side.
        moved = 0.0 if self.sample.mu_is_fixed else 1 / max(upright["kappa"].item(), 2)
        found = [
            upright | point(skew=skew) | {"mu": upright["mu"] - skew * moved}
            for skew in (-0.7, 0.7)
        ]
        for values in (*found, *map(maximum, self.smaller()[-2:])):
            values = values | {
                "skew": np.clip(values["skew"], -0.9, 0.9),
                "kappa": np.maximum(values["kappa"], 0.05),
            }
            yield contamination.inside(
                values, self.structure, values["kappa"].item(), self.sample.n
            )
