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
from bayescirc.inference.optimiser import Optimum, optimise
from bayescirc.inference.proposal import Proposal, effective_sample_size, normalised, resample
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
# The prior is a component too, since weak data leave much of a posterior as flat as it is. It
# starts with the first of these shares, and then gets the share that it explains, up to the second.
_FIRST_PRIOR_SHARE, _MOST_PRIOR_SHARE = 0.2, 0.5
# Adaptation learns from so many of the latest rounds. Each costs a pass over the others' draws.
_ROUNDS_REMEMBERED = 4
# The effective sample size that an inefficient proposal settles for, which passes the checks, and
# the number of draws that it may spend on more.
_ENOUGH_ESS, _AFFORDABLE_DRAWS = 1300, 10_000
# A draw this far above the maximum, in log-density, shows that there is a higher one.
_HIGHER = 2.0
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


class _Round(NamedTuple):
    """One round's proposal, the prior's share beside it, and their draws."""

    proposal: Proposal
    prior_share: float
    x: Array
    log_posterior: Array
    is_admitted: np.ndarray


class _HigherMaximum(Exception):
    """Raised with a draw from which a single component could never adapt to the posterior."""


class _AdaptiveSampler:
    """An adaptive importance sampler, which keeps the proposal and draws of each round."""

    def __init__(self, optima: Sequence[Optimum], rng: np.random.Generator) -> None:
        self.optimum = optima[0]
        self.rng = rng
        self.model = optima[0].density.model
        self.density = LogDensity(self.model, "mass")
        self._highest = self.density(self.optimum.x[None]).item()
        self.mixture = Proposal.around(optima)
        self.prior_share = 0.0 if self.model.is_nearly_normal else _FIRST_PRIOR_SHARE
        self.rounds: list[_Round] = []
        self._log_proposals: dict[tuple[int, int], Array] = {}

    def draw(self, count: int, *, targets_tail: bool = False) -> _Draws:
        """Adapt the proposal, draw `count` points from it, and record them as a new round."""
        proposal = self._next_proposal(targets_tail=targets_tail)
        of_prior = round(self.prior_share * count)
        x, is_inside = proposal.draw(count - of_prior, self.rng)
        is_inside &= is_unswitched(self.optimum, x)
        if of_prior:
            x = np.vstack([x, self._draw_prior(of_prior)])
            is_inside = np.append(is_inside, np.ones(of_prior, bool))
        is_admitted = self.model.symmetry.admits(x)
        if self.model.symmetry.is_strict:
            is_inside &= is_admitted
        logs = np.full(count, -np.inf)
        logs[is_inside] = np.nan_to_num(self.density(x[is_inside]), nan=-np.inf, neginf=-np.inf)
        if self.model.is_nearly_normal and logs.max() > self._highest + _HIGHER:
            raise _HigherMaximum(x[logs.argmax()])
        self.rounds.append(_Round(proposal, of_prior / count, x, logs, is_admitted))
        return self.pooled(len(self.rounds) - 1)

    def _draw_prior(self, count: int) -> Array:
        """Draw from the prior, with any modes numbered as at the optimum."""
        x = self.model.space.draw_prior(count, self.rng)
        x = self.model.symmetry.canonical(x, self.optimum.x)
        return self.optimum.x + self.model.space.difference(x, self.optimum.x)

    def _log_prior(self, x: Array) -> Array:
        """Return the log-density of `_draw_prior`."""
        return self.density.prior.log_density(x) + np.log(self.model.symmetry.copies)

    def _next_proposal(self, *, targets_tail: bool) -> Proposal:
        """Refit the mixture to the latest rounds, and add defensive components to it.

        With `targets_tail`, half of the draws go where the largest weights were.
        """
        if not self.rounds:
            # Nothing is known yet, so the defensive components are as wide as the prior.
            prior = self.model.space.draw_prior(100, self.rng)
            return self.mixture.guarded(_FIRST_DEFENSIVE_SHARE, prior.std(axis=0))
        pool = self.pooled(max(len(self.rounds) - _ROUNDS_REMEMBERED, 0))
        log_weights = pool.log_weights
        if self.model.is_nearly_normal:
            self.mixture = self.mixture.shifted_and_scaled(pool.x, log_weights)
        else:
            self._share_with_prior(pool.x, log_weights)
            self.mixture = self.mixture.refitted(pool.x, log_weights, self.rng)
        proposal = self.mixture.guarded(_DEFENSIVE_SHARE, np.zeros(self.model.space.size))
        if targets_tail:
            # Squaring the weights gives the law of where their variance comes from.
            tail = self.mixture.refitted(pool.x, 2 * log_weights, self.rng)
            proposal = proposal.mixed_with(tail)
        return proposal

    def _share_with_prior(self, x: Array, log_weights: Array) -> None:
        """Give the prior the share of the posterior at which it is denser than the mixture."""
        x = x[resample(log_weights, 500, self.rng)]
        explained = xp.sigmoid(self._log_prior(x) - self.mixture.log_density(x)).mean()
        self.prior_share = min(float(explained), _MOST_PRIOR_SHARE)

    def pooled(self, first: int = 0) -> _Draws:
        """Merge the rounds from `first` on, weighted as draws from the mix of their proposals."""
        numbers = range(first, len(self.rounds))
        rounds = self.rounds[first:]
        x = np.concatenate([each.x for each in rounds])
        log_terms = (
            np.log(len(self.rounds[own].x) / len(x))
            + np.concatenate([self._log_proposal(own, other) for other in numbers])
            for own in numbers
        )
        return _Draws(
            x,
            np.concatenate([each.log_posterior for each in rounds]),
            xp.log_sum(log_terms),
            np.concatenate([each.is_admitted for each in rounds]),
        )

    def _log_proposal(self, own: int, other: int) -> Array:
        """Return the log-density of one round's proposal at another's draws, and keep it."""
        if (own, other) not in self._log_proposals:
            proposal, share = self.rounds[own][:2]
            x = self.rounds[other].x
            logs = proposal.log_density(x)
            if share:
                logs = np.logaddexp(np.log1p(-share) + logs, np.log(share) + self._log_prior(x))
            self._log_proposals[own, other] = logs
        return self._log_proposals[own, other]


@np.errstate(all="ignore")  # defensive draws land where nothing is finite
def sample_by_importance(
    optima: Sequence[Optimum],
    shape: tuple[int, int],
    rng: np.random.Generator,
    *,
    is_expensive: bool,
    must_pass: bool = True,
    settles: bool = False,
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
    settles : bool
        Whether an inefficient proposal may stop at fewer effective draws than were asked for.

    Returns
    -------
    Region or None
        The chains and the evidence. None if a check fails, or if no draw has any density.

    References
    ----------
    Cornuet, Marin, Mira and Robert (2012), "Adaptive multiple importance sampling".
    """
    model = optima[0].density.model
    budget = _choose_budget(model, shape[0] * shape[1], is_expensive=is_expensive)
    target_ess = max(budget.ess_share * np.prod(shape), _FEW_DRAWS / 2)
    affordable = _AFFORDABLE_DRAWS / 2 if is_expensive else _AFFORDABLE_DRAWS
    while True:
        sampler = _AdaptiveSampler(optima, rng)
        try:
            efficiency = _adapt_proposal(sampler, budget)
            # Cheap draws are worth trying however the pilots went, as the proposal still improves.
            least = _LEAST_EFFICIENCY if must_pass and is_expensive else 0.0
            if efficiency is None or efficiency <= least:
                return None
            enough = max(efficiency * affordable, _ENOUGH_ESS) if settles else np.inf
            draws, has_passed = _draw_to_target_ess(sampler, min(target_ess, enough), efficiency)
        except _HigherMaximum as found:
            optima = [optimise(sampler.density, found.args[0], tolerance=0.1)]
            continue
        if must_pass and not has_passed:
            return None
        return _resample_into_chains(draws, shape, model.symmetry.copies, rng)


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
        count = min(
            int(missing_ess / expected_efficiency), max(_AFFORDABLE_DRAWS, 3 * int(target_ess))
        )
        sampler.draw(count, targets_tail=has_long_tail)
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
