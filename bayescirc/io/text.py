"""Split the lines of a text file into cells: by a delimiter, by whitespace, or by alignment."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from bayescirc.core.errors import InputError
from bayescirc.io.alignment import WORD, Span, align, find_spans
from bayescirc.io.layout import Row, TableLayout, filled_length, find_layout, is_comment
from bayescirc.io.names import matching_columns

WHITESPACE = " "
ONE_COLUMN = "\x1f"  # a delimiter that text does not hold, so that each line is one cell
# Longer lines are not searched for aligned columns, which takes time for each character.
_LONGEST_ALIGNED = 5000
_DELIMITERS = ("\t", ";", "|", ",")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": WHITESPACE, "space": WHITESPACE}


@dataclass(frozen=True)
class Splitter:
    """One way of splitting lines into cells."""

    delimiter: str
    spans: Sequence[Span] = ()  # where aligned columns lie, for lines that have blank cells
    width: int = 0  # a line of this many words needs no alignment

    def rows(self, lines: Iterable[str], skip: int = 0, *, strict: bool = False) -> Iterator[Row]:
        """Yield the rows after the first `skip` lines. If `strict`, refuse bad quoting."""
        lines = islice(lines, skip, None)
        if self.delimiter == WHITESPACE:
            yield from (Row(i, self._words(line)) for i, line in enumerate(lines, skip + 1))
            return
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)
        end = 0
        try:
            for cells in reader:
                end = reader.line_num
                yield Row(skip + end, cells)
        except csv.Error as error:
            raise InputError(
                f"Line {skip + end + 1} has a quotation mark that is stray or not closed, or a "
                f"cell of over {csv.field_size_limit():,} characters ({error}). Correct that line."
            ) from error

    def _words(self, line: str) -> list[str]:
        """Split a line at whitespace, or by alignment if it has another number of words."""
        words = [word.strip('"') for word in WORD.findall(line)] if '"' in line else line.split()
        if words and words[0] in ("#", "%") and len(words) > 1:
            words[:2] = [" ".join(words[:2])]
        if self.spans and len(words) != self.width:
            return align(line, self.spans) or words
        return words


def sniff(
    head: Sequence[str], delimiter: str | None, wanted: str | None, header_line: int | None
) -> tuple[Splitter, TableLayout]:
    """Choose the way of splitting that explains the first lines best; of equals, the earliest."""
    if delimiter is not None:
        delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(
                f'delimiter must be one character, "tab" or "whitespace", not {delimiter!r}.'
            )
        splitters = [Splitter(delimiter)]
    else:
        splitters = [Splitter(mark) for mark in _DELIMITERS if any(mark in line for line in head)]
        splitters.append(Splitter(WHITESPACE))
    may_align = max(map(len, head)) < _LONGEST_ALIGNED and any(
        "  " in line or "\t\t" in line for line in head
    )
    spans, flush = find_spans(head) if may_align else ([], False)
    if spans and delimiter in (None, WHITESPACE):
        splitters.append(Splitter(WHITESPACE, spans))
    if delimiter is None:
        splitters.append(Splitter(ONE_COLUMN))

    readings = []
    for splitter in splitters:
        try:
            rows = list(splitter.rows(head))
        except InputError:  # with the wrong delimiter, a long line is one huge cell
            if splitter is splitters[0]:
                raise
            continue
        if not any(filled_length(row.cells) for row in rows):
            continue
        layout = find_layout(
            rows, wanted, header_line, "" if splitter.spans else splitter.delimiter
        )
        is_plausible = (
            len(layout.columns) > 1
            or splitter.delimiter in (delimiter, ONE_COLUMN)
            or _has_empty_cells(rows)
        )
        if not is_plausible:
            continue
        if layout.meets_all_criteria and splitter.delimiter != WHITESPACE:
            return splitter, layout
        readings.append((splitter, layout))
    if not readings:
        raise InputError("The file holds no values. Check that it is the right one.")
    splitter, layout = max(readings, key=lambda reading: reading[1].criteria)
    if splitter != Splitter(WHITESPACE):
        return splitter, layout
    # A name and a cell of two words each can leave the counts equal and the columns shifted.
    if flush and wanted:
        for other_splitter, other_layout in readings:
            if other_splitter.spans:
                by_position = _column(head, other_splitter, other_layout, wanted)
                if by_position and by_position != _column(head, splitter, layout, wanted):
                    return other_splitter, other_layout
    if len(spans) == len(layout.columns):
        splitter = Splitter(WHITESPACE, spans, len(spans))
    return splitter, layout


def _column(
    head: Sequence[str], splitter: Splitter, layout: TableLayout, wanted: str | None
) -> list[list[str]]:
    """Return the wanted column's cell in each of the first rows of data."""
    found = matching_columns(layout.columns, wanted or "")[:1]
    column = []
    for _, cells in splitter.rows(head, layout.data_after):
        if found and cells and not is_comment(cells):
            column.append(cells[found[0] : found[0] + 1])  # empty if the row is too short
    return column


def _has_empty_cells(rows: Sequence[Row]) -> bool:
    """Tell whether the last row is one cell with a trailing delimiter, not a decimal comma."""
    cells = rows[-1].cells
    return len(cells) > 1 and filled_length(cells) == 1
