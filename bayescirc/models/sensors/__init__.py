"""Several sensors of one direction: regular means close to what the others read."""

from bayescirc.models.sensors.model import SensorsModel
from bayescirc.models.sensors.problem import SensorsProblem

__all__ = ["SensorsModel", "SensorsProblem"]
