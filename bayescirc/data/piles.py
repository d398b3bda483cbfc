"""Values that repeat far more often than those around them, as from a stuck sensor or a code."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.core.messages import either, warning
from bayescirc.data.angles import Angles
from bayescirc.data.heaps import is_on_grid
from bayescirc.data.rounding import detect_step
from bayescirc.data.sample import Sample

# Only the fullest few are examined, which bounds the work and the number of warnings.
_MOST_PILES = 5
# In radians. With a larger spread, the peak is too vague for a pile to be at its centre.
_WIDEST_PEAK = 0.6


class Pile(NamedTuple):
    """A value that repeats too often, and the number of its rows."""

    value: float  # as it is written: 360 is not 0
    rows: int


def find_piles(angles: Angles, sample: Sample) -> list[Pile]:
    """Find the values that repeat far more often than their neighbours, the fullest first."""
    sample = with_grid(sample)
    offsets, counts = sample.repeated
    least = min(5, max(3, sample.n / 5))
    if not sample.step:
        stands_out = (counts >= least) & (counts > 3 * np.append(counts[1:], 1) + 1)
        offsets = offsets[: np.flatnonzero(stands_out[:_MOST_PILES]).max(initial=-1) + 1]
        return [_as_written(angles, sample.centre + offset) for offset in offsets]
    offsets = offsets[counts >= 5]
    left, counts, right = cell_counts(sample, offsets, 1).T
    beside = np.maximum(np.maximum(left, right), _typical_repeats(sample, offsets))
    # A heap is to be compared with the next heaps.
    cells = np.full(len(offsets), sample.step)
    for grid in sample.heaps.grids:
        is_heap = is_on_grid(sample.centre + offsets, grid)
        heaps = [cell_counts(sample, offsets + way * grid, 0)[:, 0] for way in (-1, 1)]
        beside = np.maximum(beside, np.maximum(*heaps) * is_heap)
        cells[is_heap] = grid
    needed = 2 * beside + 4.5 * np.sqrt(beside + 1.5)
    piles = []
    for i in np.flatnonzero(counts > needed)[:_MOST_PILES]:
        pile = _as_written(angles, sample.centre + offsets[i])
        if pile.rows <= needed[i]:
            continue
        if not _is_narrow_reference(replace(sample, step=cells[i]), offsets[i], pile):
            piles.append(pile)
    return piles


def lump_width(rest: Sample, pile: float, rows: int) -> float:
    """Return the range that a pile stands for, if a precise subject could have made it; else 0.

    It must lie at the centre of a clear peak of the `rest`, which outnumber it well.
    """
    distances = np.abs(signed(rest.offsets + rest.centre - pile))
    is_central = abs(signed(pile - rest.centre - rest.peak)) < 0.75 * rest.spread
    if not (is_central and rest.spread < _WIDEST_PEAK and rows < rest.n / 2):
        return 0.0
    return float(min(2 * np.partition(distances, rows)[rows], 2 * rest.spread))


def is_on(radians: Array, piles: list[float]) -> np.ndarray:
    """Mark the angles that are on any of the piles, whose radians are not wrapped."""
    marked = np.zeros(len(radians), bool)
    for pile in piles:
        marked |= np.abs(radians - pile) < 1e-12
    return marked


def pile_warning(angles: Angles, pile: Pile, *, is_set_aside: bool) -> str:
    """Make the warning for one pile, which says how to declare it missing."""
    consequence = ""
    if is_set_aside:
        consequence = (
            "It would collapse the reference, so it is labelled gross and the rest is fitted. "
        )
    if pile.value:
        meaning = "It may be a stuck sensor or a code for no data"
    else:
        meaning = "0 may mean calm or no reading"
    value = repr(pile.value).removesuffix(".0")  # every digit, so that it matches exactly
    return warning(
        "pile",
        f"A pile of {pile.rows} values sits at exactly {angles.quantity(pile.value)}, far more "
        f"than nearby. {consequence}{meaning}; if so, pass ",
        either(f"missing={value}", f"--missing {value}"),
        ".",
    )


def zeros_beside_full_turn(angles: Angles, sample: Sample) -> int:
    """Count zeros that come on top of a full cell written as 360. Rounding gives half of each."""
    # At the peak, the neighbours do not tell how full a cell should be.
    if not sample.step or abs(signed(sample.centre + sample.peak)) < 1.5 * sample.step:
        return 0
    zeros = int((angles.values == 0).sum())
    turns = int((angles.values == angles.period).sum())
    if min(zeros, turns) < 5:
        return 0
    around_zero = cell_counts(sample, np.array([-sample.centre]), 2)[0] + 0.5
    far_left, left, _, right, far_right = around_zero
    near = math.sqrt(left * right)
    far = math.sqrt(far_left * far_right)
    expected = max((left + right) / 2, near * (near / far) ** (1 / 3))
    excess = zeros + turns - expected
    return zeros if excess > max(0.3 * expected, 3.3 * math.sqrt(1.5 * expected)) else 0


def with_grid(sample: Sample) -> Sample:
    """Return the sample with its step detected, if rounded values are fitted as exact.

    Otherwise the gaps between the values would pass for valleys of the density.
    """
    if sample.step or not sample.is_exact or (sample.repeated[1] > 2).sum() < 2:
        return sample
    return replace(sample, step=detect_step(sample.nodes, sample.counts))


def cell_counts(sample: Sample, offsets: Array, reach: int) -> Array:
    """Count the cell of each offset, and `reach` cells on either side."""
    edges = offsets[:, None] + sample.step * np.arange(-reach - 0.5, reach + 1)
    return np.diff(sample.count_below(edges))


def _typical_repeats(sample: Sample, offsets: Array) -> Array:
    """Return how often the values nearest to each offset repeat.

    They may lie on a grid that was not detected.
    """
    if not sample.is_exact or len(sample.nodes) < 30:
        return np.zeros(len(offsets))
    around = np.searchsorted(sample.nodes, offsets)[:, None] + np.r_[-5:0, 1:6]
    return np.quantile(sample.counts[around % len(sample.nodes)], 0.75, axis=1) - 1


def _as_written(angles: Angles, radians: float) -> Pile:
    """Take the commonest spelling of a direction, and count that alone."""
    values, counts = np.unique(
        angles.values[np.abs(signed(angles.radians - radians)) < 1e-9], return_counts=True
    )
    return Pile(float(values[counts.argmax()]) + 0.0, int(counts.max()))


def _is_narrow_reference(sample: Sample, offset: float, pile: Pile) -> bool:
    """Tell whether a pile is just a peak that fits in one cell, with its anomalies around it."""
    others = signed(sample.offsets[:: sample.n // 5000 + 1] - offset)
    elsewhere = others[np.abs(others) > sample.step / 2]
    distances = np.abs(elsewhere)
    if pile.rows < sample.repeated[1][0] / 2:
        return False
    if pile.rows < sample.n / 3 and np.median(distances) > 3 * sample.step:
        return False  # it stands on a far wider peak, which holds most of the angles
    is_flanked = (distances < 1.5 * sample.step).sum() > (len(others) - len(distances)) / 10
    if is_flanked or np.median(distances) < 5 * sample.step:
        return True
    if pile.value == 0 and pile.rows < 0.8 * sample.n:
        return False
    # With a direction of their own, the others are not the pile's gross anomalies (Rayleigh).
    return abs(np.exp(1j * elsewhere).sum()) ** 2 < 7 * len(elsewhere)
