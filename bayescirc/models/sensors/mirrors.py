"""Where one sensor turns the other way from another.

Then their sum is steadier than their difference. Each block of readings votes on that, and a
hidden chain joins the votes. Its states are alike or mirrored, and related or not for a while.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.models import hidden

# The chance, beforehand, that a sensor is mirrored.
PRIOR = 0.02
# A record is cut into so many blocks, each of between these numbers of readings.
_BLOCKS, _SHORTEST, _LONGEST = 50, 6, 96
# How often a vote may go the wrong way. Each is as likely beforehand.
_ERROR_RATES = (0.02, 0.1, 0.25, 0.4)
# The chances in each block that the sense changes, that the two part ways, and that they rejoin.
_TURNS, _PARTS, _REJOINS = 1e-5, 0.01, 0.1
_START: Array = np.kron([1 - PRIOR, PRIOR], [0.9, 0.1]).astype(float)
_MOVES = np.kron(
    [[1 - _TURNS, _TURNS], [_TURNS, 1 - _TURNS]], [[1 - _PARTS, _PARTS], [_REJOINS, 1 - _REJOINS]]
)


def mirrored_blocks(own: Array, other: Array) -> tuple[np.ndarray, Array]:
    """Return where each block of two sensors' readings starts, and its chance of a mirror."""
    length = int(np.clip(len(own) // _BLOCKS, _SHORTEST, _LONGEST))
    starts = np.arange(0, max(len(own) - length // 2, 1), length)
    of_sum, of_difference = (
        np.abs(np.add.reduceat(np.exp(1j * (own + sign * other)), starts)) for sign in (1, -1)
    )
    votes = np.sign((of_sum - of_difference).round(9))  # a sensor that stands still abstains
    runs = [_smoothed(votes, rate) for rate in _ERROR_RATES]
    logs = np.array([log_total for log_total, _ in runs])
    return starts, np.average([chances for _, chances in runs], 0, np.exp(logs - logs.max()))


def _smoothed(votes: Array, error_rate: float) -> tuple[float, Array]:
    """Return the log-likelihood of the votes, and each block's chance of being mirrored."""
    emissions = 1 + votes[:, None] * (1 - 2 * error_rate) * np.array([-1, 0, 1, 0])
    source, target = np.array([*product(range(4), repeat=2)], np.uint32).T.copy()
    symbols = np.arange(emissions.size, dtype=np.uint32).reshape(emissions.shape)
    chain = hidden.Chain(_START, source, target, target, np.zeros(len(votes), np.uint32), symbols)
    densities, states = hidden.smooth(
        chain, np.log(_MOVES).reshape(1, -1), np.log(emissions).ravel()
    )
    return float(np.log(densities).sum()), states[:, 2:].sum(axis=1)
