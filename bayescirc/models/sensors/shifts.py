"""Each sensor's jumps and drifts against the others, and whose they are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.core.executors import on_threads
from bayescirc.models.sensors.consensus import (
    circular_median,
    median_absolute,
    move_differences,
    rough_sds,
)
from bayescirc.models.series.drifts import flips_between_regimes, shifts_and_drifts
from bayescirc.models.series.faults import stretches
from bayescirc.models.series.shifts import PiecewiseLevel, Shift, find_levels

# A level that lasts fewer readings is an episode, and no new offset. In a short record, a tenth.
_SHORTEST_LEVEL = 288
# The fewest readings that make a level, and the fewest usual intervals that make a gap.
_FEWEST = 10
# Two sensors are close if they move alike over so many time steps. Over one, slow errors hide.
_LAG = 48
# A twin is so many times closer than the median of the others.
_TWIN = 3.0
# What a sensor's own step must say, as a ratio of likelihoods, to settle a tie.
_CLEAR_STEP = 20.0
# To vote on a shift, a sensor must keep within its size, which is clipped to these radians.
_REACH = 0.3, 0.6
# The share of its path by which a drift must have moved in the end.
_DIRECT = 0.6


class SensorShift(NamedTuple):
    """A jump or a drift, and the sensor that it is blamed on.

    The shift's positions are time steps, and its margin is that of a 95% interval.
    """

    shift: Shift
    sensor: int
    other_side: Sequence[int] = ()  # if there are any, they may have moved the other way instead
    own_side: Sequence[int] = ()  # then, those that moved with it, and itself


def offsets_from_shifts(shifts: Sequence[SensorShift], shape: tuple[int, ...]) -> Array:
    """Return how far each sensor is, at each time step, from where it ends."""
    shift_offsets = np.zeros(shape)
    for shift, sensor, *_ in shifts:
        shift_offsets[sensor] += shift.size * (_progress(shift, np.arange(shape[1])) - 1)
    return shift_offsets


def find_shifts(aligned: Array, step: float, tolerance: float) -> list[SensorShift]:
    """Find each sensor's jumps and drifts against the others, in the order of time.

    The first search is against all the others. A sensor with a twin gets a second, against its
    closest, since twins can show a shift that is lost among distant sensors.
    """
    count = len(aligned)
    weights = np.tile(rough_sds(np.diff(aligned), step) ** -2.0, (count, 1))
    found = _search(aligned, weights, np.zeros((count, count)), step, tolerance)
    # A sensor that has shifted is no reference, as its correction is not exact.
    unshifted = np.setdiff1d(np.arange(count), [each.sensor for each in found])
    if len(unshifted) > 2:
        lag = int(np.clip(aligned.shape[1] // 20, 1, _LAG))
        distances = move_differences(signed(aligned[:, lag:] - aligned[:, :-lag]))
        closeness = distances.clip(max(step / 3, 1e-6)) ** -2.0
        to_others = np.sort(distances[:, unshifted], axis=1)[:, 1:]
        has_twin = _TWIN * to_others[:, 0] < np.median(to_others, axis=1)
        if has_twin[unshifted].any():
            remaining = np.full(aligned.shape, np.nan)
            remaining[unshifted] = aligned[unshifted]
            more = _search(remaining, closeness, distances, step, tolerance)
            found += [each for each in more if has_twin[each.sensor]]
    return sorted(found, key=lambda each: each.shift.position)


def _search(
    aligned: Array, weights: Array, distances: Array, step: float, tolerance: float
) -> list[SensorShift]:
    """Find each sensor's shifts against the median of the others, with its row of `weights`.

    The sensors are taken in turn, the most changeable first, and each is corrected before the next.
    """
    # A shift that nobody is blamed for must not change the sides in the next vote.
    voters = aligned.copy()
    corrected = aligned.copy()
    found: list[SensorShift] = []

    def candidates(sensor: int) -> list[Shift]:
        of_others = np.delete(weights[sensor], sensor)
        others = circular_median(np.delete(corrected, sensor, 0), of_others)
        return shifts_of(corrected[sensor] - others, step, tolerance)

    first = on_threads(candidates, range(len(aligned)), doing="Searching for shifts")
    total_sizes = [sum(abs(shift.size) for shift in own) for own in first]
    for sensor in np.argsort(-np.array(total_sizes)).tolist():
        own = candidates(sensor) if found else first[sensor]
        blamed = (
            _attribute_shift(shift, sensor, own, aligned, voters, distances[sensor])
            for shift in own
        )
        new = [each for each in blamed if each is not None]
        found += new
        corrected -= offsets_from_shifts(new, aligned.shape)
        voters -= offsets_from_shifts([each for each in new if not each.other_side], aligned.shape)
    return found + _of_companions(found)


def _of_companions(found: list[SensorShift]) -> list[SensorShift]:
    """Give a disputed shift to those on its side whose own search missed it."""
    added: list[SensorShift] = []
    for each in found:
        reach = each.shift.latest - each.shift.earliest + _SHORTEST_LEVEL
        near = [o for o in found + added if abs(o.shift.position - each.shift.position) <= reach]
        missing = set(each.own_side) - {other.sensor for other in near}
        added += [each._replace(sensor=sensor) for sensor in sorted(missing)]
    return added


def moved_into_gap(blamed: SensorShift, intervals: Array) -> SensorShift:
    """Move a jump to the end of a gap in the record, if that gap is most of its interval.

    A jump is as likely at any time, so such a gap most likely has it.
    """
    shift = blamed.shift
    spans = intervals[shift.earliest : shift.latest + 1]
    if shift.end > shift.position or spans.max() < max(spans.sum() / 2, _FEWEST):
        return blamed
    after = shift.earliest + int(spans.argmax())
    return blamed._replace(shift=shift._replace(position=after, end=after))


def _progress(shift: Shift, positions: np.ndarray) -> Array:
    """Return the share of a shift, from 0 to 1, that has happened by each position."""
    return np.clip((positions - shift.position + 1) / (shift.end - shift.position + 1), 0, 1)


def shifts_of(differences: Array, step: float, tolerance: float) -> list[Shift]:
    """Find the lasting shifts beyond the tolerance in one sensor's differences from the rest."""
    time_steps = np.flatnonzero(~np.isnan(differences))
    if len(time_steps) < 4 * _FEWEST:
        return []
    shortest = np.clip(len(time_steps) // 10, _FEWEST, _SHORTEST_LEVEL)
    levels = find_levels(differences[time_steps], step)
    lengths = np.diff(levels.bounds)
    is_kept = _lasting_or_drifting(levels.levels, lengths >= shortest)
    if lengths[is_kept].sum() < len(time_steps) / 2:
        return []
    time_steps = time_steps[is_kept.repeat(lengths)]
    bounds = np.append(0, lengths[is_kept].cumsum())
    levels = PiecewiseLevel.between(differences[time_steps], bounds, max(step / 2, 1e-9))
    shifts = _beyond_tolerance(tolerance, shifts_and_drifts(levels, 0.95), levels)
    if len(shifts) > 4 and flips_between_regimes(levels):
        return []
    return [
        Shift(*time_steps[list(shift[:4])].tolist(), *map(float, shift[4:])) for shift in shifts
    ]


def _lasting_or_drifting(levels: Array, lasts: np.ndarray) -> np.ndarray:
    """Mark the levels that last, and the short ones that are steps of a steep drift.

    Unlike an excursion, those steps lead somewhere.
    """
    rises = signed(np.diff(levels, prepend=np.nan, append=np.nan))
    is_kept = lasts.copy()
    for start, end in stretches(~lasts):
        path = rises[start : end + 1]
        if abs(signed(np.nansum(path))) > _DIRECT * np.nansum(np.abs(path)):
            is_kept[start:end] = path[:-1] * path[1:] > 0
    return is_kept


def _beyond_tolerance(tolerance: float, shifts: list[Shift], levels: PiecewiseLevel) -> list[Shift]:
    """Return the shifts that exceed the tolerance, and twice their margins.

    The least clear one is dropped and the others are measured again, until all do.
    """
    positions = np.arange(len(levels.radians))
    design = np.array([np.ones(len(positions)), *(_progress(each, positions) for each in shifts)])
    gram = design @ design.T
    products = design @ levels.cleaned
    kept = list(range(len(design)))
    while len(kept) > 1:
        inverse = np.linalg.pinv(gram[np.ix_(kept, kept)])
        sizes = (inverse @ products[kept])[1:]
        margins = 1.96 * np.sqrt(np.diag(inverse)[1:] * levels.variance)
        if len(kept) == len(design):  # the shifts' own margins hold until one is dropped
            margins = np.maximum(margins, [shift.margin for shift in shifts])
        clearness = np.abs(sizes) / np.maximum(tolerance, 2 * margins)
        if clearness.min() >= 1:
            sized = zip(kept[1:], signed(sizes), margins, strict=True)
            return [shifts[i - 1]._replace(size=size, margin=margin) for i, size, margin in sized]
        del kept[1 + clearness.argmin()]
    return []


def _attribute_shift(
    shift: Shift, sensor: int, own: list[Shift], aligned: Array, voters: Array, distances: Array
) -> SensorShift | None:
    """Attribute a shift to `sensor`, or return None if the shift is not its own.

    Each other sensor votes by whether it moved along, and the smaller side is the one that moved. A
    tie goes to the side whose own readings leapt; failing that, both sides are named. A sensor at
    too great a distance to see such a shift abstains.
    """
    start = max([0, *(other.end for other in own if other.end < shift.position)])
    stop = min([aligned.shape[1], *(other.position for other in own if other.position > shift.end)])
    gaps = voters[sensor] - voters
    sides = gaps[:, start : max(shift.position, start + 1)], gaps[:, shift.end : stop]
    levels = [circular_median(side.T) for side in sides]
    reach = np.clip(abs(shift.size), *_REACH)
    is_there = distances < reach
    is_there[sensor] = True
    is_related = np.ones(len(gaps), bool)
    for side, level in zip(sides, levels, strict=True):
        counts = (~np.isnan(side)).sum(axis=1)
        is_there &= counts >= min(_FEWEST, counts.max() / 2)
        is_related &= median_absolute(side - level[:, None]) < reach
    can_tell = is_there & is_related
    if 2 * can_tell.sum() <= is_there.sum():  # it has no level to shift from
        return None
    change = levels[1] - levels[0]
    has_stayed = np.abs(signed(change - shift.size)) < np.abs(signed(change))
    other_side = np.flatnonzero(can_tell & has_stayed).tolist()
    own_side = np.flatnonzero(can_tell & ~has_stayed).tolist()
    if other_side and len(own_side) > 1:  # they were among those that it was measured against
        shift = shift._replace(size=float(signed(circular_median(change[other_side]))))
    if len(other_side) != len(own_side):
        return SensorShift(shift, sensor) if len(other_side) > len(own_side) else None
    if not other_side:
        return None
    log_ratio = _step_surprise(shift, aligned[own_side]) - _step_surprise(
        shift, aligned[other_side]
    )
    if abs(log_ratio) < np.log(_CLEAR_STEP):
        return SensorShift(shift, sensor, other_side, own_side)
    return SensorShift(shift, sensor) if log_ratio > 0 else None


def _step_surprise(shift: Shift, readings: Array) -> float:
    """Return how surprising the step at a jump is, given these readings' usual steps.

    It is the fall in a Cauchy log-density, and 0 for a drift or a jump in a gap.
    """
    own = circular_median(readings)
    time_steps = np.flatnonzero(~np.isnan(own))
    steps = signed(np.diff(own[time_steps]))
    at = np.searchsorted(time_steps, shift.position)
    is_sharp = 0 < at < len(time_steps) and time_steps[at] - time_steps[at - 1] <= 3
    if shift.end > shift.position or not is_sharp:
        return 0.0
    return float(np.log1p((steps[at - 1] / max(median_absolute(steps), abs(shift.size) / 50)) ** 2))
