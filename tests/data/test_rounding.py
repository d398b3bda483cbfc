import numpy as np
import pytest

import bayescirc as bc
from tests.support import PROBABILITIES, contaminated, scipy_joint, scipy_loglik, warns_of


@pytest.mark.parametrize(
    ("period", "step", "origin", "decimals"),
    [
        (360, 10, 0, 9),
        (360, 10, 5, 9),
        (360, 10, 3.7, 9),
        (360, 22.5, 0, 9),
        (360, 22.5, 0, 0),
        (360, 1, 0, 9),
        (24, 1 / 60, 0, 9),
        (180, 2, 1, 9),
        (2 * np.pi, np.pi / 18, 0, 3),
        (2 * np.pi, 0.1, 0, 9),
    ],
)
@pytest.mark.parametrize("n", [30, 500])
def test_the_step_is_detected(period, step, origin, decimals, n):
    x = contaminated(n, n, mu=0.1, kappa=8) * period / (2 * np.pi)
    rounded = np.round(origin + step * np.round((x - origin) / step), decimals)
    assert bc.fit(rounded, "VM", "ml", unit=period).resolution == pytest.approx(step)


def test_an_exact_step_need_not_divide_the_circle():
    x = np.round(np.random.default_rng(0).normal(1, 0.3, 200), 1)
    assert bc.fit(x, "VM", "ml").resolution == 0.1


def test_a_few_finer_values_do_not_hide_the_grid():
    x = np.degrees(contaminated(1000, 0))
    assert bc.fit(np.r_[np.round(x[5:], -1), x[:5]], "VM", "ml", unit="degrees").resolution == 10


def test_continuous_values_have_no_step(wind):
    samples = [wind, *(contaminated(n, seed) for n in (3, 4, 6, 20, 200) for seed in range(40))]
    assert not any(bc.fit(x, "VM", "ml").resolution for x in samples)


@pytest.mark.parametrize("method", ["em", "ml", "map", "posterior"])
@pytest.mark.slow
def test_rounding_does_not_bias_kappa(method):
    x = np.round(np.degrees(np.random.default_rng(0).vonmises(1, 120, 20_000)), -1)
    rounded, naive = (
        bc.fit(x, "VM", method, unit="degrees", resolution=r, seed=0) for r in ("auto", 0)
    )
    assert rounded.params["kappa"] == pytest.approx(120, rel=0.04)
    assert naive.params["kappa"] == pytest.approx(91, rel=0.04)
    assert rounded.warnings == naive.warnings == []
    assert "rounded to 10°" in repr(rounded)


def test_likelihood_and_labels_use_the_interval():
    step = np.radians(15)
    x = np.round(contaminated(2000, 0, kappa=25) / step) * step
    fit = bc.fit(x, "cuVM", "ml")
    joint = scipy_joint(x, **fit.params, step=step)
    assert fit.loglik == pytest.approx(scipy_loglik(x, **fit.params, step=step), abs=1e-5)
    np.testing.assert_allclose(
        fit.classify()[PROBABILITIES], (joint / joint.sum(axis=0)).T, atol=1e-7
    )


@pytest.mark.parametrize("model", ["cuVM", "cuWN"])
def test_rounded_fits_tend_to_the_exact_one(wind, model):
    exact = bc.fit(wind, model, "ml", resolution=0)
    for step, tolerance in ((1e-2, 0.3), (1e-4, 0.003), (1e-6, 3e-5)):
        fit = bc.fit(np.round(wind / step) * step, model, "ml", resolution=step)
        assert fit.loglik == pytest.approx(exact.loglik, abs=tolerance)
        assert fit.params == pytest.approx(exact.params, rel=5 * step + 1e-4)


@pytest.mark.parametrize("method", ["em", "ml", "map", "posterior"])
def test_a_reference_narrower_than_the_step_is_a_limit(method):
    x = np.round(np.degrees(contaminated(200, 0, kappa=5000, delta_c=0)), -1)
    assert warns_of(bc.fit(x, "uVM", method, unit="degrees", seed=0), "kappa is a limit")


def test_wind_on_sixteen_points_reaches_the_limit(wind):
    fit = bc.fit(np.round(np.degrees(wind) / 22.5) * 22.5, "cuVM", "ml", unit="degrees")
    assert [text[:47] for text in fit.warnings] == [
        "The reference is narrower than the rounding ste"
    ]
    assert fit.summary()["se"].isna().all()
