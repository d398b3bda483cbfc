"""How a sensor passes from one state of health to the next."""

from __future__ import annotations

from functools import reduce
from operator import add
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.models.base import Data

# Each state, with its label. A rest is short, while a vane may lie becalmed all night, or
# idle with small moves. A frozen vane stands within each interval, but moves between them.
STATES = {
    "steady": "sound",
    "moderate": "sound",
    "variable": "sound",
    "resting": "resting",
    "becalmed": "resting",
    "idling": "resting",
    "stuck": "stuck",
    "jittering": "stuck",
    "frozen": "stuck",
}
REGIMES = 3
# Rests and faults differ in how often they come and how long they last. A fault's chances are
# these bounds times a learned share, so that no amount of data lets it pose as a rest.
_MAX_FAULT_RATE, _MAX_RECOVERY, _MAX_FREEZE_RATE = 1e-3, 1 / 30, 1e-2
# Frost makes a fault at most e to this power times likelier, which keeps the chances below 1.
_MAX_LOG_FROST_FACTOR = 3.5
# The chance that a fault changes between exact repeats and jitter.
_FAULT_CHANGES = 0.02
# A rest must end more readily than that, or it would explain a vane that stuck for good better.
_LEAST_REST_ENDS = 1.25 * _FAULT_CHANGES
# The chance that a rest ends, in a sensor that rests in a calm alone, once the wind is back.
_REST_ENDS_IN_WIND = 0.9
# While a dead calm lasts, a becalmed vane wakes as seldom as a stuck one recovers.
_WAKES_IN_CALM = 0.01
# The chance of a logged deviation near 0. A fault's is even, as many show a usual deviation.
_STILL_IF_FROZEN, _STILL_IF_FAULTY = 0.95, 0.5


def transitions(values: dict[str, Any], data: Data) -> Any:
    """Return the probability of each move between states, as (setting, old state × new state).

    A setting is a grade of calm, frost or none, and the class of the logged deviation. The chance
    of that class is an emission, but is included here because it has so few values.
    """
    matrices = _moves(values, data) * _chances_of_deviation(values, data)[..., None, :]
    leading = [matrices.shape[axis] for axis in range(matrices.ndim - 2)]
    return matrices.reshape((*leading, len(STATES) ** 2))


def _moves(values: dict[str, Any], data: Data) -> Any:
    """Return each setting's transition matrix, in the order of `STATES`."""
    calm = data["calm"]
    log_frost_factor = xp.clip(values.get("log_frost_factor", 0.0), 0.0, _MAX_LOG_FROST_FACTOR)
    frost = xp.exp(data["is_frosty"] * log_frost_factor)
    fault = _MAX_FAULT_RATE * values["fault_share"] * frost
    freeze = _MAX_FREEZE_RATE * values.get("freeze_share", 0.0) * frost
    jitter = fault * data["can_jitter"] / 2
    into_faults = _by_state(stuck=fault - jitter, jittering=jitter, frozen=freeze)
    no_fault = 1 - fault - freeze

    rest = _by_calm(values.get("rest_rate", 0.0), values.get("calm_rest_rate"), calm)
    becalms = values.get("becalm_rate", 0.0) * calm
    # Ice slows the anemometer too, so only a dead calm without frost excuses small moves.
    may_idle = xp.floor(calm) * (1 - data["is_frosty"])
    idles = becalms * may_idle / 2
    into_rests = _by_state(resting=(1 - becalms) * rest, becalmed=becalms - idles, idling=idles)
    moves_on = (1 - becalms) * (1 - rest)

    # Whatever ends, a new regime is drawn.
    least = _LEAST_REST_ENDS * data["can_jitter"]
    in_wind = (least + (1 - least) * values.get("rest_ends", _REST_ENDS_IN_WIND)) ** (1 - calm)
    recovery = _MAX_RECOVERY * values["recovery_share"]
    ends = _by_state(
        sound=moves_on * (1 - values["persistence"]),
        resting=in_wind * values.get("calm_rest_ends", 1.0) ** calm,
        becalmed=in_wind * _WAKES_IN_CALM**calm,
        idling=1 - may_idle * (1 - _WAKES_IN_CALM),
        stuck=recovery,
        jittering=recovery,
        frozen=values.get("thaw_rate", 1.0 + 0 * calm),
    )
    log_odds = values["regime_odds"] @ np.eye(REGIMES - 1, len(STATES))
    odds = xp.exp(log_odds) * _is_in("sound")
    regimes = (odds / odds.sum(axis=-1, keepdims=True))[..., None, None, :]

    changes = ((1 - recovery) * _FAULT_CHANGES * data["can_jitter"])[..., None, None]
    stuck, jittering = _is_in("stuck"), _is_in("jittering")
    leaves = (
        ends[..., None] * regimes
        + _is_in("sound")[:, None] * into_rests[..., None, :]
        + changes * (np.outer(stuck, jittering) + np.outer(jittering, stuck))
    )
    stays = xp.maximum(1 - leaves.sum(axis=-1, keepdims=True), 0.0)  # which rounding can undercut
    without_faults = leaves + stays * np.eye(len(STATES))
    can_fail = (1 - stuck - jittering - _is_in("frozen"))[:, None]
    failing = can_fail * (1 - no_fault)[..., None, None]
    return (1 - failing) * without_faults + can_fail * into_faults[..., None, :]


def _chances_of_deviation(values: dict[str, Any], data: Data) -> Any:
    """Return each state's chance of the logged deviation's class, or 1 where none was logged."""
    if "still_if_sound" not in values:
        return np.ones(len(STATES))
    others = _STILL_IF_FAULTY * (1 - _is_in("sound") - _is_in("frozen"))
    in_wind = _by_state(sound=values["still_if_sound"]) + _STILL_IF_FROZEN * _is_in("frozen")
    still = in_wind + others
    if "still_in_calm" in values:  # in a calm any vane may be still, so that is no evidence
        still = _by_calm(still, values["still_in_calm"][..., None], data["calm"][:, None])
    return 1 - data["is_still"][:, None] * (1 - still) - data["is_lively"][:, None] * still


def _is_in(name: str) -> np.ndarray:
    """Mark with 1 the state of that name, or the regimes if it is "sound"."""
    names = ["sound"] * REGIMES + [*STATES][REGIMES:]
    return (np.array(names) == name).astype(float)


def _by_state(**chances: Any) -> Any:
    """Lay out chances along a new last axis of states. The states that are not named get 0."""
    return reduce(add, (chance[..., None] * _is_in(name) for name, chance in chances.items()))


def _by_calm(in_wind: Any, in_calm: Any, calm: Any) -> Any:
    """Interpolate a chance between wind and calm. `in_calm` is None if no speed is known."""
    return in_wind if in_calm is None else in_wind + calm * (in_calm - in_wind)
