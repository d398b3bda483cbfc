"""Estimate the parameters of a sensor's health, before its walk or its consensus is fitted."""

from __future__ import annotations

import math

import numpy as np

from bayescirc.inference.density import LogDensity, Objective
from bayescirc.inference.importance import ImportanceSampler
from bayescirc.inference.optimiser import Optimum, optimise
from bayescirc.models.health.model import RESTLESS, RESTS, HealthProblem
from bayescirc.models.parameters import Values, point

# Each draw smooths the whole record.
_DRAWS = 40
# In standard errors. No label notices less.
_TOLERANCE = 0.2
_LEAST_ENDS_AT_START = 0.25


def estimate_health(problem: HealthProblem, *, is_point: bool) -> Values:
    """Return the posterior mode, or draws from the posterior.

    A point estimate uses the priors too, because most records hold too few faults to say how often
    they come. The draws do not depend on a fit's seed, so neither do the rows that are set aside.
    """
    optimum = _best_optimum(problem, "mode" if is_point else "mass")
    if is_point:
        return optimum.values
    sampler = ImportanceSampler([optimum], np.random.default_rng(0), is_expensive=True)
    region = sampler.sample((1, _DRAWS), must_pass=False)
    assert region is not None  # the optimum has a density, and so have the draws round it
    return optimum.density.model.values(region.chains.x[0])


def _best_optimum(problem: HealthProblem, objective: Objective) -> Optimum:
    """Fit a sensor that rests in a calm alone, and one that rests by habit, and choose by BIC."""
    restless = _optimum_of(problem, RESTLESS, objective, {})
    if not problem.rows.is_repeat.any():
        return restless
    starts = np.diff(problem.rows.is_repeat, prepend=0) > 0
    # One long fault must not make the rests start out long.
    ends = max(starts.sum() / (problem.rows.is_repeat.sum() + 1), _LEAST_ENDS_AT_START)
    habit = point(rest_rate=starts.mean(), rest_ends=ends)
    rests = _optimum_of(problem, RESTS, objective, restless.values | habit)
    return rests if rests.value - restless.value > math.log(problem.n) else restless


def _optimum_of(problem: HealthProblem, name: str, objective: Objective, known: Values) -> Optimum:
    """Optimise one model from the `known` values, and the centre of the prior for the others."""
    model = problem.model(name)
    start = model.coordinates(model.centre() | known)[0]
    return optimise(LogDensity(model, objective), start, _TOLERANCE)
