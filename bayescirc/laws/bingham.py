"""Bingham's law of axes, from a round cluster through an oval to a girdle.

Its density is proportional to ``exp(kappa (±(mu·x)² + ovalness ((major·x)² - (minor·x)²)))``. With
the plus, ``mu`` is the centre of a cluster; with the minus, the pole of a girdle. Either form holds
every Bingham law, but only one of them has a well-defined ``mu`` for given data.

References
----------
Bingham (1974), "An antipodally symmetric distribution on the sphere".
Kent, Ganeiber and Mardia (2018), "A new unified approach for the simulation of a wide class of
directional distributions".
"""

from typing import Any

import numpy as np

from bayescirc.core import sphere
from bayescirc.core.circle import TWO_PI, Array
from bayescirc.laws.graded import log_i0e, log_integral
from bayescirc.laws.rejection import by_rejection


def logp(cosine: Any, stretch: Any, kappa: Any, ovalness: Any, *, is_girdle: bool) -> Any:
    """Return the log-density per steradian of the whole sphere.

    `cosine` is ``mu·x``, and `stretch` is ``ovalness ((major·x)² - (minor·x)²)``.
    """
    own, oval = kappa[..., None], ovalness[..., None]

    def log_ring(distance: Any) -> Any:
        """Integrate round the ring whose cosine is at a distance from that of the peak."""
        if is_girdle:
            return log_i0e(own * oval * (1 - distance**2)) - own * (1 + oval) * distance**2
        sine_squared = distance * (2 - distance)
        return log_i0e(own * oval * sine_squared) - own * (1 - oval) * sine_squared

    width = (1 + kappa) ** (-0.5 if is_girdle else -1.0)
    below_peak = cosine**2 + ovalness if is_girdle else 1 - cosine**2
    return kappa * (stretch - below_peak) - log_integral(log_ring, width, 1.0) - np.log(2 * TWO_PI)


def draw(kappa: Array, ovalness: Array, rng: np.random.Generator, *, is_girdle: bool) -> Array:
    """Draw unit vectors, with their components along the major axis, the minor one and ``mu``."""

    def propose(kappa: Array, ovalness: Array) -> tuple[Array, Array]:
        of_mu = np.full(len(kappa), 1.0 if is_girdle else -1.0)
        falls = kappa[:, None] * np.column_stack([-ovalness, ovalness, of_mu])
        falls -= falls.min(axis=1, keepdims=True)
        points = sphere.unit(rng.normal(size=falls.shape) / np.sqrt(1 + 2 * falls))
        fall = (falls * points**2).sum(axis=1)
        return points, 1 - fall + 1.5 * np.log((1 + 2 * fall) / 3)

    return by_rejection(propose, rng, kappa, ovalness)
