"""Find the sensors that are mirrored or whose clocks are wrong, and mend their table.

Each sensor is compared with one pivot. The pivot is that which leaves the fewest to mend.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.data.record import MIN_READINGS
from bayescirc.models.sensors import lags, mirrors
from bayescirc.models.sensors.consensus import circular_median, median_absolute, subsample_of
from bayescirc.models.sensors.table import SensorTable


class Spell(NamedTuple):
    """The time steps in which a sensor is mirrored, or its clock is wrong."""

    sensor: int
    start: int
    end: int  # the first time step after it
    lag: int = 0  # in usual intervals; positive if the sensor is late
    other_side: Sequence[int] = ()  # if there are any, they may be the wrong ones instead


class Mends(NamedTuple):
    """What must be put right before the sensors can be compared."""

    mirrored: Sequence[Spell] = ()
    late: Sequence[Spell] = ()
    p_mirrored: Array | None = None  # by sensor, at any time; older files lack it

    @classmethod
    def from_state(cls, state: Sequence[Any]) -> Mends:
        """Rebuild it from a saved fit, which gives each tuple as a list."""
        mirrored, late, p_mirrored = state
        return cls([Spell(*own) for own in mirrored], [Spell(*own) for own in late], p_mirrored)

    def mended(self, table: SensorTable, steps: np.ndarray) -> SensorTable:
        """Mend a table, whose time steps stand for these `steps` of the fitted one."""
        shape = (len(table.positions), len(steps))
        lags, senses = np.zeros(shape, int), np.ones(shape)
        for sensor, start, end, lag, _ in self.late:
            lags[sensor, (start <= steps) & (steps < end)] = lag
        for sensor, start, end, *_ in self.mirrored:
            senses[sensor, (start <= steps) & (steps < end)] = -1.0
        return table.restamped(lags).mirrored(senses)

    def is_disputed(self, shape: tuple[int, ...], steps: np.ndarray) -> np.ndarray:
        """Mark the readings of both sides, where it is not clear which needed mending."""
        marks = np.zeros(shape, bool)
        for sensor, start, end, _, other_side in (*self.mirrored, *self.late):
            if other_side:
                marks[[sensor, *other_side]] |= (start <= steps) & (steps < end)
        return marks


def find_mends(table: SensorTable, reference: int | None) -> Mends:
    """Find the wrong clocks, and then the mirrors.

    The majority has the right time and the right sense. The reference settles a tie of clocks, and
    has the right sense whatever the others do.
    """
    pivots = _closest_to_all(table.readings)
    late = _fewest_spells(lambda pivot: _late_spells(table, pivot), pivots, reference)[1]
    readings = Mends(late=late).mended(table, np.arange(len(table.time))).readings
    chances: dict[int, Array] = {}

    def against(pivot: int) -> list[Spell]:
        spells, chances[pivot] = _mirrored_spells(readings, pivot)
        return spells

    pivot, mirrored = _fewest_spells(against, pivots, reference)
    wrong = {spell.sensor for spell in mirrored}
    if reference in wrong:
        pivot, mirrored = reference, against(reference)
    # The chance that the pivot's side is the mirrored one follows from the sizes of the sides.
    odds = (mirrors.PRIOR / (1 - mirrors.PRIOR)) ** (len(pivots) - 2 * len(wrong))
    swapped = odds / (1 + odds) if reference is None else 0.0
    p_mirrored = chances[pivot] + swapped * (1 - 2 * chances[pivot])
    if reference is not None:
        p_mirrored[reference] = 0.0
    return Mends(mirrored, late, p_mirrored)


def _closest_to_all(readings: Array) -> list[int]:
    """Order the sensors that have readings by how much of the others' moves they share."""
    sizes = np.abs(signed(subsample_of(np.diff(readings))))  # the same in a mirror
    closeness = [np.nansum(np.cos(own - sizes)) for own in sizes]
    counts = (~np.isnan(readings)).sum(axis=1)
    order = np.argsort(-np.round(closeness, 6), kind="stable").tolist()
    return [sensor for sensor in order if counts[sensor] >= MIN_READINGS] or order


def _fewest_spells(
    against: Callable[[int], list[Spell]], pivots: list[int], reference: int | None
) -> tuple[int, list[Spell]]:
    """Choose the pivot against which the fewest sensors are wrong. Return their spells too."""
    tried = {pivots[0]: against(pivots[0])}

    def wrong(pivot: int) -> set[int]:
        return {spell.sensor for spell in tried[pivot]}

    if 2 * len(wrong(pivots[0])) >= len(pivots):
        tried |= {pivot: against(pivot) for pivot in pivots if pivot in wrong(pivots[0])}
    best = min(tried, key=lambda pivot: (len(wrong(pivot)), reference in wrong(pivot)))
    rivals = [pivot for pivot in tried if pivot in wrong(best)]
    is_tie = any(len(wrong(rival)) == len(wrong(best)) for rival in rivals)
    if not is_tie or reference is not None:
        return best, tried[best]
    other_side = sorted(set(pivots) - wrong(best))
    return best, [spell._replace(other_side=other_side) for spell in tried[best]]


def _late_spells(table: SensorTable, pivot: int) -> list[Spell]:
    """List the spells in which each sensor's clock differs from the pivot's."""
    places = lags.on_grid(table.record.intervals)
    grid = np.full((len(table.readings), places[-1] + 1), np.nan)
    grid[:, places] = table.readings
    spells = []
    for sensor, own in enumerate(grid):
        if sensor == pivot:
            continue

        def residuals(lag: int, own: Array = own) -> Array:
            """Return the differences at a lag, or the sums if those are the steadier."""
            padded = np.pad(grid[pivot], abs(lag), constant_values=np.nan)
            other = padded[abs(lag) - lag :][: len(own)]
            return max(own - other, own + other, key=lambda x: abs(np.nansum(np.exp(1j * x))))

        for start, end, lag in _dated(*lags.lagged_blocks(own, grid[pivot]), len(own), residuals):
            first, last = np.searchsorted(places, [start, end]).tolist()
            spells.append(Spell(sensor, first, last, lag))
    return spells


def _mirrored_spells(readings: Array, pivot: int) -> tuple[list[Spell], Array]:
    """List the spells in which each sensor mirrors the pivot, and give each one's chance of any."""
    spells, chances = [], np.full(len(readings), mirrors.PRIOR)
    chances[pivot] = 0.0
    for sensor in range(len(readings)):
        steps = np.flatnonzero(~np.isnan(readings[sensor] + readings[pivot]))
        if sensor == pivot or len(steps) < MIN_READINGS:
            continue
        own, other = readings[sensor, steps], readings[pivot, steps]
        starts, by_block = mirrors.mirrored_blocks(own, other)
        chances[sensor] = by_block.max()
        residuals = {0: own - other, 1: own + other}
        bounds = np.concatenate([[0], steps[1:], [readings.shape[1]]])
        for start, end, _ in _dated(starts, by_block > 0.5, len(steps), residuals.__getitem__):
            spells.append(Spell(sensor, int(bounds[start]), int(bounds[end])))
    return spells, chances


def _dated(
    starts: np.ndarray, states: np.ndarray, length: int, residuals: Callable[[int], Array]
) -> list[tuple[int, int, int]]:
    """Turn the states of blocks into the start, end and state of each run that is not 0.

    Each change is put where the `residuals` of the old state stop being steady, and those of the
    new one start.
    """
    changes = np.flatnonzero(np.diff(states.astype(int))) + 1
    ends = np.append(starts[changes], length)
    bounds = [0]
    for i, change in enumerate(changes):
        first, middle, last = bounds[-1], ends[i], ends[i + 1]
        old, new = (residuals(int(state))[first:last] for state in states[change - 1 : change + 1])
        split = max(middle - first, 1)
        old, new = old - circular_median(old[:split]), new - circular_median(new[split - 1 :])
        scale = np.nanmin([median_absolute(old[:split]), median_absolute(new[split - 1 :]), 1.0])
        losses = np.log(scale**2 + 1e-12 + signed(np.array([old, new])) ** 2)
        bounds.append(first + 1 + int(np.nancumsum(losses[1] - losses[0]).argmax()))
    runs = zip(bounds, [*bounds[1:], length], states[np.append(0, changes)], strict=True)
    return [(start, end, int(state)) for start, end, state in runs if state and end > start]
