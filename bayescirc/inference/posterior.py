"""Each model's posterior and evidence, with the convergence checks."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayescirc.core import compat
from bayescirc.core.circle import unwrap
from bayescirc.core.errors import InputError
from bayescirc.core.executors import one_blas_thread
from bayescirc.core.progress import progress_bar, quiet
from bayescirc.inference.importance import MOST_PARAMETERS, sample_by_importance
from bayescirc.inference.nuts import NutsSettings, run_chains
from bayescirc.inference.optima import competitive_optima
from bayescirc.inference.optimiser import Optimiser, Optimum
from bayescirc.inference.options import NEGLIGIBLE_WEIGHT, Options, model_weights
from bayescirc.inference.regions import Region, combine, gather
from bayescirc.models.base import Model
from bayescirc.models.estimates import Posterior
from bayescirc.models.parameters import Values

# The first and the second attempt of NUTS, while the user has set none of their settings.
_USUAL, _CAREFUL = NutsSettings(1000, 400, 0.85), NutsSettings(3000, 1000, 0.99)
# For a model that Laplace's approximation puts this far behind the best, in log evidence.
_BRIEF, _FAR_BEHIND = NutsSettings(100, 60, 0.85, maxdepth=4), 5.0
# Above so many terms, a chain has fewer draws; and each evaluation counts as dear.
_DRAWS_ABOVE = {25_000: 350, 2000: 500}
_EXPENSIVE_TERMS = 1000
# A summit that holds less of its model's posterior than this is not checked for convergence.
_MINOR_REGION = 0.1
_MAX_R_HAT, _MIN_ESS, _MAX_DIVERGENT = 1.01, 400, 0.001

Diagnostics = dict[str, tuple[float, float, float]]


@one_blas_thread()
def sample_posteriors(
    optimiser: Optimiser, models: Sequence[Model], options: Options
) -> list[Posterior]:
    """Sample each model, and again with more care while a model that matters falls short."""
    alone = len(models) == 1
    if options.sampler == "pymc":
        models = [model.with_latents() for model in models]
    optima = [competitive_optima(optimiser, model) for model in models]
    volumes = [np.logaddexp.reduce([optimum.log_volume for optimum in own]) for own in optima]
    bars = options.progressbar and alone and not quiet()
    attempts = [
        _attempts(own, options, is_behind=volume < max(volumes) - _FAR_BEHIND, bars=bars)
        for own, volume in zip(optima, volumes, strict=True)
    ]
    posteriors = []
    with progress_bar(len(models), "Sampling", show=options.progressbar and not alone) as bar:
        for own in attempts:
            posteriors.append(next(own))
            bar.update()
        weights = model_weights([posterior.log_evidence for posterior in posteriors])
        for i in np.flatnonzero(weights >= NEGLIGIBLE_WEIGHT * 0.8):
            while posteriors[i].warnings and (better := next(attempts[i], None)):
                posteriors[i] = better
    return posteriors


def _attempts(
    optima: list[Optimum], options: Options, *, is_behind: bool, bars: bool
) -> Iterator[Posterior]:
    """Yield posteriors of one model, each dearer and surer than the last."""
    model = optima[0].density.model
    # Seeding by name gives a model the same draws alone as in any list.
    rng = np.random.default_rng([options.entropy, zlib.crc32(model.name.encode())])
    chosen = {name: getattr(options, name) for name in ("draws", "tune", "target_accept")}
    chosen = {name: value for name, value in chosen.items() if value is not None}
    is_small = model.space.size <= MOST_PARAMETERS or model.is_nearly_normal
    must_weigh = options.sampler == "importance"
    may_weigh = options.sampler == "auto" and is_small and not options.has_nuts_settings
    can_weigh = must_weigh or may_weigh
    fewer = [draws for rows, draws in _DRAWS_ABOVE.items() if model.size > rows and is_small]
    usual = _USUAL._replace(draws=min([_USUAL.draws, *fewer]))._replace(**chosen)

    def attempt(nuts: NutsSettings, *, weighs: bool) -> Posterior:
        shape, is_expensive = (
            (options.chains, nuts.draws),
            model.size > _EXPENSIVE_TERMS or nuts is _BRIEF,
        )
        if weighs:
            region = sample_by_importance(
                optima, shape, rng, is_expensive=is_expensive, must_pass=not must_weigh
            )
            if region:
                return _posterior(optima, [region], shape, "importance", rng)
        if must_weigh:
            raise InputError(
                f"Importance sampling found no draw of {model.name} with any density. Leave "
                'sampler="importance" out.'
            )
        sampler, run = "nutpie", run_chains
        if options.sampler == "pymc":
            from bayescirc.inference.pymc_sampler import run_pymc

            sampler, run = "pymc", run_pymc
        runs = [run(optimum, nuts, options.chains, rng, bars=bars) for optimum in optima]
        regions = (gather(optima, i, runs, rng) for i in range(len(optima)))
        return _posterior(optima, [*filter(None, regions)], shape, sampler, rng)

    if is_behind and not (chosen or options.thorough):
        yield replace(attempt(_BRIEF, weighs=can_weigh), warnings=_brevity(model))
    yield (first := attempt(usual, weighs=can_weigh))
    if not chosen:
        if not first.is_by_nuts:
            yield attempt(usual._replace(draws=2 * usual.draws), weighs=True)
        if not must_weigh:
            yield attempt(_CAREFUL._replace(draws=3 * usual.draws), weighs=False)


def _posterior(
    optima: list[Optimum],
    regions: list[Region],
    shape: tuple[int, int],
    sampler: str,
    rng: np.random.Generator,
) -> Posterior:
    """Draw from each region as its evidence says."""
    model = optima[0].density.model
    weights = model_weights([region.log_evidence for region in regions])
    chains = combine(regions, weights, shape, rng)
    x = model.symmetry.canonical(chains.x.reshape(-1, model.space.size), optima[0].x)
    values = model.values(x)
    checked = [r for r, weight in zip(regions, weights, strict=True) if weight >= _MINOR_REGION]
    each = (
        _diagnose(
            model,
            values if x is chains.x else model.values(x.reshape(-1, model.space.size)),
            len(x),
        )
        for x in (region.chains.x for region in checked)
    )
    log_evidence = np.logaddexp.reduce([region.log_evidence for region in regions])
    posterior = Posterior(
        model,
        values,
        chains.stats,
        _worst([*each]),
        float(log_evidence - np.log(model.symmetry.admitted_prior)),
        float(np.linalg.norm(weights * [region.error for region in regions])),
        sampler,
        regions[0].pareto_k,
        regions[0].most_pareto_k,
    )
    return replace(posterior, warnings=_faults(posterior))


def _diagnose(model: Model, values: Values, chains: int) -> Diagnostics:
    diagnostics = {}
    for name, draws in model.quantities(values).items():
        if not model.reported[name].is_held:
            linear = draws if model.reported[name].wraps_from is None else unwrap(draws)
            diagnostics[name] = compat.convergence(linear.reshape(chains, -1))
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
    diverging, faults = posterior.stats["diverging"], []
    if not posterior.is_by_nuts and not posterior.pareto_k <= posterior.most_pareto_k:
        faults.append(f"Pareto k is {posterior.pareto_k:.2f}")
    if not r_hat <= _MAX_R_HAT:
        faults.append(f"R-hat is {r_hat:.3f}")
    if not ess >= _MIN_ESS:
        faults.append(f"the effective sample size is {ess:.0f}")
    if diverging.mean() > _MAX_DIVERGENT:
        faults.append(f"{diverging.sum()} of {diverging.size} draws diverged")
    if not faults:
        return ()
    settings = "tune=2000, target_accept=0.99" if posterior.is_by_nuts else 'sampler="nutpie"'
    return (
        f"Sampling of {posterior.model.name} may be unreliable: {', '.join(faults)}. Fit again "
        f"with draws={max(4 * posterior.shape[1], 2000)}, {settings}, or use a smaller model.",
    )
