"""Independent angles: regular means near a fixed direction."""

from bayescirc.models.sample.model import SampleModel, SampleProblem

__all__ = ["SampleModel", "SampleProblem"]
