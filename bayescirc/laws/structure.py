"""The model names: four contamination structures over each family."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from bayescirc.core.errors import InputError
from bayescirc.laws import FAMILIES, Family

LABELS = ("regular", "mild", "gross")
# The values that switch a part of the law off.
ABSENT = {"delta_u": 0.0, "delta_c": 0.0, "eta": 1.0}


@dataclass(frozen=True)
class Structure:
    """A reference family, and the kinds of anomaly that go with it."""

    family: Family
    mild: bool
    gross: bool

    @property
    def name(self) -> str:
        return "c" * self.mild + "u" * self.gross + self.family.name

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("mu", "kappa", *["delta_u"] * self.gross, *["delta_c", "eta"] * self.mild)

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
_AUTO = ("VM", "uVM", "cVM", "cuVM")


def get_structure(name: Any) -> Structure:
    if not isinstance(name, str) or name not in STRUCTURES:
        raise InputError(f"Unknown model {name!r}. Choose from {', '.join(STRUCTURES)}.")
    return STRUCTURES[name]


def model_names(names: Any) -> tuple[str, ...]:
    """Check one name, a list of names or ``"auto"``."""
    if isinstance(names, str) or not hasattr(names, "__iter__"):
        names = _AUTO if names == "auto" else [names]
    checked = tuple(dict.fromkeys(get_structure(name).name for name in names))
    if not checked:
        raise InputError(f"The list of models is empty. Choose from {', '.join(STRUCTURES)}.")
    return checked
