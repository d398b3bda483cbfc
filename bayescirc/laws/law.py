"""Many parameter sets of a contaminated law, on NumPy: what checks and plots evaluate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, graded_around, graded_offsets, positive, signed
from bayescirc.laws import Family
from bayescirc.laws.cells import gauss_rule
from bayescirc.laws.contaminated import log_components, normalise
from bayescirc.laws.structure import ABSENT, LABELS

# The most draws × angles evaluated at once, which bounds memory whatever the sample size.
BLOCK = 400_000
_NODES, _WEIGHTS = gauss_rule(6)
_ONE = np.ones((1, 1))


def blocks(length: int, other_length: int, most: int = BLOCK) -> list[slice]:
    """Cut one axis so that each piece, times the other axis, stays within `most`."""
    size = max(most // max(other_length, 1), 1)
    return [slice(start, start + size) for start in range(0, length, size)]


@dataclass(frozen=True, eq=False)
class Law:
    """A contaminated law, with one set of parameters for each draw.

    Angles are in radians. Each value is (draw, 1), (draw, angle) or, for modes, (draw, mode).
    """

    family: Family
    values: dict[str, Array]

    @classmethod
    def of(cls, family: Family, values: Mapping[str, Any]) -> Law:
        """Make a law from parameters by name. Those that are left out are switched off."""
        return cls(family, {name: np.reshape(a, (len(a), -1)) for name, a in values.items()})

    @property
    def modes(self) -> tuple[Array, Array, Array]:
        """The first draw's direction, kappa and weight of each mode."""
        return self.values["mu"][0], self.values["kappa"][0], self.values.get("weight", _ONE)[0]

    def components(self, angles: Array) -> tuple[Array, Array]:
        """Return log-densities (draw, angle), and probabilities (label, draw, angle)."""
        return normalise(log_components(self.family, angles, self.values), LABELS)

    def cumulative(self, angles: Array) -> Array:
        """Integrate the first draw's density up to each angle, from an origin of its own.

        Each turn adds 1, so any difference is the probability of an arc.
        """
        shared = {name: a[:1] for name, a in self.values.items() if name != "weight"}
        total = np.zeros(len(angles))
        for mu, kappa, weight in zip(*self.modes, strict=True):
            one = Law(self.family, shared | {"mu": 0 * _ONE, "kappa": kappa * _ONE})
            knots = graded_offsets(kappa**-0.5, 0.25)
            near = signed(angles - mu)
            below = np.searchsorted(knots[1:-1], near, side="right")
            masses = one._mass(np.append(knots[:-1], knots[below]), np.append(knots[1:], near))
            up_to_knot = np.append(0.0, masses[: len(knots) - 2].cumsum())
            within = np.minimum(up_to_knot[below] + masses[len(knots) - 1 :], 1)
            total += weight * (np.rint((angles - mu - near) / TWO_PI) + within)
        return total

    def grid(self, growth: float) -> Array:
        """Return one turn of angles, from opposite the first mode, finest at the peaks."""
        centres, kappas, _ = self.modes
        return centres[0] + graded_around(centres - centres[0], kappas**-0.5, growth)

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Draw (draw, n) radians in [0, 2π)."""
        values: Any = ABSENT | self.values
        mu, kappa = values["mu"], values["kappa"]
        shape = (len(mu), n)
        choice = rng.random(shape)
        if "weight" in values:
            bounds = values["weight"].cumsum(axis=1)[:, :-1, None]
            mode = (rng.random(shape)[:, None] > bounds).sum(axis=1)
            mu, kappa = (np.take_along_axis(a, mode, 1) for a in (mu, kappa))
        is_mild = choice < values["delta_c"]
        offsets = self.family.draw(rng, np.where(is_mild, kappa / values["eta"], kappa))
        if np.any(values.get("skew", 0)):
            # Mirroring with this probability multiplies the density by 1 + skew × sine.
            mirrored = 2 * rng.random(shape) > 1 + values["skew"] * np.sin(offsets)
            offsets = np.where(mirrored, -offsets, offsets)
        is_gross = choice >= 1 - values["delta_u"]
        return positive(np.where(is_gross, rng.uniform(0, TWO_PI, shape), mu + offsets))

    def _mass(self, starts: Array, ends: Array) -> Array:
        """Integrate the density over short arcs, by Gauss-Legendre quadrature."""
        points = (starts + ends)[:, None] / 2 + (ends - starts)[:, None] * _NODES
        logs = log_components(self.family, points.ravel(), self.values)
        density: Any = sum(map(np.exp, logs.values()))
        return (ends - starts) * (density.reshape(points.shape) @ _WEIGHTS)
