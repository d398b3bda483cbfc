"""What the modes that are longer one way than the other have in common."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescirc.core import sphere, xp
from bayescirc.core.circle import Array
from bayescirc.laws import fisher
from bayescirc.models.base import Data
from bayescirc.models.parameters import Normal, Parameter, Values
from bayescirc.models.sphere.fisher import FisherModes

_STRETCHES = "stretch_straight", "stretch_diagonal"


@dataclass(frozen=True)
class OvalModes(FisherModes):
    """Modes with an ``ovalness`` from 0 to 1, and a ``form``.

    That is the matrix ``ovalness (major major' - minor minor')``. Its two free numbers, along the
    globe's axes and diagonally, pass smoothly through a round mode, which has no major axis.
    """

    @abstractmethod
    def draw_upright(self, kappa: Array, ovalness: Array, rng: np.random.Generator) -> Array:
        """Draw vectors, as their components along the major axis, the minor one and ``mu``."""

    def parameters(self, modes: int) -> list[Parameter]:
        """Add two normal stretches, which make every bearing of the major axis as likely."""
        stretches = [Normal(name, 0.0, 1.0, length=modes) for name in _STRETCHES]
        return [*super().parameters(modes), *stretches]

    def derive(self, variables: dict[str, Any], data: Data, *, axial: bool) -> dict[str, Any]:
        straight, diagonal = (variables[name][..., None, None] for name in _STRETCHES)
        size = xp.sqrt(xp.square(straight) + xp.square(diagonal) + 1e-24)
        along, across = _patterns(variables, data["globe"])
        form = xp.tanh(size) / size * (straight * along + diagonal * across)
        ovalness = xp.tanh(size)[..., 0, 0]
        if axial:
            form = xp.concatenate([form, form], axis=-3)
            ovalness = xp.concatenate([ovalness, ovalness], axis=-1)
        return super().derive(variables, data, axial=axial) | {"form": form, "ovalness": ovalness}

    def underive(self, values: Values, data: Data) -> Values:
        variables = super().underive(values, data)
        patterns = np.array(_patterns(variables, data["globe"]))
        parts = (values["form"] * patterns).sum(axis=(-2, -1)) / 2
        ovalness = np.hypot(*parts).clip(1e-12)
        stretches = parts / ovalness * np.arctanh(ovalness.clip(max=1 - 1e-15))
        return variables | dict(zip(_STRETCHES, stretches, strict=True))

    def from_round(self, values: Values) -> Values:
        shape = values["kappa"].shape
        return values | {"form": np.zeros((*shape, 3, 3)), "ovalness": np.zeros(shape)}

    def stretch(self, values: dict[str, Any], data: Data) -> Any:
        """Return ``x' form x`` for each mode and row."""
        vectors = data["vectors"][..., None, :, :]
        return (vectors * (values["form"] @ vectors)).sum(axis=-2)

    def draw(self, values: Values, is_uniform: np.ndarray, rng: np.random.Generator) -> Array:
        kappa, mu = np.where(is_uniform, fisher.FLAT, values["kappa"]), values["mu"]
        # Less mu mu', the largest axis is across mu even for a round mode.
        major = np.linalg.eigh(values["form"] - 2 * _outer(mu, mu))[1][..., 2]
        return sphere.in_frame(self.draw_upright(kappa, values["ovalness"], rng), major, mu)


def _patterns(variables: dict[str, Any], globe: Any) -> tuple[Any, Any]:
    """Return the forms of a mode that is stretched east and west, and of a diagonal one."""
    longitude, height = variables["longitude"][..., None], variables["height"][..., None]
    outward = xp.cos(longitude) * globe[0] + xp.sin(longitude) * globe[1]
    east = xp.cos(longitude) * globe[1] - xp.sin(longitude) * globe[0]
    north = 2 * xp.sqrt(height * (1 - height)) * globe[2] - (2 * height - 1) * outward
    return _outer(east, east) - _outer(north, north), _outer(east, north) + _outer(north, east)


def _outer(first: Any, second: Any) -> Any:
    return first[..., :, None] * second[..., None, :]
