"""What the fits share in which counts of modes may compete."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array


class Modal:
    """A mixin for fits whose models may differ in their number of modes."""

    _problem: Any
    _estimates: tuple[Any, ...]
    _weights: Array

    @property
    def p_modes(self) -> pd.Series:
        """The probability of each count of modes; for a point method, its Akaike weight.

        A count that was excluded, and so not weighed, has NaN.
        """
        counts = [estimate.model.structure.modes for estimate in self._estimates]
        found = pd.Series(self._weights, name="probability").groupby(counts).sum()
        offered = self._problem.mode_counts or found.index
        return found.reindex(offered).rename_axis("modes")

    def _describe_counts(self) -> list[str]:
        """Return a line with the weight of each count of modes, if several competed."""
        if len(self._problem.mode_counts) < 2:
            return []
        odds = ", ".join(
            f"{count} ({'excluded' if np.isnan(p) else f'{p:.2f}'})"
            for count, p in self.p_modes.items()
        )
        return [f"Number of modes, with its weight: {odds}"]

    def _of_likeliest_count(self) -> Sequence[Any]:
        """Return the estimates whose count of modes has the most weight."""
        if len(self._problem.mode_counts) < 2:
            return self._estimates
        count = self.p_modes.idxmax()
        return [estimate for estimate in self._estimates if estimate.model.structure.modes == count]
