import numpy as np
import pytest

from bayescirc.inference.ridge import Ridge, pull_back


@pytest.mark.parametrize("parting", [-np.inf, -1.0, 2.5])
@pytest.mark.parametrize("gross", [-1, 4])
def test_the_change_inverts_and_its_jacobian_and_slopes_are_the_numerical_ones(gross, parting):
    ridge, rng = Ridge(gross, 3, 2, 0, 2, parting), np.random.default_rng(0)
    for y, slopes in rng.normal(0, 3, (30, 2, 5)):
        u = ridge.follow(y)
        back, log_jacobian = ridge.leave(u)
        np.testing.assert_allclose(back, y, atol=1e-8)
        moves = [ridge.leave(u + h * np.eye(5)) for h in (1e-6, -1e-6)]
        by_u, growth = (np.subtract(*pair) / 2e-6 for pair in zip(*moves, strict=True))
        assert np.linalg.slogdet(by_u)[1] == pytest.approx(log_jacobian, abs=1e-5)
        expected = by_u @ slopes + growth
        pull_back(ridge, y, slopes)
        np.testing.assert_allclose(slopes, expected, rtol=1e-4, atol=1e-5)


def test_far_points_stay_finite():
    far = np.random.default_rng(0).normal(0, 500, (1000, 5))
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        y, log_jacobian = Ridge(4, 3, 2, 0, 2, 1.0).leave(far)
    assert np.isfinite(y).all() and np.isfinite(log_jacobian).all()
