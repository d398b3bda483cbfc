"""Find the step to which a sample was rounded."""

from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.data.heaps import Heaps

# A grid survives being printed coarsely, as when 22.5° is logged as 22° or 23°.
_LARGEST_MISFIT = 0.06
# The smallest gap may span up to this many steps. More would find sparser grids, and false ones.
_FINEST_DIVISOR = 12
# With more distinct values than this, they count as exact, and the search is spared.
_MOST_CELLS = 200_000
# A reference this many standard deviations to a cell fits inside it: larger kappa changes nothing.
SIGMAS_PER_CELL = 12.0
_LARGEST_KAPPA = 1e16


def kappa_limit(step: float) -> float:
    """Return the concentration from which data rounded to `step` have a constant likelihood."""
    return min((SIGMAS_PER_CELL / step) ** 2, _LARGEST_KAPPA) if step else _LARGEST_KAPPA


class Grid(NamedTuple):
    """The points to which a sample was rounded, in radians."""

    origin: float  # one of its points
    step: float  # 0 for exact values
    heaps: Heaps = Heaps()

    def round(self, radians: Array) -> Array:
        """Round simulated angles as the sample was rounded."""
        if not self.step:
            return self.heaps.round(radians, radians)
        cells = np.rint(signed(radians - self.origin) / self.step)
        return self.heaps.round(radians, self.origin + self.step * cells)

    @property
    def coarsest(self) -> float:
        """The width of the widest cell."""
        return max([self.step, *self.heaps.grids, *(width for _, width in self.heaps.lumps)])

    def steps(self, radians: Array) -> Any:
        """Return the width of each angle's cell, or one number if all are the same."""
        return self.heaps.steps(radians, self.step)


def detect_step(values: Array, counts: Array, finest: float = 0.0) -> float:
    """Return the step, down to `finest`, of the grid that sorted, distinct radians lie on; or 0."""
    if len(values) > _MOST_CELLS:
        return 0.0
    step = _common_step(values, finest)
    repeated = counts > 1
    # A few rows from a finer instrument must not hide the grid that all the others are on.
    if 6 <= repeated.sum() < len(values) and counts[repeated].sum() >= 0.9 * counts.sum():
        coarse = _common_step(values[repeated], finest)
        if coarse > 1.5 * step:
            return coarse
    return step


def _common_step(values: Array, finest: float) -> float:
    """Return the largest step that divides nearly all gaps between sorted values, or 0."""
    gaps = np.sort(np.diff(values, append=values[0] + TWO_PI))
    if len(gaps) == 2:
        # Two values say nothing of a grid unless their distance divides the circle.
        cells = TWO_PI / gaps[0]
        return float(gaps[0]) if cells > 3.5 and abs(cells - round(cells)) < 1e-6 else 0.0
    # A step that does not divide the circle (0.1 rad) leaves up to three odd gaps at the seam.
    odd = 3 if len(gaps) >= 12 else 1
    # Among many gaps the smallest may be an odd one; among few, none can be spared lightly.
    for unit in (gaps[odd], gaps[0]) if odd > 1 else (gaps[0], gaps[odd]):
        candidates = unit / np.arange(1, _FINEST_DIVISOR + 1)
        ratios = gaps[: 8 + odd, None] / candidates
        misfits = np.abs(ratios - np.rint(ratios)) > _LARGEST_MISFIT * (1 + ratios / 2)
        for candidate in candidates[(misfits.sum(axis=0) <= odd) & (candidates >= finest)]:
            step = _refine_step(gaps, candidate, odd)
            if step:
                return step
    return 0.0


def _refine_step(gaps: Array, step: float, odd: int) -> float:
    """Refine a candidate step, and return it if the gaps match it better than chance would."""
    for reach in (4.5, 40.5, np.inf):
        multiples = np.rint(gaps / step)
        usable = (multiples > 0) & (multiples < reach) & (np.abs(gaps / step - multiples) < 0.1)
        kept = gaps[usable]
        multiple = multiples[usable]
        if len(kept) < 0.5 * np.count_nonzero(multiples < reach) - odd:
            return 0.0
        if len(kept):
            # The median is exact on an exact grid, whatever the seam holds.
            exact = float(np.sort(kept / multiple)[len(kept) // 2])
            agreeing = np.count_nonzero(np.abs(kept / exact - multiple) < 1e-7)
            if agreeing >= max(2, len(kept) - odd):
                step = exact
            else:
                step = float(kept.sum() / multiple.sum())
    # A step that nearly divides the circle was printed coarsely, unless it fits exactly as it is.
    divisor = TWO_PI / max(round(TWO_PI / step), 1)
    choices = [(divisor, 0), (step, odd)]  # each with the number of gaps that may miss it
    fits_exactly = (np.abs(signed(gaps, step)) < 1e-9 * step).sum() >= max(len(gaps) - odd, 4)
    if fits_exactly and abs(divisor / step - 1) >= 1e-6:
        choices = [(step, odd)]
    for candidate, spared in choices:
        misfits = np.sort(np.abs(gaps / candidate - np.rint(gaps / candidate)))
        worst = max(misfits[len(gaps) - 1 - spared], 1e-12)
        evidence = len(gaps) - 1 - max(spared, 1)
        if worst < _LARGEST_MISFIT and evidence * np.log(2 * worst) < np.log(1e-9):
            return candidate if candidate < 1.6 else 0.0
    return 0.0
