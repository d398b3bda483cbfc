"""Detect the encoding of a text file, and read its lines."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from pathlib import Path

from bayescirc.core.errors import InputError
from bayescirc.core.messages import option
from bayescirc.io.sources import Source

MAX_LINE = 1_000_000  # characters; it bounds the memory that a file without line breaks takes
# How gzip, PDF, bzip2, and HDF5 or PNG files begin.
_BINARY_SIGNATURES = (b"\x1f\x8b", b"%PDF", b"BZh9", b"\x89")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def detect_encoding(source: Source) -> tuple[str, bool]:
    """Return the encoding, and whether it is only a guess at a legacy code page."""
    path = source.path
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding, False
    # In UTF-16, every other byte of ASCII text is NUL.
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be", False
    # A logger that loses power can leave NULs, though not in the first line.
    if b"\0" in start.partition(b"\n")[0] or start.startswith(_BINARY_SIGNATURES):
        raise InputError(
            f"{source.name} is a binary file, or compressed in an unknown way. Unpack it, or "
            "export it as CSV, xlsx, Parquet or netCDF."
        )
    if _decodes(path, "utf-8"):
        return "utf-8-sig", False
    return "cp1252" if _decodes(path, "cp1252") else "latin-1", True


def _decodes(path: Path, encoding: str) -> bool:
    """Tell whether the whole file is valid in an encoding."""
    decoder = codecs.getincrementaldecoder(encoding)()
    with path.open("rb") as file:
        try:
            while block := file.read(1 << 20):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return False
    return True


def lines(source: Source, encoding: str) -> Iterator[str]:
    """Yield the lines with their endings, refusing an overlong one before it is in memory."""
    number = 0
    try:
        with source.path.open(encoding=encoding, newline="") as file:
            while line := file.readline(MAX_LINE + 1):
                number += 1
                if len(line) > MAX_LINE:
                    raise InputError(
                        f"Line {number} of {source.name} is longer than the limit of {MAX_LINE:,} "
                        "characters. The file must be a table with one row on each line."
                    )
                # Joined files have byte-order marks inside, and a file may end in Ctrl-Z or NULs.
                yield line.lstrip("\ufeff\x1a\0")
    except (LookupError, UnicodeError) as error:
        raise InputError(
            f"{source.name} cannot be read as {encoding} ({error}). Give the right one, such as ",
            option("encoding", "cp1252"),
            ".",
        ) from error
