"""First guesses at the mean's coefficients. There are many maxima, so slopes are scanned."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.models.formula.predictors import DirectionPredictor, Terms
from bayescirc.models.regression.rows import Rows

# Raising any of these makes the search more thorough, and every fit slower.
_SUBSAMPLE_SIZE = 2000  # rows
_MOST_GUESSES = 3
_SWEEPS = 2  # passes over the slopes, one slope at a time
# In radians for each standard deviation of a term: about thirteen turns over an even spread.
_IDENTITY_SLOPES = np.linspace(-24, 24, 161)
_ATAN_SLOPES = np.sinh(np.linspace(-3, 3, 41)) / 1.5


class Guess(NamedTuple):
    """Starting values for the direction's coefficients, and the residuals that they leave."""

    direction: Array
    scaled_slope: Array
    effect: Array  # of each group of the direction's pools
    residuals: Array  # with the effects left in


def guesses(rows: Rows, heading: DirectionPredictor) -> list[Guess]:
    """Return the best guess, and others whose resultant length is within chance of its own."""
    subsample = rows.thinned(_SUBSAMPLE_SIZE)
    whole = rows.terms["mu"]
    scaling = heading.scaling
    link = heading.inverse_link
    is_atan = heading.is_atan
    left = subsample.radians - subsample.offset
    terms = scaling(subsample.terms["mu"].numbers)
    # The sum of each cell's own resultant does not depend on the cells' directions.
    cell = np.unique(subsample.terms["mu"].positions, axis=1, return_inverse=True)[1].ravel()
    cells = np.equal.outer(cell, np.arange(cell.max() + 1)).astype(float)
    grid = _ATAN_SLOPES if is_atan else _IDENTITY_SLOPES

    def scan(slopes: Array, j: int) -> Array:
        """Score each grid value of slope `j` by the resultant length of the residuals."""
        linear = slopes @ terms + np.outer(grid - slopes[j], terms[j])
        sums = np.exp(1j * (left - link(linear))) @ cells
        length = (np.abs(sums) if len(whole.levels) else sums.real).sum(axis=1)
        if is_atan:
            return length
        # A term with few values has aliases, of which the slowest is meant.
        finest = np.diff(np.unique(terms[j].round(9))).min(initial=np.inf)
        length[np.abs(grid) * min(finest, 1e9) > np.pi] = -np.inf
        return length - 0.01 * len(subsample) * np.abs(grid)

    best = np.zeros(len(terms))
    alternatives: list[tuple[float, int, float]] = []  # the shortfall, the term, and its slope
    for _ in range(_SWEEPS if len(terms) > 1 else 1):
        alternatives = []
        for j in range(len(terms)):
            lengths = scan(best, j)
            around = np.pad(lengths, 1, constant_values=-np.inf)
            peaks = np.flatnonzero((lengths >= around[:-2]) & (lengths > around[2:]))
            first, *lower = peaks[np.argsort(-lengths[peaks])]
            best[j] = grid[first]
            alternatives += [(lengths[first] - lengths[k], j, grid[k]) for k in lower]
    near = [
        (j, slope) for gap, j, slope in sorted(alternatives) if gap < 1.5 * len(subsample) ** 0.5
    ]
    others = [np.where(np.arange(len(best)) == j, b, best) for j, b in near[: _MOST_GUESSES - 1]]
    slopes = [best, *others]
    if np.count_nonzero(best) > 1:
        slopes.append(0 * best)
    angles = rows.radians - rows.offset
    return [_complete(whole, angles - link(b @ scaling(whole.numbers)), b) for b in slopes]


def _complete(terms: Terms, left: Array, slopes: Array) -> Guess:
    """Complete a guess: fit each category, then each group, to the mean of what is `left`."""
    points = np.exp(1j * left)
    directions = np.zeros(len(terms.levels))
    of_levels = [np.flatnonzero(level) for level in terms.levels]
    for _ in range(1 if len(directions) == 1 else 12):
        for j, members in enumerate(of_levels):
            turn = np.angle(points[members].sum())
            directions[j] += turn
            points[members] *= np.exp(-1j * turn)
    residuals = np.angle(points)
    effects = np.zeros(terms.members.max(initial=-1) + 1)
    for members, loadings in zip(terms.members, terms.loadings, strict=True):
        if np.isin(loadings, (0, 1)).all():  # slopes start from the population's
            sines = np.bincount(members, loadings * points.imag, len(effects))
            cosines = np.bincount(members, loadings * points.real + 1e-9, len(effects))
            own = np.arctan2(sines, cosines)
            effects += own
            points *= np.exp(-1j * loadings * own[members])
    return Guess(directions, slopes, effects, residuals)
