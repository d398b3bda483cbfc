"""Each model's posterior and evidence, with the convergence checks."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayescirc.core import compat
from bayescirc.core.circle import Array, unwrap
from bayescirc.core.executors import one_blas_thread
from bayescirc.core.progress import progress_bar, quiet
from bayescirc.inference.evidence import log_evidence
from bayescirc.inference.nuts import Chains, Effort, run_chains
from bayescirc.inference.optimiser import Optimiser, Summit
from bayescirc.inference.options import NEGLIGIBLE_WEIGHT, Options, model_weights
from bayescirc.inference.rivals import competitive_summits, region_of
from bayescirc.models.base import Model, Posterior

# The first and the second attempt, while the user has set none of their settings.
_USUAL = (Effort(1000, 250, 0.85), Effort(2000, 1000, 0.97))
# With this many terms in the likelihood, draws are dear and the posterior is close to normal.
_LARGE, _LARGE_SIZE = (Effort(500, 100, 0.8), Effort(1000, 300, 0.95)), 3000
_MAX_R_HAT, _MIN_ESS, _MAX_DIVERGENT = 1.01, 400, 0.001

Diagnostics = dict[str, tuple[float, float, float]]


class _Region(NamedTuple):
    """The draws around one summit."""

    chains: Chains
    log_evidence: float
    error: float


@one_blas_thread()
def sample_posteriors(
    optimiser: Optimiser, models: Sequence[Model], options: Options
) -> list[Posterior]:
    """Sample each model, and once more with more care where a model that matters falls short."""
    alone = len(models) == 1
    summits = [competitive_summits(optimiser, model)[0] for model in models]
    sample = partial(_sample, options=options, bars=options.progressbar and alone and not quiet())
    with progress_bar(len(models), "Sampling", show=options.progressbar and not alone) as bar:
        posteriors = []
        for model, own in zip(models, summits, strict=True):
            posteriors.append(sample(own, _effort(model, options, 0)))
            bar.update()
        if (options.draws, options.tune, options.target_accept) == (None, None, None):
            weights = model_weights([posterior.log_evidence for posterior in posteriors])
            for i, model in enumerate(models):
                if posteriors[i].warnings and weights[i] >= NEGLIGIBLE_WEIGHT / 2:
                    posteriors[i] = sample(summits[i], _effort(model, options, 1))
    return posteriors


def _effort(model: Model, options: Options, attempt: int) -> Effort:
    default = (_LARGE if model.size > _LARGE_SIZE else _USUAL)[attempt]
    chosen = {name: getattr(options, name) for name in Effort._fields}
    return default._replace(**{name: value for name, value in chosen.items() if value is not None})


def _sample(summits: list[Summit], effort: Effort, *, options: Options, bars: bool) -> Posterior:
    """Run chains from each summit, and draw from each one's region as its evidence says."""
    model = summits[0].landscape.model
    # Seeding by name gives a model the same draws alone as in any list.
    rng = np.random.default_rng([options.entropy, zlib.crc32(model.name.encode()), effort.tune])
    runs = [
        run_chains(summit, effort, options.chains, int(rng.integers(2**63)), bars=bars)
        for summit in summits
    ]
    regions = list(filter(None, (_region(summits, i, runs, rng) for i in range(len(summits)))))
    weights = model_weights([region.log_evidence for region in regions])
    chains = _combine(regions, weights, (options.chains, effort.draws), rng)
    checked = [r for r, weight in zip(regions, weights, strict=True) if weight >= NEGLIGIBLE_WEIGHT]
    diagnostics = _worst([_diagnose(model, region.chains.x) for region in checked])
    posterior = Posterior(
        model,
        model.values(chains.x.reshape(-1, model.space.size)),
        chains.stats,
        diagnostics,
        float(np.logaddexp.reduce([region.log_evidence for region in regions])),
        float(np.linalg.norm(weights * [region.error for region in regions])),
    )
    return replace(posterior, warnings=_faults(posterior))


def _region(
    summits: list[Summit], which: int, runs: list[Chains], rng: np.random.Generator
) -> _Region | None:
    """Gather the draws of all the runs that lie in one region, so that none is counted twice."""
    summit, (n_chains, _, size) = summits[which], runs[0].x.shape
    model, x = (
        summit.landscape.model,
        np.concatenate([run.x for run in runs], axis=1).reshape(-1, size),
    )
    members: np.ndarray = np.flatnonzero(region_of(summits, x) == which)
    if len(members) < min(10 * n_chains, len(x) / len(summits)):
        return None
    members = members[: len(members) - len(members) % n_chains].reshape(n_chains, -1)
    stats = {
        name: np.concatenate([run.stats[name] for run in runs], axis=1).ravel()[members]
        for name in runs[0].stats
    }
    x = model.canonical(x, summit.x)[members]

    def inside(points: Array) -> np.ndarray:
        moved = model.space.difference(model.canonical(points, summit.x), points)
        return (region_of(summits, points) == which) & (np.abs(moved).max(axis=1) < 1e-6)

    return _Region(Chains(x, stats), *log_evidence(model, x, inside, rng))


def _combine(
    regions: list[_Region], weights: Array, shape: tuple[int, int], rng: np.random.Generator
) -> Chains:
    if len(regions) == 1 and regions[0].chains.x.shape[:2] == shape:
        return regions[0].chains
    total, picks, first = shape[0] * shape[1], [], 0
    counts = np.diff(np.rint(np.append(0, weights.cumsum()) * total)).astype(int)
    for region, count in zip(regions, counts, strict=True):
        available = region.chains.stats["lp"].size
        picks.append(first + np.linspace(0, available - 1, count).astype(int))
        first += available
    chosen = rng.permutation(np.concatenate(picks)).reshape(shape)
    x = np.concatenate([r.chains.x.reshape(-1, r.chains.x.shape[-1]) for r in regions])
    stats = {
        name: np.concatenate([r.chains.stats[name].ravel() for r in regions])[chosen]
        for name in regions[0].chains.stats
    }
    return Chains(x[chosen], stats)


def _diagnose(model: Model, x: Array) -> Diagnostics:
    diagnostics = {}
    for name, draws in model.quantities(model.values(x.reshape(-1, x.shape[-1]))).items():
        if name not in model.held:
            linear = draws if model.scales[name].wraps_from is None else unwrap(draws)
            diagnostics[name] = compat.convergence(linear.reshape(x.shape[:2]))
    return diagnostics


def _worst(each: list[Diagnostics]) -> Diagnostics:
    return {name: compat.worst_convergence([one[name] for one in each]) for name in each[0]}


def _faults(posterior: Posterior) -> tuple[str, ...]:
    r_hat, ess, _ = compat.worst_convergence(list(posterior.diagnostics.values()))
    diverging = posterior.stats["diverging"]
    faults = {
        f"R-hat is {r_hat:.3f}": not r_hat <= _MAX_R_HAT,
        f"the effective sample size is {ess:.0f}": not ess >= _MIN_ESS,
        f"{diverging.sum()} of {diverging.size} draws diverged": diverging.mean() > _MAX_DIVERGENT,
    }
    if not any(faults.values()):
        return ()
    found = ", ".join(text for text, present in faults.items() if present)
    return (
        f"Sampling of {posterior.model.name} may be unreliable: {found}. Fit again with "
        f"draws={max(4 * posterior.shape[1], 2000)}, tune=2000, target_accept=0.99, or use a "
        "smaller model.",
    )
