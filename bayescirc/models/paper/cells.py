"""A family's terms averaged over a rounding cell."""

import math
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI
from bayescirc.core.jit import helper
from bayescirc.laws.cells import BODY_SIGMAS, MOST_POINTS, SHIFTS, WEIGHTS, points_needed
from bayescirc.models.paper.families import Terms, family_terms

_points_needed = helper(points_needed)


@helper
def nearest_offset(offset: float) -> float:
    """Wrap an offset to [-π, π]."""
    return offset - TWO_PI * np.rint(offset * (1 / TWO_PI))


@helper
def cell_terms(tag: Any, constants: Any, kappa: float, offset: float, step: float) -> Terms:
    """Return the `Terms` of the mean density over `step` around `offset`."""
    reach = max(abs(offset), BODY_SIGMAS / math.sqrt(kappa + 5))
    points = int(min(_points_needed(kappa, step, reach), MOST_POINTS))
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
