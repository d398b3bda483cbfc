"""The fit of several sensors: what `fit_sensors` returns."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError, require_share
from bayescirc.core.messages import either
from bayescirc.data.angles import Angles
from bayescirc.data.auxiliary import unused_columns_hint
from bayescirc.data.sensors import SENSOR
from bayescirc.diagnostics import goodness
from bayescirc.io.flags import qartod
from bayescirc.models.base import Model
from bayescirc.models.parameters import Values
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.sensors.consensus import circular_median
from bayescirc.output.display import Digest
from bayescirc.output.sections import Plots, ReportParts, episode_blocks
from bayescirc.results.base import Fit
from bayescirc.results.episodes import spacing, tables_of
from bayescirc.results.findings import Findings
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit
from bayescirc.results.sensor_labels import classify_readings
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
        return int(np.isfinite(self._by_row(self._classified[0][0])).sum())

    @property
    def sensors(self) -> pd.DataFrame:
        """A row for each sensor.

        ``offset`` is from the consensus, at the end of the record. ``sd`` holds where the sensors
        agree closely. ``anomalous`` is the share of its readings that are flagged. ``verdict`` is
        ``"sound"``, ``"offset"``, ``"drifting"`` or ``"faulty"``, and missing for a sensor that
        could not be judged.
        """
        return self._findings.table.copy()

    def classify(self, new: Any = None, fdr: float | None = None) -> pd.DataFrame:
        """Give each reading its component probabilities and its label.

        Parameters
        ----------
        new : None
            A fit of sensors labels its own readings alone, so anything else is refused.
        fdr : float, optional
            Instead of the most probable component, label as anomalous the largest set whose
            expected share of regular readings is at most `fdr`.

        Returns
        -------
        DataFrame
            A series' columns, and also ``sensor``; ``offset``, the sensor's at that time;
            ``corrected``, as in that method; ``disputed``, where it is not clear which of some
            readings is the anomaly; ``unsound``, where the sensor is off by more than the
            tolerance or scatters far too widely; and ``outage``, where the logger repeated every
            sensor.
        """
        if new is not None:
            raise InputError(
                "A fit of sensors labels its own readings alone. Fit the old and the new rows "
                "together; or, for one sensor, use ",
                either("bc.fit_series", "--series"),
                ", which labels without a refit.",
            )
        labels = super().classify(None, fdr)
        is_disputed = labels["disputed"].to_numpy()
        if fdr is None:
            likelier = np.where(labels["p_mild"] > labels["p_gross"], "mild", "gross")
            labels.loc[is_disputed, "label"] = likelier[is_disputed]
        labels["corrected"] = labels["corrected"].where(labels["label"].isin(["regular", "mild"]))
        if "uncertain" in labels:
            labels["uncertain"] |= is_disputed
        labels.insert(0, SENSOR, labels.pop(SENSOR))
        return labels

    def offsets(self) -> pd.DataFrame:
        """Give each sensor's offset from the consensus, by time, as it was read.

        `corrected` subtracts it. It follows the jumps and drifts. Zero is the mean of the sensors
        that lie within the tolerance of their median, and have not shifted.

        Returns
        -------
        DataFrame
            A row for each time step and a column for each sensor, in the data's unit.
        """
        return self._by_time(self._offsets)

    def corrected(self) -> pd.DataFrame:
        """Give the input's rows less their offsets.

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
        """List the jumps and drifts beyond the tolerance.

        Parameters
        ----------
        prob : float, default 0.95
            The probability of the sizes' intervals. Those of the times are always of 95%.

        Returns
        -------
        DataFrame
            The columns of a series' shifts, with their ``sensor``. Where the sensors split evenly,
            that is missing, and ``between`` names the two sides: the size is that of the first
            against the second.
        """
        require_share("prob", prob)
        return shifts_by_sensor(self._problem, self.data, prob)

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
            residuals=self._by_time(self._problem.readings - self._consensus),
            offsets=self.offsets(),
            episodes=self.episodes,
            shifts=self.shifts(),
            time=self._problem.time[self._problem.time_step_of_row],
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
            headline=self._findings.sentences(),
            opening={
                "Sensors": [Plots(), self.sensors.reset_index()],
                "Shifts": [self.shifts().dropna(axis=1, how="all")],
                "Episodes": episode_blocks(self.episodes(fdr)),
            },
        )

    @staticmethod
    def _flags(labels: pd.DataFrame) -> pd.Series:
        return qartod(labels, is_doubtful=labels["disputed"], is_suspect=labels["unsound"])

    def _finding_as_group(self, groups: int) -> str:
        return " ".join(self._findings.sentences())

    def _extend(self, digest: Digest) -> Digest:
        problem = self._problem
        shifts = self.shifts().dropna(axis=1, how="all")
        lines = [*digest.lines, *problem.record.notes]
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
            lines=[*lines, *self._findings.sentences()],
            tables=tables | {"Shared parameters": shared},
        )

    def _describe_data(self) -> str:
        problem = self._problem
        text = (
            f"{self.n:,} readings of {len(problem.names)} sensors at {len(problem.time):,} "
            f"moments, {spacing(problem.record, problem.time if problem.is_timed else None)}"
        )
        if self.resolution:
            text += f", rounded to {self.data.quantity(self.resolution)}"
        return text

    def _by_time(self, radians: Array) -> pd.DataFrame:
        """Turn radians, (sensor, time step), into a table by time in the data's unit."""
        problem = self._problem
        return pd.DataFrame(self.data.from_radians(signed(radians)).T, problem.time, problem.names)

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
            difference = circular_median(problem.readings[copy] - problem.readings[original])
            offsets[copy] = offsets[original] + difference
        return signed(offsets)

    @cached_property
    def _classified(self) -> tuple[Array, np.ndarray]:
        """The classifier's table as (row, sensor, time step), and the disputed readings."""
        return classify_readings(self._problem, self._classifier, self._typical)

    def _by_row(self, by_reading: Array) -> Array:
        """Turn (..., sensor, time step) into the input's rows. A copy gets its original's."""
        problem = self._problem
        copied = by_reading[..., problem.health.original, :]
        return problem.to_input_rows(np.where(np.isnan(problem.readings), np.nan, copied))

    @cached_property
    def _consensus(self) -> Array:
        """The median of the regular readings, less their offsets, at each time step."""
        aligned = np.where(
            self._classified[0][0] > 0.5, self._problem.readings - self._offsets, np.nan
        )
        return circular_median(aligned)

    @cached_property
    def _findings(self) -> Findings:
        return Findings(
            self._problem,
            self.summary(),
            self._offsets,
            self._problem.readings - self._offsets - self._consensus,
            *self._classified,
        )

    @property
    def _draws_for_labels(self) -> int:
        return int(np.clip(1e6 / self._problem.readings.size, 20, 400))

    def _label(self, new: Any) -> tuple[Angles, Array, dict[str, Any]]:
        problem = self._problem
        table, is_disputed = self._classified
        usable = np.where(self._findings.is_wide[:, None], np.nan, self._offsets)
        is_outage = np.broadcast_to(problem.health.is_outage, is_disputed.shape)
        by_rule = problem.faults.is_set_aside | (problem.health.is_by_rule & (problem.stuck >= 0.5))
        extras = {
            "expected": self.data.like_values(
                problem.to_input_rows(self._consensus + self._offsets)
            ),
            SENSOR: pd.Categorical.from_codes(problem.sensor_of_row, problem.names.rename(None)),
            "offset": self.data.from_radians(problem.to_input_rows(self._offsets)),
            "corrected": self.data.like_values(self.data.radians - problem.to_input_rows(usable)),
            "disputed": self._by_row(is_disputed) == 1,
            "unsound": problem.to_input_rows(1.0 * self._findings.is_unsound) == 1,
            "outage": self._by_row(is_outage) == 1,
            "by_rule": self._by_row(by_rule) == 1,
        }
        return self.data, self._by_row(table), extras

    def _intervals(self, prob: float) -> dict[str, list[float]]:
        rows = super()._intervals(prob)  # type: ignore[safe-super]
        for name, row in rows.items():
            if name.startswith("share_") and row[0] < 1e-6:  # it is at an edge
                row[:3] = [np.nan] * 3
        return rows

    def _check_assumptions(self) -> list[str]:
        return self._findings.warnings()

    def _refit(self, model: Model, values: Values) -> Values:
        """Return the values as they are, which makes the check more lenient.

        Optimising for each replicate would take minutes.
        """
        return values

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        """Compare the residuals from the sensors' mean with simulated ones."""
        problem = self._problem
        rng = np.random.default_rng(0)
        rows = model.problem.rows
        offsets = values["offset"][0][:, None]
        drawn = self._best.model.simulate(goodness.repeated(values, len(rows)), rng)
        simulated = np.full((len(drawn), *rows.readings.shape), np.nan)
        simulated[:, rows.is_present] = drawn
        simulated -= problem.shift_offsets[:, problem.chosen]

        def residuals(readings: Array) -> Array:
            mean = np.angle(np.nansum(np.exp(1j * (readings - offsets)), axis=-2, keepdims=True))
            return (readings - offsets - mean)[..., rows.is_present]

        return goodness.measure_residuals(residuals(rows.readings), residuals(simulated))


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
