"""A wide or a long table of sensors, as one reading to a row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import either, option
from bayescirc.data.angles import Angles, unit_label
from bayescirc.data.observations import Observations
from bayescirc.data.record import as_numbers

SENSOR = "sensor"  # the name of that column in results
MAX_SENSORS = 500
# A fit holds a cell for each sensor at each time step. So many may be empty, or 20 for each
# reading.
_MOST_EMPTY_CELLS = 2_000_000
# Stamps within this share of a sensor's interval are one moment.
_SAME_MOMENT = 0.1


def check_size(sensors: int, time_steps: int, readings: int) -> None:
    """Refuse what is no table of sensors, before it fills the memory."""
    if sensors > MAX_SENSORS:
        raise InputError(
            f"There are {sensors:,} sensors, more than the limit of {MAX_SENSORS}. Check that the "
            "column names sensors, and not rows. For several sites, fit each with ",
            either('by="COLUMN" in bc.fit_groups', "--by COLUMN"),
            ".",
        )
    if sensors * time_steps > max(_MOST_EMPTY_CELLS, 20 * readings):
        raise InputError(
            f"The {sensors:,} sensors hardly ever read at the same time, so they cannot be "
            "compared. Check that the column names sensors, or round the times to their interval."
        )


def from_wide(columns: Sequence[Angles], by_row: Observations) -> Observations:
    """Stack a column for each sensor, so that each row's readings follow one another.

    `by_row` has the rows' times and covariates.
    """
    first = columns[0]
    names = [str(column.name) for column in columns]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"The sensor {repeated[0]} is named twice. Give each column once.")
    units = {unit_label(column.unit) for column in columns}
    if len(units) > 1:
        raise InputError(f"The sensors are in different units ({listing(units)}). Convert them.")
    rows = np.arange(len(first)).repeat(len(columns))
    angles = replace(
        first.take(rows),
        values=np.column_stack([column.values for column in columns]).ravel(),
        name=listing(names, 3),
        speed=None,
        missing=dict(sum((Counter(column.missing) for column in columns), Counter())),
        notes=tuple(dict.fromkeys(note for column in columns for note in column.notes)),
        warnings=tuple(dict.fromkeys(text for column in columns for text in column.warnings)),
        codes=tuple(dict.fromkeys(code for column in columns for code in column.codes)),
    )
    sensor = pd.Categorical.from_codes(np.tile(np.arange(len(names)), len(first)), names)
    readings = replace(by_row.take(rows), points=angles, sensor=sensor, time_step=rows)
    # Joining the tables of several loggers leaves a row for each one's stamp.
    moments = _moments(readings)
    keys = pd.DataFrame({"moment": moments, SENSOR: sensor})[~readings.is_missing]
    if moments is None or keys.duplicated().any():
        return readings
    return replace(readings, time_step=moments)


def from_long(readings: Observations, sensor: pd.Categorical) -> Observations:
    """Give each reading of a long table its sensor, and its time step by its time.

    Where a clock repeats, a sensor's second stamp is a second step.
    """
    if readings.time is None:
        raise InputError(
            "A long table needs ", option("time", "COLUMN"), ", to tell which readings go together."
        )
    readings = replace(readings, sensor=sensor)
    moments = _moments(readings)
    times = pd.Index(readings.time).array if moments is None else moments
    keys = pd.DataFrame({"time": times, SENSOR: sensor})
    keys["again"] = keys.groupby(["time", SENSOR], observed=True, dropna=False).cumcount()
    steps = keys.groupby(["time", "again"], sort=False, dropna=False).ngroup()
    return replace(readings, time_step=steps.to_numpy())


def stepped_within(readings: Observations, groups: Sequence[np.ndarray]) -> Observations:
    """Number a long table's time steps within each group of rows, as sites share sensors' names."""
    time_step = np.zeros(len(readings), int)
    for rows in groups:
        own = readings.take(rows)
        time_step[rows] = from_long(own, own.sensor).time_step
    return replace(readings, time_step=time_step)


def _moments(readings: Observations) -> np.ndarray | None:
    """Give one number to stamps that are a few seconds apart. Return None if there are none."""
    if readings.time is None or not len(readings):
        return None
    stamp_of_row, stamps = pd.factorize(readings.time, sort=True)
    clock = as_numbers(stamps)
    own = pd.DataFrame({SENSOR: readings.sensor, "stamp": stamp_of_row})
    own = own[~readings.is_missing & (stamp_of_row >= 0)].drop_duplicates().sort_values("stamp")
    gaps = pd.Series(clock[own["stamp"]], own.index).groupby(own[SENSOR], observed=True).diff()
    interval = gaps.groupby(own[SENSOR], observed=True).median().min()
    is_new = ~(np.diff(clock, prepend=-np.inf) <= _SAME_MOMENT * interval)
    if is_new.all():
        return None
    moments = is_new.cumsum() - 1
    # Stamps that are spread evenly would chain into one.
    if (clock - clock[is_new][moments]).max() > interval / 2:
        return None
    return np.where(stamp_of_row < 0, -1, moments[stamp_of_row])
