"""Regressions with several modes or with swaps, and the overlap of two patterns."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayescirc as bc
from bayescirc.cli import main
from bayescirc.diagnostics.densities import pull_warnings
from tests.inference.densities import assert_sampled_density_is_public
from tests.support import outside_file, turn

pytestmark = pytest.mark.filterwarnings("ignore::bayescirc.FitWarning")


def seasons(n=300, shift=8.0, shares=(0.3, 0.3), seed=0):
    """The larger peak stays at 19:00, and the smaller moves from 02:00."""
    rng, spring = np.random.default_rng(seed), np.arange(n) % 2
    is_small = rng.random(n) < np.array(shares)[spring]
    hours = rng.normal(np.where(is_small, 2 + shift * spring, 19), 1.2) % 24
    return pd.DataFrame({"hour": hours, "season": np.where(spring, "spring", "autumn")})


def by_season(frame, method="ml", model="VM", **options):
    options = {"modes": 2, "unit": "hours", "seed": 0} | options
    return bc.regress("hour ~ season", frame, model, method, **options)


def trials(n=400, seed=0):
    """Rows have no non-target, one or two. A quarter of those with any are swaps."""
    rng = np.random.default_rng(seed)
    items, size = rng.uniform(-np.pi, np.pi, (n, 3)), 1 + np.arange(n) % 3
    items[np.arange(3) >= size[:, None]] = np.nan
    chosen = np.where(rng.random(n) < 0.25, np.ceil(rng.random(n) * (size - 1)), 0).astype(int)
    response = rng.vonmises(items[np.arange(n), chosen], 15 * (rng.random(n) > 0.1))
    frame = pd.DataFrame(items, columns=["target", "a", "b"])
    return frame.assign(y=response, size=size, id=np.arange(n) // 50, is_swap=chosen > 0)


def recall(frame, method="ml", model="uVM", **options):
    options = {"mu": 0, "nontargets": ["a", "b"], "seed": 0} | options
    return bc.regress("y ~ offset(target)", frame, model, method, **options)


@pytest.mark.slow
def test_the_likelihood_of_modes_is_scipys():
    frame = seasons()
    frame.loc[:9, "hour"] = np.arange(10) * 2.4
    fit = by_season(frame, model="cuVM", weight="season", kappa="season")
    p, law, x = fit.params, fit.predict(), frame["hour"] * np.pi / 12

    def modes(eta):
        return sum(
            law[f"weight{k}"]
            * stats.vonmises.pdf(x, law[f"kappa{k}"] / eta, law[f"expected{k}"] * np.pi / 12)
            for k in ("", "[1]")
        )

    regular = (1 - p["delta_u"] - p["delta_c"]) * modes(1)
    density = regular + p["delta_c"] * modes(p["eta"]) + p["delta_u"] / (2 * np.pi)
    assert fit.loglik == pytest.approx(np.log(density).sum())
    np.testing.assert_allclose(fit.classify()["p_regular"], regular / density, atol=1e-9)


@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.slow
def test_the_peak_that_moved_is_named(method, tmp_path):
    # With every parameter by season, only the rule of the nearest anchors tells the modes apart.
    fit = by_season(seasons(), method, weight="season", kappa="season", draws=300)
    moves = fit.contrasts("season").query("quantity == 'mu'").set_index("mode")
    np.testing.assert_allclose(moves["estimate"], [0, 8], atol=0.6)
    assert (moves["upper"] - moves["lower"]).max() < 1.5
    assert "(mode 1) at season = spring shows a different direction (+" in str(fit).replace(
        "\n", " "
    )
    labels = fit.classify()
    assert (labels["label"] == "regular").all() and labels["residual"].abs().max() < 5
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bc.load(tmp_path / "fit.nc").classify(), labels)
    fit.report(tmp_path / "fit.html")


def test_an_axis_turns_and_each_end_has_its_share():
    rng, arm = np.random.default_rng(0), np.arange(200) % 2
    is_away = rng.random(200) < 0.2 + 0.2 * arm
    heading = (rng.normal(20 + 57 * arm, 12) + 180 * is_away) % 360
    frame = pd.DataFrame({"heading": heading, "arm": np.where(arm, "b", "a")})
    fit = bc.regress("heading ~ arm", frame, "VM", "ml", modes="axial", weight="arm", unit="deg")
    assert fit.params["arm[b]"] == pytest.approx(57, abs=4)
    np.testing.assert_allclose(
        fit.predict()["weight[1]"][:2], [is_away[k::2].mean() for k in (0, 1)], 1e-3
    )


def test_three_modes_follow_a_slope():
    rng, x = np.random.default_rng(0), np.linspace(-1, 1, 400)
    y = rng.vonmises(rng.choice([0, 2, 4.2], 400, p=[0.5, 0.3, 0.2]) + 0.9 * x, 40)
    fit = bc.regress("y ~ x", {"x": x, "y": y}, "VM", "ml", modes=3, link="identity")
    p = fit.params
    np.testing.assert_allclose([p["x"], p["mu[1]: x"], p["mu[2]: x"]], 0.9, atol=0.08)
    np.testing.assert_allclose(turn(np.array([p["mu"], p["mu[1]"] - 2]), 2 * np.pi), 0, atol=0.05)


@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.parametrize("fault", ["one peak", "five rows"])
def test_a_group_without_a_peak_is_named(method, fault):
    frame = seasons(shift=0, shares=(0.4, 0 if fault == "one peak" else 0.4))
    if fault == "five rows":
        frame = frame[(frame["season"] == "autumn") | (frame.index < 10)]
    fit = by_season(frame, method, weight="season", draws=300)
    assert any(w.code == "missing_peak" and "season is spring" in w for w in fit.warnings)
    moved = fit.contrasts("season").query("quantity == 'mu' and mode == 1").iloc[0]
    assert np.isnan(moved["estimate"]) and "spring has no clear peak" in moved["note"]


def test_the_likelihood_of_swaps_is_scipys():
    frame = trials()
    fit = recall(frame, resolution=0)
    p, law = fit.params, fit.predict()
    each = stats.vonmises.pdf(frame[["y"]].to_numpy() - frame[["target", "a", "b"]], p["kappa"])
    swap = law["delta_s"] * pd.DataFrame(each[:, 1:]).mean(axis=1).fillna(0)
    density = (1 - law["delta_s"] - p["delta_u"]) * each[:, 0] + swap + p["delta_u"] / (2 * np.pi)
    assert fit.loglik == pytest.approx(np.log(density).sum())
    labels = fit.classify()
    np.testing.assert_allclose(labels["p_swap"], swap / density, atol=1e-9)
    np.testing.assert_allclose(labels["p_anomaly"], 1 - labels["p_regular"], atol=1e-9)
    assert (law["delta_s"][frame["size"] == 1] == 0).all() and fit.n == 400 and not fit.warnings
    assert p["delta_s"] == pytest.approx(0.25 * 0.9, abs=0.06)


@pytest.mark.slow
def test_swaps_by_set_size_from_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    trials().to_csv("trials.csv")
    model = ["--on", "offset(target)", "--mu", "0", "--nontargets", "a,b", "--swap-on", "C(size)"]
    fitting = ["--model", "uVM", "--method", "ml", "--save", "fit.nc", "--report", "fit.html"]
    assert main(["label", "trials.csv", "--column", "y", *model, *fitting]) == 0
    assert "the share of swaps (95% interval) is 0.000 at 1" in capsys.readouterr().out
    assert main(["label", "trials.csv", "--fit", "fit.nc", "--out", "labels.csv"]) == 0
    labels = pd.read_csv("labels.csv")
    assert labels.query("label == 'swap'")["is_swap"].mean() > 0.8


@pytest.mark.slow
def test_simulations_follow_the_fitted_law():
    for fit in (by_season(seasons(), weight="season"), recall(trials())):
        assert fit.check(seed=0).p_value > 0.02


@pytest.mark.slow
def test_the_sampled_densities_are_the_public_ones():
    assert_sampled_density_is_public(by_season(seasons(60), "map", "uVM", weight="season"))
    assert_sampled_density_is_public(recall(trials(60), "map", "cuVM"))


@pytest.mark.slow
def test_pooled_swaps_label_a_new_person():
    frame = trials()
    fit = recall(frame, delta_s="(1|id)")
    known, new = (fit.classify(frame.assign(id=id_))["p_swap"] for id_ in (frame["id"], 99))
    assert np.abs(known - new).max() < 0.2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"modes": "auto"}, "rank them with bc.compare"),
        ({"modes": 1, "weight": "season"}, "needs several modes"),
        ({"modes": 1, "delta_s": "season"}, "needs nontargets"),
        ({"nontargets": ["hour"]}, "not offered with non-targets"),
    ],
)
def test_what_does_not_go_together_is_refused(options, cause):
    with pytest.raises(bc.InputError, match=cause):
        by_season(seasons(), **options)


@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.slow
def test_the_overlap_is_the_area_under_the_lesser_density(method):
    rng = np.random.default_rng(0)
    first, second = (
        bc.fit(rng.vonmises(mu, kappa, 2000) % (2 * np.pi) * 12 / np.pi, "VM", method, unit="hours")
        for mu, kappa in ((0.1, 300), (0.4, 4))
    )
    laws = [stats.vonmises(f.params["kappa"], f.params["mu"] * np.pi / 12) for f in (first, second)]
    area = integrate.quad(lambda x: min(law.pdf(x) for law in laws), -3.1, 3.1, points=[0, 0.2])[0]
    found = bc.overlap(first, second)
    assert found["estimate"] == pytest.approx(area, abs=2e-3)
    assert found["lower"] < found["estimate"] < found["upper"] < found["lower"] + 0.04
    band = second.density([1.5, 12])
    np.testing.assert_allclose(band["estimate"], laws[1].pdf([np.pi / 8, np.pi]) * np.pi / 12, 0.05)
    assert (band["lower"] < band["estimate"]).all() and (band["estimate"] < band["upper"]).all()
    assert "overlap 0." in bc.plots.overlap(first, second).get_legend().get_texts()[-1].get_text()
    with pytest.raises(bc.InputError, match="fits of two samples"):
        bc.overlap(first, [1, 2])


@pytest.mark.parametrize("method", ["ml", "posterior"])
def test_an_overlap_that_noise_pulls_down_says_so(method, recwarn):
    angles = np.random.default_rng(0).vonmises(0, 4, 25)
    first, alike, apart = (bc.fit(angles + turn, "VM", method, seed=1) for turn in (0, 0.05, 1.5))
    warnings.simplefilter("always", bc.FitWarning)
    bc.overlap(first, apart)
    assert not recwarn
    for call in (bc.overlap, bc.plots.overlap):
        with pytest.warns(bc.FitWarning, match="trust only its lower end"):
            call(first, alike)


@pytest.mark.parametrize(
    ("pull", "sd", "warns"),
    [(0.051, 0.1, True), (0.049, 0.1, False), (0.011, 0.01, True), (0.009, 0.01, False)],
)
def test_the_pull_that_counts(pull, sd, warns):
    assert bool(pull_warnings(pull, sd)) == warns


@pytest.mark.slow
def test_the_bears_differ_by_season():
    events = pd.read_csv(outside_file("peaks/minnesota_camera_events.csv"))
    bears = events.query("Species == 'BlackBear'").assign(season=lambda f: f["Session"].str[:-4])
    apart = by_season(bears, weight="season", kappa="season", resolution=0)
    together = bc.fit(bears["hour"], "VM", "ml", modes=2, unit="hours", resolution=0)
    assert apart.loglik > -396.76 - 1348.62 - 0.5
    assert bc.compare({"together": together, "apart": apart}).index[0] == "apart"


@pytest.mark.slow
def test_each_person_of_bays_reaches_mixturs_likelihood():
    frame = pd.read_csv(outside_file("peaks/bays2009_nontargets.csv")).query("set_size == 6")
    options = {"mu": 0, "nontargets": [*frame.filter(like="non_target")], "resolution": 0}
    people = bc.fit_groups(
        frame, "response", "id", on="offset(target)", model="uVM", method="ml", **options
    )
    mixtur = [-212.537, -229.859, -170.149, -161.928, -250.208, -168.159]
    mixtur += [-191.056, -207.818, -226.937, -167.190, -219.800, -212.556]
    gains = np.array([fit.loglik for fit in people.values()]) - mixtur
    assert gains.min() > -0.05 and gains.max() < 0.6
    shares = people.summary()[["delta_s", "delta_u"]].mean()
    np.testing.assert_allclose(shares, [0.270, 0.167], atol=0.01)


@pytest.mark.parametrize(("spring_sd", "warns"), [(1.5, False), (0.9, True)])
def test_widths_that_differ_by_group_get_a_warning(spring_sd, warns):
    rng, spring = np.random.default_rng(0), np.arange(400) % 2
    hours = rng.normal(np.where(rng.random(400) < 0.4, 6, 19), np.where(spring, spring_sd, 1.5))
    frame = pd.DataFrame({"hour": hours % 24, "season": np.where(spring, "spring", "autumn")})

    def codes(**options):
        fit = bc.regress("hour ~ season", frame, "VM", "ml", modes=2, unit="hours", **options)
        return [each.code for each in fit.warnings]

    assert ("unequal_widths" in codes()) == warns
    assert "unequal_widths" not in codes(kappa="season")
