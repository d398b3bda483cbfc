"""A doubtful fit says so, early, and in the caller's terms."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from bayescirc.api.plan import Plan
from bayescirc.cli import main
from tests.records import station, wandering
from tests.support import contaminated, counts, warns_of


def stuck_at_zero(decimals):
    rest = np.degrees(np.random.default_rng(0).vonmises(np.radians(286), 1.1, 380)) % 360
    return np.r_[np.zeros(220), rest if decimals is None else rest.round(decimals)]


@pytest.mark.parametrize("method", ["em", "ml", "map", "posterior"])
@pytest.mark.slow
def test_every_method_warns_when_few_labels_are_regular(tmp_path, method):
    fit = bc.fit(contaminated(1500, 0, delta_u=0.9, delta_c=0), "uVM", method, seed=0)
    assert counts(fit)[0] < 1500 / 4
    assert warns_of(fit, "of the labels are regular")
    if method == "ml":
        fit.report(tmp_path / "r.html")
        verdict = (tmp_path / "r.html").read_text(encoding="utf-8").split("<h2>Verdict</h2>")[1]
        assert verdict.startswith('<p class="lead">These labels should not be used')


def test_a_series_is_noticed_but_sorted_and_published_samples_are_not(published):
    series = bc.fit(wandering(300, 0), method="ml", unit="degrees")
    assert warns_of(series, "bc.fit_series") and warns_of(series, "--series")
    assert warns_of(series, "strongly dependent")
    x = contaminated(400, 0, mu=0)
    in_two_sorted_parts = np.r_[np.sort(x[:200]), np.sort(x[200:])]
    for data in (
        published[1],
        bc.datasets.load("sea_stars"),
        np.sort(x.round(1))[::-1],
        in_two_sorted_parts,
    ):
        assert not warns_of(bc.fit(data, method="ml"), "dependent")


def test_a_pile_does_not_hide_a_second_mode():
    rng = np.random.default_rng(0)
    x = rng.permutation(np.r_[rng.normal(200, 15, 600), rng.normal(50, 15, 250), np.zeros(15)])
    for fit in (bc.fit(x, method="ml", unit="degrees"), bc.fit(station("turbine"), method="ml")):
        assert warns_of(fit, "pile of 15") and warns_of(fit, "second mode")


def test_warnings_that_need_no_fit_come_before_it(monkeypatch, tmp_path, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Plan, "run", interrupt)
    with pytest.warns(bc.FitWarning, match="pile of 220"), pytest.raises(KeyboardInterrupt):
        bc.fit(stuck_at_zero(1), unit="degrees")
    wandering(200, 0).mask(np.arange(200) % 9 == 0, 0).to_csv(tmp_path / "a.csv")
    assert main(["label", str(tmp_path / "a.csv"), "--column", "dir"]) == 130
    out = " ".join(capsys.readouterr().out.split())
    assert "pass --missing 0." in out and "Use --series." in out and "bc." not in out


def test_a_piles_count_does_not_mix_0_and_360():
    x = np.r_[np.random.default_rng(0).normal(225, 15, 200).round(), [0] * 30, [360] * 4]
    assert warns_of(bc.fit(x, method="ml", unit="degrees"), "pile of 30 values sits at exactly 0°")


@pytest.mark.parametrize("method", ["em", "ml", "map", "posterior"])
@pytest.mark.parametrize("decimals", [None, 0])
@pytest.mark.slow
def test_a_pile_that_would_collapse_the_reference_is_gross_and_the_rest_is_fitted(
    method, decimals, tmp_path
):
    x = stuck_at_zero(decimals)
    fit, rest = (bc.fit(data, "auto", method, unit="degrees", seed=0) for data in (x, x[x != 0]))
    assert fit.params == rest.params
    assert fit.params["kappa"] < 3 and fit.n == 600
    assert warns_of(fit, "labelled gross and the rest is fitted")
    fit.save(tmp_path / "fit.nc")
    for each in (fit, bc.load(tmp_path / "fit.nc")):
        assert (each.classify()["p_gross"][x == 0] == 1).all()
        assert each.classify([0, 286])["label"].tolist() == ["gross", "regular"]


def test_a_real_stuck_vane_does_not_collapse_the_fit():
    fit = bc.fit(station("winter", "Dir58mS"), method="ml")
    assert fit.params["kappa"] < 1000
    assert warns_of(fit, "exactly 275.2°")


def test_new_angles_have_the_fits_codes_for_no_data(tmp_path):
    x = np.degrees(contaminated(50, 0))
    pd.DataFrame({"dir": np.r_[x, 999]}).to_csv(tmp_path / "a.csv")
    read = bc.fit(bc.read_angles(tmp_path / "a.csv", "dir", missing=0), method="ml")
    read.save(tmp_path / "fit.nc")
    given = bc.fit(x, method="ml", unit="degrees", missing=[0, 999])
    for fit in (given, read, bc.load(tmp_path / "fit.nc")):
        assert fit.classify([0, 999, 57])["label"].isna().tolist() == [True, True, False]


def test_text_can_be_printed_on_any_console(monkeypatch):
    fit = bc.fit(bc.datasets.load("sea_stars"), method="ml")
    monkeypatch.setattr("sys.stdout", type("Console", (), {"encoding": "ascii"}))
    assert repr(fit).isascii() and repr(fit.check(9)).isascii()
    assert "rounded to 1 deg" in repr(fit)


def test_control_characters_in_group_keys_do_not_reach_the_terminal():
    frame = pd.DataFrame({"x": contaminated(42, 0), "g\x07": ["a\x1b[2J"] * 40 + ["\x9b1m"] * 2})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        groups = bc.fit_groups(frame, "x", "g\x07", method="ml")
    messages = [str(each.message) for each in caught]
    assert messages and "[2J" in repr(groups)
    assert not set("\x1b\x9b\x07") & set(repr(groups) + "".join(messages))
