"""Where one sensor's clock runs behind another's, or ahead of it.

In each block of the record, every lag costs the logarithm of how far the two then scatter. The
cheapest path through the blocks gives the lags.
"""

from __future__ import annotations

import numpy as np

from bayescirc.core.circle import Array

# The furthest lag, in usual intervals. That is over a day of ten-minute readings.
_FURTHEST = 160
# A record is cut into so many blocks, each of between these numbers of intervals.
_BLOCKS, _SHORTEST, _LONGEST = 20, 48, 288
# A lag must divide the circular variance by more than this. The wind itself takes time to cross
# a farm, and a nacelle to follow it.
CLEAR_GAIN = 1.5
# The most that a block can cost, and the costs of a lag from the start and of a change of lag.
_MOST_COST, _START_COST, _CHANGE_COST = 2.0, 4.0, 6.0
# A block needs so many pairs of readings, and each lag half as many as the best covered.
_FEWEST_PAIRS = 12


def on_grid(intervals: Array) -> np.ndarray:
    """Place the time steps on a regular grid, in which no gap is longer than a lag can reach."""
    return np.rint(np.minimum(intervals, _FURTHEST + 1).cumsum() - intervals[0]).astype(int)


def lagged_blocks(own: Array, other: Array) -> tuple[np.ndarray, np.ndarray]:
    """Return where each block of a regular grid starts, and by how many places `own` is late."""
    from scipy.signal import fftconvolve  # which takes half a second

    length = int(np.clip(len(own) // _BLOCKS, _SHORTEST, _LONGEST))
    reach = min(_FURTHEST, len(own) // 8)
    count = -(-len(own) // length)
    spare = count * length - len(own)
    blocks = np.pad(_points(own), (0, spare)).reshape(count, length)
    padded = np.pad(_points(other), (reach, reach + spare))
    windows = np.lib.stride_tricks.sliding_window_view(padded, length + 2 * reach)[::length]

    def sums(first: Array, second: Array) -> Array:
        """Sum each block's products at each lag, from -reach to reach."""
        return np.abs(fftconvolve(first, second[:, ::-1], "valid", axes=1))

    pairs = sums(np.abs(blocks), np.abs(windows)).round()
    # Either sensor may be mirrored too.
    lengths = np.maximum(sums(blocks, windows.conj()), sums(blocks, windows)) / pairs.clip(1)
    is_covered = pairs >= np.maximum(_FEWEST_PAIRS, pairs.max(axis=1, keepdims=True) / 2)
    costs = np.where(is_covered, np.log(np.maximum(1 - lengths, 1e-9)), 1.0)
    costs = np.minimum(costs - costs.min(axis=1, keepdims=True), _MOST_COST)
    costs[:, reach] -= np.log(CLEAR_GAIN)
    # A block that cannot show the absence of a lag shows nothing.
    costs[~is_covered[:, reach]] = 0.0
    return np.arange(count) * length, _cheapest_path(costs, reach) - reach


def _points(radians: Array) -> Array:
    return np.nan_to_num(np.exp(1j * radians))


def _cheapest_path(costs: Array, usual: int) -> np.ndarray:
    """Choose a column in each row by Viterbi's algorithm. Starting in the `usual` one is free."""
    states = np.arange(costs.shape[1])
    totals, earlier = np.where(states == usual, 0.0, _START_COST), []
    for own in costs:
        changed = totals.min() + _CHANGE_COST
        earlier.append(np.where(totals <= changed, states, totals.argmin()))
        totals = np.minimum(totals, changed) + own
    path = [totals.argmin()]
    for before in earlier[:0:-1]:
        path.append(before[path[-1]])
    return np.array(path[::-1])
