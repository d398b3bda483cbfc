"""A sample as inference sees it: centred radians, reduced to weighted nodes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, graded_offsets, signed
from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles
from bayescirc.data.heaps import Heaps
from bayescirc.data.rounding import Grid, detect_step, kappa_limit

MIN_ANGLES = 3
# More distinct angles than this are compressed, which trades a small error for speed.
MAX_EXACT_NODES = 2000
_SAME_ANGLE = 1e-12
# Rough statistics, such as the densest arc, use this many angles, which bounds their cost.
_SUBSAMPLE_SIZE = 2048
# The number of tied values that are kept as candidates for piles.
_MOST_REPEATED = 400


@dataclass(frozen=True, eq=False)
class Sample:
    """A sample of angles, centred and reduced to weighted nodes.

    Everything is in radians. Offsets and nodes are sorted and measured from `centre`.
    """

    centre: float  # the known mean if there is one, else the middle of the densest half
    mu_is_fixed: bool
    offsets: Array  # one per observation
    nodes: Array  # distinct offsets, or their compression
    counts: Array  # the weight of each node
    is_exact: bool  # whether the nodes are the distinct offsets themselves
    step: float  # 0 for exact values
    spread: float  # a robust standard deviation of the densest part
    peak: float  # the offset of the middle of the densest half
    repeated: tuple[Array, Array]  # the commonest offsets and their counts, the highest first
    heaps: Heaps = Heaps()  # noqa: RUF009  (it is immutable)

    @property
    def n(self) -> int:
        return len(self.offsets)

    @property
    def kappa_limit(self) -> float:
        """The concentration beyond which the data cannot follow the reference."""
        if self.grid.coarsest:
            return kappa_limit(self.grid.coarsest)
        gap = max(float(np.diff(self.nodes).min()), _SAME_ANGLE)
        return min(100 * self.n / gap**2, kappa_limit(0.0))

    @cached_property
    def kappa_ceiling(self) -> float:
        """The bound on kappa that keeps a posterior from collapsing on tied exact values."""
        offsets, counts = self.repeated
        if self.step or counts[0] < max(3, self.n / 5):
            return np.inf
        if counts[0] >= self.n / 2:
            distances = np.abs(signed(self.nodes - offsets[0]))
        else:
            distances = np.diff(self.nodes)
        # The reference then still covers a second value.
        return float(15 / distances[distances > _SAME_ANGLE].min() ** 2)

    @property
    def grid(self) -> Grid:
        """The grid of rounding, through the commonest value."""
        return Grid(self.centre + self.repeated[0][0], self.step, self.heaps)

    @cached_property
    def compressed(self) -> Sample:
        """This sample with the nodes that it would have if it were large."""
        steps = self.grid.steps(self.centre + self.offsets)
        is_heaped = np.broadcast_to(steps > 1.01 * self.step, self.n)
        if (~is_heaped).sum() < MIN_ANGLES:
            return self
        heap_nodes, heap_counts = np.unique(self.offsets[is_heaped].round(12), return_counts=True)
        other_nodes, other_counts = _compress(self.offsets[~is_heaped], self.peak)
        nodes = np.concatenate([heap_nodes, other_nodes], dtype=float)
        counts = np.concatenate([heap_counts, other_counts], dtype=float)
        return replace(self, nodes=np.sort(nodes), counts=counts[nodes.argsort()], is_exact=False)

    def with_heaps(self, heaps: Heaps) -> Sample:
        """Return this sample with heaps, each of which keeps a node of its own."""
        if not heaps:
            return self
        heaped = replace(self, heaps=heaps)
        return heaped if self.is_exact else heaped.compressed

    @cached_property
    def smoothed(self) -> Sample:
        """This sample with each heap spread over its cell, so that counts show the law's shape."""
        if not self.heaps:
            return self
        steps = self.grid.steps(self.centre + self.offsets)
        # Multiples of the golden ratio fill a cell evenly, without random draws.
        evenly = np.arange(self.n) * (5**0.5 - 1) / 2 % 1 - 0.5
        spread = self.centre + self.offsets + steps * (steps > 1.01 * self.step) * evenly
        rounded = self.grid._replace(heaps=Heaps()).round(spread)
        return replace(self, offsets=np.sort(signed(rounded - self.centre)), heaps=Heaps())

    def distinct(self) -> tuple[Array, Array]:
        """Return each distinct angle, and its count."""
        if self.is_exact:
            return self.centre + self.nodes, self.counts.astype(float)
        offsets, counts = np.unique(self.offsets.round(11), return_counts=True)
        return self.centre + offsets, counts.astype(float)

    def covers_one_value(self, mu: float, kappa: float) -> bool:
        """Tell whether a reference at `mu` covers no more than one of the exact values."""
        reach = 4 * kappa**-0.5
        if self.step or reach >= np.pi:
            return False
        first, end = self.count_below(mu - self.centre + np.array([-reach, reach])).astype(int)
        ends = self.offsets[[first % self.n, (end - 1) % self.n]]
        return bool(end - first < 2 or abs(signed(np.ptp(ends))) <= _SAME_ANGLE)

    def count_below(self, edges: Array) -> Array:
        """Count the observations from -π up to each edge, going on round the circle."""
        turns = np.rint(edges / TWO_PI)
        return np.searchsorted(self.offsets, edges - TWO_PI * turns) + turns * self.n


def present_radians(angles: Angles) -> Array:
    """Return the angles that are not missing, if there are enough to fit."""
    radians = angles.radians
    radians = radians[~np.isnan(radians)]
    if len(radians) < MIN_ANGLES:
        cause = f"Too few angles: {len(radians)}"
        if not len(radians):
            cause = "All the angles are missing" if len(angles) else "The sample is empty"
        raise InputError(f"{cause}. A fit needs at least {MIN_ANGLES} values.")
    return radians


def check_resolution(resolution: Any, period: float) -> float | None:
    """Return the step in radians, or None if it is to be detected."""
    if isinstance(resolution, str) and resolution == "auto":
        return None
    if not isinstance(resolution, Real) or not 0 <= float(resolution) <= period / 4:
        raise InputError(
            f'resolution must be "auto", 0, or a step of at most a quarter turn ({period / 4:g}) '
            f"in the data's unit, not {resolution!r}."
        )
    return float(resolution) * (TWO_PI / period)


def check_mu(mu: Any, period: float) -> float | None:
    """Return a known mean direction in radians."""
    if mu is not None and not (isinstance(mu, Real) and abs(float(mu)) <= 2 * period):
        raise InputError(
            f"mu must be an angle in the data's unit (a turn is {period:g}), not {mu!r}."
        )
    return None if mu is None else float(mu) * (TWO_PI / period)


def make_sample(radians: Array, step: float | None = 0.0, mu: float | None = None) -> Sample:
    """Reduce finite radians to a `Sample`. A `step` of None is detected."""
    ordered = signed(radians)
    ordered.sort()
    middles, half_width = densest_arcs(ordered, 0.5)
    middle = float(middles[len(middles) // 2])
    centre = middle if mu is None else mu
    ordered -= centre
    offsets = signed(ordered)
    del ordered
    # Both ends of the range are the same direction, and so one value.
    offsets[offsets > np.pi - _SAME_ANGLE] -= TWO_PI
    offsets.sort(kind="stable")  # two sorted runs, which this merges in linear time

    firsts = np.flatnonzero(np.append(True, np.diff(offsets) > _SAME_ANGLE))
    if len(firsts) == 1:
        raise InputError(
            f"The sample is constant: all {len(offsets)} angles are equal, so there is no spread "
            "to fit. Check the column, and whether this value is a code for no data."
        )
    nodes = offsets[firsts]
    counts = np.diff(firsts, append=len(offsets)).astype(float)
    spread = half_width / 0.6745  # half of a normal law lies within so many standard deviations
    if step is None:
        # A finer grid changes no estimate, and is just the number of digits printed.
        step = detect_step(nodes, counts, finest=spread / 2000)
    spread = max(spread, step / 3, float(np.diff(nodes[:_SUBSAMPLE_SIZE]).min()) / 3)
    tied = np.flatnonzero(counts > 1) if counts.max() > 1 else np.zeros(1, int)
    tied = tied[np.argsort(-counts[tied], kind="stable")[:_MOST_REPEATED]]
    repeated = nodes[tied], counts[tied]
    is_exact = len(nodes) <= MAX_EXACT_NODES
    if not is_exact:
        nodes, counts = _compress(offsets, middle - centre)
    return Sample(
        centre=float(centre),
        mu_is_fixed=mu is not None,
        offsets=offsets,
        nodes=nodes,
        counts=counts,
        is_exact=is_exact,
        step=step,
        spread=spread,
        peak=middle - centre,
        repeated=repeated,
    )


def densest_arcs(ordered: Array, share: float) -> tuple[Array, float]:
    """Return the middles and half-width of the shortest arcs that hold `share` of sorted angles.

    On a grid, several arcs can tie.
    """
    subsample = ordered[:: -(-len(ordered) // _SUBSAMPLE_SIZE)]
    span = min(max(int(share * len(subsample)), 2), len(subsample) - 1)
    widths = np.concatenate([subsample[span:], subsample[:span] + TWO_PI]) - subsample
    shortest = float(widths.min())
    return np.unique(subsample[widths <= shortest + _SAME_ANGLE]) + shortest / 2, shortest / 2


def _compress(offsets: Array, peak: float) -> tuple[Array, Array]:
    """Replace each narrow bin by the two-point rule that keeps its first three moments.

    The error of a sum over the bin is then of fourth order in its width. Bins narrow towards the
    peak, and at quantiles, which catch any other cluster.
    """
    core = max(densest_arcs(offsets, 0.1)[1] * 4, 1e-9)
    graded = np.searchsorted(offsets, signed(peak + graded_offsets(core, 0.05)))
    quantiles = np.linspace(0, len(offsets), 65).astype(int)
    bounds = np.unique(np.concatenate([graded, quantiles]))
    nodes, counts = [], []
    for members in np.split(offsets, bounds[1:-1]):
        mean = members.mean()
        deviations = members - mean
        squares = deviations**2
        sd = np.sqrt(squares.mean())
        if sd < _SAME_ANGLE:
            nodes.append([members[0]])
            counts.append([float(len(members))])
            continue
        half_skew = (squares * deviations).mean() / sd**3 / 2
        low = half_skew - np.hypot(1, half_skew)
        high = half_skew + np.hypot(1, half_skew)
        nodes.append([mean + sd * low, mean + sd * high])
        counts.append([len(members) * high / (high - low), -len(members) * low / (high - low)])
    # A large pile fills several bins.
    merged, position = np.unique(np.concatenate(nodes), return_inverse=True)
    return merged, np.bincount(position, np.concatenate(counts)).astype(float)
