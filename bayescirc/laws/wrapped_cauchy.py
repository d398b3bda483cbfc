"""The wrapped Cauchy law, whose scale before wrapping is 1 / √kappa, so rho = exp(-1 / √kappa)."""

from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI
from bayescirc.laws.family import Family


def _logp(offset: Any, kappa: Any) -> Any:
    scale = 1 / xp.sqrt(kappa)
    rho = xp.exp(-scale)
    gap = -xp.expm1(-scale)  # 1 - rho, without cancellation
    distance = xp.square(gap) + 4 * rho * xp.square(xp.sin(offset / 2))
    return xp.log(gap * (1 + rho) / TWO_PI) - xp.log(distance)


def _symbolic_sampler(kappa: Any) -> tuple[Any, tuple[Any, ...]]:
    import pytensor.tensor as pt

    return pt.random.cauchy, (0.0, 1 / pt.sqrt(kappa))


WRAPPED_CAUCHY = Family(
    name="WC",
    logp=_logp,
    draw=lambda rng, kappa: rng.standard_cauchy(kappa.shape) / np.sqrt(kappa),
    mean_resultant_length=lambda kappa: np.exp(-1 / np.sqrt(kappa)),
    symbolic_sampler=_symbolic_sampler,
    has_heavy_tails=True,
)
