"""The columns that a formula reads: chosen, given plain types, and checked."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError, listing


def column_of(frame: pd.DataFrame, name: str) -> pd.Series:
    """Find a column, or else a level of the index."""
    if name not in frame.columns and name in frame.index.names:
        return frame.index.get_level_values(name).to_series(frame.index)
    if name not in frame.columns:
        guess = difflib.get_close_matches(name, [*map(str, frame.columns)], 1)
        raise InputError(
            f"No column {name!r}.{f' Did you mean {guess[0]!r}?' if guess else ''} The columns are "
            f"{listing(frame.columns, 30)}. Put a name with spaces or signs between backticks."
        )
    if frame[name].ndim > 1:
        raise InputError(f"Several columns are called {name!r}. Rename them.")
    return frame[name]


def select(frame: pd.DataFrame, names: Sequence[str], ids: Collection[str] = ()) -> pd.DataFrame:
    """Copy the columns, each as floats or as categories."""
    return pd.DataFrame(
        {name: _plain(column_of(frame, name), is_id=name in ids) for name in names}, frame.index
    )


def label(level: Any) -> str:
    """Write a category as it is compared: 3, 3.0 and "3" are one, but "1.1" and "1.10" are two."""
    if isinstance(level, tuple):
        return ":".join(map(label, level))
    return f"{level:.15g}" if isinstance(level, float) else str(level)


def in_natural_order(ids: pd.Series) -> pd.Series:
    """Make categories of texts as they are written, but let 2 come before 10."""
    distinct = sorted(ids.dropna().unique())
    with suppress(ValueError):
        distinct = sorted(distinct, key=float)
    return ids.astype(pd.CategoricalDtype(distinct))


def _plain(column: pd.Series, *, is_id: bool) -> np.ndarray | pd.Categorical:
    """Convert a column to floats or categories, and refuse times and mixed types."""
    if column.dtype == "category":
        return column.array.copy()
    values = column.infer_objects()
    is_too_long = values.dtype.kind in "iu" and (values.abs() > 1e15).any()  # for a float
    if is_id and (is_too_long or pd.api.types.infer_dtype(values).startswith("mixed")):
        return in_natural_order(values.astype(object).map(label, na_action="ignore")).array
    if values.dtype.kind in "iuf" or values.isna().all():
        return values.to_numpy(float, na_value=np.nan, copy=True)
    if values.dtype.kind in "mM":
        raise InputError(
            f"{column.name} holds times. Add a column of numbers, such as the days since the start "
            "or the hour of the day, or for categories use .astype(str)."
        )
    kind = pd.api.types.infer_dtype(values)
    if kind.startswith("mixed"):
        raise InputError(f"{column.name} mixes text and numbers. Convert it with pd.to_numeric.")
    return pd.Categorical(values.astype(object))
