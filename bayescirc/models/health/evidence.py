"""What each reading of one sensor says of its health."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.data.auxiliary import CALM
from bayescirc.data.record import SAME_READING

# A jittering sensor keeps round the mean of so many earlier readings.
MEMORY = 8
# A logger's deviation is near 0 below this share of its upper quartile, whatever its unit.
_STILL = 0.08
# Ice can hold a vane up to this temperature in °C, as thermometers sit low and ice melts slowly.
_FROST = 2.0
# Calm is graded in so many steps, which keeps the kinds of transition few.
CALM_LEVELS = 5
# A partner's activity is the mean of so many steps, plus a floor, in typical steps.
_ACTIVITY_STEPS, _MIN_ACTIVITY = 4, 0.05
# At a sheltered site the median is itself a calm. This is a light wind in m/s, knots or km/h.
_LIGHT_WIND = 3.0
# Added to the speed, as a share of its median, so that a dead calm has a logarithm.
_MIN_SPEED = 0.1
# After so many usual intervals, a step is no wider for a longer wait.
_LONGEST_WAIT = 50.0


@dataclass(frozen=True, eq=False)
class Signals:
    """One sensor's readings in the order of time, and what was measured beside them.

    The others are None if there is no such column, and NaN where a reading lacks it.
    """

    radians: Array
    intervals: Array  # since the reading before, in typical intervals
    speed: Array | None = None
    spread: Array | None = None  # the logger's standard deviation within each interval
    temperature: Array | None = None  # in °C
    partners: tuple[Array, ...] = ()  # what other sensors read meanwhile, the most alike first

    @property
    def steps(self) -> Array:
        """How far each reading is from the one before. The first is at 0."""
        return signed(np.diff(self.radians, prepend=self.radians[0]))


class Scales(NamedTuple):
    """The sizes that the fitted record fixes, so that one set of priors suits every record."""

    step: float  # about the median of the steps that are not 0
    width: float  # within which two readings are equal
    speed: float  # the median, or `_LIGHT_WIND` if that is more
    spread: float  # the upper quartile; 0 if none is known

    @classmethod
    def of(cls, signals: Signals, rounding: float) -> Scales:
        """Measure a record whose readings are rounded to `rounding`, or are exact if that is 0."""
        sizes = np.abs(signals.steps)
        sizes = sizes[sizes >= SAME_READING]
        # Half the upper quartile is near the median, and holds if half the record is jitter.
        step = np.quantile(sizes, 0.75) / 2 if len(sizes) else 1.0
        gaps = np.diff(np.unique(signed(signals.radians).round(9)))
        width = max(rounding, np.median(gaps) if len(gaps) > 10 else 1e-6)
        speed = max(_quantile(signals.speed, 0.5), _LIGHT_WIND)
        spread = _quantile(signals.spread, 0.75)
        return cls(float(max(step, width / 2)), float(width), speed, spread)


class Evidence(NamedTuple):
    """The signals as the model reads them. Distances are in units of the typical step."""

    step: Array
    from_recent: Array  # the distance from the mean of the last few readings
    is_repeat: Array  # 1 for an exact repeat
    log_wait: Array
    log_speed: Array  # about its median
    partner_step: Array  # 0 where there is none
    partner_from_recent: Array
    has_partner: Array
    log_activity: Array  # how much the partner has moved lately, about what is usual
    calm: np.ndarray  # from 0 for wind to `CALM_LEVELS` - 1
    is_frosty: np.ndarray
    stillness: np.ndarray  # 0 without a deviation, 1 for a usual one, and 2 for one near 0

    @classmethod
    def of(cls, signals: Signals, scales: Scales) -> Evidence:
        """Scale a record's signals, by its own `scales` or by those of a fitted one."""
        steps, nothing = signals.steps, np.full(len(signals.radians), np.nan)
        speed, spread, temperature = (
            nothing if column is None else column
            for column in (signals.speed, signals.spread, signals.temperature)
        )
        relative = np.nan_to_num(np.abs(speed) / scales.speed, nan=1.0)
        # A vane that comes out of a calm has a long way to swing.
        slower = np.minimum(relative, np.append(relative[0], relative[:-1]))
        is_repeat = np.abs(steps) < SAME_READING
        is_repeat[0] = False
        partner, partner_from_recent = _moves_of_partner(signals)
        has_partner = ~np.isnan(partner)
        return cls(
            step=steps / scales.step,
            from_recent=_from_recent(signals.radians) / scales.step,
            is_repeat=is_repeat.astype(float),
            log_wait=np.log(np.clip(signals.intervals, 1 / _LONGEST_WAIT, _LONGEST_WAIT)),
            log_speed=np.log((slower + _MIN_SPEED) / (1 + _MIN_SPEED)),
            partner_step=np.nan_to_num(partner) / scales.step,
            partner_from_recent=np.nan_to_num(partner_from_recent) / scales.step,
            has_partner=has_partner.astype(float),
            log_activity=_log_activity(partner / scales.step),
            calm=np.rint((CALM_LEVELS - 1) / (1 + (relative / CALM) ** 4)).astype(int),
            is_frosty=(temperature < _FROST).astype(int),
            stillness=np.select([np.isnan(spread), spread < _STILL * scales.spread], [0, 2], 1),
        )

    def take(self, rows: np.ndarray) -> Evidence:
        """Select readings by position."""
        return Evidence(*(array[rows] for array in self))


def _quantile(column: Array | None, level: float) -> float:
    if column is None or np.isnan(column).all():
        return 0.0
    return max(float(np.nanquantile(column, level)), 0.0)


def _log_activity(steps: Array) -> Array:
    """Return the logarithm of the mean size of the last few steps, or 0 where there is none."""
    recent = pd.Series(np.abs(steps)).rolling(_ACTIVITY_STEPS, min_periods=1).mean().to_numpy()
    return np.nan_to_num(np.log(recent + _MIN_ACTIVITY))


def _moves_of_partner(signals: Signals) -> Array:
    """Return the step, and the distance from the recent mean, of the first partner that moved.

    One that stands still may be stuck itself, and so says nothing.
    """
    moves = np.full((2, len(signals.radians)), np.nan)
    for radians in reversed(signals.partners):
        steps = signed(np.diff(radians, prepend=np.nan))
        has_moved = np.abs(steps) >= SAME_READING
        moves[:, has_moved] = steps[has_moved], _from_recent(radians)[has_moved]
    return moves


def _from_recent(radians: Array) -> Array:
    """Return each reading's distance from the mean direction of the `MEMORY` before it."""
    points = np.nan_to_num(np.exp(1j * np.append(radians[0], radians[:-1])))
    return signed(radians - np.angle(np.convolve(points, np.ones(MEMORY))[: len(radians)]))
