"""The model names: four kinds of contamination, over each family and shape of reference."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from bayescirc.core.errors import InputError
from bayescirc.laws import FAMILIES, Family

LABELS = ("regular", "mild", "gross")
# The values that switch a part of the law off.
ABSENT = {"delta_u": 0.0, "delta_c": 0.0, "eta": 1.0}


@dataclass(frozen=True)
class Structure:
    """A reference, and the kinds of anomaly that go with it."""

    family: Family
    mild: bool
    gross: bool
    skew: bool = False
    modes: int = 1
    axial: bool = False  # two modes, tied opposite each other

    @property
    def name(self) -> str:
        shape = "axial " if self.axial else f"{self.modes}-mode " * (self.modes > 1)
        return "skewed " * self.skew + shape + "c" * self.mild + "u" * self.gross + self.family.name

    @classmethod
    def named(cls, name: str) -> Structure:
        *words, plain = name.split()
        shape = words[0] if words else ""
        modes = 2 if shape == "axial" else int(shape.removesuffix("-mode")) if "-" in shape else 1
        return replace(
            get_structure(plain), skew=shape == "skewed", modes=modes, axial=shape == "axial"
        )

    @property
    def can_collapse(self) -> bool:
        """Whether the reference could shrink onto one value, and leave the rest to others."""
        return self.mild or self.gross or self.modes > 1 or self.family.has_heavy_tails

    @property
    def parameters(self) -> tuple[str, ...]:
        return (
            "mu",
            "kappa",
            *["skew"] * self.skew,
            *["delta_u"] * self.gross,
            *["delta_c", "eta"] * self.mild,
        )

    def variant(self, *, mild: bool, gross: bool) -> Structure:
        return replace(self, mild=mild, gross=gross)

    def smaller(self) -> list[Structure]:
        """List the structures that are limits of this one, simplest first."""
        count = self.gross + 2 * self.mild
        return [self.variant(mild=index == 2, gross=index == 1) for index in range(count)]


STRUCTURES = {
    structure.name: structure
    for family in FAMILIES
    for mild in (False, True)
    for structure in (Structure(family, mild, False), Structure(family, mild, True))
}
PAPER_MODELS = ("WN", "uWN", "cWN", "cuWN", "VM", "uVM", "cVM", "cuVM")
MOST_MODES = 6
_AUTO_MODES = (1, 2, 3, 4)
_AUTO = ("VM", "uVM", "cVM", "cuVM")


def get_structure(name: Any) -> Structure:
    if not isinstance(name, str) or name not in STRUCTURES:
        raise InputError(f"Unknown model {name!r}. Choose from {', '.join(STRUCTURES)}.")
    return STRUCTURES[name]


def get_structures(names: Any, modes: Any = 1, skew: Any = False) -> tuple[Structure, ...]:
    """Check one name, a list of names or ``"auto"``, and give each the shapes asked for."""
    if isinstance(names, str) or not hasattr(names, "__iter__"):
        names = _AUTO if names == "auto" else [names]
    plain = tuple(dict.fromkeys(map(get_structure, names)))
    if not plain:
        raise InputError(f"The list of models is empty. Choose from {', '.join(STRUCTURES)}.")
    is_count = (
        isinstance(modes, Integral)
        and not isinstance(modes, bool)
        and 1 <= int(modes) <= MOST_MODES
    )
    if not is_count and modes not in ("auto", "axial"):
        raise InputError(
            f'modes must be a number from 1 to {MOST_MODES}, "axial" or "auto", not {modes!r}.'
        )
    if not isinstance(skew, bool | np.bool_) and skew != "auto":
        raise InputError(f'skew must be False, True or "auto", not {skew!r}.')
    if skew and modes != 1:
        raise InputError(
            "Skew is not offered with several modes. Leave skew out: a further mode can follow a "
            "lopsided peak. For one mode, leave modes out."
        )
    counts = _AUTO_MODES if modes == "auto" else [2 if modes == "axial" else int(modes)]
    return tuple(
        replace(structure, skew=bool(skewed), modes=count, axial=modes == "axial")
        for count in counts
        for skewed in ((False, True) if skew == "auto" else [skew])
        for structure in plain
    )
