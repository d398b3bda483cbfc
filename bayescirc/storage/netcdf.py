"""The saved-fit file: netCDF-4 with flat arrays and a JSON manifest. See docs/saved-fits.md.

Files of every released format must keep opening. A change of layout raises `FORMAT_VERSION`, adds
a step to `MIGRATIONS`, and adds fixtures under tests/fixtures.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from bayescirc.core.errors import InputError
from bayescirc.core.files import readable, write_netcdf
from bayescirc.core.hdf5 import check_hdf5
from bayescirc.core.version import __version__
from bayescirc.data.observations import Observations
from bayescirc.models.prior_families import Prior
from bayescirc.models.priors import Priors
from bayescirc.storage.codec import Encoder, decode
from bayescirc.storage.legacy.migrations import MIGRATIONS
from bayescirc.storage.legacy.rules import with_rules
from bayescirc.storage.records import Contents, FitRecord, Groups

FORMAT = "bayescirc-fit"
FORMAT_VERSION = 4


def write(path: str | PathLike[str], contents: Contents) -> None:
    """Write a file atomically."""
    observations, fits, groups = contents
    whole = {
        "observations": observations.state(),
        "fits": [fit if isinstance(fit, str) else _state_of(fit) for fit in fits],
        "groups": groups and {"keys": groups.keys, "group_rows": groups.rows},
    }
    encoder = Encoder()
    manifest = encoder.encode(whole)
    arrays = encoder.arrays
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
    """Read a file of any released format, migrating it to the current one."""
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
        found = int(file.attrs["format_version"])
        if found > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {found}, from a newer bayescirc; this one reads up "
                f"to version {FORMAT_VERSION}. Upgrade bayescirc."
            )
        # Empty arrays are not written.
        arrays = defaultdict(lambda: np.empty(0), {str(name): file[name].values for name in file})
        manifest = json.loads(arrays["manifest"].tobytes())
        for version in range(found, FORMAT_VERSION):
            MIGRATIONS[version](manifest, arrays)
        return _contents(decode(manifest, arrays))


@contextmanager
def damage_reported(path: str | PathLike[str]) -> Iterator[None]:
    """Turn any unexpected error into an `InputError` that says the file is damaged."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail in any way, deep inside HDF5
        raise InputError(
            f"{path} is truncated or damaged ({error}). Copy it again, or fit and save again."
        ) from error


def _state_of(record: FitRecord) -> dict[str, Any]:
    """Convert a record to values that `Encoder` takes."""
    priors = record.priors
    by_name = {name: {"family": prior.family, **prior.parameters} for name, prior in priors.by_name}
    return record._asdict() | {"priors": vars(priors) | {"by_name": by_name}}


def _record(state: dict[str, Any]) -> FitRecord:
    """Invert `_state_of`."""
    pairs = dict(state["priors"])
    by_name = {name: Prior(**settings) for name, settings in pairs.pop("by_name", {}).items()}
    priors = Priors(**pairs).updated(by_name)
    return FitRecord(**state)._replace(
        priors=priors,
        settings=with_rules(state["kind"], state["settings"]),
        estimates=_with_tuples(state["estimates"]),
    )


def _with_tuples(item: Any) -> Any:
    """Turn nested lists back into tuples, which JSON does not keep."""
    if isinstance(item, dict):
        return {name: _with_tuples(part) for name, part in item.items()}
    return tuple(map(_with_tuples, item)) if isinstance(item, list) else item


def _contents(whole: dict[str, Any]) -> Contents:
    """Build the contents from a decoded manifest."""
    fits = [entry if isinstance(entry, str) else _record(entry) for entry in whole["fits"]]
    groups = whole["groups"] and Groups(whole["groups"]["keys"], whole["groups"]["group_rows"])
    return Contents(Observations.from_state(whole["observations"]), fits, groups)
