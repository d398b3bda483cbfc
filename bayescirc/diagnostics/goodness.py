"""Goodness of fit: Watson's U² for the test, and the worst arc for the size of the misfit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayescirc.classifier import Classifier
from bayescirc.core.circle import TWO_PI, Array, graded_offsets, signed
from bayescirc.core.errors import InputError
from bayescirc.data.sample import Sample, make_sample
from bayescirc.laws import Family
from bayescirc.laws.mixture import draw, mass_from_mean
from bayescirc.laws.structure import Model
from bayescirc.models.paper.likelihood import to_theta
from bayescirc.models.paper.surface import Surface

# Under the model U² hardly depends on n by this size, so replicates need be no larger.
_LARGEST_REPLICATE = 1000


class Misfit(NamedTuple):
    u2: float
    size: float
    arc: tuple[float, float]  # radians; it holds `size` more of the data than of the model


@dataclass(frozen=True)
class GoodnessOfFit:
    """The result of ``fit.check()``.

    Attributes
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

    def __repr__(self) -> str:
        verdict = "No sign of misfit"
        if self.p_value < 0.05:
            verdict = "The model does not fit" if self.misfit > 0.05 else "A real but small misfit"
        return (
            f"{verdict}: Watson's U² = {self.statistic:.3g}, p = {self.p_value:.3f}.\n"
            f"At worst, the arc from {self.arc[0]:.4g} to {self.arc[1]:.4g} holds "
            f"{self.misfit:.1%} more of the sample than the model expects."
        )


def measure(sample: Sample, family: Family, theta: Array, growth: float = 0.03) -> Misfit:
    """Compare cumulative shares at a grid of edges, which for rounded data are cell edges."""
    mu = theta[0] - sample.centre
    edges = mu + graded_offsets(theta[1] ** -0.5, growth)[:-1]
    if sample.step:
        origin = sample.pile[0] + sample.step / 2
        cells = np.unique(np.rint((edges - origin) / sample.step))
        edges = origin + sample.step * cells
        edges = edges[edges < edges[0] + TWO_PI - sample.step / 2]
    expected = mass_from_mean(family, theta, edges - mu)
    gap = sample.count_below(edges) / sample.n - expected
    masses = np.diff(expected, append=expected[0] + 1)
    weights = (masses + np.roll(masses, 1)) / 2
    u2 = sample.n * weights @ (gap - weights @ gap) ** 2
    start, end = sample.centre + edges[[gap.argmin(), gap.argmax()]]
    return Misfit(float(u2), float(np.ptp(gap)), (start, end))


def replicate(
    sample: Sample, family: Family, theta: Array, n: int, rng: np.random.Generator
) -> Array:
    """Draw `n` radians for each row of `theta`, rounded as the sample is."""
    radians = draw(family, theta[..., None, :], (*theta.shape[:-1], n), rng)
    if not sample.step:
        return radians
    origin = sample.centre + sample.pile[0]
    return origin + sample.step * np.rint(signed(radians - origin) / sample.step)


def predictive_test(
    classifier: Classifier, replicates: int, rng: np.random.Generator
) -> tuple[float, float]:
    """Return U² and its p-value, from one replicate for each of some draws.

    The data and the replicate are each measured against their own best fit from that draw.
    Against the draw itself the test would be far too lenient.
    """
    sample, simulated = classifier.sample, []
    families = [part.family for part in classifier.draws for _ in part.weights]
    known_mu = sample.centre if sample.mu_is_fixed else None
    chosen = rng.choice(len(families), replicates, p=classifier.weights)
    on_data = {i: _best_u2(sample, families[i], classifier.theta[i]) for i in set(chosen)}
    for i in chosen:
        family, theta = families[i], classifier.theta[i]
        radians = replicate(sample, family, theta, min(sample.n, _LARGEST_REPLICATE), rng)
        try:
            simulated.append(_best_u2(make_sample(radians, sample.step, known_mu), family, theta))
        except InputError:  # all in one cell, which the model then fits exactly
            simulated.append(0.0)
    observed = np.array([on_data[i] for i in chosen])
    return float(observed.mean()), float((1 + (simulated >= observed).sum()) / (1 + replicates))


def _best_u2(sample: Sample, family: Family, theta: Array) -> float:
    model = Model(family, mild=bool(theta[3]), gross=bool(theta[2]))
    surface, shift = Surface(sample, model), np.array([sample.centre, 0, 0, 0, 0])
    surface.ascend(z := surface.start(theta - shift), gain=1e-4)
    return measure(sample, family, to_theta(z, model.mild, model.gross) + shift).u2
