"""Mixed rounding: people note most readings to 5 or 10, and some to 1."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, signed

_ROUND_NUMBERS = (0.1, 0.5, 1, 5, 10, 15, 30, 45)
_ROUND_MINUTES = (1, 5, 10, 15, 30, 60)
# How far beyond chance a grid must be favoured. Higher misses weak heaps; lower finds false ones.
_SIGMAS = 4.0


class Heaps(NamedTuple):
    """Coarser rounding of some of the angles than the sample's own step. All is in radians."""

    grids: Sequence[float] = ()  # each divides the next
    shares: Sequence[float] = ()  # of the angles that were rounded to each
    # Single values that stand for a range, as 0 does for errors too small to see: (value, width).
    lumps: Sequence[Sequence[float]] = ()

    def __bool__(self) -> bool:
        return bool(self.grids or self.lumps)

    def steps(self, radians: Array, step: float) -> Any:
        """Give each angle one cell, with the variance of the mixture of those it may stand for."""
        if not self:
            return step
        odds = np.full(np.shape(radians), max(1 - sum(self.shares), 1e-9) * max(step, 1e-12))
        squares = odds * step**2
        for grid, share in zip(self.grids, self.shares, strict=True):
            own = share * grid * is_on_grid(radians, grid)
            odds = odds + own
            squares = squares + own * grid**2
        steps = np.sqrt(squares / odds)
        for value, width in self.lumps:
            steps[np.abs(signed(radians - value)) < 1e-9] = width
        return steps

    def round(self, radians: Array, finely: Array) -> Array:
        """Round some of the angles coarsely, and take the rest from `finely`."""
        uniforms = radians * 1e6 % 1  # the far digits are as good as random
        for grid, end in zip(self.grids[::-1], np.cumsum(self.shares)[::-1], strict=True):
            finely = np.where(uniforms < end, grid * np.rint(radians / grid), finely)
        return finely


def is_on_grid(radians: Array, grid: float) -> np.ndarray:
    """Mark the angles that are multiples of `grid`."""
    return np.abs(signed(radians, grid)) < 1e-8


def find_heaps(values: Array, counts: Array, step: float, period: float) -> Heaps:
    """Find the round numbers that distinct `values` favour, from the finest to the coarsest."""
    unit = TWO_PI / {TWO_PI: 360.0, 24.0: 1440.0}.get(period, period)
    grids = [max(step, 1e-12)]
    masses = [1.0]  # the share of the angles that lie on each grid
    repeated = values[counts >= 2]
    for grid in unit * np.array(_ROUND_MINUTES if period == 24 else _ROUND_NUMBERS):
        if is_on_grid(repeated, grid).sum() < 3:
            continue
        ratio = grid / grids[-1]
        cells = TWO_PI / grid
        has_heaps = len(grids) > 1
        fits_in = not (step or has_heaps) or abs(ratio - round(ratio)) < 1e-6
        if ratio > 1.5 and fits_in and cells > 7 and abs(cells - round(cells)) < 1e-6:
            finer = is_on_grid(values, grids[-1]) if has_heaps else np.ones(len(values), bool)
            share = _share_on(values[finer], counts[finer], grid, 1 / ratio)
            if share:
                grids.append(float(grid))
                masses.append(masses[-1] * share)
    if len(grids) == 1:
        return Heaps()
    # Each class of value, from those on the finest grid alone to those on all, is as much commoner
    # as the sum of share × grid over the grids that it lies on.
    sizes = np.array(grids)
    favours = -np.diff(masses, append=0) / -np.diff(1 / sizes, append=0)
    shares = np.maximum(np.diff(favours, prepend=0), 0) / sizes
    lumps = _lump_at_fullest_heap(values, counts, grids[1 + shares[1:].argmax()])
    return Heaps(tuple(grids[1:]), tuple((shares / shares.sum())[1:].tolist()), lumps)


def _lump_at_fullest_heap(values: Array, counts: Array, grid: float) -> list[tuple[float, float]]:
    """Widen the fullest heap if it exceeds what the four beside it predict.

    People who round also favour the value that they expect, which would pass for a narrow peak.
    """
    top = values[(counts * is_on_grid(values, grid)).argmax()]
    distances = np.abs(signed(values - top))
    far, near, own = (counts[np.abs(distances - cells * grid) < 1e-8].sum() for cells in (2, 1, 0))
    if far < 4 or near < far:
        return []
    excess = own / (near / 2 * (near / far) ** (1 / 3))  # over a normal curve through them
    is_clear = np.log(excess) > 2 * np.sqrt(1 / own + 16 / 9 / near + 1 / 9 / far)
    return [(float(top), float(grid * min(excess, 3)))] if is_clear else []


def _share_on(values: Array, counts: Array, grid: float, by_chance: float) -> float:
    """Return the share of values on a grid, if several of its points draw more than chance would.

    The fullest point is left out: alone, it may be a narrow peak or a stuck sensor.
    """
    on_grid = counts * is_on_grid(values, grid)
    cells = np.unique(np.rint(values / grid - 1e-6) % round(TWO_PI / grid), return_inverse=True)[1]
    heaps = np.bincount(cells, on_grid)
    totals = np.bincount(cells, counts)
    others = np.argsort(heaps, kind="stable")[:-1]
    heaps, totals = heaps[others], totals[others]
    is_heap = (heaps >= 2) & (heaps > 1.2 * by_chance * totals)
    if is_heap.sum() < 2 or totals[is_heap].sum() < 0.5 * totals.sum():
        return 0.0
    n = totals.sum()
    share = heaps.sum() / n
    expected = np.array([by_chance, 1 - by_chance])
    observed = np.array([share, 1 - share])
    deviance = 2 * n * observed @ np.log(np.maximum(observed, 1e-300) / expected)
    if deviance > _SIGMAS**2 and share > 1.3 * by_chance:
        return float(share)
    return 0.0
