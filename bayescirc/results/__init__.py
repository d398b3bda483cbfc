"""What `fit` returns."""

from bayescirc.results.base import Fit
from bayescirc.results.groups import GroupFits
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit

__all__ = ["Fit", "GroupFits", "PointFit", "PosteriorFit"]
