"""Where to climb from: the guesses at the mean, with a sample's fit to what they leave."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles
from bayescirc.models import contamination
from bayescirc.models.base import Model
from bayescirc.models.parameters import Values, point
from bayescirc.models.regression.search import Guess
from bayescirc.models.sample import SampleProblem

if TYPE_CHECKING:
    from bayescirc.models.regression.model import RegressionModel

# With few rows, kappa's terms can favour a different stretch of the data, and so another curve.
_FEW_ROWS = 500


def starts(model: RegressionModel, maximum: Callable[[Model], Values]) -> Iterator[Values]:
    """Yield variables."""
    problem, n = model.problem, len(model.rows)
    for smaller in model.smaller()[-2:]:
        values = maximum(smaller)
        variables = model.underive(values)
        variables["log_kappa"] = np.clip(variables["log_kappa"], -3, 30)
        inside = contamination.inside(
            values, model.structure, np.exp(variables["log_kappa"].item()), n
        )
        yield _with_spread(model, variables | contamination.underive(inside))
    for guess in problem.guesses:
        for variables in _from_guess(model, guess):
            yield variables
            if n <= _FEW_ROWS and not model.smaller():
                for tilt in np.eye(len(model.rows.kappa_terms))[:3]:
                    yield from (variables | point(scaled_kappa_slope=s * tilt) for s in (-1.5, 1.5))


def _from_guess(model: RegressionModel, guess: Guess) -> Iterator[Values]:
    problem, pools = model.problem, model.problem.pools
    on_mean = np.repeat([not pool.on_kappa for pool in pools], [len(p.groups) for p in pools])
    effect = 0.7 * guess.effect * on_mean
    residuals = guess.residuals - effect[model.rows.members].sum(axis=0)
    sd = [0.3 if p.on_kappa else effect[p.first :][: len(p.groups)].std() + 1e-9 for p in pools]
    try:
        sample = SampleProblem(
            Angles(residuals),
            problem.priors,
            step=problem.step if len(model.rows.slopes) + len(pools) == 0 else 0.0,
            mu=None if problem.mean.spanning else 0.0,
            set_aside=[],
        ).model(model.name)
    except InputError:
        raise InputError(
            "The formula explains the angles exactly, so there is no scatter to fit. Check that "
            "the response is not among the terms."
        ) from None
    turn_at_middle = problem.link(
        guess.scaled_slope @ problem.scaling(problem.middle[:, None])
    ).item()
    found = [*sample.starts(_maximum_of_sample)]
    # The first is its maximum. Smaller models are covered, and the rest are rival clusters.
    for values in (found[0], *islice(found, 1 + len(model.smaller()), None)):
        turn = (values["mu"].item() + turn_at_middle) * (
            np.arange(len(guess.direction)) < problem.mean.spanning
        )
        yield sample.underive(values) | point(
            direction=guess.direction + turn,
            scaled_slope=guess.scaled_slope,
            scaled_kappa_slope=np.zeros(len(model.rows.kappa_terms)),
            log_sd=np.log(sd),
            deviate=effect / np.repeat(sd, [len(pool.groups) for pool in pools]),
        )


def _with_spread(model: RegressionModel, variables: Values) -> Values:
    """Move a spread of 0 off its edge, where the slope by it vanishes."""
    if "log_sd" not in model.space.parameters:
        return variables
    prior: Any = model.space.parameters["log_sd"]
    return variables | {"log_sd": np.maximum(variables["log_sd"], prior.mean - 1)}


def _maximum_of_sample(model: Model) -> Values:
    assert model.fast_path
    return model.fast_path.maximum("ml")[0]
