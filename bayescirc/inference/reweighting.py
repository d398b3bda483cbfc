"""A posterior under other priors, by importance weights on the draws that there are."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayescirc.core import compat
from bayescirc.inference.proposal import effective_sample_size, resample
from bayescirc.models.base import Model
from bayescirc.models.estimates import Posterior
from bayescirc.models.parameters import take

# With a smaller effective share of the draws, labels would change by chance.
_LEAST_EFFICIENCY = 0.25


def reweighted(posterior: Posterior, model: Model) -> tuple[Posterior, bool]:
    """Resample a posterior for `model`, which has other priors; tell if that is reliable."""
    old = posterior.model
    values = posterior.values
    logs = model.space.prior(jacobian=True).log_density(model.coordinates(values))
    logs -= old.space.prior(jacobian=True).log_density(old.coordinates(values))
    weights = np.exp(logs - logs.max())
    efficiency = float(effective_sample_size(weights)) / len(weights)
    is_reliable = model.symmetry.copies == old.symmetry.copies and efficiency > _LEAST_EFFICIENCY
    if is_reliable and efficiency < 0.9:  # weights that are all but equal have no tail to fit
        is_reliable = compat.pareto_k(logs) <= compat.most_pareto_k(len(logs))
    gain = logs.max() + np.log(weights.mean())
    gain += np.log(old.symmetry.admitted_prior / model.symmetry.admitted_prior)
    moved = replace(
        posterior,
        model=model,
        values=take(values, resample(logs, len(logs), np.random.default_rng(0))),
        log_evidence=float(posterior.log_evidence + gain),
    )
    return moved, bool(is_reliable)
