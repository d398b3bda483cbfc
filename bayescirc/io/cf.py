"""Decode a netCDF variable by the CF conventions, including the parts that xarray leaves out."""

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
    """Tell whether a variable has CF's units of time, such as "days since 2000-01-01"."""
    return " since " in str(variable.attrs.get("units", "")).lower()


def _decoded(variable: Any, **options: Any) -> np.ndarray:
    """Return a variable's values as xarray decodes them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of several fill values, or of the turn to cftime
        alone = xr.Dataset({"values": variable})
        return xr.decode_cf(alone, decode_timedelta=False, **options)["values"].values


def values_of(variable: xr.DataArray) -> np.ndarray:
    """Unpack a variable of one dimension. What is unwritten or out of range becomes NaN."""
    stored = variable.values
    attributes = dict(variable.attrs)
    if stored.dtype.kind not in "iuf":
        return _decoded(variable.variable, decode_times=False)
    top = attributes.get("valid_range", [attributes.get("valid_max", 0)])[-1]
    # Files older than _Unsigned mark an unsigned type by a valid range beyond the signed type's.
    is_integer = stored.dtype.kind == "i" and np.asarray(top).dtype.kind in "iu"
    if is_integer and np.iinfo(stored.dtype).max < top < 256**stored.dtype.itemsize:
        attributes["_Unsigned"] = "true"
    is_unsigned = str(attributes.get("_Unsigned")).lower() == "true"
    values = _decoded(xr.Variable("row", stored, attributes), decode_times=False)
    fill = None if "_FillValue" in attributes else _DEFAULT_FILLS.get(stored.dtype.str[1:])
    if fill is not None and not is_unsigned and (stored == fill).any():
        values = np.where(stored == fill, np.nan, values)
    if not attributes.keys() & {"valid_range", "valid_min", "valid_max"}:
        return values
    low, high = attributes.get(
        "valid_range", (attributes.get("valid_min"), attributes.get("valid_max"))
    )
    is_valid = np.ones(len(values), bool)
    for limit, within in ((low, np.greater_equal), (high, np.less_equal)):
        if limit is not None:
            # CF states a limit as packed. One of another type can only be meant as unpacked.
            is_packed = (np.asarray(limit).dtype.kind == "f") == (stored.dtype.kind == "f")
            if is_packed and is_unsigned:
                unsigned = f"u{stored.dtype.itemsize}"
                stored = stored.astype(unsigned)
                limit = np.asarray(limit).astype(unsigned)
            is_valid &= within(stored if is_packed else values, limit)
    return np.where(is_valid, values, np.nan)


def times_of(variable: xr.DataArray) -> np.ndarray:
    """Decode a time variable to dates in UTC.

    If a date is not in the standard calendar, such as 30 February, the numbers are returned.
    """
    numbers = values_of(variable)
    units = str(variable.attrs["units"]).strip()
    utc_offset = 0  # in minutes
    if match := _ZONED_EPOCH.fullmatch(units):
        units, sign, hours, minutes = match.groups("0")
        utc_offset = 60 * int(hours) + int(minutes)
        if sign == "-":
            utc_offset = -utc_offset
    attributes = {"units": units, "calendar": variable.attrs.get("calendar", "standard")}
    is_known = ~np.isnan(numbers)
    try:
        dates = _decoded(xr.Variable("row", numbers[is_known], attributes))
        stamps = pd.to_datetime(
            [date.isoformat() for date in dates] if dates.dtype == object else dates,
            format="ISO8601",
        )
        known = (stamps.as_unit("ns") - pd.Timedelta(minutes=utc_offset)).round("us")
    except (ValueError, OverflowError):
        return numbers
    result = np.full(len(numbers), np.datetime64("NaT", "us"))
    result[is_known] = known
    return result
