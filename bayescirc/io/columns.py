"""From a column's cells to angles: which are missing, which are codes, and in what unit."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.errors import InputError, listing
from bayescirc.data.angles import LARGEST_RADIAN, Unit, period_of, unit_label
from bayescirc.data.cells import Kind, normalise, parse_cell

# Runs of nines or eights, and the variants that agencies use. They count only beyond one turn.
_USUAL_CODE = re.compile(r"9{2,}(\.9+)?|99+[08]|8{3,}(\.8+)?|[67]999|3276[78]|65535")
_NEGATIVE_CODES = (-1, -9, -9.9, -9.99, -99, -99.9, -99.99)
_FOREIGN_COMPASS = re.compile(r"[NSEWOZ]{1,3}")
_MOST_STRAY_VALUES = 10


@dataclass
class Column:
    """One column, gathered a chunk at a time and then cleaned in place."""

    name: str
    tokens: frozenset[str]  # the caller's own words for missing, normalised
    missing: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    codes: list[float] = field(default_factory=list)  # the numbers that were taken for no data
    values: Array = field(default_factory=lambda: np.empty(0))
    kinds: np.ndarray = field(default_factory=lambda: np.empty(0, np.int8))
    lines: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    _parts: list[tuple[Array, np.ndarray]] = field(default_factory=list)
    _examples: dict[Kind, list[str]] = field(default_factory=dict)

    def add(self, cells: Sequence[str]) -> None:
        codes, distinct = pd.factorize(np.array(cells, object))
        parsed = [parse_cell(cell) for cell in distinct]
        if self.tokens:
            hits = [normalise(cell) in self.tokens for cell in distinct]
            parsed = [
                (np.nan, Kind.MISSING) if hit else p for hit, p in zip(hits, parsed, strict=True)
            ]
        values, kinds = np.array(parsed, float).T
        counts = np.bincount(codes)
        for i in np.flatnonzero(kinds == Kind.MISSING):
            self.missing[distinct[i].strip()] += int(counts[i])
        for kind in (Kind.UNREADABLE, Kind.COMMA_OR_THOUSANDS):
            self._examples[kind] = [*self._examples.get(kind, []), *distinct[kinds == kind][:5]][:5]
        self._parts.append((values[codes], kinds.astype(np.int8)[codes]))

    def finish(self, lines: np.ndarray, codes: Sequence[float], decimal: str | None) -> None:
        self.values, self.kinds = map(np.concatenate, zip(*self._parts, strict=True))
        self.lines, self._parts = lines, []
        self._settle_commas(decimal)
        self._drop_codes(np.isin(self.values, codes))
        self._drop_unreadable()

    def count(self, *kinds: Kind) -> int:
        return int((np.isin(self.kinds, kinds) & ~np.isnan(self.values)).sum())

    def stated_unit(self) -> tuple[Unit, str] | None:
        """Return the unit that the cells themselves spell out, and how."""
        for kind, unit, how in (
            (Kind.CLOCK, "hours", "clock times"),
            (Kind.COMPASS, "degrees", "compass points"),
            (Kind.DEGREES, "degrees", "degree signs"),
        ):
            if self.count(kind):
                return unit, how
        return None

    def plausible_values(self) -> Array:
        """Return the values that are no code in any unit."""
        values = self.values[~np.isnan(self.values)]
        return values[(np.abs(values) <= 720) & ~np.isin(values, (-99, -99.9, -99.99))]

    def drop_out_of_range(self, unit: Unit) -> None:
        """Make codes missing, so that they are never wrapped into directions."""
        values, period = self.values, period_of(unit)
        turn = period * LARGEST_RADIAN / TWO_PI if unit == "radians" else period
        beyond = np.abs(values) > turn
        distinct = np.unique(values[beyond])
        usual = [
            v
            for v in distinct[:: len(distinct) // 10_000 + 1]
            if _USUAL_CODE.fullmatch(f"{abs(v):.10g}")
        ]
        # Many different values in the second turn are angles, as from a 540° vane.
        second_turn = np.setdiff1d(distinct[np.abs(distinct) <= 2 * period], usual)
        strays = beyond & ~np.isin(values, usual)
        if len(second_turn) > 3:
            strays &= np.abs(values) > 2 * period
        found = np.unique(values[strays])
        present = (~np.isnan(values)).sum()
        if len(found) > max(_MOST_STRAY_VALUES, present / 1000) or strays.sum() > present / 2:
            raise InputError(
                f"{strays.sum()} values of {self.name!r} are out of range for {unit_label(unit)}, "
                f"from {found[0]:g} to {found[-1]:g}. Check the column, or give the right unit or "
                + ('period, such as unit="degrees".' if period < 360 else "period.")
            )
        negative = np.unique(values[(values < 0) & ~beyond])
        # One lone negative value is a code where all the others run from 0 to a full turn.
        if len(negative) == 1 and negative[0] in _NEGATIVE_CODES and present >= 10:
            unsigned = np.nanmax(np.where(beyond, 0, values)) > period / 2
            if negative[0] <= -99 or (unsigned and unit != "radians"):
                strays |= values == negative[0]
        self._drop_codes(np.isin(values, usual))
        if strays.any():
            self._warn(
                strays, f"are out of range ({listing(np.unique(values[strays]).tolist(), 4)})"
            )
            self._drop_codes(strays)

    def drop(self, rows: np.ndarray, reason: str, token: str) -> None:
        if rows.any():
            self._warn(rows, reason)
            self.missing[token] += int(rows.sum())
            self.values[rows] = np.nan

    def _drop_codes(self, rows: np.ndarray) -> None:
        for code, count in zip(*np.unique(self.values[rows], return_counts=True), strict=True):
            self.missing[f"{code:g}"] += int(count)
            self.codes.append(float(code))
        self.values[rows] = np.nan

    def _warn(self, rows: np.ndarray, reason: str) -> None:
        where = np.flatnonzero(rows)
        self.warnings.append(
            f"{len(where)} cells of {self.name!r} {reason} and count as missing: data rows "
            f"{listing(where + 1)} (lines {listing(self.lines[where])} of the file)."
        )

    def _settle_commas(self, decimal: str | None) -> None:
        doubtful = self.kinds == Kind.COMMA_OR_THOUSANDS
        if decimal == ".":
            self.values[doubtful] = np.rint(self.values[doubtful] * 1000)
            self.kinds[self.kinds == Kind.COMMA] = Kind.UNREADABLE
        elif (
            decimal is None
            and 0 < doubtful.sum() <= self.count(Kind.NUMBER)
            and not self.count(Kind.COMMA)
        ):
            raise InputError(
                f"{self._examples[Kind.COMMA_OR_THOUSANDS][0]!r} on line "
                f"{self.lines[doubtful.argmax()]} could have a decimal comma or a thousands "
                'separator. Give decimal="," or decimal=".".'
            )

    def _drop_unreadable(self) -> None:
        kinds, examples = (
            self.kinds,
            [cell.strip()[:30] for cell in self._examples[Kind.UNREADABLE]],
        )
        numeric = (kinds >= Kind.NUMBER) & (kinds <= Kind.DEGREES) & ~np.isnan(self.values)
        clock, compass = kinds == Kind.CLOCK, kinds == Kind.COMPASS
        bad = kinds == Kind.UNREADABLE
        # A cell of another kind than its column is a flag or a slip, such as E for error.
        bad |= (numeric | compass) if clock.sum() > (numeric | compass).sum() else clock
        if compass.sum() < numeric.sum() / 4:
            bad |= compass
        shown = f" (such as {listing(map(repr, dict.fromkeys(examples)), 3)})" if examples else ""
        if compass.sum() > numeric.sum() and any(
            _FOREIGN_COMPASS.fullmatch(normalise(e)) and set(normalise(e)) & set("OZ")
            for e in examples
        ):
            raise InputError(
                f"{self.name!r} has compass points that are not English{shown}, and O is east in "
                "some languages and west in others. Convert them to N, E, S and W."
            )
        if bad.sum() > (kinds != Kind.MISSING).sum() / 2:
            raise InputError(
                f"Most cells of {self.name!r} cannot be read as angles{shown}, first on line "
                f"{self.lines[bad.argmax()]}. Check the column, or list them in missing=[...]."
            )
        self.drop(bad, f"cannot be read{shown}", "unreadable")


def unit_from_values(values: Array, name: str) -> tuple[Unit, list[str]]:
    """Return the unit that the values leave no doubt of, with any warning."""
    if not len(values):
        raise InputError(
            f"{name!r} holds no angles: every cell is missing or out of range. Check the column."
        )
    low, high, sizes = float(values.min()), float(values.max()), np.abs(values)
    large = np.unique(values[sizes > 24])
    if len(large) >= 3 or (sizes > 24).mean() > 0.5:
        axial = (abs(low) < 5 and 175 < high <= 180) or (-90 <= low < -85 and 85 < high <= 90)
        warning = (
            f"The values of {name!r} fill half a turn and stop there. They were read as degrees; "
            "if they are axes rather than directions, give unit=180."
        )
        return "degrees", [warning] * axial
    if sizes.max() <= LARGEST_RADIAN and (values % 1).any():
        warning = (
            f"The values of {name!r} run only from {low:g} to {high:g}, and were read as radians. "
            'If they are small angles in degrees, give unit="degrees".'
        )
        return "radians", [warning] * (high - low < 3)
    raise InputError(
        f"The unit of {name!r} is ambiguous: the header names none, and values from {low:g} to "
        f'{high:g} could be in several. Give unit="degrees", unit="hours" or unit="radians".'
    )
