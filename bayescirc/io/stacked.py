"""Several tables in one file or sheet, one under the other."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import Message, option, warning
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
# Earlier rows of text are forgotten, which bounds the memory for a long preamble.
_TEXT_ROWS_KEPT = 20


@dataclass
class Part:
    """One of the tables in a file, and the lines that it occupies."""

    title: str
    columns: list[str]
    header_line: int
    first_line: int  # that of its title, if it has one
    rows: int = 0
    last_line: int | None = None  # None for the last table


class Choice(NamedTuple):
    """The table to read, and the warnings about that choice."""

    part: Part | None  # None if the file is to be read whole
    warnings: list[str]


def find_parts(rows: Iterable[Row]) -> list[Part]:
    """Split at each of MagIC's titles, and at each header that interrupts rows with numbers."""
    parts: list[Part] = []
    text: list[Row] = []  # since the last row of data
    previous = 0  # the line of the last row of data
    is_magic = False
    for row in rows:
        cells = [cell.strip() for cell in row.cells[: filled_length(row.cells)]]
        if not cells or is_comment(cells):
            continue
        title = _magic_title(text[-1].cells) if text else ""
        if title:
            parts.append(Part(title, cells, row.line, text[0].line))
            text = []
            is_magic = True
        elif cells[0].startswith(_MAGIC_SEPARATOR) or _magic_title(cells):
            text.append(Row(row.line, cells))
        elif not is_magic and not any(map(_STARTS_AS_NUMBER.match, cells)):
            text = [*text[-_TEXT_ROWS_KEPT:], Row(row.line, cells)]
        else:
            if text and not is_magic:
                part = _new_part(text, cells, parts, previous)
                if part:
                    parts.append(part)
            if parts:
                parts[-1].rows += 1
            text = []
            previous = row.line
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
    candidates = [part for part in parts if matching_columns(part.columns, wanted or "")]
    if not candidates:
        by_position = (p for p in parts if wanted is None or has_position(p.columns, wanted))
        candidates = [part for part in by_position if part.rows >= _FEWEST_ROWS]
    if sheet is None and not candidates:
        return Choice(None, [])
    names = [_name(part, i) for i, part in enumerate(parts)]
    sizes = [f"{title} ({part.rows:,} rows)" for title, part in zip(names, parts, strict=True)]
    found = f"{name} holds {len(parts)} tables, one under the other: {listing(sizes, 30)}."
    example = names[parts.index((candidates or parts)[0])]
    remedy = Message("Choose one, such as ", option("sheet", example), ".")
    if sheet is None and len(candidates) == len(parts) and _are_pieces(parts):
        if len({part.title for part in parts}) == 1:
            return Choice(None, [])
        return Choice(None, [warning("tables_joined", f"{found} They were read as one. ", remedy)])
    if sheet is not None or len(candidates) > 1:
        raise InputError(f"{found} ", remedy)
    (part,) = candidates
    if part is parts[-1] and all(other.rows < _FEWEST_ROWS for other in parts[:-1]):
        return Choice(None, [])
    text = f"{found} Only {names[parts.index(part)]} has the column, and was read."
    return Choice(part, [warning("table_chosen", text)])


def _name(part: Part, position: int) -> str:
    """Return a table's title, or else its position from 1."""
    return part.title or f"#{position + 1}"


def _are_pieces(parts: Sequence[Part]) -> bool:
    """Tell whether all the tables have one header, as files that were joined do."""
    return all(part.columns == parts[0].columns for part in parts)


def _magic_title(cells: list[str]) -> str:
    """Return the table's name from a MagIC title row, such as "tab sites", or else ""."""
    match = _MAGIC_TITLE.fullmatch(" ".join(cells)) if len(cells) <= 3 else None
    return match[1] if match else ""


def _new_part(text: list[Row], data: list[str], parts: list[Part], previous: int) -> Part | None:
    """Return the table whose header is among the rows of `text` just above `data`, if any.

    `previous` is the line of the last row of data before the text.
    """
    known = {normalise(name) for part in parts for name in part.columns}

    def likeness(row: Row) -> tuple[int, int]:
        """Count a row's names that earlier headers have too, and its distinct cells."""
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
    title = titles[-1].strip("[]:") if titles else ""
    return Part(title, header.cells, header.line, text[0].line)
