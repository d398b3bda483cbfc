"""The problem of several sensors, which has one model."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from bayescirc.core.errors import listing
from bayescirc.core.messages import warning
from bayescirc.data.observations import Observations
from bayescirc.data.record import clock_of
from bayescirc.models.base import Maximum, Model
from bayescirc.models.sensors.faults import Disagreements
from bayescirc.models.sensors.model import SensorsModel
from bayescirc.models.sensors.prepared import PreparedSensors
from bayescirc.models.sensors.table import SensorTable
from bayescirc.models.sensors.time_steps import TimeSteps

# If even the smallest sd is larger, the sensors do not read one direction.
_SD_OF_UNRELATED = np.pi / 5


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

    def continued(self, readings: Observations) -> Self:
        """Prepare other readings of these sensors by what was found in the fitted ones.

        After the record's end, each sensor keeps its last offset, sense and clock.
        """
        assert self.health.healths is not None  # a file without them cannot read new rows
        table = SensorTable.of(readings, self.names, self.table.record.typical)
        fitted = np.maximum.accumulate(clock_of(self.table.time))  # summer time may repeat an hour
        later = copy(self)
        later.steps = (np.searchsorted(fitted, clock_of(table.time), "right") - 1).clip(0)
        later.table = self.mends.mended(table, later.steps)
        later.health = self.health.healths.diagnose(later.table)
        later.shift_offsets = self.shift_offsets[:, later.steps]
        later.unshifted = later._unstuck() - later.shift_offsets
        later.terms = np.empty((0, len(later.steps)))
        if self.conditions:
            later.terms = self.conditions.of_readings(table.frame)
        later.time_steps = TimeSteps.of(later.unshifted, later.terms, self.rough)
        later.faults = Disagreements.of(self.model(""), self.rough, later.time_steps)
        return later

    @cached_property
    def warnings(self) -> list[str]:
        """The warnings about the table itself, which need no fit."""
        found = [*self.table.record.warnings, *self._covariate_warnings]
        nameless = ((self.table.sensor_of_row < 0) & ~np.isnan(self.angles.values)).sum()
        if nameless:
            text = f"{nameless:,} readings name no sensor, and so get no label."
            found.append(warning("rows_left_out", text))
        empty = self.names[np.isnan(self.table.readings).all(axis=1)]
        if len(empty):
            text = f"There are no readings of {listing(empty)}. Check the columns."
            found.append(warning("empty_sensor", text))
        for sensor in np.flatnonzero(self.health.is_copy):
            copy, original = self.names[[sensor, self.health.original[sensor]]]
            text = (
                f"{copy} makes exactly the moves of {original}, so it is a copy and counts once. "
                "Check the logger's wiring, or leave it out."
            )
            found.append(warning("copied_sensor", text))
        if self.least_scatter > _SD_OF_UNRELATED:
            text = (
                "No two of the sensors agree, so none can be judged by the others. Check that "
                "they measure one direction, in one sense of rotation, and by one clock."
            )
            found.append(warning("sensors_unrelated", text))
        is_present = self.rows.is_present[self.is_compared]
        is_linked = np.linalg.matrix_power((is_present @ is_present.T), len(is_present))
        if not is_linked.all():
            text = (
                "The sensors fall into sets that never read at the same time, so offsets can be "
                "compared only within a set. Fit each set alone."
            )
            found.append(warning("sensors_disconnected", text))
        return found
