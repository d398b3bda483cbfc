"""Point estimates, with their standard errors and their warnings."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from bayescirc.core.circle import Array
from bayescirc.core.messages import option, warning
from bayescirc.inference.density import LogDensity
from bayescirc.inference.optimiser import Optimiser, Optimum
from bayescirc.models.base import Model
from bayescirc.models.contamination import boundary_warning
from bayescirc.models.estimates import PointEstimate
from bayescirc.models.priors import FLAT

# A coordinate with less curvature than this is at an edge, or belongs to a part that has vanished.
_FLAT_CURVATURE = 1e-3


def point_estimates(
    optimiser: Optimiser, models: Sequence[Model], method: str
) -> list[PointEstimate]:
    """Estimate each model by `method`, which is "em", "ml" or "map"."""
    estimates = []
    by_likelihood = "em" if method == "em" else "ml"
    for model in models:
        if method == "map" and model.problem.priors != FLAT:
            estimate = _map_estimate(optimiser, model)
        else:
            estimate = _ml_estimate(optimiser, model, by_likelihood)
        warnings = (*estimate.warnings, *_smaller_model_warning(optimiser, model, by_likelihood))
        estimates.append(replace(estimate, warnings=warnings))
    return estimates


def _ml_estimate(optimiser: Optimiser, model: Model, method: str) -> PointEstimate:
    """Find the maximum-likelihood estimate, with its standard errors and warnings."""
    if model.fast_path:
        return PointEstimate(model, *model.fast_path.estimate(method))
    optimum, degeneracy = optimiser.best(model, "likelihood")
    warnings = _warn_of_boundary(optimum)
    if degeneracy:
        opening = f"At every maximum of the {model.name} likelihood, "
        warnings = (warning("degenerate", opening, degeneracy, "."),)
    return PointEstimate(
        model, optimum.values, optimum.value, standard_errors(optimum), warnings=warnings
    )


def _map_estimate(optimiser: Optimiser, model: Model) -> PointEstimate:
    """Find the mode of the PyMC model's density, on the scales on which the priors are stated."""
    optimum, degeneracy = optimiser.best(model, "mode")
    if degeneracy:
        estimate = _ml_estimate(optimiser, model, "ml")
        note = warning(
            "degenerate",
            f"At every mode of the {model.name} posterior, ",
            degeneracy,
            ", so the ML estimate is reported. Use ",
            option("method", "posterior"),
            ".",
        )
        return replace(estimate, warnings=(note, *estimate.warnings))
    # Away from the likelihood's maximum its curvature is not a standard error.
    loglik = LogDensity(model, "likelihood")(optimum.x[None]).item()
    return PointEstimate(model, optimum.values, loglik, warnings=_warn_of_boundary(optimum))


def _warn_of_boundary(optimum: Optimum) -> tuple[str, ...]:
    """Return a warning if the maximum lies on a boundary of the parameter space."""
    model = optimum.density.model
    boundary = model.boundary(optimum.values)
    return (boundary_warning(model.name, boundary),) if boundary else ()


def error_root(optimum: Optimum) -> Array:
    """Return a square root of the inverse observed information: (coordinate, direction).

    Coordinates at an edge do not move, and none does if the point is no maximum.
    """
    widths = optimum.density.model.widths(optimum.x)
    free = np.diag(optimum.curvature) * widths**2 > _FLAT_CURVATURE
    root = np.zeros((len(free), free.sum()))
    with suppress(np.linalg.LinAlgError):
        upper = np.linalg.cholesky(optimum.curvature[np.ix_(free, free)]).T
        root[free] = solve_triangular(upper, np.eye(len(upper)), check_finite=False)
    return root


def standard_errors(optimum: Optimum) -> dict[str, float]:
    """Carry the coordinates' errors to the quantities by the delta method."""
    model = optimum.density.model
    x = optimum.x
    root = error_root(optimum)
    steps = 1e-5 * model.widths(x)
    moved = model.quantities(model.values(x + np.vstack([np.diag(steps), -np.diag(steps)])))
    slopes = np.array([np.subtract(*np.split(a, 2)) for a in moved.values()]) / (2 * steps)
    errors = dict(zip(moved, np.linalg.norm(slopes @ root, axis=1).tolist(), strict=True))
    return {name: error for name, error in errors.items() if error}


def _smaller_model_warning(optimiser: Optimiser, model: Model, method: str) -> list[str]:
    """Warn if the maximum of a smaller model has a lower AIC than this model's."""
    smaller = model.smaller()
    if not smaller:
        return []
    scores = {
        m.name: 2 * (m.n_free - _reported_loglik(optimiser, m, method)) for m in (model, *smaller)
    }
    best = min(scores, key=scores.__getitem__)
    if best == model.name:
        return []
    text = (
        f"The smaller model {best} beats {model.name} by AIC ({scores[best]:.1f} against "
        f"{scores[model.name]:.1f}), so {model.name} may call regular points anomalous. Use "
    )
    remedy = option("model", best.split()[-1])
    return [warning("smaller_model", text, remedy, ", or the default posterior.")]


def _reported_loglik(optimiser: Optimiser, model: Model, method: str) -> float:
    """Return the log-likelihood that a fit of the model reports. A rough search may stop short."""
    if model.fast_path:
        return model.fast_path.maximum(method)[1]
    return optimiser.best(model, "likelihood")[0].value
