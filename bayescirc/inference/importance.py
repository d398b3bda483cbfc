"""A posterior of few parameters by adaptive importance sampling, checked by Pareto k.

The proposal starts at the summits, and each round refits it to all the draws so far (Cornuet,
Marin, Mira and Robert 2012). The draws that shaped it are not kept, as they would bias the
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
from bayescirc.inference.proposal import Proposal, effective, normalised
from bayescirc.inference.regions import LEAST_ADMITTED, Region, is_unswitched

MOST_PARAMETERS = 24  # unless the posterior is nearly normal
_MOST_PILOTS, _MOST_RUNS = 8, 10
# Efficiency is the effective share of the draws.
_GOOD_EFFICIENCY, _LEAST_EFFICIENCY = 0.5, 0.04


class _Draws(NamedTuple):
    x: Array
    log_posterior: Array
    log_proposal: Array
    is_admitted: np.ndarray

    @property
    def log_weights(self) -> Array:
        """Keep to what the model admits, unless that would leave too little."""
        logs = self.log_posterior - self.log_proposal
        if normalised(np.exp(logs - logs.max())) @ self.is_admitted > LEAST_ADMITTED:
            return np.where(self.is_admitted, logs, -np.inf)
        return logs

    @property
    def efficiency(self) -> float:
        return float(effective(np.exp((logs := self.log_weights) - logs.max()))) / len(logs)

    @property
    def pareto_k(self) -> tuple[float, float]:
        """The shape of the weights' tail, and the most that ArviZ allows for so many draws."""
        logs = self.log_weights
        return compat.pareto_k(logs), compat.most_pareto_k(int(np.isfinite(logs).sum()))


class _Sampler:
    def __init__(self, optima: Sequence[Optimum], rng: np.random.Generator) -> None:
        self.optimum, self.rng, self.model = optima[0], rng, optima[0].density.model
        self.density, self.mixture = LogDensity(self.model, "mass"), Proposal.around(optima)
        self.rounds: list[tuple[Proposal, _Draws]] = []

    def draw(self, count: int, *, chases_tail: bool = False) -> _Draws:
        """Refit the proposal to the rounds so far, and add one."""
        if self.rounds:
            pool = self.pooled()
            if self.model.is_nearly_normal:
                self.mixture = self.mixture.adjusted(pool.x, pool.log_weights)
            else:
                self.mixture = self.mixture.refitted(pool.x, pool.log_weights, self.rng)
            proposal = self.mixture.guarded(0.15, np.zeros(self.model.space.size))
            if chases_tail:
                # Squaring the weights gives the law of where their variance comes from.
                tail = self.mixture.refitted(pool.x, 2 * pool.log_weights, self.rng)
                proposal = proposal.mixed_with(tail)
        else:  # the first scouts go as far as the prior does
            prior = self.model.space.draw_prior(100, self.rng)
            proposal = self.mixture.guarded(0.4, prior.std(axis=0))
        x, is_inside = proposal.draw(count, self.rng)
        is_inside &= is_unswitched(self.optimum, x)
        logs = np.full(count, -np.inf)
        logs[is_inside] = np.nan_to_num(self.density(x[is_inside]), nan=-np.inf, neginf=-np.inf)
        draws = _Draws(x, logs, proposal.log_density(x), self.model.symmetry.admits(x))
        self.rounds.append((proposal, draws))
        return draws

    def pooled(self, first: int = 0) -> _Draws:
        """Take the rounds from `first` on as draws from the mixture of their proposals."""
        rounds = self.rounds[first:]
        if len(rounds) == 1:
            return rounds[0][1]
        pool = _Draws(*map(np.concatenate, zip(*(draws for _, draws in rounds), strict=True)))
        each = (np.log(len(draws.x) / len(pool.x)) + p.log_density(pool.x) for p, draws in rounds)
        return pool._replace(log_proposal=xp.log_sum(each))


@np.errstate(all="ignore")  # scouts go where nothing is finite
def sample_by_importance(
    optima: Sequence[Optimum],
    shape: tuple[int, int],
    rng: np.random.Generator,
    *,
    is_expensive: bool,
    must_pass: bool = True,
) -> Region | None:
    """Draw chains of `shape`, with fewer evaluations if those are dear.

    Return None if no proposal passes the checks. Without `must_pass`, return the draws anyway.
    """
    sampler, size = _Sampler(optima, rng), len(optima[0].x)
    pilot = max(40 * size, 150) if is_expensive else max(150 * size, 600)
    share, good = 0.6 if is_expensive else 0.75, _GOOD_EFFICIENCY
    if sampler.model.is_nearly_normal:
        # More pilots gain little there, and the worst of many ESSs needs a margin.
        pilot, share, good = 300 + 2 * size, 0.85, 0.3
    wanted, best = max(share * np.prod(shape), 100), 0.0
    for count in range(1, _MOST_PILOTS + 1):
        efficiency = sampler.draw(pilot).efficiency
        if np.isnan(efficiency):
            return None
        has_levelled = count > 4 and 0.8 * best < efficiency < 1.1 * best
        best = max(best, efficiency)
        if count > 2 - is_expensive and (efficiency > good or has_levelled):
            break
    if must_pass and best <= _LEAST_EFFICIENCY:
        return None
    first, lacking, efficiency = len(sampler.rounds), wanted, best
    has_long_tail = False
    for _ in range(_MOST_RUNS):
        count = int(lacking / max(efficiency, best / 2, _LEAST_EFFICIENCY / 2))
        sampler.draw(count, chases_tail=has_long_tail)
        draws = sampler.pooled(first)
        efficiency = draws.efficiency
        lacking = wanted - efficiency * len(draws.x)
        pareto_k, limit = draws.pareto_k
        if lacking < 0.25 * wanted and pareto_k <= limit:
            break
        lacking = max(min(lacking, wanted / 2), wanted / 4)
        has_long_tail = pareto_k > limit
        if has_long_tail:
            lacking = max(lacking, wanted / 2)
    else:
        if must_pass:
            return None
    return _region(draws, shape, sampler.model.symmetry.copies, rng)


def _region(draws: _Draws, shape: tuple[int, int], copies: int, rng: np.random.Generator) -> Region:
    """Turn weighted draws into chains, and their mean weight into the evidence."""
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
    """Resample in order. Repeats then lie side by side, where ArviZ's ESS accounts for them."""
    ends = np.exp(log_weights - log_weights.max()).cumsum()
    return np.searchsorted(ends, ends[-1] * (np.arange(count) + rng.random()) / count)
