"""Find a record's long faults, and hold later readings to the same standard."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError
from bayescirc.core.messages import MISSING_CODES
from bayescirc.data.auxiliary import CALM
from bayescirc.data.observations import Observations
from bayescirc.data.record import SAME_READING
from bayescirc.models.series.faults import FINE_GRID_CELLS, MotionProfile, SpreadThreshold
from bayescirc.models.series.pair import Pair


class LongFaults(NamedTuple):
    """The faults that last, by reading."""

    stuck: Array  # the probability of a long stuck stretch
    unrelated: Array  # that of a pair's two sensors having nothing to do with each other
    is_walked: np.ndarray  # the others are in a long fault, or merely hold the reading before
    stuck_in_pair: list[int]  # how many readings of each of a pair's sensors are stuck


@dataclass(frozen=True)
class FaultDetector:
    """What is usual in the fitted record. Without a `motion`, nothing is detected."""

    motion: MotionProfile | None = None
    pair: Pair | None = None
    spread_threshold: SpreadThreshold | None = None
    calm: float = 0.0  # the speed up to which a vane may rest; 0 if no speed is known

    @classmethod
    def learn(cls, readings: Observations, step: float) -> FaultDetector:
        """Measure a record whose readings are in the order of time, and rounded to `step`."""
        angles, roles, columns = readings.points, readings.roles, readings.columns
        pair, spread_threshold, calm = None, None, 0.0
        if angles.minuend is not None:
            pair = Pair.of(angles.to_radians(angles.minuend), angles.radians, step)
        if "speed" in roles and columns[roles["speed"]].dtype == float:
            calm = CALM * float(columns[roles["speed"]].median())
        if "spread" in roles:
            spread = columns[roles["spread"]]
            if spread.dtype != float or not spread.max() > 0 or spread.min() < 0:
                raise InputError(
                    f"spread must name a column of standard deviations, but {spread.name} has "
                    "text, negative values or none above 0. List any codes in ",
                    MISSING_CODES,
                    ".",
                )
            spread_threshold = SpreadThreshold.of(spread.to_numpy())
        return cls(MotionProfile.of(angles.radians, step), pair, spread_threshold, calm)

    def state(self) -> dict[str, Any]:
        """Return the fields, for a saved fit."""
        return dict(vars(self))

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> FaultDetector:
        """Invert `state`. A file gives each named tuple as a list."""
        fields = dict(state)
        if motion := state.get("motion"):
            fields["motion"] = MotionProfile(*motion)
        if pair := state.get("pair"):
            (first, second), usual_scatter = pair
            fields["pair"] = Pair((MotionProfile(*first), MotionProfile(*second)), usual_scatter)
        if threshold := state.get("spread_threshold"):
            fields["spread_threshold"] = SpreadThreshold(*threshold)
        return cls(**fields)

    def detect(self, readings: Observations, step: float) -> LongFaults:
        """Find the long faults among any readings that are in the order of time."""
        angles, radians = readings.points, readings.points.radians
        stuck, unrelated = np.zeros((2, len(radians)))
        is_held = np.zeros(len(radians), bool)
        stuck_in_pair: list[int] = []
        if self.motion is None:
            return LongFaults(stuck, unrelated, ~is_held, stuck_in_pair)
        if self.pair:
            first = angles.to_radians(angles.minuend)
            by_sensor = self.pair.stuck(first, radians)
            stuck, stuck_in_pair = by_sensor.max(axis=0), (by_sensor >= 0.5).sum(axis=1).tolist()
            alive = stuck < 0.5
            if alive.any():
                unrelated[alive] = self.pair.unrelated(first[alive], radians[alive])
        else:
            stuck = self.motion.jittering(radians)
        repeats = np.append(False, np.abs(signed(np.diff(radians))) < SAME_READING)
        speed = readings.columns[readings.roles["speed"]].to_numpy() if self.calm > 0 else None
        if self.motion.holds_by_design:
            stuck, is_held = np.maximum(stuck, self.motion.held_too_long(radians)), repeats
        elif speed is not None and self.motion.usual_step > FINE_GRID_CELLS * step:
            # A sound vane rests in a calm, so only a run that meets wind counts against it.
            runs = np.cumsum(~repeats)
            is_held = repeats & (np.bincount(runs, repeats & ~(speed <= self.calm)) == 0)[runs]
        if self.spread_threshold:
            spread = readings.columns[readings.roles["spread"]].to_numpy()
            is_calm = None if speed is None else ~(speed > self.calm)
            stuck = np.maximum(stuck, self.spread_threshold.stuck(spread, is_calm))
        is_walked = (stuck < 0.5) & (unrelated < 0.5) & ~is_held
        return LongFaults(stuck, unrelated, is_walked, stuck_in_pair)
