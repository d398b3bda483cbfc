import numpy as np
import pytest

from bayescirc.core.circle import graded_around, signed


@pytest.mark.parametrize("seed", range(20))
def test_a_graded_grid_is_as_fine_as_its_nearest_peak_needs_and_little_finer(seed):
    rng, growth = np.random.default_rng(seed), [0.01, 0.15][seed % 2]
    peaks = np.append(0, rng.uniform(-4, 4, seed % 6))
    scales = np.exp(rng.uniform(-8, 1, len(peaks)))
    grid = graded_around(peaks, scales, growth)
    middles = (grid[1:] + grid[:-1]) / 2
    needed = growth * np.hypot(scales.clip(max=1), signed(middles[:, None] - peaks)).min(axis=1)
    assert grid[0] == -np.pi and grid[-1] == np.pi and 0 in grid
    assert (np.diff(grid) < 1.2 * needed).all() and np.mean(np.diff(grid) / needed) > 0.7
