"""Modes of two angles that may go together: the sine model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array
from bayescirc.laws import sine
from bayescirc.models.base import Data
from bayescirc.models.mixture import ModeFamily
from bayescirc.models.parameters import Beta, Direction, Normal, Parameter, Values


@dataclass(frozen=True)
class SineModes(ModeFamily):
    """Sine modes, each with one peak.

    ``kappa`` is the geometric mean of ``kappa1`` and ``kappa2``, ``ratio`` is ``kappa1 / kappa``,
    and ``coupling`` is ``lambda / kappa``, which for a very tight mode is the angles' correlation.
    """

    relative_widths: ClassVar = {"first_mean": 1.0, "second_mean": 1.0}

    def parameters(self, modes: int) -> list[Parameter]:
        return [
            Direction("first_mean", length=modes),
            Direction("second_mean", length=modes),
            Normal("log_ratio", 0.0, 1.5, length=modes),
            Beta("coupling_share", 1.0, 1.0, length=modes),
        ]

    def derive(self, variables: dict[str, Any], data: Data, *, axial: bool) -> dict[str, Any]:
        return {
            "mu": xp.stack([variables["first_mean"], variables["second_mean"]], axis=-1),
            "ratio": xp.exp(variables["log_ratio"]),
            "coupling": 2 * variables["coupling_share"] - 1,
        }

    def underive(self, values: Values, data: Data) -> Values:
        return {
            "first_mean": values["mu"][..., 0],
            "second_mean": values["mu"][..., 1],
            "log_ratio": np.log(values["ratio"]),
            "coupling_share": (values["coupling"] + 1) / 2,
        }

    def scaled(self, values: dict[str, Any]) -> dict[str, Any]:
        return dict(zip(("kappa1", "kappa2", "lambda"), _of(values, values["kappa"]), strict=True))

    def from_round(self, values: Values) -> Values:
        return values | {"ratio": np.ones_like(values["kappa"]), "coupling": 0 * values["kappa"]}

    def encode(self, points: Array) -> Data:
        return {"first": points[..., None, :, 0].copy(), "second": points[..., None, :, 1].copy()}

    def log_density(self, values: dict[str, Any], kappa: Any, data: Data, is_widest: Any) -> Any:
        mu = values["mu"]
        offsets = data["first"] - mu[..., :1], data["second"] - mu[..., 1:]
        return sine.logp(*offsets, *(each[..., None] for each in _of(values, kappa)))

    def draw(self, values: Values, is_uniform: np.ndarray, rng: np.random.Generator) -> Array:
        points = values["mu"] + sine.draw(*_of(values, values["kappa"]), rng)
        return np.where(is_uniform[..., None], rng.uniform(0, TWO_PI, points.shape), points)


def _of(values: dict[str, Any], kappa: Any) -> tuple[Any, Any, Any]:
    """Return kappa1, kappa2 and lambda of modes with a given `kappa`."""
    return kappa * values["ratio"], kappa / values["ratio"], kappa * values["coupling"]
