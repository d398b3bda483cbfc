"""Readings as the model of sensors takes them."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.models.parameters import Values
from bayescirc.models.sensors.nodes import quadrature

# The nodes resolve peaks down to about so many sds of the true direction. Fewer would take nodes
# from the rest of the circle.
_WIDTH = 1.5
# More nodes are more accurate, and slower.
_MIN_NODES = 24


@dataclass(frozen=True, eq=False)
class TimeSteps:
    """Readings, with the quadrature nodes for the true direction at each time step.

    Each array's last axis is the time step. The length counts the readings, sensor by sensor.
    """

    readings: Array  # (sensor, time step), less each sensor's shifts; NaN for none
    conditions: Array  # (term, time step)
    nodes: Array  # (node, time step): places for the true direction
    log_weights: Array  # of each node, with the true direction's prior

    @classmethod
    def of(cls, readings: Array, conditions: Array, rough: Values, fineness: int = 1) -> TimeSteps:
        """Place nodes that suit parameters near `rough`. `fineness` multiplies their number."""
        offsets = rough["offset"][0]
        precisions = rough["sd"][0] ** -2.0
        precision = np.maximum(precisions @ ~np.isnan(readings), precisions.min())
        precision *= np.exp(rough["kappa_slope"][0] @ conditions)
        count = fineness * max(_MIN_NODES, math.ceil(5 * len(offsets) ** 0.5))
        width = np.clip(_WIDTH * precision**-0.5, 1e-7, 1.0)
        nodes, log_weights = quadrature(readings - offsets[:, None], width, count)
        return cls(readings, conditions, nodes, log_weights - math.log(TWO_PI))

    def __len__(self) -> int:
        return int(self.is_present.sum())

    @property
    def is_present(self) -> np.ndarray:
        """Where there is a reading: (sensor, time step)."""
        return ~np.isnan(self.readings)

    def take(self, time_steps: Any) -> TimeSteps:
        """Return the time steps at a slice or at some positions."""
        return TimeSteps(*(getattr(self, field.name)[:, time_steps] for field in fields(self)))
