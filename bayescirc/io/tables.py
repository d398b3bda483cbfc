"""Any supported file as a stream of rows of text, so that memory does not grow with its width."""

from __future__ import annotations

import datetime
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib import import_module
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from bayescirc.core.errors import InputError, listing, require_count
from bayescirc.core.files import readable
from bayescirc.data.angles import MAX_ANGLES
from bayescirc.data.cells import shape_of
from bayescirc.io import decoding, text
from bayescirc.io.layout import HEAD_ROWS, Layout, Row, filled_length, find_layout, is_comment

MAX_BYTES = 8 * 2**30
_CHUNK_CELLS = 200_000
_SWALLOWED_ROW = re.compile(r"(?:^|[,;\t|])-?[\d.]+(?:[,;\t|][^\r\n]{0,200})?[\r\n]")
_DELIMITER_WORDS = {",": "comma", ";": "semicolon", "\t": "tab", text.WHITESPACE: "whitespace"}


@dataclass
class Table:
    path: Path
    layout: Layout
    body: Callable[[], Iterator[Row]]
    description: str
    aligned: bool = False  # a short row may then have lost any cell, not just its last ones
    tidy: bool = False  # the format has no comments or blank lines, so every row is data
    warnings: list[str] = field(default_factory=list)
    # What the latest pass over the rows met.
    skipped: Counter[str] = field(default_factory=Counter)
    short_lines: list[int] = field(default_factory=list)
    swallowing_lines: list[int] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        return self.layout.columns

    def chunks(self) -> Iterator[list[Row]]:
        """Yield the data rows, each with one cell per column."""
        self.skipped, self.short_lines, self.swallowing_lines = Counter(), [], []
        rows, total = self.body() if self.tidy else self._data_rows(), 0
        while chunk := list(islice(rows, _CHUNK_CELLS // len(self.columns) + 1)):
            if (total := total + len(chunk)) > MAX_ANGLES:
                raise InputError(
                    f"{self.path.name} has more than the limit of {MAX_ANGLES:,} rows. Split it."
                )
            yield chunk

    def _data_rows(self) -> Iterator[Row]:
        columns, previous = self.columns, self.layout.data_after
        for row in self.body():
            line, cells = row
            if line > previous + 1 and any(map(_SWALLOWED_ROW.search, cells)):
                self.swallowing_lines.append(line)
            previous = line
            if cells == columns:
                self.skipped["repeated header"] += 1
            elif len(cells) == len(columns) and cells[0][:1].isalnum():
                yield row
            elif mended := self._mend(row):
                yield mended

    def _mend(self, row: Row) -> Row | None:
        cells, width, filled = row.cells, len(self.columns), filled_length(row.cells)
        # In a table of one column, an empty cell is a missing value and only a bare line is not.
        if not filled and not (width == 1 and cells):
            self.skipped["empty"] += 1
            return None
        is_prose = self.aligned and len(cells) != width and "number" not in map(shape_of, cells)
        if is_prose or (filled and is_comment(cells)):
            self.skipped["comment"] += 1
            return None
        if filled > width or (self.aligned and len(cells) < width):
            raise InputError(
                f"Line {row.line} of {self.path.name} has {filled} cells but the header has "
                f"{width}, so its columns are in doubt. Correct the line (a decimal comma or a "
                'space may have split a cell), or give delimiter=";" or header_line=N.'
            )
        if len(cells) < width:
            self.short_lines.append(row.line)
        return Row(row.line, (cells + [""] * width)[:width])


def open_table(
    path: str | PathLike[str],
    wanted: str | None,
    *,
    sheet: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
) -> Table:
    """Recognise a file by its content. The `wanted` column's name helps to find the header."""
    source = readable(path)
    _check_size(source, source.stat().st_size)
    if header_line is not None:
        require_count("header_line", header_line, 0)
    with source.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(
            f"{source.name} is an old or encrypted Excel file. Save it as xlsx or CSV."
        )
    if magic == b"PAR1":
        return _parquet(source)
    if magic == b"PK\x03\x04":
        return _workbook(source, wanted, sheet, header_line)
    return _text(source, wanted, delimiter, encoding, header_line)


def _check_size(source: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source.name} holds {size / 2**30:.1f} GiB, more than the limit of "
            f"{MAX_BYTES // 2**30} GiB. Split it, or export only the columns you need."
        )


def _text(
    source: Path,
    wanted: str | None,
    delimiter: str | None,
    encoding: str | None,
    header_line: int | None,
) -> Table:
    chosen, guessed = (encoding, False) if encoding else decoding.detect_encoding(source)
    head = list(islice(decoding.lines(source, chosen), HEAD_ROWS + (header_line or 0)))
    if not any(line.strip() for line in head):
        raise InputError(f"{source.name} is empty. Check that it is the right file.")
    splitter, layout = text.sniff(head, delimiter, wanted, header_line)

    def body() -> Iterator[Row]:
        return splitter.rows(decoding.lines(source, chosen), layout.data_after, strict=True)

    word = _DELIMITER_WORDS.get(splitter.delimiter, splitter.delimiter)
    shape = "one column of" if len(layout.columns) == 1 else f"{word}-separated"
    table = Table(
        source, layout, body, f"{shape} text", aligned=splitter.delimiter == text.WHITESPACE
    )
    if guessed:
        table.warnings.append(
            f"{source.name} is not UTF-8, and was read as {chosen}. That does not affect numbers; "
            'if names or text look wrong, give the code page, such as encoding="gbk".'
        )
    return table


def _optional(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"Reading this file needs {module.split('.')[0]}. Install it, or bayescirc's "
            f"[{extra}] extra."
        ) from error


def _guarded(source: Path, kind: str, rows: Iterator[Any]) -> Iterator[Any]:
    """Turn a reader's many kinds of failure into one clear error."""
    try:
        yield from rows
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source.name} is not a sound {kind} file ({error}). Export it again, or as CSV."
        ) from error


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta) and 0 <= value.total_seconds() <= 86400:
        return "24:00:00" if value.days else str(datetime.timedelta(seconds=value.total_seconds()))
    return "" if value is None else str(value)


def _workbook(
    source: Path, wanted: str | None, sheet: str | None, header_line: int | None
) -> Table:
    openpyxl = _optional("openpyxl", "excel")

    def sheets() -> Iterator[Any]:
        with source.open("rb") as file:
            with zipfile.ZipFile(file) as archive:
                _check_size(source, sum(member.file_size for member in archive.infolist()))
            yield from openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets

    def rows(name: str, skip: int = 0, width: int = 1) -> Iterator[Row]:
        for worksheet in sheets():
            if worksheet.title == name:
                worksheet.reset_dimensions()  # some programs write them wrongly
                for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
                    if line > skip:
                        yield Row(line, [*map(_as_text, values), *[""] * (width - len(values))])

    names = [worksheet.title for worksheet in _guarded(source, "xlsx", sheets())]
    if sheet is not None and sheet not in names:
        raise InputError(f"No sheet {sheet!r}. The sheets are: {listing(names, 30)}.")
    layouts = {}
    for name in names if sheet is None else [sheet]:
        head = list(islice(_guarded(source, "xlsx", rows(name)), HEAD_ROWS + (header_line or 0)))
        if width := max((filled_length(row.cells) for row in head), default=0):
            padded = [Row(row.line, (row.cells + [""] * width)[:width]) for row in head]
            layouts[name] = find_layout(padded, wanted, header_line)
    if not layouts:
        raise InputError(f"{source.name} is empty. Check that it is the right file.")
    best = max(layout.fit[:3] for layout in layouts.values())
    title, *others = (name for name, layout in layouts.items() if layout.fit[:3] == best)
    if others:
        raise InputError(
            f"Several sheets could hold the angles: {listing([title, *others], 30)}. Choose one, "
            f'such as sheet="{title}".'
        )
    layout = layouts[title]

    def body() -> Iterator[Row]:
        return _guarded(source, "xlsx", rows(title, layout.data_after, len(layout.columns)))

    return Table(source, layout, body, f"sheet {title!r}")


def _parquet(source: Path) -> Table:
    parquet, types = _optional("pyarrow.parquet", "parquet"), _optional("pyarrow.types", "parquet")

    def column(array: Any) -> list[str]:
        # Arrow prints a single-precision number with its own digits, not those of a double.
        array = array.cast("string") if types.is_float32(array.type) else array
        return [_as_text(value) for value in array.to_pylist()]

    def rows() -> Iterator[Row]:
        with parquet.ParquetFile(source) as file:
            if file.metadata.num_rows > MAX_ANGLES:
                raise InputError(
                    f"{source.name} has more than the limit of {MAX_ANGLES:,} rows. Split it."
                )
            yield Row(0, file.schema_arrow.names)
            cells = (
                row
                for batch in file.iter_batches()
                for row in zip(*map(column, batch.columns), strict=True)
            )
            yield from (Row(number, list(row)) for number, row in enumerate(cells, 1))

    names = next(_guarded(source, "Parquet", rows())).cells
    layout = Layout(names, [], header_line=0, data_after=0, fit=())
    return Table(
        source,
        layout,
        lambda: islice(_guarded(source, "Parquet", rows()), 1, None),
        "Parquet",
        tidy=True,
    )
