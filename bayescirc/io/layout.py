"""Find the header, the unit rows and the start of the data among a table's first rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bayescirc.errors import InputError
from bayescirc.io.cells import shape_of
from bayescirc.io.names import looks_like_unit, matching_columns

# How many rows are searched for the header.
HEAD_ROWS = 1000
_MOST_UNIT_ROWS = 5
# Spreadsheet errors, and numbers such as #12.
_NOT_A_COMMENT = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{4,12}|#\d+")


class Row(NamedTuple):
    line: int  # the last line of the file that it occupies, counting from 1
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    columns: list[str]
    unit_rows: list[list[str]]
    header_line: int  # 0 if there is no header
    data_after: int  # the last line before the data
    fit: tuple[bool, ...]  # how well this reading explains the rows; greater is better
    data_above_header: bool = False


def is_comment(cells: Sequence[str]) -> bool:
    first = cells[0].strip()
    return first.startswith(("#", "%", "!", "// ", "```")) and not _NOT_A_COMMENT.fullmatch(first)


def filled_length(cells: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


class _Body:
    """What the data look like, judged from the last of the rows."""

    def __init__(self, rows: Sequence[Row]) -> None:
        plain = [row for row in rows if not is_comment(row.cells)] or rows
        self.tail = [row.cells for row in plain[-min(60, (len(plain) + 1) // 2) :]]
        self.width = Counter(map(len, self.tail)).most_common(1)[0][0]
        self.shapes: dict[int, str] = {}
        for column in range(self.width):
            seen = Counter(shape_of(cells[column]) for cells in self.tail if column < len(cells))
            shape = max(("number", "compass"), key=seen.__getitem__)
            if seen[shape] > seen["text"]:
                self.shapes[column] = shape

    def tally(self, cells: Sequence[str]) -> tuple[int, int]:
        """Count the cells that look like their column's data, and those that do not."""
        found = [(shape_of(cells[i]), shape) for i, shape in self.shapes.items() if i < len(cells)]
        return sum(a == b for a, b in found), sum(a not in ("", b) for a, b in found)

    def is_data(self, cells: Sequence[str]) -> bool:
        alike, unlike = self.tally(cells)
        return bool(self.shapes) and alike > unlike and 2 * len(cells) > self.width

    def is_unit_row(self, cells: Sequence[str]) -> bool:
        alike, unlike = self.tally(cells)
        marked = is_comment(cells) or any(looks_like_unit(cell) for cell in cells)
        dashes = len(cells) > 1 and {cell.strip() for cell in cells} <= {"", "-"}
        return dashes or (alike <= unlike / 4 and (marked or unlike >= 3))


def find_layout(rows: Sequence[Row], wanted: str | None, header_line: int | None) -> Layout:
    """Read the structure of `rows`, of which at least one is not empty."""
    rows = [row for row in rows if filled_length(row.cells)]
    body = _Body(rows)
    is_data = _leading_data(rows, body) if header_line is None else []
    if header_line is None:
        position = _find_header(rows, is_data, body, wanted)
    elif header_line > rows[-1].line:
        raise InputError(f"header_line={header_line} is beyond the last row. Check it.")
    else:
        position = sum(row.line < header_line for row in rows) if header_line else None
    if position is None:
        first = is_data.index(True) if any(is_data) else 0
        columns = [f"column_{i + 1}" for i in range(max(map(filled_length, body.tail)))]
        return Layout(columns, [], 0, rows[first].line - 1, (False, False, bool(body.shapes)))

    header, end = rows[position], position + 1
    while end < min(len(rows), position + 1 + _MOST_UNIT_ROWS) and body.is_unit_row(
        rows[end].cells
    ):
        end += 1
    names = _names(header.cells)
    if len(names) == body.width - 1 and _are_numbered(rows[end:]):
        names.insert(0, "")
    used = max(map(filled_length, body.tail))
    fit = (
        _has_name(names, wanted),
        True,
        bool(body.shapes),
        len(names) == body.width or filled_length(names) == used,
        sum(len(cells) == body.width for cells in body.tail) >= 0.9 * len(body.tail),
    )
    names = names[: max(filled_length(names), used)]
    return Layout(
        columns=[name or f"column_{i + 1}" for i, name in enumerate(names)],
        unit_rows=[row.cells for row in rows[position + 1 : end]],
        header_line=header.line,
        data_after=rows[end - 1].line,
        fit=fit,
        data_above_header=sum(is_data[:position]) >= 3,
    )


def _leading_data(rows: Sequence[Row], body: _Body) -> list[bool]:
    """Tell which rows are data, until enough follow each other that no header can come."""
    is_data: list[bool] = []
    for row in rows:
        is_data.append(body.is_data(row.cells) and not is_comment(row.cells))
        if len(is_data) >= 20 and all(is_data[-20:]):
            break
    return is_data


def _find_header(
    rows: Sequence[Row], is_data: list[bool], body: _Body, wanted: str | None
) -> int | None:
    """Return the position of the likeliest header in `rows`, if there is one."""
    ranks = {}
    for i, data in enumerate(is_data):
        names = _names(rows[i].cells)
        alike, unlike = body.tally(names)
        if max(body.shapes, default=0) + 1 - len(names) > _are_numbered(rows[i + 1 :]):
            continue
        # Names may be numbers, such as heights, but then a word stands among them.
        named = _has_name(names, wanted) and (not data or unlike > 0)
        leads_to_data = any(is_data[i + 1 : i + 2 + _MOST_UNIT_ROWS])
        wordy = 0 < unlike >= alike and leads_to_data and sum(is_data[:i]) < 3
        if named or (wordy and any(map(str.isalpha, "".join(names)))) or not any(is_data):
            words = {name for name in names if name and not looks_like_unit(name)}
            repeat = any(row.cells == rows[i].cells for row in rows[:i])
            # Of equals, the row nearest the data; without any data, the first.
            ranks[i] = (named, not repeat, leads_to_data, len(words), i if any(is_data) else -i)
    best = max(ranks, key=ranks.__getitem__, default=None)
    # A stray word among the first values of a file without a header is not one.
    if best is not None and is_data[0] and not ranks[best][0] and ranks[best][3] < 2:
        return None
    return best


def _has_name(names: Sequence[str], wanted: str | None) -> bool:
    return wanted is not None and bool(matching_columns(names, wanted))


def _names(cells: Sequence[str]) -> list[str]:
    names = [cell.strip() for cell in cells]
    if is_comment(names):
        names[0] = names[0].lstrip("#%!/ ") or names[0]
    return names


def _are_numbered(rows: Sequence[Row]) -> bool:
    """Tell whether the rows begin 1, 2, 3, as R writes them under a header one cell short."""
    return [row.cells[0] for row in rows[:3]] == ["1", "2", "3"]
