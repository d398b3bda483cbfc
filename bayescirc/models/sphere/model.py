"""The mixture of one or more modes on the sphere."""

from __future__ import annotations

from typing import Any

from bayescirc.core.circle import Array
from bayescirc.laws.structure import Structure
from bayescirc.models.base import Data
from bayescirc.models.mixture import Rules
from bayescirc.models.mixture.points import PointsModel
from bayescirc.models.parameters import Quantity, Values
from bayescirc.models.sphere.fisher import FisherModes
from bayescirc.models.targets import Target

# Beyond this ovalness, a cluster has all but become a band.
_MOST_OVAL = 0.9999


class SphereModel(PointsModel):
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
    family: FisherModes

    def __init__(self, problem: Any, structure: Structure) -> None:
        super().__init__(problem, structure)
        self.family = self.family.suited_to(problem.subsample, structure.modes)

    def named_targets(self) -> dict[str, Target]:
        uniform = "longitude and height make a mean direction that is uniform on the sphere"
        return {
            "longitude": Target("longitude", "direction", refusal=uniform),
            "height": Target("height", "share", refusal=uniform),
            **super().named_targets(),
        }

    def data(self, rows: Array) -> Data:
        globe = self.family.turned(self.problem.globe)
        return self.family.encode(rows) | self.mixture_data() | {"globe": globe}

    def location_quantities(self, mode: int) -> dict[str, Quantity]:
        return self.family.quantities(self.problem.notation, mode)

    def best_seedings(self) -> list[Values]:
        return self.family.own_starts(self.problem.subsample) or super().best_seedings()

    def boundary(self, values: Values) -> str:
        edges = [super().boundary(values)]
        if "ovalness" in values and values["ovalness"].max() > _MOST_OVAL:
            edges.append("ovalness = 1")
        return " and ".join(filter(None, edges))
