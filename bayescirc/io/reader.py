"""Read a column of angles from a file as its owner keeps it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import signed
from bayescirc.core.errors import InputError, emit, listing
from bayescirc.data.angles import Angles, Unit, as_angles, parse_unit, period_of, unit_label
from bayescirc.data.cells import Kind, normalise, parse_cell
from bayescirc.data.dates import parse_times
from bayescirc.io.columns import Column, unit_from_values
from bayescirc.io.layout import Row
from bayescirc.io.names import (
    column_list,
    find_column,
    find_columns,
    names_another_measure,
    unit_in_cell,
    unit_in_name,
)
from bayescirc.io.tables import Table, open_table

_TOTALS = re.compile(
    r"(GRAND |SUB)?(TOTALS?|SUM|MEAN|AVERAGE|AVG|MEDIAN|MIN|MAX|COUNT|SD|STD(EV)?):?"
)


def read_angles(
    path: str | PathLike[str],
    column: str | None = None,
    *,
    minus: str | None = None,
    unit: str | float | None = None,
    missing: Any = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    time: str | Sequence[str] | None = None,
    date_order: str | None = None,
) -> Angles:
    """Read one column of a text, xlsx or Parquet file.

    The layout, the encoding and the unit are worked out from the file, and printing the result
    tells what was found. Where the file is ambiguous, an error names the option that settles it.

    Parameters
    ----------
    path : path
        The file.
    column : str, optional
        The column's name (case, padding and a unit in brackets do not matter) or its position from
        1, as ``"#5"``. It is not needed if the file has only one.
    minus : str, optional
        A second column to subtract. The difference is wrapped to within half a period of 0.
    unit : str or float, optional
        As for `fit`. By default it comes from the header, or else from the values.
    missing : optional
        Numbers or words that mean no data, beside the usual ones.
    sheet, delimiter, decimal, encoding, header_line : optional
        Overrides. `decimal` is ``"."`` or ``","``; `header_line` counts from 1, and 0 means none.
    time : str or list of str, optional
        The column of timestamps or numbers, or the columns over which a timestamp is split.
    date_order : {"dmy", "mdy", "ymd"}, optional
        Needed only where no date tells the day from the month.

    Returns
    -------
    Angles
        One value per data row, indexed by `time` or else from 0, with NaN where there is no angle.
    """
    for name in (column, minus):
        if name is not None and not isinstance(name, str):
            raise InputError(f'Give a column by name, or by position from 1 as "#5"; not {name!r}.')
    table = open_table(
        path, column, sheet=sheet, delimiter=delimiter, encoding=encoding, header_line=header_line
    )
    angles, _ = read_table(
        table,
        column,
        minus,
        unit=unit,
        missing=missing,
        decimal=decimal,
        time=time,
        date_order=date_order,
    )
    emit(angles.warnings)
    return angles


def read_table(
    table: Table,
    column: str | None,
    minus: str | None = None,
    keys: Sequence[str] = (),
    *,
    unit: Any = None,
    missing: Any = None,
    decimal: str | None = None,
    time: str | Sequence[str] | None = None,
    date_order: str | None = None,
) -> tuple[Angles, pd.DataFrame]:
    """Return the angles and, in the same pass, the text of the `keys` columns."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    if column is None and len(table.columns) > 1:
        raise InputError(
            f'Name the column of angles with column="NAME". '
            f"The columns are: {column_list(table.columns)}."
        )
    given = None if unit is None else parse_unit(unit)
    positions = [find_column(table.columns, name) for name in (column or "#1", minus) if name]
    key_positions = [find_column(table.columns, name) for name in keys]
    time_positions = find_columns(table.columns, [] if time is None else time)
    codes, tokens = _split_missing(missing)
    columns = [Column(table.columns[position], tokens) for position in positions]

    lines: list[np.ndarray] = []
    last_rows: list[Row] = []
    key_cells: dict[int, list[pd.Series]] = {
        position: [] for position in key_positions + time_positions
    }
    for chunk in table.chunks():
        lines.append(np.array([row.line for row in chunk]))
        last_rows = [*last_rows, *chunk[-8:]][-8:]
        for position, gathered in zip(positions, columns, strict=True):
            gathered.add([row.cells[position] for row in chunk])
        for position, parts in key_cells.items():
            parts.append(
                pd.Series([row.cells[position].strip() or None for row in chunk], dtype="string")
            )
    if not lines:
        raise InputError(f"{table.path.name} has a header but no data rows. Check the file.")
    all_lines = np.concatenate(lines)
    totals = [row.line for row in last_rows if _TOTALS.fullmatch(normalise(row.cells[0]))]
    for gathered in columns:
        gathered.finish(all_lines, codes, decimal)
        if len(totals) < len(last_rows):
            is_total = np.isin(all_lines, totals) & ~np.isnan(gathered.values)
            gathered.drop(is_total, "are in rows of totals", "total")

    chosen, source, warnings = _choose_unit(table, positions, columns, given)
    for gathered in columns:
        gathered.drop_out_of_range(chosen)
    values, name = columns[0].values, " minus ".join(gathered.name for gathered in columns)
    if minus:
        # Rounding takes away the noise that subtraction adds to decimal values.
        values = np.round(signed(values - columns[1].values, period_of(chosen)), 13) + 0.0
    angles = Angles(
        values,
        chosen,
        name=name,
        missing={
            f"{token or 'empty'} in {gathered.name}" if minus else token: count
            for gathered in columns
            for token, count in gathered.missing.items()
        },
        notes=(_describe(table), f"Unit: {unit_label(chosen)}, from {source}."),
        warnings=(*_table_warnings(table), *warnings, *(w for c in columns for w in c.warnings)),
        orientation="math" if minus else None,
        # A difference may well equal a code of its two columns.
        codes=() if minus else tuple(dict.fromkeys([*codes, *columns[0].codes])),
    )
    texts = {
        i: pd.concat(parts, ignore_index=True).rename(table.columns[i])
        for i, parts in key_cells.items()
    }
    if time_positions:
        angles = _with_time(angles, [texts[i] for i in time_positions], date_order, all_lines)
    others = {table.columns[i]: texts[i].array for i in key_positions}
    return as_angles(angles), pd.DataFrame(others, index=angles.index)


def _with_time(
    angles: Angles, columns: list[pd.Series], order: str | None, lines: np.ndarray
) -> Angles:
    name = " ".join(str(column.name) for column in columns)
    time = parse_times(columns, order).rename(name if len(columns) == 1 else "time")
    if time.isna().mean() > 0.5:
        first = int(time.isna().argmax())
        example = " ".join(str(column.fillna("")[first]) for column in columns)
        raise InputError(
            f"Most cells of {name!r} cannot be read as times, such as {example[:40]!r} on line "
            f"{lines[first]}. Check the column; a time that is split needs all its columns."
        )
    note = f"Time: {name}, from {time.min()} to {time.max()}."
    return replace(angles, index=time, timed=True, notes=(*angles.notes, note))


def _split_missing(missing: Any) -> tuple[list[float], frozenset[str]]:
    items = [] if missing is None else [missing] if np.isscalar(missing) else list(missing)
    parsed = {str(item): parse_cell(str(item)) for item in items}
    codes = [value for value, kind in parsed.values() if kind in (Kind.NUMBER, Kind.COMMA)]
    words = (item for item, (_, kind) in parsed.items() if kind != Kind.NUMBER)
    return codes, frozenset(map(normalise, words))


def _choose_unit(
    table: Table, positions: Sequence[int], columns: Sequence[Column], given: Unit | None
) -> tuple[Unit, str, list[str]]:
    """Return the unit, where it came from, and any warning."""
    in_cells = dict(filter(None, (gathered.stated_unit() for gathered in columns)))
    in_header: dict[Unit, str] = {}
    for position in positions:
        cells = [row[position] for row in table.layout.unit_rows if position < len(row)]
        found = [*map(unit_in_cell, cells), unit_in_name(table.columns[position])]
        if (
            given is None
            and not in_cells
            and any(map(names_another_measure, [table.columns[position], *cells]))
        ):
            raise InputError(
                f"The header of {table.columns[position]!r} suggests a measure other than "
                "degrees or radians. Give its period as the unit, such as unit=365.25 for days of "
                'the year, or unit="hours". Write HHMM times as HH:MM.'
            )
        in_header |= dict.fromkeys([unit for unit in found if unit][:1], "the header")
    stated_units: dict[Any, str] = in_cells or in_header
    if len(stated_units) > 1:
        raise InputError(
            f"The two columns are in different units ({listing(stated_units)}). Convert one first."
        )
    name = columns[0].name
    if given is None and stated_units:
        return (*next(iter(stated_units.items())), [])
    if given is None:
        unit, warnings = unit_from_values(
            np.concatenate([c.plausible_values() for c in columns]), name
        )
        return unit, "the values", warnings
    # A number as the unit is a period in the same measure, such as 180 for axial degrees.
    conflict = next((u for u in stated_units if isinstance(given, str) and u != given), None)
    if conflict and in_cells:
        raise InputError(
            f"{name!r} holds {in_cells[conflict]}, which are not {given}. Leave the unit out."
        )
    stated = unit_label(conflict or given)
    warning = f"The header of {name!r} says {stated}, but it was read as {given}, as asked."
    return given, "the caller", [warning] * bool(conflict)


def _describe(table: Table) -> str:
    layout, parts = table.layout, [table.description]
    if not table.tidy:
        parts.append(f"header on line {layout.header_line}" if layout.header_line else "no header")
    if not layout.header_line and layout.data_after:
        parts.append(f"data from line {layout.data_after + 1}")
    skipped = Counter(unit=len(layout.unit_rows)) + table.skipped
    parts += [f"{count} {kind} row{'s' * (count > 1)} skipped" for kind, count in skipped.items()]
    return f"Read from {table.path.name}: {', '.join(parts)}."


def _table_warnings(table: Table) -> list[str]:
    warnings = list(table.warnings)
    if table.swallowing_lines:
        warnings.append(
            f"Quoted cells that end on lines {listing(table.swallowing_lines)} hold what look like "
            "rows of their own. If a quotation mark is stray, such as a ditto mark, remove it."
        )
    if table.short_lines:
        warnings.append(
            f"{len(table.short_lines)} rows have fewer cells than the header, and were taken to "
            f"lack their last ones: lines {listing(table.short_lines)}."
        )
    if table.layout.data_above_header:
        warnings.append(
            f"Some lines above the header on line {table.layout.header_line} look like data, and "
            "were not read. If the header is elsewhere, give header_line=N."
        )
    return warnings
