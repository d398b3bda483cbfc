"""Rebuild a saved fit."""

from os import PathLike
from typing import Any

import numpy as np

from bayescirc.data.angles import Angles
from bayescirc.data.sample import make_sample
from bayescirc.results import Fit, GroupFits, PointFit, PosteriorFit
from bayescirc.storage.netcdf import FitRecord, read


def load(path: str | PathLike[str]) -> Any:
    """Open what ``.save`` wrote: a fit, or the fits of groups. Nothing in the file is executed."""
    angles, records, groups = read(path)
    if groups is None:
        return _rebuild(angles, records[0])
    outcomes = [
        _rebuild(angles.take(rows), r) for rows, r in zip(groups.rows, records, strict=True)
    ]
    return GroupFits(angles, groups.keys, groups.rows, outcomes)


def _rebuild(angles: Angles, record: FitRecord | str) -> Fit | str:
    if isinstance(record, str):
        return record
    sample = make_sample(angles.radians[~np.isnan(angles.values)], record.step, record.known_mu)
    kind = PosteriorFit if record.method == "posterior" else PointFit
    return kind(angles, sample, record.method, record.priors, record.estimates, record.warnings)
