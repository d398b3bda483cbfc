"""What a fit has seen since, so that new readings are judged among those before and after."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, emit
from bayescirc.core.messages import either, warning
from bayescirc.data.angles import Angles
from bayescirc.data.observations import Observations
from bayescirc.data.record import clock_of

# The chains forget their starts long before so many sound readings, and no rule looks further.
MEMORY = 96
_CONTEXT = 3 * MEMORY
Result = TypeVar("Result")
# Judges readings, of which those at the positions are new. It also says whether it needs more
# before them and after them, as it does where they lie in a long fault.
Judge = Callable[[Observations, np.ndarray], tuple[Result, tuple[bool, bool]]]


class Seen:
    """A fit's readings, and the later ones that it has labelled.

    Parameters
    ----------
    fitted : Observations
        The fitted readings. If they had no times, they have their rows' numbers instead.
    rows : int or None
        For a record without times, its length. New rows then follow it, and are not remembered.
    saved : dict or None
        What `state` returned.
    """

    def __init__(self, fitted: Observations, rows: int | None, saved: Any = None) -> None:
        self._fitted = fitted
        self._rows = rows
        self._later = Observations.from_state(saved) if saved else fitted.take(np.arange(0))

    def state(self) -> dict[str, Any] | None:
        """Return what a file must keep."""
        return self._later.state() if len(self._later) else None

    def judge(self, new: Observations, judge: Judge[Result], most: float = np.inf) -> Result:
        """Judge new readings with at most so many time steps on each side, and remember them.

        A new reading takes the place of any that its sensor has at that time.
        """
        new = self._checked(new)
        clock = _clock(new)
        steps = np.union1d(self._fitted_steps, _clock(self._later))
        ends = np.append(clock[~np.isnan(clock)], [] if np.isfinite(clock).any() else steps[-1])
        first, last = np.searchsorted(steps, [ends.min(), ends.max()])
        context, on_offer = np.full(2, _CONTEXT), np.minimum([first, len(steps) - 1 - last], most)
        while True:
            start = min(steps[max(first - context[0], 0)], ends.min())
            end = steps[min(last + context[1], len(steps) - 1)]
            result, needs = judge(*_merged(self._between(start, end), new))
            grows = np.array(needs) & (context < on_offer)
            if not grows.any():
                break
            context[grows] *= 4
        if self._rows is None:
            kept = new.take(np.flatnonzero(~np.isnan(clock) & ~new.is_missing))
            self._later = _merged(self._later, kept)[0]
        return result

    def _between(self, start: float, end: float) -> Observations:
        """Return all that was seen from one time to another."""
        parts = (self._fitted, self._fitted_clock), (self._later, _clock(self._later))
        fitted, later = (own.take(np.flatnonzero((start <= t) & (t <= end))) for own, t in parts)
        return _merged(fitted, later)[0]

    @cached_property
    def _fitted_clock(self) -> Array:
        return _clock(self._fitted)

    @cached_property
    def _fitted_steps(self) -> Array:
        return np.unique(self._fitted_clock[~np.isnan(self._fitted_clock)])

    def _checked(self, new: Observations) -> Observations:
        """Put new readings on the fitted clock, and refuse times or columns of another kind."""
        for name, column in self._fitted.columns.items():
            if column.dtype == float and new.columns[name].dtype != float:
                raise InputError(
                    f"{name} held numbers in the fit, but has text in the new rows. Empty those "
                    "cells, or convert the column."
                )
        if self._rows is not None:
            rows = np.arange(len(new)) if new.time_step is None else new.time_step
            return replace(new, time=pd.Index(self._rows + rows))
        time = _like(self._fitted.time, new.time, len(new))
        if lost := (time.isna() & ~new.is_missing).sum():
            emit([warning("unreadable_times", f"{lost} readings have no time, and so no label.")])
        return replace(new, time=time)


def _clock(readings: Observations) -> Array:
    return clock_of(readings.time)


def _like(fitted: Any, time: Any, count: int) -> pd.Index:
    """Put new times in the fitted ones' zone, and refuse those of another kind."""
    if not count:
        return fitted[:0]
    if time is None:
        raise InputError(
            "The fit has times, so new readings need them too. Give ",
            either("time=", "--time"),
            ".",
        )
    zones = getattr(time, "tz", None), getattr(fitted, "tz", None)
    kinds = {own.dtype.kind if own.dtype.kind in "mM" else "f" for own in (time, fitted)}
    if len(kinds) > 1 or zones.count(None) == 1:
        remedy = " Give both a zone, or neither." if len(kinds) == 1 else ""
        raise InputError(
            f"The new times must be like the fitted ones, such as {fitted.max()}.{remedy}"
        )
    return time.tz_convert(fitted.tz) if zones[0] else time


def _merged(old: Observations, new: Observations) -> tuple[Observations, np.ndarray]:
    """Merge readings in the order of time, and return where the new ones lie."""
    is_replaced = _keys(old).isin(_keys(new)[~new.is_missing])
    old = old.take(np.flatnonzero(~is_replaced & ~(old.is_missing & _keys(old).isin(_keys(new)))))
    # Where a clock goes back, as after summer time, the rows keep their own order.
    places = np.concatenate([np.fmax.accumulate(_clock(own)) for own in (old, new)])
    order = np.argsort(places, kind="stable")
    angles = Angles(np.append(old.points.values, new.points.values), old.points.unit)
    if old.points.minuend is not None and new.points.minuend is not None:
        angles = replace(angles, minuend=np.append(old.points.minuend, new.points.minuend))
    parts = [own for own in (old, new) if len(own)] or [old]
    columns = pd.concat([own.columns for own in parts], ignore_index=True)
    first, *later = (pd.Index(own.time) for own in parts)
    time = first.append(later)
    sensor = None
    if old.sensor is not None and new.sensor is not None:
        names = old.sensor.categories
        codes = np.append(old.sensor.codes, new.sensor.set_categories(names).codes)
        sensor = pd.Categorical.from_codes(codes, names)
    joined = Observations(angles, columns, time, sensor, roles=old.roles)
    return joined.take(order), np.argsort(order)[len(old) :]


def _keys(readings: Observations) -> pd.MultiIndex:
    """Return what tells one reading from another: its time, and any sensor."""
    sensor = np.zeros(len(readings)) if readings.sensor is None else readings.sensor
    return pd.MultiIndex.from_arrays([_clock(readings), sensor])
