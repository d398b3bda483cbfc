"""A sensor's health as a hidden Markov model. docs/health.md describes it."""

from bayescirc.models.health.evidence import Signals
from bayescirc.models.health.fitted import Estimator, Health, diagnose
from bayescirc.models.health.model import HealthProblem

__all__ = ["Estimator", "Health", "HealthProblem", "Signals", "diagnose"]
