"""Directions in space: regular means near a mode of the von Mises-Fisher law."""

from bayescirc.models.sphere.model import SphereModel
from bayescirc.models.sphere.problem import SphereProblem

__all__ = ["SphereModel", "SphereProblem"]
