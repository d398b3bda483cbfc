"""Write a table's own rows again, with the label columns after them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayescirc.core.errors import InputError
from bayescirc.core.files import replacing
from bayescirc.io.table import Batch, Table

# Signed numbers and rules of dashes, which start as a formula does.
_HARMLESS = re.compile(r"[+-]\s*(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?\s*[°%]?|-+")
_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?:[^\S\t\r\n]|")*[=+\-@＝＋－＠][^;\t\r\n]*')


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Where it splits at semicolons or tabs, as in much of Europe, each piece becomes a cell.
    """
    return _FORMULA.sub(lambda m: m[0] if _HARMLESS.fullmatch(m[0].strip()) else f"'{m[0]}", cell)


def write_labelled(table: Table, labels: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write the table and its labels as UTF-8 CSV.

    A label column gets a prefix if the table has a column of the same name.
    """
    names = []
    taken = {name.casefold() for name in table.columns}
    for name in labels.columns:
        while name.casefold() in taken:
            name = f"bayescirc_{name}"
        taken.add(name.casefold())
        names.append(name)

    def write(batches: Iterator[Batch]) -> int:
        with partial.open("wb") as file:
            header = [_quoted(pa.array([as_text(name)])) for name in [*table.columns, *names]]
            file.write(_lines(header))
            rows_read = 0
            for lines, columns in batches:
                part = labels.iloc[rows_read : rows_read + len(lines)]
                rows_read += len(lines)
                if rows_read <= len(labels):
                    original = [_quoted(_escape_formulas(cells)) for cells in columns]
                    file.write(_lines([*original, *_label_texts(part)]))
        return rows_read

    with replacing(path) as partial:
        if table.read(range(len(table.columns)), write) != len(labels):
            raise InputError(f"{table.name} changed while it was labelled. Run on a copy of it.")


def _label_texts(labels: pd.DataFrame) -> Iterator[Any]:
    """Yield each label column as Arrow text. Booleans are blank in rows without a label."""
    for _, column in labels.items():
        if column.dtype == bool:
            unlabelled = labels["label"].isna().to_numpy()
            yield pa.array(np.where(unlabelled, "", np.where(column, "True", "False")))
        else:
            yield pa.array(column, from_pandas=True).cast(pa.string()).fill_null("")


def _escape_formulas(cells: Any) -> Any:
    """Apply `as_text` to those cells of an Arrow array that could be formulas."""
    # Plain negative numbers are common, and must not each take the slow way.
    suspect = pc.and_not(
        pc.match_substring_regex(cells, r"(^|[;\t\r\n])[^!#-~]*[=+\-@＝＋－＠]"),
        pc.match_substring_regex(cells, r"^-[0-9]+([.,][0-9]*)?([eE][+-]?[0-9]+)?$"),
    )
    safe = pa.array([*map(as_text, cells.filter(suspect).to_pylist())], pa.string())
    return pc.replace_with_mask(cells, suspect, safe) if len(safe) else cells


def _quoted(cells: Any) -> Any:
    """Quote the cells that CSV requires to be quoted."""
    needed = pc.match_substring_regex(cells, '[",\r\n]')
    if not pc.any(needed).as_py():
        return cells
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(needed, quoted, cells)


def _lines(columns: list[Any]) -> Any:
    """Join Arrow columns into the bytes of CSV lines."""
    rows = pc.binary_join_element_wise(pc.binary_join_element_wise(*columns, ","), "", "\r\n")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "")[0].as_buffer()
