"""The rule that finds where a sensor is unrelated to the others."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.executors import on_threads
from bayescirc.laws.contaminated import UNIFORM
from bayescirc.laws.law import blocks
from bayescirc.models.base import Model
from bayescirc.models.parameters import Values
from bayescirc.models.sensors.time_steps import TimeSteps
from bayescirc.models.series.faults import lasting, stretches

# So many readings at a time stay in the processor's cache.
_BLOCK = 1500
# Evidence is in log likelihood ratios. Sound sensors disagree for hours in a calm, so what is only
# somewhat unusual must not add up to a fault.
_EXCUSED = 2.5
# No one reading may settle whether there is a fault, either way.
_MOST_EVIDENCE = 3.0
# The chances, at each reading, that a fault starts and that it ends. Higher ones find shorter
# faults, and more false ones.
_P_FAULT_STARTS = 1e-5
_P_FAULT_ENDS = 0.02


class Disagreements(NamedTuple):
    """Stretches in which a sensor is unrelated to the others, by (sensor, time step)."""

    probability: Array
    is_disputed: np.ndarray  # the others fare no better, so it may be they that are wrong

    @classmethod
    def of(cls, model: Model, values: Values, time_steps: TimeSteps) -> Disagreements:
        """Find the stretches in which the uniform explains a sensor better than the model does."""
        log_densities = map_blocks(lambda part: model.components(values, part)[0], time_steps)[0]
        # A reading with no other beside it is not judged.
        is_judged = time_steps.is_present & (time_steps.is_present.sum(axis=0) > 1)
        found = np.zeros(is_judged.shape)
        for own, logs, rows in zip(found, log_densities, is_judged, strict=True):
            if rows.any():
                ratios = UNIFORM - logs[rows]
                for_fault = np.clip(ratios - _EXCUSED, 0, _MOST_EVIDENCE)
                against_fault = np.clip(ratios, -_MOST_EVIDENCE, 0)
                evidence = for_fault + against_fault
                own[rows] = lasting(evidence, enters=_P_FAULT_STARTS, leaves=_P_FAULT_ENDS)
        is_disputed = np.zeros(is_judged.shape, bool)
        has_witness = (is_judged & (found < 0.5)).any(axis=0)
        for own, disputed, rows in zip(found, is_disputed, is_judged, strict=True):
            places = np.flatnonzero(rows)
            for start, end in stretches(own[places] >= 0.5):
                disputed[places[start:end]] = has_witness[places[start:end]].mean() < 0.5
        return cls(found, is_disputed)

    @property
    def is_set_aside(self) -> np.ndarray:
        """The readings that are probably in such a stretch, and so are not fitted."""
        return self.probability >= 0.5

    @property
    def is_blamed(self) -> np.ndarray:
        """The readings set aside while another sensor was sound."""
        return self.is_set_aside & ~self.is_disputed


def map_blocks(of_readings: Callable[[TimeSteps], Array], time_steps: TimeSteps) -> Array:
    """Apply a function to blocks of time steps, on threads: (row, sensor, time step).

    The function returns a column for each reading that is present. The other cells are NaN.
    """

    def laid_out(block: slice) -> Array:
        part = time_steps.take(block)
        columns = of_readings(part)
        result = np.full((len(columns), *part.readings.shape), np.nan)
        result[:, part.is_present] = columns
        return result

    sensors, count = time_steps.readings.shape
    return np.concatenate(
        on_threads(laid_out, blocks(count, sensors, _BLOCK), doing="Judging readings"), axis=-1
    )
