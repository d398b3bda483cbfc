"""Oriented or not, groups that differ, and which formula."""

import numpy as np
import pandas as pd
import pytest
from astropy.stats import rayleightest, vtest
from scipy import special, stats

import bayescirc as bc
from tests.support import outside_file, turn

pytestmark = pytest.mark.filterwarnings("ignore::bayescirc.FitWarning")
LOG_KAPPA = np.linspace(-25, 12, 3701)


def log_factor(radians, towards=None, prior=(2.5, 2.5), step=0.0):
    """The von Mises against the uniform, by quadrature. A step is an average over each cell."""
    mu = np.arange(360) * np.pi / 180 if towards is None else np.array([towards])
    values, counts = np.unique(radians, return_counts=True)
    offsets = values[:, None] + step * (np.arange(9) - 4) / 9 - mu[:, None, None]
    logs = [
        special.logsumexp(kappa * (np.cos(offsets) - 1), axis=-1, b=1 / 9) @ counts
        - len(radians) * np.log(special.i0e(kappa))
        for kappa in np.exp(LOG_KAPPA[::10])
    ]
    weights = stats.norm.pdf(LOG_KAPPA[::10], *prior)[:, None] * 0.1 / len(mu)
    return special.logsumexp(logs, b=weights * np.ones(len(mu)))


@pytest.mark.parametrize("name", ["pigeons_fisherB12", "bees_fisherB9"])
@pytest.mark.slow
def test_the_bayes_factor_of_the_classic_samples_matches_quadrature(name):
    degrees = pd.read_csv(outside_file(f"classic/{name}.csv"))["direction"]
    fit = bc.fit(degrees, "VM", unit="degrees", seed=0)
    exact = log_factor(np.radians(degrees), step=np.radians(fit.resolution))
    assert fit.oriented()["log_bayes_factor"] == pytest.approx(exact, abs=0.05)
    assert ("are oriented" in str(fit)) == name.startswith("pigeons")


@pytest.mark.parametrize(("method", "towards"), [("posterior", None), ("ml", 1.2), ("ml", 4.0)])
@pytest.mark.slow
def test_every_bayes_factor_matches_quadrature(method, towards):
    x = np.random.default_rng(1).vonmises(1, 1.2, 20)
    answer = bc.fit(x, "VM", method, seed=0).oriented(towards)
    priors = {"": (2.5, 2.5), "_weak_prior": (0, 1), "_wide_prior": (2.5, 5)}
    for suffix, prior in priors.items():
        found = np.log(answer[f"bayes_factor{suffix}"])
        assert found == pytest.approx(log_factor(x, towards, prior), abs=0.1)
    assert answer["p_oriented"] == pytest.approx(special.expit(answer["log_bayes_factor"]))


def test_the_classical_tests_match_their_references():
    x = np.random.default_rng(2).vonmises(1, 0.6, 40)
    fit = bc.fit(x, "VM", "ml")
    assert fit.oriented()["p_value"] == pytest.approx(rayleightest(x), rel=0.01)
    answer, u = fit.oriented(towards=1.0), np.cos(x - 1).sum() * (2 / 40) ** 0.5
    assert answer.name == "V test" and answer["statistic"] == pytest.approx(u)
    assert answer["p_value"] == pytest.approx(stats.norm.sf(u))
    # Astropy adds a term in 1 / n to the normal tail, which is a ninth of it here.
    assert answer["p_value"] == pytest.approx(vtest(x, 1.0), rel=0.15)
    with pytest.raises(bc.InputError, match="towards must be an angle"):
        fit.oriented("north")


@pytest.mark.slow
@pytest.mark.parametrize("modes", ["axial", 2])
def test_an_axis_is_oriented_though_it_has_no_mean(modes):
    x = np.random.default_rng(0).vonmises(np.tile([1, 1 + np.pi], 20), 8)
    fit = bc.fit(x, "VM", modes=modes, seed=0)
    free, along, across = (fit.oriented(towards) for towards in (None, 1.0, 1 + np.pi / 2))
    # With one of two free modes across the axis, the other can still fit half of the angles.
    assert free["bayes_factor"] > 1e4
    assert across["bayes_factor"] < (0.01 if modes == "axial" else 100)
    assert (free["p_value"] < 1e-6) == (modes == "axial")
    # Savage and Dickey: the gain is the posterior density of a mode's direction over the prior's.
    draws = np.ravel([fit.idata.posterior[name] for name in ("mu", "mu[1]")])
    density = np.mean(np.abs(turn(draws - 1.0)) < 0.02) / 0.04
    gain = along["log_bayes_factor"] - free["log_bayes_factor"]
    assert gain == pytest.approx(np.log(2 * np.pi * density), abs=0.25)


@pytest.fixture(scope="module")
def trials():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"arm": ["a", "b", "c"] * 80, "age": rng.uniform(0, 10, 240)})
    mu, kappa = np.tile(np.radians([350, 15, 0]), 80), np.tile([20, 5, 0], 80)
    return frame.assign(y=np.degrees(rng.vonmises(mu, kappa)) % 360)


def regress(frame, terms="arm", model="VM", method="ml", **options):
    return bc.regress(f"y ~ {terms}", frame, model, method, unit="degrees", seed=0, **options)


@pytest.mark.parametrize("method", ["ml", "posterior"])
def test_contrasts_cross_the_seam_and_spare_a_group_without_a_direction(trials, method):
    fit = regress(trials, method=method, kappa="arm")
    table = fit.contrasts("arm", prob=0.9).set_index(["first", "second", "quantity"])
    (k_a, mu_a, _), (k_b, mu_b, _) = (
        stats.vonmises.fit(np.radians(trials.query("arm == @arm")["y"]), fscale=1) for arm in "ab"
    )
    turned, tighter = table.loc["a", "b", "mu"], table.loc["a", "b", "kappa"]
    assert turned["estimate"] == pytest.approx(np.degrees(turn(mu_b - mu_a)), abs=0.3)
    se = np.sqrt(sum(special.i0e(k) / special.i1e(k) / k / 80 for k in (k_a, k_b)))
    assert turned["upper"] - turned["lower"] == pytest.approx(np.degrees(3.29 * se), rel=0.1)
    assert tighter["estimate"] == pytest.approx(np.log(k_b / k_a), abs=0.05)
    assert turned["p_positive"] > 0.99 > 0.01 > tighter["p_positive"]
    lost = table.loc["a", "c", "mu"]
    assert np.isnan(lost["estimate"]) and lost["note"] == "c has no direction to compare"
    assert table.loc["a", "c", "kappa"]["upper"] < -2
    assert table.loc["a", "b", "delta_u"]["note"] == "the formula for delta_u lacks arm"
    assert "Compared with arm = a, arm = b shows a different direction (+2" in str(fit)


def test_each_group_is_asked_whether_it_is_oriented(trials):
    groups = bc.fit_groups(trials, "y", "arm", model="VM", unit="degrees", seed=0, draws=200)
    assert (groups.oriented()["bayes_factor"] > 3).to_dict() == {"a": True, "b": True, "c": False}
    assert "a: The angles are oriented" in str(groups)


def test_a_level_without_scatter_gives_no_interval_by_ml():
    frame = {"arm": [*"aaaaaabbbbbb"], "y": [10, 20, 15, 5, 12, 18, *[90] * 6]}
    table = regress(frame, kappa="arm").contrasts("arm").set_index("quantity")
    assert table.loc["mu", "estimate"] == pytest.approx(90 - 80 / 6, abs=0.05)
    assert table.loc[["mu", "kappa"], ["lower", "upper"]].isna().all(axis=None)


def test_a_shared_kappa_lends_no_direction(trials):
    assert regress(trials).contrasts("arm")["note"][3] == "c has no direction to compare"


def test_contrasts_hold_the_other_columns_where_they_are_told(trials):
    frame = trials.query("arm != 'c'").assign(y=lambda f: f["y"] + 3 * f["age"] * (f["arm"] == "b"))
    fit = regress(frame.assign(y=frame["y"] % 360), "arm * age", link="identity")
    p = fit.params
    for at, age in ((None, frame["age"].mean()), ({"age": 8}, 8)):
        found = fit.contrasts("arm", at)["estimate"][0]
        assert found == pytest.approx(p["arm[b]"] + age * p["arm[b]:age"], abs=1e-6)
    found = fit.contrasts("age", {"age": [1, 3], "arm": "a"})["estimate"][0]
    assert found == pytest.approx(2 * p["age"], abs=1e-6)
    for column, at, words in [
        ("age", None, "Choose some"),
        ("sex", None, "Choose from arm, age"),
        ("arm", {"arm": ["a", "z"]}, "has not seen arm = z"),
    ]:
        with pytest.raises(bc.InputError, match=words):
            fit.contrasts(column, at)


@pytest.mark.slow
def test_the_report_has_the_sentences_and_the_groups(trials, tmp_path):
    fit = regress(trials, kappa="arm")
    assert [ax.get_title() for ax in fit.plot("groups")][:3] == [f"{a} (n = 80)" for a in "abc"]
    fit.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "c has no direction to compare" in page and "groups side by side" in page


@pytest.mark.parametrize("method", ["ml", "posterior"])
def test_gagliardos_pigeons(method):
    birds = pd.read_csv(outside_file("classic/pigeons_gagliardo2008.csv"))
    birds = birds.rename(columns={"bearing": "y"})
    formulas = {"one": ("1", None), "mu": ("treatment", None), "both": ("treatment",) * 2}
    fits = {
        name: regress(birds, terms, method=method, kappa=kappa, resolution=0)
        for name, (terms, kappa) in formulas.items()
    }
    table = bc.compare(fits)
    assert table.index[0] == "both" and {*table.filter(like="rank").iloc[0]} == {1}
    if method == "ml":
        expected = [-159.519, -158.404, -144.281]
        np.testing.assert_allclose(table["loglik"][[*fits]], expected, atol=1e-3)
    found = fits["both"].contrasts("treatment").dropna().set_index(["first", "second", "quantity"])
    assert found.index.get_level_values("quantity").tolist() == ["kappa", "mu", "kappa", "kappa"]
    assert (found["lower"] * found["upper"] > 0).tolist() == [True, False, False, True]


def test_a_sample_ranks_beside_a_regression_and_loo_matches_arviz(trials):
    import arviz as az

    fits = {"sample": bc.fit(trials["y"], "VM", unit="degrees", seed=0, draws=250)}
    fits["same"] = regress(trials, "1", method="posterior", draws=250)
    table = bc.compare(fits)
    assert np.ptp(table["log_evidence"]) < 0.1 and table["weight"].sum() == pytest.approx(1)
    pointwise = az.loo(fits["same"].idata, pointwise=True)
    own = pointwise.elpd_i if hasattr(pointwise, "elpd_i") else pointwise.loo_i
    assert table.loc["same", "elpd_loo"] == pytest.approx(float(own.sum()), abs=0.01)


def test_fits_that_measure_different_things_are_not_ranked(trials):
    first = regress(trials)
    alternatives = {
        "different rows, 240 and 239": regress(trials[1:]),
        "different units": bc.fit(trials["y"], "VM", "ml", unit=180),
        "rounding steps": regress(trials, resolution=1),
        "one method": regress(trials, method="map"),
        "different things": bc.fit_series(trials["y"], "ml", unit="degrees"),
        "two or more": "VM",
    }
    for words, alternative in alternatives.items():
        with pytest.raises(bc.InputError, match=words):
            bc.compare({"first": first, "rival": alternative})
