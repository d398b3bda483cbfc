"""Axes in an oval or a girdle: Bingham's law."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError
from bayescirc.core.messages import either, option
from bayescirc.data.notations import Notation, notation_of
from bayescirc.laws import bingham
from bayescirc.models.base import Data
from bayescirc.models.parameters import POSITIVE, Quantity, Values, point
from bayescirc.models.sphere.fisher import kinds_of_coordinates
from bayescirc.models.sphere.oval import OvalModes

# A girdle is started from the rows within each of these quantiles of the distance from it.
_KEPT_SHARES = 1.0, 0.7
_MEDIAN_SQUARE = 0.455  # of a standard normal


@dataclass(frozen=True)
class BinghamModes(OvalModes):
    """Bingham modes. ``mu`` is a cluster's centre, or else the pole of a lone girdle.

    ``kappa1`` and ``kappa2`` are the falls in log-density from the densest axis to the thinnest,
    and to the one between. The thinnest, from ``thinness``, is the fold axis of bedding.
    """

    name = "Bingham"
    is_girdle: bool = False

    def suited_to(self, rows: Array, modes: int) -> Self:
        if not self.space.axes:
            raise InputError(
                "Bingham's law is of axes. If opposite directions are the same, give ",
                either("axes=True", "--axes"),
                "; otherwise use ",
                option("model", "uKent"),
                ".",
            )
        least, middle, most = np.linalg.eigvalsh(rows.T @ rows)
        return replace(self, is_girdle=bool(modes == 1 and middle - least > (most - middle) / 2))

    def turned(self, globe: Array) -> Array:
        return np.roll(globe, 1, axis=0) if self.is_girdle else globe

    def own_starts(self, rows: Array) -> list[Values]:
        if not self.is_girdle:
            return []
        starts = []
        for share in _KEPT_SHARES:
            kept = rows
            for _ in range(5):
                pole = np.linalg.eigh(kept.T @ kept)[1][:, 0]
                squares = np.square(rows @ pole)
                kept = rows[squares <= np.quantile(squares, share)]
            kappa = _MEDIAN_SQUARE / (2 * np.median(squares) + 1e-12)
            starts.append(super().from_round(point(mu=[pole], kappa=[kappa], weight=[1.0])))
        return starts

    def from_round(self, values: Values) -> Values:
        return super().from_round(values) | {"kappa": values["kappa"] / 2}

    def scaled(self, values: dict[str, Any]) -> dict[str, Any]:
        kappa, ovalness, mu = values["kappa"], values["ovalness"], values["mu"]
        along_mu = mu[..., :, None] * mu[..., None, :]
        return {
            "kappa1": kappa * (1 + ovalness),
            "kappa2": kappa * (2 * ovalness if self.is_girdle else 1 - ovalness),
            "thinness": (along_mu if self.is_girdle else -along_mu) - values["form"],
        }

    def quantities(self, notation: Notation, mode: int) -> dict[str, Quantity]:
        found = {} if self.is_girdle else super().quantities(notation, mode)
        of_lines = notation_of_lines(notation)
        for i, (name, kind) in enumerate(kinds_of_coordinates(of_lines).items()):
            found[f"axis_{name}"] = kind.at("thinness", mode, partial(_coordinate, of_lines, i))
        return found | {name: POSITIVE.at(name, mode) for name in ("kappa1", "kappa2")}

    def log_density(self, values: dict[str, Any], kappa: Any, data: Data, is_widest: Any) -> Any:
        cosines, stretch = values["mu"] @ data["vectors"], self.stretch(values, data)
        shape = kappa[..., None], values["ovalness"][..., None]
        return bingham.logp(cosines, stretch, *shape, is_girdle=self.is_girdle)

    def draw_upright(self, kappa: Array, ovalness: Array, rng: np.random.Generator) -> Array:
        return bingham.draw(kappa, ovalness, rng, is_girdle=self.is_girdle)


def notation_of_lines(notation: Notation) -> Notation:
    """Return the notation for a line among some directions. Among planes, it has a trend."""
    return notation_of(("trend", "plunge")) if notation.is_plane else notation


def thinnest_axes(thinness: Array) -> Array:
    """Return the axis of least density in each draw, all at one end, which points down."""
    axes = np.linalg.eigh(np.nan_to_num(thinness))[1][..., 2]
    common = np.linalg.eigh(np.einsum("d...i,d...j->...ij", axes, axes))[1][..., 2]
    axes = sphere.towards(axes, sphere.towards(common, np.eye(3)[2]))
    return axes + 0 * thinness[..., 0]  # a draw of NaN stays so


def _coordinate(notation: Notation, position: int, thinness: Array) -> Array:
    return notation.coordinate(position, thinnest_axes(thinness))
