"""A density averaged over each angle's rounding cell, which is the interval likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array
from bayescirc.data.rounding import Grid, kappa_limit

# Beyond this many standard deviations, any wider component outweighs this one.
BODY_SIGMAS = 7.0
# The largest quadrature rule. More points would be more exact on wide cells, and slower.
MOST_POINTS = 32
# In radians. Rounding up to this step may be taken as added variance.
_FINE_STEP = 0.036


def gauss_rule(points: int) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes on [-1/2, 1/2], and weights that sum to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return nodes / 2, weights / 2


# Row n holds the rule with n points, padded with zeros, so that a graph can look it up.
SHIFTS, WEIGHTS = np.zeros((2, MOST_POINTS + 1, MOST_POINTS))
for _points in range(1, MOST_POINTS + 1):
    SHIFTS[_points, :_points], WEIGHTS[_points, :_points] = gauss_rule(_points)


def points_needed(kappa: Any, step: Any, reach: Any) -> Any:
    """Return the number of quadrature points for an error of about 1e-7.

    It grows with the fall of the log-density across a cell at the distance `reach` from the mean.
    """
    fall = (kappa + 1) * step * (reach + step / 2) / 2
    return 2.55 + 2.6 * fall**0.5 + 3 * step


class Cells(NamedTuple):
    """How the angles were rounded."""

    step: Any = None  # one for all, or one for each; None for exact values
    limit: float = kappa_limit(0.0)  # a larger kappa counts as this
    points: int | None = None  # across each cell; by default as many as kappa needs
    widens: bool = False  # whether `widened` stands in for the mean, at a small part of its cost

    @classmethod
    def of(cls, grid: Grid, radians: Array, limit: float = math.inf) -> Cells:
        """Return the cells of angles that were rounded to `grid`, with kappa at most `limit`."""
        steps = grid.steps(radians) if grid.heaps else float(grid.step) or None
        return cls(steps, float(min(kappa_limit(grid.coarsest), limit)))

    def as_variance(self, grid: Grid, *, if_: bool) -> Cells:
        """Take a fine rounding as added variance, which is one for all rows."""
        if not if_ or self.step is None or grid.coarsest > _FINE_STEP or grid.heaps.lumps:
            return self
        steps = np.array([grid.step, *grid.heaps.grids]) if grid.heaps else np.array([grid.step])
        shares = [1 - sum(grid.heaps.shares), *grid.heaps.shares] if grid.heaps else [1.0]
        return self._replace(step=float(np.sqrt(steps**2 @ shares)), widens=True)

    def mean(
        self, logp: Callable[[Any, Any], Any], offset: Any, kappa: Any, *, to_the_tails: Any
    ) -> Any:
        """Return the logarithm of the mean of ``exp(logp(offset, kappa))`` over each cell."""
        if self.step is None or self.widens:
            return logp(offset, self.widened(kappa))
        kappa = xp.clip(kappa, 1e-30, self.limit)
        points = self.points or xp.constant(self._points(offset, kappa, to_the_tails))
        rule = MOST_POINTS * points + xp.arange(points)
        first_axis = (slice(None), *[None] * max(offset.ndim, kappa.ndim))
        shifts, weights = (xp.take(table.ravel(), rule)[first_axis] for table in (SHIFTS, WEIGHTS))
        return xp.logsumexp(logp(offset + self.step * shifts, kappa) + xp.log(weights), axis=0)

    def widened(self, kappa: Any) -> Any:
        """Add the rounding's variance to a law's. That is close for a law wider than a cell."""
        kappa = xp.clip(kappa, 1e-30, self.limit)
        return kappa if self.step is None else 1 / (1 / kappa + self.step**2 / 12)

    def _points(self, offset: Any, kappa: Any, to_the_tails: Any) -> Any:
        """Return the size of the rule that suffices for every angle."""
        reach = xp.minimum(BODY_SIGMAS / xp.sqrt(kappa), np.pi)
        farthest = xp.abs(offset - TWO_PI * xp.floor(offset / TWO_PI + 0.5))
        # `to_the_tails` may be a tensor, so it cannot be tested with `if`.
        reach = xp.maximum(reach, _largest(farthest) * (1.0 * to_the_tails))
        needed = _largest(points_needed(kappa, self.step, reach))
        return xp.minimum(needed, MOST_POINTS).astype("int64")


def _largest(positive: Any) -> Any:
    """Return the largest value that is not NaN, or 0 if there is none."""
    if xp.is_symbolic(positive):
        return xp.where(positive > 0, positive, 0.0).max()
    return np.fmax.reduce(positive, axis=None, initial=0.0)
