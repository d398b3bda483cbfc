"""Shares that sum to 1, as parts broken off a stick. Beta priors on the parts make a Dirichlet."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.models.parameters import Beta


def dirichlet(name: str, concentrations: Sequence[float]) -> Beta:
    """Declare the stick-breaking fractions whose shares have this Dirichlet prior."""
    later = np.cumsum(concentrations[::-1])[::-1]
    return Beta(name, concentrations[:-1], later[1:], length=len(later) - 1)


def from_sticks(sticks: Any) -> Any:
    """Turn stick-breaking fractions into shares that sum to 1, along the last axis."""
    one = xp.ones_like(sticks.sum(axis=-1, keepdims=True))
    left = xp.exp(xp.log(xp.maximum(1 - sticks, 1e-300)).cumsum(axis=-1))
    return xp.concatenate([one, left], axis=-1) * xp.concatenate([sticks, one], axis=-1)


def to_sticks(shares: Array) -> Array:
    """Invert `from_sticks`."""
    return (shares / (shares[..., ::-1].cumsum(axis=-1)[..., ::-1] + 1e-300))[..., :-1]
