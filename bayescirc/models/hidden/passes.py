"""The forward and the backward pass, in compiled code."""

import math
from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.jit import kernel


class Chain(NamedTuple):
    """At each row the chain takes one edge, from a source state to a target, and emits the row.

    That has the probability ``transitions[kind[row], edge]`` times
    ``emissions[symbol[row, channel[edge]]]``. Rows and edges so share what they have in common.
    The positions are unsigned, which spares the kernels a test for each.
    """

    start: Array  # each state's probability before the first row
    source: np.ndarray
    target: np.ndarray
    channel: np.ndarray
    kind: np.ndarray
    symbol: np.ndarray


@kernel
def forward(chain: Chain, transitions: Array, emissions: Array) -> Array:
    """Return the log-likelihood of each draw, which is the last axis of both arrays.

    With the draws innermost the loops are vectorised, and four times quicker than draw by draw.
    """
    start, source, target, channel, kind, symbol = chain
    draws = emissions.shape[1]
    before, after = np.empty((len(start), draws)), np.zeros((len(start), draws))
    totals, values = np.empty(draws), np.zeros(draws)
    for state in range(len(start)):
        for j in range(draws):
            before[state, j] = start[state]
    for row in range(len(symbol)):
        own = kind[row]
        for edge in range(len(source)):
            old, new, seen = source[edge], target[edge], symbol[row, channel[edge]]
            for j in range(draws):
                after[new, j] += before[old, j] * transitions[own, edge, j] * emissions[seen, j]
        totals.fill(0.0)
        for state in range(len(start)):
            for j in range(draws):
                totals[j] += after[state, j]
        for j in range(draws):
            values[j], totals[j] = values[j] + math.log(totals[j]), 1 / totals[j]
        for state in range(len(start)):
            for j in range(draws):
                before[state, j], after[state, j] = after[state, j] * totals[j], 0.0
    return values


@kernel
def forward_backward(
    chain: Chain, transitions: Array, emissions: Array, channels: Array
) -> tuple[Array, Array, Array]:
    """For one draw, return each row's density given the earlier rows.

    Also return the slopes of the log-likelihood by the transitions and by the emissions.
    `channels`, unless it is empty, gets the probability of each at each row, given all the rows.
    """
    start, source, target, channel, kind, symbol = chain
    states, densities = np.zeros((len(symbol) + 1, len(start))), np.zeros(len(symbol))
    for state in range(len(start)):
        states[0, state] = start[state]
    for row in range(len(symbol)):
        own, total = kind[row], 0.0
        for edge in range(len(source)):
            weight = transitions[own, edge] * emissions[symbol[row, channel[edge]]]
            states[row + 1, target[edge]] += states[row, source[edge]] * weight
        for state in range(len(start)):
            total += states[row + 1, state]
        for state in range(len(start)):
            states[row + 1, state] /= total
        densities[row] = total

    by_transition, by_emission = np.zeros(transitions.shape), np.zeros(len(emissions))
    later, earlier = np.empty(len(start)), np.ones(len(start))
    for row in range(len(symbol) - 1, -1, -1):
        own = kind[row]
        for state in range(len(start)):
            later[state], earlier[state] = earlier[state] / densities[row], 0.0
        for edge in range(len(source)):
            seen, old, onward = symbol[row, channel[edge]], source[edge], later[target[edge]]
            moved, emitted = transitions[own, edge] * onward, emissions[seen]
            before = states[row, old]
            earlier[old] += moved * emitted
            by_transition[own, edge] += before * emitted * onward
            by_emission[seen] += before * moved
            if len(channels):
                channels[row, channel[edge]] += before * moved * emitted
    return densities, by_transition, by_emission
