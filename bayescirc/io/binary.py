"""Open Excel workbooks and Parquet files as tables."""

from __future__ import annotations

import datetime
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice, takewhile
from typing import Any

import numpy as np
import pyarrow as pa

from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import option
from bayescirc.io import stacked
from bayescirc.io.layout import HEAD_ROWS, Row, TableLayout, check_width, filled_length, find_layout
from bayescirc.io.sources import Source, check_size
from bayescirc.io.table import Batch, Table

# Larger batches take more memory, and smaller ones more calls.
BATCH_ROWS = 1 << 17


def workbook(
    source: Source,
    wanted: str | None,
    sheet: str | None,
    header_line: int | None,
    limits: tuple[int, int],
) -> Table:
    """Open the sheet of an xlsx file that is named, or else that best fits the wanted column.

    `limits` are the most rows and the most unpacked bytes.
    """
    most_rows, most_bytes = limits
    try:
        import openpyxl
    except ImportError as error:
        raise InputError(
            "Reading a workbook needs openpyxl. Install it, or bayescirc's [excel] extra."
        ) from error

    def sheets() -> Iterator[Any]:
        with source.path.open("rb") as file:
            with zipfile.ZipFile(file) as archive:
                check_size(source.name, sum(m.file_size for m in archive.infolist()), most_bytes)
            yield from openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets

    def rows(name: str, skip: int = 0, width: int = 1) -> Iterator[Row]:
        with guarded(source, "xlsx"):
            for worksheet in sheets():
                if worksheet.title != name:
                    continue
                worksheet.reset_dimensions()  # some programs write them wrongly
                for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
                    if line > skip:
                        padding = [""] * (width - len(values))
                        yield Row(line, [*map(_as_text, values), *padding])

    with guarded(source, "xlsx"):
        names = [worksheet.title for worksheet in sheets()]
    # Of a workbook with one sheet, `sheet` may name one of the tables on it.
    stacked_name = None
    if sheet not in (None, *names) and len(names) == 1 and stacked.find_parts(rows(names[0]))[1:]:
        stacked_name = sheet
        sheet = None
    if sheet is not None and sheet not in names:
        raise InputError(f"No sheet {sheet!r}. The sheets are: {listing(names, 30)}.")
    layouts = {}
    for name in names if sheet is None else [sheet]:
        head = list(islice(rows(name), HEAD_ROWS + (header_line or 0)))
        width = max((filled_length(row.cells) for row in head), default=0)
        if width:
            padded = [Row(row.line, (row.cells + [""] * width)[:width]) for row in head]
            layouts[name] = find_layout(padded, wanted, header_line)
    if not layouts:
        raise InputError(f"{source.name} is empty. Check that it is the right file.")
    # Only the first three criteria count: the wanted column, data, and a header.
    best = max(layout.criteria[:3] for layout in layouts.values())
    title, *others = (name for name, layout in layouts.items() if layout.criteria[:3] == best)
    if others:
        raise InputError(
            f"Several sheets could hold the angles: {listing([title, *others], 30)}. Choose one, "
            "such as ",
            option("sheet", title),
            ".",
        )
    layout = layouts[title]
    parts = stacked.find_parts(rows(title)) if header_line is None else []
    part, warnings = stacked.choose(parts, source.name, wanted, stacked_name)
    last_line = part.last_line if part else None
    if part:
        layout = TableLayout(part.columns, [], part.header_line, part.header_line, ())

    def own_rows() -> Iterator[Row]:
        found = rows(title, layout.data_after, len(layout.columns))
        return takewhile(lambda row: last_line is None or row.line <= last_line, found)

    return Table(source.name, layout, f"sheet {title!r}", most_rows, own_rows, warnings=warnings)


def parquet(source: Source, most_rows: int) -> Table:
    """Open a Parquet file as a table."""
    import pyarrow.parquet as pq

    def batches(table: Table, positions: Sequence[int]) -> Iterator[Batch]:
        with guarded(source, "Parquet"), pq.ParquetFile(source.path) as file:
            done = 0
            wanted = [table.columns[i] for i in positions]
            for batch in file.iter_batches(BATCH_ROWS, columns=list(dict.fromkeys(wanted))):
                lines = done + 1 + np.arange(len(batch))
                yield Batch(lines, [as_texts(batch[name]) for name in wanted])
                done += len(batch)

    with guarded(source, "Parquet"), pq.ParquetFile(source.path) as file:
        names = file.schema_arrow.names
    check_width(source.name, len(names))
    return Table(source.name, TableLayout(names, [], 0, 0, ()), "Parquet", most_rows, bulk=batches)


@contextmanager
def guarded(source: Source, kind: str) -> Iterator[None]:
    """Turn a reader's many kinds of failure into one clear error."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source.name} is not a sound {kind} file ({error}). Export it again, or as CSV."
        ) from error


def _as_text(value: Any) -> str:
    """Write a cell's value as text, and a duration of under two days as a clock time."""
    if isinstance(value, datetime.timedelta) and value.days in (0, 1):
        time_of_day = datetime.timedelta(seconds=value.total_seconds() % 86400)
        hours, rest = str(time_of_day).split(":", 1)
        return f"{int(hours) + 24 * value.days}:{rest}"
    return "" if value is None else str(value)


def as_texts(array: Any) -> Any:
    """Cast an Arrow array to text, with empty strings for nulls.

    Arrow prints a single-precision number with its own digits, not those of a double.
    """
    if not pa.types.is_duration(array.type):
        with suppress(pa.ArrowException):
            return array.cast(pa.string()).fill_null("")
    return pa.array([*map(_as_text, array.to_pylist())], pa.string())
