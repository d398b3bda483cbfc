"""The density of each reading in each state of health. Distances are in typical steps."""

from __future__ import annotations

import math
from typing import Any

from bayescirc.core import xp
from bayescirc.models.base import Data
from bayescirc.models.health.transitions import REGIMES

# Jitter is at most so wide, and the steadiest weather at least so wide.
_MAX_JITTER, _MIN_STEP = 0.3, 0.15
# A jittering reading lies round the recent mean, round the last reading, or anywhere.
_JITTER_SHARES = 0.8, 0.199, 0.001
# In a calm a resting vane may creep by about so much, in at most this share of its readings.
_CREEP, _MAX_CREEPING = 0.2, 0.3
# The scale that rounding adds, in rounding steps. With less, a repeat's chance could exceed 1.
_ROUNDING_SCALE = 0.4


def emissions(values: dict[str, Any], data: Data) -> Any:
    """Return each state's density of each reading, one state after the other."""
    evidence = data["evidence"]
    rounding = (_ROUNDING_SCALE * data["width"]) ** 2
    sound = _sound(values, data, rounding)
    stuck = evidence.is_repeat / data["width"] + xp.zeros_like(values["wild_rate"])
    creeps = _MAX_CREEPING * values.get("creeping", 0.0) * evidence.calm
    resting = _mixed(stuck, _student(evidence.step, _CREEP**2 + rounding), creeps)
    jittering = _jittering(values, data, rounding)
    frozen = (sound[0] + sound[1] + jittering + stuck) / 4
    by_state = [*sound, resting, resting, jittering, stuck, jittering, frozen]
    return xp.concatenate(by_state, axis=-1)


def _sound(values: dict[str, Any], data: Data, rounding: Any) -> list[Any]:
    """Return each regime's density: a step of its own, one that follows the partner, or any."""
    evidence = data["evidence"]
    stretch = xp.exp(evidence.log_wait + 2 * values.get("speed_power", 0.0) * evidence.log_speed)
    densities = []
    for regime in range(REGIMES):
        variance = xp.exp(2 * values["log_step"][..., regime, None]) * stretch
        densities.append(_student(evidence.step, _MIN_STEP**2 + variance + rounding))
    if "gain" in values:
        follows = values["follows"] * evidence.has_partner
        following = _following(values, data, rounding)
        densities = [_mixed(*pair, follows) for pair in zip(densities, following, strict=True)]
    return [_mixed(density, data["uniform"], values["wild_rate"]) for density in densities]


def _following(values: dict[str, Any], data: Data, rounding: Any) -> list[Any]:
    """Return each regime's density of a move that is a multiple of the partner's, plus noise."""
    evidence = data["evidence"]
    log_stretch = values["activity_power"] * evidence.log_activity
    stretch = xp.exp(2 * (log_stretch + values["residual_power"] * evidence.log_speed))
    densities = []
    for regime in range(REGIMES):
        gain = values["gain"][..., regime, None]
        if regime == 0:  # in steady weather both keep round one direction
            residual = evidence.from_recent - gain * evidence.partner_from_recent
        else:
            residual = evidence.step - gain * evidence.partner_step
        variance = xp.exp(2 * values["log_residual"][..., regime, None]) * stretch
        densities.append(_student(residual, variance + rounding))
    return densities


def _jittering(values: dict[str, Any], data: Data, rounding: Any) -> Any:
    """Return the density of jitter, which must be narrower still if the partner is quiet too."""
    evidence = data["evidence"]
    scale = _MAX_JITTER * values["jitter_share"] * xp.exp(xp.minimum(evidence.log_activity, 0.0))
    variance = xp.square(scale) + rounding
    of_mean, of_last, anywhere = _JITTER_SHARES
    return (
        of_mean * _student(evidence.from_recent, variance)
        + of_last * _student(evidence.step, 2 * variance)
        + anywhere * data["uniform"]
    )


def _mixed(first: Any, second: Any, share_of_second: Any) -> Any:
    return first + share_of_second * (second - first)


def _student(distance: Any, variance: Any) -> Any:
    """Return the density of Student's t with 3 degrees of freedom and a scale of √`variance`."""
    peak = 6 * math.sqrt(3) / math.pi * variance * xp.sqrt(variance)
    return peak / xp.square(3 * variance + xp.square(distance))
