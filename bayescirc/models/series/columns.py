"""The columns that go with a series' readings, gathered into one frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles
from bayescirc.data.auxiliary import speed_column
from bayescirc.data.pairing import check_paired
from bayescirc.data.record import FIRST_OF_PAIR, time_frame
from bayescirc.models.formula.covariates import select
from bayescirc.models.series.conditions import check_kappa


def columns_of_series(kappa: str | None, spread: str | None, on_offer: Sequence[str]) -> list[str]:
    """Name what a fit reads. With a `spread`, that takes in a speed, to tell a calm by."""
    names = check_kappa(kappa).columns if kappa else []
    if spread:
        names += filter(
            None,
            [spread, speed_column(names, spread, names) or speed_column(on_offer, spread, ())],
        )
    if "time" in names:
        raise InputError("A series keeps the name time for its clock. Rename that column.")
    return list(dict.fromkeys(names))


def series_frame(
    angles: Angles, time: Any, covariates: pd.DataFrame | None, columns: Sequence[str]
) -> pd.DataFrame | None:
    """Put the time, some `columns` of the covariates, and a pair's first sensor side by side."""
    parts = {} if (clock := time_frame(time, angles)) is None else {"time": clock["time"].array}
    if columns and covariates is None:
        raise InputError(f"The column {columns[0]} is needed. Give its table as covariates=frame.")
    if covariates is not None:
        if len(covariates) != len(angles):
            raise InputError(f"covariates has {len(covariates)} rows for {len(angles)} angles.")
        check_paired(angles, covariates, "covariates")
        parts |= {name: column.array for name, column in select(covariates, columns).items()}
    if angles.minuend is not None:
        parts[FIRST_OF_PAIR] = angles.minuend
    return pd.DataFrame(parts, angles.index) if parts else None
