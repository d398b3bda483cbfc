"""A posterior of few parameters by adaptive importance sampling, checked by Pareto k.

The proposal starts at the local maxima. The pilot draws that adapt it are not kept, as they would
bias the evidence. This takes a tenth of the evaluations of NUTS, and neither gradients nor
compiling.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayescirc.inference.adaptive import AdaptiveRounds, HigherMaximum, WeightedDraws
from bayescirc.inference.nuts import Chains
from bayescirc.inference.optimiser import Optimum, optimise
from bayescirc.inference.proposal import effective_sample_size, resample
from bayescirc.inference.regions import Region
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
# The effective sample size that an inefficient proposal settles for, which passes the checks, and
# the number of draws that it may spend on more.
_ENOUGH_ESS, _AFFORDABLE_DRAWS = 1300, 10_000
# Fewer draws than the first of these repay next to no adaptation, and up to the second, little.
_FEW_DRAWS, _SHORT_RUN = 100, 400


class ImportanceSampler:
    """Samples one posterior. A later call goes on from the proposal and draws of the last.

    Parameters
    ----------
    optima : sequence of Optimum
        The posterior's separate local maxima, the largest first.
    rng : numpy.random.Generator
        The source of all randomness.
    is_expensive : bool
        Whether the density is slow to evaluate, so that fewer points should be drawn.
    """

    def __init__(
        self, optima: Sequence[Optimum], rng: np.random.Generator, *, is_expensive: bool
    ) -> None:
        self.model = optima[0].density.model
        self.rng = rng
        self.is_expensive = is_expensive
        self._adaptive = AdaptiveRounds(optima, rng)
        self._pilots = 0  # the number of rounds that only adapted the proposal

    @np.errstate(all="ignore")  # defensive draws land where nothing is finite
    def sample(
        self, shape: tuple[int, int], *, must_pass: bool = True, settles: bool = False
    ) -> Region | None:
        """Draw until there are enough effective draws, and resample them into chains.

        Parameters
        ----------
        shape : tuple of int
            The numbers of chains, and of draws in each.
        must_pass : bool
            If False, return the draws even if their efficiency or Pareto k is poor.
        settles : bool
            Whether an inefficient proposal may stop at fewer effective draws than were asked for.

        Returns
        -------
        Region or None
            The chains and the evidence. None if a check fails, or if no draw has any density.
        """
        while True:
            try:
                return self._sample(shape, must_pass=must_pass, settles=settles)
            except HigherMaximum as found:
                higher = optimise(self._adaptive.density, found.args[0], tolerance=0.1)
                self._adaptive = AdaptiveRounds([higher], self.rng)
                self._pilots = 0

    def _sample(self, shape: tuple[int, int], *, must_pass: bool, settles: bool) -> Region | None:
        """Adapt the proposal if that has not been done, and then draw."""
        wanted = shape[0] * shape[1]
        budget = _choose_budget(self.model, wanted, is_expensive=self.is_expensive)
        if self._pilots:
            so_far = self._adaptive.pooled(self._pilots)
            efficiency, ess = so_far.efficiency, so_far.ess
        else:
            efficiency, ess = _adapt_proposal(self._adaptive, budget), 0.0
            # Cheap draws are worth trying however the pilots went, as the proposal still improves.
            if efficiency <= (_LEAST_EFFICIENCY if must_pass and self.is_expensive else 0.0):
                return None
            self._pilots = len(self._adaptive.rounds)
        target = max(budget.ess_share * wanted, _FEW_DRAWS / 2)
        if settles:
            affordable = _AFFORDABLE_DRAWS / 2 if self.is_expensive else _AFFORDABLE_DRAWS
            target = min(target, max(efficiency * affordable, _ENOUGH_ESS, 2 * ess))
        draws, has_passed = self._draw_to_target_ess(target, ess, efficiency)
        if must_pass and not has_passed:
            return None
        return _resample_into_chains(draws, shape, self.model.symmetry.copies, self.rng)

    def _draw_to_target_ess(
        self, target: float, ess: float, efficiency: float
    ) -> tuple[WeightedDraws, bool]:
        """Draw rounds until the effective sample size is near `target` and Pareto k is acceptable.

        `ess` is that of the draws kept so far, and `efficiency` is what to expect. Return all the
        draws since the pilots, and whether both conditions were met.
        """
        missing = max(target - ess, target / 4)
        least_efficiency = max(efficiency, _LEAST_EFFICIENCY) / 2
        most_draws = max(_AFFORDABLE_DRAWS, 3 * int(target))
        has_long_tail = False
        for _ in range(_MOST_RUNS):
            count = min(int(missing / max(efficiency, least_efficiency)), most_draws)
            self._adaptive.draw(count, targets_tail=has_long_tail)
            draws = self._adaptive.pooled(self._pilots)
            efficiency = draws.efficiency
            missing = target - draws.ess
            pareto_k, limit = draws.pareto_k
            if missing < target / 4 and pareto_k <= limit:
                return draws, True
            has_long_tail = pareto_k > limit
            # The next round aims at between a quarter and a half of the target.
            missing = target / 2 if has_long_tail else min(max(missing, target / 4), target / 2)
        return draws, False


class _Budget(NamedTuple):
    """How much work to spend on one posterior."""

    pilot_draws: int  # in each round of adaptation
    least_pilots: int
    good_efficiency: float  # at which adaptation may stop
    ess_share: float  # the effective sample size to reach, as a share of the draws asked for


def _choose_budget(model: Model, wanted: int, *, is_expensive: bool) -> _Budget:
    """Choose the size of the pilot rounds and the targets, by the model's size and cost."""
    size = model.space.size
    least_pilots = 2 if is_expensive or wanted <= _SHORT_RUN else 3
    if wanted < _FEW_DRAWS:
        return _Budget(_FEW_DRAWS, least_pilots=1, good_efficiency=0.15, ess_share=1.0)
    if model.is_nearly_normal:
        # More pilots gain little there, and the worst of many ESSs needs a margin.
        return _Budget(300 + 2 * size, least_pilots, good_efficiency=0.3, ess_share=0.85)
    if is_expensive or wanted <= _SHORT_RUN:
        return _Budget(max(40 * size, 150), least_pilots, _GOOD_EFFICIENCY, ess_share=0.6)
    return _Budget(max(150 * size, 600), least_pilots, _GOOD_EFFICIENCY, ess_share=0.75)


def _adapt_proposal(sampler: AdaptiveRounds, budget: _Budget) -> float:
    """Run pilot rounds until the efficiency is good or stops rising, and return the best.

    Return 0 if a round has no draw with any density.
    """
    best = 0.0
    for count in range(1, _MOST_PILOTS + 1):
        efficiency = sampler.draw(budget.pilot_draws).efficiency
        if not efficiency > 0:
            return 0.0
        has_levelled = count > 4 and 0.8 * best < efficiency < 1.1 * best
        best = max(best, efficiency)
        if count >= budget.least_pilots and (efficiency > budget.good_efficiency or has_levelled):
            break
    return best


def _resample_into_chains(
    draws: WeightedDraws, shape: tuple[int, int], copies: int, rng: np.random.Generator
) -> Region:
    """Resample weighted draws into chains, and estimate the evidence by their mean weight."""
    logs = draws.log_weights
    # Each chain is weighted apart from the others, so that a heavy draw shows in R-hat.
    parts = np.array_split(rng.permutation(np.flatnonzero(np.isfinite(logs))), shape[0])
    chosen = np.array([part[resample(logs[part], shape[1], rng)] for part in parts])
    stats = {"diverging": np.zeros(shape, bool), "lp": draws.log_posterior[chosen]}

    logs = draws.log_posterior - draws.log_proposal
    weights = np.exp(logs - logs.max())
    admitted = weights[draws.is_admitted]
    if admitted.sum() < weights.sum() / draws.total:
        # Too little is admitted to measure, so it counts as one draw of the mean weight.
        admitted = np.array([weights.sum() / draws.total])
    log_evidence = logs.max() + np.log(admitted.sum() / draws.total * copies)
    error = np.sqrt(max(1 / float(effective_sample_size(admitted)) - 1 / draws.total, 0))
    return Region(Chains(draws.x[chosen], stats), log_evidence, error, *draws.pareto_k)
