"""Stamps that a logger or a spreadsheet has put on the wrong day, as the rows beside them show."""

from __future__ import annotations

import numpy as np
import pandas as pd

_DAY = pd.Timedelta(days=1)
# Exchanging a day and a month moves a date by at least 27 days.
_LEAP = pd.Timedelta(days=20)


def mend_slips(time: pd.Index) -> tuple[pd.Index, list[str]]:
    """Return the times as they were meant, and a description of each kind of slip."""
    if not isinstance(time, pd.DatetimeIndex) or time.notna().sum() < 3:
        return time, []
    stamps = pd.Series(time).dropna()
    found = []
    if _runs_backwards(stamps):
        stamps = stamps[::-1]
    swapped = _with_day_and_month_exchanged(stamps)
    if _backward_leaps(stamps) and 2 * _leaps(swapped) < _leaps(stamps):
        first = stamps[swapped != stamps].index[0]
        found.append(
            f"{(swapped != stamps).sum():,} stamps have their day and month exchanged, as a "
            f"spreadsheet does: {stamps[first]:%Y-%m-%d} lies where {swapped[first]:%Y-%m-%d} "
            "belongs"
        )
        stamps = swapped
    is_early = _is_a_day_early(stamps)
    if is_early.any():
        found.append(
            f"{is_early.sum():,} stamps at midnight have the date of the day that ends, and so "
            f"jump back by a day: the first is {stamps[is_early].iloc[0]:%Y-%m-%d %H:%M}"
        )
        stamps = stamps.mask(is_early, stamps + _DAY)
    if not found:
        return time, []
    return pd.DatetimeIndex(stamps.reindex(range(len(time))), name=time.name), found


def _runs_backwards(stamps: pd.Series) -> bool:
    steps = stamps.diff()
    return bool((steps < 0 * _DAY).sum() > (steps > 0 * _DAY).sum())


def _leaps(stamps: pd.Series) -> int:
    """Count the steps, either way, that are long enough to come from an exchanged day and month."""
    return int((stamps.diff().abs() > _LEAP).sum())


def _backward_leaps(stamps: pd.Series) -> int:
    return int((stamps.diff() < -_LEAP).sum())


def _with_day_and_month_exchanged(stamps: pd.Series) -> pd.Series:
    """Exchange day and month wherever that makes a date, if the stamps ever leap backwards."""
    if not _backward_leaps(stamps):
        return stamps
    own = stamps[stamps.dt.day <= 12]
    parts = {"year": own.dt.year, "month": own.dt.day, "day": own.dt.month}
    move = pd.to_datetime(pd.DataFrame(parts)) - own.dt.tz_localize(None).dt.normalize()
    return stamps + move.reindex(stamps.index, fill_value=0 * _DAY)


def _is_a_day_early(stamps: pd.Series) -> np.ndarray:
    """Mark the stamps of a day's first hour that follow its last hours, and go on a day later."""
    is_new = stamps.ne(stamps.shift())  # a long table has each stamp several times
    distinct = stamps[is_new]
    before, after = distinct.shift(), distinct.shift(-1)
    is_early = (distinct.dt.hour == 0) & (before - distinct).between(0.7 * _DAY, _DAY, "left")
    is_early &= after.isna() | (after > distinct + _DAY)
    return is_early.to_numpy()[is_new.cumsum() - 1]
