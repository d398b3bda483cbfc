"""A record, prepared for its models: its long faults are found, and the rest is a walk."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError
from bayescirc.core.messages import either, warning
from bayescirc.data.auxiliary import unused_columns_hint
from bayescirc.data.observations import Observations
from bayescirc.data.record import MIN_READINGS, SAME_READING, make_record
from bayescirc.data.rounding import Grid
from bayescirc.data.sample import make_sample
from bayescirc.models.formula.codes import CodeFilter
from bayescirc.models.formula.syntax import parse
from bayescirc.models.priors import Priors
from bayescirc.models.series.columns import check_roles
from bayescirc.models.series.conditions import Conditions, check_kappa
from bayescirc.models.series.detection import FaultDetector, Learner, LongFaults
from bayescirc.models.series.steps import Walk, WalkConstants
from bayescirc.models.timed import TimedProblem

# The median step between independent uniform angles is a quarter turn.
_UNRELATED_STEP = np.pi / 3


class PreparedRecord(TimedProblem):
    """Readings in time. The `step` and the `faults` are found unless given.

    The `detector` is one, or its saved state, or the function that learns it.
    """

    rows: Walk = None  # type: ignore[assignment]  # an attribute, which a replicate replaces

    def __init__(
        self,
        observations: Observations,
        priors: Priors,
        *,
        step: float | None = None,
        kappa: str | None = None,
        keeps_order: bool = False,
        detector: FaultDetector | dict[str, Any] | Learner | None = None,
        faults: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(observations, priors)
        self.kappa, self.keeps_order, self.time = kappa, keeps_order, observations.time
        self.record = make_record(self.angles, self.time)
        self.columns = [*observations.columns]
        plain = [parse(" + ".join(f"`{name}`" for name in self.columns))] if self.columns else []
        self.code_filter = CodeFilter(observations.columns, plain, self.angles, finds_codes=True)
        self.readings, self._code_warnings = self.without_codes(observations.take(self.record.rows))

        radians = self.record.radians
        moves = np.abs(signed(np.diff(radians))) > SAME_READING
        # A stuck run says nothing about the grid.
        self.grid = (
            make_sample(radians[np.append(True, moves)], step).grid
            if moves.sum() > 1
            else Grid(radians[0], step or 0.0)
        )
        self.step = self.grid.step
        check_roles(self.readings.columns, observations.roles)
        if callable(detector):
            detector = detector(self.readings, self.record.intervals, self.step)
        elif not isinstance(detector, FaultDetector):
            detector = FaultDetector.from_state(detector or {})
        self.detector = detector
        if faults is None:
            self.faults = detector.detect(self.readings, self.record.intervals, self.step)
        else:
            self.faults = LongFaults(**faults)
        walked = self.faults.is_walked
        if walked.sum() < min(MIN_READINGS, len(walked)):
            raise InputError(
                f"All but {walked.sum()} of the readings are stuck, so there is no walk to fit. "
                "Check the column, and whether that value is a code for no data."
            )
        self.conditions = None
        if kappa:
            formula, columns = check_kappa(kappa, keeps_order), self.readings.columns[walked]
            self.conditions = Conditions(formula, columns, radians[walked], self.angles.period)
        self.rows = self.walk_of(self.readings, self.record.intervals, self.faults)
        self.walk_constants = WalkConstants.of(self.rows, self.step)

    def settings(self) -> dict[str, Any]:
        return {
            "step": self.step,
            "kappa": self.kappa,
            "keeps_order": self.keeps_order,
            "detector": self.detector,
            "faults": self.faults._asdict(),
        }

    def without_codes(self, readings: Observations) -> tuple[Observations, list[str]]:
        """Blank the codes for no data among the covariates. Also return any warnings."""
        columns, warnings = self.code_filter(readings.columns[self.columns])
        return replace(readings, covariates=columns), warnings

    def walk_of(self, readings: Observations, intervals: Array, faults: LongFaults) -> Walk:
        """Keep the readings that the model walks through.

        A long fault is a gap in the walk, while a hold takes none of its time.
        """
        radians, frame = readings.points.radians, readings.columns
        walked, is_faulty = faults.is_walked, np.maximum(faults.stuck, faults.unrelated) >= 0.5
        if not walked.all():
            elapsed = np.where(walked | is_faulty, intervals, 0.0).cumsum()
            intervals = np.diff(elapsed[walked], prepend=0)
        terms = self.conditions.of_steps(frame) if self.conditions else np.empty((0, len(frame)))
        return Walk(radians[walked], intervals, terms[:, walked])

    @cached_property
    def warnings(self) -> list[str]:
        found = [*self.record.warnings, *self._code_warnings]
        if self.walk_constants.typical_step > _UNRELATED_STEP:
            found.append(
                warning(
                    "unrelated_readings",
                    "Consecutive readings are hardly related, so no reading can stand out from its "
                    "neighbours. Check the time and the unit; for independent angles, ",
                    either("use bc.fit.", "leave --series out."),
                )
            )
        if self.conditions:
            found += self.conditions.missing_warning(self.readings.columns, "readings")
        return found

    @property
    def hint(self) -> list[str]:
        """Point to the columns beside the angles that would help, and were not used."""
        return unused_columns_hint(
            self.angles, has_kappa=bool(self.kappa), has_spread="spread" in self.observations.roles
        )

    @property
    def fitted(self) -> np.ndarray:
        return self.record.rows[self.faults.is_walked]
