"""Open a netCDF file as a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import xarray as xr

from bayescirc.core.errors import InputError
from bayescirc.core.hdf5 import check_hdf5
from bayescirc.core.messages import joined, option
from bayescirc.io.binary import BATCH_ROWS, as_texts, guarded
from bayescirc.io.cf import is_time, times_of, values_of
from bayescirc.io.layout import TableLayout
from bayescirc.io.names import find_column, matching_columns
from bayescirc.io.sources import Source
from bayescirc.io.table import Batch, Stations, Table

_Variables = dict[PurePosixPath, xr.DataArray]


class _RaggedIndex(NamedTuple):
    """How one of CF's ragged layouts assigns rows to stations."""

    dimension: str  # that of the stations
    size: int
    station_of_row: np.ndarray


def netcdf(source: Source, wanted: str | None, most_rows: int) -> Table:
    """Make a table with a row for each value of the wanted variable.

    Its columns are the variables along the same dimensions. What is given once for each station or
    level is repeated in its rows.
    """

    def batches(table: Table, positions: Sequence[int]) -> Iterator[Batch]:
        with _opened(source) as variables:
            columns = [_by_row(variables[paths[i]], path, variables) for i in positions]
            # Times are decoded whole, so that either all become dates or none does.
            times = {i: times_of(column) for i, column in enumerate(columns) if is_time(column)}
            for start in range(0, variable.size, BATCH_ROWS):
                rows = slice(start, start + BATCH_ROWS)
                parts = [
                    times[i][rows] if i in times else values_of(column[rows])
                    for i, column in enumerate(columns)
                ]
                yield Batch(start + 1 + np.arange(len(parts[0])), [*map(_as_texts, parts)])

    with _opened(source) as variables:
        path = _find(variables, wanted)
        variable = variables[path]
        if variable.ndim not in (1, 2) or variable.size > most_rows:
            raise InputError(
                f"{path.name!r} has the dimensions {dict(variable.sizes)}, and must have one or "
                f"two, with at most {most_rows:,} values. Open the file with xarray, select a "
                "part, and fit that."
            )
        ragged = _ragged_index(path, variables)
        sizes = dict(variable.sizes)
        if ragged:
            sizes[ragged.dimension] = ragged.size
        visible = _visible_paths(path, variables, sizes)
        if wanted and not matching_columns([*visible], wanted) and not wanted.lstrip("#").isdigit():
            # It was found by its path or its standard name, so its column takes that name.
            visible = {wanted if other == path else name: other for name, other in visible.items()}
        paths = [*visible.values()]
        by_name = {name: variables[other] for name, other in visible.items()}
        time_axes = [name for name in by_name if _time_axis_score(by_name[name])]
        time = max(time_axes, key=lambda name: _time_axis_score(by_name[name]), default=None)
        units = [str(each.attrs.get("units", "")) for each in by_name.values()]
        standard_names = {name: each.attrs.get("standard_name") for name, each in by_name.items()}
        stations = _find_stations(by_name, sizes, time, is_dimension=ragged is None)
    return Table(
        source.name,
        TableLayout([*visible], [units], 0, 0, ()),
        "netCDF",
        most_rows,
        bulk=batches,
        time=time,
        standard_names={name: str(text) for name, text in standard_names.items() if text},
        stations=stations,
    )


def _visible_paths(
    path: PurePosixPath, variables: _Variables, sizes: dict[Any, int]
) -> dict[str, PurePosixPath]:
    """Return, by name, the paths of the variables that can be columns beside the wanted one.

    A group sees its own variables, and those above it that it does not hide.
    """
    visible = {}
    for other in sorted(variables, key=lambda other: len(other.parts)):
        variable = variables[other]
        shares_dimensions = variable.ndim and variable.sizes.items() <= sizes.items()
        is_ragged_index = variable.attrs.keys() & {"sample_dimension", "instance_dimension"}
        if other.parent in path.parents and shares_dimensions and not is_ragged_index:
            visible[other.name] = other
    return visible


def _find_stations(
    columns: dict[str, xr.DataArray], sizes: dict[Any, int], time: str | None, *, is_dimension: bool
) -> Stations | None:
    """Describe the second dimension, if any: the one that is not time, or else the shorter."""
    if len(sizes) < 2:
        return None
    along_time = max(sizes, key=sizes.__getitem__) if time is None else columns[time].dims[-1]
    across = [dim for dim in sizes if dim != along_time]
    keys = [name for name, column in columns.items() if [*column.dims] == across]
    keys.sort(key=lambda name: ("cf_role" not in columns[name].attrs, name not in across))
    return Stations(keys, sizes[across[0]], is_dimension)


def _ragged_index(path: PurePosixPath, variables: _Variables) -> _RaggedIndex | None:
    """Find the station of each of a variable's values, if the file has a ragged layout."""
    variable = variables[path]
    for place, other in variables.items():
        if place.parent not in path.parents or other.ndim != 1 or variable.ndim != 1:
            continue
        if other.attrs.get("sample_dimension") == variable.dims[0]:
            # The contiguous layout gives the number of rows of each station.
            ends = other.values.clip(0).cumsum()
            rows = np.searchsorted(ends, np.arange(variable.size), "right")
            return _RaggedIndex(str(other.dims[0]), other.size, rows.clip(max=other.size - 1))
        dim = other.attrs.get("instance_dimension")
        if dim and other.dims == variable.dims:
            # The indexed layout gives the station of each row.
            size = max(each.sizes.get(dim, 0) for each in variables.values())
            return _RaggedIndex(dim, size, other.values.clip(0, size - 1)) if size else None
    return None


def _by_row(column: xr.DataArray, path: PurePosixPath, variables: _Variables) -> xr.DataArray:
    """Broadcast and flatten `column`, so that it has a value for each of the wanted variable's."""
    wanted = variables[path]
    if wanted.ndim == 2:
        whole = column.variable.set_dims(dict(wanted.sizes)).transpose(*wanted.dims)
        return xr.DataArray(whole.values.ravel(), dims="row", attrs=column.attrs)
    if column.dims != wanted.dims:
        ragged = _ragged_index(path, variables)
        if ragged:
            return xr.DataArray(
                column.values[ragged.station_of_row], dims="row", attrs=column.attrs
            )
    return column


@contextmanager
def _opened(source: Source) -> Iterator[_Variables]:
    """Yield every variable of every group, undecoded. In each group, the coordinates come last."""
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
    shapes = (variable.squeeze().sizes for variable in group.data_vars.values())
    shorter = {min(sizes, key=sizes.__getitem__) for sizes in shapes if len(sizes) == 2}
    bare = shorter - {*group.variables}
    return group.assign_coords({dim: np.arange(group.sizes[dim]) for dim in bare})


def _find(variables: _Variables, wanted: str | None) -> PurePosixPath:
    """Find the wanted variable by its path, or else its name in any group, or its standard name."""
    paths = [path for path, variable in variables.items() if path.name not in variable.coords]
    whole = [str(path)[1:] for path in paths]
    for names in (
        whole,
        [path.name for path in paths],
        [str(variables[path].attrs.get("standard_name", "")) for path in paths],
    ):
        found = matching_columns(names, wanted or "")
        if len(found) > 1:
            choices = joined(" or ", [option("column", whole[i]) for i in found[:4]])
            raise InputError(f"Several variables match {wanted!r}. Choose one: ", choices, ".")
        if found:
            return paths[found[0]]
    return paths[find_column(whole, wanted or "#1")]


def _time_axis_score(variable: xr.DataArray) -> int:
    """Score the evidence that a variable is the time axis. It is 0 if there is none."""
    score = 0
    if variable.attrs.get("axis") == "T" or variable.attrs.get("standard_name") == "time":
        score += 2
    if is_time(variable) and variable.name in variable.coords:
        score += 2 if variable.name in variable.dims else 1
    return score


def _as_texts(values: np.ndarray) -> Any:
    """Convert a variable's values to an Arrow array of text."""
    is_text = values.dtype.kind in "OS"
    plain = values.astype(str if is_text else values.dtype.newbyteorder("="))
    return as_texts(pa.array(plain, from_pandas=True))
