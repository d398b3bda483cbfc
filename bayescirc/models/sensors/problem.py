"""The problem of several sensors, which has one model."""

from __future__ import annotations

from collections.abc import Sequence

from bayescirc.models.base import Maximum, Model
from bayescirc.models.sensors.model import SensorsModel
from bayescirc.models.sensors.prepared import PreparedSensors


class SensorsProblem(PreparedSensors):
    kind = "sensors"

    def model(self, name: str) -> SensorsModel:
        return SensorsModel(self, name)

    def candidate_models(
        self, names: Sequence[str], maximum: Maximum, *, is_point: bool
    ) -> list[Model]:
        """A first fit tells which faults last, and where the nodes belong."""
        self._settle(maximum(self.model("first"))[0])
        return [*map(self.model, names)]
