"""The mode of the PyMC model's density, on the scales on which the priors are stated."""

import numpy as np
from scipy.optimize import minimize

from bayescirc.core.circle import Array
from bayescirc.inference.compiled import density_for
from bayescirc.inference.pymc_model import template_data
from bayescirc.laws.mixture import log_density
from bayescirc.laws.structure import Model
from bayescirc.models.estimates import PointEstimate
from bayescirc.models.paper.ml import MaximumLikelihood
from bayescirc.models.paper.surface import (
    SAME_LOGLIK,
    Maximum,
    Surface,
    inside,
    vanished,
)
from bayescirc.models.priors import FLAT, Priors, constrain, unconstrain


def posterior_mode(ml: MaximumLikelihood, model: Model, priors: Priors) -> PointEstimate:
    """Climb the PyMC density from the likelihood's maxima, and keep the best regular mode."""
    sample, pilot = ml.sample, ml(model)
    surface, anchor = Surface(sample, model), pilot.theta[0]
    density = density_for(model.family, *template_data(sample, model, priors, anchor))
    free = surface.free
    scale = np.array([min(1.0, pilot.theta[1] ** -0.5), 1, 1, 1, 1])[free] / sample.n**0.5

    def point(x: Array) -> Array:
        y = np.zeros(5)
        y[free] = x * scale
        return y

    def loss(x: Array) -> tuple[float, Array]:
        value, gradient = density(point(x))
        return (-value, -gradient[free] * scale) if np.isfinite(value) else (1e300, 0 * x)

    starts = [pilot.theta]
    if priors != FLAT:
        starts += [inside(ml(other).theta, sample.n) for other in (model, *model.smaller())]
    best, lowest = None, np.inf
    limits = [(-30 / width, 37 / width) for width in scale]
    for start in starts:
        x = np.clip(unconstrain(start, anchor)[free], -30, 37) / scale
        options = {"ftol": 1e-15, "gtol": 1e-7, "maxiter": 1000}
        found = minimize(loss, x, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        theta = constrain(point(found.x), anchor, model, sample.mu_is_fixed)
        if not surface.is_collapsed(theta) and found.fun < lowest - SAME_LOGLIK:
            best, lowest = theta, found.fun
    if best is None:
        note = (
            f"The {model.name} posterior has no mode without a collapsed reference, so the ML "
            'estimate is reported. Use method="posterior".'
        )
        return surface.estimate(Maximum(pilot.theta, pilot.loglik, pilot.boundary, note))
    loglik = float(
        log_density(model.family, best[None], sample.nodes, sample.step)[0] @ sample.counts
    )
    if priors == FLAT:
        return surface.estimate(Maximum(best, loglik, pilot.boundary, pilot.note))
    # Away from the likelihood's maximum its curvature is not a standard error.
    return surface.estimate(Maximum(best, loglik, vanished(best, model)), with_errors=False)
