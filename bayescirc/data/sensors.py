"""A wide or a long table of sensors, as one reading to a row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError, listing
from bayescirc.data.angles import Angles, unit_label

# The covariates that say whose each reading is, and which readings are of one moment.
SENSOR, MOMENT = "sensor", "moment"
MAX_SENSORS = 500
# A fit holds a cell for each sensor at each moment. So many may be empty, or 20 for each reading.
_MOST_EMPTY_CELLS = 2_000_000


def check_size(sensors: int, moments: int, readings: int) -> None:
    """Refuse what is no table of sensors, before it fills the memory."""
    if sensors > MAX_SENSORS:
        raise InputError(
            f"There are {sensors:,} sensors, more than the limit of {MAX_SENSORS}. Check that the "
            'column names sensors, and not rows. For several sites, fit each with by="COLUMN" in '
            "bc.fit_groups."
        )
    if sensors * moments > max(_MOST_EMPTY_CELLS, 20 * readings):
        raise InputError(
            f"The {sensors:,} sensors hardly ever read at the same time, so they cannot be "
            "compared. Check that the column names sensors, or round the times to their interval."
        )


def from_wide(
    columns: Sequence[Angles], beside: pd.DataFrame | None
) -> tuple[Angles, pd.DataFrame]:
    """Put each row's readings one after the other. `beside` has a row for each of theirs."""
    first, names = columns[0], [str(column.name) for column in columns]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"The sensor {repeated[0]} is named twice. Give each column once.")
    if len(units := {unit_label(column.unit) for column in columns}) > 1:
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
    return angles, _beside(angles, None if beside is None else beside.iloc[rows], sensor, rows)


def from_long(angles: Angles, sensor: Any, beside: pd.DataFrame | None) -> pd.DataFrame:
    """Match readings by time. Where a clock repeats, a sensor's second stamp is a second moment."""
    if beside is None or "time" not in beside:
        raise InputError('A long table needs time="COLUMN", to tell which readings go together.')
    keys = pd.DataFrame({"time": beside["time"].array, SENSOR: sensor})
    keys["again"] = keys.groupby(["time", SENSOR], observed=True, dropna=False).cumcount()
    moments = keys.groupby(["time", "again"], sort=False, dropna=False).ngroup()
    return _beside(angles, beside, sensor, moments.to_numpy())


def _beside(
    angles: Angles, beside: pd.DataFrame | None, sensor: Any, moments: np.ndarray
) -> pd.DataFrame:
    columns = {} if beside is None else {name: column.array for name, column in beside.items()}
    if taken := columns.keys() & {SENSOR, MOMENT}:
        raise InputError(f"A fit of sensors keeps the name {taken.pop()}. Rename that column.")
    return pd.DataFrame(columns | {SENSOR: sensor, MOMENT: moments}, angles.index)
