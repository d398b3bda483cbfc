"""The hidden Markov model of one sensor's health, and the record that it is fitted to."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array
from bayescirc.data.angles import Angles
from bayescirc.models import hidden
from bayescirc.models.base import Data, Model, Problem
from bayescirc.models.health.emissions import emissions
from bayescirc.models.health.evidence import CALM_LEVELS, Evidence, Scales, Signals
from bayescirc.models.health.transitions import REGIMES, STATES, transitions
from bayescirc.models.parameters import Beta, Normal, Parameter, Values, take
from bayescirc.models.priors import Priors

# The two models: a sensor that rests in a calm alone, and one that rests as a nacelle does.
RESTLESS, RESTS = "restless", "rests"
# The parameters of a longer record come from evenly spaced blocks, which bounds the time.
MOST_FITTED, _BLOCK = 6000, 250
# Jitter looks like steady weather if the rounding reaches so many typical steps, or radians.
_COARSEST, _COARSEST_ANGLE = 0.6, np.radians(4)


class HealthModel(Model):
    """A chain of states, whose emissions are a sensor's moves from one reading to the next."""

    labels = ("sound", "resting", "stuck")
    rows_are_independent = False
    draws_at_once = 8
    is_nearly_normal = True
    problem: HealthProblem

    def parameters(self) -> list[Parameter]:
        """Declare the parameters on which the record has evidence. Sizes are in typical steps."""
        evidence = self.problem.rows
        no_speed, no_calm = not evidence.log_speed.any(), not evidence.calm.any()
        no_spread, no_frost = not evidence.stillness.any(), not evidence.is_frosty.any()
        alone, restless = not evidence.has_partner.any(), self.name == RESTLESS
        return [
            Normal("log_step", np.log([0.5, 1.2, 4.0]), 0.7, length=REGIMES),
            Beta("persistence", 8.0, 2.0),
            Normal("regime_odds", 0.0, 1.0, length=REGIMES - 1),
            Beta("wild_rate", 2.0, 100.0),
            Normal("speed_power", -0.5, 0.5, is_off=no_speed),
            Beta("follows", 9.0, 2.0, is_off=alone),
            Normal("gain", np.array([0.5, 1.0, 1.0]), 0.3, length=REGIMES, is_off=alone),
            Normal("log_residual", np.log([0.3, 0.25, 0.8]), 1.0, length=REGIMES, is_off=alone),
            Normal("residual_power", -0.3, 0.5, is_off=alone),
            Normal("activity_power", 0.5, 0.3, is_off=alone),
            Beta("rest_rate", 1.5, 10.0, is_off=restless),
            Beta("rest_ends", 3.0, 9.0, is_off=restless),
            Beta("calm_rest_rate", 2.0, 8.0, is_off=no_calm),
            Beta("calm_rest_ends", 3.0, 9.0, is_off=no_calm),
            Beta("becalm_rate", 2.0, 60.0, is_off=no_calm),
            Beta("creeping", 1.5, 4.0, is_off=no_calm),
            Beta("fault_share", 2.0, 10.0),
            Beta("recovery_share", 2.0, 2.0),
            Beta("jitter_share", 5.0, 7.0),
            Beta("still_if_sound", 1.5, 200.0, is_off=no_spread),
            Beta("still_in_calm", 2.0, 4.0, is_off=no_spread or no_calm),
            Beta("freeze_share", 4.0, 12.0, is_off=no_spread),
            Beta("thaw_rate", 4.0, 28.0, is_off=no_spread),
            Normal("log_frost_factor", 2.0, 1.0, is_off=no_frost),
        ]

    def data(self, rows: Evidence) -> Data:
        """Return what the density reads of some readings."""
        return data_of(rows, self.problem.typical)

    @classmethod
    def log_likelihood(cls, values: dict[str, Any], data: Data) -> Any:
        """Sum the states out by the forward pass."""
        return hidden.log_total(data["chain"], transitions(values, data), emissions(values, data))

    @classmethod
    def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        """Split each reading's one-step-ahead density by its labels' smoothed probabilities."""
        draws = [smooth(take(values, i), data) for i in range(len(values["persistence"]))]
        joint = np.stack([densities * shares for densities, shares in draws], axis=1)
        return dict(zip(cls.labels, xp.log_share(joint), strict=True))

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        """Refuse. Predictive draws come from the walk or the consensus, as of a sound sensor."""
        raise NotImplementedError("The model of health labels readings, and draws none.")

    def centre(self) -> Values:
        """Return the values at the centre of the prior."""
        space = self.space
        return self.values(np.append(space.mean, np.log(space.alpha / space.beta))[None])

    def widths(self, x: Array) -> Array:
        """Guess each coordinate's width from how many readings bear on it, in effect."""
        space, evidence, n = self.space, self.problem.rows, self.problem.n
        alone, repeats = n - evidence.has_partner.sum(), evidence.is_repeat.sum()
        counts = np.full(len(x), 3.0)  # the prior's worth
        counts[space.mask("log_step", "speed_power")] += alone / 6 + n / 200
        counts[space.mask("log_residual", "residual_power", "activity_power", "gain")] += n / 4
        counts[space.mask("persistence", "regime_odds", "follows")] += n / 100
        counts[space.mask("rest_rate", "rest_ends")] += repeats / 10
        counts[space.mask("wild_rate", "calm_rest_rate", "calm_rest_ends")] += n / 500
        return np.sqrt(n / counts)


class HealthProblem(Problem):
    """At most `most` of one sensor's readings, measured by its `typical` sizes."""

    def __init__(self, signals: Signals, typical: Scales, most: int = MOST_FITTED) -> None:
        n = len(signals.radians)
        chosen = np.arange(n)
        if n > most:
            starts = np.linspace(0, n - _BLOCK, most // _BLOCK).astype(int)
            chosen = (starts[:, None] + np.arange(_BLOCK)).ravel()
        super().__init__(Angles(signals.radians[chosen]), Priors())
        self.typical = typical
        self._evidence = Evidence.of(signals, self.typical).take(chosen)

    @property
    def rows(self) -> Evidence:
        """The evidence of the fitted readings."""
        return self._evidence

    def model(self, name: str) -> HealthModel:
        """Make the model `RESTLESS` or `RESTS`."""
        return HealthModel(self, name)


def data_of(evidence: Evidence, scales: Scales) -> Data:
    """Lay the evidence out as a chain, with a kind of transition for each distinct setting."""
    n, count = len(evidence.step), len(STATES)
    shape = (CALM_LEVELS, 2, 3)
    codes = np.ravel_multi_index((evidence.calm, evidence.is_frosty, evidence.stillness), shape)
    settings, kind = np.unique(codes, return_inverse=True)
    calm, is_frosty, stillness = np.unravel_index(settings, shape)
    source, target = np.array([*product(range(count), repeat=2)], np.uint32).T.copy()
    symbols = (np.arange(n)[:, None] + n * np.arange(count)).astype(np.uint32)
    start = np.eye(count)[[*STATES].index("moderate")]
    width = scales.width / scales.step
    return {
        "chain": hidden.Chain(start, source, target, target, kind.astype(np.uint32), symbols),
        "evidence": evidence._replace(calm=evidence.calm / (CALM_LEVELS - 1)),
        "calm": calm / (CALM_LEVELS - 1),
        "is_frosty": is_frosty.astype(float),
        "is_lively": (stillness == 1).astype(float),
        "is_still": (stillness == 2).astype(float),
        "width": width,
        "uniform": scales.step / TWO_PI,
        "can_jitter": float(width < _COARSEST and scales.width < _COARSEST_ANGLE),
    }


def smooth(one: Values, data: Data) -> tuple[Array, Array]:
    """For one draw, return each reading's density given the earlier ones, and its labels.

    Those are probabilities given all the readings: (label, reading).
    """
    logs = (xp.log_share(part(one, data)) for part in (transitions, emissions))
    densities, states = hidden.smooth(data["chain"], *logs)
    return densities, (
        np.array(HealthModel.labels)[:, None] == np.array([*STATES.values()])
    ) @ states.T
