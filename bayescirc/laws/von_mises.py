"""The von Mises law: exp(kappa cos d) / (2π I0(kappa)).

It is computed as -2 kappa sin²(d/2) - log(2π I0(kappa) exp(-kappa)), which loses no digits at
large kappa.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.jit import helper, inlined
from bayescirc.core.vector_math import half_angle
from bayescirc.laws.family import Constants, Family, Terms

# The ratios of successive terms in the two series for I0, less their power of kappa.
_ASCENDING = np.array([1 / (2 * j) ** 2 for j in range(1, 60)])
_ASYMPTOTIC = np.array([(2 * j - 1) ** 2 / (8 * j) for j in range(1, 60)])


class VonMisesTag(NamedTuple):
    unused: int = 0


@helper
def _constants(kappa: float) -> Constants:
    """Return kappa, the log normaliser, and its two derivatives by log kappa.

    SciPy's Bessel functions cannot be called from a cached kernel. Both series for I0 are sums of
    powers of kappa, so the derivatives are the mean and variance of the exponent.
    """
    small = kappa < 20.0
    term, total, first, second = 1.0, 1.0, 0.0, 0.0
    ratios, factor = (_ASCENDING, kappa * kappa) if small else (_ASYMPTOTIC, 1 / kappa)
    for j in range(1, len(ratios) + 1):
        term *= factor * ratios[j - 1]
        power = 2.0 * j if small else -1.0 * j
        total += term
        first += power * term
        second += power * power * term
        if term < 1e-17 * total:
            break
    mean = first / total
    variance = second / total - mean * mean
    if small:
        return kappa, math.log(TWO_PI * total) - kappa, mean - kappa, variance - kappa
    return kappa, math.log(total * math.sqrt(TWO_PI / kappa)), mean - 0.5, variance


@inlined
def _terms(constants: Constants, offset: float) -> Terms:
    kappa, normaliser, slope, curvature = constants
    sine, cosine = half_angle(offset)
    drop = -2 * kappa * sine * sine
    pull = 2 * kappa * sine * cosine
    return drop - normaliser, pull, drop - slope, -kappa - drop, pull, drop - curvature


def _mean_resultant_length(kappa: Array) -> Array:
    from scipy.special import i0e, i1e

    return i1e(kappa) / i0e(kappa)


def _symbolic_logp(offset: Any, kappa: Any) -> Any:
    import pytensor.tensor as pt

    # Each branch gets an argument it is safe at, or the unused one poisons the gradient.
    small = kappa < 300
    low, high = pt.switch(small, kappa, 1.0), pt.switch(small, 300.0, kappa)
    t = 1 / high
    series = t * (1 / 8 + t * (1 / 16 + t * (25 / 384)))
    scaled_i0 = pt.switch(small, pt.log(pt.i0(low)) - low, series - pt.log(TWO_PI * high) / 2)
    return -2 * kappa * pt.sqr(pt.sin(offset / 2)) - (scaled_i0 + math.log(TWO_PI))


def _symbolic_sampler(kappa: Any) -> tuple[Any, tuple[Any, ...]]:
    import pytensor.tensor as pt

    return pt.random.vonmises, (0.0, kappa)


VON_MISES = Family(
    name="VM",
    tag=VonMisesTag(),
    constants=_constants,
    terms=_terms,
    draw=lambda rng, kappa: rng.vonmises(0.0, kappa),
    mean_resultant_length=_mean_resultant_length,
    symbolic_logp=_symbolic_logp,
    symbolic_sampler=_symbolic_sampler,
)
