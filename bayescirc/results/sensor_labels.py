"""The labels of sensors' readings: the model's, with the long faults laid over them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.classifier import Classifier
from bayescirc.core.circle import Array
from bayescirc.data.angles import Angles
from bayescirc.data.sensors import SENSOR
from bayescirc.io.flags import FAIL, MISSING, qartod
from bayescirc.models.parameters import Values
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.sensors.consensus import circular_median, errors_of
from bayescirc.models.sensors.faults import map_blocks
from bayescirc.models.sensors.judging import tied_readings, with_neighbour_prior
from bayescirc.models.sensors.time_steps import TimeSteps
from bayescirc.results.long_faults import with_fault, without_intervals


@dataclass(frozen=True, eq=False)
class SensorLabels:
    """The judgement of a table's readings. Arrays end in (sensor, time step)."""

    problem: SensorsProblem  # the fitted one, or its continuation
    classifier: Classifier
    typical: Values
    offsets: Array  # in radians, with the shifts
    usual_step: float  # of the fitted record's consensus

    @property
    def table(self) -> Array:
        """The classifier's table, whose first rows are the probabilities of the labels."""
        return self._classified[0]

    @property
    def is_disputed(self) -> np.ndarray:
        """Where it is not clear which of some readings is the anomaly."""
        return self._classified[1]

    @cached_property
    def consensus(self) -> Array:
        """The median of the regular readings, less their offsets, at each time step."""
        aligned = self.problem.table.readings - self.offsets
        return circular_median(np.where(self.table[0] > 0.5, aligned, np.nan))

    def by_row(self, by_reading: Array) -> Array:
        """Turn (..., sensor, time step) into the input's rows. A copy gets its original's."""
        table = self.problem.table
        copied = by_reading[..., self.problem.health.original, :]
        return table.to_input_rows(np.where(np.isnan(table.readings), np.nan, copied))

    def frame(
        self, given: Angles, rows: Any, is_wide: np.ndarray, fdr: float | None
    ) -> pd.DataFrame:
        """Tabulate the labels of some `rows`, whose angles were `given`.

        `is_wide` marks the sensors that scatter too widely to be corrected.
        """
        labels = self._of_rows(rows, is_wide, fdr)
        # A late sensor's value for one row was logged in another, which may not be among these.
        whole = labels
        if not isinstance(rows, slice):
            whole = self._of_rows(slice(None), is_wide, None)
            whole.loc[rows, "label"] = labels["label"].array
        corrected, flags = self._delivered(whole, is_wide)
        like = self.problem.angles
        labels["angle"] = given.values
        labels["expected"] = like.like_values(labels["expected"].to_numpy())
        labels["corrected"] = like.like_values(corrected[rows])
        return labels.assign(corrected_flag=flags[rows]).set_axis(given.index)

    def _of_rows(self, rows: Any, is_wide: np.ndarray, fdr: float | None) -> pd.DataFrame:
        """Tabulate some rows, with ``expected`` in radians and ``corrected`` still empty."""
        problem, table = self.problem, self.problem.table
        health = problem.health
        by_rule = problem.faults.is_set_aside | (health.is_by_rule & (problem.stuck >= 0.5))
        is_off = (np.abs(self.offsets) > problem.tolerance) | is_wide[:, None] | (table.senses < 0)
        is_late = (table.time_step_of_row != table.stamp_of_row)[rows]
        names = problem.names.rename(None)
        columns = {
            SENSOR: pd.Categorical.from_codes(table.sensor_of_row[rows], names),
            "angle": table.observations.points.values[rows],
            **self.classifier.columns(self.by_row(self.table)[:, rows], fdr),
            "expected": table.to_input_rows(table.senses * (self.consensus + self.offsets))[rows],
            "offset": problem.angles.from_radians(table.to_input_rows(self.offsets))[rows],
            "corrected": np.nan,
            "disputed": self.by_row(self.is_disputed)[rows] == 1,
            "unsound": (table.to_input_rows(1.0 * (is_off | self._is_tie))[rows] == 1) | is_late,
            "outage": self.by_row(np.broadcast_to(health.is_outage, is_off.shape))[rows] == 1,
            "by_rule": self.by_row(by_rule)[rows] == 1,
        }
        labels = pd.DataFrame(columns)
        is_disputed = labels["disputed"].to_numpy()
        if fdr is None:
            likelier = np.where(labels["p_mild"] > labels["p_gross"], "mild", "gross")
            labels.loc[is_disputed, "label"] = likelier[is_disputed]
        if "uncertain" in labels:
            labels["uncertain"] |= is_disputed
        return labels

    def _delivered(self, labels: pd.DataFrame, is_wide: np.ndarray) -> tuple[Array, np.ndarray]:
        """Return each row's corrected value in radians, and the flag of that value."""
        table = self.problem.table
        senses = table.to_input_rows(np.broadcast_to(table.senses, self.offsets.shape))
        corrected = senses * table.observations.points.radians - table.to_input_rows(self.offsets)
        is_bad = labels["label"].isin(["gross", "stuck"]).to_numpy() | is_wide[table.sensor_of_row]
        is_tie = table.to_input_rows(1.0 * self._is_tie) == 1
        flags = qartod(labels, is_suspect=is_tie).to_numpy()
        flags = np.where(is_bad & (flags != MISSING), FAIL, flags)
        # The last place stands for a row whose reading was never logged.
        source = table.source_of_row
        corrected = np.append(np.where(is_bad, np.nan, corrected), np.nan)[source]
        return corrected, np.append(flags, MISSING).astype(np.int8)[source]

    @cached_property
    def _is_tie(self) -> np.ndarray:
        """Where a mirror or a wrong clock may be the other side's."""
        return self.problem.mends.is_disputed(self.offsets.shape, self.problem.steps)

    @cached_property
    def _classified(self) -> tuple[Array, np.ndarray]:
        problem, classifier = self.problem, self.classifier
        faults, health = problem.faults, problem.health
        time_steps = self._time_steps()
        table = map_blocks(classifier.table, time_steps)
        table[:, faults.is_set_aside | (problem.stuck >= 0.5)] = classifier.certainly("regular")
        table[:, time_steps.is_present & ((~np.isnan(problem.unshifted)).sum(axis=0) < 2)] = np.nan
        is_disputed = faults.is_disputed | (tied_readings(1 - table[0]) & time_steps.is_present)
        scores = faults.probability / (1 + faults.is_disputed)
        if not health.is_by_rule:
            scores = np.where(faults.is_set_aside, scores, 0.0)
            table = without_intervals(classifier, table, faults.is_set_aside)
        table = with_fault(classifier, table, "gross", scores)
        table = with_fault(classifier, table, "stuck", health.probability, health.uncertainty)
        return table, is_disputed

    def _time_steps(self) -> TimeSteps:
        """Lay out the readings outside long faults, with what their surroundings say of them."""
        problem = self.problem
        offsets, intervals = self.typical["offset"][0], problem.table.record.intervals
        sound = np.where(problem.faults.is_set_aside, np.nan, problem.unshifted)
        if problem.memory:
            errors = errors_of(sound - problem.offsets[:, None])
            if problem.neighbours:
                shared, history = problem.neighbours.judge(errors, intervals)
            else:
                shared, history = np.zeros(1), problem.memory.history(errors, intervals)
            values = problem.rough | self.typical
            time_steps = TimeSteps.of(sound - shared, problem.terms, values, history)
        else:
            # The nodes lie where the first fit's zero put them.
            turn = circular_median(offsets - problem.rough["offset"][0])
            nodes = problem.time_steps.nodes - turn
            time_steps = replace(problem.time_steps, readings=sound, nodes=nodes)
        return with_neighbour_prior(time_steps, offsets, intervals, self.usual_step)
