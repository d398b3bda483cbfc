"""Angles with their flags, as netCDF that follows the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.files import write_netcdf
from bayescirc.core.version import __version__
from bayescirc.data.angles import Angles
from bayescirc.io.flags import CODES

_FLAG_ATTRIBUTES = {
    "standard_name": "quality_flag",
    "flag_values": np.array(CODES, np.int8),
    "flag_meanings": "pass not_evaluated suspect fail missing",
    "flag_assessments": "Not_failing Indeterminate Suspect Bad Bad",  # which ACT reads
    "comment": "QARTOD primary flags",
}
_UNITS = {"degrees": "degree", "radians": "radian", "hours": "hour"}


_SUFFIXES = ("", "_qc", "_p_anomaly", "_corrected", "_corrected_qc")

Variable = tuple[Any, dict[str, Any]]  # the values, and their attributes


def write_flags(
    columns: Sequence[Angles],
    labels: Sequence[pd.DataFrame],
    path: str | PathLike[str],
    keys: pd.DataFrame | None = None,
    standard_names: Mapping[str, str] | None = None,
) -> None:
    """Write columns of one table with their flags and probabilities, along its time or its rows.

    Each table of `labels` has a ``flag``.
    `keys` has the columns that name each row's sensor or group.
    """
    import xarray as xr

    time, taken = columns[0].time, {"time", "row"}
    coordinates = {} if time is None else {"time": _time(time)}
    for name, column in () if keys is None else keys.items():
        texts = column.astype("string").fillna("").to_numpy(object)
        coordinates[_free_name(str(name), taken)] = texts, {"long_name": str(name)}
    variables: dict[str, Variable] = {}
    for angles, own in zip(columns, labels, strict=True):
        name = _free_name(angles.name or "angle", taken)
        variables |= _variables(name, angles, own, (standard_names or {}).get(str(angles.name)))
    # A CF coordinate must be whole and in order. Any other time is an auxiliary one.
    is_axis = isinstance(time, pd.DatetimeIndex) and time.is_unique and not time.hasnans
    is_axis = is_axis and (time.is_monotonic_increasing or time.is_monotonic_decreasing)  # type: ignore[union-attr]
    if time is not None and not isinstance(time, pd.DatetimeIndex):
        coordinates[_free_name("elapsed", taken)] = coordinates.pop("time")
    dimension = "time" if is_axis else "row"

    def along(named: dict[str, Variable]) -> dict[str, Any]:
        return {name: (dimension, np.asarray(a), attrs) for name, (a, attrs) in named.items()}

    attributes = {
        "Conventions": "CF-1.8",
        "title": "Quality flags of angles",
        "source": f"bayescirc {__version__}",
        "history": f"Labelled by bayescirc {__version__}",
    }
    dataset = xr.Dataset(along(variables), along(coordinates), attributes)
    write_netcdf(dataset, path, {"time": {"_FillValue": None}} if is_axis else {})


def _time(time: pd.Index) -> Variable:
    """CF 1.8 has no 64-bit integers, so times are doubles, counted from the first midnight."""
    if isinstance(time, pd.TimedeltaIndex):
        return time.total_seconds(), {"long_name": "time since the first midnight", "units": "s"}
    if not isinstance(time, pd.DatetimeIndex):
        return time.to_numpy(float), {"long_name": str(time.name or "time"), "units": "1"}
    if time.tz is not None:
        time = time.tz_convert("UTC").tz_localize(None)
    epoch = time.min().normalize()
    attributes = {"standard_name": "time", "long_name": "time", "calendar": "proleptic_gregorian"}
    attributes |= {"units": f"seconds since {epoch:%Y-%m-%d %H:%M:%S}", "axis": "T"}
    return (time - epoch).total_seconds(), attributes


def _free_name(wanted: str, taken: set[str]) -> str:
    """Make a valid name that, with each suffix, differs from those taken in more than case."""
    name = re.sub(r"\W+", "_", wanted, flags=re.A).strip("_")
    name = re.sub(r"^(?![a-zA-Z])|^(?=(time|row)$)", "v_", name)
    while taken & (own := {f"{name}{suffix}".lower() for suffix in _SUFFIXES}):
        name += "_"
    taken |= own
    return name


def _variables(
    name: str, angles: Angles, labels: pd.DataFrame, standard_name: str | None
) -> dict[str, Variable]:
    own: dict[str, Any] = {"long_name": angles.name or "angle"}
    if isinstance(angles.unit, str):
        own["units"] = _UNITS[angles.unit]
    else:
        own |= {"units": "1", "period": angles.period}
    if standard_name and angles.unit in ("degrees", "radians"):
        own["standard_name"] = standard_name
    probability = {"long_name": "Probability of an anomaly", "units": "1"}
    variables: dict[str, Variable] = {
        name: (angles.values, own | {"ancillary_variables": f"{name}_qc {name}_p_anomaly"}),
        f"{name}_qc": (labels["flag"], {"long_name": f"Quality of {name}"} | _FLAG_ATTRIBUTES),
        f"{name}_p_anomaly": (labels["p_anomaly"], probability),
    }
    if "corrected" in labels:
        corrected = {"long_name": f"{own['long_name']}, corrected"}
        corrected["ancillary_variables"] = f"{name}_corrected_qc"
        variables[f"{name}_corrected"] = labels["corrected"], own | corrected
        quality = {"long_name": f"Quality of {name}_corrected"} | _FLAG_ATTRIBUTES
        variables[f"{name}_corrected_qc"] = labels["corrected_flag"], quality
    return variables
