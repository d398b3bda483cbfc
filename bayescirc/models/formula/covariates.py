"""The columns that a formula reads: chosen, given plain types, and checked."""

from __future__ import annotations

import difflib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError, listing
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import like_fitted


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


def select(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Copy the columns, each as floats or as categories."""
    return pd.DataFrame({name: _plain(column_of(frame, name)) for name in names}, frame.index)


def without_codes(frame: pd.DataFrame, offsets: Sequence[str], response: Angles) -> pd.DataFrame:
    """Read the `offsets` as the response was read, and blank its codes in the other numbers.

    There a code counts only if it is not 0 and is the least or the greatest value: a direction of
    0 may mean calm, while a speed of 0 is a reading.
    """
    frame = frame.copy(deep=False)
    for name, column in frame.items():
        if name in offsets and column.notna().any():
            written = column.astype(object) if column.dtype == "category" else column
            frame[name] = response.from_radians(like_fitted(written, response).radians)
        elif column.dtype == float and response.codes:
            is_code = column.isin([code for code in response.codes if code])
            rest = column[~is_code]
            frame[name] = column.mask(is_code & ~column.between(rest.min(), rest.max()))
    return frame


def _plain(column: pd.Series) -> np.ndarray | pd.Categorical:
    if column.dtype == "category":
        return column.array.copy()
    values = column.infer_objects()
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
