"""Rounds of importance draws, each from a proposal that is refitted to those before it.

References
----------
Cornuet, Marin, Mira and Robert (2012), "Adaptive multiple importance sampling".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayescirc.core import compat, xp
from bayescirc.core.circle import Array
from bayescirc.inference.density import LogDensity
from bayescirc.inference.optimiser import Optimum
from bayescirc.inference.proposal import Proposal, effective_sample_size, normalised, resample
from bayescirc.inference.regions import LEAST_ADMITTED, is_unswitched

# The share of draws for the wide, defensive components. More find distant mass, but waste draws.
_FIRST_DEFENSIVE_SHARE = 0.4
_DEFENSIVE_SHARE, _DEFENSIVE_SHARE_BESIDE_TEMPERED = 0.15, 0.05
# The prior is a component too, since weak data leave much of a posterior as flat as it is. It
# starts with the first of these shares, and then gets the share that it explains, up to the second.
_FIRST_PRIOR_SHARE, _MOST_PRIOR_SHARE = 0.2, 0.5
# A second mixture follows the posterior with its likelihood raised to this power. That is flat
# enough to join the lesser maxima to the main one, and so finds those that no search did.
_POWER, _TEMPERED_SHARE = 0.3, 0.25
# Adaptation learns from so many of the latest rounds. Each costs a pass over the others' draws.
_ROUNDS_REMEMBERED = 4
# A draw this far above the maximum, in log-density, shows that there is a higher one.
_HIGHER = 2.0


class WeightedDraws(NamedTuple):
    """The draws that have some density, out of a `total`, with what gives their weights."""

    x: Array
    log_posterior: Array
    log_proposal: Array
    is_admitted: np.ndarray
    total: int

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
    def ess(self) -> float:
        """The effective sample size."""
        if not len(self.x):
            return 0.0
        logs = self.log_weights
        return float(effective_sample_size(np.exp(logs - logs.max())))

    @property
    def efficiency(self) -> float:
        """The effective sample size, as a share of all the draws."""
        return self.ess / self.total

    @property
    def pareto_k(self) -> tuple[float, float]:
        """The shape of the weights' tail, and the most that ArviZ allows for so many draws."""
        logs = self.log_weights
        return compat.pareto_k(logs), compat.most_pareto_k(int(np.isfinite(logs).sum()))


class _Round(NamedTuple):
    """One round's proposal, the prior's share beside it, and their draws."""

    proposal: Proposal
    prior_share: float
    total: int
    x: Array
    straightened: Array
    log_prior: Array
    log_posterior: Array
    is_admitted: np.ndarray


class HigherMaximum(Exception):
    """Raised with a draw from which a single component could never adapt to the posterior."""


class AdaptiveRounds:
    """Draws rounds from a proposal that adapts, and keeps each round's proposal and draws.

    The proposal lives in coordinates in which the model's `ridge` is straight. That map is a shear,
    so densities need no Jacobian.
    """

    def __init__(self, optima: Sequence[Optimum], rng: np.random.Generator) -> None:
        self.optimum = optima[0]
        self.rng = rng
        self.model = optima[0].density.model
        self.density = LogDensity(self.model, "mass")
        self._highest = self.density(self.optimum.x[None]).item()
        self.mixture = self.tempered = Proposal.around(optima).mapped(self._straightened)
        self.prior_share = 0.0 if self.model.is_nearly_normal else _FIRST_PRIOR_SHARE
        self.rounds: list[_Round] = []
        self._log_proposals: dict[tuple[int, int], Array] = {}

    def draw(self, count: int, *, targets_tail: bool = False) -> WeightedDraws:
        """Adapt the proposal, draw `count` points from it, and record them as a new round."""
        proposal = self._next_proposal(targets_tail=targets_tail)
        of_prior = round(self.prior_share * count)
        straightened, is_inside = proposal.draw(count - of_prior, self.rng)
        x = straightened + self.model.ridge(straightened)
        x = x[is_inside & is_unswitched(self.optimum, x)]
        if of_prior:
            x = np.vstack([x, self._draw_prior(of_prior)])
        is_admitted = self.model.symmetry.admits(x)
        if self.model.symmetry.is_strict:
            x, is_admitted = x[is_admitted], is_admitted[is_admitted]
        logs = self.density(x)
        has_density = np.isfinite(logs)
        x, logs, is_admitted = x[has_density], logs[has_density], is_admitted[has_density]
        if self.model.is_nearly_normal and (logs > self._highest + _HIGHER).any():
            raise HigherMaximum(x[logs.argmax()])
        self.rounds.append(
            _Round(
                proposal,
                of_prior / count,
                count,
                x,
                self._straightened(x),
                self._log_prior(x),
                logs,
                is_admitted,
            )
        )
        return self.pooled(len(self.rounds) - 1)

    def _straightened(self, x: Array) -> Array:
        """Map the model's coordinates to the proposal's."""
        return x - self.model.ridge(x)

    def _draw_prior(self, count: int) -> Array:
        """Draw from the prior, with any modes numbered as at the optimum."""
        x = self.model.space.draw_prior(count, self.rng)
        x = self.model.symmetry.canonical(x, self.optimum.x)
        return self.optimum.x + self.model.space.difference(x, self.optimum.x)

    def _log_prior(self, x: Array) -> Array:
        """Return the log-density of `_draw_prior`."""
        return self.density.prior.log_density(x) + np.log(self.model.symmetry.copies)

    def _next_proposal(self, *, targets_tail: bool) -> Proposal:
        """Refit the mixtures to the latest rounds, and add defensive components.

        With `targets_tail`, half of the draws go where the largest weights were.
        """
        if not self.rounds:
            # Nothing is known yet, so the defensive components are as wide as the prior.
            prior = self.model.space.draw_prior(100, self.rng)
            return self.mixture.guarded(_FIRST_DEFENSIVE_SHARE, prior.std(axis=0))
        pool = self.pooled(max(len(self.rounds) - _ROUNDS_REMEMBERED, 0))
        log_weights = pool.log_weights
        points = self._straightened(pool.x)
        no_reach = np.zeros(self.model.space.size)
        if self.model.is_nearly_normal:
            self.mixture = self.mixture.shifted_and_scaled(points, log_weights)
            proposal = self.mixture.guarded(_DEFENSIVE_SHARE, no_reach)
        else:
            self._share_with_prior(pool.x, log_weights)
            self.mixture = self.mixture.refitted(points, log_weights, self.rng)
            log_likelihood = pool.log_posterior - self._log_prior(pool.x)
            flattened = log_weights - (1 - _POWER) * log_likelihood
            self.tempered = self.tempered.refitted(points, flattened, self.rng)
            proposal = self.mixture.guarded(_DEFENSIVE_SHARE_BESIDE_TEMPERED, no_reach)
            proposal = proposal.mixed_with(self.tempered, _TEMPERED_SHARE)
        if targets_tail:
            # Squaring the weights gives the law of where their variance comes from.
            tail = self.mixture.refitted(points, 2 * log_weights, self.rng)
            proposal = proposal.mixed_with(tail, 0.5)
        return proposal

    def _share_with_prior(self, x: Array, log_weights: Array) -> None:
        """Give the prior the share of the posterior at which it is denser than the mixture."""
        x = x[resample(log_weights, 500, self.rng)]
        log_mixture = self.mixture.log_density(self._straightened(x))
        explained = xp.sigmoid(self._log_prior(x) - log_mixture).mean()
        self.prior_share = min(float(explained), _MOST_PRIOR_SHARE)

    def pooled(self, first: int = 0) -> WeightedDraws:
        """Merge the rounds from `first` on, weighted as draws from the mix of their proposals."""
        numbers = range(first, len(self.rounds))
        rounds = self.rounds[first:]
        total = sum(each.total for each in rounds)
        log_terms = (
            np.log(self.rounds[own].total / total)
            + np.concatenate([self._log_proposal(own, other) for other in numbers])
            for own in numbers
        )
        return WeightedDraws(
            np.concatenate([each.x for each in rounds]),
            np.concatenate([each.log_posterior for each in rounds]),
            xp.log_sum(log_terms),
            np.concatenate([each.is_admitted for each in rounds]),
            total,
        )

    def _log_proposal(self, own: int, other: int) -> Array:
        """Return the log-density of one round's proposal at another's draws, and keep it."""
        if (own, other) not in self._log_proposals:
            proposal, share = self.rounds[own][:2]
            drawn = self.rounds[other]
            logs = proposal.log_density(drawn.straightened)
            if share:
                logs = xp.log_sum([np.log1p(-share) + logs, np.log(share) + drawn.log_prior])
            self._log_proposals[own, other] = logs
        return self._log_proposals[own, other]
