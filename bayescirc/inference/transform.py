"""The unbounded coordinates in which NUTS moves and its draws are bridged to the evidence."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.models.parameters import ParameterSpace


class CircleTransform(NamedTuple):
    """The map between coordinates ``x`` and unbounded ones ``y``.

    Each direction becomes the logit of its place on a circle that is cut opposite an anchor, which
    keeps a posterior around the anchor in one piece. These are PyMC's transformed variables.
    """

    is_direction: np.ndarray
    anchor: Array

    @classmethod
    def around(cls, space: ParameterSpace, x: Array) -> CircleTransform:
        """Make the transform that is anchored at `x`."""
        return cls(space.mask(space.directions), x)

    def to_y(self, x: Array) -> Array:
        """Map coordinates to unbounded ones."""
        places = np.clip(signed(x - self.anchor) / np.pi, -1 + 1e-16, 1 - 1e-16)
        return np.where(self.is_direction, 2 * np.arctanh(places), x)

    def to_x(self, y: Any) -> Any:
        """Map unbounded coordinates back, for an array or a tensor."""
        return xp.where(self.is_direction, self.anchor + np.pi * xp.tanh(y / 2), y)

    def log_jacobian(self, y: Any) -> Any:
        """Return what a log-density of ``x`` gains as one of ``y``."""
        return (self.is_direction * (math.log(TWO_PI) + y - 2 * xp.softplus(y))).sum(axis=-1)
