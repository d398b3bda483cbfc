"""Read columns of angles from a file, with their unit and their times."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from bayescirc.core.circle import signed
from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import Message, either, option, warning
from bayescirc.data.angles import Angles, Unit, unit_label
from bayescirc.data.column import Column, Hints, choose_unit
from bayescirc.data.components import SENSES
from bayescirc.data.conversion import check_range
from bayescirc.data.dates import parse_times
from bayescirc.data.slips import mend_slips
from bayescirc.data.units import HOW_TO_READ_HHMM, names_another_measure, unit_in_cell, unit_in_name
from bayescirc.io.names import column_list, find_column, find_columns
from bayescirc.io.notes import describe, table_warnings
from bayescirc.io.table import LAST_ROWS, Batch, Table, names_a_total

# CF's standard names say whether a direction is the one that a flow comes from or goes to.
_SENSE = re.compile(r"_(from|to)_direction|^direction_of_.*_velocity")


def read_table(
    table: Table,
    hints: Hints,
    column: str | None,
    minus: str | None = None,
    time: str | Sequence[str] | None = None,
    others: Sequence[str] = (),
) -> tuple[Angles, pd.DataFrame]:
    """Read one column of angles, or the difference of two, from an open table.

    Also return the text of the columns `others`, from the same pass and by the names given.
    """
    names = [column, minus] if minus else [column]
    read, frame = read_columns(table, hints, names, time, others)
    if not minus:
        return check_range(read[0]), frame
    first, last = read
    missing = {}
    for angles in read:
        for token, count in angles.missing.items():
            missing[f"{token or 'empty'} in {angles.name}"] = count
    difference = replace(
        first,
        # Rounding takes away the noise that subtraction adds to decimal values.
        values=np.round(signed(first.values - last.values, first.period), 13) + 0.0,
        name=f"{first.name} minus {last.name}",
        missing=missing,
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
    """Read columns of angles that share a unit, and the text of the columns `others`.

    Each column of angles has the notes and the warnings of all.
    """
    if None in names and len(set(table.columns) - {table.time}) > 1:
        raise InputError(
            "Name the column of angles with ",
            option("column", "NAME"),
            f". The columns are: {column_list(table.columns)}.",
        )
    positions = [find_column(table.columns, name or "#1") for name in names]
    other_positions = {name: find_column(table.columns, name) for name in others}
    time_positions = find_columns(table.columns, time or table.time or [])
    columns, texts, lines, _ = _read_cells(
        table, hints, positions, [*other_positions.values(), *time_positions]
    )

    of_stations = pooled_stations(table, [*other_positions.values()])
    unit, source, unit_warnings = choose_unit(columns, _units_in_header(table, positions, columns))
    notes = [describe(table)]
    for column in columns:
        column.drop_out_of_range(unit)
        notes += column.notes
    senses = _senses(table, columns)
    notes += [f"{name} is the direction that it {SENSES[way]}." for name, way in senses.items()]
    notes.append(f"Unit: {unit_label(unit)}, from {source}.")
    warnings = [
        *table_warnings(table),
        *unit_warnings,
        *of_stations,
        *_opposite_senses(senses),
    ]
    for column in columns:
        warnings += column.warnings
    shared = Angles(
        columns[0].values,
        unit,
        notes=tuple(notes),
        warnings=tuple(warnings),
        beside=tuple(table.columns),
        has_index=True,
    )
    if time_positions:
        shared = with_time(shared, [texts[i] for i in time_positions], hints.date_order, lines)
    frame = pd.DataFrame(
        {name: texts[i].array for name, i in other_positions.items()}, shared.index
    )
    read = [
        replace(
            shared,
            values=shared.values if column is columns[0] else column.values,
            name=column.name,
            missing=dict(column.missing),
            codes=tuple(dict.fromkeys(column.codes)),
            zones=column.zones,
        )
        for column in columns
    ]
    return read, frame


def _senses(table: Table, columns: Sequence[Column]) -> dict[str, str]:
    """Return "from" or "to" for each column whose CF standard name gives its sense."""
    senses = {}
    for column in columns:
        match = _SENSE.search(table.standard_names.get(column.name, ""))
        if match:
            senses[column.name] = match[1] or "to"
    return senses


def _opposite_senses(senses: dict[str, str]) -> list[str]:
    """Warn if some columns give where a flow comes from, and others where it goes to."""
    if len({*senses.values()}) < 2:
        return []
    listed = listing(f"{name}: {way}" for name, way in senses.items())
    text = (
        f"The columns' standard names differ in sense ({listed}), so sound readings differ "
        "by half a turn."
    )
    return [warning("opposite_senses", text)]


def pooled_stations(table: Table, read: list[int]) -> list[str]:
    """Warn of stations whose key is not among the columns read. Refuse to pool a dimension."""
    stations = table.stations
    if not stations or {table.columns[i] for i in read} & {*stations.keys}:
        return []
    key = next(iter(stations.keys), "COLUMN")
    text = Message(
        f"{table.name} holds {stations.number:,} stations or levels, which must not be pooled. ",
        either(
            "Open it with xarray. Select one, or compare them with bc.fit_sensors, or make a table "
            "with to_dataframe().",
            f"Give --by {key} to fit each, or --sensor {key} to compare them.",
        ),
    )
    if stations.is_dimension:
        raise InputError("The angles have two dimensions: ", text)
    return [warning("stations_pooled", text)]


def read_text(table: Table, names: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Return the text of some columns by the names given, each row's line, and a mask of totals."""
    positions = {name: find_column(table.columns, name) for name in names}
    _, texts, lines, is_total = _read_cells(table, Hints(), [], [*positions.values()])
    return pd.DataFrame({name: texts[i] for name, i in positions.items()}), lines, is_total


def _read_cells(
    table: Table, hints: Hints, of_angles: list[int], of_text: list[int]
) -> tuple[list[Column], dict[int, pd.Series], np.ndarray, np.ndarray]:
    """Read some columns as angles and some as text, with each row's line and a mask of totals."""
    has_totals = table.rows is not None and not table.are_records
    positions = [*of_angles, *of_text]
    if has_totals:
        positions.append(0)  # a row of totals is named in the first column

    def consume(batches: Iterator[Batch]) -> tuple[list[Column], list[Batch], list[str]]:
        columns = [Column(table.columns[i], hints) for i in of_angles]
        kept = []
        last_names: list[str] = []
        for lines, arrays in batches:
            for column, cells in zip(columns, arrays, strict=False):
                column.add(cells)
            kept.append(Batch(lines, arrays[len(columns) :][: len(of_text)]))
            last_names += arrays[-1][-LAST_ROWS:].to_pylist()
            last_names = last_names[-LAST_ROWS:]
        return columns, kept, last_names

    columns, kept, last_names = table.read(positions, consume)
    if not kept:
        raise InputError(f"{table.name} has a header but no data rows. Check the file.")
    lines = np.concatenate([batch.lines for batch in kept])
    is_total = np.zeros(len(lines), bool)
    if has_totals:
        named_total = [*map(names_a_total, last_names)]
        if not all(named_total):  # if all are, such words are the data's own
            is_total[-len(last_names) :] = named_total
    for column in columns:
        column.finish(lines)
        column.drop(is_total & ~np.isnan(column.values), "are in rows of totals", "total")
    texts = {}
    for i, position in enumerate(of_text):
        cells = pa.chunked_array([batch.columns[i] for batch in kept])
        text = cells.to_pandas().astype("string").str.strip()
        texts[position] = text.mask(text == "").rename(table.columns[position])
    return columns, texts, lines, is_total


def with_time(
    angles: Angles, columns: list[pd.Series], order: str | None, lines: np.ndarray
) -> Angles:
    """Index the angles by the times that one or more columns of text give."""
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
    moved = [
        warning("times_corrected", slip, ". They were moved to their place.") for slip in slips
    ]
    warnings = (*angles.warnings, *moved)
    return replace(angles, index=time, timed=True, notes=(*angles.notes, note), warnings=warnings)


def _units_in_header(
    table: Table, positions: Sequence[int], columns: Sequence[Column]
) -> dict[Unit, str]:
    """Return the units that the columns' names or unit rows state, each with its source."""
    units: dict[Unit, str] = {}
    for position, column in zip(positions, columns, strict=True):
        name = table.columns[position]
        cells = [row[position] for row in table.layout.unit_rows if position < len(row)]
        is_known = column.hints.unit or column.hints.usual_unit or column.stated_unit()
        if not is_known and any(map(names_another_measure, [name, *cells])):
            raise InputError(
                f"The header of {name!r} suggests a measure other than degrees or radians. Give "
                "its period as the unit, such as ",
                option("unit", 365.25),
                " for days of the year, or ",
                option("unit", 1),
                " for shares of a day. ",
                HOW_TO_READ_HHMM,
                ".",
            )
        unit = next(filter(None, [*map(unit_in_cell, cells), unit_in_name(name)]), None)
        if unit:
            units[unit] = "the header"
    return units
