"""A contaminated law at many angles at once: its density, each component's share, their slopes.

This one kernel serves the likelihoods of samples and regressions, the labels and the plots. Each
loop runs along the angles and calls nothing, so that it is vectorised.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.jit import helper, summing
from bayescirc.core.vector_math import exp, half_angle, log, nearest_offset
from bayescirc.laws.cells import BODY_SIGMAS, SHIFTS, WEIGHTS, rule_size
from bayescirc.laws.family import family_constants, family_terms

# Angles are taken this many at a time, which keeps the working arrays in the processor's cache.
CHUNK = 512
_SMALLEST_KAPPA = 1e-30


class Mixed(NamedTuple):
    """The last axis is the angle. Components are the modes, their mild copies, and the uniform."""

    log_density: Array
    shares: Array  # (component, angle)
    by_mu: Array  # each component's slope of its own log-density
    by_log_kappa: Array
    by_skew: Array


@helper
def mix(
    tag: Any,
    angles: Array,
    mu: Array,
    kappa: Array,
    log_weights: Array,
    eta: float,
    skew: float,
    step: float,
    limit: float,
) -> Mixed:
    """Evaluate one parameter set. `mu` and `kappa` are (mode, 1), or (mode, angle).

    `log_weights` has an entry for each component; without mild copies, it is that much shorter.
    """
    n, modes, last = len(angles), len(mu), len(log_weights) - 1
    log_density, shares = np.empty(n), np.empty((last + 1, n))
    by_mu, by_log_kappa, by_skew = np.empty((last, n)), np.empty((last, n)), np.empty((last, n))
    offsets, table = np.empty(n), np.empty((4, n))
    for component in range(last):
        mode, is_mild = component % modes, component >= modes
        _fill_offsets(angles, mu[mode], offsets)
        largest = _fill_constants(tag, kappa[mode], eta if is_mild else 1.0, limit, table)
        points = 1
        if step > 0:
            reach = min(BODY_SIGMAS / math.sqrt(largest), np.pi)
            if log_weights[last] == -np.inf and component >= last - modes:  # nothing is wider
                for i in range(n):
                    reach = abs(offsets[i]) if abs(offsets[i]) > reach else reach
            points = rule_size(largest, step, reach)
        out = shares[component], by_mu[component], by_log_kappa[component], by_skew[component]
        _fill_cells(tag, table, offsets, log_weights[component], skew, step, points, out)
        if largest >= limit:
            for i in range(n):
                by_log_kappa[component, i] *= table[0, i] < limit
    for i in range(n):
        shares[last, i] = log_weights[last] - math.log(TWO_PI)
    _normalise(shares, log_density)
    return Mixed(log_density, shares, by_mu, by_log_kappa, by_skew)


@summing
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@summing
def weighted_dot(weights: Array, first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += weights[i] * first[i] * second[i]
    return total


@helper
def _fill_offsets(angles: Array, mu: Array, offsets: Array) -> None:
    if len(mu) == 1:
        for i in range(len(angles)):
            offsets[i] = nearest_offset(angles[i] - mu[0])
    else:
        for i in range(len(angles)):
            offsets[i] = nearest_offset(angles[i] - mu[i])


@helper
def _fill_constants(tag: Any, kappa: Array, divisor: float, limit: float, table: Array) -> float:
    """Put the family's constants in a column for each angle, and return the largest kappa."""
    largest = _SMALLEST_KAPPA
    for i in range(len(kappa)):
        value = min(max(kappa[i] / divisor, _SMALLEST_KAPPA), limit)
        table[0, i], table[1, i], table[2, i], table[3, i] = family_constants(tag, value)
        largest = max(largest, value)
    if len(kappa) == 1:
        for j in range(4):
            first = table[j, 0]
            for i in range(table.shape[1]):
                table[j, i] = first
    return largest


@helper
def _fill_cells(
    tag: Any,
    table: Array,
    offsets: Array,
    log_weight: float,
    skew: float,
    step: float,
    points: int,
    out: Any,
) -> None:
    """Average over each angle's cell. Its points are mixed just as components are."""
    if points == 1:
        _fill_points(tag, table, offsets, 0.0, log_weight, skew, out)
        return
    each = np.empty((4, points, len(offsets)))
    for j in range(points):
        rows = each[0, j], each[1, j], each[2, j], each[3, j]
        shift, weight = step * SHIFTS[points, j], math.log(WEIGHTS[points, j])
        _fill_points(tag, table, offsets, shift, weight, skew, rows)
    _normalise(each[0], out[0])
    for i in range(len(offsets)):
        out[0][i] += log_weight
    for kind in range(1, 4 if not math.isnan(skew) else 3):
        mean = out[kind]
        for i in range(len(offsets)):
            mean[i] = 0.0
        for j in range(points):
            for i in range(len(offsets)):
                mean[i] += each[0, j, i] * each[kind, j, i]


@helper
def _fill_points(
    tag: Any, table: Array, offsets: Array, shift: float, log_weight: float, skew: float, out: Any
) -> None:
    """Fill in the weighted log-density and its slopes. A `skew` of NaN means none."""
    log_f, by_mu, by_log_kappa, by_skew = out
    for i in range(len(offsets)):
        constants = table[0, i], table[1, i], table[2, i], table[3, i]
        terms = family_terms(tag, constants, nearest_offset(offsets[i] + shift))
        log_f[i], by_mu[i], by_log_kappa[i] = terms[0] + log_weight, terms[1], terms[2]
    if not math.isnan(skew):
        for i in range(len(offsets)):
            sine, cosine = half_angle(nearest_offset(offsets[i] + shift))
            factor = max(1 + skew * 2 * sine * cosine, 1e-300)
            log_f[i] += log(factor)
            by_mu[i] -= skew * (1 - 2 * sine * sine) / factor
            by_skew[i] = 2 * sine * cosine / factor


@helper
def _normalise(logs: Array, log_total: Array) -> None:
    """Turn each column of `logs` into shares, and put the log of its sum in `log_total`."""
    n, total = len(log_total), np.empty(len(log_total))
    for i in range(n):
        log_total[i], total[i] = logs[0, i], 0.0
    for j in range(1, len(logs)):
        for i in range(n):
            log_total[i] = logs[j, i] if logs[j, i] > log_total[i] else log_total[i]
    for j in range(len(logs)):
        for i in range(n):
            logs[j, i] = exp(logs[j, i] - log_total[i])
            total[i] += logs[j, i]
    for i in range(n):
        log_total[i] += log(total[i])
        total[i] = 1 / total[i]
    for j in range(len(logs)):
        for i in range(n):
            logs[j, i] *= total[i]
