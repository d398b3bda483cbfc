"""Several modes, of which the first points in a known direction. It serves for its evidence."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.models.base import Data, Model
from bayescirc.models.mixture.model import ModeSymmetry
from bayescirc.models.mixture.relabelling import reordered
from bayescirc.models.parameters import Parameter, Quantity, Values
from bayescirc.models.sample.modes import ModesModel
from bayescirc.models.sample.prepared import PreparedSample
from bayescirc.models.targets import Target
from bayescirc.models.traits import Symmetry


class Towards(ModesModel):
    """A mixture whose first mode is held at the problem's known ``mu``.

    `free` is the same model without that constraint.
    """

    def __init__(self, problem: PreparedSample, free: ModesModel) -> None:
        super().__init__(problem, free.structure)
        self.free = free

    @cached_property
    def symmetry(self) -> Symmetry:  # type: ignore[override]
        return ModeSymmetry(self, pinned=1)

    def parameters(self) -> list[Parameter]:
        direction, *others = super().parameters()
        return [replace(direction, length=direction.shape[0] - 1), *others]

    def named_targets(self) -> dict[str, Target]:
        """Name the targets that are not of one mode, whose priors the known direction replaces."""
        return {n: t for n, t in super().named_targets().items() if t.position is None}

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        mu = xp.zeros_like(variables["log_kappa"][..., :1]) + data["known_mu"]
        if "direction" in variables:
            mu = xp.concatenate([mu, variables["direction"]], axis=-1)
        return super().derive(variables | {"direction": mu}, data)

    def underive(self, values: Values) -> Values:
        variables = super().underive(values)
        return variables | {"direction": variables["direction"][:, 1:]}

    def values(self, x: Array) -> Values:
        return self.unsorted_values(x)

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        """Yield the free fit with each mode in turn as the known one.

        Each comes again with that mode all but flat, in case none fits.
        """
        values = self.free.off_the_edges(maximum(self.free))
        order = np.arange(self.structure.modes)
        for first in order:
            start = reordered(values, np.roll(order, -first)[None])
            yield start
            yield start | {"kappa": np.where(order, start["kappa"], 1.0)}

    def smaller(self) -> list[Model]:
        return []

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        held = ["mu", "mu[1]"] if self.structure.axial else ["mu"]
        return {
            n: quantity._replace(is_held=n in held) for n, quantity in self.free.reported.items()
        }
