"""The fitted rows of any model as an observed PyMC variable, which can also be drawn from."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, first_angle
from bayescirc.data.rounding import SIGMAS_PER_CELL
from bayescirc.distributions import CONTAMINATED
from bayescirc.inference.simulate_op import Simulate
from bayescirc.laws.cells import Cells
from bayescirc.laws.contaminated import log_components
from bayescirc.laws.structure import LABELS
from bayescirc.models.base import Data, Model
from bayescirc.models.contaminated import ContaminatedModel
from bayescirc.models.parameters import Values, with_row_axis
from bayescirc.models.variables import OBSERVED

_OTHER_DATA = CheckAndRaise(
    ValueError, "This model's density is that of its own data. For other data, fit again."
)


def observe(model: Model, values: dict[str, Any], typical: Values, per_radian: float) -> None:
    """Add ``angle`` to the current model. Its density is per radian, whatever its unit."""
    problem = model.problem
    data = model.data(problem.rows)
    coords: dict[str, Any] = {"row": problem.fitted}
    if problem.observed.ndim > 1:
        coords["coordinate"] = np.arange(problem.observed.shape[1])
    pm.modelcontext(None).add_coords(coords)
    if isinstance(model, ContaminatedModel):
        data = data | {"cells": _fixed_rule(data["cells"], model, typical)}
        if model.structure.modes == 1 and model.labels == LABELS:
            _observe_by_law(model, values, data, per_radian)
            return
    _observe_by_simulation(model, values, data, tuple(coords))


def _observe_by_law(
    model: ContaminatedModel, values: dict[str, Any], data: Data, per_radian: float
) -> None:
    """Add an observed variable that draws from the public distribution, on any backend."""
    named = model.rowwise(values, data)
    family = model.structure.family
    grid = model.grid
    low = first_angle(data["angles"])

    def logp(angle: Any, *arguments: Any) -> Any:
        given = dict(zip(named, arguments, strict=True))
        return xp.log_sum(log_components(family, angle / per_radian, given, data["cells"]).values())

    def dist(*arguments: Any) -> Any:
        given = dict(zip(named, arguments[:-1], strict=True))
        angle = CONTAMINATED[family.name].dist(**given, size=arguments[-1])
        if grid.step:
            offset = pt.mod(angle - grid.origin + np.pi, TWO_PI) - np.pi
            angle = grid.origin + grid.step * pt.round(offset / grid.step)
        return (low + pt.mod(angle - low, TWO_PI)) * per_radian

    observed = data["angles"] if per_radian == 1 else model.problem.observed
    pm.CustomDist(OBSERVED, *named.values(), dist=dist, logp=logp, observed=observed, dims="row")


def _observe_by_simulation(
    model: Model, values: dict[str, Any], data: Data, dims: tuple[str, ...]
) -> None:
    """Add an observed variable that draws by the model's own `simulate`."""
    observed = model.problem.observed
    simulate = Simulate(model, [*values])

    def logp(angle: Any, *arguments: Any) -> Any:
        logs = model.log_rows(with_row_axis(dict(zip(values, arguments, strict=True)), 0), data)
        # The data were prepared once, so other values must not get these densities in silence.
        return _OTHER_DATA(logs, pt.all(pt.isclose(angle, observed)))

    def dist(*arguments: Any) -> Any:
        return simulate(pm.Uniform.dist(0, 2**31), *arguments[:-1])

    cores = (
        ",".join(f"v{i}_{axis}" for axis in range(value.ndim))
        for i, value in enumerate(values.values())
    )
    signature = ",".join(f"({core})" for core in cores) + f"->({','.join(dims[1:])})"
    pm.CustomDist(
        OBSERVED,
        *values.values(),
        dist=dist,
        logp=logp,
        signature=signature,
        observed=observed,
        dims=dims,
    )


def _fixed_rule(cells: Cells, model: ContaminatedModel, typical: Values) -> Cells:
    """Fix the quadrature rule of the rounding cells, since JAX needs static shapes.

    The rule is sized for a hundred times the fitted kappa.
    """
    if cells.step is None:
        return cells
    step = np.max(cells.step)
    kappa = model.law(typical).values["kappa"].max()
    sigmas = min(10 * step * math.sqrt(kappa), SIGMAS_PER_CELL)
    return cells._replace(limit=(max(sigmas, 1) / step) ** 2, points=math.ceil(3 + 1.5 * sigmas))
