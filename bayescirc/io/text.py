"""Split the lines of a text file into cells: by a delimiter, by whitespace, or by alignment."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bayescirc.errors import InputError
from bayescirc.io.cells import shape_of
from bayescirc.io.layout import Layout, Row, filled_length, find_layout, is_comment

WHITESPACE, ONE_COLUMN = " ", "\x1f"
_DELIMITERS = ("\t", ";", "|", ",")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": WHITESPACE, "space": WHITESPACE}
_TOKEN = re.compile(r'"[^"]*"|\S+')
Span = tuple[int, int]


@dataclass(frozen=True)
class Splitter:
    delimiter: str
    spans: Sequence[Span] = ()  # where aligned columns lie, for lines that have blank cells
    width: int = 0  # a line of this many words needs no alignment

    def rows(self, lines: Iterable[str], skip: int = 0, *, strict: bool = False) -> Iterator[Row]:
        lines = islice(lines, skip, None)
        if self.delimiter == WHITESPACE:
            yield from (Row(i, self._words(line)) for i, line in enumerate(lines, skip + 1))
            return
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)
        end = 0
        try:
            for cells in reader:
                yield Row(skip + (end := reader.line_num), cells)
        except csv.Error as error:
            raise InputError(
                f"Line {skip + end + 1} has a quotation mark that is stray or not closed, or a "
                f"cell of over {csv.field_size_limit():,} characters ({error}). Correct that line."
            ) from error

    def _words(self, line: str) -> list[str]:
        words = [word.strip('"') for word in _TOKEN.findall(line)] if '"' in line else line.split()
        if words and words[0] in ("#", "%") and len(words) > 1:
            words[:2] = [" ".join(words[:2])]
        if self.spans and len(words) != self.width:
            cells = _align(line, self.spans) or words
            if line.startswith("# ") and cells is not words:
                cells[0] = f"# {cells[0]}"
            return cells
        return words


def sniff(
    head: Sequence[str], delimiter: str | None, wanted: str | None, header_line: int | None
) -> tuple[Splitter, Layout]:
    """Choose the way of splitting that explains the first lines best; of equals, the earliest."""
    if delimiter is not None:
        delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(
                f'delimiter must be one character, "tab" or "whitespace", not {delimiter!r}.'
            )
    splitters = [Splitter(d) for d in _DELIMITERS if any(d in line for line in head)]
    splitters += [Splitter(WHITESPACE)]
    if delimiter is not None:
        splitters = [Splitter(delimiter)]
    if delimiter in (None, WHITESPACE) and (spans := _spans(head)):
        splitters.append(Splitter(WHITESPACE, spans))
    if delimiter is None:
        splitters.append(Splitter(ONE_COLUMN))

    readings = []
    for splitter in splitters:
        rows = list(splitter.rows(head))
        if any(filled_length(row.cells) for row in rows):
            layout = find_layout(rows, wanted, header_line)
            if (
                len(layout.columns) > 1
                or splitter.delimiter in (delimiter, ONE_COLUMN)
                or _has_empty_cells(rows)
            ):
                readings.append((splitter, layout))
    if not readings:
        raise InputError("The file holds no values. Check that it is the right one.")
    splitter, layout = max(readings, key=lambda reading: reading[1].fit)
    if (
        splitter.delimiter == WHITESPACE
        and not splitter.spans
        and len(spans) == len(layout.columns)
    ):
        splitter = Splitter(WHITESPACE, spans, len(spans))
    return splitter, layout


def _has_empty_cells(rows: Sequence[Row]) -> bool:
    """Tell one column with a trailing delimiter from one with decimal commas."""
    return len(rows[-1].cells) > 1 == filled_length(rows[-1].cells)


def _spans(head: Sequence[str]) -> list[Span]:
    """Find the character columns that the data and their header occupy."""
    lines = [line.rstrip().expandtabs() for line in head if line.strip()]
    is_data = [
        not is_comment(words := line.split())
        and any(shape_of(word) == "number" for word in words[:8])
        for line in lines
    ]
    last = max((i for i, data in enumerate(is_data) if data), default=0)
    first = max((i + 1 for i in range(last) if not is_data[i]), default=0)
    data = _occupied(lines[first : last + 1])
    best: list[Span] = []
    # The header is the farthest of the lines just above that still leaves the columns apart.
    for above in range(1, min(first, 3) + 1):
        titles = [re.sub(r"^[#%]|^[-=]+$", " ", line) for line in lines[first - above : first]]
        spans = _merge_title_words(_occupied([*titles, *lines[first : last + 1]]), data)
        if len(spans) < max(len(best), 2) or (best and len(spans) > len(best)):
            break
        best = spans
    return best


def _occupied(lines: Sequence[str]) -> list[Span]:
    used = np.zeros(max(map(len, lines), default=0) + 2, bool)
    for line in lines:
        for word in _TOKEN.finditer(line):
            used[word.start() + 1 : word.end() + 1] = True
    edges = np.flatnonzero(np.diff(used)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _merge_title_words(spans: list[Span], data: list[Span]) -> list[Span]:
    """Join a word with no data under it, as in "Wind direction", to the word one space away."""
    merged: list[Span] = []
    previous_has_data = True
    for start, end in spans:
        has_data = any(start <= left < end for left, _ in data)
        if merged and start == merged[-1][1] + 1 and not (has_data and previous_has_data):
            merged[-1], previous_has_data = (merged[-1][0], end), has_data or previous_has_data
        else:
            merged.append((start, end))
            previous_has_data = has_data
    return merged


def _align(line: str, spans: Sequence[Span]) -> list[str] | None:
    """Put each word in the column that it overlaps, or return None if that is not just one."""
    cells = [""] * len(spans)
    for word in _TOKEN.finditer(re.sub(r"^#(?= )", " ", line.expandtabs())):
        hits = [
            i for i, (start, end) in enumerate(spans) if word.start() < end and word.end() > start
        ]
        if len(hits) != 1:
            return None
        cells[hits[0]] = " ".join([cells[hits[0]], word[0].strip('"')]).lstrip()
    return cells if any(cells) else None
