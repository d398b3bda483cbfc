"""Tools for stretches of readings, and for the rules that find sensors unrelated."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.models import hidden


def lasting(log_ratios: Array, *, enters: float, leaves: float) -> Array:
    """Score each row as part of a fault that lasts, given each row's evidence for it."""
    n, (source, target) = len(log_ratios), np.array([[0, 0, 1, 1], [0, 1, 0, 1]], np.uint32)
    symbols = np.column_stack([np.zeros(n), np.arange(n) + 1]).astype(np.uint32)
    chain = hidden.Chain(
        np.array([1.0, 0.0]), source, target, target, np.zeros(n, np.uint32), symbols
    )
    transitions = np.log([[1 - enters, enters, leaves, 1 - leaves]])
    return hidden.smooth(chain, transitions, np.append(0.0, log_ratios))[1][:, 1]


def ranges_over(radians: Array, window: int, trimmed: float = 0.05) -> Array:
    """Measure, as a chord, what each window spans but for its outliers. It ends at its position."""
    windows = pd.DataFrame({"x": np.cos(radians), "y": np.sin(radians)}).rolling(window)
    return np.hypot(*(windows.quantile(1 - trimmed) - windows.quantile(trimmed)).to_numpy().T)


def covered(ends: np.ndarray, window: int) -> np.ndarray:
    """Mark the readings of the windows that end at the marked positions."""
    return np.convolve(ends, np.ones(window))[window - 1 :] > 0.5


def stretches(marked: np.ndarray) -> np.ndarray:
    """List where each run of marks starts, and where it has ended."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
