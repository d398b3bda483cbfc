"""Each model's posterior and evidence, with the convergence checks."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayescirc.core import compat
from bayescirc.core.circle import unwrap
from bayescirc.core.errors import InputError
from bayescirc.core.executors import on_threads, one_blas_thread
from bayescirc.core.messages import either, option, warning
from bayescirc.core.progress import announce, progress_bar, quiet
from bayescirc.inference.importance import MOST_PARAMETERS, ImportanceSampler
from bayescirc.inference.nuts import NutsSettings, run_chains
from bayescirc.inference.optima import competitive_optima
from bayescirc.inference.optimiser import Optimiser, Optimum
from bayescirc.inference.options import NEGLIGIBLE_WEIGHT, Options, model_weights
from bayescirc.inference.regions import Region, collect_regions, merge_regions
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
# Importance sampling that fails a check of convergence is extended so often, before NUTS is tried.
_MOST_EXTENSIONS = 2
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

    A model that has weight and fails the convergence checks is sampled again with more effort,
    unless the user has set how much to spend.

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
    samplers = [
        _ModelSampler(own, options, is_behind=volume < max(volumes) - _FAR_BEHIND)
        for own, volume in zip(optima, volumes, strict=True)
    ]
    # Each block of a large likelihood gets a thread anyway.
    are_cheap = all(model.size <= _EXPENSIVE_TERMS for model in models)
    with progress_bar(len(models), "Sampling", show=options.progressbar and not alone) as bar:

        def start(sampler: _ModelSampler) -> None:
            if sampler.try_importance():
                bar.update()

        on_threads(start, samplers[::-1], if_=are_cheap)  # the slowest first
        for sampler in samplers:
            # NUTS stays in the main thread, where it can be interrupted.
            if sampler.posterior is None and sampler.try_nuts():
                bar.update()
        weights = model_weights([sampler.result.log_evidence for sampler in samplers])
        weighty = [samplers[i] for i in np.flatnonzero(weights >= NEGLIGIBLE_WEIGHT * 0.8)]
        doubtful = [each for each in weighty if each.result.warnings and each.may_try_again]
        on_threads(_ModelSampler.mend_by_importance, doubtful, if_=are_cheap)
        for sampler in doubtful:
            sampler.mend_by_nuts()
    return [sampler.result for sampler in samplers]


class _ModelSampler:
    """The attempts at one model's posterior, each with more effort than the last."""

    def __init__(self, optima: list[Optimum], options: Options, *, is_behind: bool) -> None:
        self.optima = optima
        self.options = options
        self.model = model = optima[0].density.model
        self.posterior: Posterior | None = None
        # Seeding by name gives a model the same draws alone as in any list.
        self.rng = np.random.default_rng([options.entropy, zlib.crc32(model.name.encode())])

        settings = {name: getattr(options, name) for name in ("draws", "tune", "target_accept")}
        user_settings = {name: value for name, value in settings.items() if value is not None}
        has_few = model.space.size <= MOST_PARAMETERS
        # The worst R-hat of many quantities needs all the draws.
        fewer = [draws for terms, draws in _DRAWS_ABOVE.items() if model.size > terms and has_few]
        usual = _USUAL._replace(draws=min([_USUAL.draws, *fewer]))._replace(**user_settings)
        # The attempts that are left, by each sampler.
        self._by_importance, self._by_nuts = [usual], [usual]
        self.may_try_again = not user_settings
        if self.may_try_again:
            self._by_importance += [usual._replace(draws=2 * usual.draws)] * _MOST_EXTENSIONS
            self._by_nuts.append(_CAREFUL._replace(draws=3 * usual.draws))
            if is_behind and not options.thorough:
                self._by_importance.insert(0, _BRIEF)
                self._by_nuts.insert(0, _BRIEF)
        is_small = has_few or model.is_nearly_normal
        if options.sampler == "importance":
            self._by_nuts = []
        elif options.sampler != "auto" or not is_small or options.has_nuts_settings:
            self._by_importance = []

    @property
    def result(self) -> Posterior:
        """The latest posterior, once there is one."""
        assert self.posterior is not None
        return self.posterior

    def mend_by_importance(self) -> None:
        """Draw more, until the posterior has no warning or this sampler's attempts are spent."""
        while self.result.warnings and self.try_importance():
            pass

    def mend_by_nuts(self) -> None:
        """Run NUTS, until the posterior has no warning or its attempts are spent."""
        self._by_nuts = [settings for settings in self._by_nuts if settings is not _BRIEF]
        while self.result.warnings and self.try_nuts():
            pass

    def try_importance(self) -> bool:
        """Make the next attempt by importance sampling, and tell whether it gave a posterior."""
        if not self._by_importance:
            return False
        settings = self._by_importance.pop(0)
        shape = (self.options.chains, settings.draws)
        is_forced = self.options.sampler == "importance"
        settles = self.options.draws is None
        region = self._importance.sample(shape, must_pass=not is_forced, settles=settles)
        if region:
            self._keep([region], "importance", settings)
            return True
        if is_forced:
            raise InputError(
                f"Importance sampling found no draw of {self.model.name} with any density. Leave ",
                option("sampler", "importance"),
                " out.",
            )
        if settings is not _BRIEF:
            self._by_importance = []
        return False

    def try_nuts(self) -> bool:
        """Make the next attempt by NUTS, from each maximum, and tell whether one was left."""
        if not self._by_nuts:
            return False
        settings = self._by_nuts.pop(0)
        options = self.options
        bars = options.progressbar and not quiet() and settings is not _BRIEF
        if bars and options.sampler == "auto":
            announce(
                f"sampling {self.model.name} by NUTS, which can take minutes. Maximum likelihood "
                '(the method "ml") is far quicker'
            )
        sampler, run = "nutpie", run_chains
        if options.sampler == "pymc":
            from bayescirc.inference.pymc_sampler import run_pymc

            sampler, run = "pymc", run_pymc
        runs = [run(each, settings, options.chains, self.rng, bars=bars) for each in self.optima]
        self._keep(collect_regions(self.optima, runs, self.rng), sampler, settings)
        return True

    @cached_property
    def _importance(self) -> ImportanceSampler:
        is_expensive = self.model.size > _EXPENSIVE_TERMS
        return ImportanceSampler(self.optima, self.rng, is_expensive=is_expensive)

    def _keep(self, regions: list[Region], sampler: str, settings: NutsSettings) -> None:
        shape = (self.options.chains, settings.draws)
        self.posterior = _assemble_posterior(self.optima, regions, shape, sampler, self.rng)
        if settings is _BRIEF:
            self.posterior = replace(self.posterior, warnings=_brief_sampling_warning(self.model))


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
