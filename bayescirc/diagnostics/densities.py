"""A sample's density with its uncertainty, and the area that two densities share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescirc.classifier import Draws
from bayescirc.core.circle import TWO_PI, Array, graded_around
from bayescirc.core.messages import warning
from bayescirc.laws.law import blocks
from bayescirc.models.parameters import take

DRAWS = 1000
# How fast the grid of an integral widens away from each peak, and its widest step.
_GROWTH, _EVEN_POINTS = 0.1, 240
_NOTABLE_PULL = 0.01  # overlaps are reported to two decimals


class Densities:
    """Plausible draws of a sample's law. `estimate` is a point fit's."""

    def __init__(self, plausible: Sequence[Draws], estimate: Draws | None) -> None:
        self.plausible = plausible
        self.estimate = estimate
        weights = np.concatenate([part.weights for part in plausible]).cumsum()
        # Equally likely draws, in an order that is unrelated to another fit's.
        chosen = np.searchsorted(weights, weights[-1] * (np.arange(DRAWS) + 0.5) / DRAWS)
        self._chosen = np.random.default_rng(plausible[0].model.problem.n).permutation(chosen)

    def draws(self, radians: Array) -> Array:
        """Return the density per radian: (draw, angle)."""
        return np.concatenate([_density(part, radians) for part in self.plausible])[self._chosen]

    def band(self, radians: Array, prob: float) -> Array:
        """Return the estimate and the ends of its interval: (3, angle)."""
        table = np.empty((3, len(radians)))
        for block in blocks(len(radians), DRAWS):
            draws = self.draws(radians[block])
            table[0, block] = draws.mean(axis=0)
            table[1:, block] = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
        if self.estimate:
            table[0] = _density(self.estimate, radians)[0]
        return table

    def grid(self) -> Array:
        """Return angles in one turn that resolve the peaks of the likeliest law."""
        part: Any = self.estimate or max(self.plausible, key=lambda own: own.weights.sum())
        centres, kappas, _ = part.model.law(take(part.values, [0])).modes
        return (centres[0] + graded_around(centres - centres[0], kappas**-0.5, _GROWTH)) % TWO_PI


def common_grid(first: Densities, second: Densities) -> Array:
    """Return angles from 0 to a whole turn that resolve two densities."""
    even = np.linspace(0, TWO_PI, _EVEN_POINTS + 1)
    return np.unique(np.concatenate([even, first.grid(), second.grid()]))


def shared_area(first: Densities, second: Densities, prob: float) -> tuple[Array, list[str]]:
    """Return the area under the lesser of two densities with its interval, and any warning."""
    grid = common_grid(first, second)
    draws = np.array([first.draws(grid), second.draws(grid)[::-1]])
    areas = np.trapezoid(draws.min(axis=0), grid).clip(0, 1)
    found = np.quantile(areas, [0.5, (1 - prob) / 2, (1 + prob) / 2])
    if first.estimate and second.estimate:
        lesser = np.minimum(*(_density(own, grid)[0] for own in (first.estimate, second.estimate)))
        found[0] = min(np.trapezoid(lesser, grid), 1.0)
    of_means = np.trapezoid(draws.mean(axis=1).min(axis=0), grid)
    return found, pull_warnings(of_means - np.median(areas), areas.std())


def pull_warnings(pull: float, sd: float) -> list[str]:
    """Warn where the draws of two densities share much less area than their means do."""
    if not pull > max(_NOTABLE_PULL, sd / 2):
        return []
    text = (
        "The two patterns are alike within their uncertainty, which lowers the overlap's interval "
        f"by about {pull:.2f}. The true overlap may lie above it: trust only its lower end, or "
        "gather more events."
    )
    return [warning("overlap_low", text)]


def _density(part: Any, radians: Array) -> Array:
    with np.errstate(all="ignore"):  # a point fit without standard errors has draws of NaN
        return np.exp(part.model.law(part.values).components(radians)[0])
