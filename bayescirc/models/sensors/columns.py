"""Gather a wide or a long table of sensors, to be fitted or to be labelled by a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import either, option
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import as_angles, as_frame, like_fitted
from bayescirc.data.observations import Observations
from bayescirc.data.pairing import check_paired
from bayescirc.data.sensors import from_long, from_wide
from bayescirc.data.units import unit_in_cell
from bayescirc.models.formula.covariates import column_of, in_natural_order, label, select
from bayescirc.models.series.columns import (
    Roles,
    columns_of_series,
    complete_roles,
    new_times,
    timed_observations,
    with_roles,
)

ACTIVE = "active"
SAVED_TOO_EARLY = "This fit was saved before sensors could label new rows. Fit again, and save."
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def gathered_name(role: str) -> str:
    """Name the covariate in which each reading has its own sensor's value."""
    return f"own_{role}"


def as_table(table: Any, column: Any, sensor: Any, function: str) -> pd.DataFrame:
    """Take any table. xarray's data along the dimension `sensor` become a long one."""
    if not hasattr(table, "dims") or sensor is None:
        if len(getattr(table, "data_vars", ())) and len(table.dims) > 1:
            raise InputError(
                f"The data have the dimensions {listing(table.dims)}. Name that of the sensors "
                "with ",
                option("sensor", "NAME"),
                ".",
            )
        return as_frame(table, function)
    data = table if hasattr(table, "data_vars") else table.to_dataset(name=column)
    if not isinstance(column, str) or column not in data or data[column].ndim > 2:
        raise InputError(
            f"Name one variable, with a dimension of times and one of sensors. The variables are "
            f"{listing(data.data_vars, 30)}."
        )
    frame = data.drop_dims({*data.dims} - {*data[column].dims}).to_dataframe().reset_index()
    frame.attrs["unit"] = unit_in_cell(str(data[column].attrs.get("units", "")))
    times = [dim for dim in data[column].dims if dim not in data.get(sensor, data).dims]
    return frame.set_index(times) if times else frame


def read_sensors(
    frame: pd.DataFrame, columns: Any, sensor: Any, unit: Any, missing: Any
) -> list[Angles]:
    """Read each sensor's column of a wide table, or the one column of a long table."""
    is_one = isinstance(columns, str | Angles) or not hasattr(columns, "__iter__")
    names = [columns] if is_one else list(columns)
    if sensor is None and len(names) < 2:
        raise InputError(
            "Name two columns or more, in a list; for a long table, give ",
            option("sensor", "COLUMN"),
            ". For one sensor, use ",
            either("bc.fit_series", "--series"),
            ".",
        )
    if sensor is not None and len(names) != 1:
        raise InputError("sensor is for a long table, with one column of angles. Leave it out.")
    unit = unit or frame.attrs.get("unit")
    for name in names:
        check_paired(frame, name, "each column")
    return [
        name
        if isinstance(name, Angles)
        else _read(column_of(frame, name), lambda column: as_angles(column, unit, missing))
        for name in names
    ]


def as_readings(
    columns: Sequence[Angles],
    frame: pd.DataFrame,
    *,
    kappa: str | None,
    time: Any,
    sensor: Any,
    roles: Roles,
    active: Any = None,
) -> Observations:
    """Gather a wide or a long table, with a reading to a row."""
    by_sensor = {role: own for role, own in roles.items() if isinstance(own, Mapping)}
    gathered = {role: gathered_name(role) for role in by_sensor}
    named = complete_roles(kappa, {**roles, **gathered}, [*map(str, frame)])
    if active is not None:
        by_sensor[ACTIVE] = active
    is_named = time is not None and np.ndim(time) == 0
    source: dict[str, Any] = {
        "columns": [str(column.name) for column in columns],
        "sensor": None if sensor is None else str(sensor),
        "time": str(time) if is_named else None,
        "shared": [n for n in columns_of_series(kappa, named) if n not in gathered.values()],
        "by_sensor": {role: _as_pairs(role, own) for role, own in by_sensor.items()},
    }
    readings = _gather(columns, frame, column_of(frame, time) if is_named else time, source)
    assert readings.sensor is not None
    for role, pairs in source["by_sensor"].items():
        for name, _ in pairs:
            if name is not None and name not in readings.sensor.categories:
                raise InputError(
                    f"The {role} is given for {name!r}, which is no sensor. The sensors are "
                    f"{listing(readings.sensor.categories, 30)}."
                )
    points = replace(readings.points, beside=columns[0].beside or tuple(map(str, frame)))
    return with_roles(replace(readings, points=points), named, roles)


def other_columns(source: Mapping[str, Any]) -> list[str]:
    """List the columns that a fit reads, besides its angles and its time."""
    own = [column for pairs in source["by_sensor"].values() for _, column in pairs]
    return [*dict.fromkeys([*source["shared"], *own, *filter(None, [source["sensor"]])])]


def new_readings(table: Any, fitted: Observations, time: Any) -> Observations:
    """Gather a table's new rows as the `fitted` ones were."""
    source = fitted.source
    if not source:
        raise InputError(SAVED_TOO_EARLY)
    frame = as_table(table, source["columns"][0], source["sensor"], "classify").rename(columns=str)
    if time is None:
        time = new_times(frame, fitted)
    elif np.ndim(time) == 0:
        time = column_of(frame, str(time))
    like = replace(fitted.points, name=None)
    columns = [
        _read(column_of(frame, name), lambda column: like_fitted(column, like))
        for name in source["columns"]
    ]
    return _gather([each.in_unit(like.unit) for each in columns], frame, time, source)


def _read(column: pd.Series, convert: Callable[[pd.Series], Angles]) -> Angles:
    try:
        return replace(convert(column), name=str(column.name))
    except InputError as error:
        raise InputError(f"{column.name}: {error}") from None


def _as_pairs(role: str, columns: Any) -> list[tuple[str | None, str]]:
    """Pair each sensor with its column of a role. None stands for all the sensors."""
    if isinstance(columns, Mapping):
        return [(label(sensor), str(column)) for sensor, column in columns.items()]
    if not isinstance(columns, str):
        raise InputError(f"{role} must be the name of a column, or a dict of them by sensor.")
    return [(None, columns)]


def _gather(
    columns: Sequence[Angles], frame: pd.DataFrame, time: Any, source: Mapping[str, Any]
) -> Observations:
    """Join the readings to their times, their sensors and their covariates."""
    frame = frame.rename(columns=str)
    by_row = timed_observations(columns[0], time, frame, source["shared"])
    if source["sensor"] is None:
        readings = from_wide(columns, by_row)
    else:
        ids = column_of(frame, source["sensor"]).astype(object).map(label, na_action="ignore")
        readings = from_long(by_row, in_natural_order(ids).array)
    rows = np.arange(len(frame)).repeat(len(columns))
    own = {}
    for role, pairs in source["by_sensor"].items():
        # A sensor without a column has no speed, and is always at work.
        values = np.full(len(readings), 1.0 if role == ACTIVE else np.nan)
        for sensor, name in pairs:
            is_own = slice(None) if sensor is None else readings.sensor == sensor
            values[is_own] = _numbers(frame, name, role)[rows[is_own]]
        own[gathered_name(role)] = values
    return replace(readings, covariates=readings.columns.assign(**own), source=source)


def _numbers(frame: pd.DataFrame, name: str, role: str) -> np.ndarray:
    """Return a column as floats. That of activity may hold truths, and becomes 1 or 0."""
    column = select(frame, [name])[name]
    if role == ACTIVE and column.dtype != float:
        truths = column.astype(object).map(lambda cell: _TRUTHS.get(str(cell).lower(), np.nan))
        if truths.count() == column.count():
            column = truths.astype(float)
    if column.dtype != float:
        kinds = "numbers, or of true and false" if role == ACTIVE else "numbers"
        raise InputError(f"The {role} must be a column of {kinds}, but {name} has text.")
    return (column > 0).to_numpy(float) if role == ACTIVE else column.to_numpy()
