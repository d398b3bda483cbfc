"""The values of a netCDF variable. xarray and cftime decode most of CF, and this does the rest."""

from __future__ import annotations

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

# The libraries take an unsigned zone for the time of day, or drop one with a short hour.
_ZONED_EPOCH = re.compile(
    r"(\w+ since \S+?[T ]+\d\d?(?::\d\d?){0,2}(?:\.\d+)?)(?: *([+-])| +)(\d\d??)(?::?(\d\d))?"
)
# What netCDF writes where no value was, if a variable names no fill of its own. Bytes have none.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "f4": np.float32(9.969209968386869e36),
    "f8": 9.969209968386869e36,
}


def is_time(variable: xr.DataArray) -> bool:
    return " since " in str(variable.attrs.get("units", "")).lower()


def _decoded(variable: Any, **options: Any) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of several fill values, or of the turn to cftime
        alone = xr.Dataset({"values": variable})
        return xr.decode_cf(alone, decode_timedelta=False, **options)["values"].values


def values_of(variable: xr.DataArray) -> np.ndarray:
    """Unpack a variable of one dimension. What is unwritten or out of range becomes NaN."""
    stored, given = variable.values, dict(variable.attrs)
    if stored.dtype.kind not in "iuf":
        return _decoded(variable.variable, decode_times=False)
    top = given.get("valid_range", [given.get("valid_max", 0)])[-1]
    # Before _Unsigned, a range beyond that of the type, given in a wider one, said so.
    is_integer = stored.dtype.kind == "i" and np.asarray(top).dtype.kind in "iu"
    if is_integer and np.iinfo(stored.dtype).max < top < 256**stored.dtype.itemsize:
        given["_Unsigned"] = "true"
    is_unsigned = str(given.get("_Unsigned")).lower() == "true"
    values = _decoded(xr.Variable("row", stored, given), decode_times=False)
    fill = None if "_FillValue" in given else _DEFAULT_FILLS.get(stored.dtype.str[1:])
    if fill is not None and not is_unsigned and (stored == fill).any():
        values = np.where(stored == fill, np.nan, values)
    if not given.keys() & {"valid_range", "valid_min", "valid_max"}:
        return values
    low, high = given.get("valid_range", (given.get("valid_min"), given.get("valid_max")))
    is_valid = np.ones(len(values), bool)
    for limit, within in ((low, np.greater_equal), (high, np.less_equal)):
        if limit is not None:
            # CF states a limit as packed. One of another type can only be meant as unpacked.
            is_packed = (np.asarray(limit).dtype.kind == "f") == (stored.dtype.kind == "f")
            if is_packed and is_unsigned:
                unsigned = f"u{stored.dtype.itemsize}"
                stored, limit = stored.astype(unsigned), np.asarray(limit).astype(unsigned)
            is_valid &= within(stored if is_packed else values, limit)
    return np.where(is_valid, values, np.nan)


def times_of(variable: xr.DataArray) -> np.ndarray:
    """Give dates in UTC. Those that our calendar lacks, such as 30 February, stay numbers."""
    numbers, units, ahead = values_of(variable), str(variable.attrs["units"]).strip(), 0
    if match := _ZONED_EPOCH.fullmatch(units):
        units, sign, hours, minutes = match.groups("0")
        ahead = (60 * int(hours) + int(minutes)) * (-1 if sign == "-" else 1)
    attributes = {"units": units, "calendar": variable.attrs.get("calendar", "standard")}
    is_known = ~np.isnan(numbers)
    try:
        dates = _decoded(xr.Variable("row", numbers[is_known], attributes))
        stamps = pd.to_datetime(
            [date.isoformat() for date in dates] if dates.dtype == object else dates,
            format="ISO8601",
        )
        known = (stamps.as_unit("ns") - pd.Timedelta(minutes=ahead)).round("us")
    except (ValueError, OverflowError):
        return numbers
    result = np.full(len(numbers), np.datetime64("NaT", "us"))
    result[is_known] = known
    return result
