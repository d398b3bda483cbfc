"""The log-likelihood of weighted nodes, and its gradient."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.jit import helper
from bayescirc.laws.terms import CHUNK, dot, mix, weighted_dot
from bayescirc.models import contamination
from bayescirc.models.likelihood import Kernel
from bayescirc.models.sticks import add_stick_slopes, fill_shares, sigmoid


class Free(NamedTuple):
    mu: Array
    direction: Array  # in place of mu: one for each mode, or for both ends of an axis
    log_kappa: Array
    mode_stick: Array
    skew_share: Array
    delta_u: Array
    mild_share: Array
    log_eta_minus_one: Array


class Data(NamedTuple):
    nodes: Array
    counts: Array
    step: Array
    kappa_limit: Array
    known_mu: Array
    least_kappa: Array
    least_share: Array


@helper
def _log_likelihood(tag: Any, free: Free, slopes: Free, data: Data) -> float:
    modes, least_share = len(free.log_kappa), data.least_share[0]
    places, by_place = (free.mu, slopes.mu) if modes == 1 else (free.direction, slopes.direction)
    mu, kappa, work = np.empty((modes, 1)), np.empty((modes, 1)), np.zeros((3, modes))
    spare_shares, weights, by_share = work[0], work[1], work[2]
    fill_shares(free.mode_stick, spare_shares)
    for mode in range(modes):
        mu[mode, 0] = data.known_mu[0]
        if len(places):
            mu[mode, 0] = places[mode] if mode < len(places) else places[0] + np.pi
        kappa[mode, 0] = data.least_kappa[0] + math.exp(min(free.log_kappa[mode], 200.0))
        weights[mode] = least_share + (1 - modes * least_share) * spare_shares[mode]
    log_weights, eta = contamination.weigh(free, weights)
    skew = 2 * sigmoid(free.skew_share[0]) - 1 if len(free.skew_share) else math.nan

    value = regular = mild = gross = by_mild_kappa = 0.0
    for start in range(0, len(data.nodes), CHUNK):
        nodes, counts = data.nodes[start : start + CHUNK], data.counts[start : start + CHUNK]
        mixed = mix(
            tag, nodes, mu, kappa, log_weights, eta, skew, data.step[0], data.kappa_limit[0]
        )
        value += dot(counts, mixed.log_density)
        gross += dot(counts, mixed.shares[-1])
        for component in range(len(log_weights) - 1):
            mode, shares = component % modes, mixed.shares[component]
            rows = dot(counts, shares)
            by_kappa = weighted_dot(counts, shares, mixed.by_log_kappa[component])
            slopes.log_kappa[mode] += by_kappa * (
                1 - data.least_kappa[0] / max(kappa[mode, 0], 1e-300)
            )
            by_share[mode] += rows * (1 - modes * least_share) / weights[mode]
            if len(places):
                by_place[mode % len(places)] += weighted_dot(counts, shares, mixed.by_mu[component])
            if len(free.skew_share):
                by_skew = weighted_dot(counts, shares, mixed.by_skew[component])
                slopes.skew_share[0] += by_skew * (1 - skew * skew) / 2
            if component < modes:
                regular += rows
            else:
                mild, by_mild_kappa = mild + rows, by_mild_kappa + by_kappa
    contamination.add_slopes(free, slopes, (regular, mild, gross), by_mild_kappa)
    add_stick_slopes(free.mode_stick, spare_shares, by_share, slopes.mode_stick)
    return value


KERNEL = Kernel("sample", _log_likelihood, Free, Data)
