"""From a column of text to angles: which cells are missing, which are codes, and in what unit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import MISSING_CODES, Message, option, warning
from bayescirc.data import compass
from bayescirc.data.angles import Unit, parse_unit, period_of, unit_label
from bayescirc.data.cells import LATEST_HOUR, Kind, normalise, parse_cell
from bayescirc.data.codes import find_codes, largest_angle, out_of_range_remedy
from bayescirc.data.dates import check_date_order, parse_stamps
from bayescirc.data.units import contradicts, could_be_hhmm, is_yearly, unit_from_values
from bayescirc.data.zones import mixed_zones_warning, zone_of

# More distinct values out of range than this suggest a wrong unit rather than codes.
_MOST_STRAY_VALUES = 10
_NUMERIC = (Kind.NUMBER, Kind.COMMA, Kind.COMMA_OR_THOUSANDS, Kind.DEGREES)
_PADDED = "^0[0-9]{3}$"
# What Arrow converts in bulk. `parse_cell` reads the rest, once for each distinct text.
_BULK = {
    Kind.NUMBER: r"^-?[0-9]{1,30}(\.[0-9]{0,40})?([eE][+-]?[0-9]{1,2})?$",
    Kind.COMMA: r"^-?[0-9]{1,30},([0-9]{1,2}|[0-9]{4,40})$",
}


@dataclass(frozen=True)
class Hints:
    """What the caller says about the cells."""

    unit: Unit | None = None
    codes: tuple[float, ...] = ()
    tokens: frozenset[str] = frozenset()  # the caller's own words for missing, normalised
    decimal: str | None = None
    date_order: str | None = None
    east: str | None = None
    usual_unit: Unit | None = None  # of a saved fit; it holds unless the file states another

    @classmethod
    def of(cls, unit: Any = None, missing: Any = None, **options: Any) -> Hints:
        """Make hints from a user's options, with `missing` split into numbers and words."""
        if missing is None:
            items = []
        elif np.isscalar(missing):
            items = [missing]
        else:
            items = list(missing)
        parsed = {str(item): parse_cell(str(item)) for item in items}
        codes = (value for value, kind in parsed.values() if kind in (Kind.NUMBER, Kind.COMMA))
        words = (normalise(item) for item, (_, kind) in parsed.items() if kind != Kind.NUMBER)
        return cls(
            None if unit is None else parse_unit(unit), tuple(codes), frozenset(words), **options
        )

    def __post_init__(self) -> None:
        check_date_order(self.date_order)
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if self.east not in (None, "E", "O"):
            raise InputError(f'east must be "E" or "O", not {self.east!r}.')


class Column:
    """One column, gathered a batch at a time and then cleaned in place."""

    values: Array
    kinds: np.ndarray

    def __init__(self, name: str, hints: Hints) -> None:
        self.name = name
        self.hints = hints
        self.missing: Counter[str] = Counter()
        self.codes = list(hints.codes)  # with the numbers that were taken for no data
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.lines: np.ndarray | None = None  # of the file, if there is one
        self.is_padded = False
        self._parts: list[tuple[Array, np.ndarray]] = []
        self._texts: list[Any] = []  # kept only where dates are wanted
        self._examples: dict[Kind, list[str]] = {Kind.UNREADABLE: [], Kind.COMMA_OR_THOUSANDS: []}
        self._points: dict[str, int] = {}
        self._zone_by_text: dict[str, float] = {}

    def add(self, cells: Any) -> None:
        """Parse a batch of cells, given as an Arrow array of text without nulls."""
        numbers = _all_plain_numbers(cells)
        if numbers is None:
            cells = pc.ascii_trim_whitespace(cells)
            numbers = _all_plain_numbers(cells)
        if is_yearly(self.hints.unit or self.hints.usual_unit):
            self._texts.append(cells)
        self.is_padded |= bool(pc.any(pc.match_substring_regex(cells[:2000], _PADDED)).as_py())
        if numbers is not None:
            self._parts.append((numbers, np.full(len(cells), Kind.NUMBER, np.int8)))
            return
        values = np.empty(len(cells))
        kinds = np.empty(len(cells), np.int8)
        rest = np.arange(len(cells))
        for kind, pattern in _BULK.items():
            matches = pc.match_substring_regex(cells, pattern)
            is_match = matches.to_numpy(zero_copy_only=False)
            texts = cells.filter(matches)
            if kind == Kind.COMMA:
                texts = pc.replace_substring(texts, ",", ".")
            values[rest[is_match]] = texts.cast(pa.float64()).to_numpy()
            kinds[rest[is_match]] = kind
            cells = cells.filter(pc.invert(matches))
            rest = rest[~is_match]
        encoded = cells.dictionary_encode()
        distinct = encoded.dictionary.to_pylist()
        which = encoded.indices.to_numpy()
        counts = np.bincount(which, minlength=len(distinct))
        parsed = np.reshape(
            [self._parse(*each) for each in zip(distinct, counts.tolist(), strict=True)], (-1, 2)
        )
        values[rest], kinds[rest] = parsed[which].T
        self._parts.append((values, kinds))

    def finish(self, lines: np.ndarray | None = None) -> None:
        """Join the batches, and settle what takes the whole column, such as decimal commas."""
        self.values, self.kinds = map(np.concatenate, zip(*self._parts, strict=True))
        self.lines = lines
        self._parts = []
        self._settle_commas()
        self._drop_codes(np.isin(self.values, self.hints.codes) & ~self._are(Kind.COMPASS))
        self._read_points()
        self._read_dates()
        self._drop_unreadable()
        self._read_clocks()
        if self.count(Kind.PACKED):
            self.warnings.append(
                warning(
                    "packed_fields",
                    f"Each cell of {self.name!r} packs several fields, and the first was taken for "
                    "the direction. If it is another, split the column first.",
                )
            )

    @property
    def zones(self) -> tuple[float, ...]:
        """The zones that the times of day state, in hours ahead of UTC."""
        return tuple(sorted(set(self._zone_by_text.values()))) if self.count(Kind.CLOCK) else ()

    def count(self, *kinds: Kind) -> int:
        """Count the cells of these kinds that have a value."""
        return int(np.count_nonzero(self._are(*kinds) & ~np.isnan(self.values)))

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

    def drop_out_of_range(self, unit: Unit) -> None:
        """Make codes missing, and put what is left within the period of an axis."""
        values = self.values
        period = period_of(unit)
        is_large = np.fmax.reduce(values[values != 999], initial=0) > 99
        if unit == "hours" and (self.is_padded or is_large) and could_be_hhmm(values):
            is_time = (values >= 0) & (values < 100 * LATEST_HOUR) & (values != 999)
            is_time &= values % 100 < 60
            values[is_time] = values[is_time] // 100 + values[is_time] % 100 / 60
            self.notes.append(f"The cells of {self.name!r} were read as HHMM clock times.")
        is_usual, strays = find_codes(values, unit)
        found = np.unique(values[strays])
        present = (~np.isnan(values) & ~is_usual).sum()
        # One value may be a code however often it comes, as 511 is for a ship's heading.
        is_most = strays.sum() > present / 2 and (len(found) > 1 or present - strays.sum() < 3)
        if len(found) > max(_MOST_STRAY_VALUES, present / 1000) or is_most:
            raise InputError(
                f"{strays.sum()} values of {self.name!r} are out of range for {unit_label(unit)}, "
                f"from {found[0]:g} to {found[-1]:g}. Check the column, or ",
                out_of_range_remedy(found, period),
            )
        self._drop_codes(is_usual)
        if strays.any():
            self._warn("out_of_range", strays, f"are out of range ({listing(found.tolist(), 4)})")
            self._drop_codes(strays)
        if largest_angle(unit) > 1.5 * period:
            values[values > period] = np.round(values[values > period] % period, 12)

    def drop(self, rows: np.ndarray, reason: str, token: str) -> None:
        """Make some rows missing, warn with `reason`, and count them under `token`."""
        if rows.any():
            self._warn("cells_left_out", rows, reason)
            self.missing[token] += int(rows.sum())
            self.values[rows] = np.nan

    def _are(self, *kinds: Kind) -> np.ndarray:
        """Mark the cells of these kinds."""
        # NumPy would widen the whole column to compare it with an enum.
        return reduce(np.logical_or, (self.kinds == kind.value for kind in kinds))

    def _parse(self, cell: str, count: int) -> tuple[float, Kind]:
        """Parse a text that occurs `count` times, and record what `finish` needs of it."""
        value, kind = parse_cell(cell)
        if kind == Kind.MISSING or (self.hints.tokens and normalise(cell) in self.hints.tokens):
            self.missing[cell.strip()] += count
            return np.nan, Kind.MISSING
        if kind in self._examples and len(self._examples[kind]) < 5:
            self._examples[kind].append(cell.strip()[:30])
        if kind == Kind.CLOCK:
            zone = zone_of(cell.strip().upper())
            if zone is not None:
                self._zone_by_text[cell] = zone
        if kind == Kind.COMPASS:  # its value depends on the language, which takes the whole column
            value = self._points.setdefault(compass.letters(normalise(cell)), len(self._points))
        return value, kind

    def _read_clocks(self) -> None:
        """Wrap the times past 24:00, and warn of mixed zones."""
        is_late = self._are(Kind.CLOCK) & (self.values > 24)
        if is_late.any():
            self.values[is_late] -= 24
            self.notes.append(f"{is_late.sum():,} times past 24:00 are those of the next morning.")
        if self.zones:
            self.warnings += mixed_zones_warning(self.name, self._zone_by_text)

    def _read_points(self) -> None:
        """Convert compass points to degrees."""
        is_point = self._are(Kind.COMPASS)
        # A few in a column of numbers are flags or slips, such as E for error.
        if is_point.sum() < self.count(*_NUMERIC) / 4:
            self.kinds[is_point] = Kind.UNREADABLE
        elif is_point.any():
            degrees, note = compass.read_points(list(self._points), self.hints.east, self.name)
            self.values[is_point] = degrees[self.values[is_point].astype(int)]
            self.kinds[is_point & np.isnan(self.values)] = Kind.UNREADABLE
            if note:
                self.notes.append(note)

    def _read_dates(self) -> None:
        """Convert dates to days of the year if the period is a year. Otherwise reject them."""
        dated = self._are(Kind.DATE, Kind.CLOCK)
        unit = self.hints.unit or self.hints.usual_unit
        if is_yearly(unit) and dated.sum() > self.count(*_NUMERIC):
            texts = pa.chunked_array(self._texts).to_pandas().astype("string").str.upper()
            stamps = parse_stamps(texts.where(dated), self.hints.date_order, local=True)
            if stamps.dtype.kind == "M":
                self.values = stamps.dt.day_of_year.to_numpy(float, na_value=np.nan, copy=True)
                is_read = ~np.isnan(self.values)
                is_missing = self._are(Kind.MISSING)
                self.kinds = np.select(
                    [is_read, is_missing], [Kind.NUMBER, Kind.MISSING], Kind.UNREADABLE
                )
                self.notes.append(f"The dates of {self.name!r} were read as days of the year.")
        # Spreadsheets and pandas write a date as its midnight.
        elif (
            dated.sum() > (~self._are(Kind.MISSING)).sum() / 2
            and not (self.values[dated] > 0).any()
        ):
            raise InputError(
                f"{self.name!r} holds dates without a time of day. To read them as days of the "
                "year, give ",
                option("unit", 365.25),
                ".",
            )
        self.kinds[self._are(Kind.DATE)] = Kind.UNREADABLE

    def _drop_codes(self, rows: np.ndarray) -> None:
        """Make some rows missing, and record their values as codes for no data."""
        for code, count in zip(*np.unique(self.values[rows], return_counts=True), strict=True):
            self.missing[f"{code:g}"] += int(count)
            self.codes.append(float(code))
        self.values[rows] = np.nan

    def _warn(self, code: str, rows: np.ndarray, reason: str) -> None:
        self.warnings.append(dropped_warning(code, self.name, rows, reason, self.lines))

    def _place(self, row: Any) -> str:
        """Say where a row is, for a message."""
        return f"at position {row}" if self.lines is None else f"on line {self.lines[row]}"

    def _settle_commas(self) -> None:
        """Decide whether the comma in 9,999 marks decimals or thousands, or ask the user."""
        doubtful = self._are(Kind.COMMA_OR_THOUSANDS)
        decimal = self.hints.decimal
        if decimal == ".":
            self.values[doubtful] = np.rint(self.values[doubtful] * 1000)
            self.kinds[self._are(Kind.COMMA)] = Kind.UNREADABLE
        elif (
            decimal is None
            and 0 < doubtful.sum() <= self.count(Kind.NUMBER)
            and not self.count(Kind.COMMA)
        ):
            raise InputError(
                f"{self._examples[Kind.COMMA_OR_THOUSANDS][0]!r} {self._place(doubtful.argmax())} "
                "could have a decimal comma or a thousands separator. Give ",
                option("decimal", ","),
                " or ",
                option("decimal", "."),
                ".",
            )

    def _drop_unreadable(self) -> None:
        """Make unreadable cells missing, or refuse the column if most are unreadable."""
        examples = dict.fromkeys(self._examples[Kind.UNREADABLE])
        bad = self._are(Kind.UNREADABLE)
        present = (~self._are(Kind.MISSING)).sum()
        # A cell of another kind than its column is a flag or a slip.
        families = [(*_NUMERIC, Kind.COMPASS), (Kind.CLOCK,), (Kind.PACKED,)]
        families.remove(max(families, key=lambda family: self.count(*family)))
        bad |= self._are(*sum(families, ())) & ~np.isnan(self.values)
        shown = f" (such as {listing(map(repr, examples), 3)})" if examples else ""
        if bad.sum() > present / 2:
            remedy: str = Message("Check the column, or list them in ", MISSING_CODES, ".")
            if bad.sum() == present:
                remedy = "Check the column: angles are numbers, compass points, bearings or times."
            raise InputError(
                f"Most cells of {self.name!r} cannot be read as angles{shown}, first "
                f"{self._place(bad.argmax())}. ",
                remedy,
            )
        self.drop(bad, f"cannot be read{shown}", "unreadable")


def dropped_warning(
    code: str, name: str, rows: np.ndarray, reason: str, lines: np.ndarray | None
) -> str:
    """Make the warning that the marked rows count as missing."""
    where = np.flatnonzero(rows)
    in_file = "" if lines is None else f" (lines {listing(lines[where])} of the file)"
    return warning(
        code,
        f"{len(where)} cells of {name!r} {reason} and count as missing: data rows "
        f"{listing(where + 1)}{in_file}.",
    )


def choose_unit(
    columns: Sequence[Column], in_header: dict[Unit, str]
) -> tuple[Unit, str, list[str]]:
    """Return the unit, where it came from, and any warning."""
    in_cells = dict(filter(None, (column.stated_unit() for column in columns)))
    stated = in_cells or in_header
    name = columns[0].name
    given = columns[0].hints.unit
    if len(stated) > 1:
        raise InputError(
            f"The two columns are in different units ({listing(stated)}). Convert one first."
        )
    usual = columns[0].hints.usual_unit
    if given is None and usual and not any(contradicts(usual, unit) for unit in stated):
        return usual, "the saved fit", []
    if given is None and stated:
        unit, source = next(iter(stated.items()))
        return unit, source, []
    if given is None:
        values = np.concatenate([column.values[~np.isnan(column.values)] for column in columns])
        unit, warnings = unit_from_values(values, name, is_padded=columns[0].is_padded)
        return unit, "the values", warnings
    conflict = next((unit for unit in stated if contradicts(given, unit)), None)
    if conflict and in_cells:
        raise InputError(
            f"{name!r} holds {in_cells[conflict]}, which are not in {unit_label(given)}. Leave the "
            "unit out."
        )
    if not conflict:
        return given, "the caller", []
    overridden = warning(
        "unit_overridden",
        f"The header of {name!r} says {unit_label(conflict)}, but it was read as "
        f"{unit_label(given)}, as asked.",
    )
    return given, "the caller", [overridden]


def _all_plain_numbers(cells: Any) -> Array | None:
    """Convert a batch in one step if it holds only digits, points and minus signs."""
    text = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
    if len(text) and ord("-") <= text.min() and text.max() <= ord("9"):
        with suppress(pa.ArrowInvalid):
            numbers = cells.cast(pa.float64()).to_numpy()
            return numbers if np.isfinite(numbers).all() else None
    return None
