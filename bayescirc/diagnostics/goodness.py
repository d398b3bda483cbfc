"""Goodness of fit: Watson's U² for the test, and the worst arc for the size of the misfit."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayescirc.classifier import Classifier
from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.core.errors import InputError
from bayescirc.data.sample import Sample
from bayescirc.laws.law import Law
from bayescirc.models.base import Model
from bayescirc.models.parameters import Values, take
from bayescirc.models.regression import RegressionModel

# More rows give the law of the residuals more exactly, and take longer.
_SIMULATED_ROWS = 10_000
# A misfit must be large as well as unlikely by chance, or big samples would always fail.
LARGE_MISFIT = 0.05


class Misfit(NamedTuple):
    """Watson's U², and the size and place of the worst arc."""

    u2: float
    size: float
    arc: tuple[float, float]  # radians; it holds `size` more of the data than of the model


@dataclass(frozen=True)
class GoodnessOfFit:
    """The result of ``fit.check()``.

    Parameters
    ----------
    statistic : float
        Watson's U² between the data and the fitted law; for a posterior, its mean over draws.
    p_value : float
        The share of samples simulated from the fit that are at least as far from it.
    misfit : float
        The largest difference between the data's and the model's share of any arc.
    arc : (float, float)
        The start and end, in the data's unit, of the arc where the data exceed the model by that.
    """

    statistic: float
    p_value: float
    misfit: float
    arc: tuple[float, float]

    @property
    def fails(self) -> bool:
        """Whether the misfit is both real and large."""
        return self.p_value < 0.05 and self.misfit > LARGE_MISFIT

    def __repr__(self) -> str:
        verdict = "No sign of misfit"
        if self.p_value < 0.05:
            verdict = "The model does not fit" if self.fails else "A real but small misfit"
        return (
            f"{verdict}: Watson's U-squared = {self.statistic:.3g}, p = {self.p_value:.3f}.\n"
            f"At worst, the arc from {self.arc[0]:.4g} to {self.arc[1]:.4g} holds "
            f"{self.misfit:.1%} more of the sample than the model expects."
        )


def measure(sample: Sample, law: Law, growth: float = 0.03) -> Misfit:
    """Compare cumulative shares at a grid of edges, which for rounded data are cell edges."""
    sample = sample.smoothed
    edges = law.grid(growth)[:-1] - sample.centre
    if sample.step:
        origin = sample.grid.origin - sample.centre + sample.step / 2
        cells = np.unique(np.rint((edges - origin) / sample.step))
        edges = origin + sample.step * cells
        edges = edges[edges < edges[0] + TWO_PI - sample.step / 2]
    observed = sample.count_below(edges) / sample.n
    return _compare(
        sample.centre + edges, observed, law.cumulative(sample.centre + edges), sample.n
    )


def repeated(values: Values, rows: int) -> Values:
    """Repeat one draw often enough for its simulated residuals to stand for their law."""
    return take(values, [0] * (2 + _SIMULATED_ROWS // rows))


def measure_residuals(observed: Array, simulated: Array) -> Misfit:
    """Compare residuals with many more that were simulated, where their law has no formula."""
    observed, simulated = (np.sort(signed(a + 1e-7), axis=None) for a in (observed, simulated))
    # The nudges keep the values of a grid together, and off the edges.
    edges = np.unique(simulated[:: len(simulated) // 400 + 1].round(9)) + 1e-8
    observed_shares = np.searchsorted(observed, edges) / len(observed)
    simulated_shares = np.searchsorted(simulated, edges) / len(simulated)
    return _compare(edges, observed_shares, simulated_shares, len(observed))


def measure_regression(model: RegressionModel, values: Values) -> Misfit:
    """Compare a regression's residuals with those simulated from one draw."""
    rows = model.rows.thinned(_SIMULATED_ROWS)
    simulated = model.simulate(repeated(values, len(rows)), np.random.default_rng(0), rows)
    observed = model.rows.radians - model.predictors(values, model.rows)[0]
    return measure_residuals(observed[0], simulated - model.predictors(values, rows)[0])


def _compare(edges: Array, observed: Array, expected: Array, n: int) -> Misfit:
    """Measure the misfit between observed and expected cumulative shares at `edges`."""
    gap = observed - expected
    masses = np.diff(expected, append=expected[0] + 1)
    weights = (masses + np.roll(masses, 1)) / 2
    u2 = n * weights @ (gap - weights @ gap) ** 2
    return Misfit(float(u2), float(np.ptp(gap)), (edges[gap.argmin()], edges[gap.argmax()]))


def predictive_test(
    classifier: Classifier,
    misfit: Callable[[Model, Values], Misfit],
    replicates: int,
    rng: np.random.Generator,
    refit: Callable[[Model, Values], Values],
) -> tuple[float, float]:
    """Return U² and its p-value, from one replicate for each of some draws.

    The data and the replicate are each measured against their own best fit from that draw.
    Against the draw itself the test would be far too lenient.
    """
    on_data: dict[int | str, float] = {}
    observed = np.empty(replicates)
    simulated = np.zeros(replicates)
    for i, (position, model, values) in enumerate(classifier.pick(replicates, rng)):
        # Where a refit is slow, one serves all of a model's draws.
        key = position if model.fast_path else model.name
        if key not in on_data:
            on_data[key] = misfit(model, refit(model, values)).u2
        observed[i] = on_data[key]
        with suppress(InputError):  # all in one cell, which the model then fits exactly
            replicate = model.replicate(values, rng)
            simulated[i] = misfit(replicate, refit(replicate, values)).u2
    return float(observed.mean()), float((1 + (simulated >= observed).sum()) / (1 + replicates))
