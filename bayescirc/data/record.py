"""Put readings in the order of time, allowing for repeated rows and the end of summer time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import either, option, warning
from bayescirc.data.angles import Angles
from bayescirc.data.clocks import from_numbers
from bayescirc.data.dates import parse_times
from bayescirc.data.pairing import check_paired
from bayescirc.data.slips import mend_slips

MIN_READINGS = 10
SAME_READING = 1e-9
_HOUR = 3600.0


@dataclass(frozen=True, eq=False)
class Record:
    """The distinct readings, oldest first."""

    rows: np.ndarray  # the position of each in the input
    radians: Array
    intervals: Array  # since the reading before, in typical intervals; 1 for the first
    reading_of_row: np.ndarray  # for each row of the input; -1 without an angle or a time
    typical: float  # the median interval, in seconds or in the unit of a numeric time
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def spread(self, by_reading: Array) -> Array:
        """Give each row of the input the value of its reading, along the last axis."""
        by_row = by_reading[..., self.reading_of_row]
        by_row[..., self.reading_of_row < 0] = np.nan
        return by_row


def checked_time(time: Any, angles: Angles) -> pd.Index | None:
    """Check `time`, or take what the angles carry. None stands for the order of the rows."""
    if time is None:
        time = angles.time
    if time is None:
        return None
    if isinstance(time, str) or np.ndim(time) != 1:
        raise InputError(
            "time must hold one timestamp or number for each reading. For a file's column, give ",
            either("time= to bc.read_angles", "--time"),
            ".",
        )
    check_paired(angles, time, "time")
    index = pd.Index(time)
    if len(index) != len(angles):
        raise InputError(f"There are {len(index)} times for {len(angles)} angles.")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype.kind not in "mMiuf":
        index = parse_times([index.to_series(index=range(len(index)))])
    elif index.dtype.kind in "iuf":
        index = pd.Index(from_numbers(index.to_series(index=range(len(index)))))
    return pd.Index(index.array, name="time")


def make_record(angles: Angles, time: pd.Index | None, typical: float | None = None) -> Record:
    """Sort the readings by time, and merge the rows that repeat one.

    For readings that follow a fitted record, give that record's `typical` interval.
    """
    clock = np.arange(len(angles), dtype=float) if time is None else as_numbers(time)
    radians = angles.radians
    notes: list[str] = []
    warnings: list[str] = []
    if time is not None:
        for slip in mend_slips(time)[1]:
            remedy = ". Those rows are judged at the wrong place. Correct the times."
            warnings.append(warning("misdated_rows", slip, remedy))
    rows = np.flatnonzero(np.isfinite(clock))
    untimed = np.flatnonzero(~np.isfinite(clock) & ~np.isnan(radians))
    if len(untimed):
        warnings.append(
            warning(
                "unreadable_times",
                f"{len(untimed)} readings have no readable time, and so get no label: data rows "
                f"{listing(untimed + 1)}.",
            )
        )
    if np.sign(np.diff(clock[rows])).sum() < -len(rows) / 2:
        rows = rows[::-1]
        notes.append("The rows run from the newest to the oldest.")
    if isinstance(time, pd.DatetimeIndex) and time.tz is None:
        for turn in _turns_back(clock[rows], time.hour[rows], radians[rows]):
            clock[rows[turn:]] += _HOUR
            notes.append(
                f"The clock goes back an hour at {time[rows[turn]]}: the end of summer time."
            )
    rows = rows[~np.isnan(radians[rows])]
    if (np.diff(clock[rows]) < 0).any():
        notes.append("The rows are not in the order of time, and were sorted for the fit.")
        rows = rows[np.argsort(clock[rows], kind="stable")]

    same_time = np.diff(clock[rows], prepend=np.nan) == 0
    # Where most stamps are shared, they are just coarse, as dates without times are.
    is_copy = same_time & (same_time.sum() <= 0.6 * len(rows))
    is_copy &= np.abs(signed(np.diff(radians[rows], prepend=np.nan))) < SAME_READING
    if is_copy.any():
        notes.append(f"{is_copy.sum()} rows repeat another's time and angle, and share its label.")
    clashes = int((same_time & ~is_copy).sum())
    if clashes > 0.1 * len(rows):
        warnings.append(
            warning(
                "shared_times",
                f"{clashes} readings have the time of another, and were taken in the order of the "
                "rows. If the time is split over several columns, give them all. If the readings "
                "come from several sensors, fit each alone, with ",
                either('by="COLUMN" in bc.fit_groups', "--by COLUMN"),
                ", or compare them with ",
                option("sensor", "COLUMN"),
                ".",
            )
        )
    reading_of_row = np.full(len(angles), -1)
    reading_of_row[rows] = np.cumsum(~is_copy) - 1
    rows = rows[~is_copy]
    if len(rows) < MIN_READINGS and typical is None:
        raise InputError(
            f"Too few readings with an angle and a time: {len(rows)}. A series needs at least "
            f"{MIN_READINGS}."
        )
    gaps = np.diff(clock[rows], prepend=clock[rows[0]])
    typical = typical or (float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0)
    intervals = np.where(gaps > 0, gaps / typical, 1.0)
    return Record(
        rows, radians[rows], intervals, reading_of_row, typical, tuple(notes), tuple(warnings)
    )


def clock_of(time: pd.Index) -> Array:
    """Return times as numbers from a fixed zero, so that those of two indexes can be compared."""
    if time.dtype.kind in "mM":
        return np.where(time.isna(), np.nan, time.as_unit("us").asi8)
    return as_numbers(time)


def as_numbers(time: pd.Index) -> Array:
    """Return timestamps as seconds since the earliest, and numeric times as floats."""
    if time.dtype.kind in "mM":
        return np.array((time - time.min()).total_seconds(), float)
    return np.array(time.to_numpy(float, na_value=np.nan))


def _turns_back(clock: Array, hours: Any, radians: Array) -> list[int]:
    """Find the positions at which the clock goes back an hour at the end of summer time.

    The hour starts again with other readings, so sorting would interleave the two.
    """
    gaps = np.diff(clock)
    backwards = np.flatnonzero(gaps < 0) + 1
    if len(backwards) > 2 + len(gaps) / 100:
        return []
    turns = []
    for turn in backwards:
        earlier = np.flatnonzero(clock[:turn] == clock[turn])
        is_copy = False
        if len(earlier):
            start = earlier[-1]
            again = radians[turn : turn + turn - start]
            is_copy = np.array_equal(again, radians[start : start + len(again)], equal_nan=True)
        back = -gaps[turn - 1]
        usual = np.median(np.abs(gaps)) or _HOUR
        # A late row leaves no more rows in that hour than any other hour has.
        held = ((clock >= clock[turn]) & (clock <= clock[turn - 1])).sum()
        is_repeated = held > 1.5 * (back / usual + 1) and 0.75 * _HOUR - 2 * usual <= back <= _HOUR
        if is_repeated and hours[turn] in (23, 0, 1, 2, 3) and not is_copy:
            turns.append(int(turn))
    return turns
