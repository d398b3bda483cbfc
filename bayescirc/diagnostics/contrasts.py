"""How the levels of one column differ, in direction, concentration and gross share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.classifier import Draws, weighted_quantiles
from bayescirc.core.circle import Array, resultant, signed
from bayescirc.core.errors import InputError, listing
from bayescirc.data.signs import log_rayleigh
from bayescirc.models.formula.covariates import label, select
from bayescirc.models.parameters import Values
from bayescirc.models.regression import RegressionProblem
from bayescirc.models.regression.rows import Rows

QUANTITIES = ("mu", "kappa", "delta_u")
# Every pair of levels is compared, so these bound the time taken and the length of the table.
_MOST_LEVELS = 60  # of a category
_MOST_NUMBERS = 12  # distinct values of a numeric column
_MOST_CELLS = 2000  # combinations of the other categories
_INFINITE_LOG_KAPPA = 1000.0  # stands for an infinite log kappa, but can be subtracted from itself
# A level with a longer mean resultant may be too small to test, but does not look uniform.
_SHORT_RESULTANT = 0.6
_FEWEST_GROUPS = 3  # two headings cannot look uniform


class FactorLevels:
    """Draws of each level's quantities, for a typical member of any pool.

    Other numbers are at their means, and other categories are averaged with equal weights, unless
    `at` sets them. `estimate` is a point fit's, whose `draws` are the normal approximation.
    `residuals` has two rows: with the groups' effects taken off, and with them left in.
    """

    def __init__(
        self,
        problem: RegressionProblem,
        column: str,
        at: Mapping[str, Any],
        draws: Sequence[Draws],
        residuals: Array,
        estimate: Values | None,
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
        each = [[_averages(part.model, part.values, own) for part in draws] for own in rows]
        # (quantity, level, draw), with kappa in logs
        self.draws = np.stack([np.concatenate(parts, axis=1) for parts in each], axis=1)
        self.estimates = None
        if estimate is not None:
            self.estimates = np.stack(
                [_averages(draws[0].model, estimate, r) for r in rows], axis=1
            )
            self.draws[1] = _stabilised(self.draws[1], self.estimates[1])

    def varies(self, quantity: str) -> bool:
        """Tell whether the formula for `quantity` uses the column."""
        if quantity not in self.designs:
            return False
        formula = self.designs[quantity].formula
        nodes = (
            node for term in (*formula.terms, *formula.pools, formula.offsets) for node in term
        )
        return any(self.column in node.columns for node in nodes)

    def table(self, prob: float) -> pd.DataFrame:
        """Give each level's estimates and intervals. Directions are in radians, unwrapped."""
        found = {
            (quantity, label(value)): self._summary(quantity, j, None, prob)[:3]
            for quantity, (j, value) in product(QUANTITIES, enumerate(self.values))
        }
        return pd.DataFrame(found, ["estimate", "lower", "upper"]).T

    def contrasts(self, prob: float) -> pd.DataFrame:
        """Tabulate the difference in each quantity between each pair of levels."""
        rows = []
        for pair, quantity in product(combinations(range(len(self.values)), 2), QUANTITIES):
            numbers, note = self._contrast(quantity, *pair, prob)
            rows.append([*(self.values[j] for j in pair), quantity, *numbers, note])
        columns = [
            "first",
            "second",
            "quantity",
            "estimate",
            "lower",
            "upper",
            "p_positive",
            "note",
        ]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def lacks_direction(self) -> list[bool]:
        """Whether each level shows no direction.

        A shared kappa would lend a direction to any level, so its own rows must show one too.
        """
        found = []
        for j, value in enumerate(self.values):
            is_own = (self.frame[self.column] == value).to_numpy()
            is_flat = _looks_uniform(self.residuals[0, is_own])
            is_flat |= any(map(_looks_uniform, self._headings_of_groups(is_own)))
            _, lower, upper, _ = self._summary("mu", j, None, 0.95)
            found.append(bool(is_flat or upper - lower > np.pi))
        return found

    def _headings_of_groups(self, is_own: np.ndarray) -> Iterator[Array]:
        """Yield, for each pool of the direction, the mean heading of its groups in some rows."""
        points = np.exp(1j * self.residuals[1, is_own])
        for pool, members, _ in self.problem.formulas.memberships():
            if pool.target == "mu" and self.column not in self._groupings[pool.name]:
                sums = pd.Series(points).groupby(members[is_own]).sum()
                if len(sums) >= _FEWEST_GROUPS:
                    yield np.angle(sums.to_numpy())

    def _contrast(self, quantity: str, i: int, j: int, prob: float) -> tuple[Any, str]:
        """Return the summary of level `j` less level `i`, and a note on what is missing from it."""
        if not self.varies(quantity):
            return [np.nan] * 4, f"the formula for {quantity} lacks {self.column}"
        numbers = self._summary(quantity, j, i, prob)
        angles = self.problem.angles
        clean = self._without_gross(i, j) if quantity == "delta_u" else []
        if clean:
            note = f"{' and '.join(clean)} had no gross row, so an interval takes the posterior"
            return [numbers[0], *[np.nan] * 3], note
        if quantity != "mu":
            return numbers, ""
        flat = [label(self.values[k]) for k in (i, j) if self.lacks_direction[k]]
        if flat:
            note = f"{' and '.join(flat)} {'have' if flat[1:] else 'has'} no direction to compare"
            return [np.nan, -angles.period / 2, angles.period / 2, np.nan], note
        return [*angles.from_radians(numbers[:3]), numbers[3]], ""

    def _without_gross(self, *levels: int) -> list[str]:
        """Name those of `levels` whose gross share a point fit puts at 0."""
        if self.estimates is None:
            return []
        return [label(self.values[k]) for k in levels if self.estimates[2, k, 0] < 1e-6]

    def _summary(self, quantity: str, level: int, less: int | None, prob: float) -> Array:
        """Return the estimate, the interval and the probability of a positive value."""
        index = QUANTITIES.index(quantity)
        draws, estimate = (
            own[index, level] - (0 if less is None else own[index, less])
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
            if name in fixed:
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
        return Rows(rows.radians, rows.offset, terms)


def _looks_uniform(radians: Array) -> bool:
    """Tell whether the resultant is short and Rayleigh's test does not reject uniformity."""
    length = resultant(radians)[1] if len(radians) else 1.0
    return length < _SHORT_RESULTANT and log_rayleigh(len(radians), length) > math.log(0.05)


def _averages(model: Any, values: Values, rows: Rows) -> Array:
    """Average the quantities over some rows: (quantity, draw)."""
    mu, kappa, delta_u = model.predictors(values, rows)
    direction = np.angle(np.exp(1j * mu).mean(axis=1))
    return np.array(
        np.broadcast_arrays(direction, np.log(kappa).mean(axis=1), delta_u.mean(axis=1))
    )


def _stabilised(log_kappa: Array, estimate: Array) -> Array:
    """Move normal errors from log kappa to asinh kappa, whose variance hardly depends on kappa.

    In logs, a level without a direction could have any concentration at all.
    """
    kappa = np.exp(estimate)
    moved = np.arcsinh(kappa) + (log_kappa - estimate) * kappa / np.hypot(1, kappa)
    return np.where(moved <= 0, -_INFINITE_LOG_KAPPA, np.log(np.sinh(moved.clip(1e-12, 200))))
