"""The forward and backward passes of the hidden Markov model that docs/series.md describes.

The state after a reading is one of: the regime, and how many readings ago the last regular one
was; lost, with no regular reading among the last `LAGS`; or stuck. The regimes lie side by side
in lanes, and the spare lanes hold 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.jit import helper, inlined
from bayescirc.core.lanes import WIDTH, lanes, load, store, total
from bayescirc.models.series.steps import LAGS, Steps

UNIFORM = 1 / TWO_PI
# What is kept of a reading, after its lanes for each lag.
_LOST, _STUCK, _SCALE = range(3)


class Chain(NamedTuple):
    densities: Array  # (step, regime)
    stays: Array  # by duration: the probability that the regime is not drawn afresh
    shares: Array
    delta_u: float


@helper
def forward(steps: Steps, chain: Chain, by_reading: Array) -> tuple[Array, float]:
    """Return the scaled probabilities of the states before each reading, and the log-likelihood."""
    # Arrays are taken from their tuples here, or each use in the loop would count references.
    step_at, duration_at, repeats = steps.step_at, steps.duration_at, steps.repeats
    densities, stays, shares = chain.densities, chain.stays, load(chain.shares, 0)
    n, sticking, if_repeated = len(repeats), steps.sticking[0], 1 / steps.grain[0]
    regular, gross = 1 - chain.delta_u, chain.delta_u * UNIFORM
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
            fresh * UNIFORM * shares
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
def backward(steps: Steps, chain: Chain, states: Array, by_reading: Array) -> Any:
    """Return the slopes by the chain's parts, and the expected numbers regular and stuck."""
    step_at, duration_at, repeats = steps.step_at, steps.duration_at, steps.repeats
    densities, stays, shares = chain.densities, chain.stays, load(chain.shares, 0)
    n, sticking, if_repeated = len(repeats), steps.sticking[0], 1 / steps.grain[0]
    regular, gross, free = 1 - chain.delta_u, chain.delta_u * UNIFORM, 1 - sticking
    by_density, by_stay = np.zeros(densities.shape), np.zeros(len(stays))
    by_share, n_regular, n_stuck, ones = 0.0 * shares, 0.0, 0.0, lanes(1.0, 1.0, 1.0, 0.0)
    # The slopes of the log-likelihood by the states after reading i, before these are scaled.
    lost = stuck = states[n, LAGS, _SCALE]
    g0 = g1 = g2 = g3 = lost * ones
    for i in range(n - 1, -1, -1):
        duration = int(duration_at[i])
        was_lost = states[i, LAGS, _LOST]
        was_stuck = states[i, LAGS, _STUCK]
        stay, holds = stays[duration], _holding(repeats[i - 1]) if was_stuck else 0.0
        fresh = free * was_lost + (1 - holds) * was_stuck
        repeated = stuck * if_repeated if repeats[i] else 0.0
        if_fresh, if_regular = regular * UNIFORM * g0, free * regular * g0
        by_fresh = total(shares * if_fresh) + gross * lost
        by_share, by_own_stay = by_share + fresh * if_fresh, 0.0 * ones
        p_regular, unstuck = fresh * shares * if_fresh, was_lost
        # A gross reading ages each state. The loop takes the slopes from the front of this queue,
        # and adds those for the reading before at its back.
        g0, g1, g2, g3 = g1, g2, g3, lost * ones
        for lag in range(LAGS):
            before = load(states, WIDTH * ((LAGS + 1) * i + lag))
            step = WIDTH * int(step_at[LAGS * i + lag])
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
