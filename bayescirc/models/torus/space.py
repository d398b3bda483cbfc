"""The torus, as the mixture sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.laws import VON_MISES, sine
from bayescirc.models.mixture import Space
from bayescirc.models.mixture.interface import PATH_STEPS


@dataclass(frozen=True)
class Torus(Space):
    """The torus, whose points are two angles. A cosine is the mean of the two angles' cosines."""

    dimensions = 1  # so a round cluster's kappa is that of each angle
    log_uniform = sine.UNIFORM
    points_are_called = "pairs"

    def to_vectors(self, points: Array) -> Array:
        return np.concatenate([np.cos(points), np.sin(points)], axis=-1) / 2**0.5

    def from_vectors(self, vectors: Array) -> Array:
        return np.arctan2(vectors[..., 2:], vectors[..., :2])

    def distances(self, first: Array, second: Array) -> Array:
        """Return the root mean square of the two angles' distances."""
        return np.sqrt(np.square(signed(first - second)).mean(axis=-1))

    def log_round_density(self, cosines: Array, kappa: Array) -> Array:
        return 2 * (kappa * (cosines - 1) + VON_MISES.logp(0.0, kappa))

    def paths(self, centres: Array) -> Array:
        """Return the shortest path between every two modes."""
        first, second = (centres[:, each, None] for each in np.triu_indices(centres.shape[1], 1))
        return first + PATH_STEPS[:, None] * signed(second - first)
