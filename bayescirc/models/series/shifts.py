"""Lasting jumps of a steady level.

The level is piecewise constant, with a wrapped Cauchy loss so that spikes do not move it. Each
jump costs 2 log(n) times the residuals' autocorrelation time, since dependent readings say less.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.jit import kernel

# A level is steady if it lasts this many autocorrelation times on average, and nine readings in
# ten lie within a quarter turn of it. A spell of weather lasts some ten to twenty.
_STEADY_LENGTH, _STEADY_REACH = 30, np.pi / 2
# The search: the length of its first pieces, and the most rounds and candidate levels it tries.
_FIRST_PIECE, _MOST_ROUNDS, _MOST_LEVELS = 100, 8, 600
# In readings. A wider running median is slow, and clips no better.
_WIDEST_MEDIAN = 300


class Shift(NamedTuple):
    """A jump or a drift, in radians, at the first reading that has left the old level."""

    position: int
    earliest: int
    latest: int
    end: int  # of a drift, its last reading; of a jump, its position
    size: float
    margin: float


@dataclass(frozen=True, eq=False)
class PiecewiseLevel:
    """A level that is constant between `bounds`."""

    radians: Array
    bounds: np.ndarray  # where each piece starts, and where the last ends
    levels: Array
    scale: float  # of the residuals
    memory: float  # their autocorrelation time, in readings

    @classmethod
    def between(cls, radians: Array, bounds: np.ndarray, least_scale: float) -> PiecewiseLevel:
        """Fit the level of each piece, given the bounds."""
        levels = np.array([_median(radians[start:end]) for start, end in pairwise(bounds)])
        pieces = np.repeat(np.arange(len(levels)), np.diff(bounds))
        scale = max(float(np.median(np.abs(signed(radians - levels[pieces])))), least_scale)
        for _ in range(8):  # the minimum of the loss, by reweighted means
            residuals = radians - levels[pieces]
            weights = 1 / _spread(residuals, scale)
            sines, cosines = (np.bincount(pieces, weights * f(residuals)) for f in (np.sin, np.cos))
            levels += np.arctan2(sines, cosines)
        memory = autocorrelation_time(_score(radians - levels[pieces], scale))
        return cls(radians, bounds, levels, scale, memory)

    @cached_property
    def residuals(self) -> Array:
        return signed(self.radians - np.repeat(self.levels, np.diff(self.bounds)))

    @cached_property
    def cleaned(self) -> Array:
        """The readings unwrapped, with their spikes clipped, for least squares.

        They are clipped about a running median. About the levels, a drift would become a stair.
        """
        lengths = np.diff(self.bounds)
        heights = signed(np.diff(self.levels, prepend=self.levels[0])).cumsum()
        values = pd.Series(heights.repeat(lengths) + self.residuals)
        window = min(lengths.min(), _WIDEST_MEDIAN) | 1
        # Across a jump, a spike beside it could tip the median to the other level.
        pieces = values.groupby(np.arange(len(lengths)).repeat(lengths))
        middle = pieces.rolling(window, center=True, min_periods=1).median().to_numpy()
        return values.clip(middle - 3 * self.scale, middle + 3 * self.scale).to_numpy()

    @property
    def is_steady(self) -> bool:
        lasts = np.diff(self.bounds).mean() >= _STEADY_LENGTH * self.memory
        return bool(lasts and np.quantile(np.abs(self.residuals), 0.9) < _STEADY_REACH)

    @property
    def variance(self) -> float:
        """The sandwich variance of a level, for one reading."""
        score, nudged = (_score(self.residuals + h * self.scale, self.scale) for h in (0, 1e-4))
        return self.memory * score.var() / ((nudged - score).mean() / 1e-4 / self.scale) ** 2

    def shifts(self, prob: float) -> list[Shift]:
        """List the jumps, with intervals of probability `prob`."""
        variance = self.variance
        deviate, shifts = NormalDist().inv_cdf((1 + prob) / 2), []
        for i, (old, new) in enumerate(pairwise(self.levels)):
            start, jump, end = self.bounds[i : i + 3]
            both = self.radians[start:end]
            gain = np.log(
                _spread(both - new, self.scale) / _spread(both - old, self.scale)
            ).cumsum()
            mass = np.exp((gain[:-1] - gain[:-1].max()) / self.memory).cumsum()
            ends = start + 1 + np.searchsorted(mass, mass[-1] * np.array([1 - prob, 1 + prob]) / 2)
            margin = deviate * np.sqrt(variance * (1 / (jump - start) + 1 / (end - jump)))
            shifts.append(
                Shift(
                    jump, min(*ends, jump), max(*ends, jump), jump, float(signed(new - old)), margin
                )
            )
        return shifts


def find_levels(radians: Array, step: float) -> PiecewiseLevel:
    """Divide the readings into pieces with a level each.

    The search starts from short pieces, since one long piece would take its own jumps for
    autocorrelation.
    """
    n, least_scale = len(radians), max(step / 2, 1e-9)
    bounds = np.linspace(0, n, min(max(n // _FIRST_PIECE, 4), n) + 1).astype(int)
    for _ in range(_MOST_ROUNDS):
        found = PiecewiseLevel.between(radians, bounds, least_scale)
        cells, counts = np.unique(
            np.rint(signed(radians - radians[0]) / found.scale * 3), return_counts=True
        )
        levels = (
            radians[0] + cells[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]] * found.scale / 3
        )
        starts = _best_starts(radians, levels, found.scale, 2 * np.log(n) * found.memory)
        traced = [n]
        while traced[-1]:
            traced.append(starts[traced[-1] - 1])
        if np.array_equal(bounds := np.array(traced[::-1]), found.bounds):
            break
    return PiecewiseLevel.between(radians, bounds, least_scale)


@kernel
def _best_starts(radians: Array, levels: Array, scale: float, penalty: float) -> np.ndarray:
    """For each reading, find where the last piece starts in the best division up to it."""
    costs, since, best = np.zeros(len(levels)), np.zeros(len(levels), np.int64), 0.0
    starts = np.empty(len(radians), np.int64)
    sines, cosines = np.sin(levels / 2) * (2 / scale), np.cos(levels / 2) * (2 / scale)
    for i in range(len(radians)):
        sin_half, cos_half = math.sin(radians[i] / 2), math.cos(radians[i] / 2)
        for j in range(len(levels)):
            jumps = costs[j] > best + penalty
            sine = sin_half * cosines[j] - cos_half * sines[j]
            costs[j] = (best + penalty if jumps else costs[j]) + math.log(1 + sine * sine)
            since[j] = i if jumps else since[j]
        best = np.inf
        for j in range(len(levels)):
            if costs[j] < best:
                best, starts[i] = costs[j], since[j]
    return starts


def _spread(residuals: Array, scale: float) -> Array:
    """Return the reciprocal of the wrapped Cauchy density, up to a factor."""
    return scale**2 + 4 * np.sin(residuals / 2) ** 2


def _score(residuals: Array, scale: float) -> Array:
    return np.sin(residuals) / _spread(residuals, scale)


def _median(radians: Array) -> float:
    subsample = radians[:: len(radians) // 40 + 1]
    middle = subsample[np.abs(signed(subsample[:, None] - subsample)).sum(axis=1).argmin()]
    return float(middle + np.median(signed(radians - middle)))


def autocorrelation_time(values: Array) -> float:
    """Sum the autocorrelations until they turn negative, or up to five times the sum (Sokal)."""
    power = np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2
    covariance = np.fft.irfft(power)[: len(values)]
    if covariance[0] <= 0:
        return 1.0
    times = 2 * (covariance / covariance[0]).cumsum() - 1
    return max(
        float(times[((np.arange(len(times)) >= 5 * times) | (covariance < 0)).argmax()]), 1.0
    )
