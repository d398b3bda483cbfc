"""First guesses at the mean's coefficients. There are many maxima, so slopes are scanned."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.models.formula.predictors import DirectionPredictor, Terms
from bayescirc.models.regression.rows import Rows

_SUBSAMPLE_SIZE, _MOST_GUESSES, _SWEEPS = 2000, 3, 2
# In radians for each standard deviation of a term: about thirteen turns over an even spread.
_IDENTITY_SLOPES = np.linspace(-24, 24, 161)
_ATAN_SLOPES = np.sinh(np.linspace(-3, 3, 41)) / 1.5


class Guess(NamedTuple):
    direction: Array
    scaled_slope: Array
    effect: Array  # of each group of the direction's pools
    residuals: Array  # with the effects left in


def guesses(rows: Rows, heading: DirectionPredictor) -> list[Guess]:
    """Return the best guess, and rivals whose resultant is within chance of it."""
    subsample, whole = rows.thinned(_SUBSAMPLE_SIZE), rows.terms["mu"]
    scaling, link, is_atan = heading.scaling, heading.bend, heading.is_atan
    left, terms = subsample.radians - subsample.offset, scaling(subsample.terms["mu"].numbers)
    # The sum of each cell's own resultant does not depend on the cells' directions.
    cell = np.unique(subsample.terms["mu"].levels, axis=1, return_inverse=True)[1].ravel()
    cells = np.equal.outer(cell, np.arange(cell.max() + 1)).astype(float)
    grid = _ATAN_SLOPES if is_atan else _IDENTITY_SLOPES

    def scan(slopes: Array, j: int) -> Array:
        linear = slopes @ terms + np.outer(grid - slopes[j], terms[j])
        sums = np.exp(1j * (left - link(linear))) @ cells
        length = (np.abs(sums) if len(whole.levels) else sums.real).sum(axis=1)
        if is_atan:
            return length
        # A term with few values has aliases, of which the slowest is meant.
        finest = np.diff(np.unique(terms[j].round(9))).min(initial=np.inf)
        length[np.abs(grid) * min(finest, 1e9) > np.pi] = -np.inf
        return length - 0.01 * len(subsample) * np.abs(grid)

    best, alternatives = np.zeros(len(terms)), list[tuple[float, int, float]]()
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
    slopes += [0 * best] * bool(np.count_nonzero(best) > 1)
    angles = rows.radians - rows.offset
    return [_complete(whole, angles - link(b @ scaling(whole.numbers)), b) for b in slopes]


def _complete(terms: Terms, left: Array, slopes: Array) -> Guess:
    """Turn each category, and then each group, to the mean of what is left."""
    points, directions = np.exp(1j * left), np.zeros(len(terms.levels))
    for _ in range(1 if len(directions) == 1 else 12):
        for j, members in enumerate(terms.levels > 0):
            turn = np.angle(points[members].sum())
            directions[j] += turn
            points[members] *= np.exp(-1j * turn)
    residuals, effects = np.angle(points), np.zeros(terms.members.max(initial=-1) + 1)
    for members, loadings in zip(terms.members, terms.loadings, strict=True):
        if np.isin(loadings, (0, 1)).all():  # slopes start from the population's
            parts = loadings * points.imag, loadings * points.real + 1e-9
            effects += (own := np.arctan2(*(np.bincount(members, p, len(effects)) for p in parts)))
            points *= np.exp(-1j * loadings * own[members])
    return Guess(directions, slopes, effects, residuals)
