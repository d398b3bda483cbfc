"""Fit several sensors that should agree."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal, Unpack, overload

import numpy as np
import pandas as pd

from bayescirc.api.plan import Keywords, Plan, check_keywords, refuse_em
from bayescirc.core.circle import TWO_PI
from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import either, option
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import as_angles, as_frame
from bayescirc.data.observations import Observations
from bayescirc.data.pairing import check_paired
from bayescirc.data.sample import check_resolution
from bayescirc.data.sensors import from_long, from_wide
from bayescirc.inference.health import estimate_health
from bayescirc.inference.options import Options
from bayescirc.models.formula.covariates import column_of, in_natural_order, label, select
from bayescirc.models.priors import FLAT, PriorsLike
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.series.columns import (
    Roles,
    columns_of_series,
    complete_roles,
    kappa_for,
    take_roles,
    timed_observations,
    with_roles,
)
from bayescirc.results import SensorsPointFit, SensorsPosteriorFit

Columns = str | Sequence[Any]
ByRole = str | Mapping[Any, str] | None


class _Keywords(Keywords, total=False):
    time: Any
    sensor: str | None
    kappa: str | None
    speed: ByRole
    spread: ByRole
    temperature: ByRole
    tolerance: float | None


@overload
def fit_sensors(
    frame: Any, columns: Columns, method: Literal["posterior"] = ..., **options: Unpack[_Keywords]
) -> SensorsPosteriorFit: ...
@overload
def fit_sensors(
    frame: Any, columns: Columns, method: Literal["ml", "map"], **options: Unpack[_Keywords]
) -> SensorsPointFit: ...
@overload
def fit_sensors(
    frame: Any, columns: Columns, method: str, **options: Unpack[_Keywords]
) -> SensorsPointFit | SensorsPosteriorFit: ...
def fit_sensors(
    frame: Any,
    columns: Columns,
    method: str = "posterior",
    *,
    time: Any = None,
    sensor: str | None = None,
    kappa: str | None = None,
    speed: ByRole = None,
    spread: ByRole = None,
    temperature: ByRole = None,
    tolerance: float | None = None,
    unit: str | float | None = None,
    resolution: str | float = "auto",
    missing: Any = None,
    priors: PriorsLike = None,
    seed: Any = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
    progressbar: bool = True,
    sampler: str = "auto",
) -> SensorsPointFit | SensorsPosteriorFit:
    """Say which of several sensors of one direction is wrong, since when, and by how much.

    Parameters
    ----------
    frame : DataFrame
        The table, of pandas or polars. Any reading may be missing.
    columns : list of labels, or one label
        A column for each sensor; or, for a long table, the one column of angles.
    method : str
        ``"posterior"``, ``"ml"`` or ``"map"``.
    time : label or array, optional
        The column of times, or one time for each row. By default an index of timestamps, or else
        the order of the rows. In a long table, readings with one time go together.
    sensor : label, optional
        For a long table, the column that says whose each reading is.
    kappa : str, optional
        The terms on which it depends how closely the sensors agree, such as ``"log(speed + 0.5)"``.
    speed : str or dict, optional
        The column of wind speeds, or a column for each sensor's name. A calm then explains a vane
        at rest. Unless `kappa` is given, it implies ``kappa="log(speed + 0.5)"``.
    spread : str or dict, optional
        The same for the logger's standard deviations within each interval.
    temperature : str or dict, optional
        The same for air temperatures in °C. Frost then makes a stuck vane likelier.
    tolerance : float, optional
        The least offset, jump or drift worth reporting, in the data's unit. By default 1/72 of a
        turn, which is 5°.
    unit : str or float, optional
        ``"radians"``, ``"degrees"``, ``"hours"``, or the period.
    resolution : float or "auto"
        The step to which the readings were rounded, in their unit.
    missing : float or list of float, optional
        Codes that mean no data.
    priors : dict or Priors, optional
        As for `fit`. Of a `Priors`, only ``delta_u``, the share of spikes, applies.
    seed : int or Generator, optional
        The same seed gives the same draws.
    draws, tune : int, optional
        The draws and the tuning steps in each chain, as for `fit`.
    chains : int
        The number of chains.
    target_accept : float, optional
        The acceptance rate that NUTS aims at. Giving it asks for NUTS.
    progressbar : bool
        Whether to show the progress of sampling.
    sampler : str
        ``"auto"``, ``"importance"``, ``"nutpie"`` or ``"pymc"``, as for `fit`.

    Returns
    -------
    SensorsFit
        With ``sensors``, ``classify()``, ``episodes()``, ``shifts()`` and ``corrected()``.

    Examples
    --------
    >>> import numpy as np
    >>> wind = np.arange(100) * 3.5
    >>> errors = np.random.default_rng(0).normal(0, 2, (3, 100))
    >>> mast = dict(zip("abc", (wind + errors + [[0], [0], [20]]) % 360))
    >>> bc.fit_sensors(mast, ["a", "b", "c"], "ml", unit="degrees").sensors["verdict"].tolist()
    ['sound', 'sound', 'offset']
    """
    frame = as_frame(frame, "fit_sensors")
    read = read_sensors(frame, columns, sensor, unit, missing)
    plan = plan_sensors(
        read[0].period,
        method,
        kappa=kappa,
        speed=speed,
        tolerance=tolerance,
        resolution=resolution,
        priors=priors,
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        progressbar=progressbar,
        sampler=sampler,
    )
    roles = take_roles({"speed": speed, "spread": spread, "temperature": temperature})
    return plan.run_and_warn(as_readings(plan, read, frame, time, sensor, roles))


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
    for name in names:
        check_paired(frame, name, "each column")
    return [
        name if isinstance(name, Angles) else _read(column_of(frame, name), unit, missing)
        for name in names
    ]


def _read(column: pd.Series, unit: Any, missing: Any) -> Angles:
    try:
        return replace(as_angles(column, unit, missing), name=str(column.name))
    except InputError as error:
        raise InputError(f"{column.name}: {error}") from None


def as_readings(
    plan: Plan,
    columns: Sequence[Angles],
    frame: pd.DataFrame,
    time: Any,
    sensor: Any,
    roles: Roles,
) -> Observations:
    """Gather a wide or a long table, with a reading to a row."""
    if time is not None and np.ndim(time) == 0:
        time = column_of(frame, time)
    kappa = plan.settings["kappa"]
    by_sensor = {role: own for role, own in roles.items() if isinstance(own, Mapping)}
    gathered = {role: _gathered_name(role) for role in by_sensor}
    named = complete_roles(kappa, {**roles, **gathered}, [*map(str, frame)])
    shared = [name for name in columns_of_series(kappa, named) if name not in gathered.values()]
    by_row = timed_observations(columns[0], time, frame, shared)
    if sensor is None:
        readings = from_wide(columns, by_row)
    else:
        ids = column_of(frame, sensor).astype(object).map(label, na_action="ignore")
        readings = from_long(by_row, in_natural_order(ids).array)
    own = {gathered[role]: _gather(readings, frame, role, by_sensor[role]) for role in by_sensor}
    points = replace(readings.points, beside=columns[0].beside or tuple(map(str, frame)))
    readings = replace(readings, points=points, covariates=readings.columns.assign(**own))
    return with_roles(readings, named, roles)


def _gathered_name(role: str) -> str:
    """Name the covariate in which each reading has its own sensor's value."""
    return f"own_{role}"


def _gather(
    readings: Observations, frame: pd.DataFrame, role: str, columns: Mapping[Any, str]
) -> np.ndarray:
    """Give each reading the value in its sensor's column, or NaN if the sensor has none."""
    assert readings.sensor is not None
    rows = np.arange(len(frame)).repeat(len(readings) // len(frame))
    values = np.full(len(readings), np.nan)
    for sensor, name in columns.items():
        if label(sensor) not in readings.sensor.categories:
            raise InputError(
                f"The {role} is given for {sensor!r}, which is no sensor. The sensors are "
                f"{listing(readings.sensor.categories, 30)}."
            )
        column = select(frame, [name])
        if column[name].dtype != float:
            raise InputError(f"The {role} must be a column of numbers, but {name} has text.")
        is_own = readings.sensor == label(sensor)
        values[is_own] = column[name].to_numpy()[rows[is_own]]
    return values


def plan_sensors(
    period: float,
    method: str,
    *,
    kappa: Any = None,
    speed: Any = None,
    tolerance: Any = None,
    resolution: Any = "auto",
    **options: Any,
) -> Plan:
    """Check the options of `fit_sensors`, for data whose full turn is `period`."""
    check_keywords(fit_sensors, options)
    refuse_em(method, "sensors")
    checked = Options.of(method, **options)
    if checked.priors != FLAT and set(checked.priors.changed()) - {"delta_u"}:
        raise InputError(
            "Sensors have priors of their own for the rest. In bc.Priors, set delta_u alone; "
            "give the others by name."
        )
    estimate = partial(estimate_health, is_point=method != "posterior")
    settings = {
        "step": check_resolution(resolution, period),
        "kappa": kappa_for(kappa, _gathered_name("speed") if isinstance(speed, Mapping) else speed),
        "stuck": partial(SensorsProblem.find_stuck, estimate=estimate),
    }
    if tolerance is not None:
        if not isinstance(tolerance, Real) or not 0 < float(tolerance) < period / 4:
            raise InputError(
                f"tolerance must be above 0 and below a quarter turn ({period / 4:g}), in the "
                f"data's unit, not {tolerance!r}."
            )
        settings["tolerance"] = float(tolerance) * TWO_PI / period
    return Plan(SensorsProblem, settings, ("Consensus",), checked)
