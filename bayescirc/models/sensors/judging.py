"""Each reading's probabilities, from the other sensors and from the moments beside it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.laws import WRAPPED_CAUCHY
from bayescirc.laws.contaminated import UNIFORM
from bayescirc.models.sensors.consensus import circular_median, median_size
from bayescirc.models.sensors.time_steps import TimeSteps

# A moment further than this many usual intervals from the next says nothing of it.
_FURTHEST = 3.5


def with_neighbours(time_steps: TimeSteps, offsets: Array, intervals: Array) -> TimeSteps:
    """Expect the true direction near the consensus of the moment before, and of the one after.

    Where the sensors tie, as two always do, the blame then goes to the one that leapt.
    """
    consensus = circular_median(time_steps.readings - offsets[:, None])
    usual_step = np.nan_to_num(median_size(np.diff(consensus)), nan=np.pi)
    is_near = np.append(False, intervals[1:] < _FURTHEST)
    before = np.where(is_near, np.roll(consensus, 1), np.nan)
    after = np.roll(np.where(is_near, consensus, np.nan), -1)
    logs = WRAPPED_CAUCHY.logp(
        signed(time_steps.nodes - np.array([before, after])[:, None]), (2 * usual_step + 1e-6) ** -2
    )
    return replace(
        time_steps, log_weights=time_steps.log_weights + np.nansum(logs - UNIFORM, axis=0)
    )


def ties(p_anomaly: Array) -> np.ndarray:
    """Mark the readings of which one is all but surely anomalous, while it is not clear which."""
    is_candidate = (p_anomaly > 0.25) & (p_anomaly < 0.75)
    is_tie = np.where(is_candidate, p_anomaly, 0).sum(axis=0) > 0.9
    return is_candidate & is_tie
