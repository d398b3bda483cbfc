"""Several tables in one file or sheet, one under the other."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from bayescirc.core.errors import InputError, listing
from bayescirc.data.cells import normalise, shape_of
from bayescirc.io.layout import Row, filled_length, is_comment
from bayescirc.io.names import has_position, matching_columns

_STARTS_AS_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d")
_MAGIC_TITLE = re.compile(r"tab(?: delimited)?\W+(\w+)", re.I)
_MAGIC_SEPARATOR = ">>>>"
# A header is followed by at most so many rows of units before its data.
_MOST_UNIT_ROWS = 3
# A table with fewer rows, above the one that is read, is a preamble of settings.
_FEWEST_ROWS = 3


@dataclass
class Part:
    """One of the tables."""

    title: str
    columns: list[str]
    header_line: int
    first_line: int  # that of its title, if it has one
    rows: int = 0
    last_line: int | None = None  # None for the last table


class Choice(NamedTuple):
    part: Part | None  # None if the file is to be read whole
    warnings: list[str]


def find_parts(rows: Iterable[Row]) -> list[Part]:
    """Split at each of MagIC's titles, and at each header that interrupts rows with numbers."""
    parts: list[Part] = []
    text: list[Row] = []  # since the last row of data
    previous, is_magic = 0, False
    for row in rows:
        cells = [cell.strip() for cell in row.cells[: filled_length(row.cells)]]
        if not cells or is_comment(cells):
            continue
        if text and (title := _magic_title(text[-1].cells)):
            parts.append(Part(title, cells, row.line, text[0].line))
            text, is_magic = [], True
        elif cells[0].startswith(_MAGIC_SEPARATOR) or _magic_title(cells):
            text.append(Row(row.line, cells))
        elif not is_magic and not any(map(_STARTS_AS_NUMBER.match, cells)):
            text = [*text[-20:], Row(row.line, cells)]
        else:
            if text and not is_magic and (part := _new_part(text, cells, parts, previous)):
                parts.append(part)
            if parts:
                parts[-1].rows += 1
            text, previous = [], row.line
    for part, following in pairwise(parts):
        part.last_line = following.first_line - 1
    return parts


def choose(parts: Sequence[Part], name: str, wanted: str | None, sheet: str | None) -> Choice:
    """Take the table that `sheet` names, or else the only one with the wanted column."""
    if len(parts) < 2:
        return Choice(None, [])
    named = [part for i, part in enumerate(parts) if sheet in (_name(part, i), f"#{i + 1}")]
    if len(named) == 1:
        return Choice(named[0], [])
    having = [part for part in parts if matching_columns(part.columns, wanted or "")]
    if not having:
        by_position = (p for p in parts if wanted is None or has_position(p.columns, wanted))
        having = [part for part in by_position if part.rows >= _FEWEST_ROWS]
    if sheet is None and not having:
        return Choice(None, [])
    names = [_name(part, i) for i, part in enumerate(parts)]
    told = listing((f"{own} ({p.rows:,} rows)" for own, p in zip(names, parts, strict=True)), 30)
    found = f"{name} holds {len(parts)} tables, one under the other: {told}."
    remedy = f'Choose one, such as sheet="{names[parts.index((having or parts)[0])]}".'
    if sheet is None and len(having) == len(parts) and _are_pieces(parts):
        titles = {part.title for part in parts}
        return Choice(None, [f"{found} They were read as one. {remedy}"] if len(titles) > 1 else [])
    if sheet is not None or len(having) > 1:
        raise InputError(f"{found} {remedy}")
    (part,) = having
    if part is parts[-1] and all(other.rows < _FEWEST_ROWS for other in parts[:-1]):
        return Choice(None, [])
    return Choice(part, [f"{found} Only {names[parts.index(part)]} has the column, and was read."])


def _name(part: Part, position: int) -> str:
    return part.title or f"#{position + 1}"


def _are_pieces(parts: Sequence[Part]) -> bool:
    """Files that were joined repeat one header."""
    return all(part.columns == parts[0].columns for part in parts)


def _magic_title(cells: list[str]) -> str:
    match = _MAGIC_TITLE.fullmatch(" ".join(cells)) if len(cells) <= 3 else None
    return match[1] if match else ""


def _new_part(text: list[Row], data: list[str], parts: list[Part], previous: int) -> Part | None:
    """Tell whether some rows of text, which data follow, start a table."""
    known = {normalise(name) for part in parts for name in part.columns}

    def likeness(row: Row) -> tuple[int, int]:
        return len(known & {*map(normalise, row.cells)}), len(set(row.cells))

    candidates = [
        row
        for row in text[-1 - _MOST_UNIT_ROWS :]
        if len(row.cells) >= max(len(data) - 1, 2)
        and sum(shape_of(cell) == "text" for cell in row.cells) > len(row.cells) / 2
    ]
    if not candidates:
        return None
    header = max(candidates, key=likeness)
    above = [row for row in text if row.line < header.line]
    titles = [row.cells[0] for row in above if len(row.cells) == 1]
    if parts:
        # Otherwise it may be a row of data whose cells are all words, such as "bird 7, lost".
        is_set_apart = bool(titles) or text[0].line > previous + 1
        if not (is_set_apart or likeness(header)[0] or len(header.cells) > len(parts[-1].columns)):
            return None
    return Part(titles[-1].strip("[]:") if titles else "", header.cells, header.line, text[0].line)
