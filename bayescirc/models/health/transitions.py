"""How a sensor passes from one state of health to the next."""

from __future__ import annotations

from typing import Any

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
    zero = xp.zeros_like(data["calm"] * values["persistence"])
    seen = _chances_of_deviation(values, data)
    moves = [
        zero + chance * seen[new] for row in _moves(values, data) for new, chance in enumerate(row)
    ]
    return xp.stack(moves, axis=-1)


def _moves(values: dict[str, Any], data: Data) -> list[list[Any]]:
    """Return the transition matrix, as a list of rows in the order of `STATES`."""
    calm = data["calm"]
    log_frost_factor = xp.clip(values.get("log_frost_factor", 0.0), 0.0, _MAX_LOG_FROST_FACTOR)
    frost = xp.exp(data["is_frosty"] * log_frost_factor)
    fault = _MAX_FAULT_RATE * values["fault_share"] * frost
    freeze = _MAX_FREEZE_RATE * values.get("freeze_share", 0.0) * frost
    to_jitter = data["can_jitter"] / 2
    faults = [fault * (1 - to_jitter), fault * to_jitter, freeze]
    no_fault = 1 - fault - freeze

    odds = xp.exp(values["regime_odds"])
    total = 1 + odds.sum(axis=-1, keepdims=True)
    shares = [odds[..., 0, None] / total, odds[..., 1, None] / total, 1 / total]
    rest = _by_calm(values.get("rest_rate", 0.0), values.get("calm_rest_rate"), calm)
    becalms = values.get("becalm_rate", 0.0) * calm
    # Ice slows the anemometer too, so only a dead calm without frost excuses small moves.
    may_idle = xp.floor(calm) * (1 - data["is_frosty"])
    idles = becalms * may_idle / 2
    stops = [no_fault * (1 - becalms) * rest, no_fault * (becalms - idles), no_fault * idles]
    moves_on = no_fault * (1 - becalms) * (1 - rest)
    rows = []
    for old in range(REGIMES):
        regimes = [(1 - values["persistence"]) * share for share in shares]
        regimes[old] = regimes[old] + values["persistence"]
        rows.append([*(moves_on * each for each in regimes), *stops, *faults])

    in_wind = values.get("rest_ends", _REST_ENDS_IN_WIND)
    ends = in_wind ** (1 - calm) * values.get("calm_rest_ends", 1.0) ** calm
    wakes = [no_fault * ends * share for share in shares]
    rows.append([*wakes, no_fault * (1 - ends), 0.0, 0.0, *faults])
    ends = in_wind ** (1 - calm) * _WAKES_IN_CALM**calm
    wakes = [no_fault * ends * share for share in shares]
    rows.append([*wakes, 0.0, no_fault * (1 - ends), 0.0, *faults])
    ends = 1 - may_idle * (1 - _WAKES_IN_CALM)
    wakes = [no_fault * ends * share for share in shares]
    rows.append([*wakes, 0.0, 0.0, no_fault * (1 - ends), *faults])

    recovery = _MAX_RECOVERY * values["recovery_share"]
    recovers = [recovery * share for share in shares]
    changes = (1 - recovery) * _FAULT_CHANGES * data["can_jitter"]
    stays = 1 - recovery - changes
    rows.append([*recovers, 0.0, 0.0, 0.0, stays, changes, 0.0])
    rows.append([*recovers, 0.0, 0.0, 0.0, changes, stays, 0.0])

    thaw = values.get("thaw_rate", 1.0)
    rows.append([*(thaw * share for share in shares), 0.0, 0.0, 0.0, 0.0, 0.0, 1 - thaw])
    return rows


def _chances_of_deviation(values: dict[str, Any], data: Data) -> list[Any]:
    """Return each state's chance of the logged deviation's class, or 1 where none was logged."""
    in_wind = [values.get("still_if_sound", 0.0)] * REGIMES
    in_wind += [_STILL_IF_FAULTY] * 5 + [_STILL_IF_FROZEN]
    # In a calm any vane may be still, so that is no evidence.
    stills = [_by_calm(chance, values.get("still_in_calm"), data["calm"]) for chance in in_wind]
    return [1 - data["is_still"] * (1 - still) - data["is_lively"] * still for still in stills]


def _by_calm(in_wind: Any, in_calm: Any, calm: Any) -> Any:
    """Interpolate a chance between wind and calm. `in_calm` is None if no speed is known."""
    return in_wind if in_calm is None else in_wind + calm * (in_calm - in_wind)
