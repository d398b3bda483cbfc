"""The hidden Markov model's likelihood, gradient and probabilities, by forward and backward passes.

The state after a reading is one of: the regime, and how many readings ago the last regular one
was (`LAGS` × 3 states); lost, with no regular reading that recent; or stuck. docs/series.md has
the model. The regimes lie side by side in `Lanes`, whose fourth is 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.jit import helper, inlined, kernel
from bayescirc.core.lanes import WIDTH, lanes, load, store, total
from bayescirc.core.vector_math import exp
from bayescirc.laws.family import family_constants, family_terms
from bayescirc.models.likelihood import Kernel
from bayescirc.models.series.steps import LAGS, Steps

_UNIFORM = 1 / TWO_PI
# Up to this variance, the far side of a wrapped normal density is below 1e-10.
_UNWRAPPED = 0.2
# What is kept of a reading, after its lanes for each lag.
_LOST, _STUCK, _SCALE = range(3)


class Free(NamedTuple):
    log_step: Array
    step_ratio: Array
    delta_u: Array
    turn_rate: Array
    half_growth: Array
    persistence: Array
    regime_stick: Array


class _Chain(NamedTuple):
    densities: Array  # (step, regime)
    stays: Array  # by duration: the probability that the regime is not drawn afresh
    shares: Array
    delta_u: float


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
    turn, growth = _share(free.turn_rate[0]), 2 * _share(free.half_growth[0])
    persistence, first, second = (
        _share(free.persistence[0]),
        _share(free.regime_stick[0]),
        _share(free.regime_stick[1]),
    )
    shares = np.array([first, (1 - first) * second, (1 - first) * (1 - second), 0.0])
    down, up = _share(free.step_ratio[0]), _share(free.step_ratio[1])
    offsets = np.array([math.log(down), 0.0, -math.log(up)])
    centre = free.log_step[0] - shares[0] * offsets[0] - shares[2] * offsets[2]
    own, variances = np.empty(3), np.empty(3)
    for regime in range(3):
        own[regime] = math.exp(2 * min(centre + offsets[regime], 30.0))
        variances[regime] = own[regime] + steps.least_sd[0] ** 2
    stays = np.empty(len(steps.log_durations))
    for duration in range(len(stays)):
        stays[duration] = persistence ** math.exp(steps.log_durations[duration])
    densities, by_log_sd = _step_densities(tag, steps, variances, growth, turn)
    chain = _Chain(densities, stays, shares, _share(free.delta_u[0]))

    states, value = _forward(steps, chain, by_reading)
    by_density, by_stay, by_share, regular, stuck = _backward(steps, chain, states, by_reading)

    # The chain rule, from the slopes by what the passes use to those by the coordinates.
    free_rows = len(steps.repeats) - stuck
    slopes.delta_u[0] = (free_rows - regular) - free_rows * chain.delta_u
    by_sd = np.zeros(3)
    for duration in range(len(stays)):
        log_duration = steps.log_durations[duration]
        slopes.persistence[0] += (
            by_stay[duration] * stays[duration] * math.exp(log_duration) * (1 - persistence)
        )
        for step in range(
            int(steps.first_of_duration[duration]), int(steps.first_of_duration[duration + 1])
        ):
            for regime in range(3):
                slope = by_density[step, regime] * by_log_sd[regime, step]
                by_sd[regime] += slope
                slopes.half_growth[0] += slope * log_duration * growth * (1 - growth / 2) / 2
                slopes.turn_rate[0] += (
                    by_density[step, regime] * turn * (_UNIFORM - densities[step, regime])
                )
    for regime in range(3):
        by_sd[regime] *= own[regime] / variances[regime]
    slopes.log_step[0] = by_all = by_sd[0] + by_sd[1] + by_sd[2]
    slopes.step_ratio[0] = (by_sd[0] - shares[0] * by_all) * (1 - down)
    slopes.step_ratio[1] = (shares[2] * by_all - by_sd[2]) * (1 - up)
    for regime in range(3):
        by_share[regime] -= offsets[regime] * by_all
    rest = second * by_share[1] + (1 - second) * by_share[2]
    slopes.regime_stick[0] = first * (1 - first) * (by_share[0] - rest)
    slopes.regime_stick[1] = shares[1] * (1 - second) * (by_share[1] - by_share[2])
    return value


@helper
def _step_densities(
    tag: Any, steps: Steps, variances: Array, growth: float, turn: float
) -> tuple[Array, Array]:
    """Return each step's density (step, regime), and its slope by log sd (regime, step)."""
    count, grid = len(steps.distances), steps.grid_step[0]
    walked, slopes, densities = np.empty(count), np.empty((3, count)), np.zeros((count, WIDTH))
    for duration in range(len(steps.log_durations)):
        start, end = (
            int(steps.first_of_duration[duration]),
            int(steps.first_of_duration[duration + 1]),
        )
        stretch, distances = (
            math.exp(growth * steps.log_durations[duration]),
            steps.distances[start:end],
        )
        for regime in range(3):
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
                densities[start + i, regime] = walked[i] + turn * _UNIFORM
    return densities, slopes


@helper
def _forward(steps: Steps, chain: _Chain, by_reading: Array) -> tuple[Array, float]:
    """Return the scaled probabilities of the states before each reading, and the log-likelihood."""
    # Arrays are taken from their tuples here, or each use in the loop would count references.
    step_at, duration_at, repeats = steps.step_at, steps.duration_at, steps.repeats
    densities, stays, shares = chain.densities, chain.stays, load(chain.shares, 0)
    n, sticking, if_repeated = len(repeats), steps.sticking[0], 1 / steps.grain[0]
    regular, gross = 1 - chain.delta_u, chain.delta_u * _UNIFORM
    states = np.empty((n + 1, LAGS + 1, WIDTH))
    a0 = a1 = a2 = a3 = 0.0 * shares
    lost, stuck, mass, log_scale, scale = 1.0, 0.0, 1.0, 0.0, 1.0
    for i in range(n):
        for lag, values in enumerate((a0, a1, a2, a3, lanes(lost, stuck, scale, 0.0))):
            store(states, WIDTH * ((LAGS + 1) * i + lag), values)
        stay = stays[int(duration_at[i])]
        kept, drawn = (1 - sticking) * stay, (1 - sticking) * (1 - stay) * shares
        b0, b1 = kept * a0 + total(a0) * drawn, kept * a1 + total(a1) * drawn
        b2, b3 = kept * a2 + total(a2) * drawn, kept * a3 + total(a3) * drawn
        holds = _holding(repeats[i - 1]) if stuck else 0.0
        fresh = (1 - sticking) * lost + (1 - holds) * stuck
        stuck = (sticking * (mass - stuck) + holds * stuck) * if_repeated if repeats[i] else 0.0
        a0 = regular * (
            fresh * _UNIFORM * shares
            + b3 * load(densities, WIDTH * int(step_at[LAGS * i + 3]))
            + b2 * load(densities, WIDTH * int(step_at[LAGS * i + 2]))
            + b1 * load(densities, WIDTH * int(step_at[LAGS * i + 1]))
            + b0 * load(densities, WIDTH * int(step_at[LAGS * i]))
        )
        a1, a2, a3, lost = gross * b0, gross * b1, gross * b2, gross * (fresh + total(b3))
        before, mass, scale = mass, total(a0 + a1 + a2 + a3) + lost + stuck, 1.0
        if by_reading.shape[1]:
            by_reading[0, i] = math.log(mass / before)
        # Dividing at every reading would make each wait for the one before.
        if mass < 1e-30 or mass > 1e30:
            scale, log_scale, mass = 1 / mass, log_scale + math.log(mass), 1.0
            a0, a1, a2, a3 = scale * a0, scale * a1, scale * a2, scale * a3
            lost, stuck = scale * lost, scale * stuck
    states[n, LAGS, _SCALE] = scale / mass
    return states, log_scale + math.log(mass)


@helper
def _backward(steps: Steps, chain: _Chain, states: Array, by_reading: Array) -> Any:
    """Return the slopes by the chain's parts, and the expected numbers regular and stuck."""
    step_at, duration_at, repeats = steps.step_at, steps.duration_at, steps.repeats
    densities, stays, shares = chain.densities, chain.stays, load(chain.shares, 0)
    n, sticking, if_repeated = len(repeats), steps.sticking[0], 1 / steps.grain[0]
    regular, gross, free = 1 - chain.delta_u, chain.delta_u * _UNIFORM, 1 - sticking
    by_density, by_stay = np.zeros(densities.shape), np.zeros(len(stays))
    by_share, n_regular, n_stuck, ones = 0.0 * shares, 0.0, 0.0, lanes(1.0, 1.0, 1.0, 0.0)
    # The slopes of the log-likelihood by the states after reading i, before these are scaled.
    lost = stuck = states[n, LAGS, _SCALE]
    g0 = g1 = g2 = g3 = lost * ones
    for i in range(n - 1, -1, -1):
        duration, was_lost, was_stuck = (
            int(duration_at[i]),
            states[i, LAGS, _LOST],
            states[i, LAGS, _STUCK],
        )
        stay, holds = stays[duration], _holding(repeats[i - 1]) if was_stuck else 0.0
        fresh = free * was_lost + (1 - holds) * was_stuck
        repeated = stuck * if_repeated if repeats[i] else 0.0
        if_fresh, if_regular = regular * _UNIFORM * g0, free * regular * g0
        by_fresh = total(shares * if_fresh) + gross * lost
        by_share, by_own_stay = by_share + fresh * if_fresh, 0.0 * ones
        p_regular, unstuck = fresh * shares * if_fresh, was_lost
        # A gross reading ages each state. The loop takes the slopes from the front of this queue,
        # and adds those for the reading before at its back.
        g0, g1, g2, g3 = g1, g2, g3, lost * ones
        for lag in range(LAGS):
            before, step = (
                load(states, WIDTH * ((LAGS + 1) * i + lag)),
                WIDTH * int(step_at[LAGS * i + lag]),
            )
            mass, density = total(before), load(densities, step)
            weight = (stay * before + (1 - stay) * mass * shares) * if_regular
            store(by_density, step, load(by_density, step) + weight)
            onward = density * if_regular + free * gross * g0
            p_regular, unstuck = p_regular + weight * density, unstuck + mass
            by_own_stay = by_own_stay + (before + -mass * shares) * onward
            by_share = by_share + (1 - stay) * mass * onward
            any_regime = (1 - stay) * total(shares * onward) + sticking * repeated
            g0, g1, g2, g3 = g1, g2, g3, stay * onward + any_regime * ones
        by_stay[duration] += total(by_own_stay)
        p_stuck = repeated * (sticking * unstuck + holds * was_stuck)
        n_regular, n_stuck = n_regular + total(p_regular), n_stuck + p_stuck
        if by_reading.shape[1]:
            by_reading[1, i], by_reading[2, i] = total(p_regular), p_stuck
        lost = free * by_fresh + sticking * repeated
        stuck = (1 - holds) * by_fresh + holds * repeated if was_stuck else 0.0
        scale = states[i, LAGS, _SCALE]
        if scale != 1.0:
            g0, g1, g2, g3 = scale * g0, scale * g1, scale * g2, scale * g3
            lost, stuck = scale * lost, scale * stuck
    by_each_share = np.empty(WIDTH)
    store(by_each_share, 0, by_share)
    return by_density, by_stay, by_each_share, n_regular, n_stuck


@inlined
def _holding(repeats: float) -> float:
    """Return the probability of staying stuck. The longer it has lasted, the likelier that is."""
    return repeats / (repeats + 1)


@inlined
def _share(logit: float) -> float:
    return 1 / (1 + math.exp(-min(max(logit, -35.0), 35.0)))


KERNEL = Kernel("series", _log_likelihood, Free, Steps)
