import numpy as np
import pytest
from scipy import stats

from bayescirc.inference.warp import Warp

DECILES = np.linspace(0.1, 0.9, 9)


def test_probes_of_a_normal_density_leave_the_warp_linear():
    centre, root = np.array([1.0, -2.0]), np.array([[0.01, 0.0], [4.0, 3.0]])
    law = stats.multivariate_normal(centre, root @ root.T)
    probed = Warp.linear(centre, root).probed(law.logpdf)
    z = np.random.default_rng(0).normal(size=(100, 2))
    back = np.linalg.solve(root, (probed(z)[0] - centre).T).T
    assert back == pytest.approx(z, abs=0.1)


@pytest.mark.parametrize("beyond", [-np.inf, np.nan, -1e300])
def test_probes_find_the_long_tail_of_a_share_near_zero(beyond):
    law, linear = stats.loggamma(1), Warp.linear(np.zeros(1), np.eye(1))  # by Laplace
    probed = linear.probed(lambda y: np.where(y[:, 0] < 5, law.logpdf(y[:, 0]), beyond))
    errors = [
        np.abs(law.cdf(warp(stats.norm.ppf(DECILES)[:, None])[0][:, 0]) - DECILES).max()
        for warp in (probed, linear)
    ]
    assert errors[0] < 0.03 and errors[1] > 0.1
