"""Independent angles: regular means near a fixed direction."""

from bayescirc.models.sample.model import SampleModel
from bayescirc.models.sample.problem import SampleProblem

__all__ = ["SampleModel", "SampleProblem"]
