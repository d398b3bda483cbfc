"""Gather a series' readings, their times and the columns that go with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.core.messages import MISSING_CODES
from bayescirc.data.angles import Angles
from bayescirc.data.auxiliary import find_speed_and_spread
from bayescirc.data.observations import Observations
from bayescirc.data.pairing import check_paired
from bayescirc.data.record import checked_time
from bayescirc.models.formula.covariates import column_of, select
from bayescirc.models.series.conditions import check_kappa

# What a column beside the angles can be. For sensors, each may differ by sensor.
ROLES = ("speed", "spread", "temperature")
Roles = Mapping[str, Any]
# The covariate that holds the speed of angles that came from components.
OWN_SPEED = "speed"
# No air is so hot in °C, nor so cold in kelvins.
_KELVINS = 150.0


def take_roles(keywords: dict[str, Any], angles: Angles | None = None) -> dict[str, Any]:
    """Remove the roles from some keywords, and return those given, or that the `angles` bring."""
    given = {role: keywords.pop(role, None) for role in ROLES}
    if given["speed"] is None and angles is not None and angles.speed is not None:
        given["speed"] = OWN_SPEED
    return {role: column for role, column in given.items() if column is not None}


def kappa_for(kappa: str | None, speed: Any) -> str | None:
    """Return the terms of kappa: those that were given, or else the logarithm of the `speed`."""
    if kappa is None and isinstance(speed, str):
        return f"log({speed if speed.isidentifier() else f'`{speed}`'} + 0.5)"
    return kappa if kappa is not None and check_kappa(kappa).terms else None


def complete_roles(kappa: str | None, roles: Roles, on_offer: Sequence[str]) -> dict[str, str]:
    """Check that each role is a column's name, and add a speed if a name says that it is one.

    That is among the columns of `kappa`. A spread needs a speed to recognise a calm, so with one
    any column `on_offer` will do.
    """
    for role, name in roles.items():
        if not isinstance(name, str):
            raise InputError(f"{role} must be the name of a column of covariates.")
    of_kappa = check_kappa(kappa).columns if kappa else []
    for names in (of_kappa, on_offer if "spread" in roles else ()):
        if speed := find_speed_and_spread([n for n in names if n not in roles.values()], None)[0]:
            return {"speed": speed, **roles}
    return dict(roles)


def columns_of_series(kappa: str | None, roles: Mapping[str, str]) -> list[str]:
    """List the columns that a fit reads."""
    names = [*(check_kappa(kappa).columns if kappa else []), *roles.values()]
    if "time" in names:
        raise InputError("A series keeps the name time for its clock. Rename that column.")
    return list(dict.fromkeys(names))


def with_roles(observations: Observations, roles: Mapping[str, str], given: Roles) -> Observations:
    """Attach the roles. A column that was not `given` as the speed is none if it holds text."""
    columns = observations.columns
    kept = {
        role: name for role, name in roles.items() if role in given or columns[name].dtype == float
    }
    return replace(observations, roles=kept)


def check_roles(columns: pd.DataFrame, roles: Mapping[str, str]) -> None:
    """Refuse a column whose values cannot be what its role says."""
    for role, name in roles.items():
        column = columns[name]
        is_number = column.dtype == float
        if role == "spread" and not (is_number and column.max() > 0 and column.min() >= 0):
            raise InputError(
                f"spread must name a column of standard deviations, but {name} has text, negative "
                "values or none above 0. List any codes in ",
                MISSING_CODES,
                ".",
            )
        if not is_number:
            raise InputError(
                f"The {role} must be a column of numbers, but {name} has text. List any codes in ",
                MISSING_CODES,
                ".",
            )
        if role == "temperature" and column.median() > _KELVINS:
            raise InputError(
                f"The temperature must be in °C, but {name} looks like kelvins. Subtract 273.15."
            )


def timed_observations(
    angles: Angles, time: Any, table: pd.DataFrame | None, columns: Sequence[str]
) -> Observations:
    """Join readings to their times, and to some `columns` of a table with the same rows."""
    time = checked_time(time, angles)
    if angles.speed is not None and OWN_SPEED in columns:
        table = pd.DataFrame(index=angles.index) if table is None else table
        if OWN_SPEED not in table and len(table) == len(angles):
            table = table.assign(**{OWN_SPEED: angles.speed})
    if table is None:
        if columns:
            raise InputError(
                f"The column {columns[0]} is needed. Give its table as covariates=frame."
            )
        return Observations(angles, time=time)
    if len(table) != len(angles):
        raise InputError(f"covariates has {len(table)} rows for {len(angles)} angles.")
    check_paired(angles, table, "covariates")
    return Observations(angles, select(table, columns).set_axis(angles.index), time)


def new_times(frame: pd.DataFrame, fitted: Observations) -> pd.Series | None:
    """Find the times of new rows under the fitted name. None leaves them to the index."""
    name = fitted.source.get("time") or "time"
    is_there = fitted.time is not None and name in (*frame, *frame.index.names)
    return column_of(frame, name) if is_there else None
