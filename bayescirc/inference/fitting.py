"""Fit some models of a problem by any method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayescirc.inference.conflicts import prior_conflicts
from bayescirc.inference.optimiser import Optimiser
from bayescirc.inference.options import Options
from bayescirc.inference.point import point_estimates
from bayescirc.models.base import Problem, check_priors
from bayescirc.models.priors import FLAT


def estimate(problem: Problem, names: Sequence[str], options: Options) -> list[Any]:
    """Return a point estimate or a posterior of each named model that is worth fitting."""
    check_priors(problem, names)
    optimiser = Optimiser()
    method = options.method
    models = problem.candidate_models(names, optimiser.maximum, is_point=method != "posterior")
    estimates: Sequence[Any]
    if method == "posterior":
        from bayescirc.inference.posterior import sample_posteriors

        estimates = sample_posteriors(optimiser, models, options)
    else:
        estimates = point_estimates(optimiser, models, method)
    estimates = [problem.final_estimate(each) for each in estimates]
    if method in ("em", "ml") or problem.priors == FLAT:
        return estimates
    return [replace(each, conflicts=prior_conflicts(each, optimiser)) for each in estimates]
