"""The model names: four kinds of contamination, over each family and shape of reference."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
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
        """The model's name, such as "cuVM", "skewed uWN" or "2-mode VM"."""
        prefix = "skewed " if self.skew else ""
        if self.axial:
            prefix += "axial "
        elif self.modes > 1:
            prefix += f"{self.modes}-mode "
        if self.mild:
            prefix += "c"
        if self.gross:
            prefix += "u"
        return prefix + self.family.name

    @classmethod
    def named(cls, name: str) -> Structure:
        """Return the structure that has this `name`."""
        *words, plain = name.split()
        shape = words[0] if words else ""
        if shape == "axial":
            modes = 2
        elif "-" in shape:
            modes = int(shape.removesuffix("-mode"))
        else:
            modes = 1
        return replace(
            get_structure(plain), skew=shape == "skewed", modes=modes, axial=shape == "axial"
        )

    @property
    def can_collapse(self) -> bool:
        """Whether the reference could shrink onto one value, and leave the rest to others."""
        return self.mild or self.gross or self.modes > 1 or self.family.has_heavy_tails

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the law's parameters."""
        names = ["mu", "kappa"]
        if self.skew:
            names.append("skew")
        if self.gross:
            names.append("delta_u")
        if self.mild:
            names += ["delta_c", "eta"]
        return tuple(names)

    def variant(self, *, mild: bool, gross: bool) -> Structure:
        """Return the same reference with other kinds of anomaly."""
        return replace(self, mild=mild, gross=gross)

    def smaller(self) -> list[Structure]:
        """List the structures that are limits of this one, simplest first."""
        plain = self.variant(mild=False, gross=False)
        only_gross = self.variant(mild=False, gross=True)
        only_mild = self.variant(mild=True, gross=False)
        if self.mild and self.gross:
            return [plain, only_gross, only_mild]
        if self.mild:
            return [plain, only_gross]  # a mild component tends to the uniform as eta grows
        if self.gross:
            return [plain]
        return []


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
    """Look up a plain model name, such as "cuVM"."""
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
    counts: tuple[int, ...]
    if modes == "auto":
        counts = _AUTO_MODES
    elif modes == "axial":
        counts = (2,)
    else:
        counts = (int(modes),)
    skews = (False, True) if skew == "auto" else (bool(skew),)
    return tuple(
        replace(structure, skew=skewed, modes=count, axial=modes == "axial")
        for count, skewed, structure in product(counts, skews, plain)
    )
