"""The densities, on NumPy and in PyMC, for every family in the table."""

import pickle
from functools import cache

import mpmath as mp
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import ParameterValueError
from pymc.testing import assert_support_point_is_expected
from scipy import integrate, stats

import bayescirc as bc
from bayescirc.data.sample import make_sample
from bayescirc.distributions import CONTAMINATED
from bayescirc.laws import FAMILIES
from bayescirc.laws.structure import get_structure
from bayescirc.models.paper.surface import Surface
from tests.support import FAMILY_DENSITIES, contaminated, exact_logpdf

KAPPAS = [1e-8, 1e-3, 0.3, 0.699, 0.701, 2, 5, 19.9, 20.1, 100, 299, 301, 800, 1e4, 1e7, 1e10]
STRUCTURES = {
    "": {},
    "u": {"delta_u": 0.1},
    "c": {"delta_c": 0.3, "eta": 7.0},
    "cu": {"delta_u": 0.1, "delta_c": 0.3, "eta": 7.0},
    "skewed ": {"skew": 0.9},
    "skewed cu": {"delta_u": 0.1, "delta_c": 0.3, "eta": 7.0, "skew": -0.6},
}
by_family = pytest.mark.parametrize("family", FAMILY_DENSITIES)
by_structure = pytest.mark.parametrize("structure", STRUCTURES)


@cache
def pymc_logp(family):
    inputs = [pt.dscalar() for _ in range(7)]
    logp = pm.logp(CONTAMINATED[family].dist(*inputs[1:]), inputs[0])
    return pytensor.function(inputs, [logp, *pt.grad(logp, inputs)])


def arguments(x, kappa, structure):
    return [
        x,
        0.5,
        kappa,
        *(
            {"delta_u": 0.0, "delta_c": 0.0, "eta": 1.0, "skew": 0.0} | STRUCTURES[structure]
        ).values(),
    ]


def test_the_table_has_every_family():
    assert set(FAMILY_DENSITIES) == {family.name for family in FAMILIES}


@by_family
@by_structure
@pytest.mark.slow
def test_log_density_matches_mpmath(family, structure):
    for kappa in KAPPAS:
        law = bc.CircularMixture(
            structure.removeprefix("skewed ") + family, mu=0.5, kappa=kappa, **STRUCTURES[structure]
        )
        for x in 0.5 + np.array([0, min(1, kappa**-0.5), -0.7, 3, np.pi, -np.pi, 9, -20]):
            point = arguments(x, kappa, structure)
            expected = pytest.approx(float(exact_logpdf(family, *point)), rel=1e-9, abs=1e-9)
            assert law.logpdf(x) == expected
            value, *gradient = pymc_logp(family)(*point)
            assert value == expected
            assert np.isfinite(gradient).all()


@by_family
@pytest.mark.parametrize("kappa", [1e-8, 0.3, 0.7, 5, 300, 800, 1e10])
@pytest.mark.parametrize("structure", ["", "cu", "skewed cu"])
@pytest.mark.slow
def test_gradients_match_finite_differences(family, kappa, structure):
    for offset in (min(1, kappa**-0.5), -2.5):
        point = arguments(0.5 + offset, kappa, structure)
        gradient = pymc_logp(family)(*point)[1:]
        for i in range({"": 3, "cu": 6}.get(structure, 7)):
            with mp.workdps(50):
                h = mp.mpf(point[i]) * mp.mpf("1e-18")
                up, down = ([*point[:i], point[i] + s, *point[i + 1 :]] for s in (h, -h))
                slope = float((exact_logpdf(family, *up) - exact_logpdf(family, *down)) / (2 * h))
            assert gradient[i] == pytest.approx(slope, rel=1e-6, abs=1e-7 / max(point[i], 1))


@by_family
@pytest.mark.parametrize("step", [0, 0.2])
@pytest.mark.parametrize("kappa", [0.5, 3, 60])
@pytest.mark.slow
def test_the_kernel_hessian_matches_finite_differences(family, step, kappa):
    surface = Surface(make_sample(contaminated(50, 0), step), get_structure("cu" + family))
    z, moves = surface.start((0.05, kappa, 0.1, 0.3, 6.0)), 1e-4 * np.eye(5)

    def value(shift):
        return surface.evaluate(z + shift)[0]

    second = [
        [value(a + b) - value(a - b) - value(b - a) + value(-a - b) for a in moves] for b in moves
    ]
    np.testing.assert_allclose(
        surface.evaluate(z)[1], np.array(second) / 4e-8, rtol=1e-4, atol=1e-3
    )


@by_family
@by_structure
@pytest.mark.parametrize("kappa", [1e-8, 0.5, 30, 5000])
@pytest.mark.slow
def test_density_cdf_and_resultant_match_quadrature(family, structure, kappa):
    law = bc.CircularMixture(
        structure.removeprefix("skewed ") + family, mu=1.0, kappa=kappa, **STRUCTURES[structure]
    )

    def integral(function, end=2 * np.pi):
        return integrate.quad(
            function, 0, end, points=[0.9, 1, min(1.1, end)], limit=200, epsabs=1e-11
        )[0]

    assert integral(law.pdf) == pytest.approx(1, abs=1e-9)
    assert law.cdf([0, 1.01, 5, 2 * np.pi]) == pytest.approx(
        [0, integral(law.pdf, 1.01), integral(law.pdf, 5), 1], abs=1e-9
    )
    length = integral(lambda x: np.cos(x - 1) * law.pdf(x))
    assert law.mean_resultant_length() == pytest.approx(length, abs=1e-9)


@by_family
@pytest.mark.slow
def test_draws_follow_the_cdf(family):
    kappas = np.array([1e-8, 0.5, 800, 1e10])
    for structure in ("", "cu", "skewed cu"):
        params = {"mu": 6.0, **STRUCTURES[structure]}
        from_pymc = pm.draw(
            CONTAMINATED[family].dist(kappa=kappas, size=(3000, 4), **params), random_seed=1
        )
        assert np.abs(from_pymc).max() <= np.pi
        for kappa, column in zip(kappas, from_pymc.T, strict=True):
            law = bc.CircularMixture(
                structure.removeprefix("skewed ") + family, kappa=kappa, **params
            )
            assert stats.kstest(law.rvs(3000, random_state=2), law.cdf).pvalue > 1e-3
            assert stats.kstest(column % (2 * np.pi), law.cdf).pvalue > 1e-3


def test_parameters_broadcast():
    mu, kappa, x = np.array([[0.0], [2.0]]), np.array([1.0, 5.0, 50.0]), 0.3
    law = bc.CircularMixture("uVM", mu=mu, kappa=kappa, delta_u=0.2)
    expected = np.log(0.8 * stats.vonmises.pdf(x - mu, kappa) + 0.2 / (2 * np.pi))
    np.testing.assert_allclose(law.logpdf(x), expected)
    assert law.rvs().shape == law.cdf(x).shape == (2, 3)
    assert law.component_probabilities(x).shape == (2, 3, 3)
    dist = bc.ContaminatedVonMises.dist(mu=mu, kappa=kappa, delta_u=0.2)
    np.testing.assert_allclose(pm.logp(dist, x).eval(mode="FAST_COMPILE"), expected)
    assert pm.draw(dist, mode="FAST_COMPILE").shape == (2, 3)


@pytest.mark.slow
def test_a_latent_angle_starts_at_its_mean_and_can_be_pickled():
    with pm.Model() as model:
        bc.WrappedNormal("x", mu=[1.0, 4.0], kappa=3, shape=(3, 2))
    assert_support_point_is_expected(model, np.tile([1.0, 4.0 - 2 * np.pi], (3, 1)))
    assert pickle.loads(pickle.dumps(type(model["x"].owner.op))) is bc.WrappedNormal.rv_type


@pytest.mark.parametrize(
    "bad", [{"kappa": -1.0}, {"delta_u": 0.8}, {"delta_c": -0.1}, {"eta": 0.5}, {"skew": 1.1}]
)
def test_impossible_parameters_are_refused(bad):
    params = {"mu": 0.0, "kappa": 2.0, **STRUCTURES["skewed cu"]} | bad
    with pytest.raises(bc.InputError, match="needs"):
        bc.CircularMixture("cuVM", **params)
    with pytest.raises(ParameterValueError), np.errstate(all="ignore"):
        pymc_logp("VM")(0.0, *params.values())


def test_the_mild_component_needs_eta():
    with pytest.raises(bc.InputError, match="eta"):
        bc.ContaminatedWrappedNormal.dist(mu=0, kappa=1, delta_c=0.1)
    with pytest.raises(bc.InputError, match="takes exactly"):
        bc.CircularMixture("cVM", mu=0, kappa=1, delta_c=0.1)


def test_a_plain_distribution_refuses_anomalies():
    with pytest.raises(bc.InputError, match="ContaminatedWrappedNormal"):
        bc.WrappedNormal.dist(0, 1, delta_u=0.1)


def test_the_cdf_counts_turns():
    law = bc.CircularMixture("uVM", mu=1, kappa=3, delta_u=0.1)
    assert law.cdf([2 - 2 * np.pi, 2 + 4 * np.pi]) == pytest.approx(law.cdf(2) + np.array([-1, 2]))
