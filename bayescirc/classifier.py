"""From parameter draws to component probabilities, labels and arcs.

The classifier does not know how the draws were made: a point estimate is a single draw, and a
model average is draws from several models with weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI, Array, graded_offsets, resultant, signed
from bayescirc.data.sample import Sample
from bayescirc.laws import Family
from bayescirc.laws.mixture import blocks, components
from bayescirc.laws.structure import LABELS

INTERVAL = (0.025, 0.975)
CONFIDENT = 0.8
# Beyond this many distinct angles, a posterior's probabilities are interpolated from a grid.
_MOST_DIRECT = 1000


class Draws(NamedTuple):
    family: Family
    theta: Array  # (draw, parameter)
    weights: Array  # these sum to 1 over all the `Draws` of a fit


class Classifier:
    """Works in radians, on the draws of a fit and the sample that it was fitted to."""

    def __init__(self, draws: Sequence[Draws], sample: Sample) -> None:
        self.draws, self.sample = draws, sample
        self.theta = np.concatenate([part.theta for part in draws])
        self.weights = np.concatenate([part.weights for part in draws])
        self.is_point = len(self.weights) == 1
        self.centre = resultant(self.theta[:, 0], self.weights)[0]

    def classify(self, radians: Array, fdr: float | None = None) -> dict[str, object]:
        """Return the label columns. NaN stays missing."""
        table = self.table(radians)
        p_regular, p_mild, p_gross = table[:3]
        missing = np.isnan(radians)
        anomalous = np.where(p_gross > p_mild, np.int8(2), np.int8(1))
        p_anomaly = np.minimum(p_mild + p_gross, 1.0)
        if fdr is None:
            flagged = (p_mild > p_regular) | (p_gross > p_regular)
        else:
            flagged = _discoveries(p_regular, fdr)
        codes = anomalous * flagged
        columns: dict[str, object] = {
            "p_regular": p_regular,
            "p_mild": p_mild,
            "p_gross": p_gross,
            "p_anomaly": p_anomaly,
            "label": pd.Categorical.from_codes(np.where(missing, np.int8(-1), codes), LABELS),
        }
        if not self.is_point:
            confidence = np.choose(codes, table[5:])
            columns |= {
                "p_anomaly_low": table[3],
                "p_anomaly_high": table[4],
                "confidence": confidence,
                "uncertain": confidence < CONFIDENT,
            }
        return columns if fdr is None else columns | {"flagged": flagged}

    def table(self, radians: Array) -> list[Array]:
        """Return the three probabilities at each angle.

        For a posterior, the interval of p_anomaly and each label's share of the draws follow.
        """
        if self.is_point and not self.sample.step:
            return list(self._direct(radians))
        # Hashing a whole large sample just to learn that it has no ties would be slow.
        if self.is_point or len(pd.unique(radians[: 20 * _MOST_DIRECT])) <= _MOST_DIRECT:
            codes, distinct = pd.factorize(radians)
            if self.is_point or len(distinct) <= _MOST_DIRECT:
                return [np.append(row, np.nan)[codes] for row in self._direct(distinct)]
        offsets = signed(radians - self.centre)
        return [np.interp(offsets, self.grid, row) for row in self._on_grid]

    def regions(self) -> list[tuple[str, float, float]]:
        """Return each arc as (label, start, width), going round from the one that holds mu."""

        def codes(offsets: Array) -> np.ndarray:
            return self._direct(self.centre + offsets)[:3].argmax(axis=0)

        on_grid = self._on_grid[:3].argmax(axis=0)
        on_grid[-1] = on_grid[0]
        changes = np.flatnonzero(np.diff(on_grid))
        if not len(changes):
            return [(LABELS[on_grid[0]], 0.0, TWO_PI)]
        low, high = self.grid[changes], self.grid[changes + 1]
        for _ in range(24):
            before = codes(middle := (low + high) / 2) == on_grid[changes]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        widths = np.diff(high, append=high[0] + TWO_PI)
        arcs = [
            (LABELS[code], self.centre + start, width)
            for code, start, width in zip(on_grid[changes + 1], high, widths, strict=True)
        ]
        first = int(np.searchsorted(high, 0.0)) - 1
        return arcs[first:] + arcs[:first]

    def p_any(self) -> Array:
        """Return the probabilities that the sample holds a mild, and a gross, anomaly."""
        log_none = np.zeros((2, len(self.weights)))
        for block in blocks(len(self.sample.nodes), len(self.weights)):
            shares = self.per_draw(self.sample.centre + self.sample.nodes[block])[1][1:]
            log_none += np.log(np.maximum(1 - shares, 1e-300)) @ self.sample.counts[block]
        return np.clip(-np.expm1(log_none) @ self.weights, 0, 1) + 0.0

    def per_draw(self, radians: Array) -> tuple[Array, Array]:
        """Return log-densities (draw, angle) and component probabilities (3, draw, angle)."""
        parts = [components(d.family, d.theta, radians, self.sample.step) for d in self.draws]
        if len(parts) == 1:
            return parts[0]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts], axis=1)

    @cached_property
    def grid(self) -> Array:
        """Offsets from `centre` that resolve the narrowest reference among the draws."""
        kappa = min(float(np.quantile(self.theta[:, 1], 0.9)), self.sample.kappa_limit)
        return graded_offsets(kappa**-0.5, 0.01)

    @cached_property
    def _on_grid(self) -> Array:
        return self._direct(self.centre + self.grid)

    def _direct(self, radians: Array) -> Array:
        table = np.empty((3 if self.is_point else 8, len(radians)))
        for block in blocks(len(radians), len(self.weights)):
            log_f, shares = self.per_draw(radians[block])
            if self.is_point:
                table[:, block] = shares[:, 0]
                continue
            weights = self.weights_at(radians[block], log_f)
            votes = shares.argmax(axis=0)
            table[:3, block] = (shares * weights).sum(axis=1)
            table[3:5, block] = weighted_quantiles(shares[1] + shares[2], weights, INTERVAL)
            table[5:, block] = [((votes == code) * weights).sum(axis=0) for code in range(3)]
        return np.clip(table, 0, 1, out=table)

    def weights_at(self, radians: Array, log_f: Array) -> Array:
        """Return the weight of each draw at each angle.

        Draws fitted to clean data mostly rule anomalies out, and would call any new angle regular.
        So an angle beyond all the data is judged as if it had been observed in place of the
        farthest one, which favours the draws that can explain it.
        """
        weights = np.repeat(self.weights[:, None], len(radians), axis=1)
        offsets = signed(radians - self.centre)
        beyond = np.abs(offsets) > self._reach + 1e-9
        if beyond.any():
            at_edges = self.per_draw(self.centre + np.array([-self._reach, self._reach]))[0]
            gain = log_f[:, beyond] - at_edges[:, (offsets[beyond] > 0).astype(int)]
            gain += np.log(self.weights)[:, None]
            moved = np.exp(gain - gain.max(axis=0))
            weights[:, beyond] = moved / moved.sum(axis=0)
        return weights

    @cached_property
    def _reach(self) -> float:
        offsets, shift = self.sample.offsets, self.sample.centre - self.centre
        cut = int(np.searchsorted(offsets, signed(np.pi - shift)))
        return float(np.abs(signed(offsets[[cut - 1, cut % len(offsets)]] + shift)).max())


def weighted_quantiles(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    """Return quantiles along the first axis, over which `weights` sum to 1."""
    values, weights = np.ascontiguousarray(values.T), np.broadcast_to(weights, values.shape).T
    order = np.argsort(values, axis=-1)
    cumulative = np.take_along_axis(weights, order, -1).cumsum(axis=-1)
    ranks = np.stack([(cumulative < level - 1e-12).sum(axis=-1) for level in levels], axis=-1)
    chosen = np.take_along_axis(order, np.minimum(ranks, values.shape[-1] - 1), -1)
    return np.take_along_axis(values, chosen, -1).T


def _discoveries(p_regular: Array, fdr: float) -> np.ndarray:
    """Flag the largest set whose mean p_regular is at most `fdr`. Equal angles go together."""
    levels, counts = np.unique(p_regular[~np.isnan(p_regular)], return_counts=True)
    allowed = np.flatnonzero(np.cumsum(levels * counts) <= fdr * np.cumsum(counts))
    # A point that is certainly regular is never worth flagging, though the budget may allow it.
    return (p_regular <= (levels[allowed[-1]] if len(allowed) else -1.0)) & (p_regular < 1 - 1e-12)
