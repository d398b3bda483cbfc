"""The unbounded coordinates in which NUTS moves and the evidence is integrated."""

from __future__ import annotations

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.inference.ridge import Ridge
from bayescirc.models.base import Model


class Chart:
    """A point ``y`` is ``x`` with each direction as the logit of its place on a cut circle.

    The cut lies opposite an anchor, which keeps a posterior around it in one piece. These are the
    PyMC model's transformed variables, unless they also `follow_ridge`.
    """

    def __init__(self, model: Model, around: Array, *, follow_ridge: bool = True) -> None:
        self.directions, self.anchor = model.space.directions, around[model.space.directions]
        self.ridge = Ridge.of(model, around) if follow_ridge else Ridge()

    def to_y(self, x: Array) -> Array:
        y, places = self.ridge.follow(x), signed(x[..., self.directions] - self.anchor) / np.pi
        y[..., self.directions] = 2 * np.arctanh(np.clip(places, -1 + 1e-16, 1 - 1e-16))
        return y

    def to_x(self, y: Array) -> Array:
        x = self.ridge.leave(y)[0]
        x[..., self.directions] = self.anchor + np.pi * np.tanh(y[..., self.directions] / 2)
        return x

    def log_jacobian(self, y: Array) -> Array:
        """Return what a log-density of ``x`` gains as one of ``y``."""
        logits = y[..., self.directions]
        of_directions = np.log(2 * np.pi) + logits - 2 * np.logaddexp(0, logits)
        return of_directions.sum(axis=-1) + self.ridge.leave(y)[1]

    def stretch(self, x: Array, root: Array) -> Array:
        """Carry a square root of the covariance at `x` over to ``y``."""
        return (self.to_y(x + 0.01 * root.T) - self.to_y(x - 0.01 * root.T)).T / 0.02
