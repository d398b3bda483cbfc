"""The rule that finds where the two sensors of a difference are unrelated."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.models.series.faults import covered, lasting, ranges_over, stretches

# Scatter is the range between the quartiles of this many readings.
_WINDOW, _MIDDLE = 48, 0.25
# How many times its usual scatter the difference must span, and for how many readings.
_LOOSE, _SHORTEST = 6.0, 72
# Sound sensors scatter in a calm too, but mostly by less than this.
_FAR = np.pi / 6


class Pair(NamedTuple):
    """How closely two sensors usually agree."""

    usual_scatter: float  # of the difference over a window

    @classmethod
    def of(cls, difference: Array, step: float) -> Pair:
        """Measure a difference that is rounded to `step`."""
        scatter = ranges_over(difference, _WINDOW, _MIDDLE)
        usual = np.nanquantile(scatter, 0.25) if len(difference) >= _WINDOW else np.inf
        return cls(max(float(usual), step, 1e-6))

    def unrelated(self, first: Array, difference: Array) -> Array:
        """Find where the difference wanders as the sensors do. After a jump it is tight again."""
        scatter, found = ranges_over(difference, _WINDOW, _MIDDLE), np.zeros(len(first))
        own = np.hypot(
            *(ranges_over(each, _WINDOW, _MIDDLE) for each in (first, first - difference))
        )
        is_tight = scatter < 3 * self.usual_scatter
        is_loose = (scatter > _LOOSE * self.usual_scatter) & (scatter > 0.6 * own)
        if not (is_loose.any() and is_tight.any()):
            return found
        # The level on either side is that of the tight windows that touch no loose one.
        is_anchor = is_tight & (scatter < 2 * self.usual_scatter)
        is_anchor &= np.convolve(covered(is_loose, _WINDOW), np.ones(_WINDOW))[: len(first)] < 0.5
        points = pd.DataFrame({"y": np.sin(difference), "x": np.cos(difference)})
        levels = pd.Series(np.arctan2(*points.rolling(_WINDOW).median().to_numpy().T)).where(
            is_anchor
        )
        sides = np.abs(signed(difference - np.array([levels.ffill(), levels.bfill()])))
        distances = np.nan_to_num(np.fmin(*sides)) / self.usual_scatter
        # Neighbours are alike, so no one reading may say much.
        apart = lasting(np.clip(distances - 3, -1, 1), enters=1e-6, leaves=1e-6)
        for start, end in stretches(apart > 0.5):
            is_far = np.median(distances[start:end]) * self.usual_scatter > _FAR
            if (
                is_far
                and end - start >= _SHORTEST
                and is_loose[start:end].sum() > _WINDOW * (1 - 2 * _MIDDLE)
            ):
                found[start:end] = apart[start:end]
        return found
