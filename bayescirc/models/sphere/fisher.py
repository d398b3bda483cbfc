"""Round modes on the sphere: the von Mises-Fisher law."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.data.notations import Notation
from bayescirc.laws import fisher
from bayescirc.models.base import Data
from bayescirc.models.mixture import ModeFamily
from bayescirc.models.parameters import DIRECTION, Beta, Direction, Parameter, Quantity, Values


@dataclass(frozen=True)
class FisherModes(ModeFamily):
    """Von Mises-Fisher modes, each placed by a longitude and a height on ``data["globe"]``.

    The mode of an axis has half its mass at each end.
    """

    relative_widths: ClassVar = {"longitude": 1.0, "height": 2.0}

    def suited_to(self, rows: Array, modes: int) -> Self:
        """Return the family in the form that suits some rows."""
        return self

    def turned(self, globe: Array) -> Array:
        """Turn a globe whose poles are far from the rows, if ``mu`` could lie there."""
        return globe

    def own_starts(self, rows: Array) -> list[Values]:
        """Return starting points, if guesses at round clusters would not do."""
        return []

    def quantities(self, notation: Notation, mode: int) -> dict[str, Quantity]:
        """Name the numbers that give a mode's place and shape."""
        return {
            name: kind.at("mu", mode, partial(notation.coordinate, i))
            for i, (name, kind) in enumerate(kinds_of_coordinates(notation).items())
        }

    def parameters(self, modes: int) -> list[Parameter]:
        """Declare a uniform longitude and a uniform height, which make a uniform direction."""
        return [Direction("longitude", length=modes), Beta("height", 1.0, 1.0, length=modes)]

    def derive(self, variables: dict[str, Any], data: Data, *, axial: bool) -> dict[str, Any]:
        longitude = variables["longitude"][..., None]
        height = variables["height"][..., None]
        globe = data["globe"]
        radius = 2 * xp.sqrt(height * (1 - height))
        mu = radius * (xp.cos(longitude) * globe[0] + xp.sin(longitude) * globe[1])
        mu = mu + (2 * height - 1) * globe[2]
        return {"mu": xp.concatenate([mu, -mu], axis=-2) if axial else mu}

    def underive(self, values: Values, data: Data) -> Values:
        x, y, z = np.moveaxis(values["mu"] @ data["globe"].T, -1, 0)
        return {"longitude": np.arctan2(y, x), "height": (z + 1) / 2}

    def encode(self, points: Array) -> Data:
        return {"vectors": np.ascontiguousarray(points.mT)}

    def log_density(self, values: dict[str, Any], kappa: Any, data: Data, is_widest: Any) -> Any:
        cosines = values["mu"] @ data["vectors"]
        near = fisher.logp(cosines, kappa[..., None])
        if not self.space.axes:
            return near
        return xp.log_sum([near, fisher.logp(-cosines, kappa[..., None])]) - math.log(2)

    def draw(self, values: Values, is_uniform: np.ndarray, rng: np.random.Generator) -> Array:
        kappa = np.where(is_uniform, fisher.FLAT, values["kappa"])
        noise = rng.random(kappa.shape), rng.normal(size=(*kappa.shape, 3))
        return fisher.from_noise(values["mu"], kappa, *noise)


def kinds_of_coordinates(notation: Notation) -> dict[str, Quantity]:
    """Return the quantity that each of a notation's coordinates is, by name."""
    kinds = [DIRECTION, Quantity(angular=True)] if len(notation.names) == 2 else [Quantity()] * 3
    return dict(zip(notation.names, kinds, strict=True))
