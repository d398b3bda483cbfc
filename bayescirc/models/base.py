"""What a model provides. Inference, labels, results and storage know nothing else about it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array, first_angle
from bayescirc.core.errors import InputError, listing
from bayescirc.data.angles import Angles
from bayescirc.data.heaps import Heaps
from bayescirc.data.observations import Observations
from bayescirc.laws.contaminated import normalise
from bayescirc.laws.structure import LABELS
from bayescirc.models.parameters import Parameter, ParameterSpace, Quantity, Values, with_row_axis
from bayescirc.models.priors import Priors
from bayescirc.models.released import ReleasedNames
from bayescirc.models.targets import SetPrior, Target
from bayescirc.models.traits import FastPath, Symmetry

Maximum = Callable[["Model"], tuple[Values, float]]
# What a density reads: arrays and floats, and hashable settings. Dicts and tuples may nest them.
Data = dict[str, Any]
PROBLEMS: dict[str, type[Problem]] = {}


class Problem(ReleasedNames, ABC):
    """Data, prepared for one meaning of "regular". It makes the models that compete on them.

    Its observations, priors and `settings` are all that is needed to rebuild it.
    """

    kind: ClassVar[str]  # its name in saved fits
    step = 0.0  # of the rounding, in radians; 0 for exact values
    heaps = Heaps()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            PROBLEMS[cls.kind] = cls

    def __init__(self, angles: Any, priors: Priors, covariates: pd.DataFrame | None = None) -> None:
        self.observations, self.priors = Observations.of(angles, covariates), priors
        self.points, self.covariates = self.observations.points, self.observations.covariates
        self.angles: Angles = self.points  # for the kinds on the circle

    @classmethod
    def from_observations(
        cls, observations: Observations, priors: Priors, settings: Any
    ) -> Problem:
        """Prepare some observations. By default their points and covariates are all that counts."""
        return cls.from_settings(observations.points, priors, observations.covariates, settings)

    @classmethod
    def from_settings(
        cls, angles: Angles, priors: Priors, covariates: Any, settings: Any
    ) -> Problem:
        return cls(angles, priors, covariates, **settings)

    def with_priors(self, priors: Priors) -> Problem:
        return self.from_observations(self.observations, priors, self.settings())

    @abstractmethod
    def model(self, name: str) -> Model: ...

    def candidate_models(
        self, names: Sequence[str], maximum: Maximum, *, is_point: bool
    ) -> Sequence[Model]:
        """Make the models that are worth fitting. `maximum` fits any by ML."""
        return [self.model(name) for name in names]

    def final_estimate(self, estimate: Any) -> Any:
        """If a contender only stood in for one of the models, give its estimate to that model."""
        return estimate

    def settings(self) -> dict[str, Any]:
        """Return the constructor's keywords, with all that was detected filled in.

        They are saved with the fit, so they must be JSON values or arrays.
        """
        return {}

    @property
    def warnings(self) -> list[str]:
        """The reasons for doubt that need no fit, and so can be told before a long one."""
        return []

    @property
    def fitted(self) -> np.ndarray:
        """The positions of the input's rows that enter the likelihood."""
        return np.flatnonzero(~self.observations.is_missing)

    @property
    def rows(self) -> Any:
        """Those rows, as `Model.data` takes them."""
        return self.angles.radians[self.fitted]

    @property
    def observed(self) -> Array:
        """Those rows, as they were given."""
        return self.angles.values[self.fitted]

    def as_given(self, drawn: Array) -> Array:
        """Write simulated rows in the data's unit, and in the turn in which the data are."""
        low = first_angle(self.angles.radians[self.fitted])
        return self.angles.from_radians(drawn - TWO_PI * np.floor((drawn - low) / TWO_PI))

    @cached_property
    def n(self) -> int:
        return len(self.fitted)


class Model(ReleasedNames, ABC):
    """A log-density of a problem's rows, with named parameters. Angles are in radians.

    Its *variables* are the parameters that carry the priors. Its *values* derive from them, and
    are what is saved. Its *quantities* are the single numbers that a summary reports.

    The class methods make the PyTensor graph. They see no instance, so a graph cannot go stale.
    """

    labels: ClassVar[tuple[str, ...]] = LABELS
    rows_are_independent: ClassVar[bool] = True
    draws_at_once: ClassVar[int | None] = None  # by default, as many as stay in the cache
    is_nearly_normal: ClassVar[bool] = False  # its posterior, however many parameters there are
    # What each row's density is conditional on, if on more than the parameters.
    pointwise_note: ClassVar[str] = ""
    fast_path: FastPath | None = None
    symmetry = Symmetry()

    def __init__(self, problem: Problem, name: str) -> None:
        self.problem, self.name = problem, name

    @abstractmethod
    def parameters(self) -> list[Parameter]: ...

    @abstractmethod
    def data(self, rows: Any) -> Data: ...

    @classmethod
    @abstractmethod
    def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        """Return, by label, the logarithm of that component's share times each row's density."""

    @abstractmethod
    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        """Draw (draw, row) angles for the fitted rows, rounded as the data are."""

    # What a model may refine.

    @classmethod
    def log_likelihood(cls, values: dict[str, Any], data: Data) -> Any:
        """Sum over the rows, each taken ``counts`` times if the data have that entry."""
        by_row = xp.log_sum(cls.log_components(values, data).values())
        return (by_row * data["counts"] if "counts" in data else by_row).sum(axis=-1)

    @classmethod
    def log_rows(cls, values: dict[str, Any], data: Data) -> Any:
        """Return a log-density for each row, such that they sum to the log-likelihood."""
        logs = xp.log_sum(cls.log_components(values, data).values())
        if cls.rows_are_independent:
            return logs
        return logs + (cls.log_likelihood(values, data) - logs.sum()) / logs.shape[0]

    def pointwise(self, values: Values) -> Array:
        """Return `log_rows` of the fitted rows for many draws: (draw, row)."""
        return self.components(values, self.problem.rows)[0]

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        """Compute the values from the variables, in `xp`."""
        return variables

    def underive(self, values: Values) -> Values:
        return values

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        """The quantities, in the order of a summary."""
        return {name: parameter.quantity for name, parameter in self.space.parameters.items()}

    def named_targets(self) -> dict[str, Target]:
        """Name quantities that can take a prior. Of two on one coordinate, the first is listed."""
        return {}

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        """Yield points to climb from, the likeliest first. `maximum` fits any smaller model."""
        x = self.space.draw_prior(200, np.random.default_rng(0))
        yield from (self.values(x[[i]]) for i in np.argsort(-self.likelihood(x))[:4])

    def widths(self, x: Array) -> Array:
        """Guess how far each coordinate can move before one row's likelihood notices."""
        return np.ones(self.space.size)

    def replicate(self, values: Values, rng: np.random.Generator) -> Model:
        """Return this model on data simulated from one draw, of a size that is quick to fit."""
        problem = self.problem
        covariates = None if problem.covariates is None else problem.covariates.iloc[problem.fitted]
        angles = Angles(self.simulate(values, rng)[0])
        return type(problem)(angles, problem.priors, covariates, **problem.settings()).model(
            self.name
        )

    @cached_property
    def plain(self) -> Model:
        """The model that this one stands in for while it is fitted; by default, itself."""
        return self

    def with_latents(self) -> Model:
        """Return a model like this one that integrates none of the variables of `plain` out."""
        return self

    @cached_property
    def inflation(self) -> dict[str, float]:
        """By quantity, the factor by which the likelihood is known to understate its error."""
        return {}

    def smaller(self) -> Sequence[Model]:
        """List the models that are limits of this one."""
        return []

    def degeneracy(self, values: Values, *, is_point: bool) -> str:
        """Say why a maximum must not be used, if it must not."""
        return ""

    def boundary(self, values: Values) -> str:
        """Name the parts of the model that are at an edge at a maximum."""
        return ""

    # What follows from those.

    @cached_property
    def space(self) -> ParameterSpace:
        space, per_radian = (
            ParameterSpace(self._parameters_in_use),
            self.problem.points.from_radians(1.0),
        )
        for index, name in self.set_coordinates.items():
            prior = dict(self.problem.priors.by_name)[name]
            space.set_priors[index] = SetPrior.of(name, prior, self.targets[name], per_radian)
        return space

    @cached_property
    def targets(self) -> dict[str, Target]:
        """What the priors are on, by name. A variable that has no other name has its own."""
        parameters = {parameter.name: parameter for parameter in self._parameters_in_use}
        targets = {n: t for n, t in self.named_targets().items() if t.parameter in parameters}
        covered = {(target.parameter, target.position) for target in targets.values()}
        for name, parameter in parameters.items():
            for position in [None] if parameter.length is None else range(parameter.length):
                if not covered & {(name, None), (name, position)}:
                    own = name if position is None else f"{name}[{position}]"
                    angular = parameter.quantity.angular
                    targets[own] = Target(name, parameter.link, position, angular=angular)
        return targets

    @cached_property
    def set_coordinates(self) -> dict[int, str]:
        """The coordinates whose priors were set by name, each with that name."""
        if not self.problem.priors.by_name:
            return {}
        space, found = ParameterSpace(self._parameters_in_use), dict[int, str]()
        names = [name for name, _ in self.problem.priors.by_name if name in self.targets]
        # A prior on one position overrides that on its whole vector.
        for name in sorted(names, key=lambda name: self.targets[name].position is not None):
            target = self.targets[name]
            for index in space.indices(target.parameter, target.position):
                if index in found and self.targets[found[index]].position == target.position:
                    raise InputError(f"{found[index]} and {name} are one quantity. Set one prior.")
                found[index] = name
        return found

    @property
    def _parameters_in_use(self) -> list[Parameter]:
        return [p for p in self.parameters() if not p.is_off and p.length != 0]

    @cached_property
    def fitted_data(self) -> Data:
        return self.data(self.problem.rows)

    @property
    def size(self) -> int:
        """How many terms the likelihood sums."""
        return len(self.fitted_data["counts"]) if "counts" in self.fitted_data else self.problem.n

    @property
    def n_free(self) -> int:
        return self.space.size - int(self.space.latent.sum())

    def values(self, x: Array) -> Values:
        """Turn (draw, coordinate) into values, as they are reported."""
        return self.unsorted_values(x)

    def unsorted_values(self, x: Array) -> Values:
        """Do the same with every mode in its place."""
        return self.derive(self.space.layout.variables(x), self.fitted_data)

    def coordinates(self, values: Values) -> Array:
        return self.space.coordinates(self.underive(values))

    def quantities(self, values: Values) -> Values:
        return {name: quantity.pick(name, values) for name, quantity in self.reported.items()}

    def likelihood(self, x: Array) -> Array:
        """Return the log-likelihood at each row of `x`."""
        values = self.derive(self.space.layout.variables(x), self.fitted_data)
        with np.errstate(all="ignore"):
            return xp.evaluated(self.log_likelihood(with_row_axis(values), self.fitted_data))

    def components(self, values: Values, rows: Any) -> tuple[Array, Array]:
        """Return log-densities (draw, row), and each label's probability (label, draw, row)."""
        logs = self.log_components(with_row_axis(values), self.data(rows))
        return normalise({label: xp.evaluated(log) for label, log in logs.items()}, self.labels)


def check_priors(problem: Problem, names: Sequence[str]) -> None:
    """Refuse a prior that belongs to none of the named models, or does not suit its quantity."""
    if not problem.priors.by_name:
        return
    models = [problem.model(name) for name in names]
    targets = {name: target for model in models for name, target in model.targets.items()}
    for name, _ in problem.priors.by_name:
        if name not in targets:
            known = [each for each, target in targets.items() if not target.refusal]
            raise InputError(
                f"No prior can be set on {name!r} in this model. The names are: "
                f"{listing(known, 30)}."
            )
    for model in models:
        model.space.prior(jacobian=True)  # which checks each prior's support
