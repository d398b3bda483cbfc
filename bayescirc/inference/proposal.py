"""The law that importance sampling draws from: a mixture of multivariate t laws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.inference.optimiser import Optimum
from bayescirc.models.parameters import ParameterSpace

_MOST_COMPONENTS, _EM_STEPS = 12, 6


@dataclass(frozen=True, eq=False)
class Proposal:
    space: ParameterSpace
    weights: Array
    means: Array  # (component, coordinate)
    roots: Array  # of the scale matrices

    @classmethod
    def around(cls, optima: Sequence[Optimum]) -> Proposal:
        """Give each summit its Laplace approximation, and a wider copy that looks further."""
        model = optima[0].density.model
        places = model.symmetry.canonical(np.array([s.x for s in optima]), optima[0].x)
        optima = [
            s if (x == s.x).all() else Optimum(s.density, x, s.value)
            for s, x in zip(optima, places, strict=True)
        ]
        weights = np.tile([0.75, 0.25], len(optima)) / len(optima)
        roots = np.array([width * optimum.root for optimum in optima for width in (1, 2)])
        return cls(model.space, weights, places.repeat(2, axis=0), roots)

    def guarded(self, share: float, reach: Array) -> Proposal:
        """Give a `share` of the draws to scouts, each of which goes far along one coordinate.

        A posterior may have a long, low shelf, as where a link levels off. Widening all the
        coordinates at once would hardly ever land on it.
        """
        gaps = self.space.difference(self.means, first := self.means[self.weights.argmax()])
        moved = self.weights @ gaps
        spreads = self.roots @ self.roots.mT + (gaps - moved)[..., None] * (gaps - moved)[:, None]
        whole, size = np.tensordot(self.weights, spreads, 1), self.space.size
        further = np.eye(size) * np.maximum(reach**2, 16 * np.diag(whole))
        return Proposal(
            self.space,
            np.append((1 - share) * self.weights, np.full(size, share / size)),
            np.vstack([self.means, np.tile(first + moved, (size, 1))]),
            np.vstack([self.roots, np.linalg.cholesky(whole + further[..., None] * np.eye(size))]),
        )

    def mixed_with(self, other: Proposal) -> Proposal:
        """Give half of the draws to each."""
        return Proposal(
            self.space,
            np.append(self.weights, other.weights) / 2,
            np.vstack([self.means, other.means]),
            np.vstack([self.roots, other.roots]),
        )

    @property
    def freedom(self) -> float:
        """Heavy tails waste more draws, the more dimensions there are."""
        return 3.0 + self.space.size

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, np.ndarray]:
        """Also mark the draws whose directions stay within half a turn; the others count as 0."""
        which = rng.choice(len(self.weights), count, p=self.weights)
        moves = rng.normal(size=(count, self.space.size))
        moves /= np.sqrt(rng.chisquare(self.freedom, (count, 1)) / self.freedom)
        for component, root in enumerate(self.roots):
            moves[which == component] = moves[which == component] @ root.T
        is_near = np.abs(moves[:, self.space.directions]) < np.pi
        return self.means[which] + moves, np.asarray(is_near.all(axis=1))

    def log_parts(self, x: Array) -> Array:
        """Return each component's weighted log-density, (component, draw)."""
        size, gaps = self.space.size, self.space.difference(x, self.means[:, None])
        squares = np.square(gaps @ np.linalg.inv(self.roots).mT).sum(axis=-1)
        log_peak = gammaln((self.freedom + size) / 2) - gammaln(self.freedom / 2)
        log_peak -= size * np.log(self.freedom * np.pi) / 2 + np.linalg.slogdet(self.roots)[1]
        fall = (self.freedom + size) / 2 * np.log1p(squares / self.freedom)
        return (np.log(self.weights) + log_peak)[:, None] - fall

    def log_density(self, x: Array) -> Array:
        return xp.logsumexp(self.log_parts(x), axis=0)

    def refitted(self, x: Array, log_weights: Array, rng: np.random.Generator) -> Proposal:
        """Add components where the weights are largest, and take a few steps of EM."""
        size, weights = self.space.size, _tempered(log_weights, 8 * self.space.size)
        x, weights = x[weights > 0], weights[weights > 0]
        room = min(int(effective(weights) / (3 * size + size**2 / 2)), _MOST_COMPONENTS)
        count = min(max(room - len(self.weights), 0), 3, len(x))
        seeds = x[rng.choice(len(x), count, replace=False, p=normalised(weights**3))]
        kept = np.argsort(-self.weights)[: _MOST_COMPONENTS - count]
        mixture = Proposal(
            self.space,
            normalised(np.append(self.weights[kept], np.full(count, 0.1))),
            np.vstack([self.means[kept], seeds]),
            np.vstack([self.roots[kept], 0.7 * self.roots[self.log_parts(seeds).argmax(axis=0)]]),
        )
        # Each scale is drawn towards its earlier one, as if that had this many draws behind it.
        earlier, strength = mixture.roots @ mixture.roots.mT, size + 2.0
        for _ in range(_EM_STEPS):
            parts = mixture.log_parts(x)
            own = weights * np.exp(parts - xp.logsumexp(parts, axis=0)) + 1e-150
            mass, behind = own.sum(axis=1), effective(own)[:, None, None]
            own /= mass[:, None]
            gaps = self.space.difference(x, mixture.means[:, None])
            moved = own[:, None] @ gaps
            scatter = (own[..., None] * gaps).mT @ gaps - moved.mT @ moved
            scales = (behind * scatter + strength * earlier) / (behind + strength)
            means = mixture.means + moved[:, 0]
            mixture = Proposal(self.space, normalised(mass), means, np.linalg.cholesky(scales))
        # Small components are the guard against tails that few draws have reached.
        weights = normalised(mixture.weights**0.7 + 0.01)
        return Proposal(self.space, weights, mixture.means, 0.95 * mixture.roots)

    def adjusted(self, x: Array, log_weights: Array) -> Proposal:
        """Move and stretch the main component, coordinate by coordinate, and keep it alone.

        Among many coordinates, the curvature gives the correlations better than any draws can.
        """
        weights, main = _tempered(log_weights, 40), self.weights.argmax()
        gaps, trust = self.space.difference(x, self.means[main]), effective(weights)
        moved = normalised(weights) @ gaps
        variance = np.square(self.roots[main]).sum(axis=1) * self.freedom / (self.freedom - 2)
        stretch = np.log(normalised(weights) @ np.square(gaps - moved) / variance) / 2
        # What chance alone could have given is left out.
        moved *= np.maximum(1 - 2 * variance / trust / (moved**2 + 1e-300), 0)
        stretch *= np.maximum(1 - 1 / trust / (stretch**2 + 1e-300), 0)
        root = np.exp(stretch)[:, None] * self.roots[main]
        return Proposal(self.space, np.ones(1), (self.means[main] + moved)[None], root[None])


def _tempered(log_weights: Array, least: float) -> Array:
    """Flatten the weights until `least` draws are effective, and drop those that do not count."""
    power, log_weights = 1.0, log_weights - log_weights.max()
    while effective(weights := np.exp(power * log_weights)) < least and power > 1e-6:
        power *= 0.7
    return weights * (weights > 1e-3 * weights.mean())


def effective(weights: Array) -> Array:
    return weights.sum(axis=-1) ** 2 / np.square(weights).sum(axis=-1)


def normalised(weights: Array) -> Array:
    return weights / weights.sum()
