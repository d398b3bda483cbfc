"""Find the header, the unit rows and the start of the data among a table's first rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product, zip_longest
from typing import NamedTuple

from bayescirc.core.errors import InputError
from bayescirc.core.messages import option
from bayescirc.data.cells import shape_of
from bayescirc.data.units import looks_like_unit
from bayescirc.io.names import has_position, matching_columns

# How many rows are searched for the header.
HEAD_ROWS = 1000
MAX_COLUMNS = 20_000
# Allowing more rows of units under a header would risk skipping data.
_MOST_UNIT_ROWS = 5
# The data's shape is judged from this many columns and last rows. More would take longer.
_COLUMNS_JUDGED = 100
_ROWS_JUDGED = 60
# The rows whose first cells are examined for being row names.
_ROW_NAMES_JUDGED = 200
# After this many rows of data in a row, the search for a header stops.
_RUN_OF_DATA = 20
_COMMENT_MARKS = ("#", "%", "!", "// ", "```")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{4,12}")
_REMARK = re.compile(r"remark|comment|note|memo|flag|bemerk|remarque|descr", re.I)
_COUNTER = re.compile(
    r"id$|^(n|no|nr|#|i|t)\W*$|num|index|row|rec|obs|sample|trial|site|station|time|date|year|day|hour",
    re.I,
)


class Row(NamedTuple):
    """The cells of one row of a file."""

    line: int  # the last line of the file that it occupies, counting from 1
    cells: list[str]


@dataclass(frozen=True)
class TableLayout:
    """The names of a table's columns, and where its header and data lie."""

    columns: list[str]
    unit_rows: list[list[str]]
    header_line: int  # 0 if there is no header
    data_after: int  # the last line before the data
    criteria: tuple[bool, ...]  # which of them this reading meets, the most important first
    data_above_header: bool = False
    doubtful_row_names: bool = False  # the first column was taken for them, though not 1, 2, 3
    may_have_row_names: bool = False  # it was not, but could be

    @property
    def meets_all_criteria(self) -> bool:
        """Tell whether there is a header, and every criterion is met."""
        return bool(self.header_line) and all(self.criteria)


def check_width(name: str, width: int) -> None:
    """Raise `InputError` if a table has too many columns."""
    if width > MAX_COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, more than the limit of {MAX_COLUMNS:,}. Export only "
            "those you need; if the angles lie along a row, transpose the table."
        )


def is_comment(cells: Sequence[str]) -> bool:
    """Tell whether a row starts with a comment mark that is not part of a value."""
    first = cells[0].strip()
    if not first.startswith(_COMMENT_MARKS) or _SPREADSHEET_ERROR.fullmatch(first):
        return False
    is_code = first[1:].isalnum() and "number" in map(shape_of, cells[1:])  # such as #12 or #ff0000
    return not is_code


def filled_length(cells: Sequence[str]) -> int:
    """Count the cells up to the last that is not blank."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip()), 0)


class _Body:
    """What the data look like, judged from the last of the rows."""

    def __init__(self, rows: Sequence[Row], delimiter: str) -> None:
        self.delimiter = delimiter
        plain = [row for row in rows if not is_comment(row.cells)] or rows
        count = min(_ROWS_JUDGED, (len(plain) + 1) // 2)
        self.tail = [row.cells for row in plain[-count:]]
        self.width = Counter(map(len, self.tail)).most_common(1)[0][0]
        self.shapes: dict[int, str] = {}  # of the columns that hold numbers or compass points
        for column in range(min(self.width, _COLUMNS_JUDGED)):
            seen = Counter(shape_of(cells[column]) for cells in self.tail if column < len(cells))
            shape = max(("number", "compass"), key=seen.__getitem__)
            if seen[shape] > seen["text"]:
                self.shapes[column] = shape

    def count_matches(self, cells: Sequence[str]) -> tuple[int, int]:
        """Count the cells that look like their column's data, and those that do not."""
        found = [(shape_of(cells[i]), shape) for i, shape in self.shapes.items() if i < len(cells)]
        alike = sum(shape == expected for shape, expected in found)
        unlike = sum(shape not in ("", expected) for shape, expected in found)
        return alike, unlike

    def is_too_wide(self, cells: Sequence[str]) -> bool:
        """Tell whether a row has far more cells than the data have."""
        return filled_length(cells) >= 1.5 * self.width + 2

    def is_data(self, cells: Sequence[str]) -> bool:
        """Tell whether a row looks like the data, in its width and in the shapes of its cells."""
        alike, unlike = self.count_matches(cells)
        # A preamble may hold long lists of numbers, each after a keyword.
        is_setting = len(cells) != self.width and self.count_matches(cells[:1]) == (0, 1)
        return (
            bool(self.shapes)
            and not is_setting
            and alike > unlike
            and self.width / 2 < len(cells)
            and not self.is_too_wide(cells)
        )

    def have_row_names(self, names: Sequence[str], rows: Sequence[Row]) -> bool:
        """Tell whether rows that are a cell wider than their header begin with names, as R's do."""
        cells = [row.cells for row in rows[:_ROW_NAMES_JUDGED] if not is_comment(row.cells)]
        firsts = [row[0].strip() for row in cells]
        if not any(row[-1].strip() for row in cells):
            # The spare cell may as well follow a trailing delimiter, so the names must settle it.
            is_remark = _REMARK.search(names[-1]) and len(names) - 1 in self.shapes
            return _could_be_row_numbers(names, rows) and bool(is_remark or _are_numbered(rows))
        if _are_numbered(rows):
            return True
        # A number after a comma may be the decimals of the one before.
        are_names = all(map(str.isdigit, firsts)) and self.delimiter != ","
        are_names |= {*map(shape_of, firsts)} == {"text"}
        are_full = all(len(row) == self.width for row in cells)
        return are_names and are_full and len(set(firsts)) == len(firsts) > 1

    def count_unit_rows(self, below_header: Sequence[Row]) -> int:
        """Count the rows of units, rules and other settings between the header and the data."""
        count = 0
        for i, (_, cells) in enumerate(below_header[:_MOST_UNIT_ROWS]):
            alike, unlike = self.count_matches(cells)
            has_units = alike <= unlike / 4 and any(map(looks_like_unit, cells))
            is_rule = len(cells) > 1 and not "".join(cells).strip("-: ")
            # One bad cell is not enough to go on, unless the row continues a block of units.
            wordy = not alike and (unlike >= 2 or (0 < unlike < len(self.shapes) and count > 0))
            is_setting = i == count and (is_rule or wordy or is_comment(cells))
            if (has_units and i <= count + 1) or is_setting:
                count = i + 1
        return count


def find_layout(
    rows: Sequence[Row], wanted: str | None, header_line: int | None, delimiter: str = ""
) -> TableLayout:
    """Read the structure of `rows`, of which at least one is not empty.

    A `delimiter` of a space means that they were split into words, which hides blank cells.
    """
    filled = [row for row in rows if filled_length(row.cells)]
    rows = _join_stacked_header(filled, wanted, delimiter)
    body = _Body(rows, delimiter)
    is_data: list[bool] = []
    if header_line is None:
        is_data = _leading_data(rows, body)
        position = _find_header(rows, is_data, body, wanted)
    elif header_line > rows[-1].line:
        raise InputError(option("header_line", header_line), " is beyond the last row. Check it.")
    else:
        position = sum(row.line < header_line for row in rows) if header_line else None
    if position is None:
        return _without_header(rows, is_data, body, wanted)
    return _with_header(rows, position, is_data, body, wanted)


def _without_header(
    rows: Sequence[Row], is_data: list[bool], body: _Body, wanted: str | None
) -> TableLayout:
    """Make the layout of a table that has no header, with numbered columns."""
    first = is_data.index(True) if any(is_data) else 0
    while first:
        above = rows[first - 1].cells
        is_all_missing = len(above) == body.width and body.count_matches(above) == (0, 0)
        if not is_all_missing:
            break
        first -= 1
    columns = [f"column_{i + 1}" for i in range(max(map(filled_length, body.tail)))]
    criteria = (has_position(columns, wanted), bool(body.shapes), False)
    return TableLayout(columns, [], 0, rows[first].line - 1, criteria)


def _with_header(
    rows: Sequence[Row], position: int, is_data: list[bool], body: _Body, wanted: str | None
) -> TableLayout:
    """Make the layout of a table whose header is ``rows[position]``."""
    header = rows[position]
    end = position + 1 + body.count_unit_rows(rows[position + 1 :])
    while end > position + 1:
        cells = rows[end - 1].cells
        if not is_comment(cells) or any(map(looks_like_unit, cells)):
            break
        end -= 1  # the data may have begun above this comment, with missing values
    data = rows[end:]
    names = _names(header.cells)
    has_row_names = len(names) == body.width - 1 and body.have_row_names(names, data)
    if has_row_names:
        names.insert(0, "")
    used = max(map(filled_length, body.tail))
    ends_empty = used < body.width
    criteria = (
        _has_name(names, wanted) or has_position(names, wanted),
        bool(body.shapes),  # some column holds numbers or compass points
        True,  # there is a header
        len(names) == body.width or filled_length(names) == used,  # it is as wide as the data
        sum(len(cells) == body.width for cells in body.tail) >= 0.9 * len(body.tail),
    )
    names = names[: max(filled_length(names), used)]
    has_spare_cell = len(header.cells) == used == body.width - 1 and not has_row_names
    return TableLayout(
        columns=[name or f"column_{i + 1}" for i, name in enumerate(names)],
        unit_rows=[row.cells for row in rows[position + 1 : end]],
        header_line=header.line,
        data_after=rows[end - 1].line,
        criteria=criteria,
        # In a narrow table, a line or two may be settings.
        data_above_header=sum(is_data[:position]) >= (3 if body.width < 3 else 1),
        doubtful_row_names=has_row_names and (ends_empty or not _are_numbered(data)),
        may_have_row_names=has_spare_cell and _could_be_row_numbers(names, data),
    )


def _join_stacked_header(rows: list[Row], wanted: str | None, delimiter: str) -> list[Row]:
    """Join two or three rows if the wanted name is found only across them, as "Wind" over "Dir"."""
    top = [row for row in rows[:50] if len(row.cells) < 1000]
    if not wanted or len(wanted.split()) < 2 or any(_has_name(row.cells, wanted) for row in top):
        return rows
    for height, i in product((2, 3), range(len(top) - 2)):
        stack = [row.cells for row in rows[i : i + height]]
        if delimiter != " " or len({*map(len, stack)}) == 1:
            names = [
                " ".join(" ".join(parts).split()) for parts in zip_longest(*stack, fillvalue="")
            ]
            if _has_name(names, wanted):
                return [*rows[:i], Row(rows[i + height - 1].line, names), *rows[i + height :]]
    return rows


def _leading_data(rows: Sequence[Row], body: _Body) -> list[bool]:
    """Tell which rows are data, until enough follow each other that no header can come."""
    is_data: list[bool] = []
    for row in rows:
        is_data.append(body.is_data(row.cells) and not is_comment(row.cells))
        if len(is_data) >= _RUN_OF_DATA and all(is_data[-_RUN_OF_DATA:]):
            break
    return is_data


class _HeaderRank(NamedTuple):
    """The evidence that a row is the header, the strongest first."""

    has_wanted_name: bool
    is_first_of_its_kind: bool
    leads_to_data: bool
    words: int
    tie_break: int


def _find_header(
    rows: Sequence[Row], is_data: list[bool], body: _Body, wanted: str | None
) -> int | None:
    """Return the position of the likeliest header in `rows`, if there is one."""
    ranks = {}
    first_seen = {tuple(row.cells): i for i, row in reversed([*enumerate(rows)])}
    for i, data in enumerate(is_data):
        names = _names(rows[i].cells)
        alike, unlike = body.count_matches(names)
        lacking = max(body.shapes, default=0) + 1 - len(names)
        if lacking > 1 or (lacking == 1 and not body.have_row_names(names, rows[i + 1 :])):
            continue
        if data and not unlike:
            continue
        # Names may be numbers, such as heights, but then a word stands among them.
        named = _has_name(names, wanted) and (not data or unlike > 0)
        leads_to_data = any(is_data[i + 1 : i + 2 + _MOST_UNIT_ROWS])
        wordy = (
            unlike >= max(alike, 1)
            and leads_to_data
            and sum(is_data[:i]) < 3
            and not body.is_too_wide(names)
            and any(map(str.isalpha, "".join(names)))
        )
        if named or wordy or not any(is_data):
            ranks[i] = _HeaderRank(
                has_wanted_name=named,
                is_first_of_its_kind=first_seen[tuple(rows[i].cells)] == i,
                leads_to_data=leads_to_data,
                words=len({name for name in names if name and not looks_like_unit(name)}),
                # Of equals, the row nearest the data; without any data, the first.
                tie_break=i if any(is_data) else -i,
            )
    if not ranks:
        return None
    best = max(ranks, key=ranks.__getitem__)
    # A stray word among the first values of a file without a header is not one.
    if is_data[0] and not ranks[best].has_wanted_name and ranks[best].words < 2:
        return None
    return best


def _has_name(names: Sequence[str], wanted: str | None) -> bool:
    """Tell whether one of the names matches the wanted one."""
    return wanted is not None and bool(matching_columns(names, wanted))


def _names(cells: Sequence[str]) -> list[str]:
    """Return a header's names, without padding or a leading comment mark."""
    names = [cell.strip() for cell in cells]
    if names[0].startswith(_COMMENT_MARKS):
        names[0] = names[0].lstrip("#%!/ ") or names[0]
    return names


def _could_be_row_numbers(names: Sequence[str], rows: Sequence[Row]) -> bool:
    """Tell whether the first cells are rising whole numbers, under a name that is no counter's."""
    firsts = [row.cells[0].strip() for row in rows[:_ROW_NAMES_JUDGED] if not is_comment(row.cells)]
    if (
        len(firsts) < 3
        or _COUNTER.search(names[0])
        or not all(re.fullmatch(r"[1-9]\d{0,6}", f) for f in firsts)
    ):
        return False
    return all(int(a) < int(b) for a, b in pairwise(firsts))


def _are_numbered(rows: Sequence[Row]) -> bool:
    """Tell whether the rows begin 1, 2, 3, as R writes them under a header one cell short."""
    return [row.cells[0] for row in rows[:3]] == ["1", "2", "3"]
