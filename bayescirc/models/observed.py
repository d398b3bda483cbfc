"""The rows of a contaminated model as an observed PyMC variable, which can also be drawn from."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, first_angle
from bayescirc.data.rounding import SIGMAS_PER_CELL
from bayescirc.distributions import CONTAMINATED
from bayescirc.laws.cells import Cells
from bayescirc.laws.contaminated import log_components
from bayescirc.models.contaminated import ContaminatedModel
from bayescirc.models.parameters import Values


def observe(model: ContaminatedModel, values: dict[str, Any], typical: Values) -> None:
    """Add ``angle`` to the current model. Its draws are rounded and wrapped as the data are."""
    data, grid = model.data(model.problem.rows), model.grid
    named, family = model.rowwise(values, data), model.structure.family
    cells, low = data["cells"], first_angle(data["angles"])
    if cells.step is not None:
        cells = _fixed_rule(cells, np.max(cells.step), model.law(typical).values["kappa"].max())

    def logp(angle: Any, *arguments: Any) -> Any:
        given = dict(zip(named, arguments, strict=True))
        return xp.log_sum(log_components(family, angle, given, cells).values())

    def dist(*arguments: Any) -> Any:
        given = dict(zip(named, arguments[:-1], strict=True))
        angle = CONTAMINATED[family.name].dist(**given, size=arguments[-1])
        if grid.step:
            offset = pt.mod(angle - grid.origin + np.pi, TWO_PI) - np.pi
            angle = grid.origin + grid.step * pt.round(offset / grid.step)
        return low + pt.mod(angle - low, TWO_PI)

    pm.CustomDist("angle", *named.values(), dist=dist, logp=logp, observed=data["angles"])


def _fixed_rule(cells: Cells, step: float, kappa: float) -> Cells:
    """Size one rule for a hundred times the fitted kappa, since JAX needs shapes that stay."""
    sigmas = min(10 * step * math.sqrt(kappa), SIGMAS_PER_CELL)
    return cells._replace(limit=(max(sigmas, 1) / step) ** 2, points=math.ceil(3 + 1.5 * sigmas))
