"""A model's formulas, on the rows that it is fitted to."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.models.formula.covariates import label
from bayescirc.models.formula.design import (
    Design,
    DesignColumn,
    refuse_collinear,
    stack,
    too_many_terms,
)
from bayescirc.models.formula.predictors import (
    Coding,
    DirectionPredictor,
    Link,
    Predictor,
    Scaling,
    Terms,
    encode_levels,
    is_direction,
    parameter_and_mode,
)
from bayescirc.models.formula.syntax import Formula
from bayescirc.models.parameters import DIRECTION, TURN, Direction, Normal, Parameter, Quantity
from bayescirc.models.targets import Target

_TAKEN_NAMES = ("mu", "kappa", "log_kappa", "chain", "draw", "delta_u", "delta_c", "eta")
_TYPICAL_SD = {"kappa": 0.4, "delta_u": 0.7, "weight": 0.7, "swap_share": 0.7}


class Pool(NamedTuple):
    """One term whose coefficient varies between the groups of one grouping."""

    name: str
    groups: list[str]
    first: int  # the position of its first group among those of all pools
    target: str  # the parameter that it acts on
    term: str  # whose coefficient it varies; "1" for the intercept
    size: float  # of that term, where it is not 0
    place: tuple[int, ...]  # orders the pools as they were written


class Formulas:
    """The formulas of some parameters, by name, with their designs on the fitted rows.

    Those of ``"mu"``, and of further modes' ``"mu_1"`` and so on, are directions. For each other,
    `links` has the model's variable that becomes its intercept, and its link.
    """

    def __init__(
        self,
        formulas: Mapping[str, Formula],
        links: Mapping[str, tuple[str | None, Link]],
        frame: pd.DataFrame,
        period: float,
        *,
        is_atan: bool = False,
        reach: float | None = None,
    ) -> None:
        self.designs = {
            name: Design(formula, frame, period, first_spans=is_direction(name))
            for name, formula in formulas.items()
        }
        self._check_size(len(frame))
        self.pools: list[Pool] = []
        for position, (target, design) in enumerate(self.designs.items()):
            for name, groups, _, column, place in design.effects(frame):
                first, term = sum(len(pool.groups) for pool in self.pools), column.name or "1"
                size = 1.0 if column.is_category else float(np.sqrt(np.mean(column.values**2)))
                written = position, place, column.place
                self.pools.append(
                    Pool(name, [*map(label, groups)], first, target, term, size, written)
                )
        self.fitted = self.terms(frame)
        self._taken_over = {links[name][0] for name in self.designs if not is_direction(name)}
        predictors: dict[str, Predictor | DirectionPredictor] = {}
        for name, design in self.designs.items():
            numbers, has_level = self.fitted[name].numbers, design.spanning > 0
            if not is_direction(name):
                scaling = Scaling.of(numbers, centred=has_level)
                variable, link = links[name]
                predictors[name] = Predictor(
                    name,
                    variable if has_level else None,
                    link,
                    scaling,
                    bool(design.pools),
                    has_levels=design.spanning > 1,
                )
                continue
            # The terms are not centred for the arctangent: that bends the curve.
            predictors[name] = DirectionPredictor(
                name,
                is_atan,
                Scaling.of(numbers, centred=has_level and not is_atan),
                numbers.mean(axis=1) if has_level else np.zeros(len(numbers)),
                (np.arange(len(self.fitted[name].levels)) < design.spanning).astype(float),
                bool(design.pools),
                reach,
            )
        sizes = [len(pool.groups) for pool in self.pools]
        self.coding = Coding(predictors, np.repeat(np.arange(len(sizes)), sizes))

    def terms(self, frame: pd.DataFrame) -> dict[str, Terms]:
        """Return each formula's design for complete rows."""
        terms, n = {}, len(frame)
        for name, design in self.designs.items():
            levels, numbers = self._split(name, design.evaluate(frame))
            effects = [*design.effects(frame)]
            groups = np.array([each.members for each in effects], int).reshape(len(effects), n)
            columns = stack([each.column for each in effects], n)
            firsts = np.array([pool.first for pool in self.pools if pool.target == name], int)
            members, seen = firsts[:, None] + np.maximum(groups, 0), columns * (groups >= 0)
            matrix, positions = encode_levels([column.values for column in levels], n)
            terms[name] = Terms(matrix, stack(numbers, n), members, seen, columns - seen, positions)
        return terms

    def knows(self, frame: pd.DataFrame) -> np.ndarray:
        """Mark the complete rows whose categories were all fitted."""
        return np.logical_and.reduce([design.knows(frame) for design in self.designs.values()])

    def names(self, parameter: str) -> tuple[list[str], list[str]]:
        """Name a formula's levels, and its numbers."""
        levels, numbers = self._split(parameter, self.designs[parameter].columns)
        return [column.name for column in levels], [column.name for column in numbers]

    def parameters(self, constants: list[Parameter], heading_sd: float = 0.0) -> list[Parameter]:
        """Add the coefficients to a model's `constants`.

        `heading_sd` is what the directions of groups are expected to differ by.
        """
        declared: list[Parameter] = []
        for name, predictor in self.coding.predictors.items():
            levels, numbers = map(len, self.names(name))
            if isinstance(predictor, DirectionPredictor):
                sd = 1.0 if predictor.is_atan else np.pi
                declared.append(Direction(predictor.key("direction"), length=levels))
                declared.append(Normal(predictor.key("scaled_slope"), 0.0, sd, length=numbers))
            else:
                length = levels if predictor.has_levels else None
                declared += [
                    replace(p, length=length) for p in constants if p.name == predictor.variable
                ]
                declared.append(Normal(f"scaled_{name}_slope", 0.0, 1.0, length=numbers))
        usual = _TYPICAL_SD | {"mu": heading_sd}
        typical = [usual[parameter_and_mode(pool.target)[0]] / pool.size for pool in self.pools]
        declared.append(Normal("log_sd", np.log(typical), 1.0, length=len(typical)))
        declared.append(
            Normal("deviate", 0.0, 1.0, length=len(self.coding.pool_of_group), is_latent=True)
        )
        return declared + [p for p in constants if p.name not in self._taken_over]

    def quantities(self, constants: Mapping[str, Quantity]) -> dict[str, Quantity]:
        """Name the coefficients. A parameter whose formula has no terms keeps its own scale."""
        quantities: dict[str, Quantity] = {}
        for name, predictor in self.coding.predictors.items():
            levels, numbers = map(_as_written, self._split(name, self.designs[name].columns))
            if isinstance(predictor, DirectionPredictor):
                prefix, slope = self._prefix(name), Quantity(angular=not predictor.is_atan)
                for j, level in levels:
                    scale = DIRECTION if predictor.is_constant[j] else TURN
                    shown = prefix + level if level else _shown(name)
                    quantities[shown] = scale.at(predictor.key("turn"), j)
                for j, term in numbers:
                    shown = f"`{term}`" if term in _TAKEN_NAMES else term
                    quantities[prefix + shown] = slope.at(predictor.key("slope"), j)
                continue
            linked, intercept = self._linked(name), f"{name}_intercept"
            constant = constants.get(parameter_and_mode(name)[0])
            if predictor.variable and predictor.has_levels:
                for j, level in levels:
                    quantities[f"{linked}: {level}"] = Quantity().at(intercept, j)
            elif predictor.variable and (numbers or constant is None):
                quantities[linked] = Quantity().at(intercept)
            elif predictor.variable and constant is not None:
                quantities[_shown(name)] = constant.at(intercept, link=predictor.link.inverse)
            for j, term in numbers:
                quantities[f"{linked}: {term}"] = Quantity().at(f"{name}_slope", j)
        for j, pool in sorted(enumerate(self.pools), key=lambda each: each[1].place):
            scale = Quantity(angular=is_direction(pool.target))
            prefix = self._prefix(pool.target)
            own = f"{pool.term}|{pool.name}"
            quantities[f"{prefix}sd({own.removeprefix('1|')})"] = scale._replace(low=0.0).at(
                "sd", j
            )
            effect = TURN._replace(by_median=True) if scale.angular and pool.size == 1 else scale
            for k, group in enumerate(pool.groups, pool.first):
                quantities[f"{prefix}{own}[{group}]"] = effect.at("effect", k)
        return quantities

    def targets(self, constants: Mapping[str, Quantity]) -> dict[str, Target]:
        """Say how each of the `quantities` follows from its variable, so it can take a prior."""
        targets = {name: self._target(scale) for name, scale in self.quantities(constants).items()}
        if "kappa" in targets:
            targets["log_kappa"] = Target("log_kappa", "identity")
        return targets

    def uncentre(self, names: Collection[str], constants: Mapping[str, Quantity]) -> None:
        """Put the variables of the intercepts among `names` where the terms are 0.

        That is where a summary gives an intercept, and so where a user's prior on it belongs.
        """
        values = {
            scale.value for name, scale in self.quantities(constants).items() if name in names
        }
        for name, predictor in self.coding.predictors.items():
            if isinstance(predictor, DirectionPredictor) and predictor.key("turn") in values:
                self.coding.predictors[name] = predictor._replace(middle=0 * predictor.middle)
            elif f"{name}_intercept" in values:
                scaling = predictor.scaling._replace(centre=0 * predictor.scaling.centre)
                self.coding.predictors[name] = predictor._replace(scaling=scaling)

    def _target(self, scale: Quantity) -> Target:
        """Return the target of one reported quantity."""
        value, position, angular = str(scale.value), scale.position, scale.angular
        if value == "sd":
            is_scaled = angular or self.pools[position or 0].size != 1
            return Target("log_sd", "exp", position, angular=angular, is_scaled=is_scaled)
        if value == "effect":
            return Target("deviate", "identity", position, refusal="it follows its pool's sd")
        predictor = next(p for p in self.coding.predictors.values() if value in _values_of(p))
        if value == _values_of(predictor)[1]:
            factor = 1 / predictor.scaling.scale[position].item()
            return Target(f"scaled_{value}", "identity", position, 0.0, factor, angular, True)
        if isinstance(predictor, DirectionPredictor):
            link = "turn" if scale.wraps_from else "direction"
            return Target(predictor.key("direction"), link, position, angular=True)  # type: ignore[arg-type]
        variable, is_share = str(predictor.variable), predictor.link.is_of_share
        if scale.link is not None:
            return Target(variable, "share" if is_share else "exp")
        note = "at the means of the terms" if predictor.scaling.centre.any() else ""
        return Target(variable, "identity", position, note=note)

    def memberships(
        self, terms: Mapping[str, Terms] | None = None
    ) -> Iterator[tuple[Pool, np.ndarray, Array]]:
        """Yield each pool with the members and the loadings of some rows; by default the fitted."""
        own = (terms or self.fitted).values()
        members, loadings = (
            np.vstack([t.members for t in own]),
            np.vstack([t.loadings for t in own]),
        )
        return zip(self.pools, members, loadings, strict=True)

    def unseen_variance(self, sd: Array, terms: Mapping[str, Terms], parameter: str) -> Array:
        """Return what a parameter's predictor varies by in each row whose group was not fitted."""
        own = [pool.target == parameter for pool in self.pools]
        return sd[:, own] ** 2 @ terms[parameter].unseen ** 2

    def _linked(self, name: str) -> str:
        """Name a parameter on the scale of its link, such as ``log_kappa``."""
        predictor = self.coding.predictors[name]
        assert isinstance(predictor, Predictor)
        return f"{predictor.link.name}_{_shown(name)}"

    def _prefix(self, name: str) -> str:
        """Return what the names of a predictor's terms start with. The main formula's have none."""
        if name == "mu":
            return ""
        return f"{_shown(name) if is_direction(name) else self._linked(name)}: "

    def _split(
        self, name: str, columns: list[DesignColumn]
    ) -> tuple[list[DesignColumn], list[DesignColumn]]:
        """Split a formula's columns into its levels, and those that have slopes."""
        if is_direction(name):
            return [c for c in columns if c.is_category], [c for c in columns if not c.is_category]
        return columns[: self.designs[name].spanning], columns[self.designs[name].spanning :]

    def _check_size(self, n: int) -> None:
        """Refuse formulas that are collinear, or have too many coefficients for `n` rows."""
        columns = [column for design in self.designs.values() for column in design.columns]
        if 2 * len(columns) - 1 > n:
            raise too_many_terms(len(columns), n, [c.name for c in columns if c.name][-1])
        for design in self.designs.values():
            refuse_collinear(design.columns, n)


def _shown(name: str) -> str:
    """Write a predictor's name as a summary does, such as ``kappa[1]``."""
    parameter, mode = parameter_and_mode(name)
    return f"{parameter}[{mode}]" if mode else parameter


def _values_of(predictor: Predictor | DirectionPredictor) -> tuple[str, str]:
    """Name the values that hold a predictor's levels and its slopes."""
    if isinstance(predictor, DirectionPredictor):
        return predictor.key("turn"), predictor.key("slope")
    return f"{predictor.name}_intercept", f"{predictor.name}_slope"


def _as_written(columns: list[DesignColumn]) -> list[tuple[int, str]]:
    """List the columns' positions and names, in the order of the formula's text."""
    ordered = sorted(enumerate(columns), key=lambda each: each[1].place)
    return [(position, column.name) for position, column in ordered]
