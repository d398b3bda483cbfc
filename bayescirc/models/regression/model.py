"""The paper's contamination, round a direction and with a kappa that covariates predict."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.core.errors import listing
from bayescirc.data.rounding import Grid
from bayescirc.laws.cells import Cells
from bayescirc.laws.contaminated import log_components, normalise
from bayescirc.laws.structure import ABSENT, Structure
from bayescirc.models import contamination
from bayescirc.models.base import Data, Model
from bayescirc.models.contaminated import ContaminatedModel
from bayescirc.models.formula.covariates import label
from bayescirc.models.parameters import Normal, Parameter, Quantity, Values, with_row_axis
from bayescirc.models.regression.pooling import Grouping, information
from bayescirc.models.regression.population import population
from bayescirc.models.regression.prepared import CONSTANTS, PreparedTable
from bayescirc.models.regression.rows import Rows
from bayescirc.models.regression.starts import off_the_edges, starts
from bayescirc.models.targets import Target

_LARGEST_REPLICATE = 1000  # rows in a simulated replicate; more would make each refit slower
# No instrument is as precise as this: the reference is running through a few rows exactly.
_COLLAPSED_KAPPA = 1e15
_LEVELLED_SLOPE = 30.0  # beyond this scaled slope, the arctangent is almost a step


class RegressionModel(ContaminatedModel):
    """A contaminated model whose direction, kappa and gross share follow formulas."""

    problem: PreparedTable

    def __init__(self, problem: PreparedTable, structure: Structure, rows: Rows) -> None:
        super().__init__(problem, structure.name)
        self.structure = structure
        self.rows = rows
        self.formulas = problem.formulas

    def __reduce__(self) -> tuple[Any, ...]:
        # The formulas hold closures, which the problem learns again.
        return type(self), (self.problem, self.structure, self.rows)

    def parameters(self) -> list[Parameter]:
        priors = self.problem.priors
        constants = [
            Normal("log_kappa", *priors.log_kappa),
            *contamination.parameters(self.structure, priors),
        ]
        return self.formulas.parameters(
            constants, self._typical_sd() if self.formulas.pools else 0.0
        )

    def named_targets(self) -> dict[str, Target]:
        constants = dict(contamination.TARGETS)
        if "delta_u" in self.formulas.designs:
            del constants["delta_u"]
        return self.formulas.targets(CONSTANTS) | constants

    def data(self, rows: Rows) -> Data:
        return {
            "family": self.structure.family,
            "cells": Cells.of(self.grid, rows.radians),
            "coding": self.formulas.coding,
            "angles": rows.radians,
            "offset": rows.offset,
            "terms": rows.terms,
        }

    @cached_property
    def fitted_data(self) -> Data:
        pools = [
            (pool.target, np.square(loadings), Grouping.of(members))
            for pool, members, loadings in self.formulas.memberships(self.rows.terms)
        ]
        return self.data(self.rows) | {"pools": tuple(pools)}

    @classmethod
    def log_likelihood(cls, values: dict[str, Any], data: Data) -> Any:
        """Integrate pooled effects out by Laplace's method, so that their spread has a maximum.

        That takes each row's expected information, and the pools as independent.
        """
        total = super().log_likelihood(values, data)
        if data["pools"]:
            law = cls.rowwise(values | {"effect": xp.zeros_like(values["effect"])}, data)
            for j, (parameter, squares, grouping) in enumerate(data["pools"]):
                known = grouping.sums(information(parameter, law) * squares)
                total -= xp.log1p(xp.square(values["sd"][..., j, None]) * known).sum(axis=-1) / 2
        return total

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        values = data["coding"].derive(variables)
        if "delta_u" not in data["coding"].predictors:
            return values | contamination.derive(variables)
        # Here delta_c is the mild share of the rows that are not gross.
        return values | contamination.derive({n: v for n, v in variables.items() if n != "delta_u"})

    def underive(self, values: Values) -> Values:
        return self.formulas.coding.underive(values) | contamination.underive(values)

    @classmethod
    def rowwise(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        law = data["coding"].predict(values, data["terms"])
        each_draw = xp.zeros_like(law["kappa"][..., :1]) if law["kappa"].ndim else 0.0
        law["mu"] = law["mu"] + data["offset"] + each_draw
        constants = {name: values[name] for name in ABSENT if name in values}
        if "delta_u" in law and "delta_c" in values:
            constants["delta_c"] = values["delta_c"] * (1 - law["delta_u"])
        return law | constants

    @property
    def grid(self) -> Grid:
        return self.problem.grid

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        for variables in starts(self, self.problem, maximum):
            yield self.values(self.space.coordinates(variables))

    def off_the_edges(self, values: Values) -> Values:
        """Move values away from any boundary, so that a search can start there."""
        return self.values(self.space.coordinates(off_the_edges(self, values)))

    def components(self, values: Values, rows: Rows) -> tuple[Array, Array]:
        """Average over the population for the rows of groups that were not fitted."""
        if not any(terms.unseen.any() for terms in rows.terms.values()):
            return super().components(values, rows)
        data = self.data(rows)
        without_effects = self.law(values, rows).values
        logs = []
        for log_weight, law in population(self.formulas, values, rows, without_effects):
            parts = log_components(data["family"], rows.radians, law, data["cells"])
            logs.append({label: log_weight + part for label, part in parts.items()})
        return normalise(
            {label: xp.log_sum(each[label] for each in logs) for label in logs[0]}, self.labels
        )

    def predictors(self, values: Values, rows: Rows) -> tuple[Array, Array, Array]:
        """Return each row's direction, kappa and gross share. A new group has no effect."""
        law = self.rowwise(with_row_axis(values), self.data(rows))
        return law["mu"], law["kappa"], law.get("delta_u", 0 * law["kappa"][..., :1])

    def new_group_variance(self, values: Values, rows: Rows) -> Array | float:
        """Return what the direction of each row varies by, because its group was not fitted."""
        if not rows.terms["mu"].unseen.any():
            return 0.0
        return self.formulas.unseen_variance(values["sd"], rows.terms, "mu")

    def replicate(self, values: Values, rng: np.random.Generator) -> RegressionModel:
        # Fewer rows would leave groups empty.
        rows = self.rows if self.formulas.pools else self.rows.thinned(_LARGEST_REPLICATE)
        radians = self.grid.round(self.law(values, rows).draw(len(rows), rng))[0]
        return RegressionModel(self.problem, self.structure, replace(rows, radians=radians))

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        own = self.formulas.quantities(CONSTANTS)
        constants = contamination.quantities(self.structure)
        if "delta_u" in self.formulas.designs:
            del constants["delta_u"]
            share = constants.pop("delta_c", None)
            if share:
                own["mild_share"] = share.at("delta_c")
        return own | constants

    def widths(self, x: Array) -> Array:
        space = self.space
        widths = np.ones(space.size)
        kappa = math.exp(min(x[space.mask("log_kappa")].max(initial=0), 40))
        widths[space.mask("direction", "scaled_slope")] = kappa**-0.5
        groups = len(self.formulas.coding.pool_of_group)
        if groups:
            widths[space.mask("log_sd", "deviate")] = (len(self.rows) / groups) ** 0.5
        return widths

    def smaller(self) -> Sequence[RegressionModel]:
        has_formula = "delta_u" in self.formulas.designs
        structures = [s for s in self.structure.smaller() if s.gross or not has_formula]
        return [RegressionModel(self.problem, s, self.rows) for s in structures]

    def shares(self, values: Values) -> Values:
        """Return the contamination at one draw, averaged over the rows."""
        law = self.law(values, self.rows).values
        return {name: np.array([law[name].mean()]) for name in ABSENT if name in law}

    def degeneracy(self, values: Values, *, is_point: bool) -> str:
        # A curve can be drawn through as many rows as it has coefficients.
        n = len(self.rows)
        spare = max(len(self.formulas.designs["mu"].columns) - 1, 0)
        share = (contamination.regular_share(self.shares(values)) * n - 2 * spare) / n
        is_clump = self.structure.can_collapse and contamination.is_too_small(share, n - 2 * spare)
        is_exact = self.predictors(values, self.rows)[1].max() > _COLLAPSED_KAPPA
        if (is_point and is_clump) or (is_exact and not self.problem.step):
            return "the reference collapses on a few rows"
        return ""

    def is_narrower_than_rounding(self, values: Values) -> bool:
        """Tell whether some row's reference spans less than a third of the rounding step."""
        step = self.problem.step
        return bool(step and self.predictors(values, self.rows)[1].max() > (3 / step) ** 2)

    def boundary(self, values: Values) -> str:
        kappa = self.predictors(values, self.rows)[1].max()
        edges = [contamination.vanished(self.shares(values), kappa, 0.01 / len(self.rows))]
        if "delta_u" in self.formulas.designs:
            edges += self._conditions_at_an_edge(self.law(values, self.rows).values["delta_u"][0])
        if kappa < 1e-3:
            edges.append("kappa = 0")
        if self.is_narrower_than_rounding(values):
            edges.append("kappa beyond what the rounding can show")
        slopes = np.abs(self.underive(values).get("scaled_slope", 0.0))
        if self.problem.heading.is_atan and np.max(slopes) > _LEVELLED_SLOPE:
            edges.append("a slope so steep that the arctangent has levelled off")
        for pool, sd in zip(self.formulas.pools, values.get("sd", [[]])[0], strict=True):
            if sd * pool.size < (0.003 * kappa**-0.5 if pool.target == "mu" else 0.003):
                edges.append(f"no spread between the groups of {pool.name}")
        return " and ".join(dict.fromkeys(filter(None, edges)))

    def _conditions_at_an_edge(self, gross: Array) -> Iterator[str]:
        """Name the levels of each category in which the rows' `gross` shares have gone to 0."""
        frame = self.problem.frame.iloc[self.problem.fitted]
        # The shares go under the empty name, so as not to hide a covariate.
        frame = frame.assign(**{"": np.broadcast_to(gross, len(frame))})
        for column in dict.fromkeys(self.formulas.designs["delta_u"].categories):
            expected = frame.groupby(column, observed=True)[""].sum()
            clean = expected.loc[expected < 0.01].index
            if len(clean):
                yield f"no gross row where {column} is {listing(map(label, clean))}"

    def _typical_sd(self) -> float:
        """Return the prior's typical spread between groups: half the scatter of all the rows."""
        scatter = np.median(np.abs(self.problem.guesses[0].residuals)) / 0.6745
        return float(np.clip(scatter / 2, max(self.problem.step / 4, 1e-7), 0.4))
