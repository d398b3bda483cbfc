"""A record as the model reads it: the step to each reading from each of the few before it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError
from bayescirc.data.record import SAME_READING

# A regular reading is compared with the last regular one, if that is at most this many back.
LAGS = 4
# The probability that a sensor sticks, at each reading. If fitted, it would absorb chance repeats.
_STICKING = 1e-4
# Beyond this many distinct steps, close ones are merged, since each costs a density.
_MOST_EXACT_STEPS = 2000


@dataclass(frozen=True, eq=False)
class Walk:
    """The readings that enter the likelihood, oldest first."""

    radians: Array
    intervals: Array  # since the reading before, in typical intervals
    conditions: Array  # (term, reading)
    is_merged: bool = True  # whether many steps that are nearly equal may count as equal

    def __len__(self) -> int:
        return len(self.radians)

    @property
    def repeats(self) -> np.ndarray:
        """How many times running each reading has repeated a value."""
        is_new = np.append(True, np.abs(signed(np.diff(self.radians))) >= SAME_READING)
        return np.arange(len(self)) - np.maximum.accumulate(
            np.where(is_new, np.arange(len(self)), 0)
        )


class WalkConstants(NamedTuple):
    """What the fitted record fixes, beside the parameters."""

    typical_step: float  # the median of those that are not 0
    least_sd: float  # of the steadiest regime
    width: float  # within which two readings are equal
    sticking: float

    @classmethod
    def of(cls, walk: Walk, step: float) -> WalkConstants:
        repeats = walk.repeats
        moves = np.abs(signed(np.diff(walk.radians)))[repeats[1:] == 0]
        if not len(moves):
            raise InputError(
                f"The series is constant: all {len(walk)} readings are equal, so the sensor was "
                "stuck throughout, or this value is a code for no data. Check the column."
            )
        typical, small = np.quantile(moves, [0.5, 0.25])
        # Without a floor, a spare regime would shrink to nothing and explain any stuck run. On a
        # coarse grid the rounding is that floor.
        least_sd = small / 2 if small > 1.5 * step else 0.0
        # Rounding errors persist, so where values often repeat, long runs are commoner than the
        # steps predict, and a run must be longer to count as stuck.
        sticking = _STICKING * max(1 - (repeats == 1).sum() / (repeats == 0).sum(), 0.2) ** 10
        width = max(step, np.median(np.diff(np.unique(signed(walk.radians).round(9)))))
        return cls(*map(float, (typical, least_sd, width, sticking)))


class Steps(NamedTuple):
    """The distinct steps of a walk. A step's setting is its duration and its conditions."""

    step_at: np.ndarray  # (reading, lag): a position in `distances`
    distances: Array
    setting_of: np.ndarray  # for each of those, a column of `settings`
    settings: Array  # the duration in typical intervals, and then each term
    waits: Array  # the distinct durations from one reading to the next
    wait_at: np.ndarray  # (reading)

    @classmethod
    def of(cls, walk: Walk, typical_step: float) -> Steps:
        radians, n, elapsed = walk.radians, len(walk), walk.intervals.cumsum()
        earlier = np.maximum(np.arange(n)[:, None] - np.arange(1, LAGS + 1), 0)
        distances = np.abs(signed(radians[:, None] - radians[earlier])).ravel()
        durations = two_digits(np.maximum(elapsed[:, None] - elapsed[earlier], 1e-3))
        each = np.vstack([durations.ravel(), walk.conditions.repeat(LAGS, axis=1)])
        setting_at = np.zeros(n * LAGS, int)
        for row in each:
            codes = np.unique(row, return_inverse=True)[1]
            _, first, setting_at = np.unique((setting_at << 32) + codes, True, True)
        # Among very many distinct steps, those within 0.5% of each other count as equal; within 3%,
        # if conditions multiply their number.
        fineness = 30 if len(walk.conditions) else 200
        for bins in (distances * 1e9, np.arcsinh(distances / typical_step * 5) * fineness):
            keys, step_at = np.unique(
                (setting_at << 32) + np.rint(bins).astype(int), return_inverse=True
            )
            if len(keys) <= _MOST_EXACT_STEPS or not walk.is_merged:
                break
        merged = np.bincount(step_at, distances) / np.bincount(step_at)
        waits = np.unique(durations[:, 0], return_inverse=True)
        return cls(step_at.reshape(n, LAGS), merged, keys >> 32, each[:, first], *waits)


def two_digits(durations: Array) -> Array:
    """Round durations, so that a jittery clock does not make each one unique."""
    unit = 10 ** (np.floor(np.log10(durations) + 1e-9) - 1)
    return np.round(np.rint(durations / unit + 1e-6) * unit, 9)
