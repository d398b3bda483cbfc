"""The fit of several sensors: what `fit_sensors` returns."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError, require_share
from bayescirc.data.angles import Angles
from bayescirc.data.auxiliary import unused_columns_hint
from bayescirc.data.sensors import SENSOR
from bayescirc.diagnostics import goodness
from bayescirc.io.flags import qartod
from bayescirc.models.base import Model
from bayescirc.models.parameters import Values
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.sensors.consensus import circular_median
from bayescirc.models.sensors.faults import by_block
from bayescirc.models.sensors.judging import ties, with_neighbours
from bayescirc.output.display import Digest
from bayescirc.output.sections import Plots, ReportParts, episode_blocks
from bayescirc.results.base import Fit
from bayescirc.results.episodes import episodes_of, shifts_table, spacing, tables_of
from bayescirc.results.findings import Findings
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit

if TYPE_CHECKING:
    from bayescirc.plots.view import Plot, SensorsView


class SensorsFit(Fit):
    """A fit of sensors that should agree. Its `data` have a row for each reading.

    Its `classify` has a series' columns, and also ``sensor``; ``offset``, the sensor's at that
    time; ``corrected``, as in that method; ``disputed``,
    where it is not clear which of some readings is the anomaly; and
    ``unsound``, where the sensor is off by more than the tolerance or scatters far too widely.
    """

    _problem: SensorsProblem
    _problem_type = SensorsProblem
    # Sensors disagree in spells, so chance moves the residuals further than independent ones.
    _compared, _most_u2 = "the differences from the consensus", 0.6
    _remedy_for_misfit = "the offsets may depend on the direction, as behind a mast."

    @property
    def n(self) -> int:
        """The number of readings that have a label."""
        return int(np.isfinite(self._problem.spread(self._judged[0][0])).sum())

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
        """Label each reading. `fdr` is as for any fit."""
        if new is not None:
            raise InputError(
                "A fit of sensors labels its own readings alone. Fit the old and the new rows "
                "together; or, for one sensor, use bc.fit_series, which labels without a refit."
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
        """
        return self._by_time(self._offsets)

    def corrected(self) -> pd.DataFrame:
        """Give the input's rows less their offsets, with a column for each sensor of a wide table.

        A reading is missing if it is gross or stuck, or if its sensor is wrong throughout.
        """
        labels, count = self.classify(), len(self._problem.names)
        if not self._problem.is_wide_table:
            return labels[[SENSOR, "corrected"]]
        values = labels["corrected"].to_numpy().reshape(-1, count)
        return pd.DataFrame(values, labels.index[::count], self._problem.names)

    def episodes(self, fdr: float | None = None) -> pd.DataFrame:
        """List each sensor's runs of anomalous readings, oldest first, as for a series.

        Where a run is ``disputed``, the other sensors may be wrong instead.
        """
        problem, labels = self._problem, self.classify(fdr=fdr).reset_index(drop=True)
        labels = labels.assign(time_step=problem.time_step_of_row).dropna(subset="label")
        found = {}
        for name, own in labels.groupby(SENSOR, observed=False):
            _, first, rows = np.unique(own["time_step"], return_index=True, return_counts=True)
            own = own.iloc[first]
            places = episodes_of(own, pd.RangeIndex(len(own)), rows)
            starts, ends = places["start"].to_numpy(), places["end"].to_numpy()
            disputes, times = np.append(0, own["disputed"].cumsum()), problem.time[own["time_step"]]
            found[name] = places.assign(
                start=times[starts],
                end=times[ends],
                disputed=2 * (disputes[ends + 1] - disputes[starts]) > ends + 1 - starts,
            )
        table = pd.concat(found, names=[SENSOR, None]).reset_index(SENSOR)
        return table.sort_values("start", kind="stable", ignore_index=True)

    def shifts(self, prob: float = 0.95) -> pd.DataFrame:
        """List the jumps and drifts beyond the tolerance, as for a series, with their ``sensor``.

        Where the sensors split evenly, ``sensor`` is missing, and ``between`` names the two sides:
        the size is that of the first against the second. `prob` is for the sizes alone; the
        intervals of the times are of 95%.
        """
        require_share("prob", prob)
        problem, normal = self._problem, NormalDist()
        factor, shifts, owners = normal.inv_cdf((1 + prob) / 2) / normal.inv_cdf(0.975), [], []
        for shift, sensor, other_side, own_side in problem.shifts:
            if other_side and sensor != own_side[0]:
                continue
            sides = sorted([[*own_side], [*other_side]]) if other_side else []
            way = -1 if other_side and sides[0] == [*other_side] else 1
            shifts.append(shift._replace(size=way * shift.size, margin=factor * shift.margin))
            between = " against ".join(", ".join(problem.names[list(side)]) for side in sides)
            owners.append((None if other_side else problem.names[sensor], between or None))
        table = shifts_table(shifts, problem.time, self.data)
        owned = pd.DataFrame(owners, columns=[SENSOR, "between"], dtype=object)
        return pd.concat([owned[SENSOR], table, owned["between"]], axis=1)

    def view(self) -> SensorsView:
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
        problem, shifts = self._problem, self.shifts().dropna(axis=1, how="all")
        lines = [*digest.lines, *problem.record.notes]
        if problem.stride > 1:
            lines.append(
                f"The parameters come from {len(problem.chosen):,} evenly spaced moments; all the "
                "readings are labelled."
            )
        lines += unused_columns_hint(self.data, has_kappa=bool(problem.kappa), has_spread=True)
        tables = {"Sensors, with their offsets at the end": self.sensors} | tables_of(
            self.episodes(), shifts
        )
        shared = digest.tables[""].filter(regex=r"^(?!offset\[|sd\[)", axis=0)
        if self.method == "ml" and digest.tables[""]["se"].isna().any():
            lines.append("A parameter without an interval is at the edge of its range.")
        return replace(
            digest,
            lines=[*lines, *self._findings.sentences()],
            tables=tables | {"Shared parameters": shared},
        )

    def _describe_data(self) -> str:
        problem, step = self._problem, self.resolution
        return (
            f"{self.n:,} readings of {len(problem.names)} sensors at {len(problem.time):,} "
            f"moments, {spacing(problem.record, problem.time if problem.is_timed else None)}"
            + f", rounded to {self.data.quantity(step)}"
            * bool(step)
        )

    def _by_time(self, radians: Array) -> pd.DataFrame:
        problem = self._problem
        return pd.DataFrame(self.data.from_radians(signed(radians)).T, problem.time, problem.names)

    def _own(self, value: str) -> Array:
        """Give each sensor's estimate in radians, or NaN if it was never compared."""
        return np.array([self._centres.get(f"{value}[{n}]", np.nan) for n in self._problem.names])

    @cached_property
    def _offsets(self) -> Array:
        problem = self._problem
        shift_offsets = problem.shift_offsets - problem.shift_offsets[problem.is_anchor].mean(
            axis=0
        )
        return signed(self._own("offset")[:, None] + shift_offsets)

    @cached_property
    def _judged(self) -> tuple[Array, np.ndarray]:
        """The classifier's table as (row, sensor, moment), and the readings that are disputed."""
        problem, faults, sure = self._problem, self._problem.faults, self._classifier.certainly
        # The nodes lie where the first fit's zero put them.
        turn = circular_median(self._typical["offset"][0] - problem.rough["offset"][0])
        sound = np.where(faults.is_set_aside, np.nan, problem.level)
        time_steps = replace(
            problem.time_steps, readings=sound, nodes=problem.time_steps.nodes - turn
        )
        time_steps = with_neighbours(
            time_steps, self._typical["offset"][0], problem.record.intervals
        )
        table = by_block(self._classifier.table, time_steps)
        table[:, faults.is_set_aside | (problem.stuck >= 0.5)] = sure("regular")
        is_alone = time_steps.is_present & (problem.time_steps.is_present.sum(axis=0) < 2)
        table[:, is_alone] = np.nan
        is_disputed = faults.is_disputed | (ties(1 - table[0]) & time_steps.is_present)
        lasting = faults.probability / (1 + faults.is_disputed)
        for label, probability in (("gross", lasting), ("stuck", problem.stuck)):
            table += probability * (sure(label)[..., None] - table)
        return table, is_disputed

    @cached_property
    def _consensus(self) -> Array:
        aligned = np.where(self._judged[0][0] > 0.5, self._problem.readings - self._offsets, np.nan)
        return circular_median(aligned)

    @cached_property
    def _findings(self) -> Findings:
        return Findings(
            self._problem,
            self.summary(),
            self._offsets,
            self._problem.readings - self._offsets - self._consensus,
            *self._judged,
        )

    @property
    def _draws_for_labels(self) -> int:
        return int(np.clip(1e6 / self._problem.readings.size, 20, 400))

    def _label(self, new: Any) -> tuple[Angles, Array, dict[str, Any]]:
        problem, (table, is_disputed) = self._problem, self._judged
        usable = np.where(self._findings.is_wide[:, None], np.nan, self._offsets)
        extras = {
            "expected": self.data.like_values(problem.spread(self._consensus + self._offsets)),
            SENSOR: pd.Categorical.from_codes(problem.sensor_of_row, problem.names.rename(None)),
            "offset": self.data.from_radians(problem.spread(self._offsets)),
            "corrected": self.data.like_values(self.data.radians - problem.spread(usable)),
            "disputed": problem.spread(1.0 * is_disputed) == 1,
            "unsound": problem.spread(1.0 * self._findings.is_unsound) == 1,
        }
        return self.data, problem.spread(table), extras

    def _intervals(self, prob: float) -> dict[str, list[float]]:
        rows = super()._intervals(prob)  # type: ignore[safe-super]
        for name, row in rows.items():
            if name.startswith("share_") and row[0] < 1e-6:  # it is at an edge
                row[:3] = [np.nan] * 3
        return rows

    def _check_assumptions(self) -> list[str]:
        return self._findings.warnings()

    def _refit(self, model: Model, values: Values) -> Values:
        """A climb for each replicate would take minutes. Without one, the check is more lenient."""
        return values

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        problem, rng = self._problem, np.random.default_rng(0)
        rows, offsets = model.problem.rows, values["offset"][0][:, None]
        drawn = self._best.model.simulate(goodness.repeated(values, len(rows)), rng)
        simulated = np.full((len(drawn), *rows.readings.shape), np.nan)
        simulated[:, rows.is_present] = drawn
        simulated -= problem.shift_offsets[:, problem.chosen]

        def residuals(readings: Array) -> Array:
            mean = np.angle(np.nansum(np.exp(1j * (readings - offsets)), axis=-2, keepdims=True))
            return (readings - offsets - mean)[..., rows.is_present]

        return goodness.measure_residuals(residuals(rows.readings), residuals(simulated))


class SensorsPointFit(SensorsFit, PointFit):
    """Sensors by ``"ml"`` or ``"map"``."""


class SensorsPosteriorFit(SensorsFit, PosteriorFit):
    """Sensors by ``"posterior"``."""
