"""How well the model of sensors fits."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.diagnostics import goodness
from bayescirc.models.parameters import Values


def misfit_of(model: Any, fitted: Any, values: Values) -> goodness.Misfit:
    """Compare the residuals of `model`'s readings from their mean with those `fitted` simulates."""
    problem, rows = fitted.problem, model.problem.rows
    offsets = values["offset"][0][:, None]
    drawn = fitted.simulate(goodness.repeated(values, len(rows)), np.random.default_rng(0))
    simulated = np.full((len(drawn), *rows.readings.shape), np.nan)
    simulated[:, rows.is_present] = drawn
    simulated -= problem.shift_offsets[:, problem.chosen]

    def residuals(readings: Array) -> Array:
        mean = np.angle(np.nansum(np.exp(1j * (readings - offsets)), axis=-2, keepdims=True))
        return (readings - offsets - mean)[..., rows.is_present]

    return goodness.measure_residuals(residuals(rows.readings), residuals(simulated))
