"""The 95% regions of a direction in space, from weighted draws of it."""

from __future__ import annotations

import numpy as np

from bayescirc.classifier import weighted_quantiles
from bayescirc.core import sphere
from bayescirc.core.circle import Array

_PROBABILITY = 0.95


def cones(draws: Array, weights: Array, centres: Array, *, as_axes: bool) -> Array:
    """Return the angle round each centre that holds its draws, which are (draw, centre, 3)."""
    distances = sphere.between(draws, centres, as_axes=as_axes)
    return weighted_quantiles(distances, weights[:, None], [_PROBABILITY])[0]


def ellipse(draws: Array, weights: Array, centre: Array) -> Array:
    """Return the half-axes of the ellipse that holds the draws, as tangent vectors, long first."""
    if np.isnan(draws).any():
        return np.full((2, 3), np.nan)
    tangents = sphere.tangents(centre)
    moves = sphere.unit(draws @ tangents.T) * sphere.between(draws, centre)[:, None]
    variances, axes = np.linalg.eigh((weights * moves.T) @ moves)
    sds = np.sqrt(variances.clip(1e-30))
    (reach,) = weighted_quantiles(np.hypot(*(moves @ axes / sds).T), weights, [_PROBABILITY])
    return (reach * sds[:, None] * axes.T @ tangents)[::-1]
