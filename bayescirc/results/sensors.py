"""The fit of several sensors: what `fit_sensors` returns."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import require_share
from bayescirc.data.auxiliary import unused_columns_hint
from bayescirc.data.sensors import SENSOR
from bayescirc.diagnostics import goodness
from bayescirc.diagnostics.sensors import misfit_of
from bayescirc.io.flags import qartod
from bayescirc.models.base import Model
from bayescirc.models.parameters import Values
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.sensors.columns import new_readings
from bayescirc.models.sensors.consensus import circular_median
from bayescirc.models.sensors.judging import usual_step_of
from bayescirc.output.display import Digest
from bayescirc.output.sections import Plots, ReportParts, episode_blocks
from bayescirc.results.base import Fit
from bayescirc.results.episodes import spacing, tables_of
from bayescirc.results.findings import Findings
from bayescirc.results.live import Seen
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit
from bayescirc.results.sensor_labels import SensorLabels
from bayescirc.results.sensor_live import classify_later, seen_by
from bayescirc.results.sensor_sentences import corrections, sentences, warnings_of, zero_of
from bayescirc.results.sensor_tables import episodes_by_sensor, shifts_by_sensor

if TYPE_CHECKING:
    from bayescirc.plots.view import Plot, SensorsView


class SensorsFit(Fit):
    """A fit of sensors that should agree, whose `data` have a row for each reading.

    Parameters
    ----------
    method : str
        The method that made the fit.
    estimates : sequence
        The estimate of each model.
    warnings : sequence of str, optional
        Those of a saved fit. By default they are found anew.
    findings : dict, optional
        What a saved fit had found in its labels.
    """

    _problem: SensorsProblem
    _problem_type = SensorsProblem
    # Sensors disagree in spells, so chance moves the residuals further than independent ones.
    _most_u2 = 0.6
    _compared = "the differences from the consensus"
    _remedy_for_misfit = "the offsets may depend on the direction, as behind a mast."

    @property
    def n(self) -> int:
        """The number of readings that have a label."""
        return int(np.isfinite(self._labels.by_row(self._labels.table[0])).sum())

    @property
    def sensors(self) -> pd.DataFrame:
        """A row for each sensor.

        ``offset`` is from the consensus, at the end of the record. ``sd`` holds where the sensors
        agree closely. ``anomalous`` is the share of its readings that are flagged. ``verdict`` is
        ``"sound"``, ``"offset"``, ``"drifting"``, ``"faulty"``, ``"mirrored"`` or
        ``"mistimed"``, and missing for a sensor that could not be judged. ``p_mirrored`` is the
        probability that it turns the wrong way at any time. ``lag`` is how late its clock is, in
        its longest wrong spell: a Timedelta, or else in the unit of the times or in rows.
        """
        return self._findings.table.copy()

    def classify(
        self, new: Any = None, fdr: float | None = None, *, time: Any = None
    ) -> pd.DataFrame:
        """Label the fitted readings or, without a refit, the rows of a `new` table.

        New rows are judged by the fit's last offsets, among all the rows that it has seen. It
        remembers them, and `save` keeps them, so a record can be given in pieces of any order.

        Parameters
        ----------
        new : DataFrame, optional
            Further rows, with the columns that were fitted.
        fdr : float, optional
            Instead of the most probable component, label as anomalous the largest set whose
            expected share of regular readings is at most `fdr`.
        time : label or array, optional
            The times of `new`, if they are not in the fitted column or in the index.

        Returns
        -------
        DataFrame
            A row for each reading. It has a series' columns, and also ``sensor``; ``offset``, the
            sensor's at that time; ``corrected``, as in that method, with its ``corrected_flag``;
            ``disputed``, where it is not clear which of some readings is the anomaly; ``unsound``,
            where the sensor needs correcting or scatters far too widely; and ``outage``, where the
            logger repeated every sensor.
        """
        if fdr is not None:
            require_share("fdr", fdr)
        if new is None:
            return self._labels.frame(self.data, slice(None), self._is_wide, fdr)
        new = new_readings(new, self._problem.observations, time)
        return classify_later(self._labels, self._seen, new, self._is_wide, fdr)

    def flags(self, *, corrected: bool = False) -> pd.Series:
        """Give each reading its QARTOD code: 1 pass, 2 not evaluated, 3 suspect, 4 fail, 9 missing.

        Parameters
        ----------
        corrected : bool, default False
            Flag the values of `corrected` in place of the raw ones. An offset, a mirror or a wrong
            clock then no longer makes a reading suspect, and one that was blanked fails.

        Returns
        -------
        Series
            One code for each row of `classify`.
        """
        labels = self.classify()
        return labels["corrected_flag"].rename("flag") if corrected else self._flags(labels)

    def offsets(self) -> pd.DataFrame:
        """Give each sensor's offset from the consensus, by time, as it was read.

        `corrected` subtracts it. It follows the jumps and drifts. Zero is the reference, or else
        the mean of the sensors that lie within the tolerance of their median, and have not shifted.
        A mirrored reading is negated first.

        Returns
        -------
        DataFrame
            A row for each time step and a column for each sensor, in the data's unit.
        """
        return self._by_time(self._offsets)

    def corrected(self) -> pd.DataFrame:
        """Give the input's rows less their offsets, with mirrors and wrong clocks put right.

        A reading is missing if it is gross or stuck, or if its sensor is wrong throughout.

        Returns
        -------
        DataFrame
            For a wide table, a column for each sensor. For a long one, ``sensor`` and
            ``corrected``.
        """
        labels = self.classify()
        count = len(self._problem.names)
        if not self._problem.is_wide_table:
            return labels[[SENSOR, "corrected"]]
        values = labels["corrected"].to_numpy().reshape(-1, count)
        return pd.DataFrame(values, labels.index[::count], self._problem.names)

    def episodes(self, fdr: float | None = None) -> pd.DataFrame:
        """List each sensor's runs of anomalous readings, oldest first.

        Parameters
        ----------
        fdr : float, optional
            As for `classify`.

        Returns
        -------
        DataFrame
            The columns of a series' episodes, with ``sensor`` and ``disputed``. Where a run is
            disputed, the other sensors may be wrong instead. An ``outage`` of the logger is listed
            once, without a sensor.
        """
        return episodes_by_sensor(self._problem, self.classify(fdr=fdr))

    def shifts(self, prob: float = 0.95) -> pd.DataFrame:
        """List the jumps and drifts beyond the tolerance, and where a mirror or a lag changes.

        Parameters
        ----------
        prob : float, default 0.95
            The probability of the sizes' intervals. Those of the times are always of 95%.

        Returns
        -------
        DataFrame
            The columns of a series' shifts, with their ``sensor``. Where the sensors split evenly,
            that is missing, and ``between`` names the two sides: the size is that of the first
            against the second. ``offset_before`` and ``offset_after`` are the sensor's. The
            ``kind`` may also be ``"mirror"`` or ``"clock"``, which have no size.
        """
        require_share("prob", prob)
        return shifts_by_sensor(self._problem, self._offsets, prob)

    def view(self) -> SensorsView:
        """Return what plots and reports read.

        Returns
        -------
        SensorsView
            Its contents may change between releases.
        """
        from bayescirc.plots.view import SensorsView

        return SensorsView(
            **self._common_view(),
            sensors=self.sensors,
            residuals=self._by_time(self._problem.table.readings - self._labels.consensus),
            is_read=self._by_time(self._problem.table.readings).notna(),
            zero=zero_of(self._problem),
            offsets=self.offsets(),
            episodes=self.episodes,
            shifts=self.shifts(),
            time=self._problem.table.time[self._problem.table.time_step_of_row],
            tolerance=self.data.from_radians(self._problem.tolerance),
        )

    def _plots(self) -> dict[str, Plot]:
        from bayescirc.plots.lanes import lanes, size_of
        from bayescirc.plots.view import Plot

        caption = "Each sensor against the consensus. Dots are medians; shading marks the episodes."
        return {"lanes": Plot(lanes, caption, size_of(len(self._problem.names)))}

    def _report_parts(self, fdr: float | None) -> ReportParts:
        return ReportParts(
            definition="A reading is regular if it is near the others, once its sensor's offset "
            "is taken off.",
            headline=sentences(self._findings),
            opening={
                "Sensors": [Plots(), self.sensors.reset_index()],
                "Corrections": corrections(self._findings, self.classify(fdr=fdr)),
                "Shifts": [self.shifts().dropna(axis=1, how="all")],
                "Episodes": episode_blocks(self.episodes(fdr)),
            },
        )

    @staticmethod
    def _flags(labels: pd.DataFrame) -> pd.Series:
        return qartod(labels, is_doubtful=labels["disputed"], is_suspect=labels["unsound"])

    def _finding_as_group(self, groups: int) -> str:
        return " ".join(sentences(self._findings))

    def _extend(self, digest: Digest) -> Digest:
        problem = self._problem
        shifts = self.shifts().dropna(axis=1, how="all")
        lines = [*digest.lines, *problem.table.record.notes]
        if problem.stride > 1:
            lines.append(
                f"The parameters come from {len(problem.chosen):,} evenly spaced moments; all the "
                "readings are labelled."
            )
        lines += unused_columns_hint(self.data, has_kappa=bool(problem.kappa), has_spread=True)
        tables = {"Sensors, with their offsets at the end": self.sensors}
        tables |= tables_of(self.episodes(), shifts)
        shared = digest.tables[""].filter(regex=r"^(?!offset\[|sd\[)", axis=0)
        if self.method == "ml" and digest.tables[""]["se"].isna().any():
            lines.append("A parameter without an interval is at the edge of its range.")
        return replace(
            digest,
            lines=[*lines, *sentences(self._findings)],
            tables=tables | {"Shared parameters": shared},
        )

    def _describe_data(self) -> str:
        table = self._problem.table
        text = (
            f"{self.n:,} readings of {len(self._problem.names)} sensors at {len(table.time):,} "
            f"moments, {spacing(table.record, table.time if table.is_timed else None)}"
        )
        if self.resolution:
            text += f", rounded to {self.data.quantity(self.resolution)}"
        return text

    def _by_time(self, radians: Array) -> pd.DataFrame:
        """Turn radians, (sensor, time step), into a table by time in the data's unit."""
        problem = self._problem
        return pd.DataFrame(
            self.data.from_radians(signed(radians)).T, problem.table.time, problem.names
        )

    def _estimates_by_sensor(self, value: str) -> Array:
        """Return each sensor's estimate of a value in radians, or NaN if it was never compared."""
        return np.array([self._centres.get(f"{value}[{n}]", np.nan) for n in self._problem.names])

    @cached_property
    def _offsets(self) -> Array:
        """Each sensor's offset with its shifts, in radians: (sensor, time step)."""
        problem = self._problem
        of_anchors = problem.shift_offsets[problem.is_anchor].mean(axis=0)
        shift_offsets = problem.shift_offsets - of_anchors
        offsets = self._estimates_by_sensor("offset")[:, None] + shift_offsets
        for copy in np.flatnonzero(problem.health.is_copy):
            original = problem.health.original[copy]
            difference = circular_median(
                problem.table.readings[copy] - problem.table.readings[original]
            )
            offsets[copy] = offsets[original] + difference
        return signed(offsets)

    @cached_property
    def _labels(self) -> SensorLabels:
        problem = self._problem
        sound = np.where(problem.faults.is_set_aside, np.nan, problem.unshifted)
        usual_step = usual_step_of(sound - self._typical["offset"][0][:, None])
        return SensorLabels(problem, self._classifier, self._typical, self._offsets, usual_step)

    @cached_property
    def _findings(self) -> Findings:
        return Findings(self._labels, self.summary())

    @property
    def _is_wide(self) -> np.ndarray:
        """Mark the sensors that scatter far too widely. A saved fit need not label to know."""
        saved = self._saved_findings.get("is_wide")
        return self._findings.is_wide if saved is None else saved

    @cached_property
    def _seen(self) -> Seen:
        return seen_by(self._problem, self._saved_findings.get("seen"))

    def _findings_to_save(self) -> dict[str, Any]:
        return {"is_wide": self._is_wide, "seen": self._seen.state()}

    def _classify_table(self, frame: pd.DataFrame, fdr: float | None) -> pd.DataFrame:
        return self.classify(frame, fdr)

    @property
    def _draws_for_labels(self) -> int:
        return int(np.clip(1e6 / self._problem.table.readings.size, 20, 400))

    def _intervals(self, prob: float) -> dict[str, list[float]]:
        rows = super()._intervals(prob)  # type: ignore[safe-super]
        for name, row in rows.items():
            if name.startswith("share_") and row[0] < 1e-6:  # it is at an edge
                row[:3] = [np.nan] * 3
        return rows

    def _check_assumptions(self) -> list[str]:
        return warnings_of(self._findings)

    def _refit(self, model: Model, values: Values) -> Values:
        """Return the values as they are, which makes the check more lenient.

        Optimising for each replicate would take minutes.
        """
        return values

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        return misfit_of(model, self._best.model, values)


class SensorsPointFit(SensorsFit, PointFit):
    """A fit of sensors by ``"ml"`` or ``"map"``.

    Parameters
    ----------
    method : str
        The method that made the fit.
    estimates : sequence
        The estimate of each model.
    warnings : sequence of str, optional
        Those of a saved fit. By default they are found anew.
    findings : dict, optional
        What a saved fit had found in its labels.
    """


class SensorsPosteriorFit(SensorsFit, PosteriorFit):
    """A fit of sensors by ``"posterior"``.

    Parameters
    ----------
    method : str
        The method that made the fit.
    estimates : sequence
        The estimate of each model.
    warnings : sequence of str, optional
        Those of a saved fit. By default they are found anew.
    findings : dict, optional
        What a saved fit had found in its labels.
    """
