"""What inference returns. In every `theta`, mu is in radians and no longer an offset."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.laws.structure import Model

# A model with less weight than this hardly changes a label, so its faults are not reported.
NEGLIGIBLE_WEIGHT = 0.01


@dataclass(frozen=True, eq=False)
class PointEstimate:
    model: Model
    theta: Array
    loglik: float
    errors: Array = field(default_factory=lambda: np.full(5, np.nan))
    history: Array = field(default_factory=lambda: np.empty(0))
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Posterior:
    model: Model
    theta: Array  # (chain, draw, parameter)
    stats: dict[str, np.ndarray]  # the sampler's statistics, each (chain, draw)
    diagnostics: Array  # (parameter, [r_hat, ess_bulk, ess_tail])
    log_evidence: float
    log_evidence_error: float
    warnings: tuple[str, ...] = ()


Estimate = PointEstimate | Posterior


def model_weights(log_scores: Sequence[float]) -> Array:
    """Turn log marginal likelihoods into probabilities, with equal prior odds."""
    weights = np.exp(np.subtract(log_scores, max(log_scores)))
    return weights / weights.sum()
