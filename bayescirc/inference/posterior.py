"""Each model's posterior and evidence, with the convergence checks."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bayescirc.core import compat
from bayescirc.core.circle import unwrap
from bayescirc.core.errors import InputError
from bayescirc.core.executors import one_blas_thread
from bayescirc.core.messages import either, option, warning
from bayescirc.core.progress import announce, progress_bar, quiet
from bayescirc.inference.importance import MOST_PARAMETERS, sample_by_importance
from bayescirc.inference.nuts import NutsSettings, run_chains
from bayescirc.inference.optima import competitive_optima
from bayescirc.inference.optimiser import Optimiser, Optimum
from bayescirc.inference.options import NEGLIGIBLE_WEIGHT, Options, model_weights
from bayescirc.inference.regions import Region, collect_region, merge_regions
from bayescirc.models.base import Model
from bayescirc.models.estimates import Posterior
from bayescirc.models.parameters import Values

# The first and the second attempt of NUTS, while the user has set none of their settings.
_USUAL = NutsSettings(draws=1000, tune=400, target_accept=0.85)
_CAREFUL = NutsSettings(draws=3000, tune=1000, target_accept=0.99)
# A model that Laplace's approximation puts this far behind the best, in log evidence, is sampled
# briefly at first.
_FAR_BEHIND = 5.0
_BRIEF = NutsSettings(draws=100, tune=60, target_accept=0.85, maxdepth=4)
# Draws per chain for a likelihood with more than so many terms, trading precision for time.
_DRAWS_ABOVE = {25_000: 350, 2000: 500}
# With more terms than this, importance sampling spends fewer evaluations.
_EXPENSIVE_TERMS = 1000
# A region that holds less of its model's posterior than this is not checked for convergence.
_MINOR_REGION = 0.1
# Beyond any of these limits, the sampling gets a warning.
_MAX_R_HAT = 1.01
_MIN_ESS = 400
_MAX_DIVERGENT = 0.001  # as a share of the draws

Diagnostics = dict[str, tuple[float, float, float]]


@one_blas_thread()
def sample_posteriors(
    optimiser: Optimiser, models: Sequence[Model], options: Options
) -> list[Posterior]:
    """Sample each model's posterior, and estimate its evidence.

    A model that has weight and fails the convergence checks is sampled again with more effort.

    Parameters
    ----------
    optimiser : Optimiser
        Finds the local maxima at which the samplers start.
    models : sequence of Model
        The competing models of one problem.
    options : Options
        The sampler and its settings.

    Returns
    -------
    list of Posterior
        One for each model, in order.
    """
    alone = len(models) == 1
    if options.sampler == "pymc":
        models = [model.with_latents() for model in models]
    optima = [competitive_optima(optimiser, model) for model in models]
    volumes = [np.logaddexp.reduce([optimum.log_volume for optimum in own]) for own in optima]
    bars = options.progressbar and not quiet()
    attempts = [
        _sampling_attempts(own, options, is_behind=volume < max(volumes) - _FAR_BEHIND, bars=bars)
        for own, volume in zip(optima, volumes, strict=True)
    ]
    posteriors = []
    with progress_bar(len(models), "Sampling", show=options.progressbar and not alone) as bar:
        for own in attempts:
            posteriors.append(next(own))
            bar.update()
        weights = model_weights([posterior.log_evidence for posterior in posteriors])
        for i in np.flatnonzero(weights >= NEGLIGIBLE_WEIGHT * 0.8):
            while posteriors[i].warnings:
                better = next(attempts[i], None)
                if better is None:
                    break
                posteriors[i] = better
    return posteriors


def _sampling_attempts(
    optima: list[Optimum], options: Options, *, is_behind: bool, bars: bool
) -> Iterator[Posterior]:
    """Yield posteriors of one model, each sampled with more effort than the last."""
    model = optima[0].density.model
    # Seeding by name gives a model the same draws alone as in any list.
    rng = np.random.default_rng([options.entropy, zlib.crc32(model.name.encode())])
    settings = {name: getattr(options, name) for name in ("draws", "tune", "target_accept")}
    user_settings = {name: value for name, value in settings.items() if value is not None}
    has_few = model.space.size <= MOST_PARAMETERS
    is_small = has_few or model.is_nearly_normal
    only_importance = options.sampler == "importance"
    suits_importance = options.sampler == "auto" and is_small and not options.has_nuts_settings
    importance_first = only_importance or suits_importance
    # The worst R-hat of many quantities needs all the draws.
    fewer = [draws for terms, draws in _DRAWS_ABOVE.items() if model.size > terms and has_few]
    usual = _USUAL._replace(draws=min([_USUAL.draws, *fewer]))._replace(**user_settings)
    sample = partial(_sample_once, optima, options, rng, bars=bars)

    if is_behind and not (user_settings or options.thorough):
        brief = sample(_BRIEF, importance_first=importance_first)
        yield replace(brief, warnings=_brief_sampling_warning(model))
    first = sample(usual, importance_first=importance_first)
    yield first
    if user_settings:
        return
    if not first.is_by_nuts:
        yield sample(usual._replace(draws=2 * usual.draws), importance_first=True)
    if not only_importance:
        yield sample(_CAREFUL._replace(draws=3 * usual.draws), importance_first=False)


def _sample_once(
    optima: list[Optimum],
    options: Options,
    rng: np.random.Generator,
    nuts: NutsSettings,
    *,
    importance_first: bool,
    bars: bool,
) -> Posterior:
    """Sample one model by importance sampling if that is asked for and works, or else by NUTS."""
    model = optima[0].density.model
    shape = (options.chains, nuts.draws)
    only_importance = options.sampler == "importance"
    if importance_first:
        is_expensive = model.size > _EXPENSIVE_TERMS or nuts is _BRIEF
        region = sample_by_importance(
            optima,
            shape,
            rng,
            is_expensive=is_expensive,
            must_pass=not only_importance,
            settles=options.draws is None and nuts.draws <= _USUAL.draws,
        )
        if region:
            return _assemble_posterior(optima, [region], shape, "importance", rng)
    if only_importance:
        raise InputError(
            f"Importance sampling found no draw of {model.name} with any density. Leave ",
            option("sampler", "importance"),
            " out.",
        )
    if bars and options.sampler == "auto" and nuts is not _BRIEF:
        announce(
            f"sampling {model.name} by NUTS, which can take minutes. Maximum likelihood (the "
            'method "ml") is far quicker'
        )
    sampler, run = "nutpie", run_chains
    if options.sampler == "pymc":
        from bayescirc.inference.pymc_sampler import run_pymc

        sampler, run = "pymc", run_pymc
    runs = [
        run(optimum, nuts, options.chains, rng, bars=bars and nuts is not _BRIEF)
        for optimum in optima
    ]
    gathered = [collect_region(optima, i, runs, rng) for i in range(len(optima))]
    regions = [region for region in gathered if region is not None]
    return _assemble_posterior(optima, regions, shape, sampler, rng)


def _assemble_posterior(
    optima: list[Optimum],
    regions: list[Region],
    shape: tuple[int, int],
    sampler: str,
    rng: np.random.Generator,
) -> Posterior:
    """Combine the regions into one posterior by their evidence, and check its convergence."""
    model = optima[0].density.model
    weights = model_weights([region.log_evidence for region in regions])
    chains = merge_regions(regions, weights, shape, rng)
    x = model.symmetry.canonical(chains.x.reshape(-1, model.space.size), optima[0].x)
    values = model.values(x)
    diagnostics = []
    for region, weight in zip(regions, weights, strict=True):
        if weight >= _MINOR_REGION:
            own_x = region.chains.x
            if own_x is chains.x:
                own_values = values
            else:
                own_values = model.values(own_x.reshape(-1, model.space.size))
            diagnostics.append(_diagnose(model, own_values, len(own_x)))
    log_evidence = np.logaddexp.reduce([region.log_evidence for region in regions])
    posterior = Posterior(
        model,
        values,
        chains.stats,
        _worst_diagnostics(diagnostics),
        float(log_evidence - np.log(model.symmetry.admitted_prior)),
        float(np.linalg.norm(weights * [region.error for region in regions])),
        sampler,
        regions[0].pareto_k,
        regions[0].most_pareto_k,
    )
    return replace(posterior, warnings=_convergence_warning(posterior))


def _diagnose(model: Model, values: Values, chains: int) -> Diagnostics:
    """Compute R-hat and the effective sample sizes of each quantity that is not held fixed."""
    diagnostics = {}
    for name, draws in model.quantities(values).items():
        if not model.reported[name].is_held:
            linear = draws if model.reported[name].wraps_from is None else unwrap(draws)
            diagnostics[name] = compat.convergence(linear.reshape(chains, -1))
    return diagnostics


def _worst_diagnostics(each: list[Diagnostics]) -> Diagnostics:
    """Return each quantity's worst diagnostics among the regions."""
    return {name: compat.worst_convergence([one[name] for one in each]) for name in each[0]}


def _brief_sampling_warning(model: Model) -> tuple[str, ...]:
    """Return the warning that a model with negligible weight was sampled briefly."""
    text = (
        f"Sampling of {model.name} was kept brief, as it has next to no weight beside the other "
        "models. For its full posterior, fit it alone."
    )
    return (warning("sampling_brief", text),)


def _convergence_warning(posterior: Posterior) -> tuple[str, ...]:
    """Return a warning that lists the failed convergence checks, if any failed."""
    r_hat, ess, _ = compat.worst_convergence(list(posterior.diagnostics.values()))
    diverging = posterior.stats["diverging"]
    faults = []
    # The comparisons are negated so that a NaN fails them.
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
    again = f"Fit again with draws={max(4 * posterior.shape[1], 2000)}"
    if posterior.is_by_nuts:
        remedy = either(f"{again}, tune=2000, target_accept=0.99", "Try another --seed")
    else:
        remedy = either(f'{again}, sampler="nutpie"', "Fit again with --sampler nutpie")
    text = f"Sampling of {posterior.model.name} may be unreliable: {', '.join(faults)}. "
    return (warning("sampling", text, remedy, ", or use a smaller model."),)
