"""Any family's density averaged over a rounding cell, which is the interval likelihood."""

import math
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.jit import kernel
from bayescirc.laws.family import Terms, family_constants, family_terms

_MOST_POINTS = 32


def gauss_rule(points: int) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes on [-1/2, 1/2], and weights that sum to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return nodes / 2, weights / 2


_RULES = np.zeros((_MOST_POINTS + 1, 2, _MOST_POINTS))
for _points in range(1, _MOST_POINTS + 1):
    _RULES[_points, :, :_points] = gauss_rule(_points)


@kernel
def nearest_offset(offset: float) -> float:
    return offset - TWO_PI * np.rint(offset * (1 / TWO_PI))


@kernel
def cell_terms(tag: Any, constants: Any, kappa: float, offset: float, step: float) -> Terms:
    """Return the `Terms` of the mean density over `step` around `offset`."""
    # Enough points for about 1e-9, judged by how far the log-density can fall across the cell.
    fall = (kappa + 1) * step * (abs(offset) + step / 2) / 2
    points = int(min(3 + 3 * math.sqrt(fall) + 2 * step, _MOST_POINTS))
    top = -np.inf
    total = m = k = mm = mk = kk = 0.0
    for j in range(points):
        point = nearest_offset(offset + step * _RULES[points, 0, j])
        log_f, f_m, f_k, f_mm, f_mk, f_kk = family_terms(tag, constants, point)
        weight = _RULES[points, 1, j]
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


@kernel
def log_density_rows(tag: Any, offsets: Array, kappas: Array, step: float) -> Array:
    """Return the log-density of each offset, with one kappa per row."""
    result = np.empty(offsets.shape)
    for row in range(offsets.shape[0]):
        kappa = kappas[row]
        constants = family_constants(tag, kappa)
        for column in range(offsets.shape[1]):
            offset = nearest_offset(offsets[row, column])
            if step > 0 and not math.isnan(offset):
                result[row, column] = cell_terms(tag, constants, kappa, offset, step)[0]
            else:
                result[row, column] = family_terms(tag, constants, offset)[0]
    return result
