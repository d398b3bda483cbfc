"""Readings of several sensors, laid out as (sensor, time step) in the order of time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.data.angles import Angles
from bayescirc.data.observations import Observations
from bayescirc.data.record import Record, make_record
from bayescirc.data.sensors import check_size
from bayescirc.models.sensors.columns import ACTIVE, gathered_name

# A late reading belongs to the time step that is within so many usual intervals of its true time.
_NEAR = 0.3


@dataclass(frozen=True, eq=False)
class SensorTable:
    """Where each reading of the input lies among the sensors and the time steps."""

    observations: Observations  # without codes for no data
    record: Record  # of the time steps
    time: pd.Index  # of each time step, or else its row
    frame: pd.DataFrame  # the covariates of each time step
    sensor_of_row: np.ndarray  # -1 for none, here and below
    stamp_of_row: np.ndarray  # the time step at which the row was logged
    time_step_of_row: np.ndarray  # and that at which it was read, if its clock was wrong
    positions: np.ndarray  # (sensor, time step): the row of each reading
    senses: Array  # (sensor, time step): -1 where a reading is mirrored, or else 1

    @classmethod
    def of(
        cls, observations: Observations, names: pd.Index, typical: float | None = None
    ) -> SensorTable:
        """Lay out the sensors `names`. For rows after a record, give its `typical` interval."""
        assert observations.sensor is not None
        sensor_of_row = observations.sensor.set_categories(names).codes
        steps = pd.factorize(observations.time_step)[0]
        check_size(len(names), steps.max() + 1, len(steps))
        radians = observations.points.radians
        # Where a moment has several rows, one with a reading is written last, and stays.
        named = np.flatnonzero(sensor_of_row >= 0)
        named = named[np.argsort(~np.isnan(radians[named]), kind="stable")]
        positions = np.full((len(names), steps.max() + 1), -1)
        positions[sensor_of_row[named], steps[named]] = named
        readings = np.where(positions < 0, np.nan, radians[positions])
        time = observations.time
        if time is not None:
            time = time[np.unique(steps, return_index=True)[1]]
        means = np.angle(np.nansum(np.exp(1j * readings), axis=0))
        means[np.isnan(readings).all(axis=0)] = np.nan
        record = make_record(Angles(means), time, typical)
        stamp_of_row = np.where(sensor_of_row >= 0, record.reading_of_row[steps], -1)
        stamp_of_row[np.isnan(radians) & ~np.isnan(readings[sensor_of_row, steps])] = -1
        return cls(
            observations,
            record,
            pd.Index(record.rows) if time is None else time[record.rows],
            _by_time_step(observations.columns, steps).iloc[record.rows],
            sensor_of_row,
            stamp_of_row,
            stamp_of_row,
            positions[:, record.rows],
            np.ones((len(names), 1)),
        )

    @property
    def is_timed(self) -> bool:
        """Whether the rows have times, and not just an order."""
        return self.observations.time is not None

    @cached_property
    def readings(self) -> Array:
        """The readings of the sensors that were at work, in radians, with NaN for none."""
        radians = self.observations.points.radians
        is_active = self.observations.columns.get(gathered_name(ACTIVE), 1.0) > 0
        return self.senses * self._laid_out(np.where(is_active, radians, np.nan))

    @property
    def beside(self) -> dict[str, Array]:
        """The speed, the spread or the temperature of each reading, by role."""
        columns, roles = self.observations.columns, self.observations.roles
        return {role: self._laid_out(columns[name].to_numpy()) for role, name in roles.items()}

    def mirrored(self, senses: Array) -> SensorTable:
        """Return the table with its readings negated where `senses` is -1."""
        return replace(self, senses=senses)

    def restamped(self, lags: np.ndarray) -> SensorTable:
        """Return the table with each reading moved back by its lag, in usual intervals.

        A reading whose true time has no time step is left without one.
        """
        positions, time_step_of_row = self.positions.copy(), self.stamp_of_row.copy()
        elapsed = self.record.intervals.cumsum()
        for sensor in np.flatnonzero(lags.any(axis=1)):
            targets = _nearest(elapsed, elapsed - lags[sensor])
            moved = np.flatnonzero((targets >= 0) & (self.positions[sensor] >= 0))
            positions[sensor] = -1
            positions[sensor, targets[moved]] = self.positions[sensor, moved]
            # A clock that is put right reads some moments twice, and the later reading stays.
            targets[positions[sensor, targets] != self.positions[sensor]] = -1
            own = (self.sensor_of_row == sensor) & (self.stamp_of_row >= 0)
            time_step_of_row[own] = targets[self.stamp_of_row[own]]
        return replace(self, positions=positions, time_step_of_row=time_step_of_row)

    def to_input_rows(self, by_reading: Array) -> Array:
        """Turn the last two axes, (sensor, time step), into the rows of the input."""
        by_row = by_reading[..., self.sensor_of_row, self.time_step_of_row]
        by_row[..., self.time_step_of_row < 0] = np.nan
        return by_row

    @property
    def source_of_row(self) -> np.ndarray:
        """For each row, the row with the reading that was made at its stamp, or -1."""
        rows = np.arange(len(self.stamp_of_row))
        at_stamp = self.positions[self.sensor_of_row, self.stamp_of_row]
        return np.where(self.time_step_of_row == self.stamp_of_row, rows, at_stamp)

    def _laid_out(self, by_row: Array) -> Array:
        return np.where(self.positions < 0, np.nan, by_row[self.positions])


def _by_time_step(frame: pd.DataFrame, steps: np.ndarray) -> pd.DataFrame:
    """Give each time step its typical covariates, since each sensor may come with its own."""
    if not frame.shape[1]:
        return pd.DataFrame(index=range(steps.max() + 1))
    typical = {name: "median" if frame[name].dtype == float else "first" for name in frame}
    return frame.reset_index(drop=True).groupby(steps).agg(typical)


def _nearest(elapsed: Array, wanted: Array) -> np.ndarray:
    """Return the time step at each wanted time, or -1."""
    steps = np.searchsorted(elapsed, wanted - _NEAR).clip(max=len(elapsed) - 1)
    return np.where(np.abs(elapsed[steps] - wanted) <= _NEAR, steps, -1)
