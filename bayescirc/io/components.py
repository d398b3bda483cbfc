"""Read bearings from a table's columns of eastward and northward components."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import MISSING_CODES, either, warning
from bayescirc.data.angles import Angles
from bayescirc.data.cells import MISSING_TOKENS
from bayescirc.data.codes import is_usual_code
from bayescirc.data.column import Hints
from bayescirc.io.columns import pooled_stations, read_text, with_time
from bayescirc.io.names import find_column, find_columns
from bayescirc.io.notes import describe, table_warnings
from bayescirc.io.table import Table

_EXAMPLE = either('components=("u", "v")', "--components U,V")
# A usual code, such as -9999, counts as one if it is so many times the size of the other values.
_FAR = 3.0


def first_column(
    column: str | None, minus: str | None, components: Sequence[str] | None, sense: str | None
) -> str | None:
    """Check that angles or components are asked for, and return the first column to read."""
    if components is None:
        if sense is not None:
            raise InputError("A sense goes with ", _EXAMPLE, ". Give them, or leave it out.")
        return column
    if isinstance(components, str) or len(components) != 2 or column or minus:
        raise InputError(
            "Name the two components, east first, and no other angles: ", _EXAMPLE, "."
        )
    return components[0]


def read_components(
    table: Table,
    hints: Hints,
    components: Sequence[str],
    sense: str | None,
    time: str | Sequence[str] | None = None,
    others: Sequence[str] = (),
) -> tuple[Angles, pd.DataFrame]:
    """Read bearings, with their speed. Also return the text of the columns `others`."""
    if hints.unit not in (None, "degrees"):
        raise InputError("Components give bearings in degrees. Leave the unit out.")
    clock = [f"#{i + 1}" for i in find_columns(table.columns, time or table.time or [])]
    texts, lines, is_total = read_text(table, [*dict.fromkeys([*components, *clock, *others])])
    warnings = [
        *table_warnings(table),
        *pooled_stations(table, find_columns(table.columns, others)),
    ]
    names = [table.columns[find_column(table.columns, name)] for name in components]
    east, north = (
        _numbers(texts[key].mask(is_total).rename(name), hints, warnings)
        for key, name in zip(components, names, strict=True)
    )
    angles = Angles.from_components(east, north, sense=sense)  # type: ignore[arg-type]
    angles = replace(
        angles,
        name=" and ".join(names),
        notes=(describe(table), *angles.notes),
        warnings=tuple(warnings),
        has_index=True,
    )
    if clock:
        columns = [texts[key].rename(table.columns[int(key[1:]) - 1]) for key in clock]
        angles = with_time(angles, columns, hints.date_order, lines)
    return angles, texts[[*others]].set_axis(angles.index)


def _numbers(text: pd.Series, hints: Hints, warnings: list[str]) -> np.ndarray:
    """Convert one component to numbers, and add a warning of any codes that nobody listed."""
    text = text.mask(text.str.upper().isin([*MISSING_TOKENS, *hints.tokens]))
    if hints.decimal != ".":
        text = text.str.replace(",", ".")
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(float, na_value=np.nan)
    unread = text[np.isnan(numbers)].dropna()
    if len(unread):
        raise InputError(
            f"{text.name} must hold numbers, but has {unread.iloc[0]!r}. If that means no data, "
            "list it in ",
            MISSING_CODES,
            ".",
        )
    numbers = np.where(np.isin(numbers, hints.codes), np.nan, numbers)
    is_code = is_usual_code(numbers)
    is_code &= np.abs(numbers) > _FAR * np.fmax.reduce(np.abs(numbers[~is_code]), initial=0.0)
    if is_code.any():
        found = (
            f"{is_code.sum():,} values of {text.name} look like a code for no data "
            f"({listing(np.unique(numbers[is_code]).tolist())}), and count as missing. List it in "
        )
        warnings.append(warning("covariate_codes", found, MISSING_CODES, "."))
    return np.where(is_code, np.nan, numbers)
