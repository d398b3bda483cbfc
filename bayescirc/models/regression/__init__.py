"""Angles whose mean direction and concentration depend on other columns."""

from bayescirc.models.regression.model import RegressionModel
from bayescirc.models.regression.problem import RegressionProblem

__all__ = ["RegressionModel", "RegressionProblem"]
