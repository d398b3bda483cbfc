"""Reparameterisations of a pooled regression for fitting. They have its name and its values.

In the plain model, each effect is a normal deviate that an optimiser or a chain keeps on one
winding of the circle. These integrate the effects out, or sample each on a circle of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.laws.law import blocks
from bayescirc.models.base import Data, Maximum, Model
from bayescirc.models.formula.predictors import is_direction
from bayescirc.models.parameters import Parameter, Values, take, with_row_axis
from bayescirc.models.regression.law import nontarget_data
from bayescirc.models.regression.model import RegressionModel
from bayescirc.models.regression.pooling import Centring, Grouping

# The nodes for each effect, by the number of effects that a group has.
_NODES = {1: (12, 18, 28, 42, 64, 128, 256), 2: (12, 18, 28)}
_MOST_TERMS = 3_000_000  # nodes × rows; more would be accurate for more data, but slow
_QUADRATURE_ERROR = 0.02  # a rule is fine enough if the next one changes the log-likelihood by less
_PRIOR_REACH = 6.5  # in the prior's standard deviations; a wider range spreads the nodes thinner
_STACKS_OF_A_KIND = 6  # on average; more would need less padding


def reparameterised(model: RegressionModel, maximum: Maximum, *, is_point: bool) -> RegressionModel:
    """Return the form of `model` to fit: with its effects integrated out, recentred, or as is.

    Integration needs a single grouping, with one effect per group, or two for a point estimate.
    """
    pools = model.formulas.pools
    most_pools = 2 if is_point else 1
    if len({pool.name for pool in pools}) == 1 and len(pools) <= most_pools:
        sizes = [k for k in _NODES[len(pools)] if k ** len(pools) * model.size <= _MOST_TERMS]
        rules = [Integrated(model, maximum, nodes, is_point=is_point) for nodes in sizes]
        for rule, finer in zip(rules, [*rules[1:], None], strict=False):
            x = rule.coordinates(next(rule.starts(None)))
            if not finer or abs(rule.likelihood(x) - finer.likelihood(x)) < _QUADRATURE_ERROR:
                return rule
    return model if is_point or not pools else Recentred(model, maximum)


class _Reparameterised(RegressionModel):
    """A reparameterisation of the `plain` model, which starts from that model's maximum."""

    plain: RegressionModel

    def __init__(self, model: RegressionModel, maximum: Maximum) -> None:
        super().__init__(model.problem, model.structure, model.rows)
        self.plain = model
        self.maximum = maximum

    @cached_property
    def centring(self) -> Centring:
        def by_row(values: Values) -> Array:
            return self.plain.components(values, self.rows)[0]

        return Centring.at(self.formulas, self.maximum(self.plain)[0], by_row)

    @cached_property
    def fitted_data(self) -> Data:
        return self.data(self.rows) | {"centring": self.centring}

    def starts(self, maximum: Callable[[Model], Values] | None) -> Iterator[Values]:
        yield self.plain.off_the_edges(self.maximum(self.plain)[0])

    def widths(self, x: Array) -> Array:
        """Widen the directions, which are known no better than the groups' spread allows."""
        widths = super().widths(x)
        groups = len(self.formulas.pools[0].groups)
        on_mean = [is_direction(pool.target) for pool in self.formulas.pools]
        spread = np.exp(x[self.space.slices["log_sd"]][on_mean]).sum()
        widths[self.space.directions] += min(spread, 2.0) * (len(self.rows) / groups) ** 0.5
        widths[self.space.mask("deviate")] = len(self.rows) ** 0.5
        return widths


class Integrated(_Reparameterised):
    """The model with one grouping's effects integrated out, by a rule finest at their peak."""

    def __init__(
        self, model: RegressionModel, maximum: Maximum, nodes: int, *, is_point: bool
    ) -> None:
        super().__init__(model, maximum)
        self.nodes = nodes
        self.is_point = is_point

    def parameters(self) -> list[Parameter]:
        return [parameter for parameter in super().parameters() if not parameter.is_latent]

    @cached_property
    def fitted_data(self) -> Data:
        line = (2 * np.arange(self.nodes) + 1) / self.nodes - 1  # midpoints in (-1, 1)
        pools = len(self.formulas.pools)
        nodes = np.array([*product(line, repeat=pools)])[:, self.formulas.coding.pool_of_group]
        return super().fitted_data | {
            "nodes": nodes,
            "spacing": 2 / self.nodes,
            "pools": pools,
            "grouping": Grouping.of(next(self.formulas.memberships())[1]),
        }

    @property
    def size(self) -> int:
        return super().size * self.nodes ** len(self.formulas.pools)

    @classmethod
    def log_likelihood(cls, values: dict[str, Any], data: Data) -> Any:
        return xp.logsumexp(cls._at_nodes(values, data), axis=0).sum(axis=-1)

    @classmethod
    def _at_nodes(cls, values: dict[str, Any], data: Data) -> Any:
        """Return each node's part of each group's likelihood, in logs: (node, ..., group)."""
        nodes = data["nodes"][:, None] if values["sd"].ndim > 1 else data["nodes"]
        effect, width = cls._effects(nodes, values, data)
        sd = values["sd"][..., data["coding"].pool_of_group]
        logs = xp.log(width * data["spacing"]) + data["centring"].log_prior(effect, sd)
        logs = logs.reshape((*tuple(logs.shape)[:-1], data["pools"], -1)).sum(axis=-2)
        by_row = xp.log_sum(cls.log_components(values | {"effect": effect}, data).values())
        return logs + data["grouping"].sums(by_row)

    @staticmethod
    def _effects(nodes: Any, values: dict[str, Any], data: Data) -> tuple[Any, Any]:
        """Spread nodes from (-1, 1) over all that the prior allows; also return their stretch."""
        centre, scale = data["centring"].normal(values, data["coding"])
        reach = xp.abs(centre) + _PRIOR_REACH * values["sd"][..., data["coding"].pool_of_group]
        reach = xp.where(data["centring"].is_circular, xp.minimum(reach, np.pi), reach)
        growth = xp.arcsinh(reach / (2 * scale))
        move = 2 * scale * xp.sinh(growth * nodes)
        return centre + move, 2 * scale * growth * xp.cosh(growth * nodes)

    def values(self, x: Array) -> Values:
        """Add the effects: at their peak for a point estimate, and else drawn."""
        values = super().values(x)
        data = self.fitted_data
        rng = np.random.default_rng(len(x))
        nodes = data["nodes"]
        places = []
        for block in blocks(len(x), self.size, 100_000):
            logs = np.tile(self._at_nodes(with_row_axis(take(values, block)), data), data["pools"])
            if self.is_point:  # sharpening the weights finds the peak between the nodes
                weights = np.exp(3 * (logs - logs.max(axis=0)))
                places.append((weights * nodes[:, None]).sum(axis=0) / weights.sum(axis=0))
                continue
            chosen = (logs + rng.gumbel(size=logs.shape)).argmax(axis=0)
            jitter = data["spacing"] * rng.uniform(-0.5, 0.5, chosen.shape)
            places.append(np.take_along_axis(nodes, chosen, 0) + jitter)
        effect = self._effects(np.concatenate(places), with_row_axis(values), data)[0]
        return values | {"effect": np.where(self.centring.is_circular, signed(effect), effect)}

    def with_latents(self) -> Model:
        return Recentred(self.plain, self.maximum)

    def conditional_errors(self, values: Values) -> dict[str, float]:
        """Return each effect's standard error, given the other parameters."""
        (scale,) = self.centring.normal(with_row_axis(values), self.formulas.coding)[1]
        return {n: scale[s.position] for n, s in self.reported.items() if s.value == "effect"}

    def smaller(self) -> list[RegressionModel]:
        return [
            reparameterised(model, self.maximum, is_point=self.is_point)
            for model in self.plain.smaller()
        ]


class Recentred(_Reparameterised):
    """The model with each deviate measured from its effect's conditional mean.

    Its posterior is then near a standard normal, whether the group has many rows or few. The effect
    on a direction stays within half a turn of that mean.
    """

    def parameters(self) -> list[Parameter]:
        return [replace(parameter, is_latent=False) for parameter in super().parameters()]

    @cached_property
    def fitted_data(self) -> Data:
        """Stack the trials of one subject in one condition, whose law is then worked out once."""
        rows = self.rows
        steps = self.grid.steps(rows.radians)
        design = [array for terms in rows.terms.values() for array in terms]
        design.append(np.isnan(rows.nontargets).all(axis=0).astype(float))
        stacks, is_real = _stacks(np.vstack([np.broadcast_to(steps, len(rows)), *design]))
        turn = rows.offset[stacks[0]] - rows.offset[stacks]
        stacked = self.data(rows[stacks[0]]) | {"is_real": is_real}
        by_trial = {"angles": rows.radians[stacks] + turn}
        if self.problem.nontargets:
            by_trial |= nontarget_data(rows.nontargets[:, stacks] + turn)
            del by_trial["can_swap"]  # it is the same throughout a stack
        stacked |= by_trial
        return super().fitted_data | {"stacked": stacked}

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        values = super().derive(variables, data)
        deviate = variables["deviate"]
        centring = data["centring"]
        given = with_row_axis(
            {name: a for name, a in values.items() if name != "effect"}, deviate.ndim - 1
        )
        for _ in range(2):  # the leading pools' centres depend on the other pools' effects
            centre, scale = centring.normal(given, data["coding"])
            turn = scale * deviate / np.pi
            given["effect"] = centre + np.pi * xp.where(centring.is_circular, xp.tanh(turn), turn)
        effect = given["effect"]
        squeeze = 2 * (turn - xp.softplus(2 * turn) + np.log(2))
        # The effect's own prior, and the Jacobian, take the place of the deviate's prior.
        logs = centring.log_prior(effect, values["sd"][..., data["coding"].pool_of_group])
        logs += (
            xp.log(scale * TWO_PI**0.5) + centring.is_circular * squeeze + xp.square(deviate) / 2
        )
        return values | {"effect": effect, "log_correction": logs}

    def underive(self, values: Values) -> Values:
        centre, scale = self.centring.normal(with_row_axis(values), self.formulas.coding)
        move = values["effect"] - centre
        unsqueezed = np.pi * np.arctanh(np.clip(signed(move) / np.pi, -0.999, 0.999))
        deviate = np.where(self.centring.is_circular, unsqueezed, move) / scale
        return super().underive(values) | {"deviate": deviate}

    @classmethod
    def log_likelihood(cls, values: dict[str, Any], data: Data) -> Any:
        stacked = data["stacked"]
        axes = (slice(None), *[None] * (values["sd"].ndim - 1))
        by_trial = {"angles": stacked["angles"][axes]}
        for name in {"nontargets", "log_nontarget_shares"} & {*stacked}:
            by_trial[name] = tuple(own[axes] for own in stacked[name])
        logs = cls.log_components(values, stacked | by_trial)
        by_row = xp.log_sum(logs.values()) * stacked["is_real"][axes]
        return by_row.sum(axis=0).sum(axis=-1) + values["log_correction"].sum(axis=-1)

    def values(self, x: Array) -> Values:
        values = super().values(x)
        del values["log_correction"]
        effect = values["effect"]
        return values | {"effect": np.where(self.centring.is_circular, signed(effect), effect)}


def _stacks(design: Array) -> tuple[np.ndarray, Array]:
    """Lay rows out as (height, stack), with one design in each stack; 1 marks a row, 0 padding."""
    _, kinds, counts = np.unique(design, axis=1, return_inverse=True, return_counts=True)
    height = max(design.shape[1] // (_STACKS_OF_A_KIND * len(counts)), 1)
    each = np.split(np.argsort(kinds.ravel(), kind="stable"), counts.cumsum()[:-1])
    padded = [np.pad(rows, (0, -len(rows) % height), constant_values=-1) for rows in each]
    stacks = np.concatenate(padded).reshape(-1, height).T
    return np.where(stacks < 0, stacks[0], stacks), (stacks >= 0).astype(float)
