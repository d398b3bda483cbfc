"""The fit of a series: what `fit_series` returns."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError, emit, require_share
from bayescirc.data.angles import Angles
from bayescirc.diagnostics import goodness
from bayescirc.diagnostics.screen import few_regular_warning
from bayescirc.models.parameters import Values
from bayescirc.models.series import SeriesProblem
from bayescirc.models.series.shifts import Levels, find_levels
from bayescirc.output.display import Digest
from bayescirc.results.base import Fit
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit

if TYPE_CHECKING:
    from bayescirc.plots.view import SeriesView

_EPISODES_SHOWN = 8
_UNSTEADY = (
    "The level of this series is not steady, or the record is too short to tell, so a shift cannot "
    "be told from a real turn. That needs a reference: fit the difference from a second sensor, "
    'by reading with minus="COLUMN".'
)


class SeriesFit(Fit):
    """A fit of readings in time.

    Its labels add ``"stuck"``, and its `classify` the columns ``p_stuck`` and ``expected``: the
    direction that the regular readings on either side suggest.
    """

    _problem: SeriesProblem
    # Steps come in spells, so chance moves them further from their law than independent angles.
    _compared, _most_u2 = "the steps", 0.6
    _remedy_for_misfit = "the direction may swing or turn steadily, and not wander."

    @property
    def n(self) -> int:
        """The number of rows that have a label."""
        return int((self._problem.record.reading_of_row >= 0).sum())

    def episodes(self, fdr: float | None = None) -> pd.DataFrame:
        """List the runs of anomalous readings, oldest first. `fdr` is as for `classify`.

        Returns
        -------
        DataFrame
            ``start`` and ``end`` (the times, or else the positions, of the first and last reading),
            the number of ``rows``, their commonest ``label``, and their mean ``probability`` of
            being anomalous.
        """
        record = self._problem.record
        labels = self.classify(fdr=fdr).iloc[record.rows]
        codes, kinds = labels["label"].cat.codes.to_numpy(), self._classifier.labels
        starts, ends = (
            np.flatnonzero(np.diff(codes > 0, prepend=False, append=False)).reshape(-1, 2).T
        )

        def totals(by_reading: np.ndarray) -> Array:
            running = np.append(0, by_reading.cumsum())
            return running[ends] - running[starts]

        # A stuck run often starts with a jump, so stuck wins a tie.
        votes = [totals(codes == code) + code / len(kinds) for code in range(len(kinds))]
        return pd.DataFrame(
            {
                "start": self._time[record.rows[starts]],
                "end": self._time[record.rows[ends - 1]],
                "rows": totals(np.bincount(record.reading_of_row + 1)[1:]),
                "label": pd.Categorical.from_codes(np.argmax(votes, axis=0), kinds),
                "probability": np.minimum(
                    totals(labels["p_anomaly"].to_numpy()) / (ends - starts), 1
                ),
            }
        )

    def shifts(self, prob: float = 0.95) -> pd.DataFrame:
        """List the lasting jumps of a steady level. If it is not steady: none, and a warning.

        Returns
        -------
        DataFrame
            The ``time`` of the first reading at the new level, and the signed ``size`` in the
            data's unit. ``time_low`` to ``time_high`` and ``size_low`` to ``size_high`` are their
            intervals of probability `prob`.
        """
        require_share("prob", prob)
        emit([_UNSTEADY] * (not self._levels.is_steady))
        return self._shifts(prob)

    def view(self) -> SeriesView:
        from bayescirc.plots.view import SeriesView

        return SeriesView(
            **self._common_view(),
            record=self._problem.record,
            time=self._time,
            episodes=self.episodes,
            shifts=self._shifts(0.95),
            level=self._describe_level(),
        )

    def _extend(self, digest: Digest) -> Digest:
        episodes, shifts, tables = self.episodes(), self._shifts(0.95), {}
        if len(episodes):
            shown = episodes.nlargest(_EPISODES_SHOWN, ["rows", "probability"]).sort_index()
            caption = f"The {len(shown)} longest of {len(episodes)} episodes"
            tables[caption if len(shown) < len(episodes) else "Episodes"] = shown
        if len(shifts):
            tables["Shifts"] = shifts
        lines = [*digest.lines, *self._problem.record.notes, self._describe_level()]
        return replace(digest, lines=lines, tables=tables | {"Parameters": digest.tables[""]})

    def _describe_data(self) -> str:
        typical, time = self._problem.record.typical, self._problem.time
        if time is None:
            return f"{super()._describe_data()}, in the order of the rows, as no time was given"
        interval = f"{typical:g}"
        if time.dtype.kind in "mM":
            units = ((86400, "d"), (3600, "h"), (60, "min"), (1, "s"))
            size, name = next((unit for unit in units if typical >= unit[0]), units[-1])
            interval = f"{typical / size:.3g} {name}"
        return f"{super()._describe_data()}, typically {interval} apart"

    def _describe_level(self) -> str:
        count = len(self._levels.levels) - 1
        if not self._levels.is_steady:
            return (
                "The direction is not steady. To find lasting shifts, subtract a second sensor: "
                'read with minus="COLUMN".'
            )
        return f"The level is steady, with {count or 'no'} lasting shift{'s' * (count > 1)}."

    def _shifts(self, prob: float) -> pd.DataFrame:
        found = self._levels.shifts(prob) if self._levels.is_steady else []
        times = self._time[self._problem.record.rows[self._unstuck]]
        sizes = self.data.from_radians(np.array([shift.size for shift in found]))
        margins = self.data.from_radians(np.array([shift.margin for shift in found]))
        return pd.DataFrame(
            {
                "time": times.take([shift.position for shift in found]),
                "size": sizes,
                "time_low": times.take([shift.earliest for shift in found]),
                "time_high": times.take([shift.latest for shift in found]),
                "size_low": sizes - margins,
                "size_high": sizes + margins,
            }
        )

    @property
    def _time(self) -> pd.Index:
        time = self._problem.time
        return pd.RangeIndex(len(self.data)) if time is None else time

    @cached_property
    def _table(self) -> Array:
        return self._classifier.table(self._problem.record)

    @property
    def _unstuck(self) -> np.ndarray:
        return self._table[self._classifier.labels.index("stuck")] < 0.5

    @cached_property
    def _levels(self) -> Levels:
        return find_levels(self._problem.record.radians[self._unstuck], self._problem.step)

    @property
    def _draws_for_labels(self) -> int:
        return int(np.clip(2e6 / self._problem.n, 40, 1000))

    def _label(self, new: Any) -> tuple[Angles, Array, dict[str, Any]]:
        if new is not None:
            raise InputError(
                "A reading's label depends on its neighbours in time, so a series cannot label new "
                "angles. Fit the longer record with bc.fit_series."
            )
        record = self._problem.record
        expected = self.data.like_values(record.spread(self._expected()))
        return self.data, record.spread(self._table), {"expected": expected}

    def _expected(self) -> Array:
        """Interpolate between the nearest regular readings before and after, leaving each out."""
        record, (p_regular, *_) = self._problem.record, self._table
        anchors = np.flatnonzero(p_regular >= min(0.5, np.sort(p_regular)[-2]))
        position, elapsed = np.arange(len(record)), record.intervals.cumsum()
        before = np.searchsorted(anchors, position) - 1
        after = np.searchsorted(anchors, position, "right")
        first = anchors[np.where(before < 0, after, before)]
        second = anchors[np.where(after == len(anchors), before, after)]
        along = (elapsed - elapsed[first]) / np.maximum(elapsed[second] - elapsed[first], 1e-300)
        return record.radians[first] + along * signed(
            record.radians[second] - record.radians[first]
        )

    def _screen(self) -> list[str]:
        labels = self._table[: len(self._classifier.labels)].argmax(axis=0)[self._unstuck]
        return few_regular_warning((labels == 0).sum(), len(labels), "Check the time and the unit.")

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        """Compare the steps between consecutive readings, less those of stuck runs."""
        record, rng = model.problem.record, np.random.default_rng(0)
        stuck = model.components(values, record)[1][model.labels.index("stuck"), 0]
        simulated = model.simulate(goodness.repeated(values, len(record)), rng)
        kept = stuck[1:] < 0.5
        return goodness.measure_residuals(
            np.diff(record.radians)[kept], np.diff(simulated)[:, kept]
        )


class SeriesPointFit(SeriesFit, PointFit):
    """A series by ``"ml"`` or ``"map"``."""


class SeriesPosteriorFit(SeriesFit, PosteriorFit):
    """A series by ``"posterior"``."""
