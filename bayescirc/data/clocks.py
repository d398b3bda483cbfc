"""Times that are written as one number, and times of day that run over midnight."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array

_DAY = 86_400
# A spreadsheet's days for 1970 and 2050. Later ones could be modified Julian dates.
_SERIAL_DAYS = (25_569, 54_789)
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")
_COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


def from_numbers(numbers: pd.Series, *, is_padded: bool = False) -> pd.Series:
    """Recognise 202203011430, a spreadsheet's serial date, and hhmmss. Other numbers stay."""
    known = numbers.dropna().to_numpy(float)
    if not len(known) or not np.isfinite(known).all() or known.min() < 0:
        return numbers
    for read in (_compact, _serial):
        found = read(numbers, known)
        if found is not None:
            return found
    is_short = known.max() <= 2400 and not is_padded
    seconds = _seconds(numbers.astype(float) * (100 if is_short else 1))
    return over_midnight(seconds) if _is_clock(known, seconds.dropna().to_numpy()) else numbers


def over_midnight(seconds: pd.Series) -> pd.Series:
    """Count times of day from the first midnight. The rows may run either way."""
    steps = seconds.ffill().diff()
    way = -1 if np.sign(steps).sum() < -steps.count() / 2 else 1
    days = way * (way * steps < -_DAY / 2).cumsum()
    return pd.to_timedelta((seconds + _DAY * (days - days.min())).round(6), "s")


def _compact(numbers: pd.Series, known: Array) -> pd.Series | None:
    """Read numbers such as 202203011430 as timestamps, or return None if they are not."""
    text = f"{np.median(known):.0f}"
    if len(text) not in _COMPACT_FORMATS or text[:2] not in ("18", "19", "20") or (known % 1).any():
        return None
    digits = numbers.astype("Int64").astype("string")
    is_midnight = digits.str[8:].str.fullmatch("240*").fillna(False)
    digits = digits.mask(is_midnight, digits.str[:8].str.ljust(len(text), "0"))
    digits = digits.where(digits.str.len() == len(text))
    stamps = pd.to_datetime(digits, format=_COMPACT_FORMATS[len(text)], errors="coerce")
    # Seconds since 1970 look like these from 2027 on, but only now and then make a date.
    if stamps.count() < 0.9 * len(known):
        return None
    return stamps + pd.to_timedelta(is_midnight.astype(int), "D")


def _serial(numbers: pd.Series, known: Array) -> pd.Series | None:
    """Read a spreadsheet's serial dates as timestamps, or return None if they are not.

    The column's name must mention a date, or its fractions must be whole minutes more often than
    chance or three printed decimals would make them.
    """
    name = str(numbers.name).lower()
    if (
        known.min() < _SERIAL_DAYS[0]
        or known.max() > _SERIAL_DAYS[1]
        or re.search("jd|julian", name)
    ):
        return None
    are_minutes = _are_whole(known * 1440, 0.02).mean() > 0.9
    are_minutes &= _are_whole(known * 1000, 1e-4).mean() < 0.7 and len(known) > 4
    if not (are_minutes or re.search("date|datum|fecha", name)):
        return None
    seconds = numbers.astype(float) * _DAY
    are_seconds = _are_whole(known * _DAY, 0.45).all()
    return _SERIAL_ORIGIN + pd.to_timedelta(
        (1000 * seconds.round(0 if are_seconds else 3)).round(), "ms"
    )


def _are_whole(values: Array, error: float) -> np.ndarray:
    return np.abs(values - np.rint(values)) < error


def _seconds(packed: pd.Series) -> pd.Series:
    """Convert hhmmss to seconds since midnight, or to NaN where it is no time of day."""
    hours = packed // 10_000
    minutes = packed // 100 % 100
    seconds = packed % 100
    return (3600 * hours + 60 * minutes + seconds).where(
        (packed <= 240_000) & (minutes < 60) & (seconds < 60)
    )


def _is_clock(plain: Array, seconds: Array) -> bool:
    """Tell whether numbers are hhmmss times, given what they would be in seconds.

    A clock carries at 60, so its steps are more even as times than as plain numbers.
    """
    if len(seconds) < len(plain) or len(plain) < 3:
        return False
    as_times = _count_of_commonest(np.diff(seconds) % _DAY)
    as_numbers = _count_of_commonest(np.diff(plain))
    # If the steps are uneven, so many numbers would not all end below 60 by chance.
    is_no_chance = (
        plain.max() > 10_000 and len(np.unique(plain // 1 % 100)) > 25 and np.ptp(plain) > 200
    )
    return bool((as_times > as_numbers and as_times > len(plain) / 2) or is_no_chance)


def _count_of_commonest(steps: Array) -> int:
    return int(np.unique(steps.round(3), return_counts=True)[1].max())
