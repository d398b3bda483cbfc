"""A posterior of few parameters by adaptive importance sampling, checked by Pareto k.

The proposal starts at the local maxima, and each round refits it to all the draws so far (Cornuet,
Marin, Mira and Robert 2012). The pilot draws that adapted it are not kept, as they would bias the
evidence. This takes a tenth of the evaluations of NUTS, and neither gradients nor compiling.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayescirc.core import compat, xp
from bayescirc.core.circle import Array
from bayescirc.inference.density import LogDensity
from bayescirc.inference.nuts import Chains
from bayescirc.inference.optimiser import Optimum
from bayescirc.inference.proposal import Proposal, effective_sample_size, normalised
from bayescirc.inference.regions import LEAST_ADMITTED, Region, is_unswitched
from bayescirc.models.base import Model

# With more parameters NUTS is the default, unless the posterior is nearly normal.
MOST_PARAMETERS = 24
# Limits on the rounds that adapt the proposal, and on those whose draws are kept. More rounds
# succeed more often, but delay the fall back to NUTS.
_MOST_PILOTS = 8
_MOST_RUNS = 10
# Efficiency is the effective sample size over the number of draws.
_GOOD_EFFICIENCY = 0.5  # adaptation may stop here
_LEAST_EFFICIENCY = 0.04  # below this, too many draws would be needed
# The share of draws for the wide, defensive components. More find distant mass, but waste draws.
_FIRST_DEFENSIVE_SHARE = 0.4
_DEFENSIVE_SHARE = 0.15
# Fewer draws than this do not repay a long adaptation.
_FEW_DRAWS = 100


class _Draws(NamedTuple):
    """Draws from a proposal, with the densities that give their importance weights."""

    x: Array
    log_posterior: Array
    log_proposal: Array
    is_admitted: np.ndarray

    @property
    def log_weights(self) -> Array:
        """The log importance weights, with draws that the model does not admit at weight 0.

        If the admitted draws hold too little of the weight, all are kept.
        """
        logs = self.log_posterior - self.log_proposal
        if normalised(np.exp(logs - logs.max())) @ self.is_admitted > LEAST_ADMITTED:
            return np.where(self.is_admitted, logs, -np.inf)
        return logs

    @property
    def efficiency(self) -> float:
        """The effective sample size, as a share of the draws."""
        logs = self.log_weights
        return float(effective_sample_size(np.exp(logs - logs.max()))) / len(logs)

    @property
    def pareto_k(self) -> tuple[float, float]:
        """The shape of the weights' tail, and the most that ArviZ allows for so many draws."""
        logs = self.log_weights
        return compat.pareto_k(logs), compat.most_pareto_k(int(np.isfinite(logs).sum()))


class _AdaptiveSampler:
    """An adaptive importance sampler, which keeps the proposal and draws of each round."""

    def __init__(self, optima: Sequence[Optimum], rng: np.random.Generator) -> None:
        self.optimum = optima[0]
        self.rng = rng
        self.model = optima[0].density.model
        self.density = LogDensity(self.model, "mass")
        self.mixture = Proposal.around(optima)
        self.rounds: list[tuple[Proposal, _Draws]] = []

    def draw(self, count: int, *, targets_tail: bool = False) -> _Draws:
        """Adapt the proposal, draw `count` points from it, and record them as a new round."""
        proposal = self._next_proposal(targets_tail=targets_tail)
        x, is_inside = proposal.draw(count, self.rng)
        is_inside &= is_unswitched(self.optimum, x)
        if self.model.symmetry.is_strict:
            is_inside &= self.model.symmetry.admits(x)
        logs = np.full(count, -np.inf)
        logs[is_inside] = np.nan_to_num(self.density(x[is_inside]), nan=-np.inf, neginf=-np.inf)
        draws = _Draws(x, logs, proposal.log_density(x), self.model.symmetry.admits(x))
        self.rounds.append((proposal, draws))
        return draws

    def _next_proposal(self, *, targets_tail: bool) -> Proposal:
        """Refit the mixture to all the rounds so far, and add defensive components to it.

        With `targets_tail`, half of the draws go where the largest weights were.
        """
        if not self.rounds:
            # Nothing is known yet, so the defensive components are as wide as the prior.
            prior = self.model.space.draw_prior(100, self.rng)
            return self.mixture.guarded(_FIRST_DEFENSIVE_SHARE, prior.std(axis=0))
        pool = self.pooled()
        if self.model.is_nearly_normal:
            self.mixture = self.mixture.shifted_and_scaled(pool.x, pool.log_weights)
        else:
            self.mixture = self.mixture.refitted(pool.x, pool.log_weights, self.rng)
        proposal = self.mixture.guarded(_DEFENSIVE_SHARE, np.zeros(self.model.space.size))
        if targets_tail:
            # Squaring the weights gives the law of where their variance comes from.
            tail = self.mixture.refitted(pool.x, 2 * pool.log_weights, self.rng)
            proposal = proposal.mixed_with(tail)
        return proposal

    def pooled(self, first: int = 0) -> _Draws:
        """Merge the rounds from `first` on, weighted as draws from the mix of their proposals."""
        rounds = self.rounds[first:]
        all_draws = [draws for _, draws in rounds]
        if len(rounds) == 1:
            return all_draws[0]
        fields = zip(*all_draws, strict=True)
        pool = _Draws(*map(np.concatenate, fields))
        log_terms = (
            np.log(len(draws.x) / len(pool.x)) + proposal.log_density(pool.x)
            for proposal, draws in rounds
        )
        return pool._replace(log_proposal=xp.log_sum(log_terms))


@np.errstate(all="ignore")  # defensive draws land where nothing is finite
def sample_by_importance(
    optima: Sequence[Optimum],
    shape: tuple[int, int],
    rng: np.random.Generator,
    *,
    is_expensive: bool,
    must_pass: bool = True,
) -> Region | None:
    """Sample a posterior by adaptive importance sampling, and resample the draws into chains.

    Parameters
    ----------
    optima : sequence of Optimum
        The posterior's separate local maxima, the largest first.
    shape : tuple of int
        The numbers of chains, and of draws in each.
    rng : numpy.random.Generator
        The source of all randomness.
    is_expensive : bool
        Whether the density is slow to evaluate, so that fewer points should be drawn.
    must_pass : bool
        If False, return the draws even if their efficiency or Pareto k is poor.

    Returns
    -------
    Region or None
        The chains and the evidence. None if a check fails, or if no draw has any density.

    References
    ----------
    Cornuet, Marin, Mira and Robert (2012), "Adaptive multiple importance sampling".
    """
    sampler = _AdaptiveSampler(optima, rng)
    budget = _choose_budget(sampler.model, shape[0] * shape[1], is_expensive=is_expensive)
    efficiency = _adapt_proposal(sampler, budget)
    if efficiency is None or (must_pass and efficiency <= _LEAST_EFFICIENCY):
        return None
    target_ess = max(budget.ess_share * np.prod(shape), _FEW_DRAWS / 2)
    draws, has_passed = _draw_to_target_ess(sampler, target_ess, efficiency)
    if must_pass and not has_passed:
        return None
    return _resample_into_chains(draws, shape, sampler.model.symmetry.copies, rng)


class _Budget(NamedTuple):
    """How much work to spend on one posterior."""

    pilot_draws: int  # in each round of adaptation
    least_pilots: int
    good_efficiency: float  # at which adaptation may stop
    ess_share: float  # the effective sample size to reach, as a share of the draws asked for


def _choose_budget(model: Model, wanted: int, *, is_expensive: bool) -> _Budget:
    """Choose the size of the pilot rounds and the targets, by the model's size and cost."""
    size = model.space.size
    least_pilots = 2 if is_expensive else 3
    if wanted < _FEW_DRAWS:
        return _Budget(_FEW_DRAWS, least_pilots=1, good_efficiency=0.15, ess_share=1.0)
    if model.is_nearly_normal:
        # More pilots gain little there, and the worst of many ESSs needs a margin.
        return _Budget(300 + 2 * size, least_pilots, good_efficiency=0.3, ess_share=0.85)
    if is_expensive:
        return _Budget(max(40 * size, 150), least_pilots, _GOOD_EFFICIENCY, ess_share=0.6)
    return _Budget(max(150 * size, 600), least_pilots, _GOOD_EFFICIENCY, ess_share=0.75)


def _adapt_proposal(sampler: _AdaptiveSampler, budget: _Budget) -> float | None:
    """Run pilot rounds until the efficiency is good or stops rising, and return the best.

    Return None if a round has no draw with any density.
    """
    best = 0.0
    for count in range(1, _MOST_PILOTS + 1):
        efficiency = sampler.draw(budget.pilot_draws).efficiency
        if np.isnan(efficiency):
            return None
        has_levelled = count > 4 and 0.8 * best < efficiency < 1.1 * best
        best = max(best, efficiency)
        if count >= budget.least_pilots and (efficiency > budget.good_efficiency or has_levelled):
            break
    return best


def _draw_to_target_ess(
    sampler: _AdaptiveSampler, target_ess: float, pilot_efficiency: float
) -> tuple[_Draws, bool]:
    """Draw rounds until the effective sample size is near its target and Pareto k is acceptable.

    Return the draws of those rounds, and whether both conditions were met.
    """
    first = len(sampler.rounds)
    missing_ess = target_ess
    efficiency = pilot_efficiency
    has_long_tail = False
    for _ in range(_MOST_RUNS):
        expected_efficiency = max(efficiency, pilot_efficiency / 2, _LEAST_EFFICIENCY / 2)
        sampler.draw(int(missing_ess / expected_efficiency), targets_tail=has_long_tail)
        draws = sampler.pooled(first)
        efficiency = draws.efficiency
        missing_ess = target_ess - efficiency * len(draws.x)
        pareto_k, limit = draws.pareto_k
        if missing_ess < 0.25 * target_ess and pareto_k <= limit:
            return draws, True
        # The next round aims at between a quarter and a half of the target.
        missing_ess = max(min(missing_ess, target_ess / 2), target_ess / 4)
        has_long_tail = pareto_k > limit
        if has_long_tail:
            missing_ess = max(missing_ess, target_ess / 2)
    return draws, False


def _resample_into_chains(
    draws: _Draws, shape: tuple[int, int], copies: int, rng: np.random.Generator
) -> Region:
    """Resample weighted draws into chains, and estimate the evidence by their mean weight."""
    logs = draws.log_weights
    # Each chain is weighted apart from the others, so that a heavy draw shows in R-hat.
    parts = np.array_split(rng.permutation(np.flatnonzero(np.isfinite(logs))), shape[0])
    chosen = np.array([part[resample(logs[part], shape[1], rng)] for part in parts])
    stats = {"diverging": np.zeros(shape, bool), "lp": draws.log_posterior[chosen]}

    logs = draws.log_posterior - draws.log_proposal
    weights = np.exp(logs - logs.max())
    mean = max(np.mean(weights * draws.is_admitted), weights.mean() / len(logs))
    log_evidence = logs.max() + np.log(mean * copies)
    error = np.sqrt(max(1 / draws.efficiency - 1, 0) / len(logs))
    return Region(Chains(draws.x[chosen], stats), log_evidence, error, *draws.pareto_k)


def resample(log_weights: Array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return `count` indices, chosen by systematic resampling.

    They are in order, so repeats lie side by side, where ArviZ's ESS accounts for them.
    """
    ends = np.exp(log_weights - log_weights.max()).cumsum()
    return np.searchsorted(ends, ends[-1] * (np.arange(count) + rng.random()) / count)
