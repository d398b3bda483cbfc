"""Summits of a posterior between which chains do not travel, and the regions around them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.inference.landscape import Landscape
from bayescirc.inference.optimiser import Optimiser, Summit
from bayescirc.models.base import Model

# A summit this far behind the best, in log volume, holds under a thousandth of the posterior.
_OUT_OF_REACH = 7.0
# Chains cross a valley this shallow by themselves.
_SHALLOW = 2.0
_MOST_RIVALS = 6


def competitive_summits(optimiser: Optimiser, model: Model) -> list[Summit]:
    """List the separate summits that hold a share of the posterior, the largest first.

    If all have a flaw, the first start stands in for them.
    """
    summits = optimiser.summits(model, "mass")
    sound = [summit for summit in summits if not model.flaw(summit.values, is_point=False)]
    if not sound:
        landscape, x = Landscape(model, "mass"), optimiser.starts(model)[0]
        start = Summit(landscape, x, landscape(x[None]).item())
        return [start]
    separate: list[Summit] = []
    for summit in sound:
        in_reach = summit.value > sound[0].value - _OUT_OF_REACH - 2 * model.space.size
        is_real = not separate or model.symmetry.admits(summit.x[None]).item()
        if in_reach and is_real and all(_are_apart(higher, summit) for higher in separate):
            separate.append(summit)
    separate.sort(key=lambda summit: -summit.log_volume)
    least = separate[0].log_volume - _OUT_OF_REACH
    return [summit for summit in separate if summit.log_volume > least][:_MOST_RIVALS]


def region_of(summits: Sequence[Summit], x: Array) -> np.ndarray:
    """Tell which summit each row of `x` belongs to, by their Laplace approximations."""
    if len(summits) == 1:
        return np.zeros(len(x), int)
    # Heavy tails, or the widest summit would claim the skirts of all the others.
    heights = [s.value - (5 + len(s.x) / 2) * np.log1p(s.distances(x) / 10) for s in summits]
    return np.argmax(heights, axis=0)


def _are_apart(higher: Summit, lower: Summit) -> bool:
    if higher.distances(lower.x[None]).item() < 1:
        return False
    model = higher.landscape.model
    path = model.space.difference(model.symmetry.canonical(lower.x[None], higher.x), higher.x)
    heights = higher.landscape(higher.x + np.linspace(0.1, 0.9, 9)[:, None] * path)
    return bool(heights.min() < lower.value - _SHALLOW)
