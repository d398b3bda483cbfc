"""Rebuild a saved fit."""

from os import PathLike

from bayescirc.data.observations import Observations
from bayescirc.models.base import PROBLEMS
from bayescirc.results import Fit, GroupFits, make_fit
from bayescirc.storage.netcdf import damage_reported, read
from bayescirc.storage.records import FitRecord


def load(path: str | PathLike[str]) -> Fit | GroupFits:
    """Open a saved fit, or the saved fits of groups.

    Nothing in the file is executed.

    Parameters
    ----------
    path : str or path-like
        A file that ``.save`` wrote.

    Returns
    -------
    Fit or GroupFits
        What was saved.

    Examples
    --------
    >>> bc.fit(bc.datasets.load("wind"), "uVM", "ml").save("fit.nc")
    >>> bc.load("fit.nc").model
    'uVM'
    """
    observations, records, groups = read(path)
    with damage_reported(path):
        if groups is None:
            assert isinstance(records[0], FitRecord)
            return _rebuild(observations, records[0])
        outcomes = [
            record if isinstance(record, str) else _rebuild(observations.take(rows), record)
            for rows, record in zip(groups.rows, records, strict=True)
        ]
        return GroupFits(observations, groups.keys, groups.rows, outcomes)


def _rebuild(observations: Observations, record: FitRecord) -> Fit:
    """Make a fit from its data and its saved record."""
    problem = PROBLEMS[record.kind].from_observations(observations, record.priors, record.settings)
    return make_fit(record.method, record.bind(problem), record.warnings, record.findings)
