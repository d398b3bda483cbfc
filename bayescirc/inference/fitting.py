"""Fit some models of a problem by any method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from bayescirc.inference.optimiser import Optimiser
from bayescirc.inference.options import Options
from bayescirc.inference.point import point_estimates
from bayescirc.models.base import Problem, check_priors


def estimate(problem: Problem, names: Sequence[str], options: Options) -> list[Any]:
    """Return a point estimate or a posterior of each named model that is worth fitting."""
    check_priors(problem, names)
    optimiser, method = Optimiser(), options.method
    models = problem.contenders(names, optimiser.maximum, is_point=method != "posterior")
    estimates: Sequence[Any]
    if method == "posterior":
        from bayescirc.inference.posterior import sample_posteriors

        estimates = sample_posteriors(optimiser, models, options)
    else:
        estimates = point_estimates(optimiser, models, method)
    return [*map(problem.settled, estimates)]
