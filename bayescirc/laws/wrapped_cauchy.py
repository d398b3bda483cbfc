"""The wrapped Cauchy law, whose scale before wrapping is 1 / √kappa, so rho = exp(-1 / √kappa).

With h half that scale and q = 1 / sinh²(h), its density is coth(h) / (2π (1 + q sin²(d/2))), which
loses no digits at any kappa.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI
from bayescirc.core.jit import helper, inlined
from bayescirc.core.vector_math import half_angle, log
from bayescirc.laws.family import Constants, Family, Terms


class WrappedCauchyTag(NamedTuple):
    unused: int = 0


@helper
def _constants(kappa: float) -> Constants:
    """Return kappa, the log of the peak, q, and the slope of log q by log kappa."""
    h = 0.5 / math.sqrt(kappa)
    return kappa, -math.log(TWO_PI * math.tanh(h)), math.sinh(min(h, 100.0)) ** -2, h / math.tanh(h)


@inlined
def _terms(constants: Constants, offset: float) -> Terms:
    kappa, log_peak, q, growth = constants
    sine, cosine = half_angle(offset)
    denominator = 1 + q * sine * sine
    near = 1 / denominator
    far, pull = q * sine * sine * near, q * sine * cosine * near
    peak_slope, growth_slope = q / (8 * kappa * growth), (q / (4 * kappa) - growth) / 2
    return (
        log_peak - log(denominator),
        pull,
        peak_slope - far * growth,
        pull * pull - q * (0.5 - sine * sine) * near,
        pull * growth * near,
        peak_slope * (growth - 1 - growth_slope / growth)
        - far * (near * growth * growth + growth_slope),
    )


def _symbolic_logp(offset: Any, kappa: Any) -> Any:
    import pytensor.tensor as pt

    scale = 1 / pt.sqrt(kappa)
    rho, gap = pt.exp(-scale), -pt.expm1(-scale)
    return pt.log(gap * (1 + rho) / TWO_PI) - pt.log(
        pt.sqr(gap) + 4 * rho * pt.sqr(pt.sin(offset / 2))
    )


def _symbolic_sampler(kappa: Any) -> tuple[Any, tuple[Any, ...]]:
    import pytensor.tensor as pt

    return pt.random.cauchy, (0.0, 1 / pt.sqrt(kappa))


WRAPPED_CAUCHY = Family(
    name="WC",
    tag=WrappedCauchyTag(),
    constants=_constants,
    terms=_terms,
    draw=lambda rng, kappa: rng.standard_cauchy(kappa.shape) / np.sqrt(kappa),
    mean_resultant_length=lambda kappa: np.exp(-1 / np.sqrt(kappa)),
    symbolic_logp=_symbolic_logp,
    symbolic_sampler=_symbolic_sampler,
    has_heavy_tails=True,
)
