"""Each sensor's health, given its closest partners; the logger's outages; copied channels."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.core.executors import on_threads
from bayescirc.data.record import MIN_READINGS, SAME_READING
from bayescirc.models.health import Estimator, Health, Signals, diagnose
from bayescirc.models.health.model import MOST_FITTED
from bayescirc.models.sensors.consensus import move_differences, subsample_of
from bayescirc.models.sensors.table import SensorTable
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
    healths: Healths | None = None  # which those files lack

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> StuckReadings:
        """Rebuild it from a saved fit, which gives each tuple as a list."""
        found = cls(**state)
        if found.healths is None:
            return found
        each, partners, original = found.healths
        each = [own and Health.from_state(own) for own in each]
        return found._replace(healths=Healths(each, partners, original))

    @property
    def is_copy(self) -> np.ndarray:
        """Mark the sensors that are copies of another."""
        return self.original != np.arange(len(self.original))


class Healths(NamedTuple):
    """What was learned of each sensor, and of those that it is judged beside.

    Exact inference over all the sensors' states would be exponential in their number.
    """

    each: list[Health | None]  # None for a copy, or for a sensor with too few readings
    partners: list[list[int]]  # the closest first
    original: np.ndarray

    @classmethod
    def learn(
        cls, table: SensorTable, step: float, estimate: Estimator, reference: int | None = None
    ) -> Healths:
        """Fit each sensor's health, given the others' readings."""
        moves = signed(np.diff(table.readings))
        original = _originals(moves, reference)
        is_counted = original == np.arange(len(original))
        most = int(np.clip(_FITTED_IN_ALL / is_counted.sum(), _FEWEST_FITTED, MOST_FITTED))
        closest_first = np.argsort(move_differences(moves), axis=1, kind="stable").tolist()
        partners = [
            [other for other in others if is_counted[other] and other != sensor][:_PARTNERS]
            for sensor, others in enumerate(closest_first)
        ]
        beside = table.beside

        def learn(sensor: int) -> Health | None:
            rows = np.flatnonzero(~np.isnan(table.readings[sensor]))
            if not is_counted[sensor] or len(rows) < MIN_READINGS:
                return None
            signals = _signals(table, beside, sensor, partners[sensor], rows)
            return Health.learn(signals, step, estimate, most)

        each = on_threads(learn, range(len(original)), if_=False, doing="Fitting sensors' health")
        return cls(each, partners, original)

    def diagnose(self, table: SensorTable) -> StuckReadings:
        """Find the stuck readings and the outages, in the fitted table or in a later one."""
        is_counted = self.original == np.arange(len(self.original))
        is_present = ~np.isnan(table.readings) & is_counted[:, None]
        found = self._smoothed(table, is_present)
        is_outage = np.zeros(is_present.shape[1], bool)
        of_logger = np.zeros((len(found), 1, len(is_outage)))
        for start, end, witness in _outages(signed(np.diff(table.readings)), found[0]):
            is_outage[start:end] = True
            of_logger[:, 0, start:end] = found[:, witness, start:end]
        if is_outage.any():
            # An outage must not lend its evidence to a rest beside it.
            apart = self._smoothed(table, is_present & ~is_outage)
            found = np.where(is_present & is_outage, of_logger, apart)
        uncertainty = found[1:] if len(found) > 1 else None
        return StuckReadings(found[0], uncertainty, is_outage, self.original, healths=self)

    def _smoothed(self, table: SensorTable, is_kept: np.ndarray) -> Array:
        """Return the probability of being stuck, and then any uncertainty, along a first axis."""
        is_point = all(health.is_point for health in self.each if health)
        found, beside = np.zeros((1 if is_point else 4, *is_kept.shape)), table.beside

        def fill(sensor: int) -> None:
            health, rows = self.each[sensor], np.flatnonzero(is_kept[sensor])
            if health and len(rows):
                signals = _signals(table, beside, sensor, self.partners[sensor], rows)
                stuck, _, uncertainty = diagnose(*health.draws(signals))
                own = stuck if uncertainty is None else np.vstack([stuck, uncertainty])
                found[:, sensor, rows] = own

        on_threads(fill, range(len(self.each)), doing="Finding stuck readings")
        return found


def _signals(
    table: SensorTable, beside: dict[str, Array], sensor: int, partners: list[int], rows: np.ndarray
) -> Signals:
    """Gather one sensor's signals at some time steps."""
    elapsed = table.record.intervals.cumsum()
    return Signals(
        table.readings[sensor, rows],
        np.append(1.0, np.diff(elapsed[rows])),
        **{role: values[sensor, rows] for role, values in beside.items()},
        partners=tuple(table.readings[partners][:, rows]),
    )


def _originals(moves: Array, reference: int | None) -> np.ndarray:
    """Return for each sensor the one whose moves it copies, or else itself.

    Of two equal channels the original is the reference, or has more readings, or comes first. Two
    sensors alone both count, since there would be nothing else to compare.
    """
    original = np.arange(len(moves))
    subsample = subsample_of(moves)
    counted: list[int] = []
    gaps = np.where(original == reference, -1, np.isnan(moves).sum(axis=1))
    for sensor in np.argsort(gaps, kind="stable"):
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
