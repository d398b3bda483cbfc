"""Each family's log-density with its first two derivatives, for Newton steps in compiled code."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from bayescirc.core.circle import TWO_PI
from bayescirc.core.jit import OPTIONS, helper
from bayescirc.laws.wrapped_normal import HARMONICS, SWITCH

# A log-density, then its derivatives by: mu; log kappa; mu twice; both; log kappa twice.
Terms = tuple[float, float, float, float, float, float]
# Kappa, and three more numbers that the terms need.
Constants = tuple[float, float, float, float]

# The ratios of successive terms in the two series for I0, less their power of kappa.
_ASCENDING = np.array([1 / (2 * j) ** 2 for j in range(1, 60)])
_ASYMPTOTIC = np.array([(2 * j - 1) ** 2 / (8 * j) for j in range(1, 60)])


# Numba specialises a kernel on a tag's class and can cache the result, which it cannot do for
# functions passed as arguments.
class VonMises(NamedTuple):
    unused: int = 0


class WrappedNormal(NamedTuple):
    unused: int = 0


class WrappedCauchy(NamedTuple):
    unused: int = 0


TAGS = {"VM": VonMises(), "WN": WrappedNormal(), "WC": WrappedCauchy()}


def family_constants(tag: Any, kappa: float) -> Constants:
    """Return the numbers that a family's terms need and that depend on kappa alone."""
    return _FUNCTIONS[type(tag)][0](kappa)


def family_terms(tag: Any, constants: Constants, offset: float) -> Terms:
    """Return the log-density and its derivatives, at an offset from mu in [-π, π]."""
    return _FUNCTIONS[type(tag)][1](constants, offset)


@overload(family_constants, jit_options=OPTIONS, strict=False)
def _compiled_constants(tag: Any, kappa: Any) -> Any:
    chosen = _FUNCTIONS[tag.instance_class][0]
    return lambda tag, kappa: chosen(kappa)


@overload(family_terms, jit_options=OPTIONS, strict=False)
def _compiled_terms(tag: Any, constants: Any, offset: Any) -> Any:
    chosen = _FUNCTIONS[tag.instance_class][1]
    return lambda tag, constants, offset: chosen(constants, offset)


@helper
def _half_angle(offset: float) -> tuple[float, float]:
    """Return the sine and the cosine of half the offset."""
    return math.sin(offset / 2), math.cos(offset / 2)


@helper
def _von_mises_constants(kappa: float) -> Constants:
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


@helper
def _von_mises_terms(constants: Constants, offset: float) -> Terms:
    kappa, normaliser, slope, curvature = constants
    sine, cosine = _half_angle(offset)
    drop = -2 * kappa * sine * sine
    pull = 2 * kappa * sine * cosine
    return drop - normaliser, pull, drop - slope, -kappa - drop, pull, drop - curvature


@helper
def _wrapped_normal_constants(kappa: float) -> Constants:
    return kappa, 0.5 * math.log(kappa / TWO_PI), math.exp(-0.5 / kappa), 0.5 / kappa


@helper
def _wrapped_normal_terms(constants: Constants, offset: float) -> Terms:
    kappa, log_peak, rho, half_variance = constants
    if kappa < SWITCH:
        return _cosine_series(half_variance, rho, offset)
    # Moments of the distance to the images, each image weighted by its density.
    square = offset * offset
    total, m1, m2, m3, m4 = 1.0, offset, square, square * offset, square * square
    for side in range(2):
        turn = TWO_PI * (2 * side - 1)
        exponent = -kappa * turn * (offset + turn / 2)
        if exponent > -37.0:
            weight, image = math.exp(exponent), offset + turn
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
        log_density + math.log(total),
        kappa * m1,
        0.5 - 0.5 * kappa * m2,
        kappa * (kappa * (m2 - m1 * m1) - 1),
        kappa * (m1 - 0.5 * kappa * (m3 - m1 * m2)),
        kappa * (0.25 * kappa * (m4 - m2 * m2) - 0.5 * m2),
    )


@helper
def _cosine_series(half_variance: float, rho: float, offset: float) -> Terms:
    """Return the wrapped normal's terms from its Fourier series, for a small kappa."""
    half_sine, half_cosine = _half_angle(offset)
    cos1, sin1 = 1 - 2 * half_sine * half_sine, 2 * half_sine * half_cosine
    cosine, sine, weight, ratio = 1.0, 0.0, 2.0, rho
    f, f_m, f_k, f_mm, f_mk, f_kk = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for p in range(1, HARMONICS + 1):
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
    return math.log(f / TWO_PI), m, k, f_mm / f - m * m, f_mk / f - m * k, f_kk / f - k * k


@helper
def _wrapped_cauchy_constants(kappa: float) -> Constants:
    """Return kappa, the log of the peak, q, and the slope of log q by log kappa."""
    h = 0.5 / math.sqrt(kappa)
    return kappa, -math.log(TWO_PI * math.tanh(h)), math.sinh(min(h, 100.0)) ** -2, h / math.tanh(h)


@helper
def _wrapped_cauchy_terms(constants: Constants, offset: float) -> Terms:
    kappa, log_peak, q, growth = constants
    sine, cosine = _half_angle(offset)
    denominator = 1 + q * sine * sine
    near = 1 / denominator
    far, pull = q * sine * sine * near, q * sine * cosine * near
    peak_slope, growth_slope = q / (8 * kappa * growth), (q / (4 * kappa) - growth) / 2
    return (
        log_peak - math.log(denominator),
        pull,
        peak_slope - far * growth,
        pull * pull - q * (0.5 - sine * sine) * near,
        pull * growth * near,
        peak_slope * (growth - 1 - growth_slope / growth)
        - far * (near * growth * growth + growth_slope),
    )


_FUNCTIONS: dict[type, tuple[Any, Any]] = {
    VonMises: (_von_mises_constants, _von_mises_terms),
    WrappedNormal: (_wrapped_normal_constants, _wrapped_normal_terms),
    WrappedCauchy: (_wrapped_cauchy_constants, _wrapped_cauchy_terms),
}
