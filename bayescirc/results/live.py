"""Readings that follow a fitted record, put behind enough of it to judge them by."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.core.messages import either, option
from bayescirc.data.angles import Angles
from bayescirc.data.observations import Observations
from bayescirc.models.series.faults import stretches
from bayescirc.models.series.prepared import PreparedRecord

# The chains forget their starts long before so many readings, and no rule's window is longer.
_MEMORY = 96
_CONTEXT = 3 * _MEMORY


def recent_part(readings: Observations, is_lasting: np.ndarray, newest: int = 0) -> Observations:
    """Keep the `newest` readings and some before, and any long fault that reaches into those."""
    start = max(len(readings) - newest - _CONTEXT, 0)
    for first, end in stretches(is_lasting)[::-1]:
        if first - _MEMORY < start < end + _MEMORY:
            start = max(first - _MEMORY, 0)
            break
    return readings.take(np.arange(start, len(readings)))


def continued(problem: PreparedRecord, recent: Observations, new: Observations) -> Observations:
    """Put `new` readings after the recent ones, in place of any that are no earlier."""
    angles, time = new.points.in_unit(problem.angles.unit), None
    if problem.detector.pair and angles.minuend is None:
        raise InputError(
            "The fit is of two sensors. Read the new rows with ", option("minus", "COLUMN"), " too."
        )
    if recent.time is not None:
        time = _checked_times(problem, new.time)
        recent = recent.take(np.flatnonzero(recent.time < time.min()))
        assert recent.time is not None
        time = recent.time.append(time)
    joined = Angles(np.append(recent.points.values, angles.values), angles.unit)
    if problem.detector.pair:
        joined = replace(joined, minuend=np.append(recent.points.minuend, angles.minuend))
    columns = pd.concat([recent.columns, new.columns], ignore_index=True)
    return Observations(joined, columns, time, roles=recent.roles)


def _checked_times(problem: PreparedRecord, time: Any) -> pd.Index:
    """Put new times in the fitted zone, and refuse those that do not follow the fitted ones."""
    fitted: Any = problem.time
    last = fitted[problem.record.rows[-1]]
    if time is None:
        raise InputError(
            "The fit has times, so new readings need them too. Give ",
            either("time=", "--time"),
            ".",
        )
    if getattr(time, "tz", None) and getattr(fitted, "tz", None):
        time = time.tz_convert(fitted.tz)
    try:
        is_early = time.min() <= last
    except TypeError as error:
        raise InputError(f"The new times must be like the fitted ones, such as {last}.") from error
    if is_early:
        raise InputError(
            f"New readings must follow the fitted record, which ends at {last}, but these "
            f"start at {time.min()}. Leave out the earlier ones, or fit them all."
        )
    return time
