"""A fitted model of one sensor's health, and what it says of any of that sensor's readings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from bayescirc.core.circle import Array
from bayescirc.models.health.evidence import Evidence, Scales, Signals
from bayescirc.models.health.model import MOST_FITTED, HealthProblem, data_of, smooth
from bayescirc.models.parameters import Values, take, with_row_axis

# Fits a problem, and returns one draw of the values for a point estimate, or several.
Estimator = Callable[[HealthProblem], Values]
_INTERVAL = (0.025, 0.975)
# A probability within this of 0 or 1 is beyond doubt. So many sure readings shield the next ones.
_SURE, _MARGIN = 1e-4, 10


class Diagnosis(NamedTuple):
    """Each reading's probabilities. The sensor is sound otherwise."""

    stuck: Array
    resting: Array
    # Of a posterior: the ends of the interval of `stuck`, and the share of draws that say stuck.
    uncertainty: Array | None


class Health(NamedTuple):
    """What was learned of one sensor."""

    scales: Scales
    values: Values

    @classmethod
    def learn(
        cls, signals: Signals, rounding: float, estimate: Estimator, most: int = MOST_FITTED
    ) -> Health:
        """Fit the model to at most `most` of a sensor's readings, rounded to `rounding`."""
        scales = Scales.of(signals, rounding)
        return cls(scales, estimate(HealthProblem(signals, scales, most)))

    @classmethod
    def from_state(cls, state: Sequence[Any]) -> Health:
        """Rebuild it from a saved fit, which gives each tuple as a list."""
        scales, values = state
        return cls(Scales(*scales), values)

    @property
    def is_point(self) -> bool:
        """Whether the values are a point estimate, and not draws."""
        return len(self.values["persistence"]) == 1

    @property
    def rests(self) -> bool:
        """Whether the sensor holds still by habit, as a nacelle does between turns."""
        return "rest_rate" in self.values

    def draws(self, signals: Signals) -> Array:
        """Smooth some readings with each draw: (resting or stuck, draw, reading)."""
        evidence = Evidence.of(signals, self.scales)
        values = with_row_axis(self.values)
        count = len(values["persistence"])
        first = smooth(take(values, 0), data_of(evidence, self.scales))[1][1:]
        found = np.repeat(first[:, None], count, axis=1)
        # No other draw overturns what one is sure of, so they smooth the doubtful parts alone.
        is_doubtful = ((first > _SURE) & (first < 1 - _SURE)).any(axis=0)
        is_doubtful = maximum_filter1d(is_doubtful, 2 * _MARGIN + 1)
        rows = np.flatnonzero(maximum_filter1d(is_doubtful, 2 * _MARGIN + 1))
        if count > 1 and len(rows):
            data = data_of(evidence.take(rows), self.scales)
            for i in range(1, count):
                own = smooth(take(values, i), data)[1][1:]
                found[:, i, is_doubtful] = own[:, is_doubtful[rows]]
        return found


def diagnose(resting: Array, stuck: Array) -> Diagnosis:
    """Summarise probabilities that are given as (draw, reading)."""
    stuck = np.clip(stuck, 0, 1)
    uncertainty = None
    if len(stuck) > 1:
        uncertainty = np.vstack([np.quantile(stuck, _INTERVAL, axis=0), (stuck > 0.5).mean(axis=0)])
    return Diagnosis(stuck.mean(axis=0), resting.mean(axis=0), uncertainty)
