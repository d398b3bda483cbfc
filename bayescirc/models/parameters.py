"""Parameters by name, and the one vector of them on which optimisers and samplers work."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.models.targets import Link, SetPrior

# Arrays by name. The first axis of each is the draw; a point estimate is one draw.
Values = dict[str, Array]


class Quantity(NamedTuple):
    """A quantity that a summary reports: its range, and where among the values it is."""

    low: float = -np.inf
    high: float = np.inf
    angular: bool = False  # held in radians, and shown in the data's unit
    wraps_from: float | None = None  # in turns: where one on the circle starts to be counted
    absent: float | None = None  # what a model without it counts as, in an average
    is_held: bool = False  # by the user
    value: str | None = None  # by default, the value of the quantity's own name
    position: int | None = None
    link: Any = None  # a function to apply
    by_median: bool = False  # on the circle, the estimate is otherwise the mean direction

    def at(self, value: str, position: int | None = None, link: Any = None) -> Quantity:
        """Return a copy that is read from `value`, at `position`, through `link`."""
        return self._replace(value=value, position=position, link=link)

    def pick(self, name: str, values: Values) -> Array:
        """Return the draws of this quantity, whose name is `name`, from a model's values."""
        array = values[self.value or name]
        array = array if self.position is None else array[:, self.position]
        return array if self.link is None else self.link(array)


DIRECTION = Quantity(angular=True, wraps_from=0.0)
TURN = Quantity(angular=True, wraps_from=-0.5)
POSITIVE = Quantity(low=0.0)
SHARE = Quantity(low=0.0, high=1.0)


@dataclass(frozen=True, eq=False)
class Parameter:
    """A variable of the PyMC model. Its class gives its prior and its unconstrained coordinate.

    Parameters
    ----------
    name : str
        Its name among the model's values.
    length : int, optional
        The length of a vector. By default it is a single number.
    is_off : bool, default False
        Whether this model leaves it out, so that a share is 0. Models that differ only in what is
        switched off share one compiled graph.
    is_latent : bool, default False
        Whether it is a random effect, whose prior is part of the likelihood, and which does not
        count in the AIC.
    """

    name: str
    _: KW_ONLY
    length: int | None = None
    is_off: bool = False
    is_latent: bool = False
    quantity: ClassVar[Quantity] = Quantity()
    link: ClassVar[Link] = "identity"

    @property
    def shape(self) -> tuple[int, ...]:
        return () if self.length is None else (self.length,)


class Direction(Parameter):
    """An angle with a uniform prior on the circle. The coordinate is the angle itself.

    Parameters
    ----------
    name : str
        Its name. The keywords are those of `Parameter`.
    """

    quantity = DIRECTION
    link = "direction"


@dataclass(frozen=True, eq=False)
class Normal(Parameter):
    """A number with a normal prior. The coordinate is the value itself.

    Declare a positive quantity by its logarithm.

    Parameters
    ----------
    name : str
        Its name. The keywords are those of `Parameter`.
    mean, sd : float or array_like
        The prior's mean and standard deviation.
    """

    mean: Any
    sd: Any


@dataclass(frozen=True, eq=False)
class Beta(Parameter):
    """A share with a beta prior. The coordinate is its logit.

    Parameters
    ----------
    name : str
        Its name. The keywords are those of `Parameter`.
    alpha, beta : float or array_like
        The prior's shapes.
    """

    alpha: Any
    beta: Any
    quantity = SHARE
    link = "share"


class CoordinateLayout(NamedTuple):
    """Where each parameter lies in ``x``."""

    kinds: tuple[tuple[str, type[Parameter], bool], ...]  # with the name, and if it is a vector
    bounds: np.ndarray

    def variables(self, x: Any) -> dict[str, Any]:
        """Turn coordinates, along the last axis, into each parameter's values."""
        variables = {}
        for i, (name, kind, is_vector) in enumerate(self.kinds):
            start, end = self.bounds[i], self.bounds[i + 1]
            part = x[..., start:end] if is_vector else x[..., start]
            if kind is Normal:
                part = xp.clip(part, -200.0, 200.0)
            variables[name] = xp.sigmoid(part) if kind is Beta else part
        return variables


class JointPrior(NamedTuple):
    """The normal and the beta priors in one formula, each with coefficients of 0 in the other's.

    A coordinate whose prior the user has set has coefficients of 0 in both.
    """

    mean: Array
    precision: Array
    alpha: Array
    total: Array  # alpha + beta
    log_normaliser: float
    set_priors: tuple[tuple[int, SetPrior], ...] = ()  # each with its coordinate
    jacobian: bool = True  # for those

    def log_density(self, x: Any) -> Any:
        """Return the log-prior of coordinates along the last axis, for an array or a tensor."""
        of_normals = self.precision / 2 * xp.square(x - self.mean)
        of_betas = self.alpha * x - self.total * xp.softplus(x)
        total = (of_betas - of_normals).sum(axis=-1) - self.log_normaliser
        for index, prior in self.set_priors:
            total = total + prior.log_density(x[..., index], jacobian=self.jacobian)
        return total


class ParameterSpace:
    """The coordinates ``x`` of some parameters: the directions, the normals, and then the betas."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.set_priors: dict[int, SetPrior] = {}  # by coordinate, in place of its parameter's
        self.parameters = {p.name: p for p in parameters if p.length != 0}
        self.slices: dict[str, slice] = {}
        self.size = 0
        blocks = []
        kinds = []
        for kind in (Direction, Normal, Beta):
            first = self.size
            for p in self.parameters.values():
                if isinstance(p, kind):
                    start = self.size
                    self.size += math.prod(p.shape)
                    self.slices[p.name] = slice(start, self.size)
                    kinds.append((p.name, kind, p.length is not None))
            blocks.append(slice(first, self.size))
        self.directions, self.normals, self.betas = blocks
        bounds = np.array([0, *(where.stop for where in self.slices.values())])
        self.layout = CoordinateLayout(tuple(kinds), bounds)
        self.mean = self._gather("mean")
        self.sd = self._gather("sd")
        self.alpha = self._gather("alpha")
        self.beta = self._gather("beta")

    def coordinates(self, variables: Mapping[str, Any]) -> Array:
        """Invert `CoordinateLayout.variables`. Names that are not parameters are ignored."""
        x = np.hstack([np.reshape(variables[n], (len(variables[n]), -1)) for n in self.slices])
        shares = np.clip(x[:, self.betas], 1e-13, 1 - 1e-13)
        x[:, self.betas] = np.log(shares / (1 - shares))
        return x

    def difference(self, x: Array, origin: Array) -> Array:
        """Subtract, going the short way round for directions."""
        gap = x - origin
        gap[..., self.directions] = signed(gap[..., self.directions])
        return gap

    def indices(self, parameter: str, position: int | None = None) -> list[int]:
        """List the coordinates of a parameter, or that of one position in it."""
        every = [*range(self.size)[self.slices[parameter]]]
        return every if position is None else [every[position]]

    def prior(self, *, jacobian: bool) -> JointPrior:
        """Return the joint prior: of the coordinates with `jacobian`, or else of the values."""
        coefficients, log_normalisers = self._default_prior(jacobian=jacobian)
        coefficients[:, [*self.set_priors]] = log_normalisers[[*self.set_priors]] = 0
        mean, precision, alpha, total = coefficients
        log_normaliser = float(log_normalisers.sum())
        set_priors = tuple(self.set_priors.items())
        # Without set priors, both densities have one form, and so share a graph.
        jacobian = jacobian or not set_priors
        return JointPrior(mean, precision, alpha, total, log_normaliser, set_priors, jacobian)

    def log_priors(self, x: Array) -> Array:
        """Return each coordinate's prior log-density, on the scale on which it is stated."""
        (mean, precision, alpha, total), log_normalisers = self._default_prior(jacobian=False)
        logs = alpha * x - total * xp.softplus(x) - precision / 2 * np.square(x - mean)
        logs -= log_normalisers
        for index, prior in self.set_priors.items():
            logs[..., index] = prior.log_density(x[..., index], jacobian=False)
        return logs

    def draw_prior(self, size: int, rng: np.random.Generator) -> Array:
        """Draw `size` rows of coordinates from the prior."""
        shares = np.clip(rng.beta(self.alpha, self.beta, (size, len(self.alpha))), 1e-13, 1 - 1e-13)
        x = np.hstack(
            [
                rng.uniform(0, TWO_PI, (size, self.directions.stop)),
                rng.normal(self.mean, self.sd, (size, len(self.mean))),
                np.log(shares / (1 - shares)),
            ]
        )
        for index, prior in self.set_priors.items():
            x[:, index] = prior.draw(size, rng)
        return x

    @property
    def latent(self) -> np.ndarray:
        """A mask of the coordinates of random effects."""
        return self.mask(*(name for name, p in self.parameters.items() if p.is_latent))

    def mask(self, *parts: str | slice) -> np.ndarray:
        """Mark the coordinates of parameters by name, or of slices. Unknown names are ignored."""
        marked = np.zeros(self.size, bool)
        for part in parts:
            marked[self.slices.get(part, slice(0)) if isinstance(part, str) else part] = True
        return marked

    def _default_prior(self, *, jacobian: bool) -> tuple[Array, Array]:
        """Return the four arrays of a `JointPrior`, and each coordinate's log normaliser."""
        mean, precision, alpha, total = coefficients = np.zeros((4, self.size))
        mean[self.normals] = self.mean
        precision[self.normals] = self.sd**-2.0
        alpha[self.betas] = self.alpha
        total[self.betas] = self.alpha + self.beta
        if not jacobian:  # the logit's Jacobian adds 1 to each of a beta density's exponents
            alpha[self.betas] -= 1
            total[self.betas] -= 2
        log_normalisers = np.full(self.size, math.log(TWO_PI))
        log_normalisers[self.normals] = np.log(self.sd * TWO_PI**0.5)
        log_normalisers[self.betas] = [
            math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
            for a, b in zip(self.alpha, self.beta, strict=True)
        ]
        return coefficients, log_normalisers

    def _gather(self, setting: str) -> Array:
        """Concatenate one setting of the priors, such as "sd", over the coordinates with it."""
        having = (p for p in self.parameters.values() if hasattr(p, setting))
        return np.concatenate(
            [[], *(np.full(p.shape, getattr(p, setting)).ravel() for p in having)]
        )


# The names of release 0.3.0, which models of users' own may import.
Scale, Space = Quantity, ParameterSpace


def with_row_axis(values: Mapping[str, Any], draw_axes: int = 1) -> dict[str, Any]:
    """Give each single number a last axis of length 1, so that it broadcasts with the rows."""
    return {name: a[..., None] if a.ndim == draw_axes else a for name, a in values.items()}


lifted = with_row_axis  # its name in release 0.3.0


def take(values: Values, draws: Any) -> Values:
    """Select draws by a slice or a list of positions."""
    return {name: array[draws] for name, array in values.items()}


def point(**values: Any) -> Values:
    """Make one draw."""
    return {name: np.array(value, float)[None] for name, value in values.items()}
