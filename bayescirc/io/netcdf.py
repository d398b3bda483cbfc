"""netCDF as a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import xarray as xr

from bayescirc.core.errors import InputError
from bayescirc.core.hdf5 import check_hdf5
from bayescirc.io.binary import BATCH_ROWS, as_texts, guarded
from bayescirc.io.cf import is_time, times_of, values_of
from bayescirc.io.layout import Layout
from bayescirc.io.names import find_column, matching_columns
from bayescirc.io.sources import Source
from bayescirc.io.table import Batch, Stations, Table

_Variables = dict[PurePosixPath, xr.DataArray]


def netcdf(source: Source, wanted: str | None, most_rows: int) -> Table:
    """Make a table with a row for each value of the wanted variable.

    Its columns are the variables along the same dimensions. What is given once for each station or
    level is repeated in its rows.
    """

    def batches(table: Table, positions: Sequence[int]) -> Iterator[Batch]:
        with _opened(source) as variables:
            columns = [_by_row(variables[paths[i]], path, variables) for i in positions]
            whole = {i: times_of(own) for i, own in enumerate(columns) if is_time(own)}
            for start in range(0, variable.size, BATCH_ROWS):
                rows = slice(start, start + BATCH_ROWS)
                parts = [
                    whole[i][rows] if i in whole else values_of(own[rows])
                    for i, own in enumerate(columns)
                ]
                yield Batch(start + 1 + np.arange(len(parts[0])), [*map(_as_texts, parts)])

    with _opened(source) as variables:
        path = _find(variables, wanted)
        if (variable := variables[path]).ndim not in (1, 2) or variable.size > most_rows:
            raise InputError(
                f"{path.name!r} has the dimensions {dict(variable.sizes)}, and must have one or "
                f"two, with at most {most_rows:,} values. Open the file with xarray, select a "
                "part, and fit that."
            )
        index = _ragged_index(path, variables)
        sizes = {**variable.sizes, **({index[0]: index[1]} if index else {})}
        # A group sees its own variables, and those above it that it does not hide.
        seen = {
            other.name: other
            for other in sorted(variables, key=lambda other: len(other.parts))
            if other.parent in path.parents
            and variables[other].ndim
            and variables[other].sizes.items() <= sizes.items()
            and not variables[other].attrs.keys() & {"sample_dimension", "instance_dimension"}
        }
        if wanted and not matching_columns([*seen], wanted) and not wanted.lstrip("#").isdigit():
            seen = {wanted if own == path else name: own for name, own in seen.items()}
        paths, own = [*seen.values()], {name: variables[each] for name, each in seen.items()}
        clocks = sorted(
            (name for name in own if _rank(own[name])), key=lambda name: -_rank(own[name])
        )
        units = [str(each.attrs.get("units", "")) for each in own.values()]
        standard_names = {name: each.attrs.get("standard_name") for name, each in own.items()}
        along_time = own[clocks[0]].dims[-1] if clocks else max(sizes, key=sizes.__getitem__)
        across = [dim for dim in sizes if dim != along_time and len(sizes) > 1]
        keys = [name for name, each in own.items() if [*each.dims] == across]
        keys.sort(key=lambda name: ("cf_role" not in own[name].attrs, name not in across))
    return Table(
        source.name,
        Layout([*seen], [units], 0, 0, ()),
        "netCDF",
        most_rows,
        bulk=batches,
        time=next(iter(clocks), None),
        standard_names={name: str(text) for name, text in standard_names.items() if text},
        stations=Stations(keys, sizes[across[0]], index is None) if across else None,
    )


def _ragged_index(path: PurePosixPath, variables: _Variables) -> tuple[str, int, np.ndarray] | None:
    """In CF's ragged layouts, return the stations' dimension, its size, and each row's station."""
    variable = variables[path]
    for other in (own for place, own in variables.items() if place.parent in path.parents):
        if other.ndim == variable.ndim == 1:
            if other.attrs.get("sample_dimension") == variable.dims[0]:
                ends = other.values.clip(0).cumsum()
                rows = np.searchsorted(ends, np.arange(variable.size), "right")
                return str(other.dims[0]), other.size, rows.clip(max=other.size - 1)
            if (dim := other.attrs.get("instance_dimension")) and other.dims == variable.dims:
                size = max(own.sizes.get(dim, 0) for own in variables.values())
                return (dim, size, other.values.clip(0, size - 1)) if size else None
    return None


def _by_row(column: xr.DataArray, path: PurePosixPath, variables: _Variables) -> xr.DataArray:
    """Give a variable a value for each of the wanted one's."""
    wanted = variables[path]
    if wanted.ndim == 2:
        whole = column.variable.set_dims(dict(wanted.sizes)).transpose(*wanted.dims)
        return xr.DataArray(whole.values.ravel(), dims="row", attrs=column.attrs)
    if column.dims != wanted.dims and (index := _ragged_index(path, variables)):
        return xr.DataArray(column.values[index[2]], dims="row", attrs=column.attrs)
    return column


@contextmanager
def _opened(source: Source) -> Iterator[_Variables]:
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
        groups = {place: _with_numbered_dimensions(group) for place, group in groups.items()}
        yield {
            PurePosixPath("/", place, str(name)): group[name].squeeze()
            for place, group in groups.items()
            for name in (*group.data_vars, *group.coords)
        }


def _with_numbered_dimensions(group: xr.Dataset) -> xr.Dataset:
    """Number the stations or levels from 0, if they have no coordinate of their own."""
    shapes = (own.squeeze().sizes for own in group.data_vars.values())
    shorter = {min(sizes, key=sizes.__getitem__) for sizes in shapes if len(sizes) == 2}
    bare = shorter - {*group.variables}
    return group.assign_coords({dim: np.arange(group.sizes[dim]) for dim in bare})


def _find(variables: _Variables, wanted: str | None) -> PurePosixPath:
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


def _rank(variable: xr.DataArray) -> int:
    """Say how surely a variable is the time axis; 0 if it is not."""
    is_marked = variable.attrs.get("axis") == "T" or variable.attrs.get("standard_name") == "time"
    is_coordinate = is_time(variable) and variable.name in variable.coords
    return 2 * is_marked + is_coordinate * (1 + (variable.name in variable.dims))


def _as_texts(values: np.ndarray) -> Any:
    is_text = values.dtype.kind in "OS"
    plain = values.astype(str if is_text else values.dtype.newbyteorder("="))
    return as_texts(pa.array(plain, from_pandas=True))
