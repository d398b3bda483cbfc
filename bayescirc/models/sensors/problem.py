"""The problem of several sensors, which has one model."""

from __future__ import annotations

from collections.abc import Sequence

from bayescirc.models.base import Maximum, Model
from bayescirc.models.sensors.model import SensorsModel
from bayescirc.models.sensors.prepared import PreparedSensors


class SensorsProblem(PreparedSensors):
    """Readings of several sensors, with the one model that is fitted to them."""

    kind = "sensors"

    def model(self, name: str) -> SensorsModel:
        return SensorsModel(self, name)

    def candidate_models(
        self, names: Sequence[str], maximum: Maximum, *, is_point: bool
    ) -> list[Model]:
        """Make the models, after a first fit that finds the long faults and places the nodes."""
        first_fit, _ = maximum(self.model("first"))
        self._prepare_rows(first_fit)
        return [self.model(name) for name in names]
