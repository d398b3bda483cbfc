"""A smooth change of variables under which a posterior is nearly a standard normal.

Shares that may be 0 have long tails on the logit scale, and drag the other parameters along a
curved ridge, as between the mild and the gross component. Straightening each coordinate's own
distribution straightens the ridge too. NUTS then takes a few long steps for each draw.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from bayescirc.core.circle import Array
from bayescirc.core.jit import inlined

# A tail that is stretched too far turns into a wall, where chains diverge.
_TAIL_CAUTION = 0.7
# Where a log-density is probed, in standard deviations from the summit.
_PROBES = np.sinh(np.linspace(-3, 3, 13))


class Warp(NamedTuple):
    """``y = centre + slope w + right g(w) - left g(-w)``, where ``w = root @ z``.

    ``g`` is near 0 for negative arguments, and their square for large ones.
    """

    root: Array
    centre: Array
    slope: Array
    left: Array
    right: Array

    @classmethod
    def linear(cls, centre: Array, root: Array) -> Warp:
        sd = np.linalg.norm(root, axis=1)
        return cls(root / sd[:, None], centre, sd, 0 * sd, 0 * sd)

    @classmethod
    def fitted(cls, y: Array) -> Warp:
        """Take the shape from draws, (draw, coordinate)."""
        scores = _normal_quantiles(len(y))[y.argsort(axis=0).argsort(axis=0)]
        correlation = np.atleast_2d(np.corrcoef(scores, rowvar=False))
        root: Any = np.linalg.cholesky(0.99 * correlation + 0.01 * np.eye(len(correlation)))
        return cls(root, *_margins(y))

    def probed(self, log_density: Callable[[Array], Array]) -> Warp:
        """Bend a linear warp to the log-density along each coordinate, as the others follow it."""
        from scipy.interpolate import PchipInterpolator

        fine, levels = np.linspace(_PROBES[0], _PROBES[-1], 1000), (np.arange(200) + 0.5) / 200
        quantiles = []
        for line in self.root @ self.root.T * self.slope:
            heights = np.nan_to_num(log_density(self.centre + np.outer(_PROBES, line)), nan=-np.inf)
            heights = np.maximum(heights - heights.max(), -100)
            mass = np.exp(PchipInterpolator(_PROBES, heights)(fine)).cumsum()
            quantiles.append(np.interp(levels, mass / mass[-1], fine))
        return Warp(self.root, *_margins(self.centre + self.slope * np.transpose(quantiles)))

    def unbent(self, y: Array) -> Warp:
        """Keep the correlations, but only shift and scale each coordinate of the draws `y`."""
        return Warp(
            self.root, y.mean(axis=0), y.std(axis=0) + 1e-300, 0 * self.left, 0 * self.right
        )

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """Return ``y``, and the logarithm of the Jacobian up to a constant."""
        y, slopes, _ = stretch.py_func(z @ self.root.T, *self[1:])
        return y, np.log(slopes).sum(axis=-1)


def _margins(y: Array) -> tuple[Array, Array, Array, Array]:
    """Fit each coordinate's quantiles to the normal's: return its centre, slope, left and right."""
    normal = _normal_quantiles(len(y))
    basis = np.column_stack([normal, -_bend(-normal), _bend(normal)])
    sd = y.std(axis=0) + 1e-300
    ordered = (np.sort(y, axis=0) - y.mean(axis=0)) / sd
    fits = [nnls(basis - basis.mean(axis=0), column)[0] for column in ordered.T]
    slope, left, right = np.transpose(fits) * [[1], [_TAIL_CAUTION], [_TAIL_CAUTION]]
    slope = np.maximum(slope + (1 / _TAIL_CAUTION - 1) * (left + right), 0.2)
    centre = np.median(y, axis=0) - sd * (right - left) * _bend(0.0)
    return centre, sd * slope, sd * left, sd * right


def _normal_quantiles(count: int) -> Array:
    return ndtri((np.arange(count) + 0.5) / count)


def _bend(w: Array | float) -> Array:
    return (w + np.sqrt(1 + w * w)) ** 2 / 4


@inlined
def stretch(w: Any, centre: Any, slope: Any, left: Any, right: Any) -> tuple[Any, Any, Any]:
    """Return ``y``, and its first two derivatives by ``w``."""
    length = np.sqrt(1 + w * w)
    up, down = right * (length + w) ** 2 / 4, left * (length - w) ** 2 / 4
    first = 2 * (up + down) / length
    second = (4 * (up - down) - first * w) / (length * length)
    return centre + slope * w + up - down, slope + first, second
