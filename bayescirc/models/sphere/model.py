"""The mixture of one or more modes on the sphere."""

from __future__ import annotations

from copy import copy
from functools import partial

import numpy as np

from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.laws.structure import Structure
from bayescirc.models import contamination
from bayescirc.models.base import Data, Model
from bayescirc.models.mixture import MixtureModel, Rules
from bayescirc.models.parameters import DIRECTION, Quantity, Values
from bayescirc.models.sphere.fisher import FisherModes
from bayescirc.models.sphere.prepared import PreparedSphere
from bayescirc.models.sphere.space import Sphere
from bayescirc.models.targets import Target


class SphereModel(MixtureModel):
    """Directions in space. ``mu`` is a unit vector for each mode."""

    # Reversed polarities share a dispersion, and joint sets are separate clusters.
    rules = Rules(
        min_kappa=2.0,
        grows_modes=False,
        pair_is_one_mode=True,
        valley_includes_anomalies=False,
        requires_valleys=True,
        relabels_by_shape=False,
    )
    problem: PreparedSphere

    def __init__(self, problem: PreparedSphere, structure: Structure) -> None:
        super().__init__(problem, structure.name)
        self.structure = structure
        self.family = FisherModes(Sphere(problem.axes))

    def named_targets(self) -> dict[str, Target]:
        uniform = "longitude and height make a mean direction that is uniform on the sphere"
        return {
            "longitude": Target("longitude", "direction", refusal=uniform),
            "height": Target("height", "share", refusal=uniform),
            **self.kappa_targets(),
            "mode_stick": Target(
                "mode_stick", "share", refusal="these shares make the modes' weights uniform"
            ),
            **contamination.TARGETS,
        }

    def data(self, rows: Array) -> Data:
        return self.family.encode(rows) | self.mixture_data() | {"globe": self.problem.globe}

    def location_quantities(self, mode: int) -> dict[str, Quantity]:
        notation = self.problem.notation
        is_angular = len(notation.names) == 2
        kinds = [DIRECTION, Quantity(angular=True)] if is_angular else [Quantity()] * 3
        return {
            name: kinds[i].at("mu", mode, partial(notation.coordinate, i))
            for i, name in enumerate(notation.names)
        }

    def collapses(self, values: Values, memberships: Array) -> bool:
        rows = self.problem.subsample
        if self.free_modes == 1:  # the two ends of an axial pair count as one mode
            memberships = memberships.sum(axis=0, keepdims=True)
        for own in memberships:
            is_other = sphere.between(rows, rows[own.argmax()], as_axes=True) > 1e-9
            if own @ is_other < 0.5 < own.max():
                return True
        return False

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        return self.draw(values, self.problem.n, rng)

    def replicate(self, values: Values, rng: np.random.Generator) -> SphereModel:
        problem = copy(self.problem)
        problem.n = len(problem.subsample)
        problem.rows = problem.subsample = self.draw(values, problem.n, rng)[0]
        return SphereModel(problem, self.structure)

    def smaller(self) -> list[Model]:
        return [SphereModel(self.problem, structure) for structure in self.structure.smaller()]
