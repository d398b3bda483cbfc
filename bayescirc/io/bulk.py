"""The fast path through a text file: Arrow splits it, once a few checks show that it can.

Anything that the row-by-row reader would skip, repair or refuse raises `FastPathUnsafe`,
so the two always agree.
"""

from __future__ import annotations

import csv
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayescirc.io.table import Batch, FastPathUnsafe, Table, is_prose
from bayescirc.io.text import WHITESPACE

# Characters in a block, and blocks that are parsed at once. Both trade memory for speed.
_BLOCK = 1 << 21
_THREADS = 3
_NEWLINE, _QUOTE, _SPACE = b'\n" '
# Characters that the row-by-row reader strips, or may split at.
_SPECIAL_CHARACTERS = ("\0", "\x1a", "\ufeff", "\r", "\x0b", "\x0c", "\x1c", "\x1d", "\x1e", "\x1f")
# A row that starts like this is certainly neither a comment nor empty.
_PLAIN_START = r"^[ \t]*[0-9A-Za-z+.\-]"


def plain_batches(
    file: TextIO, delimiter: str, table: Table, positions: Sequence[int]
) -> Iterator[Batch]:
    """Yield the columns at `positions` of a file that is open with ``newline=""``."""
    done = table.layout.data_after
    for _ in range(done):
        file.readline()
    parse = partial(_parse, delimiter, table, positions)
    for lines, filled, columns in _map_in_threads(parse, _blocks(file)):
        if len(filled) < lines:
            table.skipped["empty"] += lines - len(filled)
        if len(filled):
            yield Batch(done + 1 + filled, columns)
        done += lines


def _blocks(file: TextIO) -> Iterator[tuple[str, bool]]:
    """Yield blocks of whole lines, each with whether an empty line comes before it."""
    after_gap = False
    while text := file.read(_BLOCK):
        text += file.readline(_BLOCK)
        if "\r" in text:
            text = text.replace("\r\n", "\n")
        yield text if text.endswith("\n") else text + "\n", after_gap
        last_line = text[text.rfind("\n", 0, -1) + 1 :]
        after_gap = last_line.isspace()


def _map_in_threads(
    function: Callable[..., Any], tasks: Iterator[tuple[Any, ...]]
) -> Iterator[Any]:
    """Map in order, on threads that keep only a few tasks in memory."""
    with ThreadPoolExecutor(_THREADS) as pool:
        waiting = deque(pool.submit(function, *task) for task in islice(tasks, _THREADS))
        while waiting:
            waiting.extend(pool.submit(function, *task) for task in islice(tasks, 1))
            yield waiting.popleft().result()


def _parse(
    delimiter: str, table: Table, positions: Sequence[int], text: str, after_gap: bool
) -> tuple[int, np.ndarray, list[pa.Array]]:
    """Return the number of lines, which of them are not empty, and the columns of those."""
    if any(stray in text for stray in _SPECIAL_CHARACTERS):
        raise FastPathUnsafe
    raw = np.frombuffer(text.encode(), np.uint8)
    if delimiter == WHITESPACE:
        raw = _single_spaced(raw)
    ends = np.flatnonzero(raw == _NEWLINE)
    lengths = np.diff(ends, prepend=-1) - 1
    is_too_long = lengths.max() > csv.field_size_limit()
    if is_too_long or ('"' in text and not _quotes_are_plain(raw, ends, delimiter)):
        raise FastPathUnsafe
    starts = ends - lengths
    filled = np.flatnonzero(lengths)
    follows_gap = np.append(after_gap, lengths[:-1] == 0)
    for line in filled[follows_gap[filled]]:  # each could begin a footer
        cells = raw[starts[line] : ends[line]].tobytes().decode()
        if is_prose(next(csv.reader([cells], delimiter=delimiter)), after_gap=True):
            raise FastPathUnsafe
    if not len(filled):
        return len(ends), filled, []
    if _all_start_with_digits(raw, starts[filled], table):
        columns = _split(raw, delimiter, table, positions)
    else:
        *columns, first_cells = _split(raw, delimiter, table, [*positions, 0])
        _check_first_cells(first_cells, table)
    return len(ends), filled, columns


def _split(
    raw: np.ndarray, delimiter: str, table: Table, positions: Sequence[int]
) -> list[pa.Array]:
    """Split a block with Arrow, and return the columns at `positions` as text."""
    names = [str(i) for i in range(len(table.columns))]
    wanted = [names[i] for i in dict.fromkeys(positions)]
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(raw),
            pyarrow.csv.ReadOptions(column_names=names, block_size=len(raw), use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
            ),
        )
    except pa.ArrowException as error:  # a row of another width
        raise FastPathUnsafe from error
    return [_unpadded(columns[names[i]]) for i in positions]


def _unpadded(column: pa.ChunkedArray) -> pa.Array:
    """Strip the spaces that lead each cell, as the row-by-row reader does."""
    cells = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    has_spaces = (np.frombuffer(cells.buffers()[2] or b"", np.uint8) == _SPACE).any()
    return pc.ascii_ltrim(cells, " ") if has_spaces else cells


def _all_start_with_digits(raw: np.ndarray, starts: np.ndarray, table: Table) -> bool:
    """Tell from the first bytes alone that no line is a comment, empty or a repeated header."""
    first = raw[starts + (raw[starts] == _QUOTE)]
    are_digits = ord("0") <= first.min() <= first.max() <= ord("9")
    return are_digits and not table.columns[0][:1].isdecimal()


def _check_first_cells(cells: pa.Array, table: Table) -> None:
    """Raise `FastPathUnsafe` if a row may be a comment, empty or a repeated header."""
    repeats_header = pc.any(pc.equal(cells, table.columns[0])).as_py()
    if repeats_header or not pc.all(pc.match_substring_regex(cells, _PLAIN_START)).as_py():
        raise FastPathUnsafe


def _single_spaced(raw: np.ndarray) -> np.ndarray:
    """Reduce each run of spaces and tabs to one space, and drop those at the ends of lines."""
    if raw.max() > 127 or (raw == _QUOTE).any():
        raise FastPathUnsafe
    raw = np.where(raw == ord("\t"), np.uint8(_SPACE), raw)
    is_space = raw == _SPACE
    precedes_space_or_end = np.append(is_space[1:] | (raw[1:] == _NEWLINE), True)
    raw = raw[~(is_space & precedes_space_or_end)]
    starts_line = np.append(True, raw[:-1] == _NEWLINE)
    return raw[~((raw == _SPACE) & starts_line)]


def _quotes_are_plain(raw: np.ndarray, ends: np.ndarray, delimiter: str) -> bool:
    """Tell whether each pair of quotation marks encloses a whole cell, on one line."""
    marks = np.flatnonzero(raw == _QUOTE)
    borders = [ord(delimiter), _NEWLINE, _QUOTE]
    if (np.searchsorted(marks, ends) % 2).any():
        return False
    opening, closing = marks[::2], marks[1::2]
    keeps_padding = (raw[opening + 1] == _SPACE).any()
    return not keeps_padding and bool(
        np.isin(raw[opening - 1], borders).all() and np.isin(raw[closing + 1], borders).all()
    )
