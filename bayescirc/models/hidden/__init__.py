"""Hidden Markov chains, given log-probabilities. Nothing here knows of angles."""

from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.models.hidden.passes import Chain, forward, forward_backward

__all__ = ["Chain", "log_likelihood", "log_rows", "log_total", "smooth"]


def log_likelihood(chain: Chain, log_transitions: Any, log_emissions: Any) -> Any:
    """Sum the hidden states out. Arrays have a first axis of draws, and a graph has none."""
    return log_total(chain, xp.exp(log_transitions), xp.exp(log_emissions))


def log_total(chain: Chain, transitions: Any, emissions: Any) -> Any:
    """Do the same, given the probabilities themselves."""
    if xp.is_symbolic(transitions, emissions):
        from bayescirc.models.hidden.op import ForwardBackward

        return ForwardBackward()(transitions, emissions, *chain)[0]
    return forward(chain, np.moveaxis(transitions, 0, -1).copy(), emissions.T.copy())


def log_rows(chain: Chain, log_transitions: Any, log_emissions: Any) -> Any:
    """Make the graph of each row's log-density given the earlier rows.

    The backward pass differentiates their sum alone, so each row takes an equal part of its slope.
    """
    from bayescirc.models.hidden.op import ForwardBackward

    return ForwardBackward()(xp.exp(log_transitions), xp.exp(log_emissions), *chain)[-1]


def smooth(chain: Chain, log_transitions: Array, log_emissions: Array) -> tuple[Array, Array]:
    """For one draw, return each row's density given the earlier rows, and each channel's chance."""
    channels = np.zeros(chain.symbol.shape)
    found = forward_backward(chain, np.exp(log_transitions), np.exp(log_emissions), channels)
    return found[0], channels
