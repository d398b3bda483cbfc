"""Inputs that trip up circular statistics, and inputs that must be refused."""

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from tests.support import PROBABILITIES, contaminated, counts, turn, warns_of

both_paths = pytest.mark.parametrize("method", ["ml", "posterior"])


@both_paths
def test_a_sample_across_north_has_a_short_interval(method):
    mu = bc.fit([358, 359, 1, 2], method=method, unit="degrees", seed=0).summary().loc["mu"]
    assert turn(mu["estimate"], 360) == pytest.approx(0, abs=0.3)
    assert 0 <= mu["estimate"] < 360
    assert 350 < mu["lower"] < 360
    assert 0 < mu["upper"] < 10


@both_paths
def test_0_and_360_are_one_direction(method):
    labels = bc.fit([0, 360, 10, 20, 350, 5, 170], method=method, unit="degrees", seed=0).classify()
    np.testing.assert_allclose(*labels[PROBABILITIES].to_numpy()[:2], atol=1e-12)


def test_axial_data_have_their_mean_at_0():
    assert turn(bc.fit([1, 179, 2, 178], "VM", "ml", unit=180).params["mu"], 180) == pytest.approx(
        0, abs=1e-6
    )


def test_a_code_is_never_wrapped():
    with pytest.raises(bc.InputError, match=r"999.*missing="):
        bc.fit([10, 20, 999], unit="degrees")
    fit = bc.fit([10, 20, 999, 35], "VM", "ml", unit="degrees", missing=999)
    assert fit.classify()["angle"].isna().tolist() == [False, False, True, False]
    assert warns_of(bc.fit([10, 20, 555, 35], "VM", "ml", unit="degrees"), "beyond one turn")


@both_paths
@pytest.mark.parametrize("step", [0, 1, 10])
@pytest.mark.slow
def test_a_pile_of_zeros_is_reported_as_calm(method, step):
    x = np.r_[np.random.default_rng(0).normal(225, 15, 80), np.zeros(20)]
    fit = bc.fit(np.round(x / step) * step if step else x, method=method, unit="degrees", seed=0)
    assert warns_of(fit, "0 may mean calm or no reading; if so, pass missing=0.")
    assert not warns_of(fit, "second mode")


@both_paths
def test_evenly_spread_values_have_no_direction(method):
    assert warns_of(
        bc.fit([45, 135, 225, 315] * 10, method=method, unit="degrees", seed=0),
        "no preferred direction",
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_clean_draws_get_almost_no_flags(seed):
    fit = bc.fit(np.random.default_rng(seed).vonmises(2, 10, 200), seed=seed)
    assert counts(fit)[0] >= 197
    assert fit.p_any["gross"] < 0.3


@both_paths
@pytest.mark.parametrize("kappa", [15_000, 1e10])
def test_very_concentrated_data_are_fitted(method, kappa):
    fit = bc.fit(contaminated(300, 0, kappa=kappa, delta_c=0), "uVM", method, seed=0)
    assert fit.params["kappa"] == pytest.approx(kappa, rel=0.2)
    assert fit.warnings == []


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([], {}, "empty"),
        ([np.nan] * 5, {}, "missing"),
        ([1.0] * 20, {}, "constant"),
        ([0, 360, 0, -360], {"unit": "degrees"}, "constant"),
        ([1.0, 2.0], {}, "Too few"),
        ([1, 2, np.inf], {}, "infinite"),
        ([1, 2, "north"], {}, "numeric.*position 2"),
        (pd.Series(["1", "2", "3"]), {}, "numeric"),
        ([True, False, True], {}, "numeric"),
        ([1j, 2, 3], {}, "numeric"),
        (pd.Series(pd.date_range("2024", periods=4)), {}, "numeric"),
        (np.ones((3, 2)), {}, "one-dimensional"),
        (pd.DataFrame({"a": [1, 2, 3]}), {}, "one column"),
        ("wind.csv", {}, "read_angles"),
        ([10, 20, 350], {}, 'unit="degrees"'),
        ([10, 20, 350], {"unit": "radians"}, 'unit="degrees"'),
        (bc.Angles([1, 2, 3], "hours"), {"unit": "degrees"}, "in hours"),
        ([1, 2, 3], {"model": "cuvm"}, "Unknown model.*cuVM"),
        ([1, 2, 3], {"model": []}, "empty"),
        ([1, 2, 3], {"method": "mcmc"}, "Unknown method"),
        ([1, 2, 3], {"unit": "grads"}, "Unknown unit"),
        ([1, 2, 3], {"unit": -1}, "Unknown unit"),
        ([1, 2, 3], {"resolution": -1}, "resolution"),
        ([1, 2, 3], {"mu": 57}, "mu must"),
        ([1, 2, 3], {"mu": np.nan}, "mu must"),
        ([1, 2, 3], {"missing": "NA"}, "missing must"),
        ([1, 2, 3], {"priors": "flat"}, "no proper posterior"),
        ([1, 2, 3], {"priors": bc.Priors(delta_u=(1, 9)), "method": "ml"}, "no priors"),
        ([1, 2, 3], {"seed": -1}, "seed"),
        ([1, 2, 3], {"draws": 0}, "draws"),
    ],
)
def test_bad_input_names_its_cause(data, options, cause):
    with pytest.raises(bc.InputError, match=cause):
        bc.fit(data, **options)


def test_bad_options_elsewhere_are_refused(ml):
    for call, cause in (
        (lambda: bc.Priors(delta_u=(0, 1)), "delta_u"),
        (lambda: ml.classify(fdr=10), "fdr"),
        (lambda: ml.classify([350]), "Out of range"),
        (lambda: ml.classify(bc.Angles([1.0], "hours")), "in hours"),
        (lambda: ml.plot("pie"), "Unknown plot"),
        (lambda: bc.compare([1, 2, 3], sed=1), "Did you mean 'seed'"),
        (lambda: bc.datasets.load("larva"), "sea_stars"),
    ):
        with pytest.raises(bc.InputError, match=cause):
            call()


def test_masks_and_nullable_values_are_missing_and_the_input_is_copied():
    masked = np.ma.array([0.1, 9e9, 0.3, 0.7], mask=[0, 1, 0, 0])
    for data in (masked, pd.Series([0.1, None, 0.3, 0.7], dtype="Float64"), [0.1, None, 0.3, 0.7]):
        assert bc.fit(data, "VM", "ml").n == 3
    x = contaminated(20, 0)
    fit, first = bc.fit(x, "VM", "ml"), x[0]
    x[:] = 0
    assert fit.classify()["angle"][0] == first


def test_too_large_a_sample_is_refused():
    with pytest.raises(bc.InputError, match="limit of 50,000,000"):
        bc.fit(np.broadcast_to(1.0, 50_000_001))


@pytest.mark.parametrize("value", [360.0, -20.0, 100 / 3])
def test_the_remedy_for_a_pile_removes_it(value):
    x = np.r_[np.random.default_rng(0).normal(225, 15, 80), np.full(20, value)]
    code = float(bc.fit(x, method="ml", unit="degrees").warnings[0].split("missing=")[1][:-1])
    assert bc.fit(x, method="ml", unit="degrees", missing=code).n == 80


@pytest.mark.slow
def test_a_collapsed_posterior_says_so():
    assert warns_of(bc.fit([10] * 6 + [47, 133], unit="degrees", seed=1), "collapsed")


def test_one_chain_can_pass_the_convergence_checks():
    assert bc.fit(contaminated(50, 0), "uVM", chains=1, seed=1).warnings == []


def test_no_direction_at_all_is_a_boundary():
    assert warns_of(bc.fit([0] * 20 + [180] * 20, "VM", "ml", unit="degrees"), "kappa = 0")


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"y": bc.Angles([1, 2, 3], "degrees"), "x": [1, 2, 4]}, "'y' is Angles.*state its unit"),
        ({"y": [1, 2, 3], "x": [1, 2]}, "same length"),
    ],
)
def test_a_dict_that_makes_no_table_is_refused_by_cause(columns, cause):
    with pytest.raises(bc.InputError, match=cause):
        bc.regress("y ~ x", columns)
