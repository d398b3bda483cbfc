"""The von Mises law: exp(kappa cos d) / (2π I0(kappa)).

It is computed as -2 kappa sin²(d/2) - log(2π I0(kappa) exp(-kappa)), which loses no digits at
large kappa.
"""

import math
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array
from bayescirc.laws.family import Family

# From this kappa on, a graph's log I0 comes from its asymptotic series, well before I0 overflows.
_SWITCH = 300.0


def _logp(offset: Any, kappa: Any) -> Any:
    return -2 * kappa * xp.square(xp.sin(offset / 2)) - (_log_scaled_i0(kappa) + math.log(TWO_PI))


def _log_scaled_i0(kappa: Any) -> Any:
    """Return log(I0(kappa) exp(-kappa)), for an array or a tensor."""
    if not xp.is_symbolic(kappa):
        from scipy.special import i0e

        return np.log(i0e(np.asarray(kappa, float)))
    # Each branch gets an argument it is safe at, or the unused one poisons the gradient.
    small = kappa < _SWITCH
    low = xp.where(small, kappa, 1.0)
    high = xp.where(small, _SWITCH, kappa)
    t = 1 / high
    series = t * (1 / 8 + t * (1 / 16 + t * (25 / 384)))
    return xp.where(small, xp.log(xp.i0(low)) - low, series - xp.log(TWO_PI * high) / 2)


def _mean_resultant_length(kappa: Array) -> Array:
    from scipy.special import i0e, i1e

    return i1e(kappa) / i0e(kappa)


def _symbolic_sampler(kappa: Any) -> tuple[Any, tuple[Any, ...]]:
    import pytensor.tensor as pt

    return pt.random.vonmises, (0.0, kappa)


VON_MISES = Family(
    name="VM",
    logp=_logp,
    draw=lambda rng, kappa: rng.vonmises(0.0, kappa),
    mean_resultant_length=_mean_resultant_length,
    symbolic_sampler=_symbolic_sampler,
)
