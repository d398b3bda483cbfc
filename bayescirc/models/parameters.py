"""Parameters by name, and the one vector of them on which optimisers and samplers work."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, signed

# Arrays by name. The first axis of each is the draw; a point estimate is one draw.
Values = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Parameter:
    """A variable of the PyMC model. Its class gives its prior and its unconstrained coordinate."""

    name: str
    shape: tuple[int, ...]


class Direction(Parameter):
    """Uniform on the circle. The coordinate is the angle itself."""


@dataclass(frozen=True, eq=False)
class Normal(Parameter):
    """The coordinate is the value itself, so a positive quantity is declared by its logarithm."""

    mean: Any
    sd: Any


@dataclass(frozen=True, eq=False)
class Beta(Parameter):
    """A share. The coordinate is its logit."""

    alpha: Any
    beta: Any


class Scale(NamedTuple):
    """The range of a quantity that a summary reports."""

    low: float = -np.inf
    high: float = np.inf
    angular: bool = False  # held in radians, and shown in the data's unit
    wraps_from: float | None = None  # in turns: where one on the circle starts to be counted
    absent: float | None = None  # what a model without it counts as, in an average


DIRECTION = Scale(angular=True, wraps_from=0.0)
TURN = Scale(angular=True, wraps_from=-0.5)
POSITIVE, SHARE = Scale(low=0.0), Scale(0.0, 1.0)


class Space:
    """The coordinates ``x`` of some parameters: the directions, the normals, and then the betas."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = {p.name: p for p in parameters if math.prod(p.shape)}
        self.slices: dict[str, slice] = {}
        self.size, blocks = 0, []
        for kind in (Direction, Normal, Beta):
            first = self.size
            for p in self.parameters.values():
                if isinstance(p, kind):
                    start, self.size = self.size, self.size + math.prod(p.shape)
                    self.slices[p.name] = slice(start, self.size)
            blocks.append(slice(first, self.size))
        self.directions, self.normals, self.betas = blocks
        self.mean, self.sd, self.alpha, self.beta = map(
            self._gather, ("mean", "sd", "alpha", "beta")
        )
        log_beta = (
            math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
            for a, b in zip(self.alpha, self.beta, strict=True)
        )
        self._log_normaliser = (
            self.directions.stop * math.log(TWO_PI)
            + np.log(self.sd * TWO_PI**0.5).sum()
            + sum(log_beta)
        )

    def variables(self, x: Array) -> Values:
        """Turn (draw, coordinate) into each parameter's values."""
        x = np.clip(x, -200, 200, where=~self.mask(self.directions), out=np.array(x, float))
        x[:, self.betas] = 1 / (1 + np.exp(-x[:, self.betas]))
        return {
            name: x[:, self.slices[name]].reshape(len(x), *parameter.shape)
            for name, parameter in self.parameters.items()
        }

    def coordinates(self, variables: Mapping[str, Any]) -> Array:
        """Invert `variables`. Names that are not parameters are ignored."""
        x = np.hstack([np.reshape(variables[n], (len(variables[n]), -1)) for n in self.slices])
        shares = np.clip(x[:, self.betas], 1e-13, 1 - 1e-13)
        x[:, self.betas] = np.log(shares / (1 - shares))
        return x

    def difference(self, x: Array, origin: Array) -> Array:
        """Subtract, going the short way round for directions."""
        gap = x - origin
        gap[..., self.directions] = signed(gap[..., self.directions])
        return gap

    def log_prior(self, x: Array, *, jacobian: bool) -> tuple[Any, Array]:
        """Return the log prior density and its gradient.

        With `jacobian` it is the density of the coordinates, and without, that of the values.
        """
        gradient, logits = np.zeros(x.shape), x[..., self.betas]
        deviates = (x[..., self.normals] - self.mean) / self.sd
        alpha, beta = self.alpha - (not jacobian), self.beta - (not jacobian)
        softplus = np.logaddexp(0, logits)
        gradient[..., self.normals] = -deviates / self.sd
        gradient[..., self.betas] = alpha - (alpha + beta) * np.exp(logits - softplus)
        value = logits @ alpha - softplus @ (alpha + beta) - (deviates**2).sum(axis=-1) / 2
        return value - self._log_normaliser, gradient

    def draw_prior(self, size: int, rng: np.random.Generator) -> Array:
        shares = np.clip(rng.beta(self.alpha, self.beta, (size, len(self.alpha))), 1e-13, 1 - 1e-13)
        return np.hstack(
            [
                rng.uniform(0, TWO_PI, (size, self.directions.stop)),
                rng.normal(self.mean, self.sd, (size, len(self.mean))),
                np.log(shares / (1 - shares)),
            ]
        )

    def mask(self, *parts: str | slice) -> np.ndarray:
        """Mark the coordinates of some parameters, of those that there are."""
        marked = np.zeros(self.size, bool)
        for part in parts:
            marked[self.slices.get(part, slice(0)) if isinstance(part, str) else part] = True
        return marked

    def _gather(self, setting: str) -> Array:
        having = (p for p in self.parameters.values() if hasattr(p, setting))
        return np.concatenate(
            [[], *(np.full(p.shape, getattr(p, setting)).ravel() for p in having)]
        )


def take(values: Values, draws: Any) -> Values:
    """Select draws by a slice or a list of positions."""
    return {name: array[draws] for name, array in values.items()}


def point(**values: Any) -> Values:
    """Make one draw."""
    return {name: np.array(value, float)[None] for name, value in values.items()}
