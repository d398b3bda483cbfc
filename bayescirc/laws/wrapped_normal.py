"""The wrapped normal law, with kappa = 1 / variance.

The paper's cosine series cancels in the tails, so it serves only small kappa. Above the switch,
the three nearest images of the normal density are summed in logs. Either way the terms left out
are below 1e-10 of the density.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI
from bayescirc.core.jit import helper, inlined
from bayescirc.core.vector_math import exp, half_angle, log
from bayescirc.laws.family import Constants, Family, Terms

_SWITCH = 0.7
_HARMONICS = 5


class WrappedNormalTag(NamedTuple):
    unused: int = 0


@helper
def _constants(kappa: float) -> Constants:
    return kappa, 0.5 * math.log(kappa / TWO_PI), math.exp(-0.5 / kappa), 0.5 / kappa


@inlined
def _terms(constants: Constants, offset: float) -> Terms:
    kappa, log_peak, rho, half_variance = constants
    if kappa < _SWITCH:
        return _cosine_series(half_variance, rho, offset)
    # Moments of the distance to the images, each image weighted by its density.
    square = offset * offset
    total, m1, m2, m3, m4 = 1.0, offset, square, square * offset, square * square
    for side in range(2):
        turn = TWO_PI * (2 * side - 1)
        exponent = -kappa * turn * (offset + turn / 2)
        if exponent > -37.0:
            weight, image = exp(exponent), offset + turn
            total += weight
            m1 += weight * image
            m2 += weight * image * image
            m3 += weight * image * image * image
            m4 += weight * image * image * image * image
    log_density = log_peak - 0.5 * kappa * square
    if total == 1.0:
        drop = -0.5 * kappa * m2
        return log_density, kappa * m1, 0.5 + drop, -kappa, kappa * m1, drop
    m1, m2, m3, m4 = m1 / total, m2 / total, m3 / total, m4 / total
    return (
        log_density + log(total),
        kappa * m1,
        0.5 - 0.5 * kappa * m2,
        kappa * (kappa * (m2 - m1 * m1) - 1),
        kappa * (m1 - 0.5 * kappa * (m3 - m1 * m2)),
        kappa * (0.25 * kappa * (m4 - m2 * m2) - 0.5 * m2),
    )


@inlined
def _cosine_series(half_variance: float, rho: float, offset: float) -> Terms:
    half_sine, half_cosine = half_angle(offset)
    cos1, sin1 = 1 - 2 * half_sine * half_sine, 2 * half_sine * half_cosine
    cosine, sine, weight, ratio = 1.0, 0.0, 2.0, rho
    f, f_m, f_k, f_mm, f_mk, f_kk = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for p in range(1, _HARMONICS + 1):
        cosine, sine = cosine * cos1 - sine * sin1, sine * cos1 + cosine * sin1
        weight *= ratio
        ratio *= rho * rho
        decay = p * p * half_variance
        f += weight * cosine
        f_m += weight * p * sine
        f_k += weight * decay * cosine
        f_mm -= weight * p * p * cosine
        f_mk += weight * p * decay * sine
        f_kk += weight * decay * (decay - 1) * cosine
    m, k = f_m / f, f_k / f
    return log(f / TWO_PI), m, k, f_mm / f - m * m, f_mk / f - m * k, f_kk / f - k * k


def _symbolic_logp(offset: Any, kappa: Any) -> Any:
    import pytensor.tensor as pt

    # Each branch gets an argument it is safe at, or the unused one poisons the gradient.
    small = kappa < _SWITCH
    low, high = pt.switch(small, kappa, _SWITCH), pt.switch(small, _SWITCH, kappa)

    cosines = [1.0, pt.cos(offset)]
    while len(cosines) <= _HARMONICS:
        cosines.append(2 * cosines[1] * cosines[-1] - cosines[-2])
    series = sum(2 * pt.exp(-p * p / 2 / low) * cosines[p] for p in range(1, _HARMONICS + 1))

    near = offset - TWO_PI * pt.floor(offset / TWO_PI + 0.5)
    # The floor keeps exp off its slow path for underflow; such images are below rounding error.
    images = sum(
        pt.exp(pt.maximum(-high * turn * (near + turn / 2), -50.0)) for turn in (-TWO_PI, TWO_PI)
    )
    leading = pt.switch(small, -np.log(TWO_PI), pt.log(high / TWO_PI) / 2 - high * pt.sqr(near) / 2)
    return leading + pt.log1p(pt.switch(small, series, images))


def _symbolic_sampler(kappa: Any) -> tuple[Any, tuple[Any, ...]]:
    import pytensor.tensor as pt

    return pt.random.normal, (0.0, 1 / pt.sqrt(kappa))


WRAPPED_NORMAL = Family(
    name="WN",
    tag=WrappedNormalTag(),
    constants=_constants,
    terms=_terms,
    draw=lambda rng, kappa: rng.normal(0.0, 1 / np.sqrt(kappa)),
    mean_resultant_length=lambda kappa: np.exp(-0.5 / kappa),
    symbolic_logp=_symbolic_logp,
    symbolic_sampler=_symbolic_sampler,
)
