"""A record, prepared for its models: its long faults are found, and the rest is a walk."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles
from bayescirc.data.auxiliary import CALM, speed_column, unused_columns_hint
from bayescirc.data.record import FIRST_OF_PAIR, MIN_READINGS, SAME_READING, make_record
from bayescirc.data.rounding import Grid
from bayescirc.data.sample import make_sample
from bayescirc.models.base import Problem
from bayescirc.models.formula.codes import CodeFilter
from bayescirc.models.formula.syntax import parse
from bayescirc.models.priors import Priors
from bayescirc.models.series.conditions import Conditions, check_kappa
from bayescirc.models.series.faults import MotionProfile, SpreadThreshold
from bayescirc.models.series.pair import Pair
from bayescirc.models.series.steps import Walk, WalkConstants


class LongFaults(NamedTuple):
    """By reading."""

    stuck: Array  # the probability of a long stuck stretch
    unrelated: Array  # of a pair
    is_walked: np.ndarray  # the others are in a long fault, or merely hold the reading before


class PreparedRecord(Problem):
    """The covariates are the column ``time``, if there is one, and those that the keywords name.

    A `step` of None is detected.
    """

    rows: Walk = None  # type: ignore[assignment]  # an attribute, which a replicate replaces

    def __init__(
        self,
        angles: Angles,
        priors: Priors,
        covariates: pd.DataFrame | None = None,
        *,
        step: float | None = None,
        kappa: str | None = None,
        spread: str | None = None,
        finds_long_faults: bool = True,
        keeps_order: bool = False,
    ) -> None:
        super().__init__(angles, priors, covariates)
        self.keeps_order = keeps_order
        self.kappa, self.spread, self.finds_long_faults = kappa, spread, finds_long_faults
        frame = pd.DataFrame(index=angles.index) if covariates is None else covariates
        self.time = pd.Index(frame["time"]) if "time" in frame else None
        self.record = make_record(angles, self.time)
        formula = check_kappa(kappa, keeps_order) if kappa else None
        self.columns = [name for name in frame if name not in ("time", FIRST_OF_PAIR)]
        screened = [parse(" + ".join(f"`{name}`" for name in self.columns))] if self.columns else []
        self.code_filter = CodeFilter(frame[self.columns], screened, angles, finds_codes=True)
        self.frame, self._code_warnings = self.screened(frame.iloc[self.record.rows])

        radians = self.record.radians
        moves = np.abs(signed(np.diff(radians))) > SAME_READING
        # A stuck run says nothing about the grid.
        self.grid = (
            make_sample(radians[np.append(True, moves)], step).grid
            if moves.sum() > 1
            else Grid(radians[0], step or 0.0)
        )
        self.step = self.grid.step
        self.speed = speed_column(self.columns, spread, formula.columns if formula else ())
        self._learn_what_is_usual()
        self.faults = self.faults_of(radians, self.frame)
        walked = self.faults.is_walked
        if walked.sum() < min(MIN_READINGS, len(walked)):
            raise InputError(
                f"All but {walked.sum()} of the readings are stuck, so there is no walk to fit. "
                "Check the column, and whether that value is a code for no data."
            )
        self.conditions = formula and Conditions(
            formula, self.frame[walked], radians[walked], angles.period
        )
        self.rows = self.walk_of(radians, self.record.intervals, self.frame, self.faults)
        self.walk_constants = WalkConstants.of(self.rows, self.step)

    def __reduce__(self) -> tuple[Any, ...]:
        # What the transforms have learned is held in closures, and is quick to learn again.
        return self.from_settings, (self.angles, self.priors, self.covariates, self.settings())

    def __copy__(self) -> PreparedRecord:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def settings(self) -> dict[str, Any]:
        names = ("step", "kappa", "spread", "finds_long_faults", "keeps_order")
        return {name: getattr(self, name) for name in names}

    def screened(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        others, warnings = self.code_filter(frame[self.columns])
        return frame.assign(**{name: column.array for name, column in others.items()}), warnings

    def faults_of(self, radians: Array, frame: pd.DataFrame) -> LongFaults:
        """Take any readings in the order of time, with their rows of the covariates."""
        stuck, unrelated = np.zeros((2, len(radians)))
        is_held = np.zeros(len(radians), bool)
        if not self.finds_long_faults:
            return LongFaults(stuck, unrelated, ~is_held)
        if self.pair:
            first = self.angles.to_radians(frame[FIRST_OF_PAIR].to_numpy())
            stuck = self.pair.stuck(first, radians).max(axis=0)
            alive = stuck < 0.5
            unrelated[alive] = (
                self.pair.unrelated(first[alive], radians[alive]) if alive.any() else 0
            )
        else:
            stuck = self.motion.jittering(radians)
        repeats = np.append(False, np.abs(signed(np.diff(radians))) < SAME_READING)
        is_calm = ~(frame[self.speed].to_numpy() > self._calm) if self._calm > 0 else None
        if self.motion.holds_by_design:
            stuck, is_held = np.maximum(stuck, self.motion.held_too_long(radians)), repeats
        elif is_calm is not None and self.motion.usual_step > 2.5 * self.step:
            # A sound vane rests in a calm, so only a run that meets wind counts against it.
            runs = np.cumsum(~repeats)
            is_still = frame[self.speed].to_numpy() <= self._calm
            is_held = repeats & (np.bincount(runs, repeats & ~is_still) == 0)[runs]
        if self.spread_threshold:
            stuck = np.maximum(
                stuck, self.spread_threshold.stuck(frame[self.spread].to_numpy(), is_calm)
            )
        return LongFaults(stuck, unrelated, (stuck < 0.5) & (unrelated < 0.5) & ~is_held)

    def walk_of(
        self, radians: Array, intervals: Array, frame: pd.DataFrame, faults: LongFaults
    ) -> Walk:
        """A long fault is a gap in the walk, while a hold takes none of its time."""
        walked, is_faulty = faults.is_walked, np.maximum(faults.stuck, faults.unrelated) >= 0.5
        if not walked.all():
            intervals = np.diff((intervals * (walked | is_faulty)).cumsum()[walked], prepend=0)
        terms = self.conditions.of_steps(frame) if self.conditions else np.empty((0, len(frame)))
        return Walk(radians[walked], intervals, terms[:, walked])

    @cached_property
    def warnings(self) -> list[str]:
        found = [*self.record.warnings, *self._code_warnings]
        if self.walk_constants.typical_step > np.pi / 3:
            found.append(
                "Consecutive readings are hardly related, so no reading can stand out from its "
                "neighbours. Check the time and the unit; for independent angles, use bc.fit."
            )
        return found + (self.conditions.lacking(self.frame, "readings") if self.conditions else [])

    @property
    def hint(self) -> list[str]:
        """Point to the columns beside the angles that would help, and were not used."""
        return unused_columns_hint(
            self.angles, has_kappa=bool(self.kappa), has_spread=bool(self.spread)
        )

    @property
    def fitted(self) -> np.ndarray:
        return self.record.rows[self.faults.is_walked]

    def _learn_what_is_usual(self) -> None:
        radians, self.pair, self.spread_threshold = self.record.radians, None, None
        self.motion, self._calm = MotionProfile.of(radians, self.step), 0.0
        if FIRST_OF_PAIR in self.frame:
            first = self.angles.to_radians(self.frame[FIRST_OF_PAIR].to_numpy())
            self.pair = Pair.of(first, radians, self.step)
        if self.speed and self.frame[self.speed].dtype == float:
            self._calm = CALM * self.frame[self.speed].median()
        if self.spread:
            spread = self.frame[self.spread]
            if spread.dtype != float or not spread.max() > 0 or spread.min() < 0:
                raise InputError(
                    f"spread must name a column of standard deviations, but {self.spread} has "
                    "text, negative values or none above 0. List any codes in missing=[...]."
                )
            self.spread_threshold = SpreadThreshold.of(spread.to_numpy())
