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
from bayescirc.core.messages import either, option
from bayescirc.core.progress import late_bars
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
    """A checked request for a fit, without its data.

    `run` emits no warnings, so it is safe in threads. A plan can be sent to a worker process.

    Parameters
    ----------
    problem : type of Problem
        The kind of problem to make of the data.
    settings : dict
        The keywords of that problem.
    models : tuple of str
        The names of the competing models.
    options : Options
        The method, the priors, the seed and the sampler's settings.
    """

    problem: type[Problem]
    settings: dict[str, Any]
    models: tuple[str, ...]
    options: Options

    def prepare(self, angles: Any, covariates: pd.DataFrame | None = None) -> Problem:
        """Make the problem of some data.

        Parameters
        ----------
        angles : Angles, Directions or Observations
            The data.
        covariates : DataFrame, optional
            The other columns of their rows, unless `angles` is `Observations`.

        Returns
        -------
        Problem
            The data, prepared for the models.
        """
        observations = Observations.of(angles, covariates)
        with late_bars(show=self.options.progressbar):
            return self.problem.from_observations(observations, self.options.priors, self.settings)

    def run(self, problem: Problem) -> Fit:
        """Fit the models, without emitting warnings.

        Parameters
        ----------
        problem : Problem
            What `prepare` returned.

        Returns
        -------
        Fit
            The fit, which lists its ``warnings``.
        """
        with late_bars(show=self.options.progressbar):
            return make_fit(self.options.method, estimate(problem, self.models, self.options))

    def run_and_warn(self, angles: Any, covariates: pd.DataFrame | None = None) -> Any:
        """Prepare and fit the data, and emit each warning as soon as it is known.

        Parameters
        ----------
        angles : Angles, Directions or Observations
            The data.
        covariates : DataFrame, optional
            The other columns of their rows, unless `angles` is `Observations`.

        Returns
        -------
        Fit
            The fit.
        """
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
    """Raise an error if the method is EM, which cannot fit `what`."""
    if method == "em":
        raise InputError(
            f"EM is offered for samples with one symmetric mode. For {what}, use ",
            option("method", "ml"),
            ".",
        )


def mode_share_error(share: float) -> InputError:
    """Make the error for more modes than can each hold `share` of the rows."""
    setting = either(f"min_mode_share={share}", f"--min-mode-share {share}")
    return InputError("That many modes cannot each hold ", setting, ". Lower it.")
