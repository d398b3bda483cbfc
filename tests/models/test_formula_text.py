"""Every character of a formula is read or refused, and equal formulas give equal fits."""

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from bayescirc.models.formula.syntax import parse
from bayescirc.storage.legacy.formulas import as_it_was_read
from tests.support import warns_of


@pytest.fixture(scope="module")
def frame():
    rng, n = np.random.default_rng(0), 72
    table = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n), "zero": 0.0})
    table = table.assign(arm=["p", "q"] * 36, site=[*"uuvvww"] * 12, bird=np.arange(n) // 9)
    kappa = np.exp(3 - 0.6 * table["x"] + (table["arm"] == "q"))
    return table.assign(y=rng.vonmises(1 + 0.3 * table["z"] + 0.1 * table["bird"], kappa))


def terms_of(text):
    formula = parse(text)
    pools = {frozenset(map(str, pool)): own.terms for pool, own in formula.pools.items()}
    return formula.has_intercept, {*map(frozenset, formula.terms)}, {*formula.offsets}, pools


@pytest.mark.parametrize(
    "text",
    [
        *("x + 1|bird", "x arm", "x, arm", "1|bird", "x - offset(r)", "x - z", "x + 2", "x)"),
        *("x**2", "x*x", "x/2", "x[a]", "x > 1", "x + 'z'", "(0|bird)", "x:(1|bird)", "x +"),
        *("bs(x, df=4, df=5)", "x # z", "log(x) z", "x = z", "x*(0 + z)", "x + True"),
    ],
)
def test_text_that_would_not_be_read_is_refused(text):
    with pytest.raises(bc.InputError, match="Cannot read"):
        parse(text)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("(x - 1|bird)", "(0 + x|bird)"),
        ("(x + 0|bird)", "(-1 + x||bird)"),
        ("a*b", "b + b:a + a"),
        ("(a + b + c)**2", "a*b*c - c:b:a"),
        ("a/b", "a + a:b"),
        ("(1|a/b)", "(1|a) + (1|b:a)"),
        ("x - 1", "0 + x"),
    ],
)
def test_spellings_of_one_formula_have_the_same_terms(text, same):
    assert terms_of(text) == terms_of(same) != terms_of(f"{same} + other")


def test_appended_text_changes_the_terms_or_is_refused():
    rng = np.random.default_rng(0)
    signs = [*"+-*/:|,;()[]{}~^%#=<>!.&", " ", "**", "||", "2", "0.5"]
    accepted = 0
    for _ in range(3000):
        base = rng.choice(["x", "x + arm", "x*arm", "log(x) + (1|bird)", "0 + arm", "(x|bird)"])
        tail = [*rng.choice(signs, rng.integers(1, 4))]
        tail.insert(rng.integers(len(tail) + 1), rng.choice(["new", "log(new)", "offset(new)"]))
        try:
            longer = parse(text := f"{base} {''.join(tail)}")
        except bc.InputError:
            continue
        accepted += 1
        assert any("new" in name for name in longer.columns), text
    assert accepted > 50


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("method", ["ml", pytest.param("posterior", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_the_order_of_the_terms_changes_nothing(frame, method, seed):
    rng, fits = np.random.default_rng(seed), []
    for _ in range(2):
        mean = " + ".join(rng.permutation(["x", "z", "arm", "site", "bird"]))
        kappa = " + ".join(rng.permutation(["0", "x", "arm", "site"]))
        fits.append(bc.regress(f"y ~ {mean}", frame, "VM", method, kappa=kappa, seed=1))
    assert fits[0].params == pytest.approx(fits[1].params, abs=1e-6)
    assert fits[0].params["log_kappa: x"] == pytest.approx(-0.6, abs=0.35)


def test_a_summary_keeps_the_order_as_written(frame):
    fit = bc.regress("y ~ z + x + site + arm", frame, "VM", "ml")
    assert [*fit.params] == ["mu", "site[v]", "site[w]", "arm[q]", "z", "x", "kappa"]


@pytest.mark.parametrize(
    ("text", "read"),
    [("x + 1|bird", "x"), ("1|bird", "1"), ("0 + x arm", "0 + x"), ("a*log(b)", "a*log(b)")],
)
def test_a_saved_formula_means_what_its_release_read(text, read):
    assert as_it_was_read(text) == read


def test_a_pooled_slope_on_zeros_is_refused(frame):
    with pytest.raises(bc.InputError, match="zero is 0 in every row"):
        bc.regress("y ~ (zero|bird)", frame, "VM", "ml")


def test_a_level_without_angles_costs_only_its_rows(frame):
    fit = bc.regress("y ~ site", frame.assign(y=frame["y"].mask(frame["site"] == "v")), "VM", "ml")
    for table in (fit.classify()["label"], fit.predict()["expected"]):
        assert (table.isna() == (frame["site"] == "v")).all()
    with pytest.raises(bc.InputError, match="has not seen site = v"):
        fit.classify(frame)


@pytest.mark.parametrize("share", [0.0, 0.35])
def test_a_second_mode_of_the_residuals_gets_a_warning(share):
    rng, season = np.random.default_rng(1), np.arange(200) % 2
    peak = np.where(rng.random(200) < share, 2 + 2 * season, 0)
    table = {"season": season == 1, "y": rng.vonmises(peak, 15)}
    assert warns_of(bc.regress("y ~ season", table, "uVM", "ml"), "second mode") == bool(share)


def test_by_ml_animals_that_point_anywhere_have_no_direction():
    rng = np.random.default_rng(2)
    own = np.append(np.arange(10) * 0.63, rng.normal(1, 0.2, 10)).repeat(5)
    table = {"arm": np.repeat(["control", "treated"], 50), "animal": np.arange(20).repeat(5)}
    fit = bc.regress("y ~ arm + (1|animal)", table | {"y": rng.vonmises(own, 30)}, "VM", "ml")
    assert fit.contrasts("arm")["note"][0] == "control has no direction to compare"


def test_a_warning_of_a_smaller_model_cites_the_reported_aics(frame):
    fit = bc.regress("y ~ z + (1|bird)", frame, ["VM", "uVM"], "ml")
    (warning,) = (text for text in fit.fits["uVM"].warnings if "smaller model VM" in text)
    assert f"{fit.fits['VM'].aic:.1f} against {fit.fits['uVM'].aic:.1f}" in warning
