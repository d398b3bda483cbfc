"""Columns that are lined up by spaces, where a cell may be blank or hold several words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bayescirc.data.cells import shape_of
from bayescirc.io.layout import is_comment

WORD = re.compile(r'"[^"]*"|\S+')
Span = tuple[int, int]  # a range of characters in a line, without its end
# A taller header could be found, but more of a preamble would be mistaken for one.
_MAX_HEADER_LINES = 3


def find_spans(head: Sequence[str]) -> tuple[list[Span], bool]:
    """Find the characters that each column occupies, and if every title is flush with its data."""
    lines = [line.rstrip().expandtabs() for line in head if line.strip()]
    is_data = [_is_data(line) for line in lines]
    # The body is the last unbroken run of data lines.
    last = max((i for i, data in enumerate(is_data) if data), default=0)
    first = max((i + 1 for i in range(last) if not is_data[i]), default=0)
    body = lines[first : last + 1]
    data = _occupied(body)
    if not any("  " in line for line in lines[max(first - _MAX_HEADER_LINES, 0) : last + 1]):
        return [], False  # words one space apart line up only by chance
    if not first and len(data) > 1:
        return data, False
    best: list[Span] = []
    flush = False
    # The header is the farthest of the lines just above that still leaves the columns apart.
    for above in range(1, min(first, _MAX_HEADER_LINES) + 1):
        header = [re.sub(r"^[#%]|^[-= ]+$", " ", line) for line in lines[first - above : first]]
        titles = _occupied(header)
        spans = _join_words(_occupied([*header, *body]), titles, data)
        if len(spans) < max(len(best), 2) or (best and len(spans) > len(best)):
            break
        best = spans
        flush = all(_is_flush(span, titles, data) for span in spans)
    return best, flush


def align(line: str, spans: Sequence[Span]) -> list[str] | None:
    """Put each word in the column that it overlaps. Return None if one overlaps none or several."""
    cells = [""] * len(spans)
    for word in WORD.finditer(re.sub(r"^#(?= )", " ", line.expandtabs())):
        hits = [
            i for i, (start, end) in enumerate(spans) if start < word.end() and word.start() < end
        ]
        if len(hits) != 1:
            return None
        cells[hits[0]] = " ".join([cells[hits[0]], word[0].strip('"')]).lstrip()
    if line.startswith("# "):
        cells[0] = f"# {cells[0]}"
    return cells if any(cells) else None


def _is_data(line: str) -> bool:
    """Tell whether a line is no comment, and has a number among its first words."""
    words = line.split()
    return not is_comment(words) and "number" in map(shape_of, words[:8])


def _occupied(lines: Sequence[str]) -> list[Span]:
    """Return the runs of positions at which any of the lines has a word."""
    used = np.zeros(max(map(len, lines), default=0) + 2, bool)
    for line in lines:
        for word in WORD.finditer(line):
            used[word.start() + 1 : word.end() + 1] = True
    edges = np.flatnonzero(np.diff(used)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _within(span: Span, runs: Sequence[Span]) -> list[Span]:
    """Return the runs that start inside `span`."""
    return [run for run in runs if span[0] <= run[0] < span[1]]


def _is_flush(span: Span, titles: Sequence[Span], data: Sequence[Span]) -> bool:
    """Tell whether a column's title starts or ends where its data do, or one of them is absent."""
    above = _within(span, titles)
    below = _within(span, data)
    return not (above and below) or above[0][0] == below[0][0] or above[-1][1] == below[-1][1]


def _join_words(spans: list[Span], titles: list[Span], data: list[Span]) -> list[Span]:
    """Join a word with no data under it, or no title over it, to its neighbour one space away."""
    shared_starts = {start for start, _ in titles} & {start for start, _ in data}
    shared_ends = {end for _, end in titles} & {end for _, end in data}
    right_aligned = len(shared_ends) > len(shared_starts)
    whole = [bool(_within(span, titles) and _within(span, data)) for span in spans]
    # close[i] says that span i starts one space after span i - 1.
    close = [False, *(right[0] == left[1] + 1 for left, right in pairwise(spans)), False]
    joined: list[Span] = []
    for i, span in enumerate(spans):
        # With a neighbour on both sides, a loose word belongs to the side the column is aligned to.
        joins_previous = not whole[i] and not (right_aligned and close[i + 1])
        previous_joins = i > 0 and not whole[i - 1] and (right_aligned or not close[i - 1])
        if close[i] and (joins_previous or previous_joins):
            joined[-1] = (joined[-1][0], span[1])
        else:
            joined.append(span)
    return joined
