"""Readings that follow a fitted record, put behind enough of it to judge them by."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles
from bayescirc.data.record import FIRST_OF_PAIR, Record, make_record
from bayescirc.models.series.faults import WINDOW, stretches
from bayescirc.models.series.prepared import PreparedRecord

# The chain forgets its start long before this many readings, and no window reaches further.
_CONTEXT = 3 * WINDOW


@dataclass(frozen=True, eq=False)
class Recent:
    """The last readings in the order of time: a frame of their covariates, and ``angle``."""

    problem: PreparedRecord
    frame: pd.DataFrame

    @classmethod
    def of(
        cls, problem: PreparedRecord, rows: pd.DataFrame, is_lasting: np.ndarray, newest: int = 0
    ) -> Recent:
        """Keep the `newest` rows and some before, and any fault that reaches into those."""
        start = max(len(rows) - newest - _CONTEXT, 0)
        for first, end in stretches(is_lasting)[::-1]:
            if first - WINDOW < start < end + WINDOW:
                start = max(first - WINDOW, 0)
                break
        return cls(problem, rows.iloc[start:].reset_index(drop=True))

    def followed_by(
        self, angles: Angles, covariates: pd.DataFrame | None
    ) -> tuple[pd.DataFrame, Record]:
        """Return all the rows, the new ones last, and their record."""
        problem, old = self.problem, self.frame
        new = (
            pd.DataFrame(index=range(len(angles)))
            if covariates is None
            else covariates.reset_index(drop=True)
        )
        if problem.pair and FIRST_OF_PAIR not in new:
            raise InputError(
                'The fit is of two sensors. Read the new rows with minus="COLUMN" too.'
            )
        if problem.time is None:
            new = new.drop(columns="time", errors="ignore")
        else:
            if "time" in new and getattr(new["time"].dtype, "tz", None):
                zone = getattr(problem.time, "tz", None)
                new = new.assign(time=new["time"].dt.tz_convert(zone or new["time"].dt.tz))
            old = old[old["time"] < self._first_time(new)]
        rows = pd.concat(
            [old, new.assign(angle=problem.angles.from_radians(angles.radians))], ignore_index=True
        )
        time = None if problem.time is None else pd.Index(rows["time"])
        return rows, make_record(
            Angles(rows["angle"], problem.angles.unit), time, problem.record.typical
        )

    def _first_time(self, new: pd.DataFrame) -> Any:
        fitted = self.problem.time
        assert fitted is not None
        last = fitted[self.problem.record.rows[-1]]
        if "time" not in new:
            raise InputError("The fit has times, so new readings need them too. Give time=.")
        try:
            is_early = new["time"].min() <= last
        except TypeError as error:
            raise InputError(
                f"The new times must be like the fitted ones, such as {last}."
            ) from error
        if is_early:
            raise InputError(
                f"New readings must follow the fitted record, which ends at {last}, but these "
                f"start at {new['time'].min()}. Leave out the earlier ones, or fit them all."
            )
        return new["time"].min()
