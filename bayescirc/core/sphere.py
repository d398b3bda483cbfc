"""Arithmetic on the sphere. A vector's last axis holds its three components; angles are radians."""

import numpy as np

from bayescirc.core.circle import Array

# A fixed number of Weiszfeld steps, which trades the median's precision for time.
_MEDIAN_STEPS = 30


def from_angles(azimuth: Array, elevation: Array) -> Array:
    """Return the unit vectors with these azimuths and elevations."""
    flat = np.cos(elevation)
    parts = flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def to_angles(vectors: Array) -> tuple[Array, Array]:
    """Return the azimuths and elevations of vectors."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))


def unit(vectors: Array) -> Array:
    """Scale vectors to length 1. A zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def between(first: Array, second: Array, *, as_axes: bool = False) -> Array:
    """Return the angles between vectors, or between axes.

    Unlike the arccosine, this keeps its digits at small angles.
    """
    dots = (first * second).sum(axis=-1)
    sines = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.arctan2(sines, np.abs(dots) if as_axes else dots)


def towards(vectors: Array, reference: Array) -> Array:
    """Take the end of each axis that is nearer to `reference`."""
    return np.where((vectors * reference).sum(axis=-1, keepdims=True) < 0, -vectors, vectors)


def median(vectors: Array, weights: Array) -> Array:
    """Return the weighted spatial median along the first axis, by Weiszfeld's iteration."""
    centre = unit(np.einsum("d,d...->...", weights, vectors))
    for _ in range(_MEDIAN_STEPS):
        inverse_distances = 1 / (np.linalg.norm(vectors - centre, axis=-1, keepdims=True) + 1e-12)
        centre = unit(np.einsum("d,d...->...", weights, inverse_distances * vectors))
    return centre


def tangents(vector: Array) -> Array:
    """Return two unit vectors at right angles to one, and to each other."""
    return np.linalg.svd(vector[None])[2][1:]


def in_frame(components: Array, major: Array, mu: Array) -> Array:
    """Return the vectors with these components along `major`, across both axes, and along `mu`."""
    axes = np.stack(np.broadcast_arrays(major, np.cross(mu, major), mu), axis=-2)
    return (components[..., None] * axes).sum(axis=-2)


def circle_around(vector: Array, radius: float, points: int = 181) -> Array:
    """Return points on the small circle at the angle `radius` from a unit vector."""
    turn = np.linspace(0, 2 * np.pi, points)
    ring = np.column_stack([np.cos(turn), np.sin(turn)]) @ tangents(vector)
    return np.cos(radius) * vector + np.sin(radius) * ring
