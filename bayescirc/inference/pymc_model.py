"""The PyMC model: as users see it, and as a template that is compiled once for each family.

The two have the same variables and the same density. In the template the data, the priors and the
choice of components are `pm.Data`, so a new fit swaps arrays and compiles nothing.
"""

from __future__ import annotations

import math
from dataclasses import astuple
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayescirc.core.circle import Array
from bayescirc.data.angles import as_angles
from bayescirc.data.sample import SIGMAS_PER_CELL, Sample, prepare_sample
from bayescirc.distributions import CONTAMINATED
from bayescirc.inference.fused import LogLikelihood
from bayescirc.laws import Family
from bayescirc.laws.cells import gauss_rule
from bayescirc.laws.structure import ABSENT, PARAMETERS, Model, get_model
from bayescirc.models.paper.ml import MaximumLikelihood
from bayescirc.models.priors import Priors, get_priors

N_SETTINGS = 14


def build_model(
    data: Any,
    model: str = "cuVM",
    *,
    unit: Any = None,
    resolution: Any = "auto",
    missing: Any = None,
    mu: float | None = None,
    priors: Priors | str | None = None,
) -> pm.Model:
    """Build the PyMC model behind a fit, to inspect or extend. The arguments are those of `fit`.

    The model is in radians. It has the variables ``mu``, ``kappa``, ``delta_u``, ``delta_c`` and
    ``eta`` (those that `model` has) and the observed ``angle``, without the missing rows. ``mu``
    ranges over one turn centred on the data, so its draws can be summarised as they are.
    """
    angles, chosen, settings = as_angles(data, unit, missing), get_model(model), get_priors(priors)
    sample = prepare_sample(angles, resolution, mu)
    pilot = MaximumLikelihood(sample)(chosen).theta
    observed = angles.radians[~np.isnan(angles.values)]
    law = CONTAMINATED[chosen.family.name]
    with pm.Model() as built:
        anchor = (sample.centre + pilot[0]) % (2 * np.pi)
        present = (not sample.mu_is_fixed, chosen.gross, chosen.mild)
        params = _parameters(anchor, np.ravel(astuple(settings)), *present)
        for name in chosen.parameters[sample.mu_is_fixed :]:
            if name not in built.named_vars:
                params[name] = pm.Deterministic(name, params[name])
        values = [params[name] for name in PARAMETERS]
        if not sample.step:
            law("angle", *values, observed=observed)
            return built
        shifts, weights, cap = _cell_rule(sample, pilot[1])

        def logp(angle: Any, *values: Any) -> Any:
            return _cell_logp(law, angle + shifts[:, None], weights[:, None], cap, *values)

        def dist(*values_and_size: Any) -> Any:
            return law.dist(*values_and_size[:-1], size=values_and_size[-1])

        pm.CustomDist("angle", *values, dist=dist, logp=logp, observed=observed)
    return built


def template(family: Family) -> pm.Model:
    """Build the model that serves every fit of `family`, given `template_data`."""
    with pm.Model(check_bounds=False) as built:
        settings, table = (
            pm.Data("settings", np.ones(N_SETTINGS)),
            pm.Data("table", np.ones((2, 2))),
        )
        anchor, free_mu, limit = settings[3], settings[4], settings[5]
        params = _parameters(anchor, settings[6:], free_mu, gross=True, mild=True)
        mu, kappa, delta_u, delta_c, eta = params.values()
        log_kappa, log_mild = (pt.minimum(pt.log(k), limit) for k in (kappa, kappa / eta))
        # Where a component is switched off, its prior is sampled but reaches nothing.
        share = delta_c / (1 - delta_u)
        gross_odds = pt.log(delta_u / (1 - delta_u) / (1 - settings[1] * share))
        z = pt.stack([mu, log_kappa, gross_odds, pt.log(share / (1 - share)), log_kappa - log_mild])
        pm.Potential("likelihood", LogLikelihood(family.name)(z, table, settings[:3])[0])
    return built


def template_data(
    sample: Sample, model: Model, priors: Priors, anchor: float
) -> tuple[Array, Array]:
    """Return the template's settings and table. `anchor` is a first estimate of mu's offset."""
    limit = math.log(sample.kappa_limit)
    settings = [sample.step, model.mild, model.gross, anchor, not sample.mu_is_fixed, limit]
    return np.append(settings, astuple(priors)), np.array([sample.nodes, sample.counts])


def _parameters(anchor: Any, priors: Any, free_mu: Any, gross: bool, mild: bool) -> dict[str, Any]:
    """Add the priors to the current model. A symbolic `free_mu` of 0 holds mu at the anchor."""
    params: dict[str, Any] = {"mu": anchor, "kappa": None, **ABSENT}
    if free_mu is not False:
        # Cutting the circle opposite the data keeps the posterior in one piece.
        offset = pm.Uniform("mu_offset", -np.pi, np.pi)
        params["mu"] = anchor + offset * (1.0 * free_mu)
    params["kappa"] = pt.exp(pm.Normal("log_kappa", priors[0], priors[1]))
    if gross:
        params["delta_u"] = pm.Beta("delta_u", priors[2], priors[3])
    if mild:
        share = pm.Beta("mild_share", priors[4], priors[5])
        params["delta_c"] = share * (1 - params["delta_u"])
        params["eta"] = 1 + pt.exp(pm.Normal("log_eta_minus_one", priors[6], priors[7]))
    return params


def _cell_logp(law: Any, points: Any, weights: Any, cap: Any, *params: Any) -> Any:
    """Average the density over the first axis of `points`, which runs across a rounding cell."""
    mu, kappa, delta_u, delta_c, eta = params
    regular, mild = pt.minimum(kappa, cap), pt.minimum(kappa / eta, cap)
    logp = pm.logp(law.dist(mu, regular, delta_u, delta_c, pt.maximum(regular / mild, 1)), points)
    top = disconnected_grad(logp.max(axis=0))
    return top + pt.log((weights * pt.exp(logp - top)).sum(axis=0))


def _cell_rule(sample: Sample, kappa: float) -> tuple[Array, Array, float]:
    """Choose points across a cell, their weights, and the largest kappa that they resolve.

    The graph needs one rule for the whole run, so it is sized for a hundred times the pilot kappa.
    """
    sigmas = min(10 * sample.step * max(math.sqrt(kappa), 1 / sample.spread), SIGMAS_PER_CELL)
    shifts, weights = gauss_rule(math.ceil(3 + 1.5 * sigmas))
    return shifts * sample.step, weights, (max(sigmas, 1) / sample.step) ** 2
