"""The model names: four kinds of contamination, over each family and shape of reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product, starmap
from numbers import Integral
from typing import Any

import numpy as np

from bayescirc.core.errors import InputError
from bayescirc.laws import FAMILIES

LABELS = ("regular", "mild", "gross")
# The values that switch a part of the law off.
ABSENT = {"delta_u": 0.0, "delta_c": 0.0, "eta": 1.0}


@dataclass(frozen=True)
class Structure:
    """A reference, and the kinds of anomaly that go with it."""

    family: Any  # a circular `Family`, or the class of the modes of another space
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
    def named(cls, name: str, families: Sequence[Any] = FAMILIES) -> Structure:
        """Return the structure of one of some `families` that has this `name`."""
        *words, plain = name.split()
        shape = words[0] if words else ""
        if shape == "axial":
            modes = 2
        elif "-" in shape:
            modes = int(shape.removesuffix("-mode"))
        else:
            modes = 1
        structure = get_structure(plain, families)
        return replace(structure, skew=shape == "skewed", modes=modes, axial=shape == "axial")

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


def structures_of(families: Sequence[Any]) -> dict[str, Structure]:
    """Give each family its four kinds of contamination, by name."""
    kinds = product(families, (False, True), (False, True))
    return {structure.name: structure for structure in starmap(Structure, kinds)}


STRUCTURES = structures_of(FAMILIES)
PAPER_MODELS = ("WN", "uWN", "cWN", "cuWN", "VM", "uVM", "cVM", "cuVM")
MOST_MODES = 6
_AUTO_MODES = (1, 2, 3, 4)
_AUTO = ("VM", "uVM", "cVM", "cuVM")


def get_structure(name: Any, families: Sequence[Any] = FAMILIES) -> Structure:
    """Look up a plain model name, such as "cuVM"."""
    known = STRUCTURES if families is FAMILIES else structures_of(families)
    if not isinstance(name, str) or name not in known:
        raise InputError(f"Unknown model {name!r}. Choose from {', '.join(known)}.")
    return known[name]


def get_structures(
    names: Any,
    modes: Any = 1,
    skew: Any = False,
    families: Sequence[Any] = FAMILIES,
    most_modes: int = MOST_MODES,
) -> tuple[Structure, ...]:
    """Check one name, a list of names or ``"auto"``, and give each the shapes asked for."""
    if isinstance(names, str) or not hasattr(names, "__iter__"):
        names = _AUTO if names == "auto" else [names]
    plain = tuple(dict.fromkeys(get_structure(name, families) for name in names))
    if not plain:
        known = ", ".join(structures_of(families))
        raise InputError(f"The list of models is empty. Choose from {known}.")
    is_count = (
        isinstance(modes, Integral)
        and not isinstance(modes, bool)
        and 1 <= int(modes) <= most_modes
    )
    if not is_count and modes not in ("auto", "axial"):
        raise InputError(
            f'modes must be a number from 1 to {most_modes}, "axial" or "auto", not {modes!r}.'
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
