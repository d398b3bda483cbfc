"""Choose the time steps to fit. Neighbouring ones say much the same, so they are evenly spaced."""

from __future__ import annotations

import numpy as np

_MOST_READINGS = 2400
_LEAST_PER_SENSOR = 200
# Every offset is measured from the reference, which may be noisy.
_LEAST_OF_REFERENCE = 400


def time_steps_to_fit(is_usable: np.ndarray, reference: int | None) -> np.ndarray:
    """Choose evenly spaced time steps, and add more for any sensor that has few of them."""
    wanted = max(_MOST_READINGS // len(is_usable), _LEAST_PER_SENSOR)
    chosen = np.empty(0, int)
    if reference is not None:
        chosen = _evenly_spaced(is_usable[reference], max(wanted, _LEAST_OF_REFERENCE))
    if len(chosen) < wanted:
        chosen = np.union1d(chosen, _evenly_spaced(is_usable.max(axis=0), wanted - len(chosen)))
    for own in is_usable[is_usable[:, chosen].sum(axis=1) < _LEAST_PER_SENSOR / 2]:
        chosen = np.union1d(chosen, _evenly_spaced(own, _LEAST_PER_SENSOR // 2))
    return chosen


def _evenly_spaced(is_offered: np.ndarray, count: int) -> np.ndarray:
    """Return at most `count` of the marked positions, almost evenly spaced.

    Their jitter, by the golden ratio, keeps them from falling in step with the day.
    """
    offered = np.flatnonzero(is_offered)
    if len(offered) <= count:
        return offered
    places = np.arange(count) + np.arange(count) * (5**0.5 - 1) / 2 % 1
    return np.unique(offered[(places * len(offered) / count).astype(int)])
