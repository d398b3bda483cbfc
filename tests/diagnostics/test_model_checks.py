import numpy as np
import pytest
from scipy import stats

import bayescirc as bc
from tests.records import mast
from tests.support import contaminated, warns_of


@pytest.mark.parametrize("n", [100, 1000, 100_000])
@pytest.mark.parametrize(("gap", "kappa"), [(np.pi, 5), (np.pi / 2, 20), (0.2, 2000)])
def test_two_clusters_warn_of_a_second_mode(n, gap, kappa):
    rng = np.random.default_rng(n)
    x = np.r_[rng.vonmises(1, kappa, 7 * n // 10), rng.vonmises(1 + gap, kappa, 3 * n // 10)]
    assert warns_of(bc.fit(x, method="ml"), "second mode")


@pytest.mark.slow
def test_samples_from_the_family_seldom_warn_of_misfit():
    rng, warned = np.random.default_rng(0), []
    for seed in range(300):
        shares = {"delta_u": rng.choice([0, 0.05, 0.3]), "delta_c": rng.choice([0, 0.2, 0.4])}
        x = np.degrees(
            contaminated(
                rng.choice([30, 100, 1000]), seed, kappa=10 ** rng.uniform(0.5, 3), **shares
            )
        )
        fit = bc.fit(np.round(x) if seed % 2 else x, method="ml", unit="degrees")
        warned.append(
            any(warns_of(fit, words) for words in ("mode,", "pile", "poorly", "preferred", "calm"))
        )
    assert np.mean(warned) <= 0.05


def test_a_small_misfit_in_a_large_sample_is_measured_but_not_warned_of():
    x = stats.skewnorm.rvs(1, 2, 0.3, size=200_000, random_state=0)
    fit = bc.fit(x, "VM", "ml")
    check = fit.check(99)
    assert fit.warnings == []
    assert check.p_value == 0.01
    expected = stats.vonmises.cdf(np.sort(x) - fit.params["mu"], fit.params["kappa"])
    kuiper = np.ptp(expected - np.arange(len(x)) / len(x))
    assert kuiper < 0.03 and check.misfit == pytest.approx(kuiper, rel=0.05)


def test_a_large_misfit_is_warned_of(wind):
    assert warns_of(bc.fit(wind, "WN", "ml"), "WN fits poorly")


def test_the_statistic_is_watsons():
    x = contaminated(200, 0)
    fit = bc.fit(x, "VM", "ml")
    u = np.sort(stats.vonmises.cdf(x - fit.params["mu"], fit.params["kappa"]) % 1)
    u2 = ((u - (np.arange(200) + 0.5) / 200) ** 2).sum() - 200 * (u.mean() - 0.5) ** 2 + 1 / 2400
    assert fit.check(1).statistic == pytest.approx(u2, rel=0.02)


@pytest.mark.parametrize("step", [0, 10])
@pytest.mark.slow
def test_p_values_are_uniform_under_the_model(step):
    samples = np.degrees(np.random.default_rng(0).vonmises(1, 8, (50, 80)))
    samples = np.round(samples, -1) if step else samples
    p_values = [
        bc.fit(x, "VM", "ml", unit="degrees").check(39, seed).p_value
        for seed, x in enumerate(samples)
    ]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


@pytest.mark.slow
def test_the_posterior_check_tells_good_from_bad():
    good = contaminated(200, 0)
    assert bc.fit(good, seed=0).check(99).p_value > 0.05
    bad = bc.fit(np.r_[good[:140], (good[140:] + 2) % (2 * np.pi)], seed=0)
    assert bad.check(99).p_value == 0.01
    assert warns_of(bad, "second mode")


@pytest.mark.slow
def test_a_failed_check_is_among_the_warnings_of_every_kind():
    rng = np.random.default_rng(0)
    zigzag = 20 * (np.arange(500) % 2) + rng.normal(100, 1, 500)
    flat = {"x": (x := rng.normal(size=2000)), "y": 0.3 * x + rng.uniform(0, 1, 2000)}
    vanes = mast(500)
    vanes["b"] = (vanes["a"] + zigzag - 100) % 360
    x, y = np.random.default_rng(1).normal(0, [[0.3], [0.05]], (2, 600))
    oval = bc.Directions(x=x, y=y, z=np.ones(600))
    for fit in (
        bc.fit_sensors(vanes, [*"abc"], "ml", unit="degrees"),
        bc.fit(oval, "VM", "ml"),
        bc.fit_series(zigzag, "ml", unit="degrees"),
        bc.regress("y ~ x", flat, "VM", "ml", link="identity"),
        bc.fit(rng.uniform(0, 1, 2000), "VM", "ml"),
    ):
        assert warns_of(fit, "fits poorly") and fit.check(30).fails


def test_a_failure_that_the_quick_screen_passed_joins_the_warnings():
    fits = (bc.fit(np.random.default_rng(seed).uniform(0, 1, 70), "VM", "ml") for seed in range(9))
    passed = [fit for fit in fits if not fit.warnings]
    verdicts = [fit.check(99).fails for fit in passed]
    assert any(verdicts) and [warns_of(fit, "fits poorly") for fit in passed] == verdicts
