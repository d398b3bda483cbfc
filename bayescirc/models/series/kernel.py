"""The series' likelihood and gradient: from the coordinates to the chain, and back."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.jit import helper, inlined, kernel
from bayescirc.core.lanes import WIDTH
from bayescirc.core.vector_math import exp
from bayescirc.laws.family import family_constants, family_terms
from bayescirc.models.likelihood import Kernel
from bayescirc.models.series.passes import UNIFORM, Chain, backward, forward
from bayescirc.models.series.steps import Steps
from bayescirc.models.sticks import add_stick_slopes, fill_shares, sigmoid

# Up to this variance, the far side of a wrapped normal density is below 1e-10.
_UNWRAPPED = 0.2


class Free(NamedTuple):
    log_step: Array
    step_ratio: Array
    delta_u: Array
    turn_rate: Array
    half_growth: Array
    persistence: Array
    regime_stick: Array


@helper
def _log_likelihood(tag: Any, free: Free, slopes: Free, steps: Steps) -> float:
    return _evaluate(tag, free, slopes, steps, np.empty((3, 0)))


@kernel
def smooth(tag: Any, free: Free, slopes: Free, steps: Steps) -> Array:
    """Return each reading's log-density given the earlier ones, its p_regular and its p_stuck."""
    by_reading = np.empty((3, len(steps.repeats)))
    _evaluate(tag, free, slopes, steps, by_reading)
    return by_reading


@helper
def _evaluate(tag: Any, free: Free, slopes: Free, steps: Steps, by_reading: Array) -> float:
    regimes, turn = len(free.step_ratio) + 1, sigmoid(free.turn_rate[0])
    growth = 2 * sigmoid(free.half_growth[0])
    persistence = sigmoid(free.persistence[0]) if regimes > 1 else 1.0
    shares, offsets, centre = np.zeros(WIDTH), np.zeros(regimes), free.log_step[0]
    fill_shares(free.regime_stick, shares)
    for regime in range(1, regimes):
        offsets[regime] = offsets[regime - 1] - math.log(sigmoid(free.step_ratio[regime - 1]))
        centre -= shares[regime] * offsets[regime]
    own, variances, stays = np.empty(regimes), np.empty(regimes), np.empty(len(steps.log_durations))
    for regime in range(regimes):
        own[regime] = math.exp(2 * min(max(centre + offsets[regime], -100.0), 30.0))
        variances[regime] = own[regime] + steps.least_sd[0] ** 2
    for duration in range(len(stays)):
        stays[duration] = exp(math.log(persistence) * math.exp(steps.log_durations[duration]))
    densities, by_log_sd = _step_densities(tag, steps, variances, growth, turn)
    chain = Chain(densities, stays, shares, sigmoid(free.delta_u[0]))

    states, value = forward(steps, chain, by_reading)
    by_density, by_stay, by_share, regular, stuck = backward(steps, chain, states, by_reading)

    # The chain rule, from the slopes by what the passes use to those by the coordinates.
    unstuck = len(steps.repeats) - stuck
    slopes.delta_u[0] = (unstuck - regular) - unstuck * chain.delta_u
    by_sd, by_turn, by_growth, by_persistence = np.zeros(regimes), 0.0, 0.0, 0.0
    for duration in range(len(stays)):
        log_duration, (start, end) = steps.log_durations[duration], _span(steps, duration)
        by_persistence += by_stay[duration] * stays[duration] * math.exp(log_duration)
        for regime in range(regimes):
            slope = 0.0
            for step in range(start, end):
                slope += by_density[step, regime] * by_log_sd[regime, step]
                by_turn += by_density[step, regime] * (UNIFORM - densities[step, regime])
            by_sd[regime] += slope * own[regime] / variances[regime]
            by_growth += slope * log_duration / 2
    slopes.turn_rate[0] = by_turn * turn
    slopes.half_growth[0] = by_growth * growth * (1 - growth / 2)
    for regime in range(regimes):
        slopes.log_step[0] += by_sd[regime]
    by_later_offsets = 0.0
    for regime in range(regimes - 1, 0, -1):
        by_later_offsets += by_sd[regime] - shares[regime] * slopes.log_step[0]
        slopes.step_ratio[regime - 1] = -by_later_offsets * sigmoid(-free.step_ratio[regime - 1])
        by_share[regime] -= offsets[regime] * slopes.log_step[0]
        slopes.persistence[0] = by_persistence * (1 - persistence)
    add_stick_slopes(free.regime_stick, shares, by_share, slopes.regime_stick)
    return value


@inlined
def _span(steps: Steps, duration: int) -> tuple[int, int]:
    return int(steps.first_of_duration[duration]), int(steps.first_of_duration[duration + 1])


@helper
def _step_densities(
    tag: Any, steps: Steps, variances: Array, growth: float, turn: float
) -> tuple[Array, Array]:
    """Return each step's density (step, regime), and its slope by log sd (regime, step)."""
    count, grid = len(steps.distances), steps.grid_step[0]
    walked = np.empty(count)
    slopes = np.empty((len(variances), count))
    densities = np.zeros((count, WIDTH))
    for duration in range(len(steps.log_durations)):
        start, end = _span(steps, duration)
        stretch = math.exp(growth * steps.log_durations[duration])
        distances = steps.distances[start:end]
        for regime in range(len(variances)):
            own = min(variances[regime] * stretch, 1e6)
            variance = own + grid * grid / 6 + 1e-18
            # On a grid, a narrow normal density sums to more than 1. This is the excess.
            decay = min(2 * np.pi**2 * variance / max(grid * grid, 1e-300), 700.0)
            excess = 2 * math.exp(-decay)
            weight, correction = (1 - turn) / (1 + excess), decay * excess / (1 + excess)
            constants, row = family_constants(tag, 1 / variance), slopes[regime, start:end]
            if variance > _UNWRAPPED:
                for i in range(len(distances)):
                    terms = family_terms(tag, constants, distances[i])
                    walked[i], row[i] = terms[0], terms[2]
            else:
                log_peak, half_kappa = -math.log(TWO_PI * variance) / 2, 0.5 / variance
                for i in range(len(distances)):
                    drop = half_kappa * distances[i] * distances[i]
                    walked[i], row[i] = log_peak - drop, 0.5 - drop
            for i in range(len(distances)):
                walked[i] = weight * exp(walked[i])
                row[i] = walked[i] * (correction - row[i]) * (2 * own / variance)
            for i in range(len(distances)):
                densities[start + i, regime] = walked[i] + turn * UNIFORM
    return densities, slopes


KERNEL = Kernel("series", _log_likelihood, Free, Steps)
