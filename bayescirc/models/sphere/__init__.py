"""Directions in space: regular means near a mode, which is round, oval or a girdle."""

from bayescirc.models.sphere.model import SphereModel
from bayescirc.models.sphere.problem import SphereProblem

__all__ = ["SphereModel", "SphereProblem"]
