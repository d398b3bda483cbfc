"""A fit's checks of itself, and the warnings that come of them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bayescirc.core.circle import signed
from bayescirc.core.errors import require_count
from bayescirc.core.messages import code_of, either, warning
from bayescirc.diagnostics import goodness, screen
from bayescirc.results.hooks import FitHooks

if TYPE_CHECKING:
    pass

LOOK_AT_PLOT = either("Look at .plot()", "Look at a --report")


class FitChecks(FitHooks):
    """The part of `Fit` that finds its warnings."""

    def check(self, replicates: int = 400, seed: Any = 0) -> goodness.GoodnessOfFit:
        """Test the fit against data simulated from it, and measure the misfit.

        A failure joins `warnings`, if the quicker check that every fit runs had let it pass.

        Parameters
        ----------
        replicates : int
            The number of data sets to simulate.
        seed : int or Generator
            The seed of the simulations.

        Returns
        -------
        GoodnessOfFit
            The test's statistic and p-value, and the size and arc of the largest misfit.
        """
        require_count("replicates", replicates, 1)
        rng = np.random.default_rng(seed)
        statistic, p_value = goodness.predictive_test(
            self._classifier, self._misfit, replicates, rng, self._refit
        )
        misfit = self._misfit(self._best.model, self._typical)
        start, end = self.data.direction(np.array(misfit.arc)).tolist()
        result = goodness.GoodnessOfFit(statistic, p_value, misfit.size, (start, end))
        if result.fails and screen.POOR_FIT not in map(code_of, self.warnings):
            self.warnings.append(self._describe_misfit(misfit))
        return result

    def _find_warnings(self) -> list[str]:
        """Collect the warnings of the data, the problem, the checks and the estimates."""
        return [
            *self.data.warnings,
            *self._problem.warnings,
            *self._check_assumptions(),
            *self._misfit_warnings(),
            *self._estimate_warnings(),
            *self._best.conflicts,
        ]

    def _sampling_warnings(self) -> list[str]:
        """Return the sampler's warnings. A point estimate has none."""
        return self._estimate_warnings() if self.method == "posterior" else []

    def _misfit_warnings(self) -> list[str]:
        """Warn if the quick check finds a misfit that is both large and significant."""
        misfit = self._quick_misfit()
        is_poor = misfit.size > goodness.LARGE_MISFIT and misfit.u2 > self._most_u2
        return [self._describe_misfit(misfit)] if is_poor else []

    def _describe_misfit(self, misfit: goodness.Misfit) -> str:
        """Make the warning of a poor fit, which names the arc that fits worst."""
        ends = self.data.direction(np.array(misfit.arc))
        way = "more"
        if self._compared != "the sample":
            # An arc of residuals that runs through the seam is given by its complement.
            ends = signed(ends, self.data.period)
            way = "more" if ends[0] < ends[1] else "less"
            ends = np.sort(ends)
        start, end = map(self.data.quantity, ends)
        return warning(
            screen.POOR_FIT,
            f"{self._best.model.name} fits poorly: the arc from {start} to {end} holds "
            f"{misfit.size:.0%} {way} of {self._compared} than it expects, so read the "
            "probabilities as approximate. ",
            either("See .check() and .plot()", "See the --report"),
            "; ",
            self._remedy_for_misfit,
        )
