"""Any table as batches of text, so that memory does not grow with its width or its length."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from bayescirc.core.errors import InputError
from bayescirc.core.messages import either, option
from bayescirc.data.cells import normalise, shape_of
from bayescirc.io.layout import Row, TableLayout, filled_length, is_comment

# The cells in a batch that is read row by row. More take more memory, and fewer more calls.
_CHUNK_CELLS = 200_000
# A longer run of prose is read as data, which bounds the rows that are held back.
_LONGEST_FOOTER = 1000
# A line of data inside a cell, which a stray quotation mark has made span several lines.
_ROW_INSIDE_CELL = re.compile(r"(?:^|[,;\t|])-?[\d.]+(?:[,;\t|][^\r\n]{0,200})?[\r\n]")
_TOTALS = re.compile(
    r"(GRAND |SUB)?(TOTALS?|SUM|MEAN|AVERAGE|AVG|MEDIAN|MIN|MAX|COUNT|SD|STD(EV)?):?"
)
# Totals are looked for in this many last rows. Farther up, such a word is more likely to be data.
LAST_ROWS = 8
HEADER_LINE_OPTION = either("header_line=N", "--header-line N")


class Batch(NamedTuple):
    """Some consecutive rows of some columns."""

    lines: np.ndarray  # of the file, counting from 1
    columns: list[Any]  # Arrow arrays of text


class Stations(NamedTuple):
    """The stations or levels whose rows a file keeps together."""

    keys: list[str]  # the columns that tell them apart, the best first
    number: int
    is_dimension: bool  # of the variable, as opposed to a ragged layout


class FastPathUnsafe(Exception):
    """The fast path has met something that only reading row by row can judge."""


@dataclass
class Table:
    """An opened file, whose columns can be read as text any number of times.

    It has `rows`, `bulk` or both. `bulk` is tried first.
    """

    name: str
    layout: TableLayout
    description: str
    most_rows: int
    rows: Callable[[], Iterator[Row]] | None = None  # reads row by row
    bulk: Callable[[Table, Sequence[int]], Iterator[Batch]] | None = None  # the fast path
    aligned: bool = False  # a short row may then have lost any cell, not just its last ones
    time: str | None = None  # the column that the format itself marks as time
    are_records: bool = False  # if so, every row is data, and none a comment or a footer
    standard_names: dict[str, str] = field(default_factory=dict)  # CF's, by column
    stations: Stations | None = None
    warnings: list[str] = field(default_factory=list)
    # What the latest pass over the rows met.
    skipped: Counter[str] = field(default_factory=Counter)
    short_lines: list[int] = field(default_factory=list)
    stray_quote_lines: list[int] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        """Return the names of the columns."""
        return self.layout.columns

    def read(self, positions: Sequence[int], consume: Callable[[Iterator[Batch]], Any]) -> Any:
        """Pass batches of the columns at `positions` to `consume`, and return its result.

        If the fast path gives up, `consume` is called again from the first row.
        """
        if self.bulk:
            try:
                return consume(self._counted(self.bulk(self, positions)))
            except FastPathUnsafe:
                self.bulk = None
        return consume(self._counted(self._row_by_row_batches(positions)))

    def _counted(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Begin a pass over the batches: reset its statistics, and enforce the limit on rows."""
        self.skipped = Counter()
        self.short_lines = []
        self.stray_quote_lines = []
        total = 0
        for batch in batches:
            total += len(batch.lines)
            if total > self.most_rows:
                raise InputError(
                    f"{self.name} has more than the limit of {self.most_rows:,} rows. Split it."
                )
            yield batch

    def _row_by_row_batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        """Read row by row, and yield batches of the columns at `positions`."""
        assert self.rows
        rows = self.rows() if self.are_records else self._data_rows()
        while chunk := list(islice(rows, _CHUNK_CELLS // len(self.columns) + 1)):
            columns = [pa.array([row.cells[i] for row in chunk], pa.string()) for i in positions]
            yield Batch(np.array([row.line for row in chunk]), columns)

    def _data_rows(self) -> Iterator[Row]:
        """Yield the rows of data, and count the comments, footers and other skipped rows."""
        assert self.rows
        columns = self.columns
        previous = self.layout.data_after
        after_gap = False
        any_data = False
        footer: list[Row] = []  # prose, which is held back until data follow it
        for row in self.rows():
            line, cells = row
            if line > previous + 1 and any(map(_ROW_INSIDE_CELL.search, cells)):
                self.stray_quote_lines.append(line)
            previous = line
            is_whole = len(cells) == len(columns)
            if cells == columns:
                self.skipped["repeated header"] += 1
            elif is_whole and not after_gap and not footer and cells[0][:1].isalnum():
                any_data = True
                yield row
            # With one column, an empty cell is a missing value, and only a bare line is not.
            elif not filled_length(cells) and not (len(columns) == 1 and cells):
                self.skipped["empty"] += 1
                after_gap = any_data
            elif filled_length(cells) and is_comment(cells):
                self.skipped["comment"] += 1
            elif (
                any_data
                and len(footer) < _LONGEST_FOOTER
                and (after_gap or footer or not is_whole)
                and is_prose(cells, after_gap)
            ):
                footer.append(row)
            else:
                yield from filter(None, map(self._fit_to_header, [*footer, row]))
                footer = []
                after_gap = False
                any_data = True
        if footer:
            self.skipped["footer"] += len(footer)

    def _fit_to_header(self, row: Row) -> Row | None:
        """Pad or trim a row to the header's width. Return None if it is only a remark."""
        cells = row.cells
        width = len(self.columns)
        filled = filled_length(cells)
        if self.aligned and len(cells) != width and "number" not in map(shape_of, cells):
            self.skipped["comment"] += 1
            return None
        if filled > width or (self.aligned and len(cells) < width):
            raise InputError(
                f"Line {row.line} of {self.name} has {filled} cells but the header has "
                f"{width}, so its columns are in doubt. Correct the line (a decimal comma or a "
                "space may have split a cell), or give ",
                option("delimiter", ";"),
                " or ",
                HEADER_LINE_OPTION,
                ".",
            )
        if len(cells) < width:
            self.short_lines.append(row.line)
        return Row(row.line, (cells + [""] * width)[:width])


def is_prose(cells: Sequence[str], after_gap: bool) -> bool:
    """Tell whether a row could be part of a legend. Without a gap above, one word is too little."""
    shapes = set(map(shape_of, cells))
    has_words = after_gap or len(" ".join(cells).split()) > 1
    return has_words and "text" in shapes and not shapes & {"number", "compass"}


def names_a_total(cell: str) -> bool:
    """Tell whether a row's first cell makes it a row of totals."""
    return bool(_TOTALS.fullmatch(normalise(cell)))
