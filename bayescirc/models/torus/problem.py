"""Pairs of angles, and their mixtures."""

from __future__ import annotations

from functools import partial

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, first_angle
from bayescirc.data.pairs import AnglePairs
from bayescirc.laws.structure import Structure
from bayescirc.models.base import Data
from bayescirc.models.mixture import Rules
from bayescirc.models.mixture.points import PointsModel, PointsProblem
from bayescirc.models.parameters import DIRECTION, POSITIVE, Quantity
from bayescirc.models.torus.sine import SineModes
from bayescirc.models.torus.space import Torus

_MOST_MODES = 12


class TorusModel(PointsModel):
    """Pairs of angles. ``mu`` has two angles for each mode."""

    # One basin of a protein's backbone takes several modes, with no valley between them.
    rules = Rules(
        min_kappa=1.0,
        grows_modes=False,
        pair_is_one_mode=False,
        valley_includes_anomalies=False,
        requires_valleys=False,
        relabels_by_shape=True,
    )

    def data(self, rows: Array) -> Data:
        return self.family.encode(rows) | self.mixture_data()

    def location_quantities(self, mode: int) -> dict[str, Quantity]:
        means = {f"mu{i + 1}": partial(np.take, indices=i, axis=-1) for i in range(2)}
        return {
            **{name: DIRECTION.at("mu", mode, pick) for name, pick in means.items()},
            **{name: POSITIVE.at(name, mode) for name in ("kappa1", "kappa2")},
            "lambda": Quantity().at("lambda", mode),
            "coupling": Quantity(low=-1.0, high=1.0).at("coupling", mode),
        }


class TorusProblem(PointsProblem):
    """Pairs of angles, whose rows are two radians each."""

    kind = "torus"
    families = (SineModes,)
    most_modes = _MOST_MODES
    default_share = 0.01
    overlapping = range(_MOST_MODES + 1)
    space = Torus()

    @staticmethod
    def rows_of(points: AnglePairs) -> Array:
        return points.radians

    def model(self, name: str) -> TorusModel:
        return TorusModel(self, Structure.named(name, self.families))

    @property
    def observed(self) -> Array:
        return self.points.table.to_numpy()[self.fitted]

    def as_given(self, drawn: Array) -> Array:
        low = np.array([first_angle(own) for own in self.rows.T])
        return self.points.from_radians(low + (drawn - low) % TWO_PI)
