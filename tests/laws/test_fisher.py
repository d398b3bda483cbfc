import pickle

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import bayescirc as bc
from bayescirc.laws import fisher

MU = np.array([0.0, 0.6, 0.8])
KAPPAS = [1e-6, 1e-2, 1.0, 40.0, 800.0, 1e6]


@pytest.mark.parametrize("kappa", KAPPAS)
def test_the_density_matches_scipy_and_mpmath_and_integrates_to_one(kappa):
    law = stats.vonmises_fisher(MU, kappa)
    x = np.vstack([law.rvs(5, random_state=0), MU, -MU])
    ours = pm.logp(bc.VonMisesFisher.dist(3 * MU, kappa), x).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(ours, law.logpdf(x), rtol=1e-9, atol=1e-8)
    with mp.workdps(40):
        k = mp.mpf(kappa)
        exact = [mp.log(k * mp.exp(k * c) / (4 * mp.pi * mp.sinh(k))) for c in x @ MU]
    np.testing.assert_allclose(fisher.logp(x @ MU, kappa), np.array(exact, float), rtol=1e-12)
    edges = [-1, *(1 - width / kappa for width in (40, 5) if width < 2 * kappa), 1]
    total = mp.quad(lambda c: 2 * np.pi * np.exp(fisher.logp(float(c), kappa)), edges)
    assert float(total) == pytest.approx(1, abs=1e-8)


def test_the_contaminated_law_is_the_mixture_in_density_and_in_draws():
    law = bc.ContaminatedVonMisesFisher.dist(MU, 50, delta_u=0.2, delta_c=0.3, eta=10)
    x = pm.draw(pm.distributions.shape_utils.change_dist_size(law, 4000), random_seed=0)
    parts = [stats.vonmises_fisher(MU, kappa).pdf(x) for kappa in (50, 5)]
    density = 0.5 * parts[0] + 0.3 * parts[1] + 0.2 / (4 * np.pi)
    np.testing.assert_allclose(np.exp(pm.logp(law, x).eval(mode="FAST_COMPILE")), density)

    def cdf(c):
        each = [np.expm1(k * (c + 1)) / np.expm1(2 * k) for k in (50, 5)]
        return 0.5 * each[0] + 0.3 * each[1] + 0.1 * (c + 1)

    assert stats.kstest(x @ MU, cdf).pvalue > 0.01
    bearings = np.arctan2(x[:, 0], x @ [0, 0.8, -0.6])
    assert stats.kstest(bearings, stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01


def test_it_behaves_as_a_pymc_distribution():
    with pm.Model() as model:
        bc.VonMisesFisher("y", np.eye(3)[:2], [[1], [2], [3], [4]])
    assert model["y"].shape.eval().tolist() == [4, 2, 3]
    assert pickle.loads(pickle.dumps(bc.VonMisesFisher.dist(MU, 1))).ndim == 1
    np.testing.assert_array_equal(model.initial_point()["y"][3], np.eye(3)[:2])
    assert pm.logp(bc.VonMisesFisher.dist(MU, 1), 2 * MU).eval(mode="FAST_COMPILE") == -np.inf
    with pytest.raises(pm.logprob.utils.ParameterValueError):
        pm.logp(bc.VonMisesFisher.dist(MU, pt.as_tensor(-1.0)), MU).eval(mode="FAST_COMPILE")
    with pytest.raises(bc.InputError, match="three components"):
        bc.VonMisesFisher.dist([1, 0])
