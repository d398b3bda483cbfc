"""netCDF as a table. xarray and cftime decode CF; the valid range and an epoch's zone are ours."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from bayescirc.core.errors import InputError
from bayescirc.core.hdf5 import check_hdf5
from bayescirc.io.binary import BATCH_ROWS, as_texts, guarded
from bayescirc.io.layout import Layout
from bayescirc.io.names import find_column, matching_columns
from bayescirc.io.sources import Source
from bayescirc.io.table import Batch, Table

# The libraries take an unsigned zone for the time of day, or drop one with a short hour.
_ZONED_EPOCH = re.compile(
    r"(\w+ since \S+?[T ]+\d\d?(?::\d\d?){0,2}(?:\.\d+)?)(?: *([+-])| +)(\d\d??)(?::?(\d\d))?"
)
_SENSE = re.compile(r"_(from|to)_direction|^direction_of_.*_velocity")


def netcdf(source: Source, wanted: str | None, most_rows: int) -> Table:
    """Make a table of the variables that lie along the same one dimension as the wanted one."""

    def batches(table: Table, positions: Sequence[int]) -> Iterator[Batch]:
        with _opened(source) as variables:
            columns = [variables[paths[i]] for i in positions]
            whole = {i: _times(own) for i, own in enumerate(columns) if _is_time(own)}
            for start in range(0, variable.size, BATCH_ROWS):
                rows = slice(start, start + BATCH_ROWS)
                parts = [
                    whole[i][rows] if i in whole else _values(own[rows])
                    for i, own in enumerate(columns)
                ]
                yield Batch(start + 1 + np.arange(len(parts[0])), [*map(_as_texts, parts)])

    with _opened(source) as variables:
        path = _find(variables, wanted)
        if (variable := variables[path]).ndim != 1:
            raise InputError(
                f"{path.name!r} has the dimensions {dict(variable.sizes)}, and must have one. "
                "Open the file with xarray, select a station or a level, and fit that; to compare "
                "them as sensors, make a long table with to_dataframe()."
            )
        # A group sees its own variables, and those above it that it does not hide.
        seen = {
            other.name: other
            for other in sorted(variables, key=lambda other: len(other.parts))
            if other.parent in path.parents and variables[other].sizes == variable.sizes
        }
        if wanted and not matching_columns([*seen], wanted) and not wanted.lstrip("#").isdigit():
            seen = {wanted if own == path else name: own for name, own in seen.items()}
        paths, own = [*seen.values()], {name: variables[each] for name, each in seen.items()}
        clocks = sorted(
            (name for name in own if _rank(own[name])), key=lambda name: -_rank(own[name])
        )
        units = [str(each.attrs.get("units", "")) for each in own.values()]
        senses = {
            name: _SENSE.search(str(each.attrs.get("standard_name"))) for name, each in own.items()
        }
    return Table(
        source.name,
        Layout([*seen], [units], 0, 0, ()),
        "netCDF",
        most_rows,
        bulk=batches,
        time=next(iter(clocks), None),
        senses={name: match[1] or "to" for name, match in senses.items() if match},
    )


@contextmanager
def _opened(source: Source) -> Iterator[dict[PurePosixPath, xr.DataArray]]:
    """Give every variable of every group, as it is stored. In each, the coordinates come last."""
    with guarded(source, "netCDF"), source.path.open("rb") as file, ExitStack() as stack:
        if source.start.startswith(b"CDF\x05"):
            raise InputError(f"{source.name} is CDF-5. Convert it with nccopy -k netCDF-4.")
        options: dict[str, Any] = {
            "mask_and_scale": False,
            "decode_times": False,
            "decode_timedelta": False,
        }
        if source.start.startswith(b"CDF"):
            groups = {"/": xr.open_dataset(file, engine="scipy", **options)}
        else:
            check_hdf5(file)
            groups = xr.open_groups(file, engine="h5netcdf", phony_dims="sort", **options)
        for group in groups.values():
            stack.callback(group.close)
        yield {
            PurePosixPath("/", place, str(name)): group[name].squeeze()
            for place, group in groups.items()
            for name in (*group.data_vars, *group.coords)
        }


def _find(variables: dict[PurePosixPath, xr.DataArray], wanted: str | None) -> PurePosixPath:
    """Look for a path, then for a name in any group, and then for a standard name."""
    paths = [path for path, own in variables.items() if path.name not in own.coords]
    whole = [str(path)[1:] for path in paths]
    for names in (
        whole,
        [path.name for path in paths],
        [str(variables[path].attrs.get("standard_name", "")) for path in paths],
    ):
        if len(found := matching_columns(names, wanted or "")) > 1:
            choices = " or ".join(f'column="{whole[i]}"' for i in found[:4])
            raise InputError(f"Several variables match {wanted!r}. Choose one: {choices}.")
        if found:
            return paths[found[0]]
    return paths[find_column(whole, wanted or "#1")]


def _is_time(variable: xr.DataArray) -> bool:
    return " since " in str(variable.attrs.get("units", "")).lower()


def _rank(variable: xr.DataArray) -> int:
    """Say how surely a variable is the time axis; 0 if it is not."""
    is_marked = variable.attrs.get("axis") == "T" or variable.attrs.get("standard_name") == "time"
    is_coordinate = _is_time(variable) and variable.name in variable.coords
    return 2 * is_marked + is_coordinate * (1 + (variable.name in variable.dims))


def _decoded(variable: Any, **options: Any) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of several fill values, or of the turn to cftime
        alone = xr.Dataset({"values": variable})
        return xr.decode_cf(alone, decode_timedelta=False, **options)["values"].values


def _values(variable: xr.DataArray) -> np.ndarray:
    values, stored, given = (
        _decoded(variable.variable, decode_times=False),
        variable.values,
        variable.attrs,
    )
    if (
        not given.keys() & {"valid_range", "valid_min", "valid_max"}
        or stored.dtype.kind not in "iuf"
    ):
        return values
    low, high = given.get("valid_range", (given.get("valid_min"), given.get("valid_max")))
    is_valid = np.ones(len(values), bool)
    for limit, within in ((low, np.greater_equal), (high, np.less_equal)):
        if limit is not None:
            # CF states a limit as packed. One of another type can only be meant as unpacked.
            is_packed = (np.asarray(limit).dtype.kind == "f") == (stored.dtype.kind == "f")
            if is_packed and str(given.get("_Unsigned")).lower() == "true":
                unsigned = f"u{stored.dtype.itemsize}"
                stored, limit = stored.astype(unsigned), np.asarray(limit).astype(unsigned)
            is_valid &= within(stored if is_packed else values, limit)
    return np.where(is_valid, values, np.nan)


def _times(variable: xr.DataArray) -> np.ndarray:
    """Give dates in UTC. Those that our calendar lacks, such as 30 February, stay numbers."""
    numbers, units, ahead = _values(variable), str(variable.attrs["units"]).strip(), 0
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


def _as_texts(values: np.ndarray) -> Any:
    is_text = values.dtype.kind in "OS"
    plain = values.astype(str if is_text else values.dtype.newbyteorder("="))
    return as_texts(pa.array(plain, from_pandas=True))
