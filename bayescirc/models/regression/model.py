"""The paper's contamination, round a direction and with a kappa that covariates predict."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescirc.core.circle import Array, signed
from bayescirc.data.rounding import kappa_limit
from bayescirc.laws.law import Law
from bayescirc.laws.structure import ABSENT, Structure
from bayescirc.models import contamination
from bayescirc.models.base import Model
from bayescirc.models.likelihood import Likelihood
from bayescirc.models.parameters import (
    DIRECTION,
    POSITIVE,
    TURN,
    Direction,
    Normal,
    Parameter,
    Scale,
    Values,
)
from bayescirc.models.regression import pooling
from bayescirc.models.regression.kernel import KERNEL
from bayescirc.models.regression.rows import NEW_GROUP, Rows
from bayescirc.models.regression.starts import starts

if TYPE_CHECKING:
    from bayescirc.models.regression.problem import RegressionProblem

_LARGEST_REPLICATE = 1000
_TAKEN_NAMES = ("mu", "kappa", "log_kappa", "chain", "draw", *ABSENT)
# No instrument is as precise as this: the reference is running through a few rows exactly.
_COLLAPSED_KAPPA = 1e15


class RegressionModel(Model):
    """``mu = offset + turn · categories + link(slope · numbers) + effect[group]``.

    The variables are of size 1 whatever the covariates' units. The values are per unit of each.
    """

    problem: RegressionProblem

    def __init__(self, problem: RegressionProblem, structure: Structure, rows: Rows) -> None:
        self.problem = problem
        self.structure = structure
        self.rows = rows
        self.name = structure.name
        sizes = [len(pool.groups) for pool in problem.pools]
        self._pool_of_group = np.repeat(np.arange(len(sizes)), sizes)
        self._constant = np.arange(len(rows.turns)) < problem.mean.spanning
        self.latent = ("deviate",) * bool(sizes)

    def parameters(self) -> list[Parameter]:
        problem, rows = self.problem, self.rows
        typical_sd = [0.4 if pool.on_kappa else self._typical_sd for pool in problem.pools]
        return [
            Direction("direction", (len(rows.turns),)),
            Normal("scaled_slope", (len(rows.slopes),), 0.0, 1.0 if problem.is_atan else np.pi),
            Normal("log_kappa", (), *problem.priors.log_kappa),
            Normal("scaled_kappa_slope", (len(rows.kappa_terms),), 0.0, 1.0),
            Normal("log_sd", (len(typical_sd),), np.log(typical_sd), 1.0),
            Normal("deviate", self._pool_of_group.shape, 0.0, 1.0),
            *contamination.parameters(self.structure, problem.priors),
        ]

    def bind(self) -> Likelihood:
        problem, rows = self.problem, self.rows
        data = {
            "angles": signed(rows.radians - rows.offset),
            "turns": rows.turns,
            "slopes": problem.scaling(rows.slopes),
            "kappa_terms": problem.kappa_scaling(rows.kappa_terms),
            "members": rows.members,
            "on_kappa": [pool.on_kappa for pool in problem.pools],
            "is_atan": problem.is_atan,
            "middle": problem.scaling(problem.middle[:, None]),
            "step": problem.step,
            "kappa_limit": kappa_limit(problem.step),
        }
        return Likelihood(KERNEL, self.structure.family, self.space, data)

    def derive(self, variables: dict[str, Any], xp: Any) -> dict[str, Any]:
        of_mean, of_kappa = self.problem.scaling, self.problem.kappa_scaling
        values, moved = {"kappa_intercept": variables["log_kappa"] + 0.0}, 0.0
        if "scaled_slope" in variables:
            values["slope"] = variables["scaled_slope"] / of_mean.scale
            moved = self._turn_at_middle(values["slope"], xp)
        if "direction" in variables:
            values["turn"] = variables["direction"] - moved
        if "scaled_kappa_slope" in variables:
            values["kappa_slope"] = variables["scaled_kappa_slope"] / of_kappa.scale
            values["kappa_intercept"] -= values["kappa_slope"] @ of_kappa.centre
        if "log_sd" in variables:
            values["sd"] = xp.exp(variables["log_sd"])
            values["effect"] = variables["deviate"] * values["sd"][..., self._pool_of_group]
        return values | contamination.derive(variables, xp)

    def underive(self, values: Values) -> Values:
        of_mean, of_kappa = self.problem.scaling, self.problem.kappa_scaling
        none = np.empty((len(values["kappa_intercept"]), 0))
        turn, slope, kappa_slope, sd, effect = (
            values.get(name, none) for name in ("turn", "slope", "kappa_slope", "sd", "effect")
        )
        return contamination.underive(values) | {
            "direction": turn + self._turn_at_middle(slope, np),
            "scaled_slope": slope * of_mean.scale,
            "log_kappa": values["kappa_intercept"] + kappa_slope @ of_kappa.centre,
            "scaled_kappa_slope": kappa_slope * of_kappa.scale,
            "log_sd": np.log(sd),
            "deviate": effect / sd[:, self._pool_of_group],
        }

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        for variables in starts(self, maximum):
            yield self.values(self.space.coordinates(variables))

    def predictors(self, values: dict[str, Any], rows: Rows, xp: Any = np) -> tuple[Any, Any]:
        """Return each row's direction and kappa. A group that was not fitted has no effect."""
        log_kappa = values["kappa_intercept"][..., None]
        mu = rows.offset + 0 * log_kappa
        if "slope" in values:
            mu = mu + self.problem.link(values["slope"] @ rows.slopes, xp)
        if "turn" in values:
            mu = mu + values["turn"] @ rows.turns
        if "kappa_slope" in values:
            log_kappa = log_kappa + values["kappa_slope"] @ rows.kappa_terms
        for pool, members in zip(self.problem.pools, rows.members, strict=True):
            effect = values["effect"][..., members] * (members >= 0)
            mu, log_kappa = (mu, log_kappa + effect) if pool.on_kappa else (mu + effect, log_kappa)
        return mu, xp.exp(xp.clip(log_kappa, -200, 200))

    def new_group_variance(self, values: Values, rows: Rows) -> Array | float:
        """Return what the direction of each row varies by, because its group was not fitted."""
        is_new = rows.members == NEW_GROUP
        is_new[len(self.problem.mean.pools) :] = False
        return values["sd"] ** 2 @ is_new if is_new.any() else 0.0

    def law(self, values: Values, rows: Rows) -> Law:
        mu, kappa = self.predictors(values, rows)
        kappa = 1 / (1 / kappa + self.new_group_variance(values, rows))
        return Law.of(self.structure.family, values | {"mu": mu[:, None], "kappa": kappa[:, None]})

    def components(self, values: Values, rows: Rows) -> tuple[Array, Array]:
        return self.law(values, rows).components(rows.radians, self.problem.step)

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        return self.problem.grid.round(self.law(values, self.rows).draw(len(self.rows), rng))

    def replicate(self, values: Values, rng: np.random.Generator) -> RegressionModel:
        # Fewer rows would leave groups empty.
        rows = self.rows if self.latent else self.rows.thinned(_LARGEST_REPLICATE)
        radians = RegressionModel(self.problem, self.structure, rows).simulate(values, rng)[0]
        return RegressionModel(self.problem, self.structure, replace(rows, radians=radians))

    @cached_property
    def scales(self) -> dict[str, Scale]:
        own = {name: scale for name, (_, _, scale) in self._places.items()}
        return own | contamination.scales(self.structure)

    def quantities(self, values: Values) -> Values:
        columns = values | {"kappa": np.exp(np.minimum(values["kappa_intercept"], 200))}
        own = {
            name: columns[key] if position is None else columns[key][:, position]
            for name, (key, position, _) in self._places.items()
        }
        return own | {name: values[name] for name in contamination.scales(self.structure)}

    @property
    def n_free(self) -> int:
        return self.space.size - len(self._pool_of_group)

    def log_latent_width(self, x: Array) -> tuple[Array, Array]:
        return pooling.log_width(self, x)

    def widths(self, x: Array) -> Array:
        space, widths = self.space, np.ones(self.space.size)
        kappa = math.exp(min(max(x[space.slices["log_kappa"]].item(), 0), 40))
        widths[space.mask("direction", "scaled_slope")] = kappa**-0.5
        if groups := len(self._pool_of_group):
            widths[space.mask("log_sd", "deviate")] = (len(self.rows) / groups) ** 0.5
        return widths

    def smaller(self) -> list[Model]:
        return [RegressionModel(self.problem, s, self.rows) for s in self.structure.smaller()]

    def flaw(self, values: Values, *, is_point: bool) -> str:
        # A curve can be drawn through as many rows as it has coefficients.
        n, spare = len(self.rows), max(len(self.rows.turns) + len(self.rows.slopes) - 1, 0)
        share = (contamination.regular_share(values) * n - 2 * spare) / n
        is_clump = self.structure.can_collapse and contamination.is_too_small(share, n - 2 * spare)
        is_exact = self.predictors(values, self.rows)[1].max() > _COLLAPSED_KAPPA
        has_flaw = (is_point and is_clump) or (is_exact and not self.problem.step)
        return "the reference collapses on a few rows" * bool(has_flaw)

    def boundary(self, values: Values) -> str:
        kappa = self.predictors(values, self.rows)[1].max()
        edges = [contamination.vanished(values, kappa, 0.01 / len(self.rows))]
        for pool, sd in zip(self.problem.pools, values.get("sd", [[]])[0], strict=True):
            if sd < (0.003 if pool.on_kappa else 0.003 * kappa**-0.5):
                edges.append(f"no spread between the groups of {pool.name}")
        return " and ".join(filter(None, edges))

    def observe(self, values: dict[str, Any], typical: Values) -> bool:
        import pytensor.tensor as pt

        from bayescirc.models.observed import observe

        mu, kappa = self.predictors(values, self.rows, pt)
        given = {"mu": mu, "kappa": kappa} | {n: values[n] for n in ABSENT if n in values}
        observe(self.rows.radians, self.law(typical, self.rows), given, self.problem.grid, np.inf)
        return True

    def _turn_at_middle(self, slope: Any, xp: Any) -> Any:
        return self.problem.link(slope @ self.problem.middle, xp)[..., None] * self._constant

    @cached_property
    def _typical_sd(self) -> float:
        """Groups are expected to differ by about half the scatter of all the rows."""
        scatter = np.median(np.abs(self.problem.guesses[0].residuals)) / 0.6745
        return float(np.clip(scatter / 2, max(self.problem.step / 4, 1e-7), 0.4))

    @cached_property
    def _places(self) -> dict[str, tuple[str, int | None, Scale]]:
        """For each coefficient's name: the value that holds it, its position there, its scale."""
        problem, places = self.problem, dict[str, tuple[str, int | None, Scale]]()
        for j, name in enumerate(problem.names(is_category=True)):
            places[name or "mu"] = "turn", j, DIRECTION if self._constant[j] else TURN
        for j, name in enumerate(problem.names(is_category=False)):
            shown = f"`{name}`" if name in _TAKEN_NAMES else name
            places[shown] = "slope", j, Scale(angular=not problem.is_atan)
        if terms := problem.kappa.columns[1:]:
            places["log_kappa"] = "kappa_intercept", None, Scale()
        else:
            places["kappa"] = "kappa", None, POSITIVE
        for j, column in enumerate(terms):
            places[f"log_kappa: {column.name}"] = "kappa_slope", j, Scale()
        for j, pool in enumerate(problem.pools):
            prefix, scale = "log_kappa: " * pool.on_kappa, Scale(angular=not pool.on_kappa)
            places[f"{prefix}sd({pool.name})"] = "sd", j, scale._replace(low=0.0)
            for k, group in enumerate(pool.groups, pool.first):
                places[f"{prefix}1|{pool.name}[{group}]"] = "effect", k, scale
        return places
