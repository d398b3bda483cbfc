"""Tell a slow drift from the stair of jumps that a piecewise constant level makes of it."""

from __future__ import annotations

from itertools import groupby
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.models.series.shifts import PiecewiseLevel, Shift

# To bound the time: the positions tried for a drift's ends, and the most jumps it may replace.
_BLOCKS, _MOST_STAIRS = 120, 40
# In deviance, over log n: what any shift costs, and what a drift's second date adds.
_SHIFT_COST, _DRIFT_COST = 4.0, 1.2


class _Ramp(NamedTuple):
    deviance: float
    shift: Shift


def shifts_and_drifts(levels: PiecewiseLevel, prob: float) -> list[Shift]:
    """Cut each run of jumps in one direction into the jumps and drifts that cost least."""
    jumps, found = levels.shifts(prob), list[Shift]()
    if not jumps:
        return []
    cleaned, lengths = levels.cleaned, np.diff(levels.bounds)
    residuals = cleaned - (np.add.reduceat(cleaned, levels.bounds[:-1]) / lengths).repeat(lengths)
    noise, log_n = residuals.var() * levels.memory + 1e-300, np.log(len(residuals))
    for _, run in groupby(range(len(jumps)), lambda i: jumps[i].size > 0):
        first, *_ = stairs = list(run)
        best: list[tuple[float, list[Shift]]] = [(0.0, [])]
        for last in stairs:
            options = [(best[-1][0] + _SHIFT_COST * log_n, [*best[-1][1], jumps[last]])]
            for start in {first, *range(max(last - _MOST_STAIRS, first), last + 1)}:
                low, high = levels.bounds[start], levels.bounds[last + 2]
                ramp = _ramp(cleaned[low:high], low, noise, prob)
                worse = ramp.deviance - np.square(residuals[low:high]).sum() / noise
                cost, before = best[start - first]
                options.append(
                    (cost + worse + (_SHIFT_COST + _DRIFT_COST) * log_n, [*before, ramp.shift])
                )
            best.append(min(options, key=lambda option: option[0]))
        found += best[-1][1]
    return found


def _ramp(values: Array, offset: int, noise: float, prob: float) -> _Ramp:
    """Fit a level, a straight line and a level, from and to every pair of some positions."""
    n = len(values)
    edges = np.unique(np.linspace(0, n, _BLOCKS + 1).astype(int))
    start, end = (edges[which] for which in np.triu_indices(len(edges), 1))
    centred, length = values - values.mean(), end - start
    sums, moments = (np.append(0, np.cumsum(a)) for a in (centred, centred * (np.arange(n) + 0.5)))
    # The regressor is 0 before the ramp, 1 after it, and rises evenly between.
    along = (moments[end] - moments[start] - start * (sums[end] - sums[start])) / length - sums[end]
    total = length / 2 + n - end
    squares = np.maximum(length / 3 - 1 / (12 * length) + n - end - total**2 / n, 1e-9)
    sizes, deviances = along / squares, (centred @ centred - along**2 / squares) / noise
    weights = np.exp((deviances.min() - deviances) / 2)
    weights /= weights.sum()
    size, best, order = weights @ sizes, deviances.argmin(), np.argsort(start, kind="stable")
    sd = np.sqrt(weights @ ((sizes - size) ** 2 + noise / squares))
    ends = start[order][
        np.searchsorted(weights[order].cumsum(), np.array([1 - prob, 1 + prob]) / 2 - 1e-9)
    ]
    earliest = max(min(*ends, start[best]) - n // _BLOCKS, 0)
    latest = min(max(*ends, start[best]) + n // _BLOCKS, n - 1)
    margin = NormalDist().inv_cdf((1 + prob) / 2) * sd
    first, low, high, last = (int(offset + i) for i in (start[best], earliest, latest, end[best]))
    return _Ramp(deviances[best], Shift(first, low, high, last - 1, float(size), margin))


def flips_between_regimes(levels: PiecewiseLevel) -> bool:
    """Tell whether the level keeps returning from afar to where it was, as a valley's wind."""
    heights, returns = levels.levels, 0
    for i in range(2, len(heights)):
        distances = np.abs(signed(heights[:i] - heights[i]))
        returns += distances[-1] > 5 * levels.scale and distances[:-1].min() < 2 * levels.scale
    return returns >= 4
