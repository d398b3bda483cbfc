"""What a sensor's last few errors say of its next: where it will lie, and how widely."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core import xp
from bayescirc.core.circle import Array

# The median of three errors passes over a lone spike. Unrest is the mean of six surprises.
_RECENT, _UNREST = 3, 6
# After a gap of more usual intervals than this, the earlier errors say nothing.
_FURTHEST = 3.5
# Errors count up to so many times the size that a tenth of them exceed. A fault of a few readings
# would otherwise excuse itself.
_REACH = 3.0
# Errors last if their signs correlate with the recent ones' by this, and so many standard errors.
_LEAST_CORRELATION, _LEAST_DEVIATE = 0.1, 4.0


class History(NamedTuple):
    """Each reading's past, as (sensor, time step). The first three are 0 without one."""

    is_known: Array
    recent: Array  # the median of the sensor's last errors
    log_unrest: Array  # how far those strayed from their own recent errors, about what is usual
    narrowing: Array  # of the error's size, once its neighbours' errors are taken off; or else 1

    def variance_factor(self, memory: Any, unrest_power: Any) -> Any:
        """Return by how much its past narrows or widens each reading's error."""
        unexplained = 1 - xp.square(memory) * self.is_known
        return unexplained * self.narrowing**2 * xp.exp(2 * unrest_power * self.log_unrest)

    def take(self, time_steps: Any) -> History:
        """Return the time steps at a slice or at some positions."""
        return History(*(array[:, time_steps] for array in self))


class Memory(NamedTuple):
    """The sizes by which each sensor's past errors are measured."""

    reach: Array  # beyond which an error is clipped
    floor: Array  # added to the unrest, so that equal readings have a logarithm
    log_usual: Array  # the mean logarithm of the unrest

    @classmethod
    def of(cls, errors: Array, intervals: Array, step: float) -> Memory | None:
        """Measure a record's errors. Return None if they do not last."""
        large = pd.DataFrame(errors.T).abs().quantile(0.9).fillna(np.pi).to_numpy()
        large = np.maximum(large, max(step, 1e-6))
        memory = cls(_REACH * large, large / 10, np.zeros(len(large)))
        past = memory.history(errors, intervals)
        agreement = (np.sign(errors) * np.sign(past.recent))[past.is_known > 0]
        by_chance = _LEAST_DEVIATE / max(int(past.is_known.any(axis=0).sum()), 1) ** 0.5
        if agreement.sum() <= max(_LEAST_CORRELATION, by_chance) * np.abs(agreement).sum():
            return None
        return memory._replace(
            log_usual=past.log_unrest.sum(axis=1) / past.is_known.sum(axis=1).clip(1)
        )

    def history(self, errors: Array, intervals: Array) -> History:
        """Summarise, for each of some errors, the ones before it."""
        # Empty rows in each gap keep the windows from reaching across it.
        places = np.where(intervals > _FURTHEST, 1 + _UNREST, 1).cumsum()
        table = pd.DataFrame(errors.T.clip(-self.reach, self.reach), places)
        table = table.reindex(range(places[-1] + 1))
        recent = table.shift().rolling(_RECENT, min_periods=2).median()
        unrest = (table - recent).abs().shift().rolling(_UNREST, min_periods=1).mean()
        log_unrest = np.log(unrest + self.floor) - self.log_usual
        is_known = (table.notna() & recent.notna() & unrest.notna()).to_numpy()[places].T
        return History(
            is_known.astype(float),
            np.where(is_known, recent.to_numpy()[places].T, 0.0),
            np.where(is_known, log_unrest.to_numpy()[places].T, 0.0),
            np.ones(errors.shape),
        )
