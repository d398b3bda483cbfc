"""The free variables of a model as PyMC and ArviZ name them. Nothing here needs either."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array, positive, signed
from bayescirc.models.base import Model
from bayescirc.models.parameters import Beta, Direction, Parameter, Values
from bayescirc.models.targets import SetPrior, to_coordinate, to_quantity

OBSERVED = "angle"
# The observed variable, and the dimensions.
RESERVED = (OBSERVED, "row", "coordinate", "chain", "draw")


def safe_name(name: str) -> str:
    """Write a slash as a division slash: in netCDF and xarray, a slash parts groups."""
    return name.replace("/", "\N{DIVISION SLASH}").replace("::", ": :")


@dataclass(frozen=True, eq=False)
class Variable:
    """Some coordinates of a parameter that have its default prior.

    A direction's variable is its offset from an anchor, in radians. The circle is cut opposite the
    anchor, which keeps the posterior in one piece.
    """

    name: str
    parameter: Parameter
    indices: list[int]  # among the model's coordinates
    labels: list[str] | None  # of a vector's entries
    anchor: Array  # the coordinates at a typical draw

    @property
    def dims(self) -> tuple[str, ...]:
        return () if self.labels is None else (f"{self.name}_dim",)

    def at(self, x: Array) -> Array:
        """Return the variable's value at each row of coordinates."""
        own = self._of_coordinates(x[:, self.indices])
        return own[:, 0] if self.labels is None else own

    def coordinates(self, value: Any) -> Any:
        """Invert `at`, for a tensor or an array. The last axis is that of a vector's entries."""
        if isinstance(self.parameter, Direction):
            return positive(self.anchor).reshape(-1 if self.labels else ()) + value
        return xp.log(value) - xp.log1p(-value) if isinstance(self.parameter, Beta) else value

    def _of_coordinates(self, x: Array) -> Array:
        """Convert this variable's own coordinates to its values."""
        if isinstance(self.parameter, Direction):
            return signed(x - self.anchor)
        return xp.sigmoid(x) if isinstance(self.parameter, Beta) else x


@dataclass(frozen=True, eq=False)
class SetVariable(Variable):
    """A quantity with a prior of the user's, in the data's unit."""

    prior: SetPrior
    target: str  # its name among the priors
    per_coordinate: float  # the data's unit per radian, for a direction with a von Mises prior

    def coordinates(self, value: Any) -> Any:
        return to_coordinate(self.prior, value / self.per_coordinate)

    def _of_coordinates(self, x: Array) -> Array:
        if self.prior.is_circular:
            middle = (
                positive(self.anchor) if self.prior.link == "direction" else signed(self.anchor)
            )
            x = middle + signed(x - middle)
        return to_quantity(self.prior, x)[0] * self.per_coordinate


def free_variables(model: Model, typical: Values) -> list[Variable]:
    """List a model's free variables, with the directions anchored at one draw."""
    space = model.space
    anchor = model.coordinates(typical)[0]
    names = {}
    for name, target in reversed(model.targets.items()):
        if target.position is not None:
            names[space.indices(target.parameter, target.position)[0]] = name
    variables: list[Variable] = []
    for parameter in space.parameters.values():
        every = space.indices(parameter.name)
        labels = {index: names.get(index, str(i)) for i, index in enumerate(every)}
        usual = [index for index in every if index not in space.set_priors]
        if usual:
            own = None if parameter.length is None else [labels[index] for index in usual]
            name = _name_of(parameter, model)
            variables.append(Variable(name, parameter, usual, own, anchor[usual]))
        for index in every:
            if index in space.set_priors:
                variables.append(_set_variable(model, parameter, index, anchor))
    return variables


def coordinates_of(variables: list[Variable], draws: dict[str, Array]) -> Array:
    """Turn draws of the variables, by name, into (draw, coordinate)."""
    count = len(draws[variables[0].name])
    x = np.empty((count, sum(len(variable.indices) for variable in variables)))
    for variable in variables:
        x[:, variable.indices] = variable.coordinates(draws[variable.name]).reshape(count, -1)
    return x


def _name_of(parameter: Parameter, model: Model) -> str:
    """Name a parameter's variable, avoiding the name of a quantity with another meaning."""
    name = f"{parameter.name}_offset" if isinstance(parameter, Direction) else parameter.name
    if name not in model.reported:
        return name
    x = model.space.draw_prior(2, np.random.default_rng(0))
    variables = model.space.layout.variables(x)
    derived = model.reported[name].pick(name, model.derive(variables, model.fitted_data))
    own = variables[parameter.name]
    is_itself = own.shape == derived.shape and np.allclose(own, derived)
    return name if is_itself else f"{name}_variable"


def _set_variable(model: Model, parameter: Parameter, index: int, anchor: Array) -> SetVariable:
    """Make the variable for one coordinate whose prior the user has set."""
    name = model.set_coordinates[index]
    prior = model.space.set_priors[index]
    target = model.targets[name]
    shown = safe_name(name)
    has_same_range = (prior.origin, prior.factor) == (target.origin, target.factor)
    is_stretched = prior.link == "share" and not has_same_range
    if is_stretched:
        shown = parameter.name
    elif target.position is None and parameter.length is not None:
        shown = f"{shown}_of_{index - model.space.slices[parameter.name].start}"
    elif shown in RESERVED:
        shown = f"{shown}_variable"
    per_coordinate = model.problem.points.from_radians(1.0) if prior.family == "VonMises" else 1.0
    return SetVariable(
        shown, parameter, [index], None, anchor[[index]], prior, name, per_coordinate
    )
