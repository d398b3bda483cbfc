"""Write a table's own rows again, with the label columns after them."""

from __future__ import annotations

import csv
import re
from os import PathLike

import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.core.files import replacing
from bayescirc.io.tables import Table

_HARMLESS = re.compile(r"[+-]\s*(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?\s*[°%]?|-+")
_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?:[^\S\t\r\n]|")*[=+\-@＝＋－＠][^;\t\r\n]*')


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Where it splits at semicolons or tabs, as in much of Europe, each piece becomes a cell.
    """
    return _FORMULA.sub(lambda m: m[0] if _HARMLESS.fullmatch(m[0].strip()) else f"'{m[0]}", cell)


def write_labelled(table: Table, labels: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write UTF-8 CSV. A label column whose name the input has too gets a prefix."""
    names, taken = [], {name.casefold() for name in table.columns}
    for name in labels.columns:
        while name in taken:
            name = f"bayescirc_{name}"
        names.append(name)
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer, start = csv.writer(file), 0
        writer.writerow([*map(as_text, table.columns), *names])
        for chunk in table.chunks():
            part, start = labels.iloc[start : start + len(chunk)], start + len(chunk)
            added = part.astype(object).where(part.notna(), "")
            added.loc[part["label"].isna(), part.select_dtypes(bool).columns] = ""
            rows = zip(chunk, added.to_numpy().tolist(), strict=False)
            writer.writerows([*map(as_text, row.cells), *extra] for row, extra in rows)
        if start != len(labels):
            raise InputError(
                f"{table.path.name} changed while it was labelled. Run on a copy of it."
            )
