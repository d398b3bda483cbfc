"""Arithmetic on the circle. Everything here is in radians unless a period is given."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
TWO_PI = 2 * np.pi
# The share of a turn that counts as rounding error.
_ROUNDING_ERROR = 1e-12
# Radians by which the start of a turn is moved, so that no observed angle lies on the cut.
_CUT_MARGIN = 1e-9


def signed(angle: ArrayLike, period: float = TWO_PI) -> Array:
    """Wrap to [-period/2, period/2], keeping every digit of a small angle."""
    angle = np.asarray(angle, float)
    turns = np.rint(angle / period)
    turns *= -period  # in place, as there may be ten million
    turns += angle
    return turns


def positive(angle: ArrayLike, period: float = TWO_PI) -> Array:
    """Wrap to [0, period). What falls short of a full turn by rounding error becomes 0."""
    wrapped = np.mod(np.asarray(angle, float), period)
    return np.where(wrapped > period * (1 - _ROUNDING_ERROR), 0.0, wrapped)


def resultant(angles: Array, weights: Array | None = None) -> tuple[float, float]:
    """Return the mean direction and the mean resultant length."""
    mean = np.average(np.exp(1j * angles), weights=weights)
    return float(np.angle(mean)), float(np.abs(mean))


def unwrap(angles: Array, weights: Array | None = None) -> Array:
    """Move each angle to within half a turn of the mean, so that linear statistics apply."""
    centre = positive(resultant(angles, weights)[0])
    return centre + signed(angles - centre)


def graded_offsets(scale: float, growth: float) -> Array:
    """Make a symmetric grid on [-π, π], spaced ``growth * hypot(scale, offset)`` apart.

    It resolves a peak of width `scale` and every wider one with few points.
    """
    scale = min(scale, 1.0)
    reach = np.arcsinh(np.pi / scale)
    half = scale * np.sinh(np.linspace(0, reach, int(np.ceil(reach / growth)) + 1))
    half[-1] = np.pi
    return np.concatenate([-half[:0:-1], half])


def graded_around(peaks: Array, scales: Array, growth: float) -> Array:
    """Make a grid on [-π, π] that is graded around each peak. The first peak is at 0."""
    parts = [np.array([-np.pi, np.pi]), signed(peaks)]
    for own, (peak, scale) in enumerate(zip(peaks, scales, strict=True)):
        grid = signed(peak + graded_offsets(scale, growth))
        spacings = np.hypot(np.minimum(scales, 1.0), signed(grid[:, None] - peaks))
        # Each peak's grid is needed only where no other is finer, and one step beyond.
        parts.append(grid[spacings[:, own] <= (1 + 2 * growth) * spacings.min(axis=1)])
    return np.unique(np.concatenate(parts))


def first_angle(observed: Array) -> float:
    """Return the start of the turn in which the angles are written: 0, -π, or lower."""
    low = min(0.0 if observed.min() >= 0 else -np.pi, observed.min())
    if observed.min() > low and observed.max() >= low + TWO_PI:
        # North is written as a full turn, so the turn is open at its start.
        return float(low + _CUT_MARGIN)
    return float(low - _CUT_MARGIN)
