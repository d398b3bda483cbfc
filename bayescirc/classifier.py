"""From any model's draws to component probabilities and labels; for a sample, also to arcs.

The classifier does not know how the draws were made: a point estimate is a single draw, and a
model average is draws from several models with weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI, Array, graded_around, resultant, signed
from bayescirc.core.errors import InputError
from bayescirc.core.executors import on_threads
from bayescirc.data.piles import is_on
from bayescirc.laws.law import blocks
from bayescirc.models.base import Model
from bayescirc.models.parameters import Values, take
from bayescirc.models.sample import SampleProblem

INTERVAL = (0.025, 0.975)  # the quantiles of p_anomaly that are reported
CONFIDENT = 0.8  # a label that a smaller share of the draws gives is marked as uncertain
# Beyond this many distinct angles, a posterior's probabilities are interpolated from a grid.
_MAX_EXACT_ANGLES = 1000
# Each halves the bracket around the end of an arc, and costs one pass over the draws.
_BISECTIONS = 24
# The grid is refined around at most so many peaks, each so many widths from the others.
# More peaks resolve more of the posterior, but make the grid larger.
_MAX_PEAKS = 8
_PEAK_SEPARATION = 6
# The spacing of a grid, as a share of the distance from a peak.
_FINE_GROWTH, _COARSE_GROWTH = 0.01, 0.15


class Draws(NamedTuple):
    """Weighted parameter sets of one model."""

    model: Model
    values: Values
    weights: Array  # these sum to 1 over all the `Draws` of a fit


class Classifier:
    """Turns weighted draws into the probabilities and labels of rows.

    It works in radians, on rows in the form that the models take.

    A *table* has a column for each row. It holds each label's probability and then, for a
    posterior, the ends of the interval of p_anomaly and each label's share of the draws.
    """

    def __init__(self, draws: Sequence[Draws]) -> None:
        self.draws = draws
        self.model = draws[0].model
        self.labels = self.model.labels
        self.problem = self.model.problem
        self.weights = np.concatenate([part.weights for part in draws])
        self.is_point = len(self.weights) == 1

    def columns(self, table: Array, fdr: float | None = None) -> dict[str, Any]:
        """Return the label columns. A row whose probabilities are NaN gets no label."""
        count = len(self.labels)
        p_regular, *others = table[:count]
        # Find each row's likeliest kind of anomaly, and then whether it is one at all.
        codes = np.ones(len(p_regular), np.int8)
        highest = others[0]
        for code, probability in enumerate(others[1:], 2):
            codes[probability > highest] = code
            highest = np.maximum(highest, probability)
        flagged = highest > p_regular if fdr is None else _discoveries(p_regular, fdr)
        codes *= flagged  # 0 is regular
        columns = {f"p_{label}": row for label, row in zip(self.labels, table, strict=False)}
        columns["p_anomaly"] = np.minimum(sum(others), 1.0)
        columns["label"] = pd.Categorical.from_codes(
            np.where(np.isnan(p_regular), np.int8(-1), codes), self.labels
        )
        if not self.is_point:
            low, high, *votes = table[count:]
            confidence = np.choose(codes, votes)
            columns |= {"p_anomaly_low": low, "p_anomaly_high": high, "confidence": confidence}
            columns["uncertain"] = confidence < CONFIDENT
        return columns if fdr is None else columns | {"flagged": flagged}

    def table(self, rows: Any, *, are_fitted: bool = False) -> Array:
        """Return the table for some rows. Unless they `are_fitted`, see `reweigh`."""
        count = len(self.labels)
        table = np.empty((count if self.is_point else 2 * count + 2, len(rows)))
        whole = None if self.model.rows_are_independent else self.per_draw(rows)[1]

        def fill(block: slice) -> None:
            if whole is not None:
                table[:, block] = self._summarise(whole[..., block])
                return
            log_f, shares = self.per_draw(rows[block])
            table[:, block] = self._summarise(shares)
            if not (self.is_point or are_fitted):
                beyond, weights = self.reweigh(log_f)
                table[:, block][:, beyond] = self._summarise(shares[..., beyond], weights)

        on_threads(fill, blocks(len(rows), len(self.weights) * count), doing="Labelling")
        return np.clip(table, 0, 1, out=table)

    def certainly(self, label: str) -> Array:
        """Return the column of a row whose label is beyond doubt."""
        column = [name == label for name in self.labels]
        if not self.is_point:
            is_anomaly = label != "regular"
            column = [*column, is_anomaly, is_anomaly, *column]
        return np.array(column, float)[:, None]

    def per_draw(self, rows: Any) -> tuple[Array, Array]:
        """Return log-densities (draw, row) and probabilities (label, draw, row)."""
        parts = [part.model.components(part.values, rows) for part in self.draws]
        if len(parts) == 1:
            return parts[0]
        log_densities, shares = zip(*parts, strict=True)
        return np.concatenate(log_densities), np.concatenate(shares, axis=1)

    def reweigh(self, log_f: Array) -> tuple[np.ndarray, Array]:
        """Find the rows that lie beyond the fitted ones, and each draw's weight for those.

        Draws fitted to clean data mostly rule anomalies out, and would call any new row regular.
        So such a row is judged as if it had been observed in place of the least likely one, which
        favours the draws that can explain it.
        """
        floor = self._min_log_density[:, None]
        beyond = np.asarray((log_f < floor - 1e-9).any(axis=0))
        logs = np.minimum(log_f[:, beyond] - floor, 0) + np.log(self.weights)[:, None]
        weights = np.exp(logs - logs.max(axis=0))
        return beyond, weights / weights.sum(axis=0)

    def p_any(self) -> Array:
        """Return the probability that the fitted rows hold an anomaly, for each kind."""
        if not self.model.rows_are_independent:
            raise InputError("The readings of a series depend on each other. Go by .episodes().")
        rows, counts = self.merged_rows()
        log_none = np.zeros((len(self.labels) - 1, len(self.weights)))
        for block in blocks(len(rows), len(self.weights)):
            shares = self.per_draw(rows[block])[1][1:]
            log_none += np.log(np.maximum(1 - shares, 1e-300)) @ counts[block]
        return np.clip(-np.expm1(log_none) @ self.weights, 0, 1) + 0.0  # never -0.0

    def pick(self, count: int, rng: np.random.Generator) -> list[tuple[int, Model, Values]]:
        """Choose single draws by their weights. Each comes with its position."""
        owners = [(part, i) for part in self.draws for i in range(len(part.weights))]
        picked = []
        for position in rng.choice(len(owners), count, p=self.weights):
            part, i = owners[position]
            picked.append((position, part.model, take(part.values, [i])))
        return picked

    def _summarise(self, shares: Array, weights: Array | None = None) -> Array:
        """Make a table. `weights` is (draw, row), if the draws' own do not apply."""
        if self.is_point:
            return shares[:, 0]
        anomalous = shares[1:].sum(axis=0)
        votes = shares == shares.max(axis=0)
        if weights is not None:
            ends = weighted_quantiles(anomalous, weights, INTERVAL)
            return np.vstack([(shares * weights).sum(axis=1), ends, (votes * weights).sum(axis=1)])
        ordered = anomalous[self._equally_likely].T.copy()
        ordered.sort()
        ranks = np.ceil(np.multiply(INTERVAL, len(self.weights)) - 1 - 1e-9).astype(int)
        ends = ordered[:, ranks]
        return np.vstack([self.weights @ shares, ends.T, *(self.weights @ own for own in votes)])

    @cached_property
    def _equally_likely(self) -> np.ndarray:
        """Positions of a systematic resample of the draws.

        Quantiles without weights are many times quicker.
        """
        count = len(self.weights)
        return np.searchsorted(self.weights.cumsum(), (np.arange(count) + 0.5) / count)

    @cached_property
    def _min_log_density(self) -> Array:
        """Each draw's log-density of its least likely fitted row."""
        rows = self._outermost_rows()
        parts = (self.per_draw(rows[block])[0] for block in blocks(len(rows), len(self.weights)))
        return np.array([log_f.min(axis=1) for log_f in parts]).min(axis=0)

    def merged_rows(self) -> tuple[Any, Array]:
        """Return the fitted rows, equal ones perhaps as one, and how many each stands for."""
        return self.problem.rows, np.ones(self.problem.n)

    def _outermost_rows(self) -> Any:
        """Return fitted rows among which is each draw's least likely one."""
        return self.problem.rows


class ArcClassifier(Classifier):
    """The classifier of a sample, where a label depends on nothing but the angle."""

    problem: SampleProblem

    def __init__(self, draws: Sequence[Draws]) -> None:
        super().__init__(draws)
        self.sample = self.problem.sample
        mu = [part.values["mu"].reshape(len(part.weights), -1)[:, 0] for part in draws]
        self.centre = resultant(np.concatenate(mu), self.weights)[0]

    def at(self, radians: Array, *, are_fitted: bool = False) -> Array:
        """Return the table for any number of angles, with NaN where they are missing."""
        table = self._at(radians, are_fitted)
        table[:, np.isnan(radians)] = np.nan
        table[:, is_on(radians, self.problem.set_aside)] = self.certainly("gross")
        return table

    def count(self, label: str) -> float:
        """Count the fitted angles that have a label."""
        codes = self._on_nodes[: len(self.labels)].argmax(axis=0)
        return float(self.sample.counts @ (codes == self.labels.index(label)))

    def regions(self) -> list[tuple[str, float, float]]:
        """Return each arc as (label, start, width), going round from the one that holds mu."""

        def codes(offsets: Array) -> np.ndarray:
            return self.table(self.centre + offsets)[: len(self.labels)].argmax(axis=0)

        on_grid = self._on_grid[: len(self.labels)].argmax(axis=0)
        on_grid[-1] = on_grid[0]
        changes = np.flatnonzero(np.diff(on_grid))
        if not len(changes):
            return [(self.labels[on_grid[0]], 0.0, TWO_PI)]
        low, high = self.grid[changes], self.grid[changes + 1]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            before = codes(middle) == on_grid[changes]
            low = np.where(before, middle, low)
            high = np.where(before, high, middle)
        widths = np.diff(high, append=high[0] + TWO_PI)
        arcs = [
            (self.labels[code], self.centre + start, width)
            for code, start, width in zip(on_grid[changes + 1], high, widths, strict=True)
        ]
        first = int(np.searchsorted(high, 0.0)) - 1
        return arcs[first:] + arcs[:first]

    def anomalous_arc(self) -> float:
        """Return roughly how much of the circle, in radians, is not regular."""
        edges = self.offsets(_COARSE_GROWTH)
        middles = self.centre + (edges[1:] + edges[:-1]) / 2
        is_anomalous = self.table(middles)[: len(self.labels)].argmax(axis=0) > 0
        return float(np.diff(edges) @ is_anomalous)

    @cached_property
    def grid(self) -> Array:
        """Offsets from `centre` that resolve the narrowest reference among the draws."""
        return self.offsets(_FINE_GROWTH)

    def offsets(self, growth: float) -> Array:
        """Make a grid on [-π, π] about `centre`, which is finest at each peak."""
        kappas = np.concatenate([part.values["kappa"].ravel() for part in self.draws])
        width = min(float(np.quantile(kappas, 0.9)), self.sample.kappa_limit) ** -0.5
        # Further peaks are other modes, or other possible places for the only one.
        mus = [
            part.values["mu"][:: len(part.weights) // 50 + 1]
            for part in self.draws
            if part.weights.sum() > 0.01
        ]
        peaks = [0.0]
        rest = signed(np.concatenate(mus, axis=None) - self.centre)
        while len(peaks) < _MAX_PEAKS:
            rest = rest[np.abs(signed(rest - peaks[-1])) > _PEAK_SEPARATION * width]
            if not len(rest):
                break
            peaks.append(rest[0])
        return graded_around(np.array(peaks), np.full(len(peaks), width), growth)

    def _at(self, radians: Array, are_fitted: bool) -> Array:
        """Compute the table the quickest way: directly, by distinct angle, or from the grid."""
        sample = self.sample
        if self.is_point and not (sample.step or sample.heaps):
            return self.table(radians)
        if are_fitted and sample.is_exact:
            offsets = signed(radians - sample.centre + 1e-12) - 1e-12  # the seam is at -π
            midpoints = (sample.nodes[1:] + sample.nodes[:-1]) / 2
            return self._on_nodes[:, np.searchsorted(midpoints, offsets)]
        # Hashing a whole large sample just to learn that it has no ties would be slow.
        if self.is_point or len(pd.unique(radians[: 20 * _MAX_EXACT_ANGLES])) <= _MAX_EXACT_ANGLES:
            codes, distinct = pd.factorize(radians, use_na_sentinel=False)
            if self.is_point or len(distinct) <= _MAX_EXACT_ANGLES:
                return self.table(distinct)[:, codes]
        return self._interpolated(radians)

    def _interpolated(self, radians: Array) -> Array:
        """Interpolate the table from the grid."""
        offsets = signed(radians - self.centre)
        table = np.empty((len(self._on_grid), len(radians)))
        for row, on_grid in zip(table, self._on_grid, strict=True):
            row[:] = np.interp(offsets, self.grid, on_grid)
        return table

    @cached_property
    def _on_nodes(self) -> Array:
        """The table at the sample's nodes, which stand for the fitted angles."""
        radians = self.sample.centre + self.sample.nodes
        if self.is_point or (self.sample.is_exact and len(radians) <= _MAX_EXACT_ANGLES):
            return self.table(radians, are_fitted=True)
        return self._interpolated(radians)

    @cached_property
    def _on_grid(self) -> Array:
        """The table at each point of `grid`."""
        return self.table(self.centre + self.grid)

    def merged_rows(self) -> tuple[Array, Array]:
        """Return the sample's nodes, and how many angles each stands for."""
        return self.sample.centre + self.sample.nodes, self.sample.counts

    def _outermost_rows(self) -> Array:
        """Of many angles, take those beside each point of a grid, and so beside each wide gap."""
        sample = self.sample
        if sample.is_exact:
            return sample.centre + sample.nodes
        marks = signed(self.centre + self.offsets(_COARSE_GROWTH) - sample.centre)
        after = np.searchsorted(sample.offsets, marks)
        return sample.centre + np.unique(sample.offsets[np.append(after, after - 1) % sample.n])


def weighted_quantiles(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    """Return quantiles along the first axis, over which `weights` sum to 1."""
    weights = np.broadcast_to(weights, values.shape).T
    values = np.ascontiguousarray(values.T)
    order = np.argsort(values, axis=-1)
    cumulative = np.take_along_axis(weights, order, -1).cumsum(axis=-1)
    ranks = np.stack([(cumulative < level - 1e-12).sum(axis=-1) for level in levels], axis=-1)
    chosen = np.take_along_axis(order, np.minimum(ranks, values.shape[-1] - 1), -1)
    return np.take_along_axis(values, chosen, -1).T


def _discoveries(p_regular: Array, fdr: float) -> np.ndarray:
    """Flag the largest set whose mean p_regular is at most `fdr`. Equal angles go together."""
    levels, counts = np.unique(p_regular[~np.isnan(p_regular)], return_counts=True)
    allowed = np.flatnonzero(np.cumsum(levels * counts) <= fdr * np.cumsum(counts))
    threshold = levels[allowed[-1]] if len(allowed) else -1.0
    # A point that is certainly regular is never worth flagging, though the budget may allow it.
    return (p_regular <= threshold) & (p_regular < 1 - 1e-12)
