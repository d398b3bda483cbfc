"""The model names: four contamination structures over each family."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from bayescirc.core.errors import InputError
from bayescirc.laws import FAMILIES, Family

# The order of the last axis of every `theta` array, and the values that switch a component off.
PARAMETERS = ("mu", "kappa", "delta_u", "delta_c", "eta")
ABSENT = {"delta_u": 0.0, "delta_c": 0.0, "eta": 1.0}
LABELS = ("regular", "mild", "gross")


@dataclass(frozen=True)
class Model:
    family: Family
    mild: bool
    gross: bool

    @property
    def name(self) -> str:
        return "c" * self.mild + "u" * self.gross + self.family.name

    @property
    def has(self) -> tuple[bool, ...]:
        """Which of `PARAMETERS` the model has."""
        return True, True, self.gross, self.mild, self.mild

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for name, has in zip(PARAMETERS, self.has, strict=True) if has)

    def n_free(self, mu_is_fixed: bool) -> int:
        return sum(self.has) - mu_is_fixed

    def variant(self, *, mild: bool, gross: bool) -> Model:
        return Model(self.family, mild, gross)

    def smaller(self) -> list[Model]:
        """List the models that are limits of this one, simplest first."""
        count = self.gross + 2 * self.mild
        return [self.variant(mild=index == 2, gross=index == 1) for index in range(count)]


MODELS = {
    model.name: model
    for family in FAMILIES
    for model in (Model(family, mild, gross) for mild in (False, True) for gross in (False, True))
}
_AUTO = ("VM", "uVM", "cVM", "cuVM")


def get_model(name: Any) -> Model:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(f"Unknown model {name!r}. Choose from {', '.join(MODELS)}.")
    return MODELS[name]


def get_models(names: Any) -> tuple[Model, ...]:
    """Resolve one name, a list of names or ``"auto"``."""
    if isinstance(names, str) or not hasattr(names, "__iter__"):
        names = _AUTO if names == "auto" else [names]
    models = tuple(dict.fromkeys(get_model(name) for name in names))
    if not models:
        raise InputError(f"The list of models is empty. Choose from {', '.join(MODELS)}.")
    return models
