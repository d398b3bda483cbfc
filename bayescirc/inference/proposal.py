"""The law that importance sampling draws from: a mixture of multivariate t laws."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.inference.optimiser import Optimum
from bayescirc.models.parameters import ParameterSpace

# More components and more steps fit the posterior better, but make each round slower.
_MOST_COMPONENTS = 12
_MOST_NEW_COMPONENTS = 3  # in one refit
_MOST_DEFENSIVE = 24
_EM_STEPS = 6
_MOST_EM_DRAWS = 2500


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture of multivariate t distributions over a model's coordinates."""

    space: ParameterSpace
    weights: Array
    means: Array  # (component, coordinate)
    roots: Array  # square roots of the scale matrices, (component, coordinate, coordinate)

    @classmethod
    def around(cls, optima: Sequence[Optimum]) -> Proposal:
        """Make a mixture of each maximum's Laplace approximation and a copy twice as wide."""
        model = optima[0].density.model
        places = model.symmetry.canonical(np.array([each.x for each in optima]), optima[0].x)
        optima = [
            each if (x == each.x).all() else Optimum(each.density, x, each.value)
            for each, x in zip(optima, places, strict=True)
        ]
        weights = np.tile([0.75, 0.25], len(optima)) / len(optima)
        roots = np.array([width * optimum.root for optimum in optima for width in (1, 2)])
        return cls(model.space, weights, places.repeat(2, axis=0), roots)

    def mapped(self, transform: Callable[[Array], Array]) -> Proposal:
        """Carry each component into other coordinates, to first order about its mean."""
        step = 1e-4
        means = transform(self.means)
        roots = [
            (transform(old + step * root.T) - new).T / step
            for old, new, root in zip(self.means, means, self.roots, strict=True)
        ]
        return Proposal(self.space, self.weights, means, np.array(roots))

    def guarded(self, share: float, reach: Array) -> Proposal:
        """Add defensive components, each wide along one coordinate, with `share` of the weight.

        A posterior may have a long, low plateau, as where a link levels off. Widening all the
        coordinates at once would hardly ever land on it. `reach` is the least width of each.
        """
        size = self.space.size
        main_mean = self.means[self.weights.argmax()]
        gaps = self.space.difference(self.means, main_mean)
        shift = self.weights @ gaps
        centred = gaps - shift
        spreads = self.roots @ self.roots.mT + centred[..., None] * centred[:, None]
        overall_scale = np.tensordot(self.weights, spreads, 1)
        loosest = np.sort(np.argsort(-np.diag(overall_scale))[:_MOST_DEFENSIVE])
        widening = np.eye(size)[loosest] * np.maximum(reach**2, 16 * np.diag(overall_scale))
        wide_roots = np.linalg.cholesky(overall_scale + widening[..., None] * np.eye(size))
        return Proposal(
            self.space,
            np.append((1 - share) * self.weights, np.full(len(loosest), share / len(loosest))),
            np.vstack([self.means, np.tile(main_mean + shift, (len(loosest), 1))]),
            np.vstack([self.roots, wide_roots]),
        )

    def mixed_with(self, other: Proposal, share: float) -> Proposal:
        """Return the mixture of this proposal and another, which gets `share` of the weight."""
        return Proposal(
            self.space,
            np.append((1 - share) * self.weights, share * other.weights),
            np.vstack([self.means, other.means]),
            np.vstack([self.roots, other.roots]),
        )

    @property
    def nu(self) -> float:
        """The degrees of freedom: more in more dimensions, where heavy tails waste more draws."""
        return 3.0 + self.space.size

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, np.ndarray]:
        """Draw `count` points, and mark those within half a turn of their component's mean.

        The density ignores wrapping, so the caller must give the other points a weight of 0.
        """
        which = rng.choice(len(self.weights), count, p=self.weights)
        moves = rng.normal(size=(count, self.space.size))
        moves /= np.sqrt(rng.chisquare(self.nu, (count, 1)) / self.nu)
        for component, root in enumerate(self.roots):
            moves[which == component] = moves[which == component] @ root.T
        is_near = np.abs(moves[:, self.space.directions]) < np.pi
        return self.means[which] + moves, np.asarray(is_near.all(axis=1))

    def component_log_densities(self, x: Array) -> Array:
        """Return each component's weighted log-density, (component, draw)."""
        size = self.space.size
        x = np.asfortranarray(x)  # NumPy is several times quicker along the longer axis
        squares = np.empty((len(self.weights), len(x)))
        for component, whitening in enumerate(np.linalg.inv(self.roots)):
            standard = whitening @ self.space.difference(x, self.means[component]).T
            squares[component] = np.einsum("ij,ij->j", standard, standard)
        log_peak = gammaln((self.nu + size) / 2) - gammaln(self.nu / 2)
        log_peak -= size * np.log(self.nu * np.pi) / 2 + np.linalg.slogdet(self.roots)[1]
        fall = (self.nu + size) / 2 * np.log1p(squares / self.nu)
        return (np.log(self.weights) + log_peak)[:, None] - fall

    def log_density(self, x: Array) -> Array:
        """Return the mixture's log-density at each row of `x`."""
        return xp.logsumexp(self.component_log_densities(x), axis=0)

    def refitted(self, x: Array, log_weights: Array, rng: np.random.Generator) -> Proposal:
        """Refit the mixture to weighted draws: add components, then take a few steps of EM."""
        weights = _tempered(log_weights, 8 * self.space.size)
        if np.count_nonzero(weights) > _MOST_EM_DRAWS:
            with np.errstate(divide="ignore"):
                chosen = resample(np.log(weights), _MOST_EM_DRAWS, rng)
            weights = np.bincount(chosen, minlength=len(x)).astype(float)
        x = np.asfortranarray(x[weights > 0])
        weights = weights[weights > 0]
        mixture = self._with_new_components(x, weights, rng)
        prior_scales = mixture.roots @ mixture.roots.mT
        for _ in range(_EM_STEPS):
            mixture = mixture._em_step(x, weights, prior_scales)
        # Small components are the guard against tails that few draws have reached.
        flattened = normalised(mixture.weights**0.7 + 0.01)
        return Proposal(self.space, flattened, mixture.means, 0.95 * mixture.roots)

    def _with_new_components(self, x: Array, weights: Array, rng: np.random.Generator) -> Proposal:
        """Add components at heavily weighted draws, as far as the effective sample size allows."""
        size = self.space.size
        affordable = min(
            int(effective_sample_size(weights) / (3 * size + size**2 / 2)), _MOST_COMPONENTS
        )
        count = min(max(affordable - len(self.weights), 0), _MOST_NEW_COMPONENTS, len(x))
        new_means = x[rng.choice(len(x), count, replace=False, p=normalised(weights**3))]
        nearest = self.component_log_densities(new_means).argmax(axis=0)
        kept = np.argsort(-self.weights)[: _MOST_COMPONENTS - count]
        return Proposal(
            self.space,
            normalised(np.append(self.weights[kept], np.full(count, 0.1))),
            np.vstack([self.means[kept], new_means]),
            np.vstack([self.roots[kept], 0.7 * self.roots[nearest]]),
        )

    def _em_step(self, x: Array, weights: Array, prior_scales: Array) -> Proposal:
        """Take one step of weighted EM, shrinking each scale matrix towards `prior_scales`."""
        prior_count = self.space.size + 2.0  # the draws that a prior scale counts as
        parts = self.component_log_densities(x)
        responsibilities = weights * np.exp(parts - xp.logsumexp(parts, axis=0)) + 1e-150
        mass = responsibilities.sum(axis=1)
        ess = effective_sample_size(responsibilities)[:, None, None]
        responsibilities /= mass[:, None]
        gaps = self.space.difference(x, self.means[:, None])
        shift = responsibilities[:, None] @ gaps
        scatter = (responsibilities[..., None] * gaps).mT @ gaps - shift.mT @ shift
        scales = (ess * scatter + prior_count * prior_scales) / (ess + prior_count)
        means = self.means + shift[:, 0]
        return Proposal(self.space, normalised(mass), means, np.linalg.cholesky(scales))

    def shifted_and_scaled(self, x: Array, log_weights: Array) -> Proposal:
        """Return the main component alone, shifted and rescaled to match weighted draws.

        Among many coordinates, the curvature gives the correlations better than any draws can.
        """
        weights = _tempered(log_weights, 40)
        ess = effective_sample_size(weights)
        main = self.weights.argmax()
        gaps = self.space.difference(x, self.means[main])
        shift = normalised(weights) @ gaps
        variance = np.square(self.roots[main]).sum(axis=1) * self.nu / (self.nu - 2)
        log_stretch = np.log(normalised(weights) @ np.square(gaps - shift) / variance) / 2
        # Both are shrunk by what chance alone could have given.
        shift *= np.maximum(1 - 2 * variance / ess / (shift**2 + 1e-300), 0)
        log_stretch *= np.maximum(1 - 1 / ess / (log_stretch**2 + 1e-300), 0)
        root = np.exp(log_stretch)[:, None] * self.roots[main]
        return Proposal(self.space, np.ones(1), (self.means[main] + shift)[None], root[None])


def _tempered(log_weights: Array, least: float) -> Array:
    """Temper the weights until their effective sample size is `least`; set tiny ones to 0."""
    log_weights = log_weights - log_weights.max()
    power = 1.0
    weights = np.exp(log_weights)
    while effective_sample_size(weights) < least and power > 1e-6:
        power *= 0.7
        weights = np.exp(power * log_weights)
    return weights * (weights > 1e-3 * weights.mean())


def effective_sample_size(weights: Array) -> Array:
    """Return the effective sample size of weights, along the last axis."""
    return weights.sum(axis=-1) ** 2 / np.square(weights).sum(axis=-1)


def normalised(weights: Array) -> Array:
    """Scale weights to sum to 1."""
    return weights / weights.sum()


def resample(log_weights: Array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return `count` indices, chosen by systematic resampling.

    They are in order, so repeats lie side by side, where ArviZ's ESS accounts for them.
    """
    ends = np.exp(log_weights - log_weights.max()).cumsum()
    return np.searchsorted(ends, ends[-1] * (np.arange(count) + rng.random()) / count)
