"""Read a column of angles from a file as its owner keeps it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayescirc.core.circle import signed
from bayescirc.core.errors import InputError, emit, listing
from bayescirc.data.angles import Angles, Unit, unit_label
from bayescirc.data.cells import normalise
from bayescirc.data.column import Column, Hints, choose_unit
from bayescirc.data.conversion import check_range
from bayescirc.data.dates import parse_times
from bayescirc.data.slips import mend_slips
from bayescirc.data.units import HOW_TO_READ_HHMM, names_another_measure, unit_in_cell, unit_in_name
from bayescirc.io.names import column_list, find_column, find_columns
from bayescirc.io.table import Batch, Table
from bayescirc.io.tables import open_table

_TOTALS = re.compile(
    r"(GRAND |SUB)?(TOTALS?|SUM|MEAN|AVERAGE|AVG|MEDIAN|MIN|MAX|COUNT|SD|STD(EV)?):?"
)
_SENSE = re.compile(r"_(from|to)_direction|^direction_of_.*_velocity")
_SENSES = {"from": "comes from", "to": "goes to"}


def read_angles(
    path: str | PathLike[str] | IO[Any],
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
    east: str | None = None,
) -> Angles:
    """Read one column of a text, JSON lines, xlsx, Parquet or netCDF file.

    The layout, the encoding and the unit are worked out from the file, and printing the result
    tells what was found. Where the file is ambiguous, an error names the option that settles it.

    Parameters
    ----------
    path : path or open file
        It may be compressed (gzip, bzip2, xz or zip). ``"-"`` is standard input.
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
    east : {"E", "O"}, optional
        The letter for east. Needed only where no other compass point tells what O is.

    Returns
    -------
    Angles
        One value per data row, indexed by `time` or else from 0, with NaN where there is no angle.

    Examples
    --------
    >>> import io
    >>> bc.read_angles(io.StringIO("site;bearing\\na;N45E\\nb;SW\\nc;NA"), "bearing").values
    array([ 45., 225.,  nan])
    """
    for name in (column, minus):
        if name is not None and not isinstance(name, str):
            raise InputError(f'Give a column by name, or by position from 1 as "#5"; not {name!r}.')
    table = open_table(
        path, column, sheet=sheet, delimiter=delimiter, encoding=encoding, header_line=header_line
    )
    hints = Hints.of(unit, missing, decimal=decimal, date_order=date_order, east=east)
    angles, _ = read_table(table, hints, column, minus, time)
    emit(angles.warnings)
    return replace(angles, told=angles.warnings)


def read_table(
    table: Table,
    hints: Hints,
    column: str | None,
    minus: str | None = None,
    time: str | Sequence[str] | None = None,
    others: Sequence[str] = (),
) -> tuple[Angles, pd.DataFrame]:
    """Return the angles and, from the same pass, the text of some `others`, by the names given."""
    read, frame = read_columns(table, hints, [column, minus] if minus else [column], time, others)
    if not minus:
        return check_range(read[0]), frame
    first, last = read
    difference = replace(
        first,
        # Rounding takes away the noise that subtraction adds to decimal values.
        values=np.round(signed(first.values - last.values, first.period), 13) + 0.0,
        name=f"{first.name} minus {last.name}",
        missing={
            f"{token or 'empty'} in {each.name}": count
            for each in read
            for token, count in each.missing.items()
        },
        orientation="math",
        codes=(),  # a difference may well equal a code of its two columns
        minuend=first.values,
        pair=(str(first.name), str(last.name)),
    )
    return check_range(difference), frame


def read_columns(
    table: Table,
    hints: Hints,
    names: Sequence[str | None],
    time: str | Sequence[str] | None = None,
    others: Sequence[str] = (),
) -> tuple[list[Angles], pd.DataFrame]:
    """Read columns that share a unit. Each has the notes and the warnings of all."""
    if None in names and len(set(table.columns) - {table.time}) > 1:
        raise InputError(
            f'Name the column of angles with column="NAME". '
            f"The columns are: {column_list(table.columns)}."
        )
    positions = [find_column(table.columns, name or "#1") for name in names]
    other_positions = {name: find_column(table.columns, name) for name in others}
    time_positions = find_columns(table.columns, time or table.time or [])
    columns, texts, lines, _ = _gather(
        table, hints, positions, [*other_positions.values(), *time_positions]
    )

    unit, source, warnings = choose_unit(columns, _units_in_header(table, positions, columns))
    for gathered in columns:
        gathered.drop_out_of_range(unit)
    notes = [note for gathered in columns for note in gathered.notes]
    matches = {own.name: _SENSE.search(table.standard_names.get(own.name, "")) for own in columns}
    senses = {name: match[1] or "to" for name, match in matches.items() if match}
    warnings = [*warnings, *_pooled_stations(table, [*other_positions.values()])]
    notes += [f"{name} is the direction that it {_SENSES[way]}." for name, way in senses.items()]
    if len({*senses.values()}) > 1:
        told = listing(f"{name}: {way}" for name, way in senses.items())
        warnings = [
            *warnings,
            f"The columns' standard names differ in sense ({told}), so sound readings differ "
            "by half a turn.",
        ]
    shared = Angles(
        columns[0].values,
        unit,
        notes=(describe(table), *notes, f"Unit: {unit_label(unit)}, from {source}."),
        warnings=(*table_warnings(table), *warnings, *(w for c in columns for w in c.warnings)),
        beside=tuple(table.columns),
        has_index=True,
    )
    if time_positions:
        shared = _with_time(shared, [texts[i] for i in time_positions], hints.date_order, lines)
    frame = pd.DataFrame(
        {name: texts[i].array for name, i in other_positions.items()}, shared.index
    )
    return [
        replace(
            shared,
            values=gathered.values if gathered is not columns[0] else shared.values,
            name=gathered.name,
            missing=dict(gathered.missing),
            codes=tuple(dict.fromkeys(gathered.codes)),
            zones=gathered.zones,
        )
        for gathered in columns
    ], frame


def _pooled_stations(table: Table, read: list[int]) -> list[str]:
    """Warn of stations whose key is not among the columns read. Refuse to pool a dimension."""
    stations = table.stations
    if not stations or {table.columns[i] for i in read} & {*stations.keys}:
        return []
    key = next(iter(stations.keys), "COLUMN")
    text = (
        f"{table.name} holds {stations.number:,} stations or levels, which must not be pooled. On "
        f'the command line, give by="{key}" to fit each, or sensor="{key}" to compare them. In '
        "Python, open the file with xarray, and select one or make a table with to_dataframe()."
    )
    if stations.is_dimension:
        raise InputError(f"The angles have two dimensions: {text}")
    return [text]


def read_text(table: Table, names: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Return the text of some columns, by the names given; each row's line; and the totals."""
    positions = {name: find_column(table.columns, name) for name in names}
    _, texts, lines, is_total = _gather(table, Hints(), [], [*positions.values()])
    return pd.DataFrame({name: texts[i] for name, i in positions.items()}), lines, is_total


def _gather(
    table: Table, hints: Hints, of_angles: list[int], of_text: list[int]
) -> tuple[list[Column], dict[int, pd.Series], np.ndarray, np.ndarray]:
    """Read some columns as angles and some as text. Also return the lines, and mark totals."""
    has_totals = table.rows is not None and not table.are_records
    positions = [*of_angles, *of_text, *[0] * has_totals]

    def consume(batches: Iterator[Batch]) -> tuple[list[Column], list[Batch], list[str]]:
        columns, kept = [Column(table.columns[i], hints) for i in of_angles], []
        last_names: list[str] = []
        for lines, cells in batches:
            for gathered, own in zip(columns, cells, strict=False):
                gathered.add(own)
            kept.append(Batch(lines, cells[len(columns) :][: len(of_text)]))
            last_names = [*last_names, *cells[-1][-8:].to_pylist()][-8:]
        return columns, kept, last_names

    columns, kept, last_names = table.read(positions, consume)
    if not kept:
        raise InputError(f"{table.name} has a header but no data rows. Check the file.")
    lines = np.concatenate([batch.lines for batch in kept])
    is_total = np.zeros(len(lines), bool)
    is_total[-len(last_names) :] = [
        has_totals and bool(_TOTALS.fullmatch(normalise(n))) for n in last_names
    ]
    is_total &= is_total.sum() < len(last_names)
    for gathered in columns:
        gathered.finish(lines)
        gathered.drop(is_total & ~np.isnan(gathered.values), "are in rows of totals", "total")
    texts = {}
    for i, position in enumerate(of_text):
        text = (
            pa.chunked_array([batch.columns[i] for batch in kept])
            .to_pandas()
            .astype("string")
            .str.strip()
        )
        texts[position] = text.mask(text == "").rename(table.columns[position])
    return columns, texts, lines, is_total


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
    time, slips = mend_slips(time)
    note = f"Time: {name}, from {time.min()} to {time.max()}."
    warnings = (*angles.warnings, *(f"{slip}. They were moved to their place." for slip in slips))
    return replace(angles, index=time, timed=True, notes=(*angles.notes, note), warnings=warnings)


def _units_in_header(
    table: Table, positions: Sequence[int], columns: Sequence[Column]
) -> dict[Unit, str]:
    units: dict[Unit, str] = {}
    for position, gathered in zip(positions, columns, strict=True):
        name = table.columns[position]
        cells = [row[position] for row in table.layout.unit_rows if position < len(row)]
        is_known = gathered.hints.unit or gathered.hints.usual_unit or gathered.stated_unit()
        if not is_known and any(map(names_another_measure, [name, *cells])):
            raise InputError(
                f"The header of {name!r} suggests a measure other than degrees or radians. Give "
                f"its period as the unit, such as unit=365.25 for days of the year, or unit=1 for "
                f"shares of a day. {HOW_TO_READ_HHMM}."
            )
        found = filter(None, [*map(unit_in_cell, cells), unit_in_name(name)])
        units |= dict.fromkeys([*found][:1], "the header")
    return units


def describe(table: Table) -> str:
    layout, parts = table.layout, [table.description]
    if table.rows and not table.are_records:
        parts.append(f"header on line {layout.header_line}" if layout.header_line else "no header")
    if not layout.header_line and layout.data_after:
        parts.append(f"data from line {layout.data_after + 1}")
    skipped = Counter(unit=len(layout.unit_rows) if table.rows else 0) + table.skipped
    parts += [f"{count} {kind} row{'s' * (count > 1)} skipped" for kind, count in skipped.items()]
    return f"Read from {table.name}: {', '.join(parts)}."


def table_warnings(table: Table) -> list[str]:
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
    if table.layout.doubtful_row_names:
        warnings.append(
            "The header is one cell short, so the first column was taken for row names, as R "
            "writes them. If it is the last column that has no name, choose by position instead, "
            'such as column="#1".'
        )
    if table.layout.may_have_row_names:
        warnings.append(
            "Each row has an empty cell more than the header, which was taken for a trailing "
            "delimiter. If the first cells are row names, as R writes them, each column lies one "
            'further on: choose by position, such as column="#2".'
        )
    if table.layout.data_above_header:
        warnings.append(
            f"Some lines above the header on line {table.layout.header_line} look like data, and "
            "were not read. If the header is elsewhere, give header_line=N."
        )
    return warnings
