"""From coefficients and a design to each row's value of a parameter. All of it is in `xp`.

The variables are of size 1 whatever the covariates' units. The values are per unit of each.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.models.parameters import Values

MANY_LEVELS = 50


def of_mode(parameter: str, mode: int) -> str:
    """Name the predictor of one mode's parameter. That of the first mode has no number."""
    return f"{parameter}_{mode}" if mode else parameter


def parameter_and_mode(name: str) -> tuple[str, int]:
    """Invert `of_mode`."""
    parameter, _, mode = name.rpartition("_")
    return (parameter, int(mode)) if mode.isdecimal() else (name, 0)


def is_direction(name: str) -> bool:
    """Tell whether a predictor is of a direction."""
    return parameter_and_mode(name)[0] == "mu"


class Link(NamedTuple):
    """A link function, by its name and its inverse."""

    name: str
    inverse: Callable[[Any], Any]
    is_of_share: bool  # the model's variable is then the share itself, and not yet linked


def _exp(linear: Any) -> Any:
    return xp.exp(xp.clip(linear, -200.0, 200.0))


def _sigmoid(linear: Any) -> Any:
    return xp.sigmoid(xp.clip(linear, -200.0, 30.0))


LOG, LOGIT = Link("log", _exp, False), Link("logit", _sigmoid, True)
LOG_ODDS = Link("logit", _exp, False)  # of one mode against the first


def encode_levels(indicators: list[np.ndarray], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `levels` and the `positions` of `Terms`.

    Many levels are kept as booleans, and are then looked up where a few are multiplied.
    """
    levels = np.array(indicators, bool).reshape(len(indicators), rows)
    row, level = np.nonzero(levels.T)
    slot = np.arange(len(row)) - np.searchsorted(row, row)
    positions = np.zeros((slot.max(initial=-1) + 1, rows), int)
    positions[slot, row] = level + 1
    return levels if len(levels) > MANY_LEVELS else levels.astype(float), positions


class Terms(NamedTuple):
    """One formula's design for some rows. The last axis of every array is the row."""

    levels: Array  # the intercept, or the categories that take its place; 0 or 1
    numbers: Array  # the other terms
    members: np.ndarray  # for each pool, the row's group, counted through the pools of all formulas
    loadings: Array  # for each pool, what the group's effect is multiplied by
    unseen: Array  # the same for a group that was not fitted, whose `loadings` are 0
    positions: np.ndarray  # of each row's `levels` that are 1, counted from 1 and padded with 0

    def take(self, rows: Any) -> Terms:
        return Terms(*(array[..., rows] for array in self))

    def of_levels(self, coefficients: Any) -> Any:
        """Return the sum of the coefficients of each row's levels."""
        if self.levels.dtype != "bool":
            return coefficients @ self.levels
        padded = xp.concatenate([0 * coefficients[..., :1], coefficients], axis=-1)
        return padded[..., self.positions].sum(axis=-2)

    def effects(self, values: Mapping[str, Any]) -> Any:
        """Return the sum of each row's group effects."""
        return (values["effect"][..., self.members] * self.loadings).sum(axis=-2)

    def in_no_group(self) -> Terms:
        """Put every row at the middle of each pool."""
        return self._replace(loadings=0 * self.loadings, unseen=0 * self.unseen)


class Scaling(NamedTuple):
    """Makes each term of size 1, for its prior and for the optimiser."""

    centre: Array
    scale: Array

    @classmethod
    def of(cls, terms: Array, *, centred: bool) -> Scaling:
        """Scale each term by its root mean square, about its mean if `centred`."""
        centre = terms.mean(axis=1) if centred else np.zeros(len(terms))
        return cls(centre, np.sqrt(((terms - centre[:, None]) ** 2).mean(axis=1)))

    def __call__(self, terms: Array) -> Array:
        return (terms - self.centre[:, None]) / self.scale[:, None]


class Predictor(NamedTuple):
    """``link(parameter) = intercept + slope · numbers + effects``.

    The model's own variable for the parameter, with its prior, becomes the intercept at the means
    of the numbers.
    """

    name: str
    variable: str | None  # None if the model has the level elsewhere
    link: Link
    scaling: Scaling
    is_pooled: bool
    has_levels: bool = False  # an intercept for each, all with that prior

    def derive(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """Convert the scaled variables to an intercept and slopes in the covariates' units."""
        values = {}
        if (scaled := variables.get(f"scaled_{self.name}_slope")) is not None:
            values[f"{self.name}_slope"] = scaled / self.scaling.scale
        if self.variable and self.variable in variables:
            level = variables[self.variable]
            if self.link.is_of_share:
                level = xp.log(level + 1e-100) - xp.log(1 - level + 1e-100)
            return {f"{self.name}_intercept": level - self._at_the_means(values)} | values
        return values

    def underive(self, values: Values) -> Values:
        """Invert `derive`."""
        variables = {}
        if (slope := values.get(f"{self.name}_slope")) is not None:
            variables[f"scaled_{self.name}_slope"] = slope * self.scaling.scale
        if self.variable and f"{self.name}_intercept" in values:
            level = values[f"{self.name}_intercept"] + self._at_the_means(values)
            variables[self.variable] = self.link.inverse(level) if self.link.is_of_share else level
        return variables

    def linear(self, values: Mapping[str, Any], terms: Terms) -> Any:
        """Return each row's linear predictor, without the group effects."""
        total = values.get(f"{self.name}_intercept", 0.0)
        if self.has_levels:
            total = terms.of_levels(total)
        if f"{self.name}_slope" in values:
            total = total + values[f"{self.name}_slope"] @ terms.numbers
        return total

    def _at_the_means(self, values: Mapping[str, Any]) -> Any:
        """Return what the slopes add to the predictor at the means of the terms."""
        if (slope := values.get(f"{self.name}_slope")) is None:
            return 0.0
        return (slope * self.scaling.centre).sum(axis=-1, keepdims=self.has_levels)


class DirectionPredictor(NamedTuple):
    """``direction = turn · levels + link(slope · numbers) + effects``.

    Every category is among its levels, as it may turn by any angle. The variable ``direction``
    holds the turns at the `middle` of the data, where the slopes hardly bear on them.
    """

    name: str
    is_atan: bool
    scaling: Scaling
    middle: Array
    is_constant: Array  # for each level, whether it is among those that add up to 1
    is_pooled: bool
    # Of one among several modes: how far a group can turn it, so that it stays the same mode.
    reach: float | None = None

    def key(self, word: str) -> str:
        """Name its variable or value of some kind, such as "slope", which each mode has."""
        return of_mode(word, parameter_and_mode(self.name)[1])

    def inverse_link(self, linear: Any) -> Any:
        """Apply the inverse link: twice the arctangent, or the identity."""
        return 2 * xp.arctan(linear) if self.is_atan else linear

    def derive(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """Convert the scaled variables to turns and slopes in the covariates' units."""
        values = {}
        if (scaled := variables.get(self.key("scaled_slope"))) is not None:
            values[self.key("slope")] = scaled / self.scaling.scale
        if (direction := variables.get(self.key("direction"))) is not None:
            values[self.key("turn")] = direction - self._turn_at_middle(values)
        return values

    def underive(self, values: Values) -> Values:
        """Invert `derive`."""
        variables = {}
        if (slope := values.get(self.key("slope"))) is not None:
            variables[self.key("scaled_slope")] = slope * self.scaling.scale
        if (turn := values.get(self.key("turn"))) is not None:
            variables[self.key("direction")] = turn + self._turn_at_middle(values)
        return variables

    def linear(self, values: Mapping[str, Any], terms: Terms) -> Any:
        """Return each row's direction, without the offset and the group effects."""
        turn, slope = (values.get(self.key(word)) for word in ("turn", "slope"))
        total = 0.0 if turn is None else terms.of_levels(turn)
        return total if slope is None else total + self.inverse_link(slope @ terms.numbers)

    def _turn_at_middle(self, values: Mapping[str, Any]) -> Any:
        """Return what the slopes add to the direction at the middle of the data."""
        slope = values.get(self.key("slope"))
        if slope is None:
            return 0.0
        return self.inverse_link((slope * self.middle).sum(axis=-1))[..., None] * self.is_constant


class Coding(NamedTuple):
    """All that a density needs of a model's formulas, beside the `Terms` of its rows."""

    predictors: dict[str, Predictor | DirectionPredictor]
    pool_of_group: np.ndarray

    def derive(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """Convert the variables to coefficients, the pools' sds and the groups' effects."""
        values: dict[str, Any] = {}
        for predictor in self.predictors.values():
            values |= predictor.derive(variables)
        if "log_sd" in variables:
            values["sd"] = xp.exp(variables["log_sd"])
        if "deviate" in variables:
            values["effect"] = variables["deviate"] * values["sd"][..., self.pool_of_group]
        return values

    def underive(self, values: Values) -> Values:
        """Invert `derive`."""
        variables: Values = {}
        for predictor in self.predictors.values():
            variables |= predictor.underive(values)
        if "sd" in values:
            variables["log_sd"] = np.log(values["sd"])
        if "effect" in values:
            variables["deviate"] = values["effect"] / values["sd"][:, self.pool_of_group]
        return variables

    def predict(self, values: Mapping[str, Any], terms: Mapping[str, Terms]) -> dict[str, Any]:
        """Give each parameter for each row; one without terms keeps a last axis of length 1."""
        predicted = {}
        for name, predictor in self.predictors.items():
            linear, own = predictor.linear(values, terms[name]), terms[name]
            reach = getattr(predictor, "reach", None)
            if predictor.is_pooled:
                effects = own.effects(values)
                linear = linear + (effects if reach is None else reach * xp.tanh(effects / reach))
            if isinstance(predictor, Predictor):
                linear = predictor.link.inverse(linear)
            predicted[name] = linear
        return predicted
