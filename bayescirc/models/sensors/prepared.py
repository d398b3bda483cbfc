"""A table of sensors, prepared for its model: shifts are taken out, and long faults set aside."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import either, warning
from bayescirc.data.angles import Angles
from bayescirc.data.observations import Observations
from bayescirc.data.record import MIN_READINGS, SAME_READING, make_record
from bayescirc.data.rounding import Grid
from bayescirc.data.sample import make_sample
from bayescirc.data.sensors import SENSOR, check_size
from bayescirc.models.formula.codes import CodeFilter
from bayescirc.models.health import Estimator
from bayescirc.models.parameters import Values, point
from bayescirc.models.priors import Priors
from bayescirc.models.sensors import consensus
from bayescirc.models.sensors.faults import Disagreements
from bayescirc.models.sensors.history import Memory
from bayescirc.models.sensors.neighbours import Neighbours
from bayescirc.models.sensors.shifts import (
    SensorShift,
    find_shifts,
    moved_into_gap,
    offsets_from_shifts,
)
from bayescirc.models.sensors.stuck import StuckReadings, find_stuck
from bayescirc.models.sensors.time_steps import TimeSteps
from bayescirc.models.series.columns import check_roles
from bayescirc.models.series.conditions import Conditions, check_kappa
from bayescirc.models.series.shifts import Shift
from bayescirc.models.timed import TimedProblem

TOLERANCE = TWO_PI / 72
# Neighbouring time steps say much the same, so the parameters come from evenly spaced ones.
_MOST_READINGS = 2400
_LEAST_PER_SENSOR = 200
# A record this short can afford more nodes.
_FEW_READINGS = 360
# A sensor with fewer readings beside another's gets no offset and no sd.
_FEWEST_COMPARED = 5
# Each sd is at least this share of the smallest rough one.
# The sensor in the middle of a mast would otherwise become the consensus, and never be wrong.
_SD_FLOOR = 0.35
# So many times the usual sd is no longer a sensor's own way, but a fault.
_WIDEST = 4.0
# If even the smallest sd is larger, the sensors do not read one direction.
_SD_OF_UNRELATED = np.pi / 5
_FIT_SERIES = either("bc.fit_series", "--series")


class PreparedSensors(TimedProblem):
    """Readings of several sensors, laid out as (sensor, time step) in the order of time.

    A keyword that is None is found from the readings. `settings` returns what was found, so a saved
    fit loads without detecting again. `stuck` is such a finding, or the function that finds it.

    Attributes
    ----------
    readings : ndarray
        In radians, with NaN for none.
    stuck : ndarray
        The probability that each reading is stuck.
    unshifted : ndarray
        The readings that are neither stuck nor copies, less their sensors' jumps and drifts.
    rough : dict
        One draw of the values, guessed or from a first fit, which places the nodes.
    time_steps, rows : TimeSteps
        All the time steps, and those that are fitted, whose positions are `chosen`.
    is_compared, is_anchor : ndarray
        By sensor: whether it has enough readings beside another's, and whether it defines zero.
    """

    rows: TimeSteps = None  # type: ignore[assignment]  # an attribute, which a replicate replaces

    def __init__(
        self,
        observations: Observations,
        priors: Priors,
        *,
        step: float | None = None,
        kappa: str | None = None,
        tolerance: float = TOLERANCE,
        shifts: Sequence[Any] | None = None,
        stuck: dict[str, Any] | Callable[[PreparedSensors], StuckReadings],
        rough: dict[str, Any] | None = None,
        guesses: dict[str, Any] | None = None,
        choices: dict[str, Any] | None = None,
        keeps_order: bool = False,
    ) -> None:
        super().__init__(observations, priors)
        self.keeps_order = keeps_order
        self.kappa = kappa
        self.tolerance = tolerance
        self._lay_out(observations)
        self.grid = _grid_of(self.readings, step)
        self.step = self.grid.step
        self.health = stuck(self) if callable(stuck) else StuckReadings(**stuck)
        self.stuck = self.health.probability
        is_counted = (self.stuck < 0.5) & ~self.health.is_copy[:, None]
        unstuck = np.where(is_counted, self.readings, np.nan)
        self._require_comparisons(unstuck)
        if shifts is None:
            aligned = unstuck - consensus.rough_offsets(unstuck)[:, None]
            found = find_shifts(aligned, self.step, tolerance)
            self.shifts = [moved_into_gap(each, self.record.intervals) for each in found]
        else:
            self.shifts = [SensorShift(Shift(*shift), *others) for shift, *others in shifts]
        self.shift_offsets = offsets_from_shifts(self.shifts, unstuck.shape)
        self._set_conditions(consensus.circular_median(unstuck))
        self.unshifted = unstuck - self.shift_offsets
        self._guesses = guesses or self._robust_estimates()
        self.sds = self._guesses["sds"]
        self.least_sd = self._guesses["least_sd"]
        self.offsets = self._guesses["offsets"]
        self.memory = self._guesses.get("memory") and Memory(*self._guesses["memory"])
        neighbours = self._guesses.get("neighbours")
        self.neighbours = neighbours and Neighbours.restored(neighbours)
        rough = {name: np.array(array) for name, array in (rough or {}).items()}
        self._prepare_rows(rough, choices)

    def settings(self) -> dict[str, Any]:
        names = ("step", "kappa", "tolerance", "keeps_order", "shifts", "rough")
        kept = {name: getattr(self, name) for name in names}
        found = {"guesses": self._guesses, "choices": self._choices}
        return kept | found | {"stuck": self.health._asdict()}

    def find_stuck(self, *, estimate: Estimator) -> StuckReadings:
        """Fit each sensor's health."""
        return find_stuck(self.readings, self.record.intervals, self.step, self._beside, estimate)

    @property
    def fitted(self) -> np.ndarray:
        """The positions of the input's rows that enter the likelihood, sensor by sensor."""
        return self._positions[:, self.chosen][self.rows.is_present]

    @property
    def is_wide_table(self) -> bool:
        """Whether each row of the input had a reading of every sensor, one after the other."""
        count = len(self.names)
        index = self.angles.index
        in_turn = np.array_equal(self.sensor_of_row, np.arange(len(index)) % count)
        return in_turn and index.equals(index[::count].repeat(count))

    def to_input_rows(self, by_reading: Array) -> Array:
        """Turn the last two axes, (sensor, time step), into the rows of the input."""
        by_row = by_reading[..., self.sensor_of_row, self.time_step_of_row]
        by_row[..., self.time_step_of_row < 0] = np.nan
        return by_row

    @cached_property
    def warnings(self) -> list[str]:
        """The warnings about the table itself, which need no fit."""
        found = [*self.record.warnings, *self._covariate_warnings]
        nameless = ((self.sensor_of_row < 0) & ~np.isnan(self.angles.values)).sum()
        if nameless:
            text = f"{nameless:,} readings name no sensor, and so get no label."
            found.append(warning("rows_left_out", text))
        empty = self.names[np.isnan(self.readings).all(axis=1)]
        if len(empty):
            text = f"There are no readings of {listing(empty)}. Check the columns."
            found.append(warning("empty_sensor", text))
        for sensor in np.flatnonzero(self.health.is_copy):
            copy, original = self.names[[sensor, self.health.original[sensor]]]
            text = (
                f"{copy} makes exactly the moves of {original}, so it is a copy and counts once. "
                "Check the logger's wiring, or leave it out."
            )
            found.append(warning("copied_sensor", text))
        if self.sds.min() > _SD_OF_UNRELATED:
            text = (
                "No two of the sensors agree, so none can be judged by the others. Check that "
                "they measure one direction, in one sense of rotation, and by one clock."
            )
            found.append(warning("sensors_unrelated", text))
        is_present = self.rows.is_present[self.is_compared]
        is_linked = np.linalg.matrix_power((is_present @ is_present.T), len(is_present))
        if not is_linked.all():
            text = (
                "The sensors fall into sets that never read at the same time, so offsets can be "
                "compared only within a set. Fit each set alone."
            )
            found.append(warning("sensors_disconnected", text))
        return found

    def _lay_out(self, observations: Observations) -> None:
        """Arrange the readings, and their covariates, by sensor and time step."""
        assert observations.sensor is not None
        sensors = observations.sensor.remove_unused_categories()
        self.names = pd.Index(sensors.categories, name=SENSOR)
        self.sensor_of_row = sensors.codes
        if len(self.names) < 2:
            raise InputError("It takes two sensors or more. For one, use ", _FIT_SERIES, ".")
        time_steps = pd.factorize(observations.time_step)[0]
        check_size(len(self.names), time_steps.max() + 1, len(time_steps))
        is_named = self.sensor_of_row >= 0
        radians = self.angles.radians
        positions = np.full((len(self.names), time_steps.max() + 1), -1)
        positions[self.sensor_of_row[is_named], time_steps[is_named]] = np.flatnonzero(is_named)
        readings = np.where(positions < 0, np.nan, radians[positions])
        formulas = [check_kappa(self.kappa)] if self.kappa else []
        code_filter = CodeFilter(observations.columns, formulas, self.angles, finds_codes=True)
        frame, self._covariate_warnings = code_filter(observations.columns)
        check_roles(frame, observations.roles)
        beside = {role: frame[name].to_numpy() for role, name in observations.roles.items()}
        first_rows = np.unique(time_steps, return_index=True)[1]
        if frame.shape[1]:
            # In a long table each sensor may come with its own speed.
            typical = {name: "median" if frame[name].dtype == float else "first" for name in frame}
            frame = frame.reset_index(drop=True).groupby(time_steps).agg(typical)
        else:
            frame = pd.DataFrame(index=range(len(first_rows)))
        time = None if observations.time is None else observations.time[first_rows]
        means = np.angle(np.nansum(np.exp(1j * readings), axis=0))
        self.record = make_record(Angles(np.where(np.isnan(readings).all(0), np.nan, means)), time)
        rows = self.record.rows
        self.readings = readings[:, rows]
        self._positions = positions[:, rows]
        self._beside = {role: values[self._positions] for role, values in beside.items()}
        self.frame = frame.iloc[rows]
        self.time_step_of_row = np.where(is_named, self.record.reading_of_row[time_steps], -1)
        self.is_timed = time is not None
        self.time = pd.Index(rows) if time is None else time[rows]

    def _require_comparisons(self, readings: Array) -> None:
        """Refuse readings in which too few time steps have two sensors."""
        count = ((~np.isnan(readings)).sum(axis=0) > 1).sum()
        if count < MIN_READINGS:
            raise InputError(
                f"Only {count} moments have readings of two sensors that are not stuck or in a "
                f"long fault, and a fit needs {MIN_READINGS}. If the sensors' clocks differ by a "
                "little, round the times to their interval. Or use ",
                _FIT_SERIES,
                " on each.",
            )

    def _set_conditions(self, directions: Array) -> None:
        """Evaluate the terms of the formula for kappa, if there is one, at each time step."""
        self.conditions = None
        self.terms = np.empty((0, len(self.frame)))
        if self.kappa:
            self.conditions = Conditions(
                check_kappa(self.kappa, self.keeps_order),
                self.frame,
                np.nan_to_num(directions),
                self.angles.period,
            )
            self.terms = self.conditions.of_readings(self.frame)
            self._covariate_warnings += self.conditions.missing_warning(self.frame, "moments")

    def _robust_estimates(self) -> dict[str, Any]:
        """Estimate the offsets and the sds robustly, without the model."""
        offsets = consensus.rough_offsets(self.unshifted)
        aligned = self.unshifted - offsets[:, None]
        sds = consensus.rough_sds(aligned, self.step)
        errors = consensus.errors_of(aligned)
        return {
            "memory": Memory.of(errors, self.record.intervals, self.step),
            "neighbours": Neighbours.of(errors, self.record.intervals, self.step),
            "offsets": offsets,
            "sds": np.minimum(sds, _WIDEST * np.sort(sds)[(len(sds) - 1) // 2]),
            "least_sd": _SD_FLOOR * float(sds.min()),
        }

    def _prepare_rows(self, fitted: Values, choices: dict[str, Any] | None = None) -> None:
        """Set the faults, offsets, start and rows to fit, from rough values of the parameters.

        Those are the `fitted` ones, or else a guess. Saved `choices` take the place of detection.
        """
        guess = point(
            offset=self.offsets,
            sd=np.hypot(self.least_sd, self.sds),
            share=[0.55, 0.33, 0.12],
            eta=10.0,
            delta_c=0.05,
            delta_u=0.003,
            kappa_slope=np.zeros(len(self.terms)),
        )
        if self.memory:
            guess |= point(memory=0.5, unrest_power=0.5)
        self.rough = guess | fitted
        self.offsets = self.rough["offset"][0]
        self.time_steps = TimeSteps.of(self.unshifted, self.terms, self.rough)
        choices = choices or self._choose_steps_and_anchors()
        self._choices = choices
        self.faults = Disagreements(choices["p_unrelated"], choices["is_disputed"])
        self.is_compared = choices["is_compared"]
        self.is_anchor = choices["is_anchor"]
        self.has_majority = choices["has_majority"]
        self.chosen = chosen = choices["chosen"]
        sound, is_usable = self._usable(self.faults)
        self.stride = is_usable.any(axis=0).sum() / len(chosen)
        self.offsets = signed(self.rough["offset"][0] - choices["zero"])
        self.start = guess | {"offset": self.offsets[None]}
        fineness = 4 if is_usable[:, chosen].sum() <= _FEW_READINGS else 1
        rough = self.rough | {"offset": self.offsets[None]}
        history = None
        if self.memory:
            errors = consensus.errors_of(sound - self.offsets[:, None])
            history = self.memory.history(errors, self.record.intervals).take(chosen)
            if self.stride > 1:
                # Given its past, a reading says little of the offset. Without, it says nothing of
                # how errors last. So every other one goes without.
                for array in (history.is_known, history.recent, history.log_unrest):
                    array[:, ::2] = 0.0
        self.rows = TimeSteps.of(sound[:, chosen], self.terms[:, chosen], rough, history, fineness)
        vars(self).pop("n", None)  # it is cached, and the rows have changed

    def _usable(self, faults: Disagreements) -> tuple[Array, np.ndarray]:
        """Return the readings outside long faults, and mark those that have another beside them."""
        sound = np.where(faults.is_set_aside, np.nan, self.unshifted)
        return sound, ~np.isnan(sound) & ((~np.isnan(sound)).sum(axis=0) > 1)

    def _choose_steps_and_anchors(self) -> dict[str, Any]:
        """Find the long disagreements, the time steps to fit, and the sensors that define zero.

        Those are the anchors: the sensors near the median that have not shifted.
        """
        faults = Disagreements.of(self.model(""), self.rough, self.time_steps)
        sound, is_usable = self._usable(faults)
        self._require_comparisons(sound)
        is_compared = is_usable.sum(axis=1) >= _FEWEST_COMPARED
        is_steady = is_compared & (faults.is_blamed.mean(axis=1) < 0.5)
        is_steady[[each.sensor for each in self.shifts if not each.other_side]] = False
        if not is_steady.any():
            is_steady = is_compared
        offsets = self.rough["offset"][0]
        middle = consensus.circular_median(offsets[is_steady])
        distances = np.where(is_steady, np.abs(signed(offsets - middle)), np.inf)
        is_anchor = distances < max(self.tolerance, distances.min() + 1e-9)
        return {
            "p_unrelated": faults.probability,
            "is_disputed": faults.is_disputed,
            "is_compared": is_compared,
            "chosen": _time_steps_to_fit(is_usable),
            "is_anchor": is_anchor,
            "has_majority": bool((distances < self.tolerance).sum() > is_steady.sum() / 2),
            "zero": float(middle + signed(offsets - middle)[is_anchor].mean()),
        }


def _time_steps_to_fit(is_usable: np.ndarray) -> np.ndarray:
    """Choose evenly spaced time steps, and add more for any sensor that has few of them."""
    wanted = max(_MOST_READINGS // len(is_usable), _LEAST_PER_SENSOR)
    chosen = _evenly_spaced(is_usable.max(axis=0), wanted)
    for own in is_usable[is_usable[:, chosen].sum(axis=1) < _LEAST_PER_SENSOR / 2]:
        chosen = np.union1d(chosen, _evenly_spaced(own, _LEAST_PER_SENSOR // 2))
    return chosen


def _evenly_spaced(is_offered: np.ndarray, count: int) -> np.ndarray:
    """Return at most `count` of the marked positions, almost evenly spaced.

    Their jitter, by the golden ratio, keeps them from falling in step with the day.
    """
    offered = np.flatnonzero(is_offered)
    if len(offered) <= count:
        return offered
    places = np.arange(count) + np.arange(count) * (5**0.5 - 1) / 2 % 1
    return np.unique(offered[(places * len(offered) / count).astype(int)])


def _grid_of(readings: Array, step: float | None) -> Grid:
    """Return the finest of the sensors' rounding grids.

    Where a sensor is rounded more coarsely, its sd takes that up.
    """
    grids = []
    for own in readings:
        own = own[~np.isnan(own)]
        own = own[1:][np.abs(signed(np.diff(own))) > SAME_READING]
        if len(own) > 2:
            grids.append(make_sample(own, step).grid)
    return min(grids, key=lambda grid: grid.step, default=Grid(0.0, step or 0.0))
