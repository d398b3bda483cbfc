"""Mixed rounding, and values that people favour."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescirc as bc
from tests.support import counts, outside_file, turn, warns_of


def heaped(values, seed, steps=(1, 5, 10), shares=(0.2, 0.2, 0.6)):
    step = np.random.default_rng(seed).choice(steps, len(values), p=shares)
    return np.rint(values / step) * step


def heaps_of(fit):
    return fit.view().classifier.problem.heaps


def test_the_shares_of_each_grid_are_recovered_and_kappa_has_no_bias():
    values = np.random.default_rng(0).normal(117, 14, 20_000)
    fit = bc.fit(heaped(values, 1), "WN", "ml", unit="degrees")
    assert np.degrees(heaps_of(fit).grids) == pytest.approx([5, 10])
    assert heaps_of(fit).shares == pytest.approx([0.2, 0.6], abs=0.03)
    assert fit.params["kappa"] == pytest.approx(np.radians(values).var() ** -1, rel=0.015)
    assert "rounded to 1°, 2" in repr(fit) and fit.warnings == []


def test_the_likelihood_takes_each_value_over_its_own_cell(tmp_path):
    x = heaped(np.random.default_rng(2).normal(200, 25, 300), 3, (1, 10), (0.3, 0.7))
    fit = bc.fit(x, "WN", "ml", unit="degrees")
    share, law = (
        sum(heaps_of(fit).shares),
        stats.norm(fit.params["mu"], np.degrees(fit.params["kappa"] ** -0.5)),
    )
    odds = [np.full(300, 1 - share), 10 * share * (x % 10 == 0)]
    means = [(law.cdf(x + step / 2) - law.cdf(x - step / 2)) / np.radians(step) for step in (1, 10)]
    assert fit.loglik == pytest.approx(np.log(np.average(means, 0, odds)).sum(), abs=0.05)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bc.load(tmp_path / "fit.nc").classify(), fit.classify())


@pytest.mark.parametrize(
    ("unit", "scale"), [("degrees", 1), ("hours", 1 / 60), (180, 1), ("radians", np.pi / 180)]
)
def test_heaps_are_found_in_any_unit(unit, scale):
    x = heaped(np.random.default_rng(4).normal(93, 15, 200), 5) * scale
    printed = repr(bc.fit(x, "VM", "ml", unit=unit))
    shares, grids = np.array(re.findall(r"(\d+)% to ([\d.]+)", printed), float).T
    assert grids == pytest.approx([5 * scale, 10 * scale], rel=1e-3)
    assert shares == pytest.approx([20, 60], abs=10)


def test_plain_rounding_narrow_peaks_and_piles_are_not_heaps():
    rng = np.random.default_rng(6)
    for sd, n in [(2, 100), (5, 1000), (30, 60), (30, 5000)] * 10:
        x = np.r_[rng.normal(90, sd, n).round(), [0] * rng.choice([0, n // 5])]
        assert not heaps_of(bc.fit(x, "VM", "ml", unit="degrees")).grids


@pytest.mark.slow
def test_heaped_clean_samples_are_flagged_no_more_than_twice_as_often():
    rng, flagged = np.random.default_rng(7), []
    for seed in range(16):
        values = rng.normal(rng.uniform(0, 360), rng.choice([8, 15, 30]), rng.choice([60, 300]))
        fits = (bc.fit(x % 360, unit="degrees", seed=seed) for x in (values, heaped(values, seed)))
        flagged.append([1 - counts(fit)[0] / len(values) for fit in fits])
    unrounded, rounded = np.mean(flagged, axis=0)
    assert rounded <= max(2 * unrounded, 0.01)


@pytest.mark.parametrize("decimals", [None, 0])
def test_a_value_repeated_at_the_centre_is_regular_and_one_aside_is_not(decimals):
    rest = np.random.default_rng(8).normal(0, 12, 400)
    rest = rest if decimals is None else rest.round(decimals)
    precise, stuck = (bc.fit(np.r_[rest, [v] * 120], method="ml", unit="degrees") for v in (0, 70))
    assert counts(precise)[2] == 0 and not warns_of(precise, "pile")
    assert 9 < np.degrees(precise.params["kappa"] ** -0.5) < 13 or precise.model == "cVM"
    assert "a favourite, 0°" in repr(precise)
    assert (stuck.classify()["label"][400:] != "regular").all() and warns_of(stuck, "pile of 120")


def test_a_stuck_value_is_still_found_among_heaps():
    x = np.r_[heaped(np.random.default_rng(9).normal(200, 40, 300), 10), [0] * 150]
    fit = bc.fit(x, method="ml", unit="degrees")
    assert warns_of(fit, "pile of 150") and (fit.classify()["label"][300:] == "gross").all()


def test_precise_recall_is_not_a_stuck_sensor():
    trials = pd.read_csv(outside_file("field/vwm_bays2009.csv")).query("set_size == 1")
    errors = turn(trials["response"] - trials["target"])
    fit = bc.fit(errors, method="ml")
    assert {*fit.classify()["label"][abs(errors) < 0.1]} == {"regular"}
    assert not warns_of(fit, "pile")
