"""A checked request for a fit of any kind."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypedDict

import pandas as pd

from bayescirc.core.errors import InputError, emit
from bayescirc.data.observations import Observations
from bayescirc.inference.fitting import estimate
from bayescirc.inference.options import Options
from bayescirc.models.base import Problem
from bayescirc.models.priors import PriorsLike
from bayescirc.results import Fit, make_fit

Models = str | Sequence[str]


class Keywords(TypedDict, total=False):
    """What every fitting function takes, for editors. `fit` explains them."""

    unit: str | float | None
    resolution: str | float
    missing: Any
    priors: PriorsLike
    seed: Any
    draws: int | None
    tune: int | None
    chains: int
    target_accept: float | None
    progressbar: bool
    sampler: str


@dataclass(frozen=True)
class Plan:
    """Running it emits no warnings, so it is safe in threads. It can be sent to a worker."""

    problem: type[Problem]
    settings: dict[str, Any]
    models: tuple[str, ...]
    options: Options

    def prepare(self, angles: Any, covariates: pd.DataFrame | None = None) -> Problem:
        """Make the problem of some points and their covariates, or of whole `Observations`."""
        observations = Observations.of(angles, covariates)
        return self.problem.from_observations(observations, self.options.priors, self.settings)

    def run(self, problem: Problem) -> Fit:
        return make_fit(self.options.method, estimate(problem, self.models, self.options))

    def run_and_warn(self, angles: Any, covariates: pd.DataFrame | None = None) -> Any:
        """Run for a user, who is told of each doubt as soon as it is known."""
        problem = self.prepare(angles, covariates)
        early = [*problem.points.warnings, *problem.warnings]
        emit(text for text in early if text not in problem.points.told)
        result = self.run(problem)
        emit(result.warnings[len(early) :])
        return result

    run_aloud = run_and_warn  # its name in release 0.3.0


def check_keywords(function: Callable[..., Any], keywords: dict[str, Any]) -> None:
    """Check the keywords that `compare` and `fit_groups` take from a fitting function."""
    known = _parameters_of(function)
    for name in keywords.keys() - (set(known) - {"counts"}):
        guess = difflib.get_close_matches(name, set(known) - {name}, 1)
        hint = (
            f"Did you mean {guess[0]!r}?"
            if guess
            else f"The options are those of bc.{function.__name__}."
        )
        raise InputError(f"Unknown option {name!r}. {hint}")


@cache
def _parameters_of(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


def refuse_em(method: str, what: str) -> None:
    if method == "em":
        raise InputError(
            f'EM is offered for samples with one symmetric mode. For {what}, use method="ml".'
        )
