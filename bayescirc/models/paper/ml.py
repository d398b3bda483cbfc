"""Maximum likelihood: Newton ascents from several starts, keeping the best regular maximum."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from bayescirc.core.circle import signed
from bayescirc.core.messages import either, warning
from bayescirc.data.sample import Sample, densest_arcs
from bayescirc.laws.structure import Structure
from bayescirc.models.paper.surface import SAME_LOGLIK, Maximum, Surface, as_limit, moment_start

Start = tuple[float, ...]
# Starts are compared at this accuracy; only one that could win is finished.
_ROUGH_GAIN = 1e-3
# A start's width comes from the shortest arc that holds this share of its component.
_ARC_COVERAGE = 0.7
_ARC_DEVIATES = NormalDist().inv_cdf((1 + _ARC_COVERAGE) / 2)
_MOST_TIES = 8  # each of the equally dense arcs costs a start


class MaximumLikelihood:
    """The maxima of any models on one sample. Each is found once, and seeds the larger ones."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._found: dict[str, Maximum] = {}

    def __call__(self, model: Structure) -> Maximum:
        if model.name not in self._found:
            self._found[model.name] = self._search(model)
        return self._found[model.name]

    def _search(self, model: Structure) -> Maximum:
        """Find the best maximum without a collapse, counting the smaller models as limits."""
        surface, best, collapsed = Surface(self.sample, model), None, []
        for smaller in model.smaller():
            if best is None or self(smaller).loglik > best.loglik + SAME_LOGLIK:
                best = as_limit(smaller, self(smaller), model)
        ends = [
            (surface.ascend(z := surface.start(s), _ROUGH_GAIN), z) for s in self._starts(model)
        ]
        for rough, z in sorted(ends, key=lambda end: -end[0]):
            if best is not None and rough < best.loglik - (0.02 if best.boundary else -SAME_LOGLIK):
                break
            optimum = surface.optimum(z, surface.ascend(z))
            collapsed.append(optimum is None)
            if optimum and (best is None or optimum.loglik > best.loglik + SAME_LOGLIK):
                best = optimum
        assert best is not None  # the reference model cannot collapse, and is a limit of the rest
        if any(collapsed) and best.boundary:
            note = warning(
                "degenerate",
                f"The {model.name} likelihood rises only by collapsing the reference on a few "
                "values, so the best fit without a collapse is reported. If the data are rounded, "
                "give the step as ",
                either("resolution", "--resolution"),
                ".",
            )
            return replace(best, note=note)
        return best

    def _starts(self, model: Structure) -> Iterator[Start]:
        """Yield starting values of ``theta``, from the smaller models and the densest arcs."""
        if not (model.mild or model.gross):
            yield moment_start(self.sample)
            # Where the mean says little, a wrapped normal has more than one maximum.
            if moment_start(self.sample)[1] < 1:
                yield from ((mu, kappa, 0, 0, 1) for _, mu, kappa in self._cores)
            return
        mu, kappa = self(model.variant(mild=False, gross=False)).theta[:2]
        few = min(0.1, 2 / self.sample.n + 0.01)
        if not model.mild:
            yield mu, 1.3 * kappa, few, 0, 1
            yield from ((centre, core, 1 - share, 0, 1) for share, centre, core in self._cores)
            return
        u_mu, u_kappa, u_delta = self(model.variant(mild=False, gross=True)).theta[:3]
        if not model.gross:
            yield u_mu, u_kappa, 0, max(u_delta, few), max(8 * u_kappa / kappa, 8)
            yield mu, 2 * kappa, 0, 0.5, 3
            for share, centre, core in self._cores:
                yield centre, core, 0, 1 - share, max(1.5 * core / kappa, 3)
            return
        c_mu, c_kappa, _, c_delta, c_eta = self(model.variant(mild=True, gross=False)).theta
        gross = max(u_delta, few / 2)
        if c_delta:
            yield c_mu, c_kappa, 0.2 * c_delta, 0.8 * c_delta, min(max(c_eta / 2, 2), 1e4)
        yield u_mu, 1.2 * u_kappa, gross / 2, 0.1 * (1 - gross) + gross / 2, 10
        yield u_mu, 2 * u_kappa, gross, 0.5 * (1 - gross), 3
        for share, centre, core in self._cores:
            if share < 1 - gross - 0.05:
                yield centre, core, gross, 1 - gross - share, max(1.5 * core / u_kappa, 3)

    @cached_property
    def _cores(self) -> list[tuple[float, float, float]]:
        """Guess a reference for each of several shares, from the arc that holds its middle."""
        sample, cores = self.sample, []
        for share in (0.15, 0.4, 0.8):
            middles, half_width = densest_arcs(sample.offsets, _ARC_COVERAGE * share)
            if sample.mu_is_fixed:
                middles = np.zeros(1)
                half_width = float(np.quantile(np.abs(sample.offsets), _ARC_COVERAGE * share))
            sigma = max(half_width / _ARC_DEVIATES, sample.step / 2, sample.spread / 50)
            # Choosing among tied arcs would make the fit depend on the direction of counting.
            cores += [(share, middle, sigma**-2) for middle in middles[:_MOST_TIES]]
        if sample.mu_is_fixed:
            return cores
        # A second cluster can hold a better maximum than the densest one.
        sigma, subsample = cores[0][2] ** -0.5, sample.offsets[:: sample.n // 4096 + 1]
        densest = np.array([[middle] for share, middle, _ in cores if share == cores[0][0]])
        rest = subsample[
            np.abs(signed(subsample - densest)).min(axis=0) > max(5 * sigma, sample.spread)
        ]
        if len(rest) >= max(5, 0.2 * len(subsample)):
            middles, half_width = densest_arcs(rest, 0.15 * len(subsample) / len(rest))
            if half_width < 2.5 * sigma:
                cores += [(0.25, m, max(half_width, sigma) ** -2) for m in middles[:_MOST_TIES]]
        return cores
