"""Kent's law of an oval cluster on the sphere.

Its density is proportional to ``exp(kappa (mu·x + ovalness ((major·x)² - (minor·x)²) / 2))``, where
the ovalness is ``2 beta / kappa``, from 0 to 1.

References
----------
Kent (1982), "The Fisher-Bingham distribution on the sphere".
"""

from typing import Any

import numpy as np
from scipy.special import erf, erfinv

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.laws.graded import log_i0e, log_integral
from bayescirc.laws.rejection import by_rejection


def logp(cosine: Any, stretch: Any, kappa: Any, ovalness: Any) -> Any:
    """Return the log-density per steradian.

    `cosine` is ``mu·x``, and `stretch` is ``ovalness ((major·x)² - (minor·x)²)``.
    """
    own, oval = kappa[..., None], ovalness[..., None]

    def log_ring(fall: Any) -> Any:
        """Integrate round the ring at which the cosine is 1 less `fall`."""
        reach = own * oval * fall * (2 - fall) / 2
        return reach - own * fall + log_i0e(reach)

    log_total = log_integral(log_ring, 1 / (1 + kappa), 2.0) + np.log(TWO_PI)
    return kappa * (cosine - 1 + stretch / 2) - log_total


def draw(kappa: Array, ovalness: Array, rng: np.random.Generator) -> Array:
    """Draw unit vectors, with their components along the major axis, the minor one and the mean.

    On the equal-area disc the density is a product, each of whose factors a normal law bounds.
    """

    def propose(kappa: Array, ovalness: Array) -> tuple[Array, Array]:
        quartic = 2 * kappa * ovalness
        rates = np.array([2 * kappa - quartic + quartic**0.5, 2 * kappa]) + 1e-12
        along, across = erfinv(rng.uniform(-1, 1, rates.shape) * erf(rates**0.5)) / rates**0.5
        shortfall = (quartic**0.5 * along**2 - 0.5) ** 2 + quartic * (across**2 - across**4)
        radius = along**2 + across**2
        spread = 2 * np.sqrt(np.maximum(1 - radius, 0))
        points = np.column_stack([spread * along, spread * across, 1 - 2 * radius])
        return points, np.where(radius < 1, -shortfall, -np.inf)

    return by_rejection(propose, rng, kappa, ovalness)
