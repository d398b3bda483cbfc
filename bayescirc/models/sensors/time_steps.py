"""Readings as the model of sensors takes them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.executors import on_threads
from bayescirc.laws.law import blocks
from bayescirc.models.parameters import Values
from bayescirc.models.sensors.history import History
from bayescirc.models.sensors.nodes import quadrature

# The nodes resolve peaks down to about so many sds of the true direction. Fewer would take nodes
# from the rest of the circle.
_WIDTH = 1.5
# More nodes are more accurate, and slower.
_MIN_NODES = 24
# So many time steps at a time stay in the processor's cache.
_BLOCK = 500


@dataclass(frozen=True, eq=False)
class TimeSteps:
    """Readings, with the quadrature nodes for the true direction at each time step.

    Each array's last axis is the time step. The length counts the readings, sensor by sensor.
    """

    readings: Array  # (sensor, time step), less each sensor's shifts; NaN for none
    conditions: Array  # (term, time step)
    nodes: Array  # (node, time step): places for the true direction
    log_weights: Array  # of each node, with the true direction's prior
    history: History | None = None

    @classmethod
    def of(
        cls,
        readings: Array,
        conditions: Array,
        rough: Values,
        history: History | None = None,
        fineness: int = 1,
    ) -> TimeSteps:
        """Place nodes that suit parameters near `rough`. `fineness` multiplies their number."""
        aligned = readings - rough["offset"][0][:, None]
        precisions = rough["sd"][0][:, None] ** -2.0
        own = precisions * ~np.isnan(readings)
        if history:
            aligned = aligned - rough["memory"] * history.recent
            own = own / history.variance_factor(rough["memory"], rough["unrest_power"])
        precision = np.maximum(own.sum(axis=0), precisions.min())
        precision *= np.exp(rough["kappa_slope"][0] @ conditions)
        count = fineness * max(_MIN_NODES, math.ceil(5 * len(readings) ** 0.5))
        width = np.clip(_WIDTH * precision**-0.5, 1e-7, 1.0)
        parts = on_threads(
            lambda block: quadrature(aligned[:, block], width[block], count),
            blocks(len(width), 1, _BLOCK),
            doing="Placing the consensus",
        )
        nodes, log_weights = np.concatenate(parts, axis=-1)
        return cls(readings, conditions, nodes, log_weights - math.log(TWO_PI), history)

    def __len__(self) -> int:
        return int(self.is_present.sum())

    @property
    def is_present(self) -> np.ndarray:
        """Where there is a reading: (sensor, time step)."""
        return ~np.isnan(self.readings)

    def take(self, time_steps: Any) -> TimeSteps:
        """Return the time steps at a slice or at some positions."""
        arrays = (self.readings, self.conditions, self.nodes, self.log_weights)
        readings, conditions, nodes, log_weights = (array[:, time_steps] for array in arrays)
        history = self.history.take(time_steps) if self.history else None
        return TimeSteps(readings, conditions, nodes, log_weights, history)
