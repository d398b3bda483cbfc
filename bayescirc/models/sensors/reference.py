"""Jumps and drifts where one sensor is the reference, so that all of them are the others'.

The others are first searched among themselves, which is precise. What they then share against the
reference, which may be noisy, is the shift of each.
"""

from __future__ import annotations

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.models.sensors.consensus import circular_median, median_absolute
from bayescirc.models.sensors.shifts import (
    SensorShift,
    find_shifts,
    offsets_from_shifts,
    shifts_of,
)
from bayescirc.models.series.shifts import PiecewiseLevel, Shift

# The fewest differences from the reference that make a level.
_FEWEST = 10
# What the sensors' own step must say, as a ratio of likelihoods, to date a jump.
_CLEAR_STEP = 20.0


def find_shifts_against(
    reference: int, aligned: Array, step: float, tolerance: float
) -> list[SensorShift]:
    """Find the shifts of all sensors but the reference, in the order of time."""
    others = np.delete(np.arange(len(aligned)), reference)
    readings = aligned[others]
    found = find_shifts(readings, step, tolerance) if len(others) > 1 else []
    consensus = circular_median(readings - offsets_from_shifts(found, readings.shape))
    differences = consensus - aligned[reference]
    shared = shifts_of(differences, step, tolerance)
    # A shift among the sensors was perhaps given to the wrong side, and is then shared by all.
    dates = {each.shift.position: each.shift for each in found}
    shared = [shift for shift in shared if not any(_meet(shift, own) for own in dates.values())]
    bounds = [*dates.values(), *shared]
    for known in dates.values():
        change = _change_at(known, bounds, differences, step)
        if change:
            found = _settled(found, change, readings, tolerance)
    for shift in shared:
        found += _for_each(_dated_by_leap(shift, consensus), readings)
    renamed = (
        SensorShift(shift, int(others[sensor]), others[[*side]].tolist(), others[[*own]].tolist())
        for shift, sensor, side, own in found
    )
    return sorted(renamed, key=lambda each: each.shift.position)


def _meet(first: Shift, second: Shift) -> bool:
    """Tell whether two shifts could have happened at one time."""
    slack = first.latest - first.earliest + _FEWEST
    starts, ends = (first.earliest, second.earliest), (max(first[:4]), max(second[:4]))
    return max(starts) - slack <= min(ends)


def _change_at(known: Shift, bounds: list[Shift], differences: Array, step: float) -> Shift | None:
    """Measure how the differences change over a shift, or return None if they are too few."""
    start = max([0, *(other.end for other in bounds if other.end < known.position)])
    later = [other.position for other in bounds if other.position > known.end]
    sides = differences[start : known.position], differences[known.end : min(later, default=None)]
    before, after = (side[~np.isnan(side)] for side in sides)
    if min(len(before), len(after)) < _FEWEST:
        return None
    pieces = np.cumsum([0, len(before), len(after)])
    levels = PiecewiseLevel.between(np.append(before, after), pieces, max(step / 2, 1e-9))
    (change,) = levels.shifts(0.95)
    return known._replace(size=change.size, margin=change.margin)


def _settled(
    found: list[SensorShift], change: Shift, readings: Array, tolerance: float
) -> list[SensorShift]:
    """Revise the shifts of one date, given the `change` that all the sensors still share there."""
    here = [each for each in found if each.shift.position == change.position]
    rest = [each for each in found if each.shift.position != change.position]
    # Most likely some sensor did not move at all, and then the others' sizes are precise.
    sizes = np.array([0.0, *(-each.shift.size for each in here)])
    misses = np.abs(signed(change.size - sizes))
    is_possible = misses < max(tolerance, 2 * change.margin)
    if is_possible[0] and is_possible[1:].any():  # the reference is too noisy to say
        return found
    if is_possible.any():
        change = change._replace(size=float(sizes[misses.argmin()]), margin=0.0)
    own = {each.sensor: each.shift for each in here}
    for _, sensor, *_ in _for_each(change, readings):
        shift = own.get(sensor, change._replace(size=0.0, margin=0.0))
        margin = change.margin or here[0].shift.margin
        shift = shift._replace(size=float(signed(shift.size + change.size)), margin=margin)
        own[sensor] = shift if change.size else own.get(sensor, shift)
    kept = [SensorShift(own[sensor], sensor) for sensor in own if abs(own[sensor].size) > tolerance]
    return rest + kept


def _for_each(shift: Shift, readings: Array) -> list[SensorShift]:
    """Give a shift to each sensor that has readings both before it and after."""
    is_present = ~np.isnan(readings)
    spans = is_present[:, : shift.end].any(axis=1) & is_present[:, shift.position :].any(axis=1)
    return [SensorShift(shift, sensor) for sensor in np.flatnonzero(spans).tolist()]


def _dated_by_leap(shift: Shift, consensus: Array) -> Shift:
    """Move a jump to where the sensors' own readings leap by its size, if they clearly do."""
    time_steps = np.flatnonzero(~np.isnan(consensus))
    steps, time_steps = signed(np.diff(consensus[time_steps])), time_steps[1:]
    slack = shift.latest - shift.earliest + _FEWEST
    is_near = (time_steps >= shift.earliest - slack) & (time_steps <= shift.latest + slack)
    if shift.end > shift.position or not is_near.any():
        return shift
    usual = max(float(median_absolute(steps)), abs(shift.size) / 50)
    steps, time_steps = steps[is_near], time_steps[is_near]
    # Of two Cauchy densities: the step with the jump in it, and the step without.
    ratios = (usual**2 + steps**2) / (usual**2 + signed(steps - shift.size) ** 2)
    if ratios.max() < _CLEAR_STEP or ratios.max() < ratios.sum() / 2:
        return shift
    at = int(time_steps[ratios.argmax()])
    earliest, latest = min(shift.earliest, at), max(shift.latest, at)
    return shift._replace(position=at, end=at, earliest=earliest, latest=latest)
