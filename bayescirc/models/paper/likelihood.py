"""The mixture log-likelihood with its analytic gradient and Hessian.

Optimisers work on ``z``: mu as an offset from the sample's centre, log kappa, the log odds of
gross against regular, the log odds of mild against regular, and log eta.
"""

import math
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.jit import helper, kernel
from bayescirc.models.paper.cells import cell_terms, nearest_offset
from bayescirc.models.paper.families import Terms, family_constants, family_terms

THETA = ("mu", "kappa", "delta_u", "delta_c", "eta")
MU, KAPPA, GROSS, MILD, ETA = range(5)
_NO_TERMS = (-np.inf, 0.0, 0.0, 0.0, 0.0, 0.0)

# The nodes, their counts, their rounding steps, and whether there are mild and gross components.
Problem = tuple[Array, Array, Array, bool, bool]


def to_theta(z: Array, mild: bool, gross: bool) -> Array:
    """Convert the optimisers' ``z`` to the parameters in `THETA`."""
    odds_u = math.exp(z[GROSS]) if gross else 0.0
    odds_c = math.exp(z[MILD]) if mild else 0.0
    total = 1 + odds_u + odds_c
    eta = math.exp(z[ETA]) if mild else 1.0
    return np.array([z[MU], math.exp(z[KAPPA]), odds_u / total, odds_c / total, eta])


def to_z(mu: float, kappa: float, delta_u: float, delta_c: float, eta: float) -> Array:
    """Convert the parameters to the optimisers' ``z``."""
    regular = max(1 - delta_u - delta_c, 1e-12)
    odds = [math.log(max(delta, 1e-12) / regular) for delta in (delta_u, delta_c)]
    return np.array([mu, math.log(kappa), *odds, math.log(eta)])


@kernel
def evaluate(
    tag: Any, problem: Problem, z: Array, shares: Array, frozen: bool, grad: Array, hess: Array
) -> float:
    """Return the log-likelihood at `z`, and fill `grad`, `hess` and the nodes' `shares`.

    With `frozen` the shares are read instead, and the result is EM's objective Q2.
    """
    nodes, counts, steps, mild, gross = problem
    kappa0, kappa1 = math.exp(z[KAPPA]), math.exp(z[KAPPA] - z[ETA])
    constants0, constants1 = family_constants(tag, kappa0), family_constants(tag, kappa1)
    mu, log_odds = z[MU], z[MILD]
    uniform = z[GROSS] - math.log(TWO_PI) if gross else -np.inf
    # Sums by mu (m), the two log concentrations (a, b) and the two log odds (u, c).
    value = n = m = a = b = u = c = 0.0
    mm = ma = mb = mu_ = mc = aa = ab = au = ac = bb = bu = bc = uu = uc = cc = 0.0
    for i in range(len(nodes)):
        offset, w, step = nearest_offset(nodes[i] - mu), counts[i], steps[i]
        second: Terms = _NO_TERMS
        if step > 0:
            first = cell_terms(tag, constants0, kappa0, offset, step)
            if mild:
                second = cell_terms(tag, constants1, kappa1, offset, step)
        else:
            first = family_terms(tag, constants0, offset)
            if mild:
                second = family_terms(tag, constants1, offset)
        f0, m0, k0, mm0, mk0, kk0 = first
        f1, m1, k1, mm1, mk1, kk1 = second
        if frozen:
            r0, r1, r2 = shares[i, 0], shares[i, 1], shares[i, 2]
            value += w * (r0 * f0 + r1 * f1 if mild else r0 * f0)
        else:
            log_f, r0, r1, r2 = _shares(f0, f1 + log_odds, uniform)
            shares[i, 0], shares[i, 1], shares[i, 2] = r0, r1, r2
            value += w * log_f
        pull, a0, b1 = r0 * m0 + r1 * m1, r0 * k0, r1 * k1
        n, m, a, b, u, c = n + w, m + w * pull, a + w * a0, b + w * b1, u + w * r2, c + w * r1
        mm += w * (r0 * mm0 + r1 * mm1)
        ma += w * r0 * mk0
        mb += w * r1 * mk1
        aa += w * r0 * kk0
        bb += w * r1 * kk1
        if not frozen:
            # The covariance of the components' scores: the information lost with the labels.
            mm += w * (r0 * m0 * (m0 - pull) + r1 * m1 * (m1 - pull))
            ma += w * a0 * (m0 - pull)
            mb += w * b1 * (m1 - pull)
            mu_ -= w * r2 * pull
            mc += w * r1 * (m1 - pull)
            aa += w * a0 * (k0 - a0)
            ab -= w * a0 * b1
            au -= w * a0 * r2
            ac -= w * a0 * r1
            bb += w * b1 * (k1 - b1)
            bu -= w * b1 * r2
            bc += w * b1 * (1 - r1)
            uu += w * r2 * (1 - r2)
            uc -= w * r1 * r2
            cc += w * r1 * (1 - r1)
    if not frozen:
        log_total, _, delta_c, delta_u = _shares(
            0.0, log_odds if mild else -np.inf, z[GROSS] if gross else -np.inf
        )
        value -= n * log_total
        u, c = u - n * delta_u, c - n * delta_c
        uu -= n * delta_u * (1 - delta_u)
        uc += n * delta_u * delta_c
        cc -= n * delta_c * (1 - delta_c)
    # The chain rule for b = log kappa - log eta.
    gradient = (m, a + b, u, c, -b)
    hessian = (
        (mm, ma + mb, mu_, mc, -mb),
        (ma + mb, aa + 2 * ab + bb, au + bu, ac + bc, -ab - bb),
        (mu_, au + bu, uu, uc, -bu),
        (mc, ac + bc, uc, cc, -bc),
        (-mb, -ab - bb, -bu, -bc, bb),
    )
    for row in range(5):
        grad[row] = gradient[row]
        for column in range(5):
            hess[row, column] = hessian[row][column]
    return value


@helper
def _shares(t0: float, t1: float, t2: float) -> tuple[float, float, float, float]:
    """Return the log of the sum of three exponentials, and each one's share of it."""
    top = max(t0, t1, t2)
    e0, e1, e2 = _exp(t0 - top), _exp(t1 - top), _exp(t2 - top)
    total = e0 + e1 + e2
    if total == 1.0:
        return top, e0, e1, e2
    inverse = 1 / total
    return top + math.log(total), e0 * inverse, e1 * inverse, e2 * inverse


@helper
def _exp(x: float) -> float:
    """Return exp(x), skipping the call for 0 and for results below rounding error."""
    if x == 0.0:
        return 1.0
    return math.exp(x) if x > -40.0 else 0.0
