"""Columns that are lined up by spaces, where a cell may be blank or hold several words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bayescirc.data.cells import shape_of
from bayescirc.io.layout import is_comment

WORD = re.compile(r'"[^"]*"|\S+')
Span = tuple[int, int]


def find_spans(head: Sequence[str]) -> tuple[list[Span], bool]:
    """Find the characters that each column occupies, and if every title is flush with its data."""
    lines = [line.rstrip().expandtabs() for line in head if line.strip()]
    is_data = [
        not is_comment(words := line.split()) and "number" in map(shape_of, words[:8])
        for line in lines
    ]
    last = max((i for i, data in enumerate(is_data) if data), default=0)
    first = max((i + 1 for i in range(last) if not is_data[i]), default=0)
    body = lines[first : last + 1]
    data, flush = _occupied(body), False
    best: list[Span] = []
    if not any("  " in line for line in lines[max(first - 3, 0) : last + 1]):
        return [], False  # words one space apart line up only by chance
    if not first and len(data) > 1:
        return data, False
    # The header is the farthest of the lines just above that still leaves the columns apart.
    for above in range(1, min(first, 3) + 1):
        header = [re.sub(r"^[#%]|^[-= ]+$", " ", line) for line in lines[first - above : first]]
        titles = _occupied(header)
        spans = _join_words(_occupied([*header, *body]), titles, data)
        if len(spans) < max(len(best), 2) or (best and len(spans) > len(best)):
            break
        best, flush = spans, all(_is_flush(span, titles, data) for span in spans)
    return best, flush


def align(line: str, spans: Sequence[Span]) -> list[str] | None:
    """Put each word in the column that it overlaps, or return None if that is not just one."""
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


def _occupied(lines: Sequence[str]) -> list[Span]:
    used = np.zeros(max(map(len, lines), default=0) + 2, bool)
    for line in lines:
        for word in WORD.finditer(line):
            used[word.start() + 1 : word.end() + 1] = True
    edges = np.flatnonzero(np.diff(used)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _within(span: Span, runs: Sequence[Span]) -> list[Span]:
    return [run for run in runs if span[0] <= run[0] < span[1]]


def _is_flush(span: Span, titles: Sequence[Span], data: Sequence[Span]) -> bool:
    above, below = _within(span, titles), _within(span, data)
    return not (above and below) or above[0][0] == below[0][0] or above[-1][1] == below[-1][1]


def _join_words(spans: list[Span], titles: list[Span], data: list[Span]) -> list[Span]:
    """Join a word with no data under it, or no title over it, to its neighbour one space away."""
    ends, starts = ({run[side] for run in titles} & {run[side] for run in data} for side in (1, 0))
    right_aligned = len(ends) > len(starts)
    whole = [bool(_within(span, titles) and _within(span, data)) for span in spans]
    close = [False, *(b[0] == a[1] + 1 for a, b in pairwise(spans)), False]
    joined: list[Span] = []
    for i, span in enumerate(spans):
        # With a neighbour on both sides, a loose word belongs to the side the column is aligned to.
        pulls_back = not whole[i] and not (right_aligned and close[i + 1])
        is_pushed = i > 0 and not whole[i - 1] and (right_aligned or not close[i - 1])
        if close[i] and (pulls_back or is_pushed):
            joined[-1] = (joined[-1][0], span[1])
        else:
            joined.append(span)
    return joined
