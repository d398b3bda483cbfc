"""How the levels of one column differ, in direction, concentration and gross share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations, product
from typing import Any, cast

import numpy as np
import pandas as pd

from bayescirc.classifier import Draws, weighted_quantiles
from bayescirc.core.circle import Array, resultant, signed
from bayescirc.core.errors import InputError, listing
from bayescirc.data.signs import log_rayleigh
from bayescirc.diagnostics.peaks import missing_peaks
from bayescirc.models.formula.covariates import label, select
from bayescirc.models.parameters import Values
from bayescirc.models.regression import RegressionModel, RegressionProblem
from bayescirc.models.regression.rows import Rows

Key = tuple[str, int]  # a quantity, and its mode. One that the modes share has 0.
# The predictor that gives each quantity, where it has another name.
_PREDICTORS = {"weight": "weight_1", "delta_s": "swap_share"}
# Every pair of levels is compared, so these bound the time taken and the length of the table.
_MOST_LEVELS = 60  # of a category
_MOST_NUMBERS = 12  # distinct values of a numeric column
_MOST_CELLS = 2000  # combinations of the other categories
_INFINITE_LOG_KAPPA = 1000.0  # stands for an infinite log kappa, but can be subtracted from itself
# A level with a longer mean resultant may be too small to test, but does not look uniform.
_SHORT_RESULTANT = 0.6
_VAGUE_PEAK = 2.0  # in radians: a wider interval is mostly the part of the circle that is its own
_FEWEST_GROUPS = 3  # two headings cannot look uniform


class FactorLevels:
    """Draws of each level's quantities, for a typical member of any pool.

    Other numbers are at their means, and other categories are averaged with equal weights, unless
    `at` sets them. `typical` is one draw. A point fit's `draws` are the normal approximation.
    `residuals` has two rows: with the groups' effects taken off, and with them left in.
    """

    def __init__(
        self,
        problem: RegressionProblem,
        column: str,
        at: Mapping[str, Any],
        draws: Sequence[Draws],
        residuals: Array,
        typical: Values,
        *,
        is_point: bool,
    ) -> None:
        self.problem = problem
        self.column = column
        self.residuals = residuals
        self.frame = problem.frame.iloc[problem.fitted]
        self.designs = problem.formulas.designs
        for name in (column, *at):
            if name not in self.frame:
                remedy = f"Choose from {listing(self.frame)}." if self.frame.shape[1] else "Add it."
                raise InputError(f"The formulas do not use {name!r}. {remedy}")
        self.values = self._levels(at)
        rows = [self._rows({**at, column: value}) for value in self.values]
        self.weights = np.concatenate([part.weights for part in draws])
        self.model = cast(RegressionModel, draws[0].model)
        self.modes = range(self.model.structure.modes)
        self.rows, self.typical = rows, typical
        each = [[_averages(part.model, part.values, own) for part in draws] for own in rows]
        self.keys: list[Key] = [*each[0][0]]
        # By key, (level, draw), with kappa in logs
        self.draws = {
            key: np.array([np.concatenate([part[key] for part in parts]) for parts in each])
            for key in self.keys
        }
        self.estimates = None
        if is_point:
            found = [_averages(self.model, typical, own) for own in rows]
            self.estimates = {key: np.array([own[key] for own in found]) for key in self.keys}
            for key in product(["kappa"], self.modes):
                self.draws[key] = _stabilised(self.draws[key], self.estimates[key])

    def varies(self, quantity: str) -> bool:
        """Tell whether the formula for `quantity` uses the column."""
        design = self.designs.get(_PREDICTORS.get(quantity, quantity))
        if design is None:
            return False
        formula = design.formula
        nodes = (
            node for term in (*formula.terms, *formula.pools, formula.offsets) for node in term
        )
        return any(self.column in node.columns for node in nodes)

    def table(self, prob: float, mode: int = 0) -> pd.DataFrame:
        """Give each level's estimates and intervals. Directions are in radians, unwrapped."""
        keys = [key for key in self.keys if key[1] == mode]
        found = {
            (key[0], label(value)): self._summary(key, j, None, prob)[:3]
            for key, (j, value) in product(keys, enumerate(self.values))
        }
        return pd.DataFrame(found, ["estimate", "lower", "upper"]).T

    def contrasts(self, prob: float) -> pd.DataFrame:
        """Tabulate the difference in each quantity between each pair of levels."""
        rows = []
        for pair, key in product(combinations(range(len(self.values)), 2), self.keys):
            numbers, note = self._contrast(key, *pair, prob)
            mode = None if key[0] in ("delta_u", "delta_s") else key[1]
            rows.append([*(self.values[j] for j in pair), key[0], *numbers, note, mode])
        columns = ["first", "second", "quantity", "estimate", "lower", "upper", "p_positive"]
        return pd.DataFrame(rows, columns=[*columns, "note", "mode"]).astype({"mode": "Int64"})

    @cached_property
    def lacks_direction(self) -> np.ndarray:
        """Mark each level that shows no direction, or no peak of a mode: (mode, level).

        A shared kappa would lend a direction to any level, so its own rows must show one too.
        """
        found = np.zeros((len(self.modes), len(self.values)), bool)
        for j, value in enumerate(self.values):
            is_own = (self.frame[self.column] == value).to_numpy()
            if len(self.modes) > 1:
                own_rows = self.model.rows[is_own]
                found[:, j] = missing_peaks(self.model, self.typical, self.rows[j], own_rows)
            else:
                is_flat = _looks_uniform(self.residuals[0, is_own])
                found[0, j] = is_flat or any(map(_looks_uniform, self._headings_of_groups(is_own)))
            for mode in self.modes:
                _, lower, upper, _ = self._summary(("mu", mode), j, None, 0.95)
                found[mode, j] |= upper - lower > (np.pi if len(self.modes) == 1 else _VAGUE_PEAK)
        if self.model.structure.axial:  # either end shows the axis
            found[:] = found.all(axis=0)
        return found

    def _headings_of_groups(self, is_own: np.ndarray) -> Iterator[Array]:
        """Yield, for each pool of the direction, the mean heading of its groups in some rows."""
        points = np.exp(1j * self.residuals[1, is_own])
        for pool, members, _ in self.problem.formulas.memberships():
            if pool.target == "mu" and self.column not in self._groupings[pool.name]:
                sums = pd.Series(points).groupby(members[is_own]).sum()
                if len(sums) >= _FEWEST_GROUPS:
                    yield np.angle(sums.to_numpy())

    def _contrast(self, key: Key, i: int, j: int, prob: float) -> tuple[Any, str]:
        """Return the summary of level `j` less level `i`, and a note on what is missing from it."""
        quantity, mode = key
        if not self.varies(quantity):
            return [np.nan] * 4, f"the formula for {quantity} lacks {self.column}"
        numbers = self._summary(key, j, i, prob)
        angles = self.problem.angles
        if empty := self._without_any(key, i, j):
            what = {"delta_u": "gross row", "delta_s": "swap"}.get(quantity, f"row in mode {mode}")
            note = f"{' and '.join(empty)} had no {what}, so an interval takes the posterior"
            return [numbers[0], *[np.nan] * 3], note
        flat = [label(self.values[k]) for k in (i, j) if self.lacks_direction[mode, k]]
        if flat and (quantity == "mu" or (len(self.modes) > 1 and quantity != "delta_u")):
            what = "direction" if len(self.modes) == 1 else f"clear peak of mode {mode}"
            note = f"{' and '.join(flat)} {'have' if flat[1:] else 'has'} no {what} to compare"
            reach = angles.period / 2 if quantity == "mu" else np.nan
            return [np.nan, -reach, reach, np.nan], note
        if quantity != "mu":
            return numbers, ""
        return [*angles.from_radians(numbers[:3]), numbers[3]], ""

    def _without_any(self, key: Key, *levels: int) -> list[str]:
        """Name those of `levels` in which a point fit puts a share at 0."""
        if self.estimates is None or key[0] in ("mu", "kappa"):
            return []
        return [label(self.values[k]) for k in levels if self._is_at_edge(key, k)]

    def _is_at_edge(self, key: Key, level: int) -> bool:
        assert self.estimates is not None
        can_be_more = key[0] != "delta_s" or not np.isnan(self.rows[level].nontargets).all()
        return bool(can_be_more and self.estimates[key][level, 0] < 1e-6)

    def _summary(self, key: Key, level: int, less: int | None, prob: float) -> Array:
        """Return the estimate, the interval and the probability of a positive value."""
        quantity = key[0]
        draws, estimate = (
            own[key][level] - (0 if less is None else own[key][less])
            for own in (self.draws, self.draws if self.estimates is None else self.estimates)
        )
        if np.isnan(draws).any():  # a point fit without standard errors
            return np.append(estimate, [np.nan] * 3)
        positive = np.heaviside(signed(draws) if quantity == "mu" else draws, 0.5)
        if quantity == "mu":
            centre = resultant(draws, self.weights)[0]
            draws, estimate = (centre + signed(own - centre) for own in (draws, estimate))
        numbers = weighted_quantiles(draws, self.weights, [0.5, (1 - prob) / 2, (1 + prob) / 2])
        if self.estimates is not None:
            numbers[np.abs(numbers) > _INFINITE_LOG_KAPPA / 2] *= np.inf
            numbers[0] = estimate.item()
        return np.append(numbers, self.weights @ positive)

    def _levels(self, at: Mapping[str, Any]) -> list[Any]:
        """Return the values to compare: those in `at`, or else all of the column's."""
        if self.column in at:
            chosen = np.ravel(np.array(at[self.column], object)).tolist()
            if len(chosen) < 2:
                raise InputError(f"Give two values or more of {self.column} in at, or none.")
            return chosen
        values = self.frame[self.column].drop_duplicates().sort_values().tolist()
        if len(values) > (_MOST_LEVELS if self._is_category(self.column) else _MOST_NUMBERS):
            raise InputError(
                f"{self.column} has {len(values):,} values. Choose some, as in "
                f"at={{{self.column!r}: {values[:: len(values) - 1]}}}."
            )
        return values

    @cached_property
    def _categories(self) -> list[str]:
        return [column for design in self.designs.values() for column in design.categories]

    @cached_property
    def _groupings(self) -> dict[str, set[str]]:
        """The columns of each pool, by its name."""
        pools = (pool for design in self.designs.values() for pool in design.formula.pools)
        return {":".join(map(str, p)): {c for node in p for c in node.columns} for p in pools}

    def _is_category(self, column: str) -> bool:
        return any(column in each for each in (self._categories, *self._groupings.values()))

    def _rows(self, fixed: Mapping[str, Any]) -> Rows:
        """Make a row for each combination of the categories, with the `fixed` columns held."""
        choices = {}
        for name, column in self.frame.items():
            if name in self.problem.nontargets:  # only whether a level has any matters
                own = column[(self.frame[self.column] == fixed[self.column]).to_numpy()]
                choices[name] = [np.nan if len(own) and own.isna().all() else 0.0]
            elif name in fixed:
                choices[name] = np.ravel(np.array(fixed[name], object)).tolist()
            elif name in self._categories and column.nunique() <= _MOST_LEVELS:
                choices[name] = column.unique().tolist()
            else:
                is_number = column.dtype == float and not self._is_category(name)
                choices[name] = [column.mean() if is_number else column.iloc[0]]
        if math.prod(map(len, choices.values())) > _MOST_CELLS:
            raise InputError("The other categories have too many combinations. Set some with at.")
        grid = pd.DataFrame(product(*choices.values()), columns=[*choices])
        grid = select(grid, [*choices], self.problem.code_filter.ids)
        rows = self.problem.rows_of(grid, np.zeros(len(grid)))
        terms = {}
        # A pool counts only if its groups were asked for.
        asked = [name for name, columns in self._groupings.items() if columns <= fixed.keys()]
        for name, own in rows.terms.items():
            counts = [p.name in asked for p in self.problem.formulas.pools if p.target == name]
            terms[name] = own._replace(loadings=own.loadings * np.array(counts, float)[:, None])
        return replace(rows, terms=terms)


def _looks_uniform(radians: Array) -> bool:
    """Tell whether the resultant is short and Rayleigh's test does not reject uniformity."""
    length = resultant(radians)[1] if len(radians) else 1.0
    return length < _SHORT_RESULTANT and log_rayleigh(len(radians), length) > math.log(0.05)


def _averages(model: Any, values: Values, rows: Rows) -> dict[Key, Array]:
    """Average each quantity's draws over some rows."""
    found = {}
    for mode in range(model.structure.modes):
        mu, kappa, delta_u = model.predictors(values, rows, mode)
        found["mu", mode] = np.angle(np.exp(1j * mu).mean(axis=1))
        found["kappa", mode] = np.log(kappa).mean(axis=1)
        for name, share in model.other_shares(values, rows, mode).items():
            found[name, mode] = share.mean(axis=1)
    return found | {("delta_u", 0): delta_u.mean(axis=1)}


def _stabilised(log_kappa: Array, estimate: Array) -> Array:
    """Move normal errors from log kappa to asinh kappa, whose variance hardly depends on kappa.

    In logs, a level without a direction could have any concentration at all.
    """
    kappa = np.exp(estimate)
    moved = np.arcsinh(kappa) + (log_kappa - estimate) * kappa / np.hypot(1, kappa)
    return np.where(moved <= 0, -_INFINITE_LOG_KAPPA, np.log(np.sinh(moved.clip(1e-12, 200))))
