"""The mixture of several modes on the circle."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array, positive, signed
from bayescirc.laws import VON_MISES, Family
from bayescirc.laws.cells import Cells
from bayescirc.laws.contaminated import UNIFORM
from bayescirc.models import contamination
from bayescirc.models.base import Data
from bayescirc.models.mixture import MixtureModel, ModeFamily, Rules, Space, name_of
from bayescirc.models.mixture.interface import PATH_STEPS
from bayescirc.models.parameters import DIRECTION, Direction, Parameter, Quantity, Values
from bayescirc.models.sample.model import SampleModel
from bayescirc.models.targets import Target


@dataclass(frozen=True)
class Circle(Space):
    """The circle, whose points are angles in radians."""

    dimensions = 1
    log_uniform = UNIFORM
    points_are_called = "angles"

    def to_vectors(self, points: Array) -> Array:
        return np.stack([np.cos(points), np.sin(points)], axis=-1)

    def from_vectors(self, vectors: Array) -> Array:
        return np.arctan2(vectors[..., 1], vectors[..., 0])

    def log_round_density(self, cosines: Array, kappa: Array) -> Array:
        return VON_MISES.logp(0.0, kappa) + kappa * (cosines - 1)

    def paths(self, centres: Array) -> Array:
        """Return the arc from each mode to the next, all the way round."""
        peaks = np.sort(signed(centres))
        gaps = np.diff(peaks, append=peaks[:, :1] + TWO_PI)
        return peaks[..., None] + gaps[..., None] * PATH_STEPS


@dataclass(frozen=True)
class CircularModes(ModeFamily):
    """Any of the reference laws, averaged over each angle's rounding cell."""

    law: Family
    relative_widths: ClassVar = {"direction": 1.0}

    def parameters(self, modes: int) -> list[Parameter]:
        return [Direction("direction", length=modes)]

    def derive(self, variables: dict[str, Any], data: Data, *, axial: bool) -> dict[str, Any]:
        mu = variables["direction"]
        return {"mu": xp.concatenate([mu, mu + np.pi], axis=-1) if axial else mu}

    def underive(self, values: Values, data: Data) -> Values:
        return {"direction": values["mu"]}

    def encode(self, points: Array) -> Data:
        return {"angles": points, "cells": Cells()}

    def log_density(self, values: dict[str, Any], kappa: Any, data: Data, is_widest: Any) -> Any:
        offsets = data["angles"][..., None, :] - values["mu"][..., None]
        if getattr(is_widest, "ndim", 0):  # one for each draw
            is_widest = is_widest[..., None]
        return data["cells"].mean(self.law.logp, offsets, kappa[..., None], to_the_tails=is_widest)

    def draw(self, values: Values, is_uniform: np.ndarray, rng: np.random.Generator) -> Array:
        near = values["mu"] + self.law.draw(rng, values["kappa"])
        return positive(np.where(is_uniform, rng.uniform(0, TWO_PI, is_uniform.shape), near))


class ModesModel(MixtureModel, SampleModel):
    """A sample of angles whose reference has several modes."""

    # Peaks of activity often overlap, so a missing valley is weighed by `SampleProblem`.
    rules = Rules(
        min_kappa=0.5,
        grows_modes=True,
        pair_is_one_mode=False,
        valley_includes_anomalies=True,
        requires_valleys=False,
        relabels_by_shape=True,
    )

    @cached_property
    def family(self) -> CircularModes:  # type: ignore[override]
        """The law of each mode."""
        return CircularModes(Circle(), self.structure.family)

    @property
    def has_rival_counts(self) -> bool:  # type: ignore[override]
        return min(self.problem.mode_counts, default=np.inf) < self.structure.modes

    def named_targets(self) -> dict[str, Target]:
        targets = {}
        for mode in range(self.placed_modes):
            targets[name_of("mu", mode)] = Target("direction", "direction", mode, angular=True)
        targets |= self.kappa_targets()
        for mode in range(1, self.structure.modes):
            targets[name_of("kappa", mode)] = Target("log_kappa", "exp", mode, self.min_kappa)
        spare = 1.0 - self.min_share * self.structure.modes
        targets["weight"] = Target("mode_stick", "share", 0, self.min_share, spare)
        return targets | contamination.TARGETS

    def data(self, rows: Array) -> Data:
        return super().data(rows) | self.mixture_data()

    def location_quantities(self, mode: int) -> dict[str, Quantity]:
        return {"mu": DIRECTION.at("mu", mode)}

    def collapses(self, values: Values, memberships: Array) -> bool:
        return any(map(self.sample.covers_one_value, values["mu"][0], values["kappa"][0]))
