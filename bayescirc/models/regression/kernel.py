"""The log-likelihood of rows that each have their own direction and kappa, and its gradient."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.jit import helper
from bayescirc.core.vector_math import exp
from bayescirc.laws.terms import CHUNK, dot, mix
from bayescirc.models import contamination
from bayescirc.models.likelihood import Kernel


class Free(NamedTuple):
    direction: Array
    scaled_slope: Array
    log_kappa: Array
    scaled_kappa_slope: Array
    log_sd: Array
    deviate: Array
    delta_u: Array
    mild_share: Array
    log_eta_minus_one: Array


class Data(NamedTuple):
    """The matrices are flattened, one term or pool after another."""

    angles: Array  # less their offsets
    turns: Array
    slopes: Array
    kappa_terms: Array
    members: Array
    on_kappa: Array  # for each pool
    is_atan: Array
    middle: Array  # the terms' values at which the arctangent's turn counts as 0
    step: Array
    kappa_limit: Array


@helper
def _log_likelihood(tag: Any, free: Free, slopes: Free, data: Data) -> float:
    n, (log_weights, eta) = len(data.angles), contamination.weigh(free, np.ones(1))
    kappa_varies = len(free.scaled_kappa_slope) > 0 or dot(data.on_kappa, data.on_kappa) > 0
    value = regular = mild = gross = by_mild_kappa = 0.0
    at_middle, by_middle = dot(data.middle, free.scaled_slope), 0.0
    turn_at_middle = 2 * math.atan(at_middle)
    for start in range(0, n, CHUNK):
        size = min(CHUNK, n - start)
        work = np.zeros((6, size))
        mu, kappa, link_slope = work[0], work[1], work[2]
        by_mu, by_kappa, ones = work[3], work[4], work[5]
        _add_terms(mu, free.scaled_slope, data.slopes, start, n)
        for i in range(size):
            link_slope[i] = ones[i] = 1.0
        if data.is_atan[0] and len(free.scaled_slope):
            for i in range(size):
                link_slope[i] = 2 / (1 + mu[i] * mu[i])
                mu[i] = 2 * math.atan(mu[i]) - turn_at_middle
        _add_terms(mu, free.direction, data.turns, start, n)
        _add_terms(kappa, free.scaled_kappa_slope, data.kappa_terms, start, n)
        for pool in range(len(free.log_sd)):
            target, sd = kappa if data.on_kappa[pool] else mu, math.exp(free.log_sd[pool])
            for i in range(size):
                target[i] += sd * free.deviate[int(data.members[pool * n + start + i])]
        kappas = np.empty((1, size if kappa_varies else 1))
        for i in range(kappas.shape[1]):
            kappas[0, i] = exp(min(kappa[i] + free.log_kappa[0], 200.0))

        angles, limit = data.angles[start : start + size], data.kappa_limit[0]
        mixed = mix(tag, angles, work[:1], kappas, log_weights, eta, math.nan, data.step[0], limit)
        value += dot(ones, mixed.log_density)
        regular += dot(ones, mixed.shares[0])
        gross += dot(ones, mixed.shares[-1])
        if len(free.mild_share):
            mild += dot(ones, mixed.shares[1])
            by_mild_kappa += dot(mixed.shares[1], mixed.by_log_kappa[1])
        for component in range(len(log_weights) - 1):
            for i in range(size):
                by_mu[i] += mixed.shares[component, i] * mixed.by_mu[component, i]
                by_kappa[i] += mixed.shares[component, i] * mixed.by_log_kappa[component, i]

        for i in range(size):
            link_slope[i] *= by_mu[i]
        by_middle -= dot(ones, by_mu) * 2 / (1 + at_middle * at_middle)
        slopes.log_kappa[0] += dot(ones, by_kappa)
        _add_slopes(slopes.direction, by_mu, data.turns, start, n)
        _add_slopes(slopes.scaled_slope, link_slope, data.slopes, start, n)
        _add_slopes(slopes.scaled_kappa_slope, by_kappa, data.kappa_terms, start, n)
        for pool in range(len(free.log_sd)):
            by_row, sd = by_kappa if data.on_kappa[pool] else by_mu, math.exp(free.log_sd[pool])
            for i in range(size):
                group = int(data.members[pool * n + start + i])
                slopes.deviate[group] += sd * by_row[i]
                slopes.log_sd[pool] += sd * by_row[i] * free.deviate[group]
    for j in range(len(data.middle)):
        slopes.scaled_slope[j] += by_middle * data.middle[j]
    contamination.add_slopes(free, slopes, (regular, mild, gross), by_mild_kappa)
    return value


@helper
def _add_terms(total: Array, coefficients: Array, matrix: Array, start: int, n: int) -> None:
    for j in range(len(coefficients)):
        term, coefficient = matrix[j * n + start :], coefficients[j]
        for i in range(len(total)):
            total[i] += coefficient * term[i]


@helper
def _add_slopes(slopes: Array, by_row: Array, matrix: Array, start: int, n: int) -> None:
    for j in range(len(slopes)):
        slopes[j] += dot(by_row, matrix[j * n + start :])


KERNEL = Kernel("regression", _log_likelihood, Free, Data)
