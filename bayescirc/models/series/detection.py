"""Find a record's long faults, and hold later readings to the same standard."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.data.observations import Observations
from bayescirc.data.record import SAME_READING
from bayescirc.models.health import Estimator, Health, Signals, diagnose
from bayescirc.models.series.faults import stretches
from bayescirc.models.series.pair import Pair


class LongFaults(NamedTuple):
    """The faults that last, by reading."""

    stuck: Array  # the probability of that
    unrelated: Array  # a rule's score that a pair's sensors have nothing to do with each other
    is_walked: np.ndarray  # the others are in a long fault, or at rest
    stuck_in_pair: list[int]  # how many readings of each of a pair's sensors are stuck
    uncertainty: Array | None = None  # of `stuck`, as in a `Diagnosis`
    is_by_rule: bool = True  # in older files `stuck` is a rule's score

    @property
    def labelled_by_rule(self) -> np.ndarray:
        """Mark the readings whose label rests on a rule, and not on a model."""
        return (self.unrelated >= 0.5) | (self.is_by_rule & (self.stuck >= 0.5))


@dataclass(frozen=True)
class FaultDetector:
    """What the fitted record has shown of its sensor, or of a pair's two."""

    sensors: tuple[Health, ...] = ()  # without any, nothing is detected
    pair: Pair | None = None

    @classmethod
    def learn(
        cls, readings: Observations, intervals: Array, step: float, *, estimate: Estimator
    ) -> FaultDetector:
        """Fit each sensor's health to readings in the order of time, and rounded to `step`."""
        sensors = tuple(
            Health.learn(own, step, estimate) for own in _signals_of(readings, intervals)
        )
        return cls(sensors, Pair.of(readings.points.radians, step) if len(sensors) > 1 else None)

    def state(self) -> dict[str, Any]:
        """Return the fields, for a saved fit."""
        return dict(vars(self))

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> FaultDetector:
        """Invert `state`. A file gives each named tuple as a list."""
        sensors = tuple(map(Health.from_state, state.get("sensors", ())))
        return cls(sensors, Pair(*state["pair"]) if state.get("pair") else None)

    def detect(self, readings: Observations, intervals: Array, step: float) -> LongFaults:
        """Find the long faults among any readings that are in the order of time."""
        radians = readings.points.radians
        if not self.sensors:
            nothing = np.zeros(len(radians))
            return LongFaults(nothing, nothing, np.ones(len(radians), bool), [])
        sensors = zip(self.sensors, _signals_of(readings, intervals), strict=True)
        resting, stuck = np.stack([health.draws(signals) for health, signals in sensors], axis=1)
        found = diagnose(resting.prod(axis=0), 1 - (1 - stuck).prod(axis=0))
        unrelated = self._unrelated(readings, found.stuck)
        is_repeat = np.append(False, np.abs(signed(np.diff(radians))) < SAME_READING)
        is_resting = is_repeat & (found.resting >= 0.5)
        is_stuck = found.stuck >= 0.5
        stuck_in_pair = []
        if self.pair:
            stuck_in_pair = (stuck.mean(axis=1) >= 0.5).sum(axis=1).tolist()
        elif not self.sensors[0].rests:
            # The walk has a state for a run of one value, and so learns from the run's two ends.
            for start, end in stretches(is_stuck):
                is_stuck[start:end] = not is_repeat[start:end].all()
        is_walked = ~is_stuck & (unrelated < 0.5) & ~is_resting
        return LongFaults(
            found.stuck, unrelated, is_walked, stuck_in_pair, found.uncertainty, is_by_rule=False
        )

    def _unrelated(self, readings: Observations, stuck: Array) -> Array:
        """Score the readings in which a pair's sensors are unrelated, though neither is stuck."""
        angles, is_alive = readings.points, stuck < 0.5
        scores = np.zeros(len(stuck))
        if self.pair and is_alive.any():
            first = angles.to_radians(angles.minuend)
            scores[is_alive] = self.pair.unrelated(first[is_alive], angles.radians[is_alive])
        return scores


# Takes readings in the order of time, their intervals and their rounding step.
Learner = Callable[[Observations, Array, float], FaultDetector]


def _signals_of(readings: Observations, intervals: Array) -> list[Signals]:
    """Gather the signals of a series' sensor, or of a pair's two. A spread is the first's."""
    angles = readings.points
    beside = {role: readings.columns[name].to_numpy() for role, name in readings.roles.items()}
    if angles.minuend is None:
        return [Signals(angles.radians, intervals, **beside)]
    first = angles.to_radians(angles.minuend)
    second = first - angles.radians
    return [
        Signals(first, intervals, **beside, partners=(second,)),
        Signals(second, intervals, **beside | {"spread": None}, partners=(first,)),
    ]
