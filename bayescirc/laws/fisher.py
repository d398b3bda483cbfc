"""The von Mises-Fisher law on the sphere: kappa exp(kappa cos d) / (4π sinh kappa), in `xp`."""

import math
from typing import Any

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI

UNIFORM = -math.log(4 * math.pi)
# With this kappa, a draw is uniform.
FLAT = 1e-12


def logp(cosine: Any, kappa: Any) -> Any:
    """Return the log-density per steradian, given the cosine of the distance from the mean."""
    return kappa * (cosine - 1) + xp.log(kappa / -xp.expm1(-2 * kappa) / TWO_PI)


def from_noise(mu: Any, kappa: Any, uniform: Any, normal: Any) -> Any:
    """Make a draw from a uniform number and a standard normal vector."""
    fall = (-xp.log1p(uniform * xp.expm1(-2 * kappa)) / kappa)[..., None]  # 1 - cos d
    across = normal - mu * (normal * mu).sum(axis=-1, keepdims=True)
    sine = xp.sqrt(xp.maximum(fall * (2 - fall), 0) / xp.square(across).sum(axis=-1, keepdims=True))
    return (1 - fall) * mu + sine * across
