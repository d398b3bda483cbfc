"""The check that two things which are paired row by row have their rows in one order."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError


def index_of(data: Any) -> pd.Index | None:
    """Return the row labels that some data carry. A list or an array has none."""
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.index
    if hasattr(data, "dims"):
        return data.indexes.get(data.dims[0]) if data.ndim == 1 else None
    return data.index if getattr(data, "has_index", False) else None


def check_paired(data: Any, other: Any, name: str) -> None:
    """Refuse `other` if its index shows that its rows are not those of `data`, in their order.

    It is not reordered, since an index that was reset looks just like one that was not.
    """
    own, theirs = index_of(data), index_of(other)
    if own is None or theirs is None or len(own) != len(theirs) or _are_equal(own, theirs):
        return
    if _holds(other, own) or _holds(data, theirs):
        return
    if _is_reordered(own) or _is_reordered(theirs) or _share_labels(own, theirs):
        raise InputError(
            f"{name} has the rows in another order, or other rows: its index differs from that of "
            f"the data. Sort the two alike, as with {name}.loc[data.index]. To pair them by "
            "position, give an array, or reset both indexes."
        )


def _are_equal(first: Any, second: Any) -> bool:
    """Tell whether two indexes hold the same labels, whatever the precision of their times."""
    if first.dtype.kind == second.dtype.kind == "M" and (first.tz is None) == (second.tz is None):
        return bool(((first == second) | (first.isna() & second.isna())).all())
    return bool(first.equals(second))


def _holds(table: Any, index: pd.Index) -> bool:
    """Tell whether a column, such as the time, is the other's index row for row."""
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if not isinstance(table, pd.DataFrame) or index.dtype.kind in "iu":
        return False
    return any(_are_equal(pd.Index(column), index) for _, column in table.items())


def _is_reordered(index: pd.Index) -> bool:
    """Tell whether row numbers are out of order, as after sorting or shuffling a table."""
    return index.dtype.kind in "iu" and not index.is_monotonic_increasing


def _share_labels(first: pd.Index, second: pd.Index) -> bool:
    """Tell whether two indexes have a label in common.

    The default index 0, 1, 2 and so on names no rows, so it shares none.
    """
    if any(index.equals(pd.RangeIndex(len(index))) for index in (first, second)):
        return False
    return first.nlevels == second.nlevels and bool(np.any(first.isin(second)))
