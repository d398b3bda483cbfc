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

SENSOR = "sensor"  # the name of that column in results
MAX_SENSORS = 500
# A fit holds a cell for each sensor at each time step. So many may be empty, or 20 for each
# reading.
_MOST_EMPTY_CELLS = 2_000_000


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
        missing=dict(sum((Counter(column.missing) for column in columns), Counter())),
        notes=tuple(dict.fromkeys(note for column in columns for note in column.notes)),
        warnings=tuple(dict.fromkeys(text for column in columns for text in column.warnings)),
        codes=tuple(dict.fromkeys(code for column in columns for code in column.codes)),
    )
    sensor = pd.Categorical.from_codes(np.tile(np.arange(len(names)), len(first)), names)
    return replace(by_row.take(rows), points=angles, sensor=sensor, time_step=rows)


def from_long(readings: Observations, sensor: pd.Categorical) -> Observations:
    """Give each reading of a long table its sensor, and its time step by its time.

    Where a clock repeats, a sensor's second stamp is a second step.
    """
    if readings.time is None:
        raise InputError(
            "A long table needs ", option("time", "COLUMN"), ", to tell which readings go together."
        )
    keys = pd.DataFrame({"time": readings.time.array, SENSOR: sensor})
    keys["again"] = keys.groupby(["time", SENSOR], observed=True, dropna=False).cumcount()
    steps = keys.groupby(["time", "again"], sort=False, dropna=False).ngroup()
    return replace(readings, sensor=sensor, time_step=steps.to_numpy())
