"""The model of several sensors: each time step's true direction, and its scale, are summed out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import helmert

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.laws.law import blocks
from bayescirc.laws.structure import LABELS
from bayescirc.models.base import Data, Model
from bayescirc.models.curvature import Product
from bayescirc.models.parameters import (
    SHARE,
    TURN,
    Beta,
    Normal,
    Parameter,
    Quantity,
    Values,
    take,
    with_row_axis,
)
from bayescirc.models.sensors.consensus import circular_median
from bayescirc.models.sensors.densities import AGREEMENTS, densities, log_components, log_joint
from bayescirc.models.sensors.many import are_many, curvature_of_many, with_few_nodes
from bayescirc.models.sensors.prepared import PreparedSensors
from bayescirc.models.sensors.time_steps import TimeSteps
from bayescirc.models.series.shifts import autocorrelation_time
from bayescirc.models.sticks import dirichlet, from_sticks, to_sticks
from bayescirc.models.targets import Target

# As eta nears 1, the levels of agreement merge, and so do mild and regular readings.
_LEAST_ETA = 4.0
# The fitted time steps may hold no anomaly though the record does, so ML must not rule them out.
_LEAST_SHARES = {"delta_u": 1e-4, "delta_c": 1e-3}
# Were most readings mild, they would be the regular ones under another name.
_MOST_MILD, _MOST_GROSS = 0.15, 0.8
# An error that lasted for ever could not be told from an offset.
_MOST_MEMORY = 0.95
_TERMS_IN_A_PART = 40_000
_SD = Quantity(low=0.0, angular=True)


class SensorsModel(Model):
    """Readings as the true direction, plus a sensor's offset, plus contaminated noise.

    The true direction of each time step is integrated out on quadrature nodes, and its level of
    agreement is summed out.
    """

    labels = (*LABELS, "stuck")
    rows_are_independent = False
    draws_at_once = 1
    is_nearly_normal = True
    pointwise_note = (
        "Each reading's density is given the earlier sensors' readings at its moment, so ArviZ's "
        "loo of it is not leave-one-out. bc.compare gives that."
    )
    problem: PreparedSensors

    def parameters(self) -> list[Parameter]:
        """Declare the offsets' contrasts, the sds, the levels of agreement and the anomalies."""
        problem = self.problem
        constants: list[Parameter] = [
            Normal("turn", 0.0, 5 * problem.sds.max(), length=self._contrasts.shape[0]),
            Normal("log_sd_excess", np.log(np.median(problem.sds)), 1.0, length=len(problem.sds)),
            dirichlet("agreement_stick", list(AGREEMENTS.values())),
            Normal("log_eta_excess", 1.8, 0.5),
            Beta("mild_share", 2.0, 3.0),
            Beta("gross_share", *problem.priors.delta_u),
            Beta("memory_share", 2.0, 2.0, is_off=not problem.memory),
            Beta("unrest_power", 2.0, 2.0, is_off=not problem.memory),
        ]
        conditions = problem.conditions
        return conditions.formulas.parameters(constants) if conditions else constants

    def named_targets(self) -> dict[str, Target]:
        """Name the quantities that can take a prior."""
        problem = self.problem
        least_gross, least_mild = _LEAST_SHARES.values()
        refusal = "only the differences between offsets are identified, about rough estimates"
        targets = {
            "offset": Target("turn", "identity", angular=True, is_scaled=True, refusal=refusal)
        }
        for i, name in enumerate(problem.names):
            targets[f"sd[{name}]"] = Target(
                "log_sd_excess", "hypot", i, problem.least_sd, angular=True, is_scaled=True
            )
        if problem.conditions:
            targets |= problem.conditions.formulas.targets({})
        # Without the pull of these priors, one level of agreement could stand in for another.
        structural = {
            "share_close": Target("agreement_stick", "share", 0),
            "agreement_stick[1]": Target(
                "agreement_stick", "share", 1, note="share_loose / (1 - share_close)"
            ),
            "delta_c": Target("mild_share", "share", origin=least_mild, factor=_MOST_MILD),
            "eta": Target("log_eta_excess", "exp", origin=_LEAST_ETA),
        }
        targets["memory"] = Target("memory_share", "share", factor=_MOST_MEMORY)
        targets["delta_u"] = Target("gross_share", "share", origin=least_gross, factor=_MOST_GROSS)
        return targets | {name: own._replace(regularises=True) for name, own in structural.items()}

    def data(self, rows: TimeSteps) -> Data:
        """Return what the density reads of some time steps."""
        problem = self.problem
        conditions = problem.conditions
        aligned = rows.readings - problem.offsets[:, None]
        return {
            "from_nodes": signed(np.nan_to_num(aligned)[:, None] - rows.nodes),
            "rough_offsets": problem.offsets,
            "history": rows.history,
            "is_present": rows.is_present.astype(float),
            "log_weights": rows.log_weights,
            "rounding": problem.step**2 / 12,
            "coding": conditions and conditions.formulas.coding,
            "terms": conditions and conditions.terms(rows.conditions),
            **(self._constants if rows is problem.rows else {}),
        }

    @cached_property
    def fitted_parts(self) -> list[Data]:
        rows = self._quick_rows
        sensors, count = rows.readings.shape
        parts = blocks(count, sensors * len(rows.nodes), _TERMS_IN_A_PART)
        return [self.data(rows.take(part)) | self._constants for part in parts]

    @property
    def _constants(self) -> Data:
        """What `derive` reads, and the nodes of the fitted time steps."""
        problem = self.problem
        precisions = problem.rows.is_present.mean(axis=1) / problem.rough["sd"][0] ** 2
        return {
            "contrasts": self._contrasts,
            "least_sd": problem.least_sd,
            "pull_on_nodes": precisions / precisions.sum(),
        }

    @cached_property
    def _quick_rows(self) -> TimeSteps:
        """The fitted time steps, with few nodes if many sensors fix the true direction."""
        problem = self.problem
        if not are_many(problem.sds):
            return problem.rows
        rough = take(with_row_axis(problem.rough | {"offset": problem.offsets[None]}), 0)

        def joint(rows: TimeSteps) -> Array:
            data = self.data(rows) | self._constants
            return np.asarray(log_joint(sum(densities(rough, data).values()), rough, data))

        return with_few_nodes(problem.rows, joint)

    def curvature(self, x: Array, times: Product) -> Array:
        """Return minus the Hessian: exactly for a few sensors, and closely for many."""
        if not are_many(self.problem.sds):
            return super().curvature(x, times)
        sds = self.values(x[None])["sd"][0]
        return curvature_of_many(self.space, self._contrasts, self.problem.rows, sds, times)

    @classmethod
    def log_likelihood(cls, values: dict[str, Any], data: Data) -> Any:
        """Integrate out each time step's true direction and agreement, and sum the logarithms."""
        regular, mild, gross = densities(values, data).values()
        joint = log_joint(regular + mild + gross, values, data)
        return xp.logsumexp(xp.logsumexp(joint, axis=-2), axis=-2).sum(axis=-1)

    def likelihood(self, x: Array) -> Array:
        """Return the log-likelihood at some coordinates, on the nodes that the gradient uses."""
        with np.errstate(all="ignore"):
            return self.log_likelihood(with_row_axis(self.unsorted_values(x)), self._quick_data)

    @cached_property
    def _quick_data(self) -> Data:
        return self.data(self._quick_rows) | self._constants

    @classmethod
    def log_rows(cls, values: dict[str, Any], data: Data) -> Any:
        """Return each reading's log-density, given the earlier sensors at its time step."""
        logs = xp.log(sum(densities(values, data).values())) * data["is_present"][:, None]
        joint = logs.cumsum(axis=1) + xp.log(values["share"])[:, None, None, None]
        so_far = xp.logsumexp(xp.logsumexp(joint + data["log_weights"], axis=2), axis=0)
        # The sensors before a time step's first reading have no part in it.
        so_far = so_far * (data["is_present"].cumsum(axis=0) > 0)
        each = xp.concatenate([so_far[:1], so_far[1:] - so_far[:-1]])
        return each[np.nonzero(data["is_present"])]

    def pointwise(self, values: Values) -> Array:
        """Return `log_rows` of the fitted readings, one draw at a time: (draw, reading)."""
        draws = (take(with_row_axis(values), draw) for draw in range(len(values["sd"])))
        return np.array([self.log_rows(one, self.fitted_data) for one in draws])

    @classmethod
    def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        """Return each label's log share times density, given the time step's other readings."""
        return log_components(values, data)

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        """Compute the offsets, sds, shares and eta from the unbounded variables."""
        least_gross, least_mild = _LEAST_SHARES.values()
        of_history = {}
        if data["history"]:
            of_history["memory"] = _MOST_MEMORY * variables["memory_share"]
            of_history["unrest_power"] = variables["unrest_power"]
        return of_history | {
            "offset": data["rough_offsets"] + variables["turn"] @ data["contrasts"],
            "sd": xp.sqrt(data["least_sd"] ** 2 + xp.exp(2 * variables["log_sd_excess"])),
            "share": from_sticks(variables["agreement_stick"]),
            "eta": _LEAST_ETA + xp.exp(variables["log_eta_excess"]),
            "delta_c": least_mild + _MOST_MILD * variables["mild_share"],
            "delta_u": least_gross + _MOST_GROSS * variables["gross_share"],
            **(data["coding"].derive(variables) if data["coding"] else {}),
        }

    def underive(self, values: Values) -> Values:
        """Invert `derive`."""
        problem = self.problem
        coding = self.fitted_data["coding"]
        slopes = {name: array for name, array in values.items() if name != "sd"}
        excess = np.maximum(values["sd"] ** 2 - problem.least_sd**2, 1e-30)
        gross, mild = (values[name] - least for name, least in _LEAST_SHARES.items())
        return (coding.underive(slopes) if coding else {}) | {
            "turn": (values["offset"] - problem.offsets) @ np.linalg.pinv(self._contrasts),
            "log_sd_excess": np.log(excess) / 2,
            "agreement_stick": to_sticks(values["share"]),
            "log_eta_excess": np.log(np.maximum(values["eta"] - _LEAST_ETA, 1e-13)),
            "mild_share": mild / _MOST_MILD,
            "gross_share": gross / _MOST_GROSS,
            **({"memory_share": values["memory"] / _MOST_MEMORY} if problem.memory else {}),
            **({"unrest_power": values["unrest_power"]} if problem.memory else {}),
        }

    @property
    def size(self) -> int:
        """The number of terms in the likelihood: readings times nodes."""
        return self.problem.n * len(self.problem.rows.nodes)

    @property
    def tolerance(self) -> float:
        """With many sensors each step is slow, and a first fit need only place the nodes."""
        if not are_many(self.problem.sds):
            return 0.0
        return 0.1 if self.name == "first" else 0.002

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        """Yield the problem's robust guess, which is the only start."""
        yield self.problem.start

    def widths(self, x: Array) -> Array:
        """Guess how far each coordinate can move before one reading's likelihood notices.

        A sensor's own parameters show in its readings alone, and the others once in a time step.
        """
        sensors = len(self.problem.sds)
        space = self.space
        widths = np.full(len(x), 2 * sensors**0.5)
        widths[space.slices["turn"]] *= np.median(self.problem.sds)
        widths[space.betas] = 4 * np.cosh(np.clip(x[space.betas] / 2, -3, 3))
        widths[space.slices["agreement_stick"]] *= (sensors / 2) ** 0.5
        return widths

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        """Draw the fitted readings anew, given the consensus, shifts and earlier errors."""
        problem = self.problem
        rows = problem.rows
        truth = circular_median(rows.readings - problem.offsets[:, None])
        drawn = []
        for draw in range(len(values["sd"])):
            one = take(values, draw)
            lots = rng.random(rows.readings.shape)
            agreements = rng.choice(len(AGREEMENTS), len(truth), p=one["share"])
            is_mild = lots < one["delta_c"]
            steps = agreements + is_mild
            kappa = one["sd"][:, None] ** -2 * one["eta"] ** -steps
            kappa *= np.exp(one.get("kappa_slope", np.zeros(0)) @ rows.conditions)
            expected = truth + one["offset"][:, None]
            if rows.history:
                expected = expected + self._carried(one)
                kappa /= rows.history.variance_factor(one["memory"], one["unrest_power"])
            radians = rng.vonmises(expected, kappa)
            radians += (lots > 1 - one["delta_u"]) * rng.uniform(0, TWO_PI, lots.shape)
            drawn.append((radians + problem.shift_offsets[:, problem.chosen])[rows.is_present])
        return problem.grid.round(np.array(drawn))

    def _carried(self, one: dict[str, Any]) -> Any:
        """Return the part of each fitted reading's error that its past explains, for one draw."""
        history = self.problem.rows.history
        if not history:
            return 0.0
        moved = signed(one["offset"] - self.problem.offsets)[:, None]
        return one["memory"] * (history.recent - history.is_known * moved)

    def replicate(self, values: Values, rng: np.random.Generator) -> SensorsModel:
        """Return this model on readings simulated from one draw.

        It can measure a misfit but must not be fitted, as the nodes stay those of the record.
        """
        problem = copy(self.problem)
        readings = self.problem.rows.readings.copy()
        readings[self.problem.rows.is_present] = self.simulate(values, rng)[0]
        readings -= problem.shift_offsets[:, problem.chosen]
        problem.rows = replace(self.problem.rows, readings=readings)
        return SensorsModel(problem, self.name)

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        """The quantities of a summary. A sensor that was never compared has none."""
        problem = self.problem
        own = {}
        for value, quantity in (("offset", TURN), ("sd", _SD)):
            for i, name in enumerate(problem.names):
                if problem.is_compared[i]:
                    own[f"{value}[{name}]"] = quantity.at(value, i)
        if problem.conditions:
            own |= problem.conditions.formulas.quantities({})
        own |= {f"share_{name}": SHARE.at("share", i) for i, name in enumerate(AGREEMENTS)}
        own |= {name: SHARE._replace(low=least) for name, least in _LEAST_SHARES.items()}
        if problem.memory:
            own |= {"memory": SHARE._replace(high=_MOST_MEMORY), "unrest_power": SHARE}
        return own | {"eta": Quantity(low=_LEAST_ETA)}

    @cached_property
    def inflation(self) -> dict[str, float]:
        """The factor by which autocorrelation widens each offset's standard error.

        The model knows the last few errors, but some last for days, as with the wind's sector.
        """
        problem = self.problem
        carried = self._carried(take(problem.rough, 0) | {"offset": problem.offsets})
        aligned = problem.rows.readings - problem.offsets[:, None] - carried
        factors = {}
        residuals = signed(aligned - circular_median(aligned))
        for name, own in zip(self.problem.names, residuals, strict=True):
            key = f"offset[{name}]"
            if key in self.reported:
                # Many residuals are equal, and the processor's last digit must not order them.
                ranks = pd.Series(own).dropna().round(9).rank().to_numpy()
                factors[key] = autocorrelation_time(ranks) ** 0.5
        return factors

    @cached_property
    def _contrasts(self) -> Array:
        """The matrix that turns the free variables into changes of the offsets.

        Only differences are identified, so each row keeps the mean offset of the anchors at 0.
        """
        is_compared = self.problem.is_compared
        is_anchor = self.problem.is_anchor
        contrasts = np.zeros((is_compared.sum() - 1, len(is_compared)))
        contrasts[:, is_compared] = helmert(is_compared.sum())
        return contrasts - contrasts[:, is_anchor].mean(axis=1, keepdims=True) * is_compared
