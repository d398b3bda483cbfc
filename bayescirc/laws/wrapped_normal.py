"""The wrapped normal law, with kappa = 1 / variance.

The paper's cosine series cancels in the tails, so it serves only small kappa. Above the switch,
the three nearest images of the normal density are summed in logs. Either way the terms left out
are below 1e-10 of the density.
"""

import math
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI
from bayescirc.laws.family import Family

# The cosine series serves below this kappa, with so many terms. A higher switch would need more.
SWITCH = 0.7
HARMONICS = 5


def _logp(offset: Any, kappa: Any) -> Any:
    # Each branch gets an argument it is safe at, or the unused one poisons the gradient.
    small = kappa < SWITCH
    low = xp.where(small, kappa, SWITCH)
    high = xp.where(small, SWITCH, kappa)

    cosines = [1.0, xp.cos(offset)]
    while len(cosines) <= HARMONICS:
        cosines.append(2 * cosines[1] * cosines[-1] - cosines[-2])
    # The weights are rho to the power of each square. Products are far quicker than powers.
    rho = xp.exp(-0.5 / low)
    fourth = xp.square(xp.square(rho))
    eighth = xp.square(fourth)
    ninth = rho * eighth
    sixteenth = xp.square(eighth)
    weights = rho, fourth, ninth, sixteenth, ninth * sixteenth
    series = sum(weight * (2 * cosine) for weight, cosine in zip(weights, cosines[1:], strict=True))

    near = offset - TWO_PI * xp.constant(xp.floor(offset / TWO_PI + 0.5))
    # The floor keeps exp off its slow path for underflow; such images are below rounding error.
    images = sum(
        xp.exp(xp.maximum(-high * turn * (near + turn / 2), -50.0)) for turn in (-TWO_PI, TWO_PI)
    )
    normal = xp.log(high / TWO_PI) / 2 - high / 2 * xp.square(near)
    return xp.where(small, -math.log(TWO_PI), normal) + xp.log1p(xp.where(small, series, images))


def _symbolic_sampler(kappa: Any) -> tuple[Any, tuple[Any, ...]]:
    import pytensor.tensor as pt

    return pt.random.normal, (0.0, 1 / pt.sqrt(kappa))


WRAPPED_NORMAL = Family(
    name="WN",
    logp=_logp,
    draw=lambda rng, kappa: rng.normal(0.0, 1 / np.sqrt(kappa)),
    mean_resultant_length=lambda kappa: np.exp(-0.5 / kappa),
    symbolic_sampler=_symbolic_sampler,
)
