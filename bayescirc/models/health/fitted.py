"""A fitted model of one sensor's health, and what it says of any of that sensor's readings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.models.health.evidence import Evidence, Scales, Signals
from bayescirc.models.health.model import MOST_FITTED, HealthProblem, data_of, smooth
from bayescirc.models.parameters import Values, take, with_row_axis

# Fits a problem, and returns one draw of the values for a point estimate, or several.
Estimator = Callable[[HealthProblem], Values]
_INTERVAL = (0.025, 0.975)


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
        data = data_of(Evidence.of(signals, self.scales), self.scales)
        values = with_row_axis(self.values)
        count = len(values["persistence"])
        return np.stack([smooth(take(values, i), data)[1][1:] for i in range(count)], axis=1)


def diagnose(resting: Array, stuck: Array) -> Diagnosis:
    """Summarise probabilities that are given as (draw, reading)."""
    stuck = np.clip(stuck, 0, 1)
    uncertainty = None
    if len(stuck) > 1:
        uncertainty = np.vstack([np.quantile(stuck, _INTERVAL, axis=0), (stuck > 0.5).mean(axis=0)])
    return Diagnosis(stuck.mean(axis=0), resting.mean(axis=0), uncertainty)
