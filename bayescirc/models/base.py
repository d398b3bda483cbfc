"""What a model provides. Inference, labels, results and storage know nothing else about it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.data.angles import Angles
from bayescirc.laws.structure import LABELS
from bayescirc.models.likelihood import Likelihood
from bayescirc.models.parameters import Parameter, Scale, Space, Values
from bayescirc.models.priors import Priors

Maximum = Callable[["Model"], tuple[Values, float]]


class Problem(ABC):
    """Data, prepared for one meaning of "regular". It makes the models that compete on them.

    ``type(problem)(angles, priors, covariates, **problem.settings())`` rebuilds it.
    """

    kind: ClassVar[str]
    n: int  # the number of rows in the likelihood
    step: float  # of the rounding, in radians; 0 for exact values

    def __init__(self, angles: Angles, priors: Priors, covariates: pd.DataFrame | None) -> None:
        self.angles, self.priors, self.covariates = angles, priors, covariates

    @abstractmethod
    def model(self, name: str) -> Model: ...

    def contenders(self, names: Sequence[str], maximum: Maximum) -> list[Model]:
        """Make the models that are worth fitting. `maximum` fits any by ML."""
        return [self.model(name) for name in names]

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Return the constructor's keywords as JSON values, with what was detected filled in."""

    @property
    @abstractmethod
    def warnings(self) -> list[str]:
        """The reasons for doubt that need no fit, and so can be told before a long one."""

    @property
    @abstractmethod
    def fitted(self) -> np.ndarray:
        """The positions of the input's rows that enter the likelihood."""

    @property
    @abstractmethod
    def rows(self) -> Any:
        """Those rows, as `Model.components` takes them."""


@dataclass(frozen=True, eq=False)
class PointEstimate:
    model: Model
    values: Values
    loglik: float
    errors: dict[str, float] = field(default_factory=dict)  # by quantity, where there is one
    history: Array = field(default_factory=lambda: np.empty(0))
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Posterior:
    model: Model
    values: Values  # chain after chain
    stats: dict[str, np.ndarray]  # the sampler's statistics, each (chain, draw)
    diagnostics: dict[str, tuple[float, float, float]]  # by quantity: R-hat, bulk and tail ESS
    log_evidence: float
    log_evidence_error: float
    warnings: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of chains, and of draws in each."""
        return self.stats["diverging"].shape


class FastPath(Protocol):
    """A model's own way to the maxima of its likelihood, in place of the general optimiser."""

    def maximum(self, method: str) -> tuple[Values, float]:
        """Return the best maximum and its log-likelihood."""

    def estimate(self, method: str) -> PointEstimate:
        """Return it with its standard errors and warnings."""

    def refine(self, values: Values) -> Values:
        """Climb roughly to the nearest maximum."""


class Model(ABC):
    """A likelihood of a problem's data, with named parameters. Angles are in radians.

    Its *variables* are the parameters that carry the priors. Its *values* derive from them, and
    are what is saved. Its *quantities* are the single numbers that a summary reports.
    """

    name: str
    problem: Problem
    labels: ClassVar[tuple[str, ...]] = LABELS
    rows_are_independent: ClassVar[bool] = True
    fast_path: FastPath | None = None
    # Parameters that a maximum integrates out; see `log_latent_width`.
    latent: tuple[str, ...] = ()

    @abstractmethod
    def parameters(self) -> list[Parameter]: ...

    @abstractmethod
    def bind(self) -> Likelihood:
        """Give the kernel its data."""

    @abstractmethod
    def derive(self, variables: dict[str, Any], xp: Any) -> dict[str, Any]:
        """Compute the values from the variables, with NumPy or `pytensor.tensor` as `xp`."""

    @abstractmethod
    def underive(self, values: Values) -> Values:
        """Compute the variables from the values."""

    @abstractmethod
    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        """Yield points to climb from, the likeliest first. `maximum` fits any smaller model."""

    @abstractmethod
    def components(self, values: Values, rows: Any) -> tuple[Array, Array]:
        """Return log-densities (draw, row), and each label's probability (label, draw, row)."""

    @abstractmethod
    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        """Draw (draw, row) angles for the fitted rows, rounded as the data are."""

    @abstractmethod
    def replicate(self, values: Values, rng: np.random.Generator) -> Model:
        """Return this model on data simulated from one draw, of a size that is quick to fit."""

    @property
    @abstractmethod
    def scales(self) -> dict[str, Scale]:
        """The quantities, in the order of a summary."""

    @property
    def size(self) -> int:
        """How many terms each evaluation of the likelihood sums."""
        return self.problem.n

    @property
    def copies(self) -> int:
        """How many points of the space give each law; see `canonical`."""
        return 1

    @property
    def held(self) -> tuple[str, ...]:
        """The quantities that the user has fixed."""
        return ()

    @property
    def n_free(self) -> int:
        return self.space.size

    @cached_property
    def space(self) -> Space:
        return Space(self.parameters())

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.bind()

    def values(self, x: Array) -> Values:
        """Turn (draw, coordinate) into values."""
        return self.derive(self.space.variables(x), np)

    def coordinates(self, values: Values) -> Array:
        return self.space.coordinates(self.underive(values))

    def quantities(self, values: Values) -> Values:
        return {name: values[name] for name in self.scales}

    def widths(self, x: Array) -> Array:
        """Guess how far each coordinate can move before one row's likelihood notices."""
        return np.ones(self.space.size)

    def abridged(self, x: Array) -> Model:
        """Return a model that is quicker to sample, if one has the same likelihood around `x`."""
        return self

    def log_latent_width(self, x: Array) -> tuple[Array, Array]:
        """Return the log volume of the `latent` parameters' peak, and its gradient."""
        raise NotImplementedError

    def smaller(self) -> list[Model]:
        """List the models that are limits of this one."""
        return []

    def flaw(self, values: Values, *, is_point: bool) -> str:
        """Say why a maximum must not be used, if it must not."""
        return ""

    def boundary(self, values: Values) -> str:
        """Name the parts of the model that have ceased to exist at a maximum."""
        return ""

    def admits(self, x: Array) -> np.ndarray:
        """Mark the rows of `x` that are this model in more than name. A posterior keeps to them."""
        return np.ones(len(x), bool)

    def canonical(self, x: Array, reference: Array) -> Array:
        """Replace each row of `x` by that of its `copies` which is nearest to `reference`."""
        return x

    def observe(self, values: dict[str, Any], typical: Values) -> bool:
        """Add the data to the current PyMC model as an observed variable, if that is possible."""
        return False
