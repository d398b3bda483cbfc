"""Each sensor's health, given its closest partners; the logger's outages; copied channels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.core.executors import on_threads
from bayescirc.data.record import MIN_READINGS, SAME_READING
from bayescirc.models.health import Estimator, Health, Signals, diagnose
from bayescirc.models.health.model import MOST_FITTED
from bayescirc.models.sensors.consensus import move_differences, subsample_of
from bayescirc.models.series.faults import stretches

# A second partner stands in while the first is missing or still.
_PARTNERS = 2
# Many sensors share so many fitted readings, but each gets at least so many.
_FITTED_IN_ALL, _FEWEST_FITTED = 12_000, 1500
# A copy makes at least this share of another's moves exactly, over at least so many moves.
# Sound twins on a coarse grid can agree in nine moves of ten.
_COPIED_SHARE, _FEWEST_MOVES = 0.99, 30
# Exported copies may be rounded differently in the last digits of a float.
_SAME_MOVE = 1e-6


class StuckReadings(NamedTuple):
    """What the sensors' own records show. Arrays end in (sensor, time step)."""

    probability: Array
    uncertainty: Array | None  # as in a `Diagnosis`
    is_outage: np.ndarray  # by time step: the logger repeated every sensor
    original: np.ndarray  # by sensor: the one that it is a copy of, or else itself
    is_by_rule: bool = False  # in older files the probability is a rule's score

    @property
    def is_copy(self) -> np.ndarray:
        """Mark the sensors that are copies of another."""
        return self.original != np.arange(len(self.original))


def find_stuck(
    readings: Array, intervals: Array, step: float, beside: dict[str, Array], estimate: Estimator
) -> StuckReadings:
    """Fit each sensor's health, given the others' readings.

    Exact inference over all the sensors' states would be exponential in their number. `beside`
    has the speed, the spread or the temperature of each reading.
    """
    moves = signed(np.diff(readings))
    original = _originals(moves)
    is_counted = original == np.arange(len(readings))
    most = int(np.clip(_FITTED_IN_ALL / is_counted.sum(), _FEWEST_FITTED, MOST_FITTED))
    elapsed = intervals.cumsum()
    closest_first = np.argsort(move_differences(moves), axis=1, kind="stable")

    is_present = ~np.isnan(readings) & is_counted[:, None]
    judged = np.flatnonzero(is_present.sum(axis=1) >= MIN_READINGS).tolist()

    def signals_of(sensor: int, is_kept: np.ndarray) -> Signals:
        rows = np.flatnonzero(is_kept[sensor])
        others = [other for other in closest_first[sensor] if is_counted[other] and other != sensor]
        return Signals(
            readings[sensor, rows],
            np.append(1.0, np.diff(elapsed[rows])),
            **{role: values[sensor, rows] for role, values in beside.items()},
            partners=tuple(readings[others[:_PARTNERS]][:, rows]),
        )

    def learn(sensor: int) -> Health:
        return Health.learn(signals_of(sensor, is_present), step, estimate, most)

    healths = dict(zip(judged, map(learn, judged), strict=True))
    is_point = all(health.is_point for health in healths.values())

    def smoothed(is_kept: np.ndarray) -> Array:
        """Return the probability of being stuck, and then any uncertainty, along a first axis."""
        table = np.zeros((1 if is_point else 4, *readings.shape))

        def fill(sensor: int) -> None:
            if is_kept[sensor].any():
                stuck, _, uncertainty = diagnose(
                    *healths[sensor].draws(signals_of(sensor, is_kept))
                )
                own = stuck if uncertainty is None else np.vstack([stuck, uncertainty])
                table[:, sensor, is_kept[sensor]] = own

        on_threads(fill, judged)
        return table

    table = smoothed(is_present)
    is_outage = np.zeros(readings.shape[1], bool)
    of_logger = np.zeros((len(table), 1, len(is_outage)))
    for start, end, witness in _outages(moves, table[0]):
        is_outage[start:end] = True
        of_logger[:, 0, start:end] = table[:, witness, start:end]
    if is_outage.any():
        # An outage must not lend its evidence to a rest beside it.
        table = np.where(is_present & is_outage, of_logger, smoothed(is_present & ~is_outage))
    return StuckReadings(table[0], None if is_point else table[1:], is_outage, original)


def _originals(moves: Array) -> np.ndarray:
    """Return for each sensor the one whose moves it copies, or else itself.

    Of two equal channels the original has more readings, or comes first. Two sensors alone both
    count, since there would be nothing else to compare.
    """
    original = np.arange(len(moves))
    subsample = subsample_of(moves)
    counted: list[int] = []
    for sensor in np.argsort(np.isnan(moves).sum(axis=1), kind="stable"):
        own, others = subsample[sensor], subsample[counted]
        is_moving = np.maximum(np.abs(own), np.abs(others)) >= SAME_READING
        same = (is_moving & (np.abs(own - others) < _SAME_MOVE)).sum(axis=1)
        is_source = same >= np.maximum(_COPIED_SHARE * is_moving.sum(axis=1), _FEWEST_MOVES)
        if is_source.any():
            original[sensor] = counted[is_source.argmax()]
        else:
            counted.append(sensor)
    return original if len(counted) > 1 else np.arange(len(moves))


def _outages(moves: Array, stuck: Array) -> list[tuple[int, int, int]]:
    """List the stretches in which every sensor repeats, and two or more have newly stuck.

    Each has its start, its end, and the second likeliest of those sensors, whose probabilities
    stand for the outage's.
    """
    is_repeat = np.abs(moves) < SAME_READING
    all_repeat = (is_repeat | np.isnan(moves)).all(axis=0) & (is_repeat.sum(axis=0) > 1)
    found = []
    for start, end in stretches(np.append(False, all_repeat)):
        # A sensor that had stuck earlier says nothing of the logger. One repeat may be chance.
        is_new = stuck[:, max(start - 2, 0)] < 0.5
        shares = np.where(is_new, stuck[:, start:end].mean(axis=1), 0.0)
        witness = int(np.argsort(shares)[-2])
        if shares[witness] >= 0.5:
            found.append((start, end, witness))
    return found
