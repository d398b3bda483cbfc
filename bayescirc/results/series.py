"""The fit of a series: what `fit_series` returns."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError, emit, require_share
from bayescirc.core.messages import Message, joined, option, warning
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import as_frame, like_fitted
from bayescirc.data.observations import Observations
from bayescirc.data.record import Record, make_record
from bayescirc.diagnostics import goodness
from bayescirc.diagnostics.screen import few_regular_warning
from bayescirc.models.formula.covariates import column_of
from bayescirc.models.parameters import Values
from bayescirc.models.series import SeriesProblem
from bayescirc.models.series.columns import new_times, timed_observations
from bayescirc.models.series.detection import LongFaults
from bayescirc.models.series.steps import Walk
from bayescirc.output.display import Digest
from bayescirc.output.sections import Plots, ReportParts, episode_blocks
from bayescirc.results.base import Fit
from bayescirc.results.episodes import episodes_of, spacing, tables_of
from bayescirc.results.levels import NEEDS_A_REFERENCE, Level
from bayescirc.results.live import MEMORY, Seen
from bayescirc.results.long_faults import with_fault, without_intervals
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit

if TYPE_CHECKING:
    from bayescirc.plots.view import Plot, SeriesView

_UNSTEADY = (
    "The level of this series is not steady, or the record is too short to tell, so a shift cannot "
    "be told from a real turn."
)
# Labels smooth the whole record for each draw, so a long record uses fewer draws.
_READINGS_TIMES_DRAWS, _FEWEST_DRAWS, _MOST_DRAWS = 2e6, 40, 1000


class SeriesFit(Fit):
    """A fit of readings in time.

    Its labels add ``"stuck"``, and its `classify` the columns ``p_stuck`` and ``expected``: the
    direction that the regular readings on either side suggest.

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

    _problem: SeriesProblem
    _problem_type = SeriesProblem
    # Steps come in spells, so chance moves them further from their law than independent angles.
    _most_u2 = 0.6
    _compared = "the steps"
    _remedy_for_misfit = "the direction may swing or turn steadily, and not wander."

    @property
    def n(self) -> int:
        """The number of rows that have a label."""
        return int((self._problem.record.reading_of_row >= 0).sum())

    def classify(
        self, new: Any = None, fdr: float | None = None, *, time: Any = None, covariates: Any = None
    ) -> pd.DataFrame:
        """Label the fitted readings or, without a refit, `new` ones.

        Each new reading is judged by all that the fit has seen. The newest has no successor yet, so
        a lone wild reading may still prove a real turn, and its probability says so.

        The fit remembers timed readings, and `save` keeps them, so a record can be given in pieces.
        A piece may be late, or overlap another. Giving one again revises its labels.

        Parameters
        ----------
        new : array-like, optional
            Further readings of the same sensor.
        fdr : float, optional
            Label as anomalous the largest set whose expected share of regular readings is at most
            this, in place of the most probable label.
        time : array-like, optional
            The times of `new`, as in `fit_series`.
        covariates : DataFrame, optional
            The columns that go with `new`, as in `fit_series`.

        Returns
        -------
        DataFrame
            The columns of any fit, with ``p_stuck``, ``expected`` and ``by_rule``. That marks
            where a fixed rule found a pair's sensors unrelated: those rows have a score for a
            probability, and no interval.
        """
        if new is not None:
            angles = like_fitted(new, self.data)
            spread = self._problem.observations.roles.get("spread")
            if spread and angles.unit != self.data.unit:
                raise InputError(
                    f"The fit's angles, and its {spread}, are in {self.data.unit}. "
                    "Convert both in the new rows."
                )
            table = None if covariates is None else as_frame(covariates, "covariates")
            new = timed_observations(angles, time, table, self._problem.columns)
        return super().classify(new, fdr)

    def episodes(self, fdr: float | None = None) -> pd.DataFrame:
        """List the runs of anomalous readings, oldest first.

        Parameters
        ----------
        fdr : float, optional
            As for `classify`.

        Returns
        -------
        DataFrame
            ``start`` and ``end`` (the times, or else the positions, of the first and last reading),
            the number of ``rows``, their commonest ``label``, and their mean ``probability`` of
            being anomalous. That is a score where the label is ``by_rule``.
        """
        record = self._problem.record
        labels = self.classify(fdr=fdr).iloc[record.rows]
        rows = np.bincount(record.reading_of_row + 1)[1:]
        return episodes_of(labels, self._time[record.rows], rows)

    def shifts(self, prob: float = 0.95) -> pd.DataFrame:
        """List the jumps and drifts of a steady level. If it is not steady: none, and a warning.

        Parameters
        ----------
        prob : float
            The probability of the intervals.

        Returns
        -------
        DataFrame
            The ``time`` at which the readings leave the old level, and the signed ``size`` of the
            whole change, in the data's unit. ``time_low`` to ``time_high`` and ``size_low`` to
            ``size_high`` are their intervals of probability `prob`. ``kind`` is ``"jump"`` or
            ``"drift"``, and ``end`` is when the new level is reached.
        """
        require_share("prob", prob)
        if not self._level.is_steady:
            remedy = Message(" That needs a reference, so ", NEEDS_A_REFERENCE)
            emit([warning("unsteady_level", _UNSTEADY, "" if self._pair_names else remedy)])
        return self._level.shifts(prob)

    def view(self) -> SeriesView:
        """Return what plots and reports read.

        Returns
        -------
        SeriesView
            Its contents may change between releases.
        """
        from bayescirc.plots.view import SeriesView

        return SeriesView(
            **self._common_view(),
            record=self._problem.record,
            time=self._time,
            episodes=self.episodes,
            shifts=self._level.shifts(),
        )

    def _plots(self) -> dict[str, Plot]:
        from bayescirc import plots
        from bayescirc.plots.view import Plot

        caption = "The readings in time, by label. Shading marks the longer episodes."
        return {"timeline": Plot(plots.timeline, caption, (9.0, 3.9))}

    def _report_parts(self, fdr: float | None) -> ReportParts:
        shifts = self._level.shifts()
        level = joined(" ", [self._level.describe(), *self._describe_pair()])
        beside_count = []
        if len(shifts):
            largest = self.data.quantity(float(f"{shifts['size'].abs().max():.3g}"))
            verb = f"{shifts['kind'].iloc[0]}s" if shifts["kind"].nunique() == 1 else "shifts"
            how = "once, by" if len(shifts) == 1 else f"{len(shifts)} times, by up to"
            beside_count.append(f"The level {verb} {how} {largest}.")
        if self._pair_names:
            beside_count.append(level)
        return ReportParts(
            definition="A reading is regular if it is close to those before and after it.",
            beside_count=beside_count,
            opening={
                "Episodes": episode_blocks(self.episodes(fdr)),
                "Shifts": [level, shifts],
                "Plots": [Plots()],
            },
            time=self._time,
        )

    def _extend(self, digest: Digest) -> Digest:
        tables = tables_of(self.episodes(), self._level.shifts())
        lines = [*digest.lines, *self._problem.record.notes, self._level.describe()]
        lines += [*self._describe_pair(), *self._problem.hint]
        return replace(digest, lines=lines, tables=tables | {"Parameters": digest.tables[""]})

    def _describe_data(self) -> str:
        return f"{super()._describe_data()}, {spacing(self._problem.record, self._problem.time)}"

    def _describe_pair(self) -> list[str]:
        """Name the sensor that was stuck, which the difference cannot show."""
        if not self._pair_names:
            return []
        faults = self._problem.faults
        sentences = [
            f"{name} is stuck in {count:,} rows."
            for name, count in zip(self._pair_names, faults.stuck_in_pair, strict=True)
            if count
        ]
        if unrelated := (faults.unrelated >= 0.5).sum():
            sentences.append(
                f"The two are unrelated in {unrelated:,} rows, which are labelled gross."
            )
        return sentences

    @property
    def _pair_names(self) -> list[str] | None:
        return [*self.data.pair] if self._problem.detector.pair else None

    @property
    def _time(self) -> pd.Index:
        time = self._problem.time
        return pd.RangeIndex(len(self.data)) if time is None else time

    @cached_property
    def _table(self) -> Array:
        return self._table_of(self._problem.rows, self._problem.faults)

    def _table_of(self, walk: Walk, faults: LongFaults) -> Array:
        """Compute the label table from the walk, and mix in the probabilities of long faults."""
        classifier = self._classifier
        table = np.repeat(classifier.certainly("regular"), len(faults.stuck), axis=1)
        if len(walk):
            table[:, faults.is_walked] = classifier.table(walk)
        is_unrelated = faults.unrelated >= 0.5
        if not faults.is_by_rule:
            table = without_intervals(classifier, table, is_unrelated)
        scores = np.where(is_unrelated | faults.is_by_rule, faults.unrelated, 0.0)
        table = with_fault(classifier, table, "gross", scores)
        return with_fault(classifier, table, "stuck", faults.stuck, faults.uncertainty)

    @property
    def _is_sound(self) -> np.ndarray:
        """Mark the readings that are neither stuck nor in another long fault."""
        p_stuck = self._table[self._classifier.labels.index("stuck")]
        return (p_stuck < 0.5) & self._problem.faults.is_walked

    @cached_property
    def _level(self) -> Level:
        problem, sound = self._problem, self._is_sound
        times = self._time[problem.record.rows[sound]]
        radians, saved = problem.record.radians[sound], self._saved_findings.get("level")
        return Level(self.data, radians, times, problem.step, self._pair_names, saved)

    def _findings_to_save(self) -> dict[str, Any]:
        level = self._saved_findings.get("level") or self._level.state()
        return {"level": level, "seen": self._seen.state()}

    @cached_property
    def _seen(self) -> Seen:
        readings, rows = self._problem.readings, None
        if readings.time is None:
            readings = replace(readings, time=pd.Index(self._problem.record.rows))
            rows = len(self.data)
        return Seen(readings, rows, self._saved_findings.get("seen"))

    @property
    def _draws_for_labels(self) -> int:
        return int(np.clip(_READINGS_TIMES_DRAWS / self._problem.n, _FEWEST_DRAWS, _MOST_DRAWS))

    def _label(self, new: Any) -> tuple[Angles, Array, dict[str, Any]]:
        problem = self._problem
        if new is None:
            expected = _expected(problem.record, self._table[0])
            table, expected = map(problem.record.spread, (self._table, expected))
            by_rule = problem.record.spread(problem.faults.labelled_by_rule.astype(float)) == 1
            extras = {"expected": self.data.like_values(expected), "by_rule": by_rule}
            return self.data, table, extras
        if problem.detector.pair and new.points.minuend is None:
            minus = option("minus", "COLUMN")
            raise InputError("The fit is of two sensors. Read the new rows with ", minus, " too.")
        angles = new.points
        new, warnings = problem.without_codes(replace(new, points=angles.in_unit(self.data.unit)))
        emit(warnings)
        table, expected, by_rule = self._seen.judge(new, self._judge)
        return angles, table, {"expected": angles.like_values(expected), "by_rule": by_rule == 1}

    def _judge(self, rows: Observations, own: np.ndarray) -> tuple[list[Array], tuple[bool, bool]]:
        """Label some readings' `own` rows, and say whether few sound ones come before, or after."""
        problem = self._problem
        record = make_record(rows.points, rows.time, problem.record.typical)
        readings = rows.take(record.rows)
        faults = problem.detector.detect(readings, record.intervals, problem.step)
        walk = problem.walk_of(readings, record.intervals, faults)
        table = self._table_of(replace(walk, is_merged=False), faults)
        is_sound = faults.is_walked & (table[self._classifier.labels.index("stuck")] < 0.5)
        parts = table, _expected(record, table[0]), faults.labelled_by_rule.astype(float)
        before = is_sound[record.rows < own.min(initial=len(rows))].sum()
        after = is_sound[record.rows > own.max(initial=0)].sum()
        return [record.spread(part)[..., own] for part in parts], (before < MEMORY, after < MEMORY)

    def _classify_table(self, frame: pd.DataFrame, fdr: float | None) -> pd.DataFrame:
        time = new_times(frame, self._problem.observations)
        angles = column_of(frame, str(self.data.name))
        return self.classify(angles, fdr, time=time, covariates=frame)

    def _check_assumptions(self) -> list[str]:
        labels = self._table[: len(self._classifier.labels)].argmax(axis=0)[self._is_sound]
        return few_regular_warning((labels == 0).sum(), len(labels), "Check the time and the unit.")

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        """Compare the steps between consecutive readings, less those of stuck runs."""
        record, rng = model.problem.rows, np.random.default_rng(0)
        simulated = model.simulate(goodness.repeated(values, len(record)), rng)
        kept = ~model.is_repeating(values)[1:]
        return goodness.measure_residuals(
            np.diff(record.radians)[kept], np.diff(simulated)[:, kept]
        )


def _expected(record: Record, p_regular: Array) -> Array:
    """Interpolate between the nearest regular readings before and after, leaving each out."""
    anchors = np.flatnonzero(p_regular >= min(0.5, np.sort(p_regular)[-2]))
    position, elapsed = np.arange(len(record)), record.intervals.cumsum()
    before = np.searchsorted(anchors, position) - 1
    after = np.searchsorted(anchors, position, "right")
    first = anchors[np.where(before < 0, after, before)]
    second = anchors[np.where(after == len(anchors), before, after)]
    along = (elapsed - elapsed[first]) / np.maximum(elapsed[second] - elapsed[first], 1e-300)
    return record.radians[first] + along * signed(record.radians[second] - record.radians[first])


class SeriesPointFit(SeriesFit, PointFit):
    """A fit of a series by ``"ml"`` or ``"map"``.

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


class SeriesPosteriorFit(SeriesFit, PosteriorFit):
    """A fit of a series by ``"posterior"``.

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
