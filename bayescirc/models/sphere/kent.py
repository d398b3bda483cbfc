"""Oval modes on the sphere: Kent's law."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.data.notations import Notation
from bayescirc.laws import kent
from bayescirc.models.base import Data
from bayescirc.models.parameters import POSITIVE, SHARE, Quantity
from bayescirc.models.sphere.oval import OvalModes


@dataclass(frozen=True)
class KentModes(OvalModes):
    """Kent modes. The mode of an axis has half its mass at each end."""

    name = "Kent"

    def scaled(self, values: dict[str, Any]) -> dict[str, Any]:
        return {"beta": values["kappa"] * values["ovalness"] / 2}

    def quantities(self, notation: Notation, mode: int) -> dict[str, Quantity]:
        shape = {"beta": POSITIVE.at("beta", mode), "ovalness": SHARE.at("ovalness", mode)}
        return super().quantities(notation, mode) | shape

    def log_density(self, values: dict[str, Any], kappa: Any, data: Data, is_widest: Any) -> Any:
        cosines, kappa = values["mu"] @ data["vectors"], kappa[..., None]
        near = kent.logp(cosines, self.stretch(values, data), kappa, values["ovalness"][..., None])
        if not self.space.axes:
            return near
        return xp.log_sum([near, near - 2 * kappa * cosines]) - math.log(2)

    def draw_upright(self, kappa: Array, ovalness: Array, rng: np.random.Generator) -> Array:
        return kent.draw(kappa, ovalness, rng)
