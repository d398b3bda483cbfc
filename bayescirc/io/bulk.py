"""The quick route through a text file: Arrow splits it, once a few checks show that it can.

Whatever the careful route would skip, mend or refuse raises `NeedsCare`, so the two always agree.
"""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayescirc.io.table import Batch, NeedsCare, Table, is_prose
from bayescirc.io.text import WHITESPACE

_BLOCK = 1 << 22
_NEWLINE, _QUOTE, _SPACE = b'\n" '
_STRAYS = ("\0", "\x1a", "\ufeff", "\r", "\x0b", "\x0c", "\x1c", "\x1d", "\x1e", "\x1f")
# A row that starts like this is certainly neither a comment nor empty.
_PLAIN_START = r"^[ \t]*[0-9A-Za-z+.\-]"


def plain_batches(
    file: TextIO, delimiter: str, table: Table, positions: Sequence[int]
) -> Iterator[Batch]:
    """Read a file that is open with ``newline=""``."""
    done, after_gap = table.layout.data_after, False
    for _ in range(done):
        file.readline()
    while text := file.read(_BLOCK):
        text += file.readline(_BLOCK)
        text = text.replace("\r\n", "\n") if "\r" in text else text
        if any(stray in text for stray in _STRAYS):
            raise NeedsCare
        raw = np.frombuffer((text if text.endswith("\n") else text + "\n").encode(), np.uint8)
        if delimiter == WHITESPACE:
            raw = _single_spaced(raw)
        ends = np.flatnonzero(raw == _NEWLINE)
        lengths = np.diff(ends, prepend=-1) - 1
        if lengths.max() > csv.field_size_limit() or (
            '"' in text and not _quotes_are_plain(raw, ends, delimiter)
        ):
            raise NeedsCare
        filled = np.flatnonzero(lengths)
        follows_gap = np.append(after_gap, lengths[:-1] == 0)[filled]
        for line in filled[follows_gap]:
            cells = raw[ends[line] - lengths[line] : ends[line]].tobytes().decode()
            if is_prose(next(csv.reader([cells], delimiter=delimiter)), after_gap=True):
                raise NeedsCare
        if len(filled) < len(ends):
            table.skipped["empty"] += len(ends) - len(filled)
        if len(filled):
            doubted = [] if _all_start_with_digits(raw, (ends - lengths)[filled], table) else [0]
            columns = _split(raw, delimiter, table, [*positions, *doubted])
            if doubted:
                _check_first_cells(columns.pop(), table)
            yield Batch(done + 1 + filled, columns)
        done, after_gap = done + len(ends), lengths[-1] == 0


def _split(
    raw: np.ndarray, delimiter: str, table: Table, positions: Sequence[int]
) -> list[pa.Array]:
    names = [str(i) for i in range(len(table.columns))]
    wanted = [names[i] for i in dict.fromkeys(positions)]
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(raw),
            pyarrow.csv.ReadOptions(column_names=names, block_size=_BLOCK // 4),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
            ),
        )
    except pa.ArrowException as error:  # a row of another width
        raise NeedsCare from error
    return [pc.ascii_ltrim(columns[names[i]].combine_chunks(), " ") for i in positions]


def _all_start_with_digits(raw: np.ndarray, starts: np.ndarray, table: Table) -> bool:
    """Tell at a glance that no line is a comment, empty cells or a repeated header."""
    first = raw[starts + (raw[starts] == _QUOTE)]
    return (
        ord("0") <= first.min() <= first.max() <= ord("9") and not table.columns[0][:1].isdecimal()
    )


def _check_first_cells(cells: pa.Array, table: Table) -> None:
    repeats_header = pc.any(pc.equal(cells, table.columns[0])).as_py()
    if repeats_header or not pc.all(pc.match_substring_regex(cells, _PLAIN_START)).as_py():
        raise NeedsCare


def _single_spaced(raw: np.ndarray) -> np.ndarray:
    if raw.max() > 127 or (raw == _QUOTE).any():
        raise NeedsCare
    raw = np.where(raw == ord("\t"), np.uint8(_SPACE), raw)
    is_space = raw == _SPACE
    raw = raw[~(is_space & np.append(is_space[1:] | (raw[1:] == _NEWLINE), True))]
    return raw[~((raw == _SPACE) & np.append(True, raw[:-1] == _NEWLINE))]


def _quotes_are_plain(raw: np.ndarray, ends: np.ndarray, delimiter: str) -> bool:
    """Tell whether each pair of quotation marks encloses a whole cell, on one line."""
    marks, borders = np.flatnonzero(raw == _QUOTE), [ord(delimiter), _NEWLINE, _QUOTE]
    if (np.searchsorted(marks, ends) % 2).any():
        return False
    opening, closing = marks[::2], marks[1::2]
    keeps_padding = (raw[opening + 1] == _SPACE).any()
    return not keeps_padding and bool(
        np.isin(raw[opening - 1], borders).all() and np.isin(raw[closing + 1], borders).all()
    )
