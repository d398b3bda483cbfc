"""What a model provides. Inference, labels, results and storage know nothing else about it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, listing
from bayescirc.data.angles import Angles
from bayescirc.laws.structure import LABELS
from bayescirc.models.derived import Data, DerivedMethods
from bayescirc.models.parameters import Parameter, Quantity, Values
from bayescirc.models.prepared import PreparedData
from bayescirc.models.released import ReleasedNames
from bayescirc.models.targets import Target
from bayescirc.models.traits import FastPath, Symmetry

__all__ = ["PROBLEMS", "Data", "Maximum", "Model", "Problem", "check_priors"]

Maximum = Callable[["Model"], tuple[Values, float]]
PROBLEMS: dict[str, type[Problem]] = {}
# By default, the starts are the likeliest few of so many draws from the prior. More are slower,
# and miss fewer maxima.
_PRIOR_DRAWS = 200
_STARTS = 4


class Problem(PreparedData, ABC):
    """Data, prepared for one meaning of "regular".

    It makes the models that compete on them. Its observations, priors and `settings` are all that
    is needed to rebuild it.

    Parameters
    ----------
    angles : Angles, Directions or Observations
        The data.
    priors : Priors
        The priors of its models.
    covariates : DataFrame, optional
        A row for each angle.
    """

    kind: ClassVar[str]  # its name in saved fits

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            PROBLEMS[cls.kind] = cls

    @abstractmethod
    def model(self, name: str) -> Model:
        """Make one model of these data.

        Parameters
        ----------
        name : str
            The model's name, as it is shown and saved.

        Returns
        -------
        Model
            The model, not yet fitted.
        """

    def candidate_models(
        self, names: Sequence[str], maximum: Maximum, *, is_point: bool
    ) -> Sequence[Model]:
        """Make the models that are worth fitting.

        Parameters
        ----------
        names : sequence of str
            The names of the models that were asked for.
        maximum : callable
            Fits any model by maximum likelihood, and returns its values and log-likelihood.
        is_point : bool
            Whether a point estimate is wanted, and not a posterior.

        Returns
        -------
        sequence of Model
            By default, one for each name.
        """
        return [self.model(name) for name in names]


class Model(DerivedMethods, ReleasedNames, ABC):
    """A log-density of a problem's rows, with named parameters.

    Angles are in radians. Its *variables* are the parameters that carry the priors. Its *values*
    derive from them, and are what is saved. Its *quantities* are the single numbers that a summary
    reports.

    The class methods make the PyTensor graph. They see no instance, so a graph cannot go stale.

    Parameters
    ----------
    problem : Problem
        The prepared data.
    name : str
        The name under which it is shown and saved.
    """

    problem: Problem
    labels: ClassVar[tuple[str, ...]] = LABELS
    rows_are_independent: ClassVar[bool] = True
    draws_at_once: ClassVar[int | None] = None  # by default, as many as stay in the cache
    is_nearly_normal: ClassVar[bool] = False  # its posterior, however many parameters there are
    # What each row's density is conditional on, if on more than the parameters.
    pointwise_note: ClassVar[str] = ""
    fast_path: FastPath | None = None
    symmetry = Symmetry()

    def __init__(self, problem: Problem, name: str) -> None:
        self.problem = problem
        self.name = name

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """Declare the variables, each with its prior.

        Returns
        -------
        list of Parameter
            Those that are switched off or have no length are ignored.
        """

    @abstractmethod
    def data(self, rows: Any) -> Data:
        """Return what the density reads of some rows.

        Parameters
        ----------
        rows : object
            Fitted or new rows, in the form of `Problem.rows`.

        Returns
        -------
        dict
            Arrays and floats, which are the graph's inputs, and hashable settings.
        """

    @classmethod
    @abstractmethod
    def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        """Return the logarithm of each component's share times each row's density.

        Parameters
        ----------
        values : dict
            The values by name, as tensors or arrays that broadcast against the rows.
        data : dict
            What `data` returned.

        Returns
        -------
        dict
            By label, a tensor or an array whose last axis is the row.
        """

    @abstractmethod
    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        """Draw angles for the fitted rows, rounded as the data are.

        Parameters
        ----------
        values : dict of ndarray
            The values by name, each with a first axis of draws.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        ndarray
            Radians: (draw, row).
        """

    # What a model may refine. So it may `log_likelihood`, `log_rows` and `pointwise`, whose
    # defaults are in `DerivedMethods`.

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        """Compute the values from the variables, in `xp`.

        Parameters
        ----------
        variables : dict
            The variables by name, as tensors or arrays.
        data : dict
            The model's `fitted_data`.

        Returns
        -------
        dict
            The values by name. By default, the variables themselves.
        """
        return variables

    def underive(self, values: Values) -> Values:
        """Compute the variables from the values, which inverts `derive`.

        Parameters
        ----------
        values : dict of ndarray
            The values by name, each with a first axis of draws.

        Returns
        -------
        dict of ndarray
            The variables by name.
        """
        return values

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        """The quantities, in the order of a summary."""
        return {name: parameter.quantity for name, parameter in self.space.parameters.items()}

    def named_targets(self) -> dict[str, Target]:
        """Name the quantities that can take a prior.

        Returns
        -------
        dict of Target
            Of two on one coordinate, the first is the one that is listed to users.
        """
        return {}

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        """Yield points to optimise from, the likeliest first.

        Parameters
        ----------
        maximum : callable
            Fits any smaller model by maximum likelihood, and returns its values.

        Yields
        ------
        dict of ndarray
            One draw of the values.
        """
        x = self.space.draw_prior(_PRIOR_DRAWS, np.random.default_rng(0))
        yield from (self.values(x[[i]]) for i in np.argsort(-self.likelihood(x))[:_STARTS])

    def widths(self, x: Array) -> Array:
        """Guess how far each coordinate can move before one row's likelihood notices.

        Parameters
        ----------
        x : ndarray
            One point of `space`.

        Returns
        -------
        ndarray
            A distance for each coordinate.
        """
        return np.ones(self.space.size)

    def ridge(self, x: Array) -> Array:
        """Return how far a known, curved ridge of the likelihood shifts each coordinate.

        Importance sampling draws along it. No shift may depend on a coordinate that is shifted.

        Parameters
        ----------
        x : ndarray
            Points of `space`: (draw, coordinate).

        Returns
        -------
        ndarray
            Of the same shape. By default, zeros.
        """
        return np.zeros_like(x)

    def replicate(self, values: Values, rng: np.random.Generator) -> Model:
        """Return this model on simulated data, of a size that is quick to fit.

        Parameters
        ----------
        values : dict of ndarray
            One draw of the values.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        Model
            A model of a new problem.
        """
        problem = self.problem
        covariates = None if problem.covariates is None else problem.covariates.iloc[problem.fitted]
        angles = Angles(self.simulate(values, rng)[0])
        simulated = type(problem)(angles, problem.priors, covariates, **problem.settings())
        return simulated.model(self.name)

    @cached_property
    def plain(self) -> Model:
        """The model that this one stands in for while it is fitted; by default, itself."""
        return self

    def with_latents(self) -> Model:
        """Return a model like this one that integrates none of the variables of `plain` out.

        Returns
        -------
        Model
            By default, this model.
        """
        return self

    @cached_property
    def inflation(self) -> dict[str, float]:
        """By quantity, the factor by which the likelihood is known to understate its error."""
        return {}

    def smaller(self) -> Sequence[Model]:
        """List the models that are limits of this one.

        Returns
        -------
        sequence of Model
            By default, none.
        """
        return []

    def degeneracy(self, values: Values, *, is_point: bool) -> str:
        """Say why a maximum must not be used, if it must not.

        Parameters
        ----------
        values : dict of ndarray
            One draw of the values.
        is_point : bool
            Whether the maximum would be reported as a point estimate.

        Returns
        -------
        str
            The reason, or an empty string.
        """
        return ""

    def boundary(self, values: Values) -> str:
        """Name the parts of the model that are at an edge at a maximum.

        Parameters
        ----------
        values : dict of ndarray
            One draw of the values.

        Returns
        -------
        str
            A phrase for a warning, or an empty string.
        """
        return ""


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
