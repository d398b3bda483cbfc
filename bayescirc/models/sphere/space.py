"""The sphere, as the mixture sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.laws import fisher
from bayescirc.models.mixture import Space
from bayescirc.models.mixture.interface import PATH_STEPS


@dataclass(frozen=True)
class Sphere(Space):
    """The sphere, whose points are unit vectors."""

    dimensions = 2
    log_uniform = fisher.UNIFORM
    points_are_called = "directions"

    def to_vectors(self, points: Array) -> Array:
        return points

    def from_vectors(self, vectors: Array) -> Array:
        return sphere.unit(vectors)

    def log_round_density(self, cosines: Array, kappa: Array) -> Array:
        return fisher.logp(cosines, kappa)

    def paths(self, centres: Array) -> Array:
        """Return the shortest path between every two modes."""
        first, second = (centres[:, each, None] for each in np.triu_indices(centres.shape[1], 1))
        second = self.nearer_ends(second, first)
        return sphere.unit(first + PATH_STEPS[:, None] * (second - first))

    def as_reported(self, centres: Array) -> Array:
        """Give an axis by the end whose mean has a positive z."""
        if not self.axes:
            return centres
        return np.where(centres[..., 2:].mean(axis=0) < 0, -centres, centres)
