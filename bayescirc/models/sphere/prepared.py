"""Directions in space, prepared for their models."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError
from bayescirc.data.directions import Directions
from bayescirc.data.sample import MIN_ANGLES
from bayescirc.models.base import Problem
from bayescirc.models.priors import Priors

# Modes are sought and measured on so many rows, which trades precision for speed.
_SUBSAMPLE_SIZE = 1000
# So many places on a hemisphere are tried for the globe's pole.
_PLACES = 200


class PreparedSphere(Problem):
    """Directions in space, whose rows are unit vectors."""

    rows: Array = None  # type: ignore[assignment]  # an attribute, which a replicate replaces
    overlapping = ()  # every count of modes needs its valleys

    def __init__(
        self,
        directions: Directions,
        priors: Priors,
        covariates: None = None,
        *,
        least_share: float = 0.0,
        mode_counts: Sequence[int] = (),
    ) -> None:
        super().__init__(directions, priors)
        self.directions = directions
        self.notation = directions.notation
        self.axes = directions.axes
        self.least_share = least_share
        self.mode_counts = list(mode_counts)
        self.rows = directions.vectors[self.fitted]
        if self.n < MIN_ANGLES:
            raise InputError(f"Only {self.n} rows have a direction, and a fit needs {MIN_ANGLES}.")
        if sphere.between(self.rows, self.rows[0], as_axes=self.axes).max() < 1e-9:
            raise InputError("All the directions are the same. Check the columns.")

    def settings(self) -> dict[str, Any]:
        return {"least_share": self.least_share, "mode_counts": self.mode_counts}

    def as_given(self, drawn: Array) -> Array:
        return self.notation.columns(drawn)

    @property
    def observed(self) -> Array:
        return self.directions.table[[*self.notation.names]].to_numpy()[self.fitted]

    @cached_property
    def subsample(self) -> Array:
        """The rows among which modes are sought: all, or a fixed random choice of them."""
        if self.n <= _SUBSAMPLE_SIZE:
            return self.rows
        return self.rows[np.random.default_rng(0).choice(self.n, _SUBSAMPLE_SIZE, replace=False)]

    @property
    def counted_rows(self) -> tuple[Array, Array]:
        """The rows by which the modes' shares are measured, and how many each stands for."""
        return self.subsample, np.ones(len(self.subsample))

    @property
    def spread(self) -> float:
        """The median distance of the directions from their mean."""
        mean = sphere.unit(self.subsample.sum(axis=0))
        return float(np.median(sphere.between(self.subsample, mean, as_axes=self.axes)))

    @cached_property
    def globe(self) -> Array:
        """Axes for the modes' longitudes and heights, with the poles far from any cluster."""
        turns = np.arange(_PLACES) * np.pi * (3 - 5**0.5)
        places = sphere.from_angles(turns, np.arcsin(np.linspace(0, 1, _PLACES)))
        # From the data's own axes, so that they turn with the data.
        own = np.linalg.eigh(self.subsample.T @ self.subsample)[1].T[::-1]
        places = places @ sphere.towards(own, self.subsample[0])
        pole = places[((places @ self.subsample.T) ** 8).sum(axis=1).argmin()]
        return np.vstack([sphere.tangents(pole), pole])
