"""Each reading's probabilities, from the other sensors and from the time steps beside it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.laws import WRAPPED_CAUCHY
from bayescirc.laws.contaminated import UNIFORM
from bayescirc.models.sensors.consensus import circular_median, median_absolute
from bayescirc.models.sensors.time_steps import TimeSteps

# A time step further than this many usual intervals from the next says nothing of it.
_FURTHEST = 3.5
# A reading whose probability of being anomalous is in this range is undecided. The undecided
# readings of a time step tie if their probabilities sum to more than `_TIE_TOTAL`.
_UNDECIDED = 0.25, 0.75
_TIE_TOTAL = 0.9


def usual_step_of(aligned: Array) -> float:
    """Return how far the consensus of some readings, less their offsets, typically moves."""
    return float(np.nan_to_num(median_absolute(np.diff(circular_median(aligned))), nan=np.pi))


def with_neighbour_prior(
    time_steps: TimeSteps, offsets: Array, intervals: Array, usual_step: float
) -> TimeSteps:
    """Add a prior that the true direction is near the consensus just before and just after.

    Where the sensors tie, as two always do, the blame then goes to the one that leapt.
    """
    consensus = circular_median(time_steps.readings - offsets[:, None])
    is_near = np.append(False, intervals[1:] < _FURTHEST)
    before = np.where(is_near, np.roll(consensus, 1), np.nan)
    after = np.roll(np.where(is_near, consensus, np.nan), -1)
    from_neighbours = signed(time_steps.nodes - np.array([before, after])[:, None])
    logs = WRAPPED_CAUCHY.logp(from_neighbours, (2 * usual_step + 1e-6) ** -2)
    log_weights = time_steps.log_weights + np.nansum(logs - UNIFORM, axis=0)
    return replace(time_steps, log_weights=log_weights)


def tied_readings(p_anomaly: Array) -> np.ndarray:
    """Mark the readings of which one is all but surely anomalous, while it is not clear which."""
    low, high = _UNDECIDED
    is_candidate = (p_anomaly > low) & (p_anomaly < high)
    is_tie = np.where(is_candidate, p_anomaly, 0).sum(axis=0) > _TIE_TOTAL
    return is_candidate & is_tie
