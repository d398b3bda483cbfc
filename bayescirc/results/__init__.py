"""What the fitting functions return. A fit is one of a kind of data, and one of a method."""

from bayescirc.results.base import Fit
from bayescirc.results.groups import GroupFits
from bayescirc.results.kinds import make_fit
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit
from bayescirc.results.regression import RegressionFit, RegressionPointFit, RegressionPosteriorFit
from bayescirc.results.sample import SampleFit, SamplePointFit, SamplePosteriorFit
from bayescirc.results.sensors import SensorsFit, SensorsPointFit, SensorsPosteriorFit
from bayescirc.results.series import SeriesFit, SeriesPointFit, SeriesPosteriorFit
from bayescirc.results.sphere import SphereFit, SpherePointFit, SpherePosteriorFit
from bayescirc.results.torus import TorusFit, TorusPointFit, TorusPosteriorFit

__all__ = [
    "Fit",
    "GroupFits",
    "PointFit",
    "PosteriorFit",
    "RegressionFit",
    "RegressionPointFit",
    "RegressionPosteriorFit",
    "SampleFit",
    "SamplePointFit",
    "SamplePosteriorFit",
    "SensorsFit",
    "SensorsPointFit",
    "SensorsPosteriorFit",
    "SeriesFit",
    "SeriesPointFit",
    "SeriesPosteriorFit",
    "SphereFit",
    "SpherePointFit",
    "SpherePosteriorFit",
    "TorusFit",
    "TorusPointFit",
    "TorusPosteriorFit",
    "make_fit",
]
