"""Each model's posterior and evidence, with the convergence checks."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from bayescirc.core import compat
from bayescirc.core.circle import Array, unwrap
from bayescirc.core.executors import one_blas_thread
from bayescirc.core.progress import progress_bar, quiet
from bayescirc.inference.ahead import compiling_ahead
from bayescirc.inference.nuts import Effort, run_chains, takes_fast_route
from bayescirc.inference.optimiser import Optimiser, Summit
from bayescirc.inference.options import NEGLIGIBLE_WEIGHT, Options, model_weights
from bayescirc.inference.regions import combine, gather
from bayescirc.inference.rivals import competitive_summits
from bayescirc.models.base import Model, Posterior

# The first and the second attempt, while the user has set none of their settings.
_USUAL = (Effort(1000, 300, 0.85), Effort(2000, 600, 0.99, bends_tails=False))
# Where each evaluation is dear, the posterior is close to normal, and short paths will do.
_LARGE, _LARGE_SIZE = (Effort(500, 160, 0.8, maxdepth=3), Effort(1000, 300, 0.9)), 2000
_HUGE, _HUGE_SIZE = (Effort(350, 40, 0.7, maxdepth=2, probes=True), _LARGE[0]), 25_000
# For a model that Laplace's approximation puts this far behind the best, in log evidence.
_BRIEF, _FAR_BEHIND = Effort(100, 40, 0.85, maxdepth=4), 5.0
# A summit that holds less of its model's posterior than this is not checked for convergence.
_MINOR_REGION = 0.1
_MODELS_AT_ONCE = 4
_MAX_R_HAT, _MIN_ESS, _MAX_DIVERGENT = 1.01, 400, 0.001

Diagnostics = dict[str, tuple[float, float, float]]


@one_blas_thread()
def sample_posteriors(
    optimiser: Optimiser, models: Sequence[Model], options: Options
) -> list[Posterior]:
    """Sample each model, and once more with more care where a model that matters falls short."""
    alone = len(models) == 1
    with compiling_ahead(models if takes_fast_route() else []):
        summits = [competitive_summits(optimiser, model) for model in models]
    volumes = [np.logaddexp.reduce([summit.log_volume for summit in own]) for own in summits]
    sample = partial(_sample, options=options, bars=options.progressbar and alone and not quiet())
    is_ours = (options.draws, options.tune, options.target_accept) == (None, None, None)
    efforts = [
        _BRIEF
        if is_ours and not options.thorough and volume < max(volumes) - _FAR_BEHIND
        else _effort(model, options, 0)
        for model, volume in zip(models, volumes, strict=True)
    ]
    # One model's chains can run while another's draws are checked. A thread cannot be interrupted,
    # so this is for short runs alone.
    are_short = is_ours and not alone and models[0].size <= _LARGE_SIZE
    bar = progress_bar(len(models), "Sampling", show=options.progressbar and not alone)
    with bar, ThreadPoolExecutor(_MODELS_AT_ONCE) as pool:
        each: Callable[..., Iterator[Posterior]] = pool.map if are_short else map
        posteriors = []
        for posterior in each(sample, summits, efforts):
            posteriors.append(posterior)
            bar.update()
        weights = model_weights([posterior.log_evidence for posterior in posteriors])
        for i, model in enumerate(models):
            matters = is_ours and weights[i] >= NEGLIGIBLE_WEIGHT * 0.8
            for attempt in (0, 1) if efforts[i] is _BRIEF else (1,):
                if matters and posteriors[i].warnings:
                    posteriors[i] = sample(summits[i], _effort(model, options, attempt))
    return posteriors


def _effort(model: Model, options: Options, attempt: int) -> Effort:
    chosen = {name: getattr(options, name) for name in ("draws", "tune", "target_accept")}
    chosen = {name: value for name, value in chosen.items() if value is not None}
    if chosen:
        is_careful = chosen.get("target_accept", 0) >= _USUAL[1].target_accept
        effort = _USUAL[0]._replace(**chosen, bends_tails=not is_careful)
        return effort._replace(is_adaptive="target_accept" not in chosen)
    if model.size > _LARGE_SIZE and not model.latent:
        return (_HUGE if model.size > _HUGE_SIZE else _LARGE)[attempt]
    effort = _USUAL[attempt]
    # A small mode or a slope makes rare excursions, which only length evens out.
    return effort._replace(draws=2 * effort.draws) if attempt and not model.fast_path else effort


def _sample(summits: list[Summit], effort: Effort, *, options: Options, bars: bool) -> Posterior:
    """Run chains from each summit, and draw from each one's region as its evidence says."""
    model = summits[0].landscape.model
    # Seeding by name gives a model the same draws alone as in any list.
    rng = np.random.default_rng([options.entropy, zlib.crc32(model.name.encode()), effort.tune])
    runs = [run_chains(summit, effort, options.chains, rng, bars=bars) for summit in summits]
    regions = list(filter(None, (gather(summits, i, runs, rng) for i in range(len(summits)))))
    weights = model_weights([region.log_evidence for region in regions])
    chains = combine(regions, weights, (options.chains, effort.draws), rng)
    checked = [r for r, weight in zip(regions, weights, strict=True) if weight >= _MINOR_REGION]
    diagnostics = _worst([_diagnose(model, region.chains.x) for region in checked])
    posterior = Posterior(
        model,
        model.values(model.canonical(chains.x.reshape(-1, model.space.size), summits[0].x)),
        chains.stats,
        diagnostics,
        float(np.logaddexp.reduce([region.log_evidence for region in regions])),
        float(np.linalg.norm(weights * [region.error for region in regions])),
    )
    return replace(posterior, warnings=_brevity(model) if effort is _BRIEF else _faults(posterior))


def _diagnose(model: Model, x: Array) -> Diagnostics:
    diagnostics = {}
    for name, draws in model.quantities(model.values(x.reshape(-1, x.shape[-1]))).items():
        if name not in model.held:
            linear = draws if model.scales[name].wraps_from is None else unwrap(draws)
            diagnostics[name] = compat.convergence(linear.reshape(x.shape[:2]))
    return diagnostics


def _worst(each: list[Diagnostics]) -> Diagnostics:
    return {name: compat.worst_convergence([one[name] for one in each]) for name in each[0]}


def _brevity(model: Model) -> tuple[str, ...]:
    return (
        f"Sampling of {model.name} was kept brief, as it has next to no weight beside the other "
        "models. For its full posterior, fit it alone.",
    )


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
