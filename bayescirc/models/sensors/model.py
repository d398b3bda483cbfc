"""The model of several sensors: each moment's true direction, and its scale, are summed out."""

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
from bayescirc.laws import VON_MISES
from bayescirc.laws.structure import LABELS
from bayescirc.models.base import Data, Model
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
from bayescirc.models.sensors.prepared import PreparedSensors
from bayescirc.models.sensors.time_steps import TimeSteps
from bayescirc.models.series.shifts import autocorrelation_time
from bayescirc.models.sticks import dirichlet, from_sticks, to_sticks
from bayescirc.models.targets import Target

# How well the sound sensors agree at a moment, with the weights in the prior. From each to the
# next the variance grows by eta, as it does from a regular reading to a mild one.
AGREEMENTS = {"close": 6.0, "loose": 2.5, "poor": 1.0}
_LEAST_ETA = 4.0
# The fitted moments may hold no anomaly though the record does, so ML must not rule them out.
_LEAST_SHARES = {"delta_u": 1e-4, "delta_c": 1e-3}
# Were most readings mild, they would be the regular ones under another name.
_MOST_MILD, _MOST_GROSS = 0.15, 0.8
_SD = Quantity(low=0.0, angular=True)


class SensorsModel(Model):
    labels, rows_are_independent = (*LABELS, "stuck"), False
    draws_at_once, is_nearly_normal = 1, True
    pointwise_note = (
        "Each reading's density is given the earlier sensors' readings at its moment, so ArviZ's "
        "loo of it is not leave-one-out. bc.compare gives that."
    )
    problem: PreparedSensors

    def parameters(self) -> list[Parameter]:
        problem = self.problem
        constants: list[Parameter] = [
            Normal("turn", 0.0, 5 * problem.sds.max(), length=self._contrasts.shape[0]),
            Normal("log_sd_excess", np.log(np.median(problem.sds)), 1.0, length=len(problem.sds)),
            dirichlet("agreement_stick", list(AGREEMENTS.values())),
            Normal("log_eta_excess", 1.8, 0.5),
            Beta("mild_share", 2.0, 3.0),
            Beta("gross_share", *problem.priors.delta_u),
        ]
        conditions = problem.conditions
        return conditions.formulas.parameters(constants) if conditions else constants

    def named_targets(self) -> dict[str, Target]:
        problem, (least_gross, least_mild) = self.problem, _LEAST_SHARES.values()
        refusal = "only the differences between offsets are identified, about rough estimates"
        targets = {
            "offset": Target("turn", "identity", angular=True, is_scaled=True, refusal=refusal)
        }
        for i, name in enumerate(problem.names):
            targets[f"sd[{name}]"] = Target(
                "log_sd_excess", "hypot", i, problem.least_sd, angular=True, is_scaled=True
            )
        targets |= problem.conditions.formulas.targets({}) if problem.conditions else {}
        # Without the pull of these priors, one level of agreement could stand in for another.
        structural = {
            "share_close": Target("agreement_stick", "share", 0),
            "agreement_stick[1]": Target(
                "agreement_stick", "share", 1, note="share_loose / (1 - share_close)"
            ),
            "delta_c": Target("mild_share", "share", origin=least_mild, factor=_MOST_MILD),
            "eta": Target("log_eta_excess", "exp", origin=_LEAST_ETA),
        }
        targets["delta_u"] = Target("gross_share", "share", origin=least_gross, factor=_MOST_GROSS)
        return targets | {name: own._replace(regularises=True) for name, own in structural.items()}

    def data(self, rows: TimeSteps) -> Data:
        problem, conditions = self.problem, self.problem.conditions
        return {
            "from_nodes": np.nan_to_num(rows.readings)[:, None] - rows.nodes,
            "is_present": rows.is_present[:, None].astype(float),
            "log_weights": rows.log_weights,
            "rounding": problem.step**2 / 12,
            "coding": conditions and conditions.formulas.coding,
            "terms": conditions and conditions.terms(rows.conditions),
        }

    @cached_property
    def fitted_data(self) -> Data:
        return self.data(self.problem.rows) | {
            "rough_offsets": self.problem.offsets,
            "contrasts": self._contrasts,
            "least_sd": self.problem.least_sd,
        }

    @staticmethod
    def _densities(values: dict[str, Any], data: Data) -> dict[str, Any]:
        """Give each label's share times its density: (agreement, sensor, node, moment)."""
        variance = xp.square(values["sd"])[..., None]
        if data["coding"]:
            variance = (
                variance / data["coding"].predict(values, data["terms"])["kappa"][..., None, :]
            )
        widenings = values["eta"] ** np.arange(len(AGREEMENTS) + 1)
        variance = widenings[..., None, None] * variance[..., None, :, :] + data["rounding"]
        errors = data["from_nodes"] - values["offset"][..., None, :, None, None]
        # The floor keeps exp off its slow path for underflow; the uniform outweighs it by far.
        each = xp.exp(xp.maximum(VON_MISES.logp(errors, 1 / variance[..., None, :]), -100.0))
        mild, gross = (values[name][..., None, None, None] for name in ("delta_c", "delta_u"))
        return {
            "regular": (1 - mild - gross) * each[..., :-1, :, :, :],
            "mild": mild * each[..., 1:, :, :, :],
            "gross": gross / TWO_PI,
        }

    @staticmethod
    def _log_joint(densities: Any, values: dict[str, Any], data: Data) -> Any:
        """Multiply over the sensors: (agreement, node, moment)."""
        of_readings = (xp.log(densities) * data["is_present"]).sum(axis=-3)
        return of_readings + xp.log(values["share"])[..., None, None] + data["log_weights"]

    @classmethod
    def log_likelihood(cls, values: dict[str, Any], data: Data) -> Any:
        regular, mild, gross = cls._densities(values, data).values()
        joint = cls._log_joint(regular + mild + gross, values, data)
        return xp.logsumexp(xp.logsumexp(joint, axis=-2), axis=-2).sum(axis=-1)

    @classmethod
    def log_rows(cls, values: dict[str, Any], data: Data) -> Any:
        """Take the sensors in turn, each given those before it."""
        logs = xp.log(sum(cls._densities(values, data).values())) * data["is_present"]
        joint = logs.cumsum(axis=1) + xp.log(values["share"])[:, None, None, None]
        so_far = xp.logsumexp(xp.logsumexp(joint + data["log_weights"], axis=2), axis=0)
        # The sensors before a moment's first reading have no part in it.
        so_far = so_far * (data["is_present"][:, 0].cumsum(axis=0) > 0)
        each = xp.concatenate([so_far[:1], so_far[1:] - so_far[:-1]])
        return each[np.nonzero(data["is_present"][:, 0])]

    def pointwise(self, values: Values) -> Array:
        draws = (take(with_row_axis(values), draw) for draw in range(len(values["sd"])))
        return np.array([self.log_rows(one, self.fitted_data) for one in draws])

    @classmethod
    def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        """A reading's density is that given the other sensors' readings at its moment."""
        found: dict[str, list[Array]] = {label: [] for label in LABELS}
        is_present = data["is_present"][:, 0] > 0
        for draw in range(len(values["sd"])):
            parts = cls._densities(one := take(values, draw), data)
            joint = cls._log_joint(total := sum(parts.values()), one, data)
            of_others = np.exp(joint - joint.max(axis=(0, 1)))[:, None] / total
            whole = of_others.sum(axis=(0, 2))
            for label, part in parts.items():
                own = np.einsum("ajqn,ajqn->jn", of_others, np.broadcast_to(part, of_others.shape))
                found[label].append((own / whole)[is_present])
        return {label: xp.log_share(np.array(each)) for label, each in found.items()}

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        least_gross, least_mild = _LEAST_SHARES.values()
        return {
            "offset": data["rough_offsets"] + variables["turn"] @ data["contrasts"],
            "sd": xp.sqrt(data["least_sd"] ** 2 + xp.exp(2 * variables["log_sd_excess"])),
            "share": from_sticks(variables["agreement_stick"]),
            "eta": _LEAST_ETA + xp.exp(variables["log_eta_excess"]),
            "delta_c": least_mild + _MOST_MILD * variables["mild_share"],
            "delta_u": least_gross + _MOST_GROSS * variables["gross_share"],
            **(data["coding"].derive(variables) if data["coding"] else {}),
        }

    def underive(self, values: Values) -> Values:
        problem, coding = self.problem, self.fitted_data["coding"]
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
        }

    @property
    def size(self) -> int:
        return self.problem.n * len(self.problem.rows.nodes)

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        yield self.problem.start

    def widths(self, x: Array) -> Array:
        """A sensor's own parameters show in its readings alone, and the others in a moment."""
        sensors, space = len(self.problem.sds), self.space
        widths = np.full(len(x), 2 * sensors**0.5)
        widths[space.slices["turn"]] *= np.median(self.problem.sds)
        widths[space.betas] = 4 * np.cosh(np.clip(x[space.betas] / 2, -3, 3))
        widths[space.slices["agreement_stick"]] *= (sensors / 2) ** 0.5
        return widths

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        """The true directions are those of the record, and so are the shifts."""
        problem, rows = self.problem, self.problem.rows
        truth, drawn = circular_median(rows.readings - problem.offsets[:, None]), []
        for one in (take(values, draw) for draw in range(len(values["sd"]))):
            lots = rng.random(rows.readings.shape)
            steps = rng.choice(len(AGREEMENTS), len(truth), p=one["share"]) + (
                lots < one["delta_c"]
            )
            kappa = one["sd"][:, None] ** -2 * one["eta"] ** -steps
            kappa *= np.exp(one.get("kappa_slope", np.zeros(0)) @ rows.conditions)
            radians = rng.vonmises(truth + one["offset"][:, None], kappa)
            radians += (lots > 1 - one["delta_u"]) * rng.uniform(0, TWO_PI, lots.shape)
            drawn.append((radians + problem.shift_offsets[:, problem.chosen])[rows.is_present])
        return problem.grid.round(np.array(drawn))

    def replicate(self, values: Values, rng: np.random.Generator) -> SensorsModel:
        """It is for measuring alone, as the nodes stay those of the record."""
        problem, readings = copy(self.problem), self.problem.rows.readings.copy()
        readings[self.problem.rows.is_present] = self.simulate(values, rng)[0]
        readings -= problem.shift_offsets[:, problem.chosen]
        problem.rows = replace(self.problem.rows, readings=readings)
        return SensorsModel(problem, self.name)

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        problem = self.problem
        own = {
            f"{value}[{name}]": quantity.at(value, i)
            for value, quantity in (("offset", TURN), ("sd", _SD))
            for i, name in enumerate(problem.names)
            if problem.is_compared[i]
        }
        own |= problem.conditions.formulas.quantities({}) if problem.conditions else {}
        own |= {f"share_{name}": SHARE.at("share", i) for i, name in enumerate(AGREEMENTS)}
        own |= {name: SHARE._replace(low=least) for name, least in _LEAST_SHARES.items()}
        return own | {"eta": Quantity(low=_LEAST_ETA)}

    @cached_property
    def inflation(self) -> dict[str, float]:
        """The fitted moments are taken as independent, but a sensor's errors last."""
        aligned, factors = self.problem.rows.readings - self.problem.offsets[:, None], {}
        residuals = signed(aligned - circular_median(aligned))
        for name, own in zip(self.problem.names, residuals, strict=True):
            if (key := f"offset[{name}]") in self.reported:
                # Many residuals are equal, and the processor's last digit must not order them.
                ranks = pd.Series(own).dropna().round(9).rank().to_numpy()
                factors[key] = autocorrelation_time(ranks) ** 0.5
        return factors

    @cached_property
    def _contrasts(self) -> Array:
        """Only differences are identified. These keep the mean offset of the anchors at 0."""
        is_compared, is_anchor = self.problem.is_compared, self.problem.is_anchor
        contrasts = np.zeros((is_compared.sum() - 1, len(is_compared)))
        contrasts[:, is_compared] = helmert(is_compared.sum())
        return contrasts - contrasts[:, is_anchor].mean(axis=1, keepdims=True) * is_compared
