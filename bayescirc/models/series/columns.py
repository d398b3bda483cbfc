"""Gather a series' readings, their times and the columns that go with them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles
from bayescirc.data.auxiliary import speed_column
from bayescirc.data.observations import Observations
from bayescirc.data.pairing import check_paired
from bayescirc.data.record import checked_time
from bayescirc.models.formula.covariates import select
from bayescirc.models.series.conditions import check_kappa


def columns_of_series(kappa: str | None, spread: str | None, on_offer: Sequence[str]) -> list[str]:
    """List the columns that a fit reads. A `spread` also needs a speed, to recognise a calm."""
    names = check_kappa(kappa).columns if kappa else []
    if spread:
        speed = speed_column(names, spread, names) or speed_column(on_offer, spread, ())
        names += [spread, speed] if speed else [spread]
    if "time" in names:
        raise InputError("A series keeps the name time for its clock. Rename that column.")
    return list(dict.fromkeys(names))


def roles_of(columns: Sequence[str], kappa: str | None, spread: str | None) -> dict[str, str]:
    """Say which of the columns that a fit reads is the speed, and which the spread."""
    speed = speed_column(columns, spread, check_kappa(kappa).columns if kappa else ())
    return {role: name for role, name in {"speed": speed, "spread": spread}.items() if name}


def timed_observations(
    angles: Angles, time: Any, table: pd.DataFrame | None, columns: Sequence[str]
) -> Observations:
    """Join readings to their times, and to some `columns` of a table with the same rows."""
    time = checked_time(time, angles)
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
