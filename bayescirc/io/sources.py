"""Turn a path, a compressed file or an open stream into a plain file that can be read again."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from bayescirc.core.errors import InputError, listing
from bayescirc.core.files import readable
from bayescirc.core.messages import option

_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# "BZh" could begin a text, so the mark of bzip2's first block, or of its end, must follow.
_BZIP2_BLOCK_MARKS = (b"1AY", b"\x17rE")
_MOST_LAYERS = 2  # enough for a compressed file inside an archive


class Source:
    """A file on disk, with its name for messages. A temporary file is deleted with this object."""

    def __init__(self, path: Path, name: str, *, is_text: bool = False) -> None:
        self.path = path
        self.name = name
        self.is_text = is_text  # it came as text and not as bytes, and is now in UTF-8
        self.member: str | None = None  # its name in the zip archive that it came from
        with path.open("rb") as file:
            self.start = file.read(16)  # enough to recognise the format


def open_source(given: Any, member: str | None, limit: int) -> Source:
    """Open a path, a stream or ``"-"`` for standard input, and unpack it if it is compressed.

    `member` chooses among the files of a zip archive. `limit` is on the unpacked bytes.
    """
    if isinstance(given, str) and given == "-":
        source = _copy(getattr(sys.stdin, "buffer", sys.stdin), "standard input", limit)
    elif hasattr(given, "read"):
        name = getattr(given, "name", None)
        name = Path(name).name if isinstance(name, str) and name else "the stream"
        source = _copy(given, name, limit)
    else:
        path = readable(given)
        source = Source(path, path.name)
        check_size(source.name, path.stat().st_size, limit)
    for _ in range(_MOST_LAYERS):
        source = _unpacked(source, member, limit)
    return source


def copy_lines(source: Source, lines: Iterable[str], first: int, last: int | None) -> Source:
    """Copy some lines, counting from 1. Those before them are blanked, to keep the numbering."""
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as file:
        file.write("\n" * (first - 1))
        file.writelines(islice(lines, first - 1, last))
        file.seek(0)
        return _copy(file, source.name, sys.maxsize)


def check_size(name: str, size: int, limit: int) -> None:
    """Raise `InputError` if `size` bytes are more than the limit."""
    if size > limit:
        raise InputError(
            f"{name} holds more than the limit of {limit / 2**30:g} GiB. Split it, or export only "
            "the columns you need."
        )


def _unpacked(source: Source, member: str | None, limit: int) -> Source:
    """Remove one layer of compression, or return `source` if it has none."""
    try:
        for mark, unpack in _UNPACKERS.items():
            if mark == b"BZh" and source.start[4:7] not in _BZIP2_BLOCK_MARKS:
                continue
            if source.start.startswith(mark):
                with unpack(source.path) as stream:
                    return _copy(stream, source.name, limit)
        if source.start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(source.path):
            with zipfile.ZipFile(source.path) as archive:
                if "[Content_Types].xml" not in archive.namelist():  # which a workbook has
                    name = _choose_member(archive, source.name, member)
                    with archive.open(name) as stream:
                        unpacked = _copy(stream, f"{name} in {source.name}", limit)
                    unpacked.member = name
                    return unpacked
    except InputError:
        raise
    except Exception as error:  # each library has its own ways to fail
        raise InputError(
            f"{source.name} is compressed, but cannot be unpacked ({error}). Copy it again, or "
            "unpack it yourself."
        ) from error
    return source


def _choose_member(archive: zipfile.ZipFile, name: str, member: str | None) -> str:
    """Return the name of the file to read from a zip archive."""
    names = [
        n for n in archive.namelist() if not n.endswith("/") and not Path(n).name.startswith(".")
    ]
    if member in names:
        return member
    if len(names) == 1:
        return names[0]
    raise InputError(
        f"{name} holds {len(names)} files: {listing(names, 30)}. Choose one, such as ",
        option("sheet", names[0] if names else "NAME"),
        ".",
    )


def _copy(stream: Any, name: str, limit: int) -> Source:
    """Copy a stream of text or bytes to a temporary file."""
    descriptor, path = tempfile.mkstemp(prefix="bayescirc-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            is_text = False
            while block := stream.read(1 << 20):
                is_text = isinstance(block, str)
                file.write(block.encode(errors="replace") if is_text else block)
                check_size(name, file.tell(), limit)
    except BaseException as error:
        _remove(path)
        if isinstance(error, UnicodeError):
            raise InputError(
                f'{name} cannot be decoded ({error}). Open it with mode "rb".'
            ) from error
        raise
    source = Source(Path(path), name, is_text=is_text)
    weakref.finalize(source, _remove, path)
    return source


def _remove(path: str) -> None:
    with suppress(OSError):
        os.unlink(path)
