"""The unbounded coordinates in which NUTS moves and its draws are bridged to the evidence."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.models.parameters import ParameterSpace


class CircleTransform(NamedTuple):
    """A point ``y`` is ``x`` with each direction as the logit of its place on a cut circle.

    The cut lies opposite an anchor, which keeps a posterior around it in one piece. These are the
    PyMC model's transformed variables.
    """

    is_direction: np.ndarray
    anchor: Array

    @classmethod
    def around(cls, space: ParameterSpace, x: Array) -> CircleTransform:
        return cls(space.mask(space.directions), x)

    def to_y(self, x: Array) -> Array:
        places = np.clip(signed(x - self.anchor) / np.pi, -1 + 1e-16, 1 - 1e-16)
        return np.where(self.is_direction, 2 * np.arctanh(places), x)

    def to_x(self, y: Any) -> Any:
        return xp.where(self.is_direction, self.anchor + np.pi * xp.tanh(y / 2), y)

    def log_jacobian(self, y: Any) -> Any:
        """Return what a log-density of ``x`` gains as one of ``y``."""
        return (self.is_direction * (math.log(TWO_PI) + y - 2 * xp.softplus(y))).sum(axis=-1)
