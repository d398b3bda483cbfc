"""NUTS on the PyMC model, with its convergence checks."""

from __future__ import annotations

import zlib
from collections.abc import Sequence

import numpy as np
import nutpie

from bayescirc.core import compat
from bayescirc.core.circle import Array, unwrap
from bayescirc.core.progress import progress_bar, quiet
from bayescirc.inference.compiled import compile_sampler, sampler_for
from bayescirc.inference.evidence import log_evidence
from bayescirc.inference.options import Options
from bayescirc.inference.pymc_model import template_data
from bayescirc.laws.structure import Model
from bayescirc.models.estimates import NEGLIGIBLE_WEIGHT, Posterior, model_weights
from bayescirc.models.paper.ml import MaximumLikelihood
from bayescirc.models.paper.surface import inside
from bayescirc.models.priors import constrain, unconstrain

# Draws, tuning steps and target acceptance of each attempt, while the user has set none of them.
_ATTEMPTS = ((1000, 400, 0.85), (2000, 1000, 0.97))
_MAX_R_HAT, _MIN_ESS, _MAX_DIVERGENT = 1.01, 400, 0.001
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def sample_posteriors(
    ml: MaximumLikelihood, models: Sequence[Model], options: Options
) -> list[Posterior]:
    """Sample each model, and once more with more care where a model that matters falls short."""
    for family in dict.fromkeys(model.family for model in models):
        compile_sampler(family)
    alone = len(models) == 1
    chain_bars = options.progressbar and alone and not quiet()
    with progress_bar(len(models), "Sampling", show=options.progressbar and not alone) as bar:
        posteriors = []
        for model in models:
            posteriors.append(_sample(ml, model, options, 0, chain_bars))
            bar.update()
        if (options.draws, options.tune, options.target_accept) == (None, None, None):
            weights = model_weights([posterior.log_evidence for posterior in posteriors])
            for i, model in enumerate(models):
                if posteriors[i].warnings and weights[i] >= NEGLIGIBLE_WEIGHT / 2:
                    posteriors[i] = _sample(ml, model, options, 1, chain_bars)
    return posteriors


def _sample(
    ml: MaximumLikelihood, model: Model, options: Options, attempt: int, chain_bars: bool
) -> Posterior:
    sample, pilot = ml.sample, ml(model).theta
    # Seeding by name gives a model the same draws alone as in any list.
    rng = np.random.default_rng([options.entropy, zlib.crc32(model.name.encode()), attempt])
    chosen = (options.draws, options.tune, options.target_accept)
    draws, tune, target = (
        d if c is None else c for c, d in zip(chosen, _ATTEMPTS[attempt], strict=True)
    )

    # PyMC's own starts would miss a narrow peak, and wander on the uniform component's plain.
    start = unconstrain(inside(pilot, sample.n), pilot[0])
    jitter = np.minimum(np.array([2 * pilot[1] ** -0.5, 8, 8, 8, 8]) / sample.n**0.5, 1.0)
    compiled = sampler_for(
        model.family,
        *template_data(sample, model, options.priors, pilot[0]),
        start=lambda seed: start + jitter * np.random.default_rng(seed).uniform(-1, 1, 5),
    )
    trace = nutpie.sample(
        compiled,
        draws=draws,
        tune=tune,
        chains=options.chains,
        target_accept=target,
        seed=int(rng.integers(2**63)),
        save_warmup=False,
        progress_bar=chain_bars,
        # Quicker as a rule; the second attempt takes the plainer adaptation.
        **({} if attempt else compat.low_rank_adaptation()),
    )
    if (
        np.shape(trace.sample_stats["energy"]) != (options.chains, draws)
        or np.isnan(trace.sample_stats["energy"].values).any()
    ):
        # nutpie swallows Ctrl-C and returns the draws it has.
        raise KeyboardInterrupt
    y = trace.posterior["y"].values
    theta = constrain(y, pilot[0], model, sample.mu_is_fixed)
    evidence, error = log_evidence(sample, model, options.priors, theta, rng)
    theta[..., 0] = unwrap(theta[..., 0] + sample.centre)

    diagnostics = np.full((5, 3), np.nan)
    for column in np.flatnonzero([not sample.mu_is_fixed, *model.has[1:]]):
        diagnostics[column] = compat.convergence(theta[..., column])
    stats = {ours: trace.sample_stats[theirs].values for theirs, ours in _STATS.items()}
    warnings = _faults(model, diagnostics, stats["diverging"], draws)
    return Posterior(model, theta, stats, diagnostics, evidence, error, warnings)


def _faults(
    model: Model, diagnostics: Array, diverging: np.ndarray, draws: float
) -> tuple[str, ...]:
    r_hat, ess = np.fmax.reduce(diagnostics[:, 0]), np.fmin.reduce(diagnostics[:, 1])
    faults = {
        f"R-hat is {r_hat:.3f}": not r_hat <= _MAX_R_HAT,
        f"the effective sample size is {ess:.0f}": not ess >= _MIN_ESS,
        f"{diverging.sum()} of {diverging.size} draws diverged": diverging.mean() > _MAX_DIVERGENT,
    }
    if not any(faults.values()):
        return ()
    found = ", ".join(text for text, present in faults.items() if present)
    return (
        f"Sampling of {model.name} may be unreliable: {found}. Fit again with "
        f"draws={max(4 * draws, 2000)}, tune=2000, target_accept=0.99, or use a smaller model.",
    )
