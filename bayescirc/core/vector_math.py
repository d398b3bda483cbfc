"""Elementary functions as plain arithmetic, which LLVM can run on several numbers at once.

A loop that calls the C library is never vectorised. These are accurate to a few units in the last
place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from bayescirc.core.circle import TWO_PI
from bayescirc.core.jit import inlined

# Adding this leaves a number's integer part in its lowest bits.
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
# Taylor coefficients, highest power first.
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(1 / k for k in range(21, 0, -2))
_SIN = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(21, 0, -2))
_COS = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(20, -1, -2))


def _reinterpreting(source: Any, target: Any) -> Any:
    def cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda context, value: (target(source), cast))


_bits = _reinterpreting(types.float64, types.int64)
_from_bits = _reinterpreting(types.int64, types.float64)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@inlined
def exp(x: float) -> float:
    """Exponentiate a number below 709. Results under 1e-260 are 0, as denormals are slow."""
    bounded = -600.0 if x < -600.0 else x
    shifted = bounded * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    rest = bounded - power * _LN2_HIGH - power * _LN2_LOW
    scale = _from_bits((_bits(shifted) + 1023) << 52)
    return 0.0 if x < -600.0 else _polynomial(_EXP, rest) * scale


@inlined
def log(x: float) -> float:
    """Take the logarithm of a positive, finite number."""
    power = (_bits(x) - _ROOT_HALF_BITS) >> 52
    mantissa = _from_bits(_bits(x) - (power << 52))
    ratio = (mantissa - 1) / (mantissa + 1)
    # The last term carries a NaN through.
    return np.int32(power) * math.log(2) + 2 * ratio * _polynomial(_ATANH, ratio * ratio) + 0 * x


@inlined
def half_angle(offset: float) -> tuple[float, float]:
    """Return the sine and cosine of half an offset in [-π, π]."""
    half = offset / 2
    return half * _polynomial(_SIN, half * half), _polynomial(_COS, half * half)


@inlined
def nearest_offset(offset: float) -> float:
    return offset - TWO_PI * np.rint(offset * (1 / TWO_PI))
