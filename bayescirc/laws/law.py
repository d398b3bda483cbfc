"""Many parameter sets of a contaminated law, on NumPy: what labels, checks and plots evaluate."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, graded_around, graded_offsets, positive, signed
from bayescirc.core.jit import helper, kernel
from bayescirc.data.rounding import kappa_limit
from bayescirc.laws import Family
from bayescirc.laws.cells import gauss_rule
from bayescirc.laws.structure import ABSENT
from bayescirc.laws.terms import CHUNK, mix

# The most draws × angles evaluated at once, which bounds memory whatever the sample size.
BLOCK = 1_000_000
_NODES, _WEIGHTS = gauss_rule(6)


def blocks(length: int, other_length: int) -> list[slice]:
    """Cut one axis so that each piece, times the other axis, stays within `BLOCK`."""
    size = max(BLOCK // max(other_length, 1), 1)
    return [slice(start, start + size) for start in range(0, length, size)]


@dataclass(frozen=True, eq=False)
class Law:
    """The first axis of every array is the draw. Angles are in radians."""

    family: Family
    mu: Array  # (draw, mode, 1), or (draw, mode, angle) where each angle has its own
    kappa: Array  # likewise
    weight: Array  # (draw, mode)
    skew: Array
    delta_u: Array
    delta_c: Array
    eta: Array

    @classmethod
    def of(cls, family: Family, values: Mapping[str, Any]) -> Law:
        """Take the parameters by name. Those that are left out are switched off."""
        draws = len(values["mu"])

        def column(name: str, default: float) -> Array:
            return np.array(values[name], float) if name in values else np.full(draws, default)

        mu, kappa = (column(name, np.nan) for name in ("mu", "kappa"))
        mu, kappa = (a.reshape(*a.shape, *[1] * (3 - a.ndim)) for a in (mu, kappa))
        rest = {name: column(name, default) for name, default in ABSENT.items()}
        weight = column("weight", 1.0).reshape(mu.shape[:2])
        return cls(family, mu, kappa, weight, column("skew", 0.0), **rest)

    def components(
        self, angles: Array, step: float = 0.0, *, by_mode: bool = False
    ) -> tuple[Array, Array]:
        """Return log-densities (draw, angle), and probabilities (component, draw, angle).

        The components are regular, mild and gross; with `by_mode`, each mode and then gross. With
        a `step`, densities are means over the rounding cell.
        """
        draws, modes = self.weight.shape
        regular = np.maximum(1 - self.delta_u - self.delta_c, 0)
        shares = [regular, self.delta_c] if self.delta_c.any() else [regular]
        with np.errstate(divide="ignore"):
            log_weights = np.log(
                np.column_stack([*(self.weight * s[:, None] for s in shares), self.delta_u])
            )
        each = np.arange(modes * len(shares))
        kinds = np.append(each % modes, modes) if by_mode else np.append(each // modes, 2)
        log_density = np.empty((draws, len(angles)))
        probabilities = np.zeros((kinds[-1] + 1, draws, len(angles)))
        _evaluate(
            self.family.tag,
            np.array(angles, float),
            (np.ascontiguousarray(self.mu), np.ascontiguousarray(self.kappa), log_weights),
            (self.eta, self.skew, float(step), kappa_limit(step)),
            (kinds, log_density, probabilities),
        )
        return log_density, probabilities

    def cumulative(self, angles: Array) -> Array:
        """Integrate the first draw's density up to each angle, from an origin of its own.

        Each turn adds 1, so any difference is the probability of an arc.
        """
        total = np.zeros(len(angles))
        for mu, kappa, weight in zip(self.mu[0], self.kappa[0], self.weight[0], strict=True):
            one = replace(
                self, mu=np.zeros((1, 1, 1)), kappa=kappa[None, None], weight=np.ones((1, 1))
            )
            knots, near = graded_offsets(kappa.item() ** -0.5, 0.25), signed(angles - mu)
            below = np.searchsorted(knots[1:-1], near, side="right")
            masses = one._mass(np.append(knots[:-1], knots[below]), np.append(knots[1:], near))
            up_to_knot = np.append(0.0, masses[: len(knots) - 2].cumsum())
            within = np.minimum(up_to_knot[below] + masses[len(knots) - 1 :], 1)
            total += weight * (np.rint((angles - mu - near) / TWO_PI) + within)
        return total

    def grid(self, growth: float) -> Array:
        """Go once round the circle, from opposite the first mode, most finely at the peaks."""
        centres, widths = self.mu[0, :, 0], self.kappa[0, :, 0] ** -0.5
        return centres[0] + graded_around(centres - centres[0], widths, growth)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Draw (draw, n) radians in [0, 2π)."""
        shape = (len(self.weight), n)
        choice, mu, kappa = rng.random(shape), self.mu[:, 0], self.kappa[:, 0]
        if self.weight.shape[1] > 1:
            bounds = self.weight.cumsum(axis=1)[:, :-1, None]
            mode = (rng.random(shape)[:, None] > bounds).sum(axis=1)
            mu, kappa = (np.take_along_axis(a[..., 0], mode, 1) for a in (self.mu, self.kappa))
        is_mild = choice < self.delta_c[:, None]
        offsets = self.family.draw(rng, np.where(is_mild, kappa / self.eta[:, None], kappa))
        if self.skew.any():
            # Mirroring with this probability multiplies the density by 1 + skew × sine.
            mirrored = 2 * rng.random(shape) > 1 + self.skew[:, None] * np.sin(offsets)
            offsets = np.where(mirrored, -offsets, offsets)
        is_gross = choice >= 1 - self.delta_u[:, None]
        return positive(np.where(is_gross, rng.uniform(0, TWO_PI, shape), mu + offsets))

    def _mass(self, starts: Array, ends: Array) -> Array:
        points = (starts + ends)[:, None] / 2 + (ends - starts)[:, None] * _NODES
        density = np.exp(self.components(points.ravel())[0][0])
        return (ends - starts) * (density.reshape(points.shape) @ _WEIGHTS)


@kernel
def _evaluate(tag: Any, angles: Array, modes: Any, shared: Any, out: Any) -> None:
    (mu, kappa, log_weights), (eta, skew, step, limit) = modes, shared
    kinds, log_density, probabilities = out
    for draw in range(len(mu)):
        lean = skew[draw] if skew[draw] else math.nan
        for start in range(0, len(angles), CHUNK):
            end = min(start + CHUNK, len(angles))
            centres, sizes = _columns(mu[draw], start, end), _columns(kappa[draw], start, end)
            some = angles[start:end]
            mixed = mix(tag, some, centres, sizes, log_weights[draw], eta[draw], lean, step, limit)
            row = log_density[draw, start:end]
            for i in range(len(row)):
                row[i] = mixed.log_density[i]
            for component in range(len(kinds)):
                row, shares = probabilities[kinds[component], draw, start:end], mixed.shares
                for i in range(len(row)):
                    row[i] += shares[component, i]


@helper
def _columns(by_mode: Array, start: int, end: int) -> Array:
    return by_mode if by_mode.shape[1] == 1 else by_mode[:, start:end].copy()
