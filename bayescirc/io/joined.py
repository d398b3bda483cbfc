"""Several files as one table, such as a file for each month."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import warning
from bayescirc.data.units import unit_in_cell
from bayescirc.io.table import LAST_ROWS, Batch, Table, names_a_total
from bayescirc.io.tables import open_table


def open_tables(paths: Any, wanted: str | None, **options: Any) -> Table:
    """Open one file, or a list of them one after the other. The options are `open_table`'s."""
    if not isinstance(paths, list | tuple):
        return open_table(paths, wanted, **options)
    if not paths:
        raise InputError("The list of files is empty. Check the pattern that made it.")
    parts = [open_table(path, wanted, **options) for path in paths]
    return parts[0] if len(parts) == 1 else _joined(parts)


def _joined(parts: Sequence[Table]) -> Table:
    """Join tables by their columns' names. Where one lacks a column, its cells are empty."""
    names: dict[str, str] = {}
    for part in parts:
        for name in part.columns:
            names.setdefault(_key(name), name)
    places = [{_key(name): i for i, name in enumerate(part.columns)} for part in parts]
    keys = [*names]

    def batches(table: Table, positions: Sequence[int]) -> Iterator[Batch]:
        for part, own in zip(parts, places, strict=True):
            yield from _batches(part, [own.get(keys[i]) for i in positions])
            table.skipped += part.skipped
            table.short_lines += part.short_lines
            table.stray_quote_lines += part.stray_quote_lines

    first, warnings = parts[0], [text for part in parts for text in part.warnings]
    for part, own in zip(parts, places, strict=True):
        if lacking := [names[key] for key in keys if key not in own]:
            text = f"{part.name} has no column {listing(lacking)}, so those cells count as empty."
            warnings.append(warning("columns_differ", text))
    units = [_unit_of(names[key], key, parts, places) for key in keys]
    return Table(
        f"{first.name} and {len(parts) - 1} more",
        replace(first.layout, columns=[*names.values()], unit_rows=[units]),
        " and ".join(dict.fromkeys(part.description for part in parts)),
        first.most_rows,
        bulk=batches,
        time=first.time,
        standard_names=first.standard_names,
        stations=first.stations,
        warnings=warnings,
    )


def _key(name: str) -> str:
    return name.strip().casefold()


def _batches(part: Table, positions: Sequence[int | None]) -> Iterator[Batch]:
    """Read some columns of one file. A position of None gives empty cells."""
    present = [0, *(position for position in positions if position is not None)]
    batches = part.read(present, list)
    if batches and part.rows and not part.are_records:
        is_total = [*map(names_a_total, batches[-1].columns[0][-LAST_ROWS:].to_pylist())]
        if any(is_total) and not all(is_total):
            raise InputError(f"{part.name} ends with a row of totals. Remove it to join the files.")
    for lines, columns in batches:
        empty = pa.repeat("", len(lines))
        yield Batch(lines, [empty if i is None else columns[present.index(i)] for i in positions])


def _unit_of(name: str, key: str, parts: Sequence[Table], places: Sequence[dict[str, int]]) -> str:
    """Return the unit that the files' rows of units give a column, and refuse two that differ."""
    units = {
        unit
        for part, own in zip(parts, places, strict=True)
        for row in part.layout.unit_rows
        if own.get(key, len(row)) < len(row) and (unit := unit_in_cell(row[own[key]]))
    }
    if len(units) > 1:
        raise InputError(f"The files give {name} different units ({listing(units)}). Convert them.")
    return str(units.pop()) if units else ""
