"""Simulated data for the timings."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def vane(n: int) -> np.ndarray:
    """Simulate degrees, in spells of three step sizes, with 1% of spikes."""
    rng = np.random.default_rng(0)
    sizes = rng.choice([2.0, 6.0, 25.0], n // 20 + 1, p=[0.5, 0.35, 0.15]).repeat(20)[:n]
    walk = (sizes * rng.normal(size=n)).cumsum()
    return np.where(rng.random(n) < 0.01, rng.uniform(0, 360, n), walk).round(1) % 360


def vanes(count: int, n: int) -> tuple[pd.DataFrame, list[str]]:
    """Simulate sensors of one wind, whose errors last for some rows. Return their names too."""
    errors = lfilter([0.8], [1, -0.6], np.random.default_rng(1).standard_t(5, (count, n)))
    frame = pd.DataFrame((vane(n) + 2 * errors).T.round(1) % 360).add_prefix("s")
    return frame, list(frame)


def sloping(n: int, seed: int) -> pd.DataFrame:
    x = (rng := np.random.default_rng(seed)).normal(size=n)
    return pd.DataFrame({"x": x, "y": rng.vonmises(0.5 + 2 * np.arctan(0.4 * x), 8)})
