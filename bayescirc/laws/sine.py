"""The sine model: a von Mises law of two angles.

At offsets ``a`` and ``b`` from its means, the density is proportional to
``exp(kappa1 cos a + kappa2 cos b + lambda sin a sin b)``. It has one peak while
``lambda² ≤ kappa1 kappa2``, which these functions assume.

References
----------
Singh, Hnizdo and Demchuk (2002), "Probabilistic model for two dependent circular variables".
"""

import math
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array
from bayescirc.laws.graded import log_i0e, log_integral
from bayescirc.laws.rejection import by_rejection

UNIFORM = -2 * math.log(TWO_PI)


def logp(first: Any, second: Any, kappa1: Any, kappa2: Any, lam: Any) -> Any:
    """Return the log-density per square radian, at two offsets from the means."""
    one, two, own = (each[..., None] for each in (kappa1, kappa2, lam))
    log_total = log_integral(lambda a: _log_marginal(a, one, two, own), (1 + kappa1) ** -0.5, np.pi)
    falls = kappa1 * xp.square(xp.sin(first / 2)) + kappa2 * xp.square(xp.sin(second / 2))
    return lam * xp.sin(first) * xp.sin(second) - 2 * falls - log_total - math.log(2 * TWO_PI)


def draw(kappa1: Array, kappa2: Array, lam: Array, rng: np.random.Generator) -> Array:
    """Draw the two offsets, along a new last axis.

    A von Mises law bounds the first's marginal, and the second is a von Mises given the first.
    """

    def propose(kappa1: Array, kappa2: Array, lam: Array) -> tuple[Array, Array]:
        bound = np.maximum(kappa1 - lam**2 / kappa2, 0)
        first = rng.vonmises(0, bound)
        pull = lam * np.sin(first)
        second = rng.vonmises(np.arctan2(pull, kappa2), np.hypot(pull, kappa2))
        logs = _log_marginal(first, kappa1, kappa2, lam) - log_i0e(kappa2)
        return np.column_stack([first, second]), logs + 2 * bound * np.sin(first / 2) ** 2

    return by_rejection(propose, rng, kappa1, kappa2, lam)


def _log_marginal(first: Any, kappa1: Any, kappa2: Any, lam: Any) -> Any:
    """Return the first offset's log-density, but for a constant."""
    pull = xp.square(lam * xp.sin(first))
    given_first = xp.sqrt(xp.square(kappa2) + pull)
    gain = pull / (given_first + kappa2)  # that less kappa2, without losing digits
    return gain + log_i0e(given_first) - 2 * kappa1 * xp.square(xp.sin(first / 2))
