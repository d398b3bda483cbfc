"""What the two sensors closest to one say of its error, as heights on a tower err together."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.models.sensors.consensus import subsample_of
from bayescirc.models.sensors.history import History, Memory

# With fewer sensors, the consensus is already that of the neighbours.
_FEWEST_SENSORS = 5
# Neighbours count if they narrow the sensors' errors to this share, on average.
_MOST_NARROWING = 0.85


class Neighbours(NamedTuple):
    """Each sensor's two closest, and the sizes of what is left once their error is taken off.

    The labels use it and the fit does not: densities that are each given their neighbours do not
    multiply to a likelihood.
    """

    closest: np.ndarray  # (2, sensor)
    usual_gap: Array  # between those two
    narrowing: Array
    memory: Memory

    @classmethod
    def of(cls, errors: Array, intervals: Array, step: float) -> Neighbours | None:
        """Find the neighbours from a record's errors. Return None if none are closer than all."""
        overall = Memory.of(errors, intervals, step)
        if len(errors) < _FEWEST_SENSORS or not overall:
            return None
        subsample = subsample_of(errors)
        distances = np.array([_size(own - subsample) for own in subsample])
        np.fill_diagonal(distances, np.inf)
        closest = np.argsort(distances, axis=1, kind="stable")[:, :2].T
        local = signed(errors - _shared(errors, closest))
        memory = Memory.of(local, intervals, step)
        if not memory:
            return None
        before = _size(errors - overall.history(errors, intervals).recent) + step
        after = _size(local - memory.history(local, intervals).recent) + step
        narrowing = np.divide(after, before, out=np.ones(len(after)), where=after * before > 0)
        if narrowing.mean() > _MOST_NARROWING:
            return None
        usual_gap = _size(errors[closest[0]] - errors[closest[1]]) + max(step, 1e-6)
        return cls(closest, usual_gap, narrowing, memory)

    @classmethod
    def restored(cls, saved: list[Any]) -> Neighbours:
        """Rebuild what was saved as a list."""
        closest, usual_gap, narrowing, memory = saved
        return cls(closest, usual_gap, narrowing, Memory(*memory))

    def judge(self, errors: Array, intervals: Array) -> tuple[Array, History]:
        """Return the part of each error that its neighbours share, and the history of the rest."""
        shared = _shared(errors, self.closest)
        history = self.memory.history(signed(errors - shared), intervals)
        # Where the two neighbours disagree, the sensor may too. A median gap gives about 0.
        gaps = np.abs(signed(errors[self.closest[0]] - errors[self.closest[1]]))
        log_gaps = np.nan_to_num(np.log(gaps / self.usual_gap[:, None] + 0.5))
        return shared, history._replace(
            log_unrest=history.log_unrest + log_gaps,
            narrowing=history.narrowing * self.narrowing[:, None],
        )


def _shared(errors: Array, closest: np.ndarray) -> Array:
    """Return the median of 0 and the two neighbours' errors, so one's spike does not spread."""
    first, second = errors[closest]
    return np.nanmedian([first, second, np.zeros_like(first)], axis=0)


def _size(errors: Array) -> Array:
    """Return the distance from 0 that a quarter of each sensor's errors exceed, or half a turn."""
    return pd.DataFrame(np.abs(signed(errors)).T).quantile(0.75).fillna(np.pi).to_numpy()
