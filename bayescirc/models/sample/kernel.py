"""The log-likelihood of weighted nodes, and its gradient."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.jit import helper
from bayescirc.laws.terms import CHUNK, dot, mix, weighted_dot
from bayescirc.models import contamination
from bayescirc.models.likelihood import Kernel


class Free(NamedTuple):
    mu: Array
    log_kappa: Array
    delta_u: Array
    mild_share: Array
    log_eta_minus_one: Array


class Data(NamedTuple):
    nodes: Array
    counts: Array
    step: Array
    kappa_limit: Array
    known_mu: Array


@helper
def _log_likelihood(tag: Any, free: Free, slopes: Free, data: Data) -> float:
    modes = len(free.log_kappa)
    mu, kappa, weights = np.empty((modes, 1)), np.empty((modes, 1)), np.ones(1)
    for mode in range(modes):
        mu[mode, 0] = free.mu[mode] if len(free.mu) else data.known_mu[0]
        kappa[mode, 0] = math.exp(min(free.log_kappa[mode], 200.0))
    log_weights, eta = contamination.weigh(free, weights)
    step, limit, skew = data.step[0], data.kappa_limit[0], math.nan
    value = regular = mild = gross = by_mild_kappa = 0.0
    for start in range(0, len(data.nodes), CHUNK):
        nodes, counts = data.nodes[start : start + CHUNK], data.counts[start : start + CHUNK]
        mixed = mix(tag, nodes, mu, kappa, log_weights, eta, skew, step, limit)
        value += dot(counts, mixed.log_density)
        gross += dot(counts, mixed.shares[-1])
        for component in range(len(log_weights) - 1):
            mode, shares = component % modes, mixed.shares[component]
            rows = dot(counts, shares)
            by_kappa = weighted_dot(counts, shares, mixed.by_log_kappa[component])
            slopes.log_kappa[mode] += by_kappa
            if len(free.mu):
                slopes.mu[mode] += weighted_dot(counts, shares, mixed.by_mu[component])
            if component < modes:
                regular += rows
            else:
                mild, by_mild_kappa = mild + rows, by_mild_kappa + by_kappa
    contamination.add_slopes(free, slopes, (regular, mild, gross), by_mild_kappa)
    return value


KERNEL = Kernel("sample", _log_likelihood, Free, Data)
