"""Robust summaries of readings. Arrays are (sensor, time step), in radians, with NaN for none."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.data.record import SAME_READING

MAD_PER_SD = 0.6745
# Rough estimates use at most so many time steps, which trades precision for speed.
_SUBSAMPLE_SIZE = 4000
# One in so many readings is left, however uniform they all seem.
_FEWEST_LEFT = 6


def circular_median(radians: Array, weights: Array | None = None) -> Array:
    """Return the weighted median along the first axis.

    Where the weight splits into two equal halves, it is the middle between them.
    """
    weights = np.ones(len(radians)) if weights is None else weights
    weights = weights.reshape(-1, *[1] * (radians.ndim - 1)) * ~np.isnan(radians)
    centre = np.angle((weights * np.exp(1j * np.nan_to_num(radians))).sum(axis=0))
    offsets = signed(radians - centre)
    order = np.argsort(offsets, axis=0)
    below = np.take_along_axis(weights, order, 0).cumsum(axis=0)
    ranks = np.array([(below >= below[-1] * half).argmax(axis=0) for half in (0.4999, 0.5001)])
    return centre + np.take_along_axis(offsets, np.take_along_axis(order, ranks, 0), 0).mean(axis=0)


def errors_of(aligned: Array) -> Array:
    """Return the distances from the consensus, of the readings that have another beside them."""
    is_compared = (~np.isnan(aligned)).sum(axis=0) > 1
    return np.where(is_compared, signed(aligned - circular_median(aligned)).round(12), np.nan)


def median_absolute(radians: Array) -> Array:
    """Return the median distance from 0 along the last axis, or NaN where there is nothing."""
    sizes = np.sort(np.abs(signed(radians)), axis=-1)
    middle = (~np.isnan(sizes)).sum(axis=-1, keepdims=True) // 2
    return np.take_along_axis(sizes, np.minimum(middle, sizes.shape[-1] - 1), -1)[..., 0]


def median_without_uniform(radians: Array) -> Array:
    """Return `median_absolute` of what is left once a uniform share is taken out.

    For each distance over a quarter of a turn, one under it is taken to be uniform too.
    """
    sizes = np.sort(np.abs(signed(radians)), axis=-1)
    count = (~np.isnan(sizes)).sum(axis=-1, keepdims=True)
    uniform = 2 * (sizes > np.pi / 2).sum(axis=-1, keepdims=True)
    middle = np.maximum(count - uniform, count // _FEWEST_LEFT) // 2
    return np.take_along_axis(sizes, np.minimum(middle, sizes.shape[-1] - 1), -1)[..., 0]


def subsample_of(readings: Array) -> Array:
    """Return evenly spaced time steps of the readings."""
    return readings[:, :: readings.shape[1] // _SUBSAMPLE_SIZE + 1]


def rough_offsets(readings: Array) -> Array:
    """Estimate each sensor's constant offset, up to a common rotation.

    No sensor serves as the reference. The start is the phase of the leading eigenvector of the
    sensors' mean pairwise products, and medians then refine it.
    """
    subsample = subsample_of(readings)
    points = np.nan_to_num(np.exp(1j * subsample))
    shared = np.abs(points) @ np.abs(points).T
    offsets = np.angle(np.linalg.eigh(points @ points.conj().T / np.maximum(shared, 1))[1][:, -1])
    for _ in range(3):
        aligned = subsample - offsets[:, None]
        is_compared = (~np.isnan(aligned)).sum(axis=0) > 1
        residuals = np.where(is_compared, aligned - circular_median(aligned), np.nan)
        offsets += np.nan_to_num(signed(circular_median(residuals.T)))
    return offsets


def move_differences(moves: Array) -> Array:
    """Measure how differently each two sensors move, as the median distance of their moves.

    An offset, a jump or a drift hardly affects that. Where either stands still nothing counts,
    and a pair that never moves together gets half a turn.
    """
    subsample = subsample_of(moves)
    subsample = np.where(np.abs(subsample) >= SAME_READING, subsample, np.nan)
    differences = [median_absolute(own - subsample) for own in subsample]
    return np.nan_to_num(differences, nan=np.pi)


def rough_sds(
    residuals: Array, step: float, median: Callable[[Array], Array] = median_absolute
) -> Array:
    """Estimate each sensor's sd from its differences with the sensor closest to it.

    A faulty third sensor cannot spoil that estimate.
    """
    subsample = subsample_of(residuals)
    pairs = np.array([median(own - subsample) for own in subsample])
    np.fill_diagonal(pairs, np.nan)
    closest = np.fmin.reduce(pairs, axis=1) / MAD_PER_SD / 2**0.5
    closest[np.isnan(closest)] = np.fmax.reduce(closest, initial=0.0)
    return np.maximum(closest, max(step / 3, 1e-6))
