"""Directions in space, prepared for their models."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.data.directions import Directions
from bayescirc.laws.structure import MOST_MODES, Structure
from bayescirc.models.mixture.points import PointsProblem
from bayescirc.models.priors import Priors
from bayescirc.models.sphere.bingham import BinghamModes
from bayescirc.models.sphere.fisher import FisherModes
from bayescirc.models.sphere.kent import KentModes
from bayescirc.models.sphere.model import SphereModel
from bayescirc.models.sphere.space import Sphere

# So many places on a hemisphere are tried for the globe's pole.
_PLACES = 200


class SphereProblem(PointsProblem):
    """Directions in space, whose rows are unit vectors."""

    kind = "sphere"
    families = FisherModes, KentModes, BinghamModes
    most_modes = MOST_MODES
    default_share = 0.05  # rock often has a small set of joints

    def __init__(
        self, directions: Directions, priors: Priors, covariates: None = None, **settings: Any
    ) -> None:
        self.directions = directions
        self.notation = directions.notation
        self.axes = directions.axes
        self.space = Sphere(self.axes)
        super().__init__(directions, priors, **settings)

    @staticmethod
    def rows_of(points: Directions) -> Array:
        return points.vectors

    def model(self, name: str) -> SphereModel:
        return SphereModel(self, Structure.named(name, self.families))

    def as_given(self, drawn: Array) -> Array:
        return self.notation.columns(drawn)

    @property
    def observed(self) -> Array:
        return self.directions.table[[*self.notation.names]].to_numpy()[self.fitted]

    @cached_property
    def globe(self) -> Array:
        """Axes for the modes' longitudes and heights, with the poles far from any cluster."""
        turns = np.arange(_PLACES) * np.pi * (3 - 5**0.5)
        places = sphere.from_angles(turns, np.arcsin(np.linspace(0, 1, _PLACES)))
        # From the data's own axes, so that they turn with the data.
        own = np.linalg.eigh(self.subsample.T @ self.subsample)[1].T[::-1]
        places = places @ sphere.towards(own, self.subsample[0])
        crowding = ((places @ self.subsample.T) ** 8).sum(axis=1)
        pole = places[crowding.argmin()]
        return np.vstack([sphere.tangents(pole), pole])
