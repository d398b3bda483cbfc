"""A smooth change of variables under which a posterior is nearly a standard normal.

Shares that may be 0 have long tails on the logit scale, and drag the other parameters along a
curved ridge, as between the mild and the gross component. Straightening each coordinate's own
distribution straightens the ridge too. NUTS then takes a few long steps for each draw.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from bayescirc.core.circle import Array
from bayescirc.core.jit import inlined

# A tail that is stretched too far turns into a wall, where chains diverge.
_TAIL_CAUTION = 0.7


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
        """Fit each coordinate's quantiles to the normal's, from (draw, coordinate)."""
        normal = ndtri((np.arange(len(y)) + 0.5) / len(y))
        basis = np.column_stack([normal, -_bend(-normal), _bend(normal)])
        sd = y.std(axis=0) + 1e-300
        ordered = (np.sort(y, axis=0) - y.mean(axis=0)) / sd
        fits = [nnls(basis - basis.mean(axis=0), column)[0] for column in ordered.T]
        slope, left, right = np.transpose(fits) * [[1], [_TAIL_CAUTION], [_TAIL_CAUTION]]
        slope = np.maximum(slope + (1 / _TAIL_CAUTION - 1) * (left + right), 0.2)
        centre = np.median(y, axis=0) - sd * (right - left) * _bend(0.0)
        scores = normal[y.argsort(axis=0).argsort(axis=0)]
        correlation = np.atleast_2d(np.corrcoef(scores, rowvar=False))
        root = np.linalg.cholesky(0.99 * correlation + 0.01 * np.eye(len(sd)))
        return cls(root, centre, sd * slope, sd * left, sd * right)

    def unbent(self, y: Array) -> Warp:
        """Keep the correlations, but only shift and scale each coordinate of the draws `y`."""
        return Warp(
            self.root, y.mean(axis=0), y.std(axis=0) + 1e-300, 0 * self.left, 0 * self.right
        )

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """Return ``y``, and the logarithm of the Jacobian up to a constant."""
        y, slopes, _ = stretch.py_func(z @ self.root.T, *self[1:])
        return y, np.log(slopes).sum(axis=-1)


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
