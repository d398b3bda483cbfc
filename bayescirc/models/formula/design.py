"""From a formula's terms to columns of numbers, in the same way for fitted and for new rows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, listing
from bayescirc.models.formula.covariates import label
from bayescirc.models.formula.expressions import Node
from bayescirc.models.formula.syntax import Formula
from bayescirc.models.formula.transforms import Evaluator

# Limits that keep the design matrix, which is dense, within memory.
_MOST_CELLS = 200_000_000
_MOST_LEVELS = 2000


class DesignColumn(NamedTuple):
    """One column of a design matrix."""

    name: str
    values: Array
    is_category: bool  # 0 or 1, with no number in it
    factors: tuple[str, ...] = ()  # the names that it is the product of, sorted
    place: int = 0  # among the columns as they were written
    term: str = ""  # that it comes from


class Effects(NamedTuple):
    """One column whose coefficient varies by group."""

    grouping: str
    groups: pd.Index
    members: np.ndarray  # each row's group; -1 is one that was not fitted
    column: DesignColumn
    place: int  # of the grouping, as written


class Design:
    """A formula, with the categories of the rows that it is made on.

    Its columns and pools are sorted by name, so that the order of the terms changes no fit. Without
    an intercept, one category has all its levels. That is the first by name, unless the priors are
    the same either way and the `first_spans`.
    """

    def __init__(
        self, formula: Formula, frame: pd.DataFrame, period: float, *, first_spans: bool = False
    ) -> None:
        self.formula, self.evaluator = formula, Evaluator(period)
        self.levels: dict[str, pd.Index] = {}
        for node in {str(node): node for term in formula.terms for node in term}.values():
            if isinstance(factor := self.evaluator.factor(node, frame), pd.Categorical):
                self.levels[str(node)] = factor.remove_unused_categories().categories
        self._spanning_term = self._find_spanning_term(first_spans or formula.keeps_order)
        # How many of the first columns are categories that add up to the constant 1.
        self.spanning = int(formula.has_intercept and not formula.is_held)
        if self._spanning_term:
            self.spanning = math.prod(len(self.levels[str(node)]) for node in self._spanning_term)
        self._refuse_empty_cells(frame)
        self.columns = self.evaluate(frame, is_first=True)
        self.pools: dict[tuple[Node, ...], tuple[pd.Index, Design]] = {}
        for pool in formula.pools if formula.keeps_order else sorted(formula.pools, key=_sorted):
            name, groups = _name(pool), self._keys(pool, frame).unique().sort_values()
            if not 2 <= len(groups) <= min(len(frame) - 1, _MOST_LEVELS):
                raise InputError(
                    f"(1|{name}) has {len(groups):,} groups in {len(frame):,} rows. Pooling needs "
                    f"from 2 to {_MOST_LEVELS:,} groups, and some with several rows."
                )
            varying = replace(formula.pools[pool], keeps_order=formula.keeps_order)
            self.pools[pool] = groups, Design(varying, frame, period)
            for column in self.pools[pool][1].columns:
                if not column.values.any():
                    raise InputError(
                        f"{column.name} is 0 in every row, so its effect cannot vary with {name}. "
                        f"Leave it out of the brackets, as in (1|{name})."
                    )

    @property
    def categories(self) -> list[str]:
        """The columns that it takes as categories, other than as the groups of a pool."""
        nodes = (node for term in self.formula.terms for node in term if str(node) in self.levels)
        own = [column for node in nodes for column in node.columns]
        return own + [column for _, design in self.pools.values() for column in design.categories]

    def evaluate(self, frame: pd.DataFrame, *, is_first: bool = False) -> list[DesignColumn]:
        """Return the design's columns for the rows of `frame`.

        A category is coded against its first level, where the other terms make up for that level.
        """
        formula = self.formula
        present = {frozenset(map(str, term)) for term in formula.terms}
        if formula.has_intercept or self._spanning_term:
            present.add(frozenset())
        columns, spanning = [], set()
        if formula.has_intercept and not formula.is_held:
            columns.append(DesignColumn("", np.ones(len(frame)), True))
        for term in formula.terms:
            names, spans = frozenset(map(str, term)), term == self._spanning_term
            reduced = [not spans and names - {str(node)} in present for node in term]
            parts = [self._factor(node, frame, r) for node, r in zip(term, reduced, strict=True)]
            count = len(columns) + math.prod(map(len, parts))
            if is_first and (count > len(frame) or count * len(frame) > _MOST_CELLS):
                raise too_many_terms(count, len(frame), _name(term))
            own = [reduce(_times, chosen) for chosen in product(*parts)]
            if spans:
                spanning = {column.name for column in own}
            elif names <= self.levels.keys() and not any(reduced):
                own = own[1:]
            columns += [column._replace(term=_name(term)) for column in own]
        columns = [column._replace(place=place) for place, column in enumerate(columns)]
        if formula.keeps_order:
            return columns
        return sorted(columns, key=lambda column: (column.name not in spanning, column.factors))

    def effects(self, frame: pd.DataFrame) -> Iterator[Effects]:
        """Yield each column whose coefficient varies by group, with the rows' groups."""
        for pool, (groups, design) in self.pools.items():
            members = _positions(groups, self._keys(pool, frame))
            place = [*self.formula.pools].index(pool)
            for column in design.evaluate(frame):
                yield Effects(_name(pool), groups, members, column, place)

    def knows(self, frame: pd.DataFrame) -> np.ndarray:
        """Mark the complete rows whose categories were all fitted. A pool allows new groups."""
        is_known = np.ones(len(frame), bool)
        for node in {node for term in self.formula.terms for node in term}:
            if (levels := self.levels.get(str(node))) is not None:
                is_known &= _positions(levels, self._keys((node,), frame)) >= 0
        for _, design in self.pools.values():
            is_known &= design.knows(frame)
        return is_known

    def _find_spanning_term(self, as_written: bool) -> tuple[Node, ...]:
        """Return the categories that take the intercept's place, if any do."""
        terms = [term for term in self.formula.terms if {*map(str, term)} <= self.levels.keys()]
        if self.formula.has_intercept or not terms:
            return ()
        return terms[0] if as_written else min(terms, key=lambda term: (len(term), _sorted(term)))

    def _refuse_empty_cells(self, frame: pd.DataFrame) -> None:
        """Refuse an interaction of categories in which some combination has no row."""
        for term in self.formula.terms:
            if len(term) < 2 or not all(str(node) in self.levels for node in term):
                continue
            seen, levels = set(self._keys(term, frame)), [self.levels[str(n)] for n in term]
            for cell in islice((cell for cell in product(*levels) if cell not in seen), 1):
                where = " and ".join(f"{n} = {label(v)}" for n, v in zip(term, cell, strict=True))
                raise InputError(
                    f"No row has {where}, so {_name(term)} has an empty cell and the design is "
                    "collinear. Leave the interaction out, or join its columns into one category."
                )

    def _keys(self, pool: tuple[Node, ...], frame: pd.DataFrame) -> pd.Index:
        """Return each row's level, or combination of levels, of some factors."""
        keys: list[np.ndarray] = [np.asarray(self.evaluator.factor(node, frame)) for node in pool]
        return pd.MultiIndex.from_arrays(keys) if keys[1:] else pd.Index(keys[0])

    def _factor(self, node: Node, frame: pd.DataFrame, is_reduced: bool) -> list[DesignColumn]:
        """Return one factor's columns, without a category's first level if `is_reduced`."""
        factor: Any = self.evaluator.factor(node, frame)
        if (levels := self.levels.get(name := str(node))) is None:
            if isinstance(factor, pd.Categorical):
                raise InputError(f"{name} held numbers in the fit, but does not here. Convert it.")
            if isinstance(factor, dict):
                return [_single(f"{name}[{key}]", part, False) for key, part in factor.items()]
            return [_single(name, factor, False)]
        if not 2 <= len(levels) <= _MOST_LEVELS:
            raise InputError(
                f"{name} has {len(levels):,} categories, and a term needs from 2 to "
                f"{_MOST_LEVELS:,}. Leave it out or, if it should hold numbers, convert it."
            )
        codes = _positions(levels, values := pd.Index(np.asarray(factor)))
        if (codes < 0).any():
            raise InputError(
                f"The fit has not seen {name} = {listing(map(label, pd.unique(values[codes < 0])))}"
                f". It knows {listing(map(label, levels))}. To allow new groups, use (1|{name})."
            )
        return [
            _single(f"{name}[{label(level)}]", codes == code, True)
            for code, level in enumerate(levels)
            if code or not is_reduced
        ]


def stack(columns: list[DesignColumn], rows: int) -> Array:
    """Stack columns into an array of shape (column, row), even if there are none."""
    return np.array([column.values for column in columns], float).reshape(len(columns), rows)


def too_many_terms(count: int, rows: int, culprit: str) -> InputError:
    """Make the error for more coefficients than the rows can carry."""
    return InputError(
        f"With {culprit}, the formulas have {count:,} coefficients, which is more than {rows:,} "
        "complete rows can carry. Leave terms out, or pool a category as (1|group)."
    )


def refuse_collinear(columns: list[DesignColumn], rows: int) -> None:
    """Refuse a collinear design, naming the first column that follows from earlier ones."""
    if _are_independent(columns, rows):
        return
    columns = sorted(columns, key=lambda column: column.place)
    matrix = stack(columns, rows)
    matrix /= np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300)
    triangle = np.asarray(np.linalg.qr(matrix.T, mode="r"))
    for j in np.flatnonzero(np.abs(np.diag(triangle)) < 1e-10)[:1]:
        weights = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
        others = [
            columns[i].name or "the intercept" for i in np.flatnonzero(np.abs(weights) > 1e-6)
        ]
        cause = f"follows from {listing(others)}" if others else "is 0 in every row"
        raise InputError(
            f"The design is collinear: {columns[j].name} {cause}, so its effect cannot be "
            "estimated. Leave a term out."
        )


def largest_category(columns: list[DesignColumn]) -> list[int]:
    """Return the places in `columns` of the category with most levels. They share no row."""
    by_term: dict[str, list[int]] = {}
    for place, column in enumerate(columns):
        if column.is_category:
            by_term.setdefault(column.term, []).append(place)
    return max(by_term.values(), key=len, default=[])


def _are_independent(columns: list[DesignColumn], rows: int) -> bool:
    """Test the rank of what is left once the largest category's means are taken off."""
    largest = largest_category(columns)
    others = stack([columns[j] for j in sorted({*range(len(columns))} - {*largest})], rows)
    others /= np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1e-300)
    for members in (np.flatnonzero(columns[j].values) for j in largest):
        if not len(members):
            return False
        others[:, members] -= others[:, members].mean(axis=1, keepdims=True)
    return bool((np.abs(np.diag(np.linalg.qr(others.T, mode="r"))) > 1e-8).all())


def _positions(known: pd.Index, values: pd.Index) -> np.ndarray:
    """Look values up, and those that are not found again by how they are written."""
    found = known.get_indexer(values)
    if (found < 0).any():
        written = {label(level): position for position, level in enumerate(known)}
        codes, distinct = values[found < 0].factorize()
        found[found < 0] = np.array([written.get(label(each), -1) for each in distinct])[codes]
    return found


def _name(term: tuple[Node, ...]) -> str:
    return ":".join(map(str, term))


def _sorted(term: tuple[Node, ...]) -> list[str]:
    """Return the names of a term's factors, sorted."""
    return sorted(map(str, term))


def _single(name: str, values: Array, is_category: bool) -> DesignColumn:
    """Make a column of one factor."""
    return DesignColumn(name, values, is_category, (name,))


def _times(first: DesignColumn, second: DesignColumn) -> DesignColumn:
    """Make the column of an interaction."""
    return DesignColumn(
        f"{first.name}:{second.name}",
        first.values * second.values,
        first.is_category and second.is_category,
        tuple(sorted(first.factors + second.factors)),
    )
