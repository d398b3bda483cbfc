"""Labels as QARTOD's primary flags, and as a CF flag variable in netCDF."""

from __future__ import annotations

import re
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.files import replacing
from bayescirc.core.version import __version__
from bayescirc.data.angles import Angles

PASS, NOT_EVALUATED, SUSPECT, FAIL, MISSING = _CODES = 1, 2, 3, 4, 9
_FLAG_ATTRIBUTES = {
    "standard_name": "quality_flag",
    "flag_values": np.array(_CODES, np.int8),
    "flag_meanings": "pass not_evaluated suspect fail missing",
    "flag_assessments": "Not_failing Indeterminate Suspect Bad Bad",  # which ACT reads
    "comment": "QARTOD primary flags",
}
_UNITS = {"degrees": "degree", "radians": "radian", "hours": "hour"}


def qartod(labels: pd.DataFrame) -> pd.Series:
    """A sure gross or stuck label fails. A mild one, or any real doubt, is suspect."""
    label, is_doubtful = labels["label"], labels.get("uncertain", False)
    is_doubtful = is_doubtful | labels.get("disputed", False)
    is_regular = (label == "regular") & ~(labels["p_anomaly"] > 0.5)
    is_regular &= np.logical_not(labels.get("unsound", False))
    cases = {
        MISSING: labels.get("angle", labels.iloc[:, 0]).isna(),
        NOT_EVALUATED: label.isna(),
        PASS: is_regular,
        FAIL: label.isin(["gross", "stuck"]) & np.logical_not(is_doubtful),
    }
    codes = np.select([*cases.values()], [*cases], SUSPECT)
    return pd.Series(codes, labels.index, np.int8, "flag")


def write_flags(
    columns: Sequence[Angles], labels: Sequence[pd.DataFrame], path: str | PathLike[str]
) -> None:
    """Write columns of one table with their flags and probabilities, along its time or its rows."""
    import xarray as xr

    variables: dict[str, tuple[Any, dict[str, Any]]] = {}
    for angles, own in zip(columns, labels, strict=True):
        name = re.sub(r"\W+", "_", angles.name or "angle", flags=re.A).strip("_")
        name = re.sub(r"^(?![a-zA-Z])|^(?=(time|row)$)", "v_", name)
        while name in variables:
            name += "_"
        variables |= _variables(name, angles, own)
    time = columns[0].time
    if isinstance(time, pd.DatetimeIndex) and time.tz is not None:
        time = time.tz_convert("UTC").tz_localize(None)
    # A CF coordinate must be whole and in order. Any other time is an auxiliary one.
    is_axis = (
        time is not None
        and time.is_unique
        and (time.is_monotonic_increasing or time.is_monotonic_decreasing)
    )
    dimension = "time" if is_axis else "row"
    dataset = xr.Dataset(
        {
            key: (dimension, np.asarray(values), attributes)
            for key, (values, attributes) in variables.items()
        },
        {} if time is None else {"time": (dimension, time.to_numpy(), {"long_name": "time"})},
        {"Conventions": "CF-1.8", "source": f"bayescirc {__version__}"},
    )
    with replacing(path) as partial:
        dataset.to_netcdf(partial, engine="h5netcdf")


def _variables(
    name: str, angles: Angles, labels: pd.DataFrame
) -> dict[str, tuple[Any, dict[str, Any]]]:
    unit = (
        {"units": _UNITS[angles.unit]}
        if isinstance(angles.unit, str)
        else {"period": angles.period}
    )
    own = {
        "long_name": angles.name or "angle",
        "ancillary_variables": f"{name}_qc {name}_p_anomaly",
    }
    return {
        name: (angles.values, own | unit),
        f"{name}_qc": (qartod(labels), {"long_name": f"Quality of {name}"} | _FLAG_ATTRIBUTES),
        f"{name}_p_anomaly": (
            labels["p_anomaly"],
            {"long_name": "Probability of an anomaly", "units": "1"},
        ),
    }
