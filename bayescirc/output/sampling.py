"""Which sampler made a posterior, and how it did, in words."""

from __future__ import annotations

import math
from collections.abc import Sequence

from bayescirc.core import compat
from bayescirc.models.estimates import Posterior

_SAMPLERS = {
    "importance": "importance sampling",
    "nutpie": "NUTS (nutpie)",
    "pymc": "NUTS (pymc)",
}


def describe_samplers(posteriors: Sequence[Posterior]) -> str:
    """Name each sampler that made some of the draws, with the check that is its own."""
    parts = []
    for sampler, name in _SAMPLERS.items():
        own = [posterior for posterior in posteriors if posterior.sampler == sampler]
        if own:
            check = _divergences(own) if own[0].is_by_nuts else _pareto_k(own)
            parts.append(f"{name}, {check}")
    return f"Draws by {'; and by '.join(parts)}."


def describe_convergence(posteriors: Sequence[Posterior]) -> str:
    """Give the worst R-hat and effective sample size of any quantity."""
    checks = [check for posterior in posteriors for check in posterior.diagnostics.values()]
    r_hat, ess, _ = compat.worst_convergence(checks)
    return (
        f"R-hat is at most {r_hat:.3f} (1.01 or less is good), and the effective sample size at "
        f"least {ess:.0f} (400 is enough)."
    )


def _divergences(posteriors: Sequence[Posterior]) -> str:
    """Count NUTS's divergent draws, in a phrase."""
    count = sum(int(posterior.stats["diverging"].sum()) for posterior in posteriors)
    return f"of which {count} diverged"


def _pareto_k(posteriors: Sequence[Posterior]) -> str:
    """Give the Pareto k that is worst against its threshold, in a phrase."""
    worst = max(posteriors, key=lambda posterior: posterior.pareto_k - posterior.most_pareto_k)
    if math.isnan(worst.pareto_k):
        return "whose Pareto k was not recorded"
    return f"Pareto k {worst.pareto_k:.2f} ({worst.most_pareto_k:.2f} or less is good)"
