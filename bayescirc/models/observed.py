"""The data as an observed PyMC variable, on the public distributions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayescirc.core.circle import TWO_PI, Array, first_angle
from bayescirc.data.rounding import SIGMAS_PER_CELL, Grid
from bayescirc.distributions import CONTAMINATED
from bayescirc.laws.cells import gauss_rule
from bayescirc.laws.law import Law
from bayescirc.laws.structure import ABSENT


def observe(
    radians: Array, typical: Law, values: dict[str, Any], grid: Grid, spread: float
) -> None:
    """Add ``angle`` to the current model. Its draws are rounded and wrapped as `radians` are."""
    law, named = CONTAMINATED[typical.family.name], {"mu": None, "kappa": None, **ABSENT} | values
    shifts, weights, cap = _cell_rule(grid.step, max(math.sqrt(typical.kappa.max()), 1 / spread))
    low = first_angle(radians)

    def logp(angle: Any, *arguments: Any) -> Any:
        given = dict(zip(named, arguments, strict=True))
        if not grid.step:
            return pm.logp(law.dist(**given), angle)
        regular, mild = (pt.minimum(given["kappa"] / eta, cap) for eta in (1, given["eta"]))
        capped = law.dist(**given | {"kappa": regular, "eta": pt.maximum(regular / mild, 1)})
        logs = pm.logp(capped, angle + shifts[:, None])
        top = disconnected_grad(logs.max(axis=0))
        return top + pt.log((weights[:, None] * pt.exp(logs - top)).sum(axis=0))

    def dist(*arguments: Any) -> Any:
        angle = law.dist(**dict(zip(named, arguments[:-1], strict=True)), size=arguments[-1])
        if grid.step:
            offset = pt.mod(angle - grid.origin + np.pi, TWO_PI) - np.pi
            angle = grid.origin + grid.step * pt.round(offset / grid.step)
        return low + pt.mod(angle - low, TWO_PI)

    pm.CustomDist("angle", *named.values(), dist=dist, logp=logp, observed=radians)


def _cell_rule(step: float, sharpness: float) -> tuple[Array, Array, float]:
    """Choose points across a cell, their weights, and the largest kappa that they resolve.

    The graph needs one rule for the whole run, so it is sized for a hundred times the fitted kappa.
    """
    sigmas = min(10 * step * sharpness, SIGMAS_PER_CELL)
    shifts, weights = gauss_rule(math.ceil(3 + 1.5 * sigmas))
    return shifts * step, weights, (max(sigmas, 1) / step) ** 2 if step else np.inf
