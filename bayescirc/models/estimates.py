"""What fitting one model gives."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.models.base import Model
from bayescirc.models.parameters import Values

# Those of NUTS, as PyMC names them. Importance draws have the first two alone.
STATISTICS = ("diverging", "lp", "energy", "tree_depth", "n_steps", "step_size", "acceptance_rate")


@dataclass(frozen=True, eq=False)
class PointEstimate:
    """One model's maximum, as one draw of its values, with standard errors."""

    model: Model
    values: Values
    loglik: float
    errors: dict[str, float] = field(default_factory=dict)  # by quantity, where there is one
    history: Array = field(default_factory=lambda: np.empty(0))
    warnings: tuple[str, ...] = ()
    conflicts: tuple[str, ...] = ()  # of the priors with the data


@dataclass(frozen=True, eq=False)
class Posterior:
    """One model's posterior draws, with their diagnostics and its evidence."""

    model: Model
    values: Values  # chain after chain
    stats: dict[str, np.ndarray]  # the sampler's statistics, each (chain, draw)
    diagnostics: dict[str, tuple[float, float, float]]  # by quantity: R-hat, bulk and tail ESS
    log_evidence: float
    log_evidence_error: float
    sampler: str  # "importance", "nutpie" or "pymc"
    pareto_k: float = np.nan  # of the importance weights; not in files before format 4
    most_pareto_k: float = np.nan  # ArviZ's threshold for as many weights
    warnings: tuple[str, ...] = ()
    conflicts: tuple[str, ...] = ()  # of the priors with the data

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of chains, and of draws in each."""
        return self.stats["diverging"].shape

    @property
    def is_by_nuts(self) -> bool:
        """Whether the draws come from NUTS, and not from importance sampling."""
        return self.sampler != "importance"
