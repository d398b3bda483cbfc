"""The integral behind the normalisers of the Kent, Bingham and sine laws, in `xp`.

Each reduces to one integral of a Bessel function, whose integrand peaks at one end.
"""

import math
from collections.abc import Callable
from typing import Any

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI
from bayescirc.laws import VON_MISES
from bayescirc.laws.cells import gauss_rule

_NODES, _WEIGHTS = gauss_rule(72)


def log_integral(log_integrand: Callable[[Any], Any], width: Any, end: float) -> Any:
    """Integrate from 0 to `end`, on nodes that spread out from about `width` at 0.

    The integrand gets them along a new last axis.
    """
    width = xp.constant(width)[..., None]
    growth = xp.arcsinh(end / width)
    along = growth * (_NODES + 0.5)
    log_steps = xp.log(_WEIGHTS * growth * width * xp.cosh(along))
    return xp.logsumexp(log_integrand(width * xp.sinh(along)) + log_steps, axis=-1)


def log_i0e(x: Any) -> Any:
    """Return ``log(I0(x)) - x``, which neither overflows nor loses its gradient."""
    return -VON_MISES.logp(0.0, x) - math.log(TWO_PI)
