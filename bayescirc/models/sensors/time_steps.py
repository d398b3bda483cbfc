"""Readings as the model of sensors takes them."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.models.parameters import Values
from bayescirc.models.sensors.nodes import quadrature

_WIDTH = 1.5


@dataclass(frozen=True, eq=False)
class TimeSteps:
    """Each array's last axis is the moment. The length counts the readings, sensor by sensor."""

    readings: Array  # (sensor, moment), less each sensor's shifts; NaN for none
    conditions: Array  # (term, moment)
    nodes: Array  # (node, moment): places for the true direction
    log_weights: Array  # of each node, with the true direction's prior

    @classmethod
    def of(cls, readings: Array, conditions: Array, rough: Values, fineness: int = 1) -> TimeSteps:
        """The nodes suit parameters that are roughly those given."""
        offsets, precisions = rough["offset"][0], rough["sd"][0] ** -2.0
        precision = np.maximum(precisions @ ~np.isnan(readings), precisions.min())
        precision *= np.exp(rough["kappa_slope"][0] @ conditions)
        count = fineness * max(24, math.ceil(5 * len(offsets) ** 0.5))
        width = np.clip(_WIDTH * precision**-0.5, 1e-7, 1.0)
        nodes, log_weights = quadrature(readings - offsets[:, None], width, count)
        return cls(readings, conditions, nodes, log_weights - math.log(TWO_PI))

    def __len__(self) -> int:
        return int(self.is_present.sum())

    @property
    def is_present(self) -> np.ndarray:
        return ~np.isnan(self.readings)

    def take(self, time_steps: Any) -> TimeSteps:
        return TimeSteps(*(getattr(self, field.name)[:, time_steps] for field in fields(self)))
