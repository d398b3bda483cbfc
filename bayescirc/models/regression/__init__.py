"""Angles whose mean direction and concentration depend on other columns."""

from bayescirc.models.regression.model import RegressionModel, RegressionProblem

__all__ = ["RegressionModel", "RegressionProblem"]
