"""A table of sensors, prepared for its model: shifts are taken out, and long faults set aside."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import either
from bayescirc.data.observations import Observations
from bayescirc.data.record import MIN_READINGS, SAME_READING
from bayescirc.data.rounding import Grid
from bayescirc.data.sample import make_sample
from bayescirc.data.sensors import SENSOR
from bayescirc.models.formula.codes import CodeFilter
from bayescirc.models.health import Estimator
from bayescirc.models.parameters import Values, point
from bayescirc.models.priors import Priors
from bayescirc.models.sensors import consensus
from bayescirc.models.sensors.faults import Disagreements
from bayescirc.models.sensors.history import Memory
from bayescirc.models.sensors.mends import Mends
from bayescirc.models.sensors.neighbours import Neighbours
from bayescirc.models.sensors.reference import find_shifts_against
from bayescirc.models.sensors.shifts import (
    SensorShift,
    find_shifts,
    moved_into_gap,
    offsets_from_shifts,
)
from bayescirc.models.sensors.stuck import Healths, StuckReadings
from bayescirc.models.sensors.table import SensorTable
from bayescirc.models.sensors.thinning import time_steps_to_fit
from bayescirc.models.sensors.time_steps import TimeSteps
from bayescirc.models.series.columns import check_roles
from bayescirc.models.series.conditions import Conditions, check_kappa
from bayescirc.models.series.shifts import Shift
from bayescirc.models.timed import TimedProblem

TOLERANCE = TWO_PI / 72
# A record this short can afford more nodes.
_FEW_READINGS = 360
# A sensor with fewer readings beside another's gets no offset and no sd.
_FEWEST_COMPARED = 5
# Each sd is at least this share of the smallest rough one.
# The sensor in the middle of a mast would otherwise become the consensus, and never be wrong.
_SD_FLOOR = 0.35
# So many times the usual sd is no longer a sensor's own way, but a fault.
_WIDEST = 4.0
_FIT_SERIES = either("bc.fit_series", "--series")


class PreparedSensors(TimedProblem):
    """Readings of several sensors, laid out as (sensor, time step) in the order of time.

    A keyword that is None is found from the readings. `settings` returns what was found, so a saved
    fit loads without detecting again. `mends` and `stuck` are such findings, or the functions that
    find them.

    Attributes
    ----------
    table : SensorTable
        The readings, and where each lies in the input.
    steps : ndarray
        The fitted time step whose findings hold at each time step of the table.
    unshifted : ndarray
        The readings that are neither stuck nor copies, less their sensors' jumps and drifts.
    rough : dict
        One draw of the values, guessed or from a first fit, which places the nodes.
    rows : TimeSteps
        The time steps that are fitted, whose positions are `chosen`.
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
        reference: str | None = None,
        mends: Sequence[Any] | Callable[[SensorTable, int | None], Mends] = ((), (), None),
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
        assert observations.sensor is not None
        self.names = observations.sensor.remove_unused_categories().categories.rename(SENSOR)
        if len(self.names) < 2:
            raise InputError("It takes two sensors or more. For one, use ", _FIT_SERIES, ".")
        formulas = [check_kappa(kappa)] if kappa else []
        self._code_filter = CodeFilter(
            observations.columns, formulas, self.angles, finds_codes=True
        )
        observations, self._covariate_warnings = self.without_codes(observations)
        check_roles(observations.columns, observations.roles)
        self.reference = _position_of(reference, self.names)
        table = SensorTable.of(observations, self.names)
        self.mends = mends(table, self.reference) if callable(mends) else Mends.from_state(mends)
        self.steps = np.arange(len(table.time))
        self.table = self.mends.mended(table, self.steps)
        self.grid = _grid_of(self.table.readings, step)
        self.step = self.grid.step
        self.health = stuck(self) if callable(stuck) else StuckReadings.from_state(stuck)
        unstuck = self._unstuck()
        self._require_comparisons(unstuck)
        if shifts is None:
            aligned = unstuck - consensus.rough_offsets(unstuck)[:, None]
            if self.reference is None:
                found = find_shifts(aligned, self.step, tolerance)
            else:
                found = find_shifts_against(self.reference, aligned, self.step, tolerance)
            self.shifts = [moved_into_gap(each, self.table.record.intervals) for each in found]
        else:
            self.shifts = [SensorShift(Shift(*shift), *others) for shift, *others in shifts]
        self.shift_offsets = offsets_from_shifts(self.shifts, unstuck.shape)
        self._set_conditions(consensus.circular_median(unstuck))
        self.unshifted = unstuck - self.shift_offsets
        self._guesses = guesses or self._robust_estimates()
        self.sds = self._guesses["sds"]
        self.least_sd = self._guesses["least_sd"]
        self.least_scatter = self._guesses.get("least_scatter", self.sds.min())
        self.offsets = self._guesses["offsets"]
        self.memory = self._guesses.get("memory") and Memory(*self._guesses["memory"])
        neighbours = self._guesses.get("neighbours")
        self.neighbours = neighbours and Neighbours.restored(neighbours)
        rough = {name: np.array(array) for name, array in (rough or {}).items()}
        self._prepare_rows(rough, choices)

    def settings(self) -> dict[str, Any]:
        names = ("step", "kappa", "tolerance", "keeps_order", "mends", "shifts", "rough")
        kept = {name: getattr(self, name) for name in names}
        kept["reference"] = None if self.reference is None else self.names[self.reference]
        found = {"guesses": self._guesses, "choices": self._choices}
        return kept | found | {"stuck": self.health._asdict()}

    def find_stuck(self, *, estimate: Estimator) -> StuckReadings:
        """Fit each sensor's health."""
        healths = Healths.learn(self.table, self.step, estimate, self.reference)
        return healths.diagnose(self.table)

    @property
    def stuck(self) -> Array:
        """The probability that each reading is stuck."""
        return self.health.probability

    @cached_property
    def time_steps(self) -> TimeSteps:
        """All the time steps, with nodes that suit the rough values."""
        return TimeSteps.of(self.unshifted, self.terms, self.rough)

    @property
    def fitted(self) -> np.ndarray:
        """The positions of the input's rows that enter the likelihood, sensor by sensor."""
        return self.table.positions[:, self.chosen][self.rows.is_present]

    @property
    def is_wide_table(self) -> bool:
        """Whether each row of the input had a reading of every sensor, one after the other."""
        if source := self.observations.source:
            return source["sensor"] is None
        count, index = len(self.names), self.angles.index  # older files do not say
        in_turn = np.array_equal(self.table.sensor_of_row, np.arange(len(index)) % count)
        return in_turn and index.equals(index[::count].repeat(count))

    def without_codes(self, readings: Observations) -> tuple[Observations, list[str]]:
        """Blank the codes for no data among the covariates. Also return any warnings."""
        columns, warnings = self._code_filter(readings.columns)
        return replace(readings, covariates=columns), warnings

    def _unstuck(self) -> Array:
        """Return the readings that are neither stuck nor copies."""
        is_counted = (self.stuck < 0.5) & ~self.health.is_copy[:, None]
        return np.where(is_counted, self.table.readings, np.nan)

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
        self.terms = np.empty((0, len(self.table.frame)))
        if self.kappa:
            self.conditions = Conditions(
                check_kappa(self.kappa, self.keeps_order),
                self.table.frame,
                np.nan_to_num(directions),
                self.angles.period,
            )
            self.terms = self.conditions.of_readings(self.table.frame)
            self._covariate_warnings += self.conditions.missing_warning(self.table.frame, "moments")

    def _robust_estimates(self) -> dict[str, Any]:
        """Estimate the offsets and the sds robustly, without the model."""
        offsets = consensus.rough_offsets(self.unshifted)
        aligned = self.unshifted - offsets[:, None]
        # Gross readings would lift the floor above the true sds.
        sds = consensus.rough_sds(aligned, self.step, consensus.median_without_uniform)
        errors = consensus.errors_of(aligned)
        return {
            "memory": Memory.of(errors, self.table.record.intervals, self.step),
            "neighbours": Neighbours.of(errors, self.table.record.intervals, self.step),
            "offsets": offsets,
            "sds": np.minimum(sds, _WIDEST * np.sort(sds)[(len(sds) - 1) // 2]),
            "least_sd": _SD_FLOOR * float(sds.min()),
            "least_scatter": float(consensus.rough_sds(aligned, self.step).min()),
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
        vars(self).pop("time_steps", None)  # it is cached, and the rough values have changed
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
            history = self.memory.history(errors, self.table.record.intervals).take(chosen)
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

        Those are the anchors: the reference, or the sensors near the median that have not shifted.
        """
        faults = Disagreements.of(self.model(""), self.rough, self.time_steps)
        sound, is_usable = self._usable(faults)
        self._require_comparisons(sound)
        is_compared = is_usable.sum(axis=1) >= _FEWEST_COMPARED
        is_steady = is_compared & (faults.is_blamed.mean(axis=1) < 0.5)
        is_steady[[each.sensor for each in self.shifts if not each.other_side]] = False
        if not is_steady.any():
            is_steady = is_compared
        if self.reference is not None:
            if not is_compared[self.reference]:
                raise InputError(
                    f"The reference, {self.names[self.reference]}, hardly ever reads at the time "
                    "of another sensor. Check its times, or round them to the others' interval."
                )
            is_steady = np.arange(len(self.names)) == self.reference
        offsets = self.rough["offset"][0]
        middle = consensus.circular_median(offsets[is_steady])
        distances = np.where(is_steady, np.abs(signed(offsets - middle)), np.inf)
        is_anchor = distances < max(self.tolerance, distances.min() + 1e-9)
        return {
            "p_unrelated": faults.probability,
            "is_disputed": faults.is_disputed,
            "is_compared": is_compared,
            "chosen": time_steps_to_fit(is_usable, self.reference),
            "is_anchor": is_anchor,
            "has_majority": bool((distances < self.tolerance).sum() > is_steady.sum() / 2),
            "zero": float(middle + signed(offsets - middle)[is_anchor].mean()),
        }


def _position_of(reference: str | None, names: pd.Index) -> int | None:
    if reference is not None and reference not in names:
        raise InputError(
            f"The reference, {reference!r}, must be one of the sensors: {listing(names, 30)}. "
            "Add it to them."
        )
    return None if reference is None else int(names.get_loc(reference))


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
