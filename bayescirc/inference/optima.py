"""A posterior's local maxima between which chains do not travel, and the regions around them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.inference.density import LogDensity
from bayescirc.inference.optimiser import Optimiser, Optimum
from bayescirc.models.base import Model

# A maximum this far behind the best, in log volume, holds under a thousandth of the posterior.
_OUT_OF_REACH = 7.0
# Chains cross a valley this shallow by themselves.
_SHALLOW = 2.0
_MAX_OPTIMA = 6  # each costs NUTS a run of its own


def competitive_optima(optimiser: Optimiser, model: Model) -> list[Optimum]:
    """List the separate local maxima that hold a share of the posterior, the largest first.

    If all are degenerate, return the first starting point in their place.
    """
    optima = optimiser.optima(model, "mass")
    sound = [optimum for optimum in optima if not model.degeneracy(optimum.values, is_point=False)]
    if not sound:
        density = LogDensity(model, "mass")
        x = optimiser.starts(model)[0]
        start = Optimum(density, x, density(x[None]).item())
        return [start]
    separate: list[Optimum] = []
    for optimum in sound:
        in_reach = optimum.value > sound[0].value - _OUT_OF_REACH - 2 * model.space.size
        is_real = not separate or model.symmetry.admits(optimum.x[None]).item()
        if in_reach and is_real and all(_are_apart(higher, optimum) for higher in separate):
            separate.append(optimum)
    separate.sort(key=lambda optimum: -optimum.log_volume)
    least = separate[0].log_volume - _OUT_OF_REACH
    return [optimum for optimum in separate if optimum.log_volume > least][:_MAX_OPTIMA]


def region_of(optima: Sequence[Optimum], x: Array) -> np.ndarray:
    """Return the index of the maximum that each row of `x` belongs to."""
    if len(optima) == 1:
        return np.zeros(len(x), int)
    # Laplace approximations with heavy tails, or the widest would claim the tails of all others.
    log_densities = [
        optimum.value - (5 + len(optimum.x) / 2) * np.log1p(optimum.distances(x) / 10)
        for optimum in optima
    ]
    return np.argmax(log_densities, axis=0)


def _are_apart(higher: Optimum, lower: Optimum) -> bool:
    """Tell whether a valley too deep for chains lies on the line between two maxima."""
    if higher.distances(lower.x[None]).item() < 1:
        return False
    model = higher.density.model
    path = model.space.difference(model.symmetry.canonical(lower.x[None], higher.x), higher.x)
    log_densities = higher.density(higher.x + np.linspace(0.1, 0.9, 9)[:, None] * path)
    return bool(log_densities.min() < lower.value - _SHALLOW)
