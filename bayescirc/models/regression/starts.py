"""Starting points: the guesses at the mean, each with a sample's fit to its residuals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, cast

import numpy as np

from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles
from bayescirc.models import contamination
from bayescirc.models.base import Model
from bayescirc.models.contaminated import ContaminatedModel
from bayescirc.models.parameters import Values, point
from bayescirc.models.regression.peaks import Peaks, variables_of
from bayescirc.models.regression.prepared import PreparedTable
from bayescirc.models.regression.search import Guess
from bayescirc.models.sample import SampleProblem

# With few rows, kappa's terms can favour a different stretch of the data, and so another curve.
_FEW_ROWS = 500
_FEW_SWAPS, _MANY_SWAPS = 0.08, 0.4


def starts(
    model: ContaminatedModel, problem: PreparedTable, maximum: Callable[[Model], Values]
) -> Iterator[Values]:
    """Yield starting variables: the smaller models' maxima, and then those from each guess."""
    n = problem.n
    for smaller in model.smaller()[-2:]:
        yield off_the_edges(model, maximum(smaller))
    if model.structure.modes > 1:
        if not model.structure.mild:  # else the smaller models have found the modes
            yield from (_from_peaks(model, problem, peaks) for peaks in problem.peaks[1])
        return
    for guess in problem.guesses:
        for variables in _from_guess(model, problem, guess):
            yield variables
            if problem.nontargets:
                yield _with_many_swaps(variables)
            if n <= _FEW_ROWS and not model.smaller():
                for tilt in np.eye(len(problem.rows.terms["kappa"].numbers))[:3]:
                    yield from (variables | point(scaled_kappa_slope=s * tilt) for s in (-1.5, 1.5))


def _from_guess(model: ContaminatedModel, problem: PreparedTable, guess: Guess) -> Iterator[Values]:
    """Yield starting variables from one guess, by fitting its residuals as a plain sample."""
    heading = problem.heading
    terms = problem.rows.terms
    pools = problem.formulas.pools
    pool_of_group = problem.formulas.coding.pool_of_group
    effect = 0.7 * np.pad(guess.effect, (0, len(pool_of_group) - len(guess.effect)))
    residuals = guess.residuals - terms["mu"].effects({"effect": effect})
    sd = np.array(
        [
            max(effect[pool_of_group == j].std(), 0.02 * residuals.std() / pool.size)
            if pool.target == "mu"
            else 0.3 / pool.size
            for j, pool in enumerate(pools)
        ]
    )
    try:
        sample = SampleProblem(
            Angles(residuals),
            problem.priors,
            step=problem.step if len(terms["mu"].numbers) + len(pools) == 0 else 0.0,
            mu=None if heading.is_constant.any() else 0.0,
            set_aside=[],
            heaps=(),
        ).model(model.name)
    except InputError:
        raise InputError(
            "The formula explains the angles exactly, so there is no scatter to fit. Check that "
            "the response is not among the terms."
        ) from None
    turn_at_middle = heading.inverse_link(
        guess.scaled_slope @ heading.scaling(heading.middle[:, None])
    )
    found = [*sample.starts(_maximum_of_sample)]
    # The first is its maximum. Smaller models are covered, and the rest are other clusters.
    for values in (found[0], *islice(found, 1 + len(sample.smaller()), None)):
        turn = (values["mu"] + turn_at_middle) * heading.is_constant
        variables = sample.underive(values) | point(
            direction=guess.direction + turn,
            scaled_slope=guess.scaled_slope,
            log_sd=np.log(sd),
            deviate=effect / sd[pool_of_group],
        )
        yield _completed(model, variables | point(swap_share=_FEW_SWAPS))


def _completed(model: Model, variables: Values) -> Values:
    """Start every level from its one given value, and whatever was not given from 0."""
    shapes = {name: (1, *parameter.shape) for name, parameter in model.space.parameters.items()}
    given = {name: np.ravel(variables.get(name, 0.0)) for name in shapes}
    return {name: np.broadcast_to(given[name], shape) for name, shape in shapes.items()}


def _with_many_swaps(variables: Values) -> Values:
    """Start again with a tight reference, and swaps in place of most gross rows."""
    moved = {"swap_share": np.full_like(variables["swap_share"], _MANY_SWAPS)}
    moved["log_kappa"] = np.maximum(variables.get("log_kappa", np.zeros(1)), 1.5)
    if "delta_u" in variables:
        moved["delta_u"] = (variables["delta_u"] / 3).clip(0.02)
    return variables | moved


def _from_peaks(model: ContaminatedModel, problem: PreparedTable, peaks: Peaks) -> Values:
    """Return starting variables from one guess at several modes."""
    variables = variables_of(peaks, problem.formulas, problem.rows, problem.peaks[0])
    variables |= point(delta_u=min(0.1, 3 / problem.n + 0.02))
    if "log_sd" in model.space.parameters:
        prior: Any = model.space.parameters["log_sd"]
        variables |= point(log_sd=prior.mean)
    return _completed(model, variables)


def off_the_edges(model: ContaminatedModel, values: Values) -> Values:
    """Return variables away from any boundary, where the gradient would vanish."""
    variables = model.underive(values)
    variables["log_kappa"] = np.clip(variables.get("log_kappa", np.zeros(1)), -3, 30)
    kappa = np.exp(variables["log_kappa"].max())
    if "swap_share" in variables:
        variables["swap_share"] = variables["swap_share"].clip(0.02, 0.98)
    n = model.problem.n
    structure = model.structure
    if "delta_u" in cast(PreparedTable, model.problem).formulas.designs:
        structure = structure.variant(mild=structure.mild, gross=False)
        variables["delta_u"] = np.clip(variables.get("delta_u", 0.5), min(0.1, 3 / n), 0.98)
    variables |= contamination.underive(contamination.inside(values, structure, kappa, n))
    if "log_sd" in model.space.parameters:
        prior: Any = model.space.parameters["log_sd"]
        variables["log_sd"] = np.maximum(variables["log_sd"], prior.mean - 1)
    return variables


def _maximum_of_sample(model: Model) -> Values:
    assert model.fast_path
    return model.fast_path.maximum("ml")[0]
