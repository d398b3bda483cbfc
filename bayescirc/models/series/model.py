"""The model of a series: a drifting direction, with spikes and stuck runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.data.angles import Angles
from bayescirc.data.record import Record, make_record
from bayescirc.data.rounding import Grid
from bayescirc.data.sample import make_sample
from bayescirc.laws import WRAPPED_NORMAL
from bayescirc.laws.structure import LABELS
from bayescirc.models.base import Maximum, Model, Problem
from bayescirc.models.likelihood import Likelihood
from bayescirc.models.parameters import (
    SHARE,
    Beta,
    Normal,
    Parameter,
    Scale,
    Values,
    point,
    take,
)
from bayescirc.models.priors import Priors
from bayescirc.models.series.kernel import KERNEL, Free, smooth
from bayescirc.models.series.steps import LAGS, make_steps, two_digits
from bayescirc.models.sticks import dirichlet, from_sticks, to_sticks

# Each model's regimes, with their weights in the prior. The richest comes first.
REGIMES = {
    "3-regime walk": {"steady": 3.0, "moderate": 3.0, "variable": 1.5},
    "2-regime walk": {"steady": 3.0, "variable": 2.0},
    "1-regime walk": {"steady": 1.0},
}
_LONGEST_REPLICATE = 1500
_STEP = Scale(low=0.0, angular=True)


class SeriesProblem(Problem):
    """The covariates are the column ``time``, if there is one. A `step` of None is detected."""

    kind = "series"

    def __init__(
        self,
        angles: Angles,
        priors: Priors,
        covariates: pd.DataFrame | None = None,
        *,
        step: float | None = None,
    ) -> None:
        super().__init__(angles, priors, covariates)
        self.time = None if covariates is None else pd.Index(covariates["time"])
        self.record = make_record(angles, self.time)
        radians = self.record.radians
        moves = np.abs(signed(np.diff(radians))) > 1e-9
        # A stuck run says nothing about the grid.
        self.grid = (
            make_sample(radians[np.append(True, moves)], step).grid
            if moves.sum() > 1
            else Grid(radians[0], step or 0.0)
        )
        self.n, self.step = len(self.record), self.grid.step
        self.steps, self.typical_step = make_steps(self.record, self.step)

    def model(self, name: str) -> SeriesModel:
        return SeriesModel(self, name)

    def contenders(self, names: Sequence[str], maximum: Maximum) -> list[Model]:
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

    def settings(self) -> dict[str, Any]:
        return {"step": self.step}

    @property
    def warnings(self) -> list[str]:
        unrelated = (
            "Consecutive readings are hardly related, so no reading can stand out from its "
            "neighbours. Check the time and the unit; for independent angles, use bc.fit."
        )
        return [*self.record.warnings, *[unrelated] * (self.typical_step > np.pi / 3)]

    @property
    def fitted(self) -> np.ndarray:
        return self.record.rows

    @property
    def rows(self) -> Record:
        return self.record


class SeriesModel(Model):
    labels, rows_are_independent = (*LABELS, "stuck"), False
    problem: SeriesProblem

    def __init__(self, problem: SeriesProblem, name: str) -> None:
        self.name, self.regimes = name, REGIMES[name]
        self.problem, self.least_sd = problem, problem.steps.least_sd.item()

    def parameters(self) -> list[Parameter]:
        count = len(self.regimes)
        return [
            Normal("log_step", (), math.log(1.5 * self.problem.typical_step), 1.0),
            Beta("step_ratio", (count - 1,), 2.0, 4.0),
            dirichlet("regime_stick", list(self.regimes.values())),
            *[Beta("persistence", (), 8.0, 2.0)] * (count > 1),
            Beta("half_growth", (), 2.0, 2.0),
            Beta("turn_rate", (), 1.0, 50.0),
            Beta("delta_u", (), *self.problem.priors.delta_u),
        ]

    def bind(self) -> Likelihood:
        return Likelihood(KERNEL, WRAPPED_NORMAL, self.space, self.problem.steps._asdict())

    def derive(self, variables: dict[str, Any], xp: Any) -> dict[str, Any]:
        """`log_step` is the mean over time of the log steps, which the data fix most firmly."""
        logs = variables["log_step"][..., None]
        shares = xp.ones_like(logs)
        if len(self.regimes) > 1:
            ratios = xp.concatenate([shares, variables["step_ratio"]], axis=-1)
            offsets = -xp.log(ratios).cumsum(axis=-1)
            shares = from_sticks(variables["regime_stick"], xp)
            logs = logs + offsets - (shares * offsets).sum(axis=-1)[..., None]
        return {
            "step": xp.sqrt(self.least_sd**2 + xp.exp(2 * logs)),
            "share": shares,
            "growth": 2 * variables["half_growth"],
            **{
                name: variables[name]
                for name in ("persistence", "turn_rate", "delta_u")
                if name in variables
            },
        }

    def underive(self, values: Values) -> Values:
        logs = np.log(np.maximum(values["step"] ** 2 - self.least_sd**2, 1e-30)) / 2
        return values | {
            "log_step": (values["share"] * logs).sum(axis=1),
            "step_ratio": np.exp(-np.diff(logs)),
            "regime_stick": to_sticks(values["share"]),
            "half_growth": values["growth"] / 2,
        }

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        # A wild reading can be put down to a spike or to variable wind. Each gets a start.
        count = len(self.regimes)
        for widest, delta_u in ((5.0, 0.003), (2.0, 0.05)):
            steps = self.problem.typical_step * np.geomspace(widest**-0.3, widest, count)
            shares = np.array(list(self.regimes.values()))
            yield point(
                step=np.hypot(self.least_sd, steps),
                share=shares / shares.sum(),
                persistence=0.88,
                growth=1.0,
                turn_rate=0.003,
                delta_u=delta_u,
            )

    def components(self, values: Values, rows: Record) -> tuple[Array, Array]:
        x, slices = self.coordinates(values), self.space.slices
        log_f = np.empty((len(x), len(rows)))
        shares = np.zeros((len(self.labels), len(x), len(rows)))
        regular, _, gross, stuck = shares
        for draw, one in enumerate(x):
            free, unused = (
                Free(*(a[slices.get(n, slice(0))] for n in Free._fields)) for a in (one, 0 * one)
            )
            found = smooth(WRAPPED_NORMAL.tag, free, unused, self.problem.steps)
            log_f[draw], regular[draw], stuck[draw] = found
            gross[draw] = np.maximum(1 - regular[draw] - stuck[draw], 0)
        return log_f, shares

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        intervals = self.problem.record.intervals
        draws = (take(values, draw) for draw in range(len(values["step"])))
        return np.array([self._walk(one, intervals, rng) for one in draws])

    def replicate(self, values: Values, rng: np.random.Generator) -> SeriesModel:
        problem = self.problem
        intervals = problem.record.intervals[:_LONGEST_REPLICATE]
        angles = Angles(self._walk(take(values, 0), intervals, rng))
        time = pd.DataFrame({"time": intervals.cumsum()})
        return SeriesProblem(angles, problem.priors, time, **problem.settings()).model(self.name)

    @property
    def scales(self) -> dict[str, Scale]:
        switching = [*(f"share_{regime}" for regime in self.regimes), "persistence"]
        return {
            **{f"step_{regime}": _STEP for regime in self.regimes},
            **dict.fromkeys(switching * (len(self.regimes) > 1), SHARE),
            "growth": Scale(0.0, 2.0),
            "turn_rate": SHARE,
            "delta_u": SHARE,
        }

    def quantities(self, values: Values) -> Values:
        by_regime = {
            f"{name}_{regime}": column
            for name in ("step", "share")
            for regime, column in zip(self.regimes, values[name].T, strict=True)
        }
        return {name: (values | by_regime)[name] for name in self.scales}

    def _walk(self, one: Values, intervals: Array, rng: np.random.Generator) -> Array:
        """Simulate a sensor that does not stick, from the record's first reading."""
        n, position, elapsed = len(intervals), np.arange(len(intervals)), intervals.cumsum()
        is_redrawn = rng.random(n) > one.get("persistence", 1.0) ** two_digits(intervals)
        drawn = rng.choice(len(self.regimes), n, p=one["share"])
        regimes = drawn[np.maximum.accumulate(position * is_redrawn)]
        regular = np.flatnonzero(np.append(True, rng.random(n - 1) >= one["delta_u"]))
        durations = two_digits(np.diff(elapsed[regular]))
        steps = rng.normal(0, one["step"][regimes[regular[1:]]] * durations ** (one["growth"] / 2))
        turns = (rng.random(len(steps)) < one["turn_rate"]) | (np.diff(regular) > LAGS)
        steps[turns] = rng.uniform(0, TWO_PI, turns.sum())
        radians = rng.uniform(0, TWO_PI, n)
        radians[regular] = np.append(self.problem.record.radians[0], steps).cumsum()
        return self.problem.grid.round(signed(radians))
