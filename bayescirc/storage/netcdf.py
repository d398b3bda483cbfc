"""The saved-fit file: netCDF-4 with flat arrays and a JSON manifest. See docs/saved-fits.md.

Files of every released format must keep opening. A change of layout raises `FORMAT_VERSION`, adds
a step to `MIGRATIONS`, and adds fixtures under tests/fixtures.
"""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescirc.core.errors import InputError
from bayescirc.core.files import readable, write_netcdf
from bayescirc.core.hdf5 import check_hdf5
from bayescirc.core.version import __version__
from bayescirc.data.angles import Angles
from bayescirc.models.prior_families import Prior
from bayescirc.models.priors import Priors
from bayescirc.storage import index_codec
from bayescirc.storage.migrations import MIGRATIONS, Arrays
from bayescirc.storage.records import Contents, FitRecord, Groups

FORMAT, FORMAT_VERSION = "bayescirc-fit", 4
_ANGLE_FIELDS = (
    "unit",
    "name",
    "missing",
    "notes",
    "warnings",
    "orientation",
    "codes",
    "timed",
    "pair",
    "zones",
)


class _Columns:
    """Appends arrays to named, flat columns, and tells where each one went."""

    def __init__(self) -> None:
        self.parts: dict[str, list[np.ndarray]] = defaultdict(list)
        self._lengths: dict[str, int] = defaultdict(int)

    def add(self, name: str, values: np.ndarray) -> dict[str, Any]:
        place = {"array": name, "start": self._lengths[name], "shape": values.shape}
        self.parts[name].append(values.ravel())
        self._lengths[name] += values.size
        return place


def write(path: str | PathLike[str], contents: Contents) -> None:
    angles, covariates, fits, groups = contents
    arrays, columns = {"angle": angles.values}, _Columns()
    manifest = {
        "angles": {name: getattr(angles, name) for name in _ANGLE_FIELDS},
        "index": index_codec.encode(angles.index, arrays),
        "covariates": None
        if covariates is None
        else [index_codec.encode(pd.Index(column), arrays) for _, column in covariates.items()],
        "fits": [fit if isinstance(fit, str) else _encode_fit(fit, columns) for fit in fits],
        "groups": groups
        and {
            "keys": index_codec.encode(groups.keys, arrays),
            "rows": [columns.add("group_rows", rows) for rows in groups.rows],
        },
    }
    arrays |= {name: np.concatenate(parts) for name, parts in columns.parts.items()}
    arrays["manifest"] = np.frombuffer(json.dumps(manifest, allow_nan=False).encode(), np.uint8)
    dataset = xr.Dataset(
        {name: (f"{name}_dim", array) for name, array in arrays.items() if array.size},
        attrs={
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "bayescirc_version": __version__,
        },
    )
    # The checksum makes a damaged file an error, not a different fit.
    encoding = {name: {"zlib": True, "complevel": 1, "fletcher32": True} for name in dataset}
    write_netcdf(dataset, path, encoding)


def read(path: str | PathLike[str]) -> Contents:
    foreign = InputError(f"{path} is not a saved bayescirc fit. Such files come from fit.save().")
    with readable(path).open("rb") as stream, damage_reported(path), ExitStack() as stack:
        if stream.read(4) != b"\x89HDF":
            raise foreign
        check_hdf5(stream)
        # Given a path, HDF5 would answer from any handle to it that an earlier error left open.
        file = stack.enter_context(
            xr.open_dataset(stream, engine="h5netcdf", phony_dims="sort", decode_times=False)
        )
        if file.attrs.get("format") != FORMAT:
            raise foreign
        if (found := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {found}, from a newer bayescirc; this one reads up "
                f"to version {FORMAT_VERSION}. Upgrade bayescirc."
            )
        # Empty arrays are not written.
        arrays = defaultdict(lambda: np.empty(0), {str(name): file[name].values for name in file})
        manifest = json.loads(arrays["manifest"].tobytes())
        for version in range(found, FORMAT_VERSION):
            MIGRATIONS[version](manifest, arrays)
        return _decode(manifest, arrays)


@contextmanager
def damage_reported(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail in any way, deep inside HDF5
        raise InputError(
            f"{path} is truncated or damaged ({error}). Copy it again, or fit and save again."
        ) from error


def _encode_fit(record: FitRecord, columns: _Columns) -> dict[str, Any]:
    def encode(key: str, item: Any) -> Any:
        if isinstance(item, np.ndarray):
            return columns.add(key, item)
        if isinstance(item, dict):
            return {
                name: encode(f"value_{name}" if key == "values" else name, part)
                for name, part in item.items()
            }
        if isinstance(item, list | tuple):
            return [encode(key, part) for part in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    estimates = encode("estimates", record.estimates)
    return record._asdict() | {"priors": _encode_priors(record.priors), "estimates": estimates}


def _encode_priors(priors: Priors) -> dict[str, Any]:
    by_name = {name: {"family": prior.family, **prior.parameters} for name, prior in priors.by_name}
    return vars(priors) | {"by_name": by_name}


def _decode_priors(entry: dict[str, Any]) -> Priors:
    by_name = {name: Prior(**settings) for name, settings in entry.pop("by_name", {}).items()}
    return Priors(**entry).updated(by_name)


def _restore(item: Any, arrays: Arrays) -> Any:
    """Undo the encoding of a part of an estimate."""
    if isinstance(item, dict) and item.keys() == {"array", "start", "shape"}:
        flat = arrays[item["array"]][item["start"] :]
        return flat[: math.prod(item["shape"])].reshape(item["shape"])
    if isinstance(item, dict):
        return {name: _restore(part, arrays) for name, part in item.items()}
    if isinstance(item, list):
        return tuple(_restore(part, arrays) for part in item)
    return np.nan if item is None else item


def _decode(manifest: dict[str, Any], arrays: Arrays) -> Contents:
    fields: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in manifest["angles"].items()}
    angles = Angles(arrays["angle"], index=index_codec.decode(manifest["index"], arrays), **fields)
    covariates = None
    if manifest["covariates"] is not None:
        columns = [index_codec.decode(spec, arrays) for spec in manifest["covariates"]]
        covariates = pd.DataFrame({column.name: column.array for column in columns}, angles.index)
    fits = [
        entry
        if isinstance(entry, str)
        else FitRecord(**entry)._replace(
            priors=_decode_priors(entry["priors"]), estimates=_restore(entry["estimates"], arrays)
        )
        for entry in manifest["fits"]
    ]
    groups = manifest["groups"] and Groups(
        index_codec.decode(manifest["groups"]["keys"], arrays),
        _restore(manifest["groups"]["rows"], arrays),
    )
    return Contents(angles, covariates, fits, groups)
