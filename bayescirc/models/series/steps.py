"""A record as the model reads it: the step to each reading from each of the few before it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError
from bayescirc.data.record import SAME_READING, Record

# A regular reading is compared with the last regular one, if that is at most this many back.
LAGS = 4
# The probability that a sensor sticks, at each reading. If fitted, it would absorb chance repeats.
_STICKING = 1e-4
_MOST_EXACT_STEPS = 2000


class Steps(NamedTuple):
    """Equal steps over equal durations are stored once."""

    step_at: np.ndarray  # (reading, lag): a position in `distances`
    distances: Array
    duration_of: np.ndarray  # for each of those, a position in `durations`
    durations: Array  # in typical intervals
    duration_at: np.ndarray  # (reading): that of its step from the reading before
    repeats: np.ndarray  # (reading): how many times running it has repeated a value
    least_sd: float  # of the steadiest regime
    grain: float  # the width within which two readings are equal
    sticking: float


def make_steps(record: Record, step: float) -> tuple[Steps, float]:
    """Return the steps, and the median size of those that are not 0."""
    radians, n = record.radians, len(record)
    earlier = np.maximum(np.arange(n)[:, None] - np.arange(1, LAGS + 1), 0)
    distances = np.abs(signed(radians[:, None] - radians[earlier]))
    elapsed = record.intervals.cumsum()
    durations, duration_at = np.unique(
        two_digits(np.maximum(elapsed[:, None] - elapsed[earlier], 1e-3)), return_inverse=True
    )
    duration_at = duration_at.reshape(n, LAGS)

    is_new = distances[:, 0] >= SAME_READING
    moves, is_new[0] = distances[is_new, 0], True
    if not len(moves):
        raise InputError(
            f"The series is constant: all {n} readings are equal, so the sensor was stuck "
            "throughout, or this value is a code for no data. Check the column."
        )
    repeats = np.arange(n) - np.maximum.accumulate(np.arange(n) * is_new)
    typical, small = np.quantile(moves, [0.5, 0.25])
    # Without a floor, a spare regime would shrink to nothing and explain any stuck run. On a
    # coarse grid the rounding is that floor.
    least_sd = small / 2 if small > 1.5 * step else 0.0
    # Rounding errors persist, so where values often repeat, long runs are commoner than the steps
    # predict, and a run must be longer to count as stuck.
    sticking = _STICKING * max(1 - (repeats == 1).sum() / is_new.sum(), 0.2) ** 10
    grain = max(step, np.median(np.diff(np.unique(signed(radians).round(9)))))

    step_at, merged, owners = _merge(distances, duration_at, typical)
    limits = map(float, (least_sd, grain, sticking))
    steps = Steps(
        step_at.reshape(n, LAGS), merged, owners, durations, duration_at[:, 0], repeats, *limits
    )
    return steps, float(typical)


def two_digits(durations: Array) -> Array:
    """Round durations, so that a jittery clock does not make each one unique."""
    unit = 10 ** (np.floor(np.log10(durations) + 1e-9) - 1)
    return np.round(np.rint(durations / unit + 1e-6) * unit, 9)


def _merge(distances: Array, duration_at: np.ndarray, typical: float) -> tuple[np.ndarray, ...]:
    """Return each step's position, and the mean distance and the duration at each position."""
    # Among very many distinct steps, those within 0.5% of each other count as equal.
    for bins in (distances * 1e9, np.arcsinh(distances / typical * 5) * 200):
        keys, step_at = np.unique(
            (duration_at << 32) + np.rint(bins).astype(int), return_inverse=True
        )
        if len(keys) <= _MOST_EXACT_STEPS:
            break
    step_at = step_at.ravel()
    return step_at, np.bincount(step_at, distances.ravel()) / np.bincount(step_at), keys >> 32
