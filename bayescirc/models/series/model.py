"""The model of a series: a drifting direction, with spikes and stuck runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.laws import WRAPPED_NORMAL
from bayescirc.laws.contaminated import UNIFORM, normalise
from bayescirc.laws.structure import LABELS
from bayescirc.models import hidden
from bayescirc.models.base import Data, Maximum, Model
from bayescirc.models.parameters import (
    SHARE,
    Beta,
    Normal,
    Parameter,
    Quantity,
    Values,
    point,
    take,
    with_row_axis,
)
from bayescirc.models.series.prepared import PreparedRecord
from bayescirc.models.series.states import labels_of_channels, make_chain
from bayescirc.models.series.steps import LAGS, Steps, Walk, two_digits
from bayescirc.models.sticks import dirichlet, from_sticks, to_sticks
from bayescirc.models.targets import Target

# Each model's regimes, with their weights in the prior. The richest comes first.
REGIMES = {
    "3-regime walk": {"steady": 3.0, "moderate": 3.0, "variable": 1.5},
    "2-regime walk": {"steady": 3.0, "variable": 2.0},
    "1-regime walk": {"steady": 1.0},
}
_LONGEST_REPLICATE = 1500
_STEP = Quantity(low=0.0, angular=True)


class SeriesModel(Model):
    """A hidden Markov model of a walk whose steps switch between regimes (docs/series.md)."""

    labels = (*LABELS, "stuck")
    rows_are_independent = False
    draws_at_once = 32  # which is quickest for the forward pass
    pointwise_note = (
        "A series' pointwise log-likelihood is one step ahead: each reading's density is given "
        "the earlier readings. ArviZ's loo of it is therefore not leave-one-out."
    )
    problem: PreparedRecord

    def __init__(self, problem: PreparedRecord, name: str) -> None:
        super().__init__(problem, name)
        self.regimes, self.least_sd = REGIMES[name], problem.walk_constants.least_sd

    def parameters(self) -> list[Parameter]:
        count, conditions = len(self.regimes), self.problem.conditions
        constants: list[Parameter] = [
            Normal("log_step", math.log(1.5 * self.problem.walk_constants.typical_step), 1.0),
            Beta("step_ratio", 2.0, 4.0, length=count - 1),
            dirichlet("regime_stick", list(self.regimes.values())),
            *([Beta("persistence", 8.0, 2.0)] if count > 1 else []),
            Beta("half_growth", 2.0, 2.0),
            Beta("turn_rate", 1.0, 50.0),
            Beta("delta_u", *self.problem.priors.delta_u),
        ]
        return conditions.formulas.parameters(constants) if conditions else constants

    def named_targets(self) -> dict[str, Target]:
        regimes, conditions = [*self.regimes], self.problem.conditions
        note = "the regimes' geometric mean, before a floor is added"
        targets = {"step": Target("log_step", "exp", angular=True, is_scaled=True, note=note)}
        for i, (tighter, looser) in enumerate(pairwise(regimes)):
            note = f"step_{tighter} / step_{looser}, before the floor"
            targets[f"step_ratio[{i}]"] = Target("step_ratio", "share", i, note=note)
        targets["share_steady"] = Target("regime_stick", "share", 0)
        if len(regimes) > 2:
            note = "share_moderate / (1 - share_steady)"
            targets["regime_stick[1]"] = Target("regime_stick", "share", 1, note=note)
        targets["growth"] = Target("half_growth", "share", factor=2.0)
        return targets | (conditions.formulas.targets({}) if conditions else {})

    def data(self, rows: Walk) -> Data:
        return self.fitted_data if rows is self.problem.rows else self._data(rows)

    @cached_property
    def fitted_data(self) -> Data:
        return self._data(self.problem.rows)

    def _data(self, walk: Walk) -> Data:
        walk_constants, conditions = self.problem.walk_constants, self.problem.conditions
        steps = Steps.of(walk, walk_constants.typical_step)
        chain, edges, known = make_chain(steps, walk.repeats, walk_constants, len(self.regimes))
        return {
            "chain": chain,
            "labels_stuck": self.problem.faults.is_by_rule,
            "edges": edges,
            "known_emissions": known,
            "distances": steps.distances,
            "setting_of": steps.setting_of,
            "durations": steps.settings[0],
            "waits": steps.waits,
            "least_sd": walk_constants.least_sd,
            "grid_step": float(self.problem.step) or None,
            "coding": conditions and conditions.formulas.coding,
            "terms": conditions and conditions.terms(steps.settings[1:]),
        }

    @classmethod
    def log_likelihood(cls, values: dict[str, Any], data: Data) -> Any:
        return hidden.log_likelihood(data["chain"], *cls._log_probabilities(values, data))

    @classmethod
    def log_rows(cls, values: dict[str, Any], data: Data) -> Any:
        return hidden.log_rows(data["chain"], *cls._log_probabilities(values, data))

    @classmethod
    def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        """Split each reading's one-step-ahead density by its labels' smoothed probabilities."""
        labels = labels_of_channels(values["share"].shape[-1])
        if not data["labels_stuck"]:  # the model of health does
            labels[labels == "stuck"] = "regular"
        kinds = np.unique(labels)
        joint = np.empty((len(kinds), len(values["share"]), len(data["chain"].symbol)))
        for draw in range(joint.shape[1]):
            logs = cls._log_probabilities(take(values, draw), data)
            densities, channels = hidden.smooth(data["chain"], *logs)
            joint[:, draw] = densities * ((kinds[:, None] == labels) @ channels.T)
        return dict(zip(kinds, xp.log_share(joint), strict=True))

    def is_repeating(self, values: Values) -> np.ndarray:
        """Mark the fitted readings that one draw takes for a run of one value, and not a step."""
        logs = self.log_components(with_row_axis(values), self.fitted_data | {"labels_stuck": True})
        return normalise(logs, self.labels)[1][self.labels.index("stuck"), 0] >= 0.5

    @staticmethod
    def _log_probabilities(values: dict[str, Any], data: Data) -> tuple[Any, Any]:
        """Compute the log-probabilities of the chain's transitions and emissions."""
        stretch = data["durations"] ** values["growth"]
        if data["coding"]:
            stretch = stretch / data["coding"].predict(values, data["terms"])["kappa"]
        variance = xp.square(values["step"])[..., None] * stretch[..., None, :]
        variance = xp.minimum(variance, 1e6) + 1e-18
        turn, log_walks = values["turn_rate"][..., None], xp.zeros_like(variance)
        if (grid := data["grid_step"]) is not None:
            variance = variance + grid * grid / 6
            # On a grid, a narrow normal density sums to more than 1.
            log_walks = -xp.log1p(2 * xp.exp(-2 * np.pi**2 * variance / (grid * grid)))
        kappa, log_walks = (a[..., data["setting_of"]] for a in (1 / variance, log_walks))
        walked = xp.exp(log_walks + WRAPPED_NORMAL.logp(data["distances"], kappa))
        steps = xp.log((1 - turn) * walked + turn * math.exp(UNIFORM))
        known = data["known_emissions"] + xp.zeros_like(values["turn_rate"])
        emissions = xp.concatenate([known, steps.reshape((*tuple(steps.shape)[:-2], -1))], axis=-1)
        return data["edges"].log_probabilities(values, data["waits"]), emissions

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        """Derive each regime's step and share from the free variables.

        `log_step` is the mean over time of the log steps, which the data fix most firmly.
        """
        logs = variables["log_step"][..., None]
        shares = xp.ones_like(logs)
        if "step_ratio" in variables:
            ratios = xp.concatenate([shares, variables["step_ratio"]], axis=-1)
            offsets = -xp.log(ratios).cumsum(axis=-1)
            shares = from_sticks(variables["regime_stick"])
            logs = logs + offsets - (shares * offsets).sum(axis=-1)[..., None]
        return {
            "step": xp.sqrt(data["least_sd"] ** 2 + xp.exp(2 * logs)),
            "share": shares,
            "growth": 2 * variables["half_growth"],
            **(data["coding"].derive(variables) if data["coding"] else {}),
            **{
                name: variables[name]
                for name in ("persistence", "turn_rate", "delta_u")
                if name in variables
            },
        }

    def underive(self, values: Values) -> Values:
        logs = np.log(np.maximum(values["step"] ** 2 - self.least_sd**2, 1e-30)) / 2
        coding = self.fitted_data["coding"]
        return (
            values
            | (coding.underive(values) if coding else {})
            | {
                "log_step": (values["share"] * logs).sum(axis=1),
                "step_ratio": np.exp(-np.diff(logs)),
                "regime_stick": to_sticks(values["share"]),
                "half_growth": values["growth"] / 2,
            }
        )

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        # A wild reading can be put down to a spike or to variable wind. Each gets a start.
        count = len(self.regimes)
        for widest, delta_u in ((5.0, 0.003), (2.0, 0.05)):
            steps = self.problem.walk_constants.typical_step * np.geomspace(
                widest**-0.3, widest, count
            )
            shares = np.array(list(self.regimes.values()))
            yield point(
                step=np.hypot(self.least_sd, steps),
                share=shares / shares.sum(),
                persistence=0.88,
                growth=1.0,
                turn_rate=0.003,
                delta_u=delta_u,
                kappa_slope=np.zeros(len(self.problem.rows.conditions)),
            )

    def widths(self, x: Array) -> Array:
        """Guess the posterior's widths, which are greater for rare events and lasting regimes."""
        widths = np.full(len(x), 3.0)
        widths[self.space.betas] = 4 * np.cosh(np.clip(x[self.space.betas] / 2, -3, 3))
        return widths

    def boundary(self, values: Values) -> str:
        """Name the parameters that are near an edge, which the optimiser only approaches."""
        least, found = 0.01 / self.problem.n, self.quantities(values)
        edges = [
            f"{name} = {end:g}"
            for name, quantity in self.reported.items()
            for end in (quantity.low, quantity.high)
            if not quantity.angular
            and abs(found[name].item() - end) < (1e-3 if name == "growth" else least)
        ]
        if values["step"].min() < 1.001 * self.least_sd:
            edges.append("step_steady at its floor")
        return " and ".join(edges)

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        draws = (take(values, draw) for draw in range(len(values["step"])))
        return np.array([self._walk(one, self.problem.n, rng) for one in draws])

    def replicate(self, values: Values, rng: np.random.Generator) -> SeriesModel:
        problem, walk = copy(self.problem), self.problem.rows
        problem.n = n = min(problem.n, _LONGEST_REPLICATE)
        problem.rows = Walk(
            self._walk(take(values, 0), n, rng), walk.intervals[:n], walk.conditions[:, :n]
        )
        return SeriesModel(problem, self.name)

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        steps, shares = (
            {f"{value}_{regime}": quantity.at(value, i) for i, regime in enumerate(self.regimes)}
            for value, quantity in (("step", _STEP), ("share", SHARE))
        )
        switching = shares | {"persistence": SHARE} if len(self.regimes) > 1 else {}
        slopes = self.problem.conditions.formulas.quantities({}) if self.problem.conditions else {}
        return (
            steps
            | slopes
            | switching
            | {"growth": Quantity(0.0, 2.0), "turn_rate": SHARE, "delta_u": SHARE}
        )

    def _walk(self, one: Values, n: int, rng: np.random.Generator) -> Array:
        """Simulate a sensor that does not stick, from the record's first reading."""
        walk, position = self.problem.rows, np.arange(n)
        intervals, elapsed = walk.intervals[:n], walk.intervals[:n].cumsum()
        is_redrawn = rng.random(n) > one.get("persistence", 1.0) ** two_digits(intervals)
        drawn = rng.choice(len(self.regimes), n, p=one["share"])
        regimes = drawn[np.maximum.accumulate(np.where(is_redrawn, position, 0))]
        regular = np.flatnonzero(np.append(True, rng.random(n - 1) >= one["delta_u"]))
        durations = two_digits(np.diff(elapsed[regular]))
        steps = rng.normal(0, one["step"][regimes[regular[1:]]] * durations ** (one["growth"] / 2))
        if len(walk.conditions):
            steps *= np.exp(-one["kappa_slope"] @ walk.conditions[:, regular[1:]] / 2)
        turns = (rng.random(len(steps)) < one["turn_rate"]) | (np.diff(regular) > LAGS)
        steps[turns] = rng.uniform(0, TWO_PI, turns.sum())
        radians = rng.uniform(0, TWO_PI, n)
        radians[regular] = np.append(walk.radians[0], steps).cumsum()
        return self.problem.grid.round(signed(radians))


class SeriesProblem(PreparedRecord):
    """A prepared record, with its walks of one to three regimes."""

    kind = "series"

    def model(self, name: str) -> SeriesModel:
        return SeriesModel(self, name)

    def candidate_models(
        self, names: Sequence[str], maximum: Maximum, *, is_point: bool
    ) -> list[Model]:
        """Keep only as many regimes as BIC supports.

        A spare regime could copy either neighbour, and chains do not travel between those modes.
        """
        chosen, *simpler = map(self.model, names)
        for model in simpler:
            if (
                maximum(chosen)[1] - maximum(model)[1]
                > (chosen.n_free - model.n_free) * math.log(self.n) / 2
            ):
                break
            chosen = model
        return [chosen]
