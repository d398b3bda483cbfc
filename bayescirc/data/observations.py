"""Everything that a fit is given, row by row."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.data.angles import Angles
from bayescirc.data.points import columns_as_indexes, from_state, state_of, table_of_indexes


@dataclass(frozen=True, eq=False)
class Observations:
    """Points of any space, with whatever is known of each. All the parts have the same rows."""

    points: Any  # `Angles`, `Directions`, or other `Points`
    covariates: pd.DataFrame | None = None
    time: pd.Index | None = None
    sensor: pd.Categorical | None = None
    time_step: np.ndarray | None = None  # the sensors' readings that share one are simultaneous
    roles: Mapping[str, str] = field(default_factory=dict)  # the covariate that has each
    # The names of the columns that the parts came from, by which new rows are read.
    source: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Any, covariates: pd.DataFrame | None = None) -> Observations:
        """Take observations as they are, or points with their covariates."""
        return data if isinstance(data, Observations) else cls(data, covariates)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def is_missing(self) -> np.ndarray:
        """Mark the rows that have no point."""
        return self.points.table.iloc[:, 0].isna().to_numpy()

    @property
    def columns(self) -> pd.DataFrame:
        """The covariates, as a table that may have no columns."""
        return pd.DataFrame(index=self.points.index) if self.covariates is None else self.covariates

    def as_angles(self) -> Angles:
        """Return what a fit offers as its ``data``. Of directions in space, it is the azimuths."""
        return self.points if isinstance(self.points, Angles) else self.points.azimuths()

    def take(self, rows: np.ndarray) -> Observations:
        """Select rows by position."""
        by_row = {"time": self.time, "sensor": self.sensor, "time_step": self.time_step}
        parts: dict[str, Any] = {name: a[rows] for name, a in by_row.items() if a is not None}
        if self.covariates is not None:
            parts["covariates"] = self.covariates.iloc[rows]
        return replace(self, points=self.points.take(rows), **parts)

    def state(self) -> dict[str, Any]:
        """Return what a file must keep: JSON values, arrays and pandas indexes."""
        return {
            "points": state_of(self.points),
            "covariates": None if self.covariates is None else columns_as_indexes(self.covariates),
            "time": self.time,
            "sensor": None if self.sensor is None else pd.Index(self.sensor),
            "time_step": self.time_step,
            "roles": dict(self.roles),
            "source": dict(self.source),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Observations:
        """Invert `state`."""
        parts = state | {"points": from_state(state["points"])}
        if state["covariates"] is not None:
            parts["covariates"] = table_of_indexes(state["covariates"], parts["points"].index)
        if state["sensor"] is not None:
            parts["sensor"] = state["sensor"].array
        return cls(**parts)
