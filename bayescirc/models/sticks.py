"""Shares that sum to 1, as parts broken off a stick. Beta priors on the parts make a Dirichlet."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.jit import helper, inlined
from bayescirc.models.parameters import Beta


def dirichlet(name: str, concentrations: Sequence[float]) -> Beta:
    later = np.cumsum(concentrations[::-1])[::-1]
    return Beta(name, (len(later) - 1,), concentrations[:-1], later[1:])


def from_sticks(sticks: Any, xp: Any) -> Any:
    """Along the last axis, each share is its stick's part of what the earlier ones left."""
    one = xp.ones_like(sticks[..., :1])
    left = xp.cumprod(xp.concatenate([one, 1 - sticks], axis=-1), axis=-1)
    return left * xp.concatenate([sticks, one], axis=-1)


def to_sticks(shares: Array) -> Array:
    return (shares / (shares[..., ::-1].cumsum(axis=-1)[..., ::-1] + 1e-300))[..., :-1]


@inlined
def sigmoid(logit: float) -> float:
    return 1 / (1 + math.exp(-min(max(logit, -35.0), 35.0)))


@helper
def fill_shares(logits: Array, shares: Array) -> None:
    left = 1.0
    for i in range(len(logits)):
        shares[i], left = left * sigmoid(logits[i]), left * sigmoid(-logits[i])
    shares[len(logits)] = left


@helper
def add_stick_slopes(logits: Array, shares: Array, by_share: Array, slopes: Array) -> None:
    later = shares[len(logits)] * by_share[len(logits)]
    for i in range(len(logits) - 1, -1, -1):
        slopes[i] += shares[i] * by_share[i] * sigmoid(-logits[i]) - later * sigmoid(logits[i])
        later += shares[i] * by_share[i]
