"""Divide the draws among the regions around separate maxima, and weigh each by its evidence."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.inference.evidence import log_evidence
from bayescirc.inference.nuts import Chains
from bayescirc.inference.optima import region_of
from bayescirc.inference.optimiser import Optimum

# A posterior is restricted to the draws that its model admits only if they hold more than this.
LEAST_ADMITTED = 0.25


class Region(NamedTuple):
    """The draws around one local maximum, with the log evidence there and its standard error."""

    chains: Chains
    log_evidence: float
    error: float
    pareto_k: float = np.nan  # of importance weights
    most_pareto_k: float = np.nan


def collect_regions(
    optima: list[Optimum], runs: list[Chains], rng: np.random.Generator
) -> list[Region]:
    """Divide the chains that started at each maximum among the regions that have enough draws."""

    def collect(*, must_admit: bool) -> list[Region]:
        found = (_region(optima, i, runs, rng, must_admit=must_admit) for i in range(len(optima)))
        return [region for region in found if region is not None]

    is_strict = optima[0].density.model.symmetry.is_strict
    # Chains may hardly ever visit what a strict model admits. Its evidence is then negligible.
    return collect(must_admit=is_strict) or collect(must_admit=False)


def _region(
    optima: list[Optimum],
    which: int,
    runs: list[Chains],
    rng: np.random.Generator,
    *,
    must_admit: bool,
) -> Region | None:
    """Collect the draws in the region of ``optima[which]``, and estimate its evidence.

    Return None if the region has too few draws.
    """
    optimum = optima[which]
    n_chains, _, size = runs[0].x.shape
    model = optimum.density.model
    if (region_of(optima, runs[which].x.reshape(-1, size)) == which).mean() > 0.5:
        runs = [runs[which]]  # the other runs use transforms that do not suit this region
    x = np.concatenate([run.x for run in runs], axis=1).reshape(-1, size)
    # Data that have fewer modes than were asked for must still get an answer.
    admitted = max(model.symmetry.admits(x[::5]).mean(), 1 / len(x))
    is_strict = admitted > LEAST_ADMITTED or must_admit

    def is_in_region(points: Array) -> np.ndarray:
        """Mark the points that lie in this region."""
        inside = region_of(optima, points) == which
        return inside & model.symmetry.admits(points) if is_strict else inside

    # A chain whose modes have swapped labels mixes slowly, at the edge of its transform. Every copy
    # of the posterior is the same, so leaving such draws out biases nothing.
    kept = is_in_region(x)
    has_own_labels = is_unswitched(optimum, x)
    if has_own_labels.mean() * len(runs) > 0.4:
        kept = kept & has_own_labels
    members: np.ndarray = np.flatnonzero(kept)
    if len(members) < min(10 * n_chains, LEAST_ADMITTED * len(x) / len(optima) / 2):
        return None
    members = members[: len(members) - len(members) % n_chains].reshape(n_chains, -1)
    stats = {
        name: np.concatenate([run.stats[name] for run in runs], axis=1).ravel()[members]
        for name in runs[0].stats
    }
    x = model.symmetry.canonical(x, optimum.x)[members]
    total, error = log_evidence(
        model, x, lambda y: is_in_region(y) & is_unswitched(optimum, y), rng
    )
    return Region(Chains(x, stats), total if is_strict else total + np.log(admitted), error)


def merge_regions(
    regions: list[Region], weights: Array, shape: tuple[int, int], rng: np.random.Generator
) -> Chains:
    """Make chains of `shape` that draw from each region by its weight."""
    if len(regions) == 1 and regions[0].chains.x.shape[:2] == shape:
        return regions[0].chains
    total = shape[0] * shape[1]
    picks = []
    first = 0
    counts = np.diff(np.rint(np.append(0, weights.cumsum()) * total)).astype(int)
    for region, count in zip(regions, counts, strict=True):
        available = region.chains.stats["lp"].size
        picks.append(first + np.linspace(0, available - 1, count).astype(int))
        first += available
    chosen = np.concatenate(picks)
    if len(regions) > 1:
        chosen = rng.permutation(chosen)  # so that every chain gets its share of each region
    chosen = chosen.reshape(shape)
    x = np.concatenate([r.chains.x.reshape(-1, r.chains.x.shape[-1]) for r in regions])
    stats = {
        name: np.concatenate([r.chains.stats[name].ravel() for r in regions])[chosen]
        for name in regions[0].chains.stats
    }
    return Chains(x[chosen], stats)


def is_unswitched(optimum: Optimum, x: Array) -> np.ndarray:
    """Mark the rows of `x` whose modes are labelled as at `optimum`: no label switching."""
    model = optimum.density.model
    moved = model.space.difference(model.symmetry.canonical(x, optimum.x), x)
    return np.abs(moved).max(axis=1) < 1e-6
