"""Which class holds which fit."""

from collections.abc import Sequence
from typing import Any

from bayescirc.models.base import Problem
from bayescirc.models.regression import RegressionProblem
from bayescirc.models.sample import SampleProblem
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.series import SeriesProblem
from bayescirc.models.sphere import SphereProblem
from bayescirc.results.base import Fit
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit
from bayescirc.results.regression import RegressionPointFit, RegressionPosteriorFit
from bayescirc.results.sample import SamplePointFit, SamplePosteriorFit
from bayescirc.results.sensors import SensorsPointFit, SensorsPosteriorFit
from bayescirc.results.series import SeriesPointFit, SeriesPosteriorFit
from bayescirc.results.sphere import SpherePointFit, SpherePosteriorFit

# For each problem: the class of a point fit, and that of a posterior.
_CLASSES: dict[type[Problem], tuple[type[Fit], type[Fit]]] = {
    SampleProblem: (SamplePointFit, SamplePosteriorFit),
    SeriesProblem: (SeriesPointFit, SeriesPosteriorFit),
    SensorsProblem: (SensorsPointFit, SensorsPosteriorFit),
    SphereProblem: (SpherePointFit, SpherePosteriorFit),
    RegressionProblem: (RegressionPointFit, RegressionPosteriorFit),
}


def make_fit(method: str, estimates: Sequence[Any], warnings: Sequence[str] | None = None) -> Fit:
    """Without `warnings`, the fit looks for them."""
    point, posterior = _CLASSES.get(type(estimates[0].model.problem), (PointFit, PosteriorFit))
    return (posterior if method == "posterior" else point)(method, estimates, warnings)
