"""What `fit_groups` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import Message, either, joined, warning
from bayescirc.data.observations import Observations
from bayescirc.output.display import Digest, Displayed
from bayescirc.results.base import Fit
from bayescirc.results.group_labels import classify_by_group, stacked
from bayescirc.results.summary import in_summary_order

if TYPE_CHECKING:
    from bayescirc.plots.view import GroupsView


class GroupFits(Displayed, Mapping[Any, Any]):
    """One fit per group. It maps each fitted group's key to its fit.

    Parameters
    ----------
    observations : Observations
        The rows of all the groups.
    keys : Index
        Each group's key.
    rows : sequence of ndarray
        Each group's positions among the observations.
    outcomes : sequence of Fit or str
        Each group's fit, or the reason why it has none.

    Attributes
    ----------
    data : Angles
        The whole column.
    fits : dict
        The fits, by key.
    failures : dict
        The reason, by key, for each group that could not be fitted.
    warnings : list of str
        An overview. Each fit keeps its own warnings, and `summary` lists them.
    """

    def __init__(
        self,
        observations: Observations,
        keys: pd.Index,
        rows: Sequence[np.ndarray],
        outcomes: Sequence[Fit | str],
    ) -> None:
        self.data = observations.as_angles()
        self._keys = keys
        self._rows = rows
        self._outcomes = outcomes
        self._observations = observations
        by_key = dict(zip(keys, outcomes, strict=True))
        self.fits: dict[Any, Any] = {k: fit for k, fit in by_key.items() if isinstance(fit, Fit)}
        self.failures = {key: reason for key, reason in by_key.items() if isinstance(reason, str)}
        self.warnings = self._overview()

    def __getitem__(self, key: Any) -> Any:
        if key in self.failures:
            raise KeyError(f"Group {key!r} could not be fitted: {self.failures[key]}")
        return self.fits[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def summary(self) -> pd.DataFrame:
        """Tabulate the estimates of every group.

        Returns
        -------
        DataFrame
            A row for each group: ``n``, ``model``, the estimates, ``warnings`` and ``error``. A
            share is 0 where the group's model lacks that component.
        """
        shares = {name for fit in self.fits.values() for name in fit.params if "delta" in name}
        is_missing = self._observations.is_missing
        records = []
        for rows, outcome in zip(self._rows, self._outcomes, strict=True):
            record: dict[str, Any] = {"n": int((~is_missing[rows]).sum())}
            if isinstance(outcome, str):
                record["error"] = outcome
            else:
                record |= dict.fromkeys(shares, 0.0) | outcome.params
                record |= {"model": outcome.model, "warnings": " ".join(outcome.warnings) or None}
            records.append(record)
        table = pd.DataFrame(records, index=self._keys)
        estimates = in_summary_order(fit.params for fit in self.fits.values())
        table = table.reindex(columns=["n", "model", *estimates, "warnings", "error"])
        return table.astype(dict.fromkeys(["model", "warnings", "error"], "string"))

    def classify(self, new: Any = None, fdr: float | None = None) -> pd.DataFrame:
        """Label every input row, or every row of a `new` table, by its own group's fit.

        Parameters
        ----------
        new : DataFrame, optional
            Further rows, with the fitted columns and the groups' keys. Series and sensors remember
            them, and `save` keeps them. A number in this place is taken for `fdr`.
        fdr : float, optional
            The false discovery rate, as in `Fit.classify`. It applies within each group.

        Returns
        -------
        DataFrame
            The columns of `Fit.classify`. The rows of a group that has no fit keep their angle and
            get no label.
        """
        if isinstance(new, Real):
            new, fdr = None, float(new)
        if new is not None:
            return classify_by_group(self.fits, self._keys.names, self._observations, new, fdr)
        parts = [
            outcome.classify(fdr=fdr).set_axis(rows)
            for rows, outcome in zip(self._rows, self._outcomes, strict=True)
            if isinstance(outcome, Fit)
        ]
        return stacked(parts, self._observations.points.table)

    def flags(self, *, corrected: bool = False) -> pd.Series:
        """Give each row its QARTOD code: 1 pass, 2 not evaluated, 3 suspect, 4 fail, 9 missing.

        Parameters
        ----------
        corrected : bool, default False
            For sensors, flag the corrected values, as `SensorsFit.flags` does.

        Returns
        -------
        Series
            One code for each input row.
        """
        labels = self.classify()
        if corrected and "corrected_flag" not in labels:
            raise InputError("Only sensors have corrected values. Leave corrected out.")
        return labels["corrected_flag"].rename("flag") if corrected else self._flags(labels)

    def oriented(self, towards: float | None = None) -> pd.DataFrame:
        """Give each group of angles its row of Bayes factors and classical tests.

        Parameters
        ----------
        towards : float, optional
            An expected direction, in the data's unit.

        Returns
        -------
        DataFrame
            A row for each group, as from `SampleFit.oriented`.
        """
        if not all(hasattr(fit, "oriented") for fit in self.fits.values()):
            raise InputError("Only samples of angles are tested for orientation. Fit them plainly.")
        rows = {key: fit.oriented(towards) for key, fit in self.fits.items()}
        return pd.DataFrame(rows).T.rename_axis(self._keys.names)

    def episodes(self, fdr: float | None = None) -> pd.DataFrame:
        """List the episodes of every group of a series, indexed by its key.

        Parameters
        ----------
        fdr : float, optional
            The false discovery rate, as in `Fit.classify`.

        Returns
        -------
        DataFrame
            The rows of each group's `SeriesFit.episodes`.
        """
        return self._of_each_series(lambda fit: fit.episodes(fdr))

    def shifts(self, prob: float = 0.95) -> pd.DataFrame:
        """List the shifts of every group of a series, indexed by its key.

        Parameters
        ----------
        prob : float
            The probability of the intervals.

        Returns
        -------
        DataFrame
            The rows of each group's `SeriesFit.shifts`.
        """
        return self._of_each_series(lambda fit: fit.shifts(prob))

    def prior_summary(self) -> pd.DataFrame:
        """Tabulate every group's priors, indexed by its key and the parameter.

        Returns
        -------
        DataFrame
            The rows of each group's `Fit.prior_summary`.
        """
        tables = {key: fit.prior_summary() for key, fit in self.fits.items()}
        return pd.concat(tables, names=self._keys.names)

    def sensitivity(self, priors: Any = None) -> pd.DataFrame:
        """Show which labels depend on the prior, as a fit does, for every input row.

        Parameters
        ----------
        priors : list, optional
            Other priors, as in `Fit.sensitivity`.

        Returns
        -------
        DataFrame
            For each input row, ``p_anomaly_min``, ``p_anomaly_max`` and ``changes``.
        """
        parts = [
            outcome.sensitivity(priors).set_axis(rows)
            for rows, outcome in zip(self._rows, self._outcomes, strict=True)
            if isinstance(outcome, Fit)
        ]
        table = pd.concat(parts).reindex(range(len(self.data)))
        return table.assign(changes=table["changes"].eq(True)).set_axis(self.data.index)

    def plot(self, *arguments: Any, **options: Any) -> NoReturn:
        """Raise an `InputError`: each group has its own plot, and `report` has them all.

        Parameters
        ----------
        *arguments, **options
            Ignored.
        """
        raise InputError("Plot one group, with groups[key].plot(), or all with .report(path).")

    def check(self, *arguments: Any, **options: Any) -> NoReturn:
        """Raise an `InputError`: each group has its own check.

        Parameters
        ----------
        *arguments, **options
            Ignored.
        """
        raise InputError("Check one group at a time, with groups[key].check().")

    def pymc_model(self) -> NoReturn:
        """Raise an `InputError`: each group has its own model."""
        raise InputError("Each group has its own model. Use groups[key].pymc_model().")

    def report(self, path: str | PathLike[str]) -> None:
        """Write a self-contained HTML page about these fits.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        from bayescirc.output.report import write_report

        write_report(self, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fits and their data to a netCDF file that `bayescirc.load` reads.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        from bayescirc.storage.netcdf import write
        from bayescirc.storage.records import Contents, Groups

        records = [o._record() if isinstance(o, Fit) else o for o in self._outcomes]
        write(path, Contents(self._observations, records, Groups(self._keys, self._rows)))

    def view(self) -> GroupsView:
        """Return what the report reads. Its contents may change between releases.

        Returns
        -------
        GroupsView
            The observations, and each group's key, rows and notes.
        """
        from bayescirc.plots.view import GroupsView

        episodes = self.episodes if self._are_series else None
        notes = {}
        for key, outcome in zip(self._keys, self._outcomes, strict=True):
            text = outcome if isinstance(outcome, str) else joined(" ", outcome.warnings)
            if text:
                notes[key] = text
        return GroupsView(
            self._observations,
            self._keys,
            self._rows,
            episodes,
            self._findings(),
            notes,
            self._flags,
        )

    def _flags(self, labels: pd.DataFrame) -> pd.Series:
        """Flag the rows as the groups' kind of fit does."""
        return next(iter(self.fits.values()), Fit)._flags(labels)

    @property
    def _are_series(self) -> bool:
        return any(hasattr(fit, "episodes") for fit in self.fits.values())

    def _of_each_series(self, table: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        """Stack one table from each series, indexed by its group's key."""
        if not self._are_series:
            raise InputError("Only a series has episodes and shifts. Fit with series=True.")
        tables = {key: table(fit) for key, fit in self.fits.items()}
        return pd.concat(tables, names=[*self._keys.names, None]).droplevel(-1)

    def _findings(self) -> list[str]:
        """Return a paragraph on each group that has something to report."""
        found = {key: fit._finding_as_group(len(self)) for key, fit in self.fits.items()}
        return [Message(f"{key}: ", text) for key, text in found.items() if text]

    def _overview(self) -> list[str]:
        """Return the data's warnings, and one each on the groups that failed or have warnings."""
        warnings = list(self.data.warnings)
        ungrouped = len(self.data) - sum(map(len, self._rows))
        if ungrouped:
            text = f"{ungrouped} rows have no group key, and so get no label."
            warnings.append(warning("rows_left_out", text))
        if self.failures:
            text = self._count_groups(self.failures, "could not be fitted")
            warnings.append(warning("groups_failed", text))
        first_warnings = {key: fit.warnings[0] for key, fit in self.fits.items() if fit.warnings}
        if first_warnings:
            warnings.append(self._count_groups(first_warnings, "have warnings"))
        return warnings

    def _count_groups(self, texts: Mapping[Any, str], predicate: str) -> Message:
        """Count and name some groups, and quote the first one's text, whose code is kept."""
        key, text = next(iter(texts.items()))
        return Message(
            f"{len(texts)} of {len(self._keys)} groups {predicate} ({listing(texts, 5)}); ",
            either("the summary has each", "a --report has each"),
            f". For {key}: ",
            text,
        )

    def digest(self) -> Digest:
        """Return what printing shows.

        Returns
        -------
        Digest
            The title, warnings, lines and tables.
        """
        table = self.summary()
        notes = np.select(
            [table["error"].notna(), table["warnings"].notna()], ["failed", "warning"], ""
        )
        table = table.drop(columns=["warnings", "error"]).assign(note=notes)
        lines = [repr(self.data).splitlines()[0], *self._findings()]
        by = ", ".join(map(str, self._keys.names))
        title = f"{len(self)} of {len(self._keys)} groups fitted, by {by}"
        return Digest(title, self.warnings, lines, {"": table})
