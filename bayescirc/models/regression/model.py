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
from bayescirc.laws.contaminated import normalise
from bayescirc.laws.structure import ABSENT, LABELS, Structure
from bayescirc.models import contamination
from bayescirc.models.base import Data, Model
from bayescirc.models.contaminated import ContaminatedModel
from bayescirc.models.curvature import Product, arrowhead
from bayescirc.models.formula.covariates import label
from bayescirc.models.formula.design import largest_category
from bayescirc.models.formula.predictors import MANY_LEVELS, is_direction, of_mode
from bayescirc.models.mixture.model import MIN_ROWS_OF_A_MODE, name_of
from bayescirc.models.parameters import SHARE, Beta, Normal, Parameter, Quantity, Values
from bayescirc.models.regression import law as laws
from bayescirc.models.regression.peaks import NearestAnchors, independent_cells
from bayescirc.models.regression.pooling import Grouping, information
from bayescirc.models.regression.population import population
from bayescirc.models.regression.prepared import CONSTANTS, PreparedTable
from bayescirc.models.regression.rows import Rows
from bayescirc.models.regression.starts import off_the_edges, starts
from bayescirc.models.targets import Target
from bayescirc.models.traits import Symmetry

_LARGEST_REPLICATE = 1000  # rows in a simulated replicate; more would make each refit slower
# No instrument is as precise as this: the reference is running through a few rows exactly.
_COLLAPSED_KAPPA = 1e15
_LEVELLED_SLOPE = 30.0  # beyond this scaled slope, the arctangent is almost a step
_WEIGHT_SD = 1.5  # of a mode's log odds, which makes the share of two about uniform
_CLUMP = 30.0  # times the usual kappa
_SWAP_SHARE = 1.0, 3.0


class RegressionModel(ContaminatedModel):
    """A contaminated model whose direction, kappa and gross share follow formulas."""

    problem: PreparedTable

    def __init__(self, problem: PreparedTable, structure: Structure, rows: Rows) -> None:
        super().__init__(problem, structure.name)
        self.structure = structure
        self.rows = rows
        self.formulas = problem.formulas
        if problem.nontargets:
            self.labels = (*LABELS, "swap")  # type: ignore[misc]

    def __reduce__(self) -> tuple[Any, ...]:
        # The formulas hold closures, which the problem learns again.
        return type(self), (self.problem, self.structure, self.rows)

    def parameters(self) -> list[Parameter]:
        priors, modes = self.problem.priors, range(self.structure.modes)
        constants = [
            *(Normal(of_mode("log_kappa", mode), *priors.log_kappa) for mode in modes),
            *(Normal(of_mode("logit_weight", mode), 0.0, _WEIGHT_SD) for mode in modes[1:]),
            *([Beta("swap_share", *_SWAP_SHARE)] if self.problem.nontargets else []),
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
            "cells": Cells.of(self.grid, rows.radians).as_variance(self.grid, if_=self._is_mixture),
            "coding": self.formulas.coding,
            "angles": rows.radians,
            "offset": rows.offset,
            "terms": rows.terms,
            "has_constant_weights": self._has_constant_weights,
            "has_constant_swaps": self._has_constant_swaps,
            "is_axial": self.structure.axial,
            **(laws.nontarget_data(rows.nontargets) if self.problem.nontargets else {}),
        }

    @property
    def size(self) -> int:
        return len(self.rows) * self.structure.modes

    @property
    def _is_mixture(self) -> bool:
        return self.structure.modes > 1 or bool(self.problem.nontargets)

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
        predictors = data["coding"].predictors
        # With a formula for delta_u, delta_c is the mild share of the rows that are not gross.
        constants = {n: v for n, v in variables.items() if n not in predictors}
        values = data["coding"].derive(variables) | contamination.derive(constants)
        if data["has_constant_weights"]:
            logits = [values[f"{n}_intercept"][..., None] for n in predictors if "weight" in n]
            odds = xp.exp(xp.concatenate([0 * logits[0], *logits], axis=-1))
            values["weights"] = odds / odds.sum(axis=-1, keepdims=True)
        if data["has_constant_swaps"]:
            values["delta_s"] = variables["swap_share"] * (1 - values.get("delta_u", 0.0))
        return values

    def underive(self, values: Values) -> Values:
        return self.formulas.coding.underive(values) | contamination.underive(values)

    @classmethod
    def rowwise(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        law = data["coding"].predict(values, data["terms"])
        each_draw = xp.zeros_like(law["kappa"][..., :1]) if law["kappa"].ndim else 0.0
        law |= {name: law[name] + data["offset"] + each_draw for name in law if is_direction(name)}
        if data["is_axial"]:
            law["mu_1"] = law["mu"] + np.pi
        constants = {name: values[name] for name in ABSENT if name in values}
        if "delta_u" in law and "delta_c" in values:
            constants["delta_c"] = values["delta_c"] * (1 - law["delta_u"])
        return law | constants

    @classmethod
    def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        return laws.log_components(cls.rowwise(values, data), data)

    def simulate(self, values: Values, rng: np.random.Generator, rows: Rows | None = None) -> Array:
        rows = rows or self.rows
        law = self.law(values, rows).values
        return self.grid.round(laws.draw(self.structure.family, law, rows.nontargets, rng))

    @cached_property
    def symmetry(self) -> Symmetry:  # type: ignore[override]
        if self.structure.modes == 1:
            return Symmetry()
        cells = independent_cells(self.rows.terms["mu"].levels)

        def directions(x: Array) -> Array:
            variables = self.space.layout.variables(x)
            names = [name for name in variables if name.startswith("direction")]
            mu = [variables[name] @ cells for name in names]
            return np.stack([*mu, mu[0] + np.pi] if self.structure.axial else mu, axis=-1)

        return NearestAnchors(self.problem.peaks[0], directions, cells.shape[1])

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
            parts = laws.log_components(law, data)
            logs.append({label: log_weight + part for label, part in parts.items()})
        return normalise(
            {label: xp.log_sum(each[label] for each in logs) for label in logs[0]}, self.labels
        )

    def predictors(self, values: Values, rows: Rows, mode: int = 0) -> tuple[Array, Array, Array]:
        """Return a mode's direction and kappa, and the gross share. A new group has no effect."""
        law = self.law(values, rows).values
        gross = law.get("delta_u", 0 * law["kappa"][..., :1])
        return law[of_mode("mu", mode)], law[of_mode("kappa", mode)], gross

    def other_shares(self, values: Values, rows: Rows, mode: int = 0) -> dict[str, Array]:
        """Return a mode's ``weight`` if there are several, and ``delta_s`` if there are swaps."""
        law = self.law(values, rows).values
        if self.structure.modes > 1:
            return {"weight": laws.weights_of(law)[mode]}
        if "swap_share" in law:
            can_swap = ~np.isnan(rows.nontargets).all(axis=0)
            return {"delta_s": law["swap_share"] * (1 - law.get("delta_u", 0.0)) * can_swap}
        return {}

    def memberships(self, values: Values, rows: Rows) -> Array:
        """Return the probability of each mode for each row that is not gross, under one draw."""
        law = self.law(values, rows).values
        logs = np.array(laws.log_modes(law, self.data(rows), is_mild=False, is_widest=False))[:, 0]
        return np.exp(logs - xp.logsumexp(logs, axis=0))

    def residuals(self, values: Values, rows: Rows) -> Array:
        """Return each row's distance from its likeliest mode, under one draw."""
        each = [self.predictors(values, rows, mode)[0][0] for mode in range(self.structure.modes)]
        if len(each) == 1:
            return rows.radians - each[0]
        return rows.radians - np.choose(self.memberships(values, rows).argmax(axis=0), each)

    def new_group_variance(self, values: Values, rows: Rows, mode: int = 0) -> Array | float:
        """Return what the direction of each row varies by, because its group was not fitted."""
        name = of_mode("mu", 0 if self.structure.axial else mode)
        if not rows.terms[name].unseen.any():
            return 0.0
        return self.formulas.unseen_variance(values["sd"], rows.terms, name)

    def replicate(self, values: Values, rng: np.random.Generator) -> RegressionModel:
        # Fewer rows would leave groups empty.
        rows = self.rows if self.formulas.pools else self.rows.thinned(_LARGEST_REPLICATE)
        radians = self.simulate(values, rng, rows)[0]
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
        if self._has_constant_weights:
            own = {name: each for name, each in own.items() if not name.startswith("logit_weight")}
            modes = range(self.structure.modes)
            own |= {name_of("weight", mode): SHARE.at("weights", mode) for mode in modes}
        if self._has_constant_swaps:
            own["delta_s"] = SHARE
        return own | constants

    @cached_property
    def _has_constant_weights(self) -> bool:
        return self.structure.modes > 1 and self.problem.texts.get("weight", "1").strip() == "1"

    @cached_property
    def _has_constant_swaps(self) -> bool:
        texts = self.problem.texts
        return texts.get("delta_s", "").strip() == "1" and "delta_u" not in texts

    def widths(self, x: Array) -> Array:
        space = self.space
        widths = np.ones(space.size)
        kappa = math.exp(min(x[space.mask("log_kappa")].max(initial=0), 40))
        of_directions = [n for n in space.slices if n.startswith(("direction", "scaled_slope"))]
        widths[space.mask(*of_directions)] = kappa**-0.5
        levels = self.rows.terms["mu"].levels
        if len(levels) > MANY_LEVELS:  # each then shows in a small part of the rows
            widths[space.slices["direction"]] /= levels.mean(axis=1).clip(1 / len(self.rows)) ** 0.5
        groups = len(self.formulas.coding.pool_of_group)
        if groups:
            widths[space.mask("log_sd", "deviate")] = (len(self.rows) / groups) ** 0.5
        return widths

    def curvature(self, x: Array, times: Product) -> Array:
        """Measure the levels of the direction's largest category at once, as they share no row."""
        levels = [column for column in self.formulas.designs["mu"].columns if column.is_category]
        if self.formulas.pools or len(levels) <= MANY_LEVELS:
            return super().curvature(x, times)
        first = self.space.slices["direction"].start
        return arrowhead(len(x), first + np.array(largest_category(levels)), times)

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
        is_exact = self._largest_kappa(values) > _COLLAPSED_KAPPA
        if (is_point and is_clump) or (is_exact and not self.problem.step):
            return "the reference collapses on a few rows"
        if self.structure.modes == 1:
            return ""
        if not self.symmetry.admits(self.coordinates(values)).item():
            return "the modes change places between the groups"
        return "a mode collapses on a few rows" if is_point and self._has_a_clump(values) else ""

    def _has_a_clump(self, values: Values) -> bool:
        """Tell whether a mode is far tighter in a few rows of its own than the others are."""
        members = self.memberships(values, self.rows)
        modes = range(self.structure.modes)
        kappas = np.broadcast_arrays(*(self.predictors(values, self.rows, k)[1][0] for k in modes))
        usual = np.exp((members * np.log(kappas)).sum(axis=0).mean())
        held = (members * (np.array(kappas) > _CLUMP * max(usual, 1))).sum(axis=1)
        return bool(((held > 0.5) & (held < MIN_ROWS_OF_A_MODE)).any())

    def _largest_kappa(self, values: Values) -> float:
        modes = range(self.structure.modes)
        return float(max(self.predictors(values, self.rows, mode)[1].max() for mode in modes))

    def is_narrower_than_rounding(self, values: Values) -> bool:
        """Tell whether some row's reference spans less than a third of the rounding step."""
        step = self.problem.step
        return bool(step and self._largest_kappa(values) > (3 / step) ** 2)

    def boundary(self, values: Values) -> str:
        kappa = self._largest_kappa(values)
        edges = [contamination.vanished(self.shares(values), kappa, 0.01 / len(self.rows))]
        if "delta_u" in self.formulas.designs:
            edges += self._conditions_at_an_edge(self.law(values, self.rows).values["delta_u"][0])
        for mode in range(self.structure.modes):
            for name, share in self.other_shares(values, self.rows, mode).items():
                if share[share > 0].min(initial=1) < 0.01 / len(self.rows):
                    edges.append(f"{name_of(name, mode)} = 0 in some rows")
        if kappa < 1e-3:
            edges.append("kappa = 0")
        if self.is_narrower_than_rounding(values):
            edges.append("kappa beyond what the rounding can show")
        slopes = np.abs(self.underive(values).get("scaled_slope", 0.0))
        if self.problem.heading.is_atan and np.max(slopes) > _LEVELLED_SLOPE:
            edges.append("a slope so steep that the arctangent has levelled off")
        for pool, sd in zip(self.formulas.pools, values.get("sd", [[]])[0], strict=True):
            if sd * pool.size < (0.003 * kappa**-0.5 if is_direction(pool.target) else 0.003):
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
        if self.structure.modes > 1:
            scatter = np.median(self.problem.peaks[1][0].kappa) ** -0.5
        return float(np.clip(scatter / 2, max(self.problem.step / 4, 1e-7), 0.4))
