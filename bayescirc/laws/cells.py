"""Any family's density averaged over a rounding cell, which is the interval likelihood."""

import math
from typing import Any

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.jit import helper, inlined
from bayescirc.core.vector_math import nearest_offset
from bayescirc.laws.family import Terms, family_terms

# Beyond this many standard deviations, any wider component outweighs this one.
BODY_SIGMAS = 7.0
_MOST_POINTS = 32


def gauss_rule(points: int) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes on [-1/2, 1/2], and weights that sum to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return nodes / 2, weights / 2


SHIFTS, WEIGHTS = np.zeros((2, _MOST_POINTS + 1, _MOST_POINTS))
for _points in range(1, _MOST_POINTS + 1):
    SHIFTS[_points, :_points], WEIGHTS[_points, :_points] = gauss_rule(_points)


@inlined
def rule_size(kappa: float, step: float, reach: float) -> int:
    """Count the points for about 1e-8, by the fall of the log-density across a cell at `reach`."""
    fall = (kappa + 1) * step * (reach + step / 2) / 2
    return 2 if fall < 0.03 else int(min(3 + 3 * math.sqrt(fall) + 2 * step, _MOST_POINTS))


@helper
def cell_terms(tag: Any, constants: Any, kappa: float, offset: float, step: float) -> Terms:
    """Return the `Terms` of the mean density over `step` around `offset`."""
    points = rule_size(kappa, step, max(abs(offset), BODY_SIGMAS / math.sqrt(kappa + 5)))
    top = -np.inf
    total = m = k = mm = mk = kk = 0.0
    for j in range(points):
        point = nearest_offset(offset + step * SHIFTS[points, j])
        log_f, f_m, f_k, f_mm, f_mk, f_kk = family_terms(tag, constants, point)
        weight = WEIGHTS[points, j]
        if log_f > top:
            shrink, top = math.exp(top - log_f), log_f
            total, m, k = total * shrink, m * shrink, k * shrink
            mm, mk, kk = mm * shrink, mk * shrink, kk * shrink
        else:
            weight *= math.exp(log_f - top)
        total += weight
        m += weight * f_m
        k += weight * f_k
        mm += weight * (f_mm + f_m * f_m)
        mk += weight * (f_mk + f_m * f_k)
        kk += weight * (f_kk + f_k * f_k)
    m, k = m / total, k / total
    return top + math.log(total), m, k, mm / total - m * m, mk / total - m * k, kk / total - k * k
