"""Recognise a file by its content, and open it as a `Table`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

from bayescirc.core.errors import InputError, require_count
from bayescirc.core.messages import option, warning
from bayescirc.data.angles import MAX_ANGLES
from bayescirc.io import binary, decoding, records, stacked, text
from bayescirc.io.bulk import plain_batches
from bayescirc.io.layout import HEAD_ROWS, Row, check_width
from bayescirc.io.sources import Source, copy_lines, open_source
from bayescirc.io.table import Batch, FastPathUnsafe, Table

MAX_BYTES = 8 * 2**30  # after unpacking, so that a small archive cannot fill the disk
_SCAN_BLOCK = 1 << 22  # characters at a time
# In a wide table, a few rows are enough to find the layout.
_HEAD_CHARACTERS = 200_000
_FEWEST_HEAD_ROWS = 16
_DELIMITER_WORDS = {",": "comma", ";": "semicolon", "\t": "tab", text.WHITESPACE: "whitespace"}


def open_table(
    path: Any,
    wanted: str | None,
    *,
    sheet: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
) -> Table:
    """Open a file of any supported format as a table.

    The name of the `wanted` column helps to find the header. The options are `read_angles`'s.
    """
    if header_line is not None:
        require_count("header_line", header_line, 0)
    source = open_source(path, sheet, MAX_BYTES)
    if source.start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source.name} is an old or encrypted Excel file. Save it as xlsx or CSV."
        )
    if source.start.startswith(b"PAR1"):
        return binary.parquet(source, MAX_ANGLES)
    if source.start.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        from bayescirc.io.netcdf import netcdf

        return netcdf(source, wanted, MAX_ANGLES)
    if source.start.startswith(b"PK\x03\x04"):
        return binary.workbook(source, wanted, sheet, header_line, (MAX_ANGLES, MAX_BYTES))
    if source.is_text:
        encoding = "utf-8"
    if sheet == source.member:
        sheet = None  # it has chosen a file of an archive, and so names no table
    return _open_text(source, wanted, delimiter, encoding, header_line, sheet)


def _open_text(
    source: Source,
    wanted: str | None,
    delimiter: str | None,
    encoding: str | None,
    header_line: int | None,
    sheet: str | None,
) -> Table:
    """Open a text file: JSON lines, a table, or one of several stacked tables."""
    if encoding:
        chosen, guessed = encoding, False
    else:
        chosen, guessed = decoding.detect_encoding(source)
    head = _head(decoding.lines(source, chosen), header_line or 0)
    if not any(line.strip() for line in head):
        raise InputError(f"{source.name} is empty. Check that it is the right file.")
    if records.is_json(head):
        return records.json_lines(source.name, lambda: decoding.lines(source, chosen), MAX_ANGLES)
    records.refuse_nmea(source.name, head)
    most_delimiters = max(line.count(mark) for line in head[:50] for mark in ",;\t|")
    check_width(source.name, most_delimiters + 1)
    splitter, layout = text.sniff(head, delimiter, wanted, header_line)
    check_width(source.name, len(layout.columns))
    part = None
    warnings: list[str] = []
    if header_line is None and _may_be_stacked(source, chosen, splitter.delimiter):
        plain = text.Splitter(splitter.delimiter)
        parts = stacked.find_parts(plain.rows(decoding.lines(source, chosen)))
        part, warnings = stacked.choose(parts, source.name, wanted, sheet)
    if part:
        excerpt = copy_lines(
            source, decoding.lines(source, chosen), part.header_line, part.last_line
        )
        table = _open_text(excerpt, wanted, delimiter, "utf-8", part.header_line, None)
        table.warnings += warnings
        return table

    def rows() -> Iterator[Row]:
        return splitter.rows(decoding.lines(source, chosen), layout.data_after, strict=True)

    def bulk(table: Table, positions: Sequence[int]) -> Iterator[Batch]:
        try:
            with source.path.open(encoding=chosen, newline="") as file:
                yield from plain_batches(file, splitter.delimiter, table, positions)
        except UnicodeError as error:
            raise FastPathUnsafe from error

    word = _DELIMITER_WORDS.get(splitter.delimiter, splitter.delimiter)
    shape = "one column of" if len(layout.columns) == 1 else f"{word}-separated"
    is_plain = splitter.delimiter.isascii() and bool(splitter.width or not splitter.spans)
    table = Table(
        source.name,
        layout,
        f"{shape} text",
        MAX_ANGLES,
        rows=rows,
        bulk=bulk if is_plain else None,
        aligned=splitter.delimiter == text.WHITESPACE,
    )
    table.warnings += warnings
    if guessed:
        table.warnings.append(
            warning(
                "encoding",
                f"{source.name} is not UTF-8, and was read as {chosen}. That does not affect "
                "numbers; if names or text look wrong, give the code page, such as ",
                option("encoding", "gbk"),
                ".",
            )
        )
    return table


def _may_be_stacked(source: Source, encoding: str, delimiter: str) -> bool:
    """Tell quickly whether a line without numbers follows one with numbers."""
    start = r"""[ \t"]*[-+]?[.,]?\d"""
    number = rf"(?:[^\n]*?[\t,;{re.escape(delimiter)}])??{start}"
    with_numbers = re.compile(rf"\n{number}")
    without_numbers = re.compile(rf"\n(?!{number}|\n|$)")
    has_data = False
    with source.path.open(encoding=encoding, errors="replace") as file:
        while block := file.read(_SCAN_BLOCK) + file.readline(_SCAN_BLOCK):
            block = f"\n{block}"
            search_from = 0
            if not has_data:
                first = with_numbers.search(block)
                if not first:
                    continue
                has_data = True
                search_from = first.end()
            if without_numbers.search(block, search_from):
                return True
    return False


def _head(lines: Iterator[str], skip: int) -> list[str]:
    """Return the first `skip` lines, and enough after them to find the layout."""
    head: list[str] = []
    characters = 0
    for line in lines:
        head.append(line)
        if len(head) > skip:
            characters += len(line)
        enough = characters > _HEAD_CHARACTERS and len(head) >= skip + _FEWEST_HEAD_ROWS
        if enough or len(head) >= skip + HEAD_ROWS:
            break
    return head
