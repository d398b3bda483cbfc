"""Release 0.3.0 found stuck sensors by fixed rules, and its files keep only the readings.

These are those rules, so that such a file gives the answers that it gave. They must not change.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.data.auxiliary import find_speed_and_spread
from bayescirc.data.observations import Observations
from bayescirc.data.record import SAME_READING
from bayescirc.models.sensors.prepared import PreparedSensors
from bayescirc.models.sensors.stuck import StuckReadings
from bayescirc.models.series.detection import FaultDetector, LongFaults
from bayescirc.models.series.faults import covered, lasting, ranges_over, stretches
from bayescirc.models.series.pair import Pair

BY_RULES = {"by_rules": True}  # the state of a detector that is learned again by these rules
# Below this share of the median speed it is calm, and a stretch with so much calm is a rest.
_CALM, _CALM_SHARE = 0.35, 0.9
# A jittering vane keeps for a window of readings within this share of its usual range.
_WINDOW, _NARROW = 96, 0.1
# A run of one value is a fault if it has this many readings, and so many times the usual longest.
_LEAST_HOLD, _FAR_LONGER = 12, 4.0
# On a coarse grid, values repeat because steps are small. Steps of this many cells are not small.
_FINE_GRID_CELLS = 2.5
# A logger's standard deviation below this share of its upper quartile means a still vane.
_STILL_SHARE = 0.08


class MotionProfile(NamedTuple):
    """How one sensor usually moves."""

    longest_hold: float  # in readings: a run of one value that is longer is a fault
    holds_by_design: bool  # as a nacelle does between turns
    usual_range: float  # over a window; 0 if the record is too short to tell
    usual_step: float

    @classmethod
    def of(cls, radians: Array, step: float) -> MotionProfile:
        """Measure a record that is rounded to `step`."""
        moves = np.abs(signed(np.diff(radians)))
        lengths, moves = np.sort(np.bincount(_runs(radians))), moves[moves >= SAME_READING]
        usual_step = float(np.median(moves)) if len(moves) else 0.0
        by_design = (
            len(lengths) >= 10
            and np.mean(lengths >= 3) > 0.25
            and usual_step > _FINE_GRID_CELLS * step
        )
        hold = np.quantile(lengths[:-1], 0.98) if len(lengths) > 1 else 0.0
        ranges = ranges_over(radians, _WINDOW)
        ranges = ranges[ranges > 0] if len(radians) >= 3 * _WINDOW else ranges[:0]
        usual_range = float(np.quantile(ranges, 0.75)) if len(ranges) else 0.0
        return cls(max(_FAR_LONGER * hold, _LEAST_HOLD), bool(by_design), usual_range, usual_step)

    def held_too_long(self, radians: Array) -> Array:
        """Score the readings in long runs of one value.

        The first reading of a run may be sound, so it counts only at the record's start.
        """
        runs = _runs(radians)
        odds = (np.bincount(runs)[runs] / self.longest_hold) ** 8
        return np.where(np.diff(runs, prepend=0) == 0, odds / (1 + odds), 0.0)

    def jittering(self, radians: Array) -> Array:
        """Find stretches that keep to one value in small steps; steady weather takes larger."""
        found = np.zeros(len(radians))
        if self.holds_by_design or not self.usual_range:
            return found
        steps = pd.Series(np.abs(signed(np.diff(radians, prepend=radians[0]))))
        is_slow = steps.rolling(_WINDOW).median().to_numpy() < self.usual_step / 2
        ranges = ranges_over(radians, _WINDOW)
        for start, end in stretches(
            covered((ranges < _NARROW * self.usual_range) & is_slow, _WINDOW)
        ):
            own = radians[start:end]
            distances = np.abs(signed(own - np.angle(np.exp(1j * own).sum())))
            distances = np.abs(signed(own - own[distances.argmin()]))
            inside = np.flatnonzero(distances <= 1.5 * np.quantile(distances, 0.9) + SAME_READING)
            narrowness = (
                _NARROW * self.usual_range / (np.median(ranges[start + _WINDOW - 1 : end]) + 1e-9)
            )
            odds = min(narrowness, 10.0) ** 4 * ((end - start) / _WINDOW) ** 2
            found[start + inside[0] : start + inside[-1] + 1] = odds / (1 + odds)
        return found

    def stuck(self, radians: Array) -> Array:
        """Score the readings that are held too long or only jitter."""
        return np.maximum(self.held_too_long(radians), self.jittering(radians))


class SpreadThreshold(NamedTuple):
    """What the logger's standard deviation within an interval must fall below."""

    least_spread: float

    @classmethod
    def of(cls, spread: Array) -> SpreadThreshold:
        """Set the threshold at a share of the usual spread, so that the unit does not matter."""
        return cls(_STILL_SHARE * float(np.nanquantile(spread, 0.75)))

    def stuck(self, spread: Array, is_calm: np.ndarray | None) -> Array:
        """Find lasting stretches of a still vane. In a calm, stillness is no evidence."""
        if_still = 1.5 if is_calm is None else np.where(is_calm, -1.0, 7.0)
        if_moving = np.where(np.isnan(spread), 0.0, -3.0)
        log_ratios = np.where(spread < self.least_spread, if_still, if_moving)
        return lasting(log_ratios, enters=2e-3, leaves=0.15)


@dataclass(frozen=True, kw_only=True)
class RuleDetector(FaultDetector):
    """What is usual in a series, by the rules."""

    motion: MotionProfile
    motion_of_pair: tuple[MotionProfile, ...]
    spread_threshold: SpreadThreshold | None
    calm: float  # the speed up to which a vane may rest; 0 if no speed is known

    @classmethod
    def measure(cls, readings: Observations, intervals: Array, step: float) -> RuleDetector:
        """Measure a record whose readings are in the order of time, and rounded to `step`."""
        angles, roles, columns = readings.points, readings.roles, readings.columns
        pair, spread_threshold, calm = None, None, 0.0
        motion_of_pair: tuple[MotionProfile, ...] = ()
        if angles.minuend is not None:
            first = angles.to_radians(angles.minuend)
            pair = Pair.of(angles.radians, step)
            sensors = first, first - angles.radians
            motion_of_pair = tuple(MotionProfile.of(own, step) for own in sensors)
        if "speed" in roles and columns[roles["speed"]].dtype == float:
            calm = _CALM * float(columns[roles["speed"]].median())
        if "spread" in roles:
            spread_threshold = SpreadThreshold.of(columns[roles["spread"]].to_numpy())
        return cls(
            pair=pair,
            motion=MotionProfile.of(angles.radians, step),
            motion_of_pair=motion_of_pair,
            spread_threshold=spread_threshold,
            calm=calm,
        )

    def state(self) -> dict[str, Any]:
        """Return the mark by which a file asks for these rules."""
        return BY_RULES

    def detect(self, readings: Observations, intervals: Array, step: float) -> LongFaults:
        """Find the long faults among any readings that are in the order of time."""
        angles, radians = readings.points, readings.points.radians
        is_held = np.zeros(len(radians), bool)
        stuck_in_pair: list[int] = []
        if self.pair:
            first = angles.to_radians(angles.minuend)
            sensors = zip(self.motion_of_pair, (first, first - radians), strict=True)
            by_sensor = np.array([motion.stuck(own) for motion, own in sensors])
            stuck, stuck_in_pair = by_sensor.max(axis=0), (by_sensor >= 0.5).sum(axis=1).tolist()
        else:
            stuck = self.motion.jittering(radians)
        unrelated = self._unrelated(readings, stuck)
        repeats = np.append(False, np.abs(signed(np.diff(radians))) < SAME_READING)
        speed = readings.columns[readings.roles["speed"]].to_numpy() if self.calm > 0 else None
        if self.motion.holds_by_design:
            stuck, is_held = np.maximum(stuck, self.motion.held_too_long(radians)), repeats
        elif speed is not None and self.motion.usual_step > _FINE_GRID_CELLS * step:
            # A sound vane rests in a calm, so only a run that meets wind counts against it.
            runs = np.cumsum(~repeats)
            is_held = repeats & (np.bincount(runs, repeats & ~(speed <= self.calm)) == 0)[runs]
        if self.spread_threshold:
            spread = readings.columns[readings.roles["spread"]].to_numpy()
            is_calm = None if speed is None else ~(speed > self.calm)
            stuck = np.maximum(stuck, self.spread_threshold.stuck(spread, is_calm))
        is_walked = (stuck < 0.5) & (unrelated < 0.5) & ~is_held
        return LongFaults(stuck, unrelated, is_walked, stuck_in_pair)


def stuck_sensors(problem: PreparedSensors) -> StuckReadings:
    """Score each sensor's readings as stuck, unless their stretch is calm."""
    readings, frame = problem.table.readings, problem.table.frame
    name = speed_column([*frame], None, [*frame])
    is_calm = np.zeros(len(frame), bool)
    if name and frame[name].dtype == float:
        is_calm = (frame[name] < _CALM * frame[name].median()).to_numpy()
    stuck = np.zeros(readings.shape)
    for own, radians in zip(stuck, readings, strict=True):
        is_present = ~np.isnan(radians)
        if is_present.sum() > 1:
            own[is_present] = MotionProfile.of(radians[is_present], problem.step).stuck(
                radians[is_present]
            )
        for start, end in stretches(own > 0.01):
            if is_calm[start:end].mean() >= _CALM_SHARE:
                own[start:end] = 0.0
    no_outage, no_copies = np.zeros(len(frame), bool), np.arange(len(readings))
    return StuckReadings(stuck, None, no_outage, no_copies, is_by_rule=True)


def speed_column(columns: Sequence[str], spread: str | None, of_kappa: Sequence[str]) -> str | None:
    """Take the column that is named like a speed, or else the only one that kappa depends on."""
    named = find_speed_and_spread([name for name in columns if name != spread], None)[0]
    return named or (of_kappa[0] if len(of_kappa) == 1 else None)


def with_rules(kind: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Give a saved fit the rules, if it needs them."""
    if kind == "series" and settings.get("detector", BY_RULES).keys() == BY_RULES.keys():
        return settings | {"detector": RuleDetector.measure}
    if kind == "sensors" and "stuck" not in settings:
        return settings | {"stuck": stuck_sensors}
    return settings


def _runs(radians: Array) -> np.ndarray:
    """Number the runs of one value."""
    return np.append(0, np.abs(signed(np.diff(radians))) >= SAME_READING).cumsum()
