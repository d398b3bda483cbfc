"""Faults that last, found by what is unlike the rest of the record.

Each finder gives every reading a probability. What is usual is learnt once, from the fitted record,
so that later readings are held to the same standard.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.data.record import SAME_READING
from bayescirc.models import hidden

# A jittering vane keeps for a window of readings within this share of its usual range.
WINDOW, _NARROW = 96, 0.1
# A run of one value is a fault if it has this many readings, and so many times the usual longest.
_LEAST_HOLD, _FAR_LONGER = 12, 4.0
# On a coarse grid, values repeat because steps are small. Steps of this many cells are not small.
FINE_GRID_CELLS = 2.5
# A logger's standard deviation below this share of its upper quartile means a still vane.
_STILL_SHARE = 0.08


class MotionProfile(NamedTuple):
    """How one sensor usually moves."""

    longest_hold: float  # in readings: a run of one value that is longer is a fault
    holds_by_design: bool  # as a nacelle does between turns
    usual_range: float  # over a window; 0 if the record is too short to tell
    usual_step: float

    @classmethod
    def of(cls, radians: Array, step: float) -> MotionProfile:
        """Measure a record that is rounded to `step`."""
        moves = np.abs(signed(np.diff(radians)))
        lengths, moves = np.sort(np.bincount(_runs(radians))), moves[moves >= SAME_READING]
        usual_step = float(np.median(moves)) if len(moves) else 0.0
        by_design = (
            len(lengths) >= 10
            and np.mean(lengths >= 3) > 0.25
            and usual_step > FINE_GRID_CELLS * step
        )
        hold = np.quantile(lengths[:-1], 0.98) if len(lengths) > 1 else 0.0
        ranges = ranges_over(radians, WINDOW)
        ranges = ranges[ranges > 0] if len(radians) >= 3 * WINDOW else ranges[:0]
        usual_range = float(np.quantile(ranges, 0.75)) if len(ranges) else 0.0
        return cls(max(_FAR_LONGER * hold, _LEAST_HOLD), bool(by_design), usual_range, usual_step)

    def held_too_long(self, radians: Array) -> Array:
        """Score the readings in long runs of one value.

        The first reading of a run may be sound, so it counts only at the record's start.
        """
        runs = _runs(radians)
        odds = (np.bincount(runs)[runs] / self.longest_hold) ** 8
        return np.where(np.diff(runs, prepend=0) == 0, odds / (1 + odds), 0.0)

    def jittering(self, radians: Array) -> Array:
        """Find stretches that keep to one value in small steps; steady weather takes larger."""
        found = np.zeros(len(radians))
        if self.holds_by_design or not self.usual_range:
            return found
        steps = pd.Series(np.abs(signed(np.diff(radians, prepend=radians[0]))))
        is_slow = steps.rolling(WINDOW).median().to_numpy() < self.usual_step / 2
        ranges = ranges_over(radians, WINDOW)
        for start, end in stretches(
            covered((ranges < _NARROW * self.usual_range) & is_slow, WINDOW)
        ):
            own = radians[start:end]
            distances = np.abs(signed(own - np.angle(np.exp(1j * own).sum())))
            distances = np.abs(signed(own - own[distances.argmin()]))
            inside = np.flatnonzero(distances <= 1.5 * np.quantile(distances, 0.9) + SAME_READING)
            narrowness = (
                _NARROW * self.usual_range / (np.median(ranges[start + WINDOW - 1 : end]) + 1e-9)
            )
            odds = min(narrowness, 10.0) ** 4 * ((end - start) / WINDOW) ** 2
            found[start + inside[0] : start + inside[-1] + 1] = odds / (1 + odds)
        return found

    def stuck(self, radians: Array) -> Array:
        """Score the readings that are held too long or only jitter."""
        return np.maximum(self.held_too_long(radians), self.jittering(radians))


class SpreadThreshold(NamedTuple):
    """What the logger's standard deviation within an interval must fall below."""

    least_spread: float

    @classmethod
    def of(cls, spread: Array) -> SpreadThreshold:
        """Set the threshold at a share of the usual spread, so that the unit does not matter."""
        return cls(_STILL_SHARE * float(np.nanquantile(spread, 0.75)))

    def stuck(self, spread: Array, is_calm: np.ndarray | None) -> Array:
        """Find lasting stretches of a still vane. In a calm, stillness is no evidence."""
        if_still = 1.5 if is_calm is None else np.where(is_calm, -1.0, 7.0)
        if_moving = np.where(np.isnan(spread), 0.0, -3.0)
        log_ratios = np.where(spread < self.least_spread, if_still, if_moving)
        return lasting(log_ratios, enters=2e-3, leaves=0.15)


def lasting(log_ratios: Array, *, enters: float, leaves: float) -> Array:
    """Return each row's probability of a fault that lasts, given each row's evidence for it."""
    n, (source, target) = len(log_ratios), np.array([[0, 0, 1, 1], [0, 1, 0, 1]], np.uint32)
    symbols = np.column_stack([np.zeros(n), np.arange(n) + 1]).astype(np.uint32)
    chain = hidden.Chain(
        np.array([1.0, 0.0]), source, target, target, np.zeros(n, np.uint32), symbols
    )
    transitions = np.log([[1 - enters, enters, leaves, 1 - leaves]])
    return hidden.smooth(chain, transitions, np.append(0.0, log_ratios))[1][:, 1]


def ranges_over(radians: Array, window: int, trimmed: float = 0.05) -> Array:
    """Measure, as a chord, what each window spans but for its outliers. It ends at its position."""
    windows = pd.DataFrame({"x": np.cos(radians), "y": np.sin(radians)}).rolling(window)
    return np.hypot(*(windows.quantile(1 - trimmed) - windows.quantile(trimmed)).to_numpy().T)


def covered(ends: np.ndarray, window: int) -> np.ndarray:
    """Mark the readings of the windows that end at the marked positions."""
    return np.convolve(ends, np.ones(window))[window - 1 :] > 0.5


def stretches(marked: np.ndarray) -> np.ndarray:
    """List where each run of marks starts, and where it has ended."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def _runs(radians: Array) -> np.ndarray:
    """Number the runs of one value."""
    return np.append(0, np.abs(signed(np.diff(radians))) >= SAME_READING).cumsum()
