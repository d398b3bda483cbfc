"""The saved-fit file: netCDF-4 with flat arrays and a JSON manifest. docs/input.md has the layout.

Files of every released format must keep opening. A change of layout raises `FORMAT_VERSION`, adds
a migration to `read`, and adds fixtures under tests/fixtures.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bayescirc.core.errors import InputError
from bayescirc.core.files import readable, replacing
from bayescirc.core.version import __version__
from bayescirc.data.angles import Angles
from bayescirc.laws.structure import PARAMETERS, get_model
from bayescirc.models.estimates import Estimate, PointEstimate, Posterior
from bayescirc.models.priors import Priors
from bayescirc.storage import index_codec

FORMAT, FORMAT_VERSION = "bayescirc-fit", 1
_ANGLE_FIELDS = ("unit", "name", "missing", "notes", "warnings", "orientation")


class FitRecord(NamedTuple):
    method: str
    priors: Priors
    step: float  # radians
    known_mu: float | None  # radians
    estimates: Sequence[Any]
    warnings: Sequence[str]


class Groups(NamedTuple):
    keys: pd.Index
    rows: Sequence[np.ndarray]


# The data; each fit, or the reason that its group failed; the groups, if there are any.
Contents = tuple[Angles, list[FitRecord | str], Groups | None]


class _Columns:
    """Appends arrays to named columns, and tells where each one went."""

    def __init__(self) -> None:
        self.parts: dict[str, list[np.ndarray]] = {}
        self._lengths: dict[str, int] = {}

    def add(self, name: str, values: np.ndarray) -> list[int]:
        start = self._lengths.get(name, 0)
        self.parts.setdefault(name, []).append(values)
        self._lengths[name] = start + len(values)
        return [start, start + len(values)]


def write(
    path: str | PathLike[str],
    angles: Angles,
    records: Sequence[FitRecord | str],
    groups: Groups | None = None,
) -> None:
    arrays, columns = {"angle": angles.values}, _Columns()
    manifest = {
        "angles": {name: getattr(angles, name) for name in _ANGLE_FIELDS},
        "index": index_codec.encode(angles.index, arrays),
        "fits": [r if isinstance(r, str) else _encode_fit(r, columns) for r in records],
    }
    if groups:
        rows = [columns.add("group_rows", rows) for rows in groups.rows]
        manifest["groups"] = {"keys": index_codec.encode(groups.keys, arrays), "rows": rows}
    arrays |= {name: np.concatenate(parts) for name, parts in columns.parts.items()}
    arrays["manifest"] = np.frombuffer(json.dumps(manifest).encode(), np.uint8)
    dataset = xr.Dataset(
        {name: ((f"{name}_dim", "parameter")[: a.ndim], a) for name, a in arrays.items() if a.size},
        attrs={
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "bayescirc_version": __version__,
            "parameters": " ".join(PARAMETERS),
        },
    )
    # The checksum makes a damaged file an error, not a different fit.
    encoding = {name: {"zlib": True, "complevel": 1, "fletcher32": True} for name in dataset}
    with replacing(path) as partial:
        dataset.to_netcdf(partial, engine="h5netcdf", encoding=encoding)


def read(path: str | PathLike[str]) -> Contents:
    source = readable(path)
    with source.open("rb") as file:
        is_hdf5 = file.read(4) == b"\x89HDF"
    foreign = InputError(f"{path} is not a saved bayescirc fit. Such files come from fit.save().")
    if not is_hdf5:
        raise foreign
    try:
        with xr.open_dataset(
            source, engine="h5netcdf", phony_dims="sort", decode_times=False
        ) as file:
            if file.attrs.get("format") != FORMAT:
                raise foreign
            if (found := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {found}, from a newer bayescirc; this one reads up "
                    f"to version {FORMAT_VERSION}. Upgrade bayescirc."
                )
            arrays = defaultdict(
                lambda: np.empty(0), {str(name): file[name].values for name in file}
            )
        return _decode(arrays)
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is truncated or damaged ({error}). Copy it again, or fit and save again."
        ) from error


def _encode_fit(record: FitRecord, columns: _Columns) -> dict[str, Any]:
    estimates = [_encode_estimate(estimate, columns) for estimate in record.estimates]
    return record._asdict() | {"priors": asdict(record.priors), "estimates": estimates}


def _encode_estimate(estimate: Estimate, columns: _Columns) -> dict[str, Any]:
    entry = {
        "model": estimate.model.name,
        "warnings": estimate.warnings,
        "theta": columns.add("theta", estimate.theta.reshape(-1, len(PARAMETERS))),
    }
    if isinstance(estimate, PointEstimate):
        history = columns.add("history", estimate.history)
        return entry | {
            "loglik": estimate.loglik,
            "errors": estimate.errors.tolist(),
            "history": history,
        }
    return entry | {
        "chains": len(estimate.theta),
        "stats": {name: columns.add(name, stat.ravel()) for name, stat in estimate.stats.items()},
        "diagnostics": estimate.diagnostics.tolist(),
        "log_evidence": [estimate.log_evidence, estimate.log_evidence_error],
    }


def _decode(arrays: dict[str, np.ndarray]) -> Contents:
    manifest = json.loads(arrays["manifest"].tobytes())
    fields: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in manifest["angles"].items()}
    angles = Angles(arrays["angle"], index=index_codec.decode(manifest["index"], arrays), **fields)
    records = [e if isinstance(e, str) else _decode_fit(e, arrays) for e in manifest["fits"]]
    if not (groups := manifest.get("groups")):
        return angles, records, None
    rows = [arrays["group_rows"][slice(*span)] for span in groups["rows"]]
    return angles, records, Groups(index_codec.decode(groups["keys"], arrays), rows)


def _decode_fit(entry: dict[str, Any], arrays: dict[str, np.ndarray]) -> FitRecord:
    estimates = [_decode_estimate(estimate, arrays) for estimate in entry["estimates"]]
    return FitRecord(**entry)._replace(priors=Priors(**entry["priors"]), estimates=estimates)


def _decode_estimate(entry: dict[str, Any], arrays: dict[str, np.ndarray]) -> Estimate:
    model, warnings = get_model(entry["model"]), tuple(entry["warnings"])
    theta = arrays["theta"][slice(*entry["theta"])]
    if "loglik" in entry:
        history = arrays["history"][slice(*entry["history"])]
        return PointEstimate(
            model, theta[0], entry["loglik"], np.array(entry["errors"]), history, warnings
        )
    shape, (evidence, error) = (entry["chains"], -1), entry["log_evidence"]
    stats = {
        name: arrays[name][slice(*span)].reshape(shape) for name, span in entry["stats"].items()
    }
    draws = theta.reshape(*shape, len(PARAMETERS))
    return Posterior(model, draws, stats, np.array(entry["diagnostics"]), evidence, error, warnings)
