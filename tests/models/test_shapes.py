import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayescirc as bc
from tests.inference.densities import assert_sampled_density_is_public
from tests.support import contaminated, outside_file, turn, warns_of


def sample(name):
    if name == "wind":
        return np.array(bc.datasets.load("wind"))
    if name == "larva":
        return np.loadtxt(outside_file("larva.csv"), skiprows=1)
    if name in ("rat", "squirrel"):
        table = pd.read_csv(outside_file("classic/bci_camera_times.csv"))
        return 2 * np.pi * table.query("species == @name")["time"].to_numpy()
    if name == "birds":
        return pd.read_csv(outside_file("classic/songbirds_falsterbo.csv"))["orient"].to_numpy()
    file = {"turtles": "turtles_fisherB3", "ants": "ants_fisherB7"}[name]
    return np.radians(pd.read_csv(outside_file(f"classic/{file}.csv"))["direction_deg"].to_numpy())


def two_modes(seed=0, n=150, first=0.0, share=0.6, gross=0.0):
    rng = np.random.default_rng(seed)
    mode = (rng.random(n) > share).astype(int)
    x = rng.vonmises(first + 2.2 * mode, np.array([15, 40])[mode])
    return np.where(rng.random(n) < gross, rng.uniform(0, 7, n), x) % (2 * np.pi), mode


@pytest.mark.parametrize(
    ("name", "model", "options", "loglik"),
    [
        ("turtles", "VM", {"modes": 2}, -105.410),
        ("turtles", "VM", {"modes": "axial"}, -105.452),
        ("rat", "VM", {"modes": 2}, -1115.973),
        ("squirrel", "VM", {"modes": 2}, -595.036),
        ("wind", "WC", {}, -381.787),
        ("larva", "WC", {}, -117.020),
        ("ants", "WC", {}, -131.576),
        ("birds", "WC", {}, -1600.666),
        ("wind", "VM", {"skew": True}, -401.599),
        ("larva", "VM", {"skew": True}, -149.825),
        ("wind", "WC", {"skew": True}, -370.859),
        ("larva", "WC", {"skew": True}, -111.813),
        ("wind", "cVM", {"skew": True}, -369.000),
        ("larva", "cVM", {"skew": True}, -113.060),
        ("wind", "uWC", {"skew": True}, -369.103),
        ("ants", "uWC", {"skew": True}, -130.680),
    ],
)
@pytest.mark.slow
def test_ml_reaches_the_independent_maxima(name, model, options, loglik):
    for sign, rotation in ((1, 0), (-1, 2), (1, 4)):
        x = (sign * sample(name) + rotation) % (2 * np.pi)
        fit = bc.fit(x, model, "ml", resolution=0, **options)
        assert fit.loglik == pytest.approx(loglik, abs=0.005)


def test_skew_mends_the_fit_of_the_wind_data(wind):
    upright = bc.fit(wind, "cuVM", "ml").check(20)
    skewed = bc.fit(wind, "cVM", "ml", skew=True).check(20)
    assert upright.statistic > 0.17 and skewed.statistic < 0.06


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("cuVM", {"modes": 3}),
        ("uVM", {"modes": "axial"}),
        ("cuVM", {"skew": True}),
        ("cVM", {"skew": True, "resolution": 0.1}),
        ("cuWC", {"skew": True}),
    ],
)
@pytest.mark.slow
def test_the_sampled_density_is_the_public_pymc_model(model, options):
    assert_sampled_density_is_public(bc.fit(contaminated(80, 0, kappa=6), model, "map", **options))


def test_the_likelihood_of_modes_follows_from_the_table():
    fit = bc.fit(x := two_modes(gross=0.1)[0], "cuVM", "ml", modes=2)
    p = fit.params
    regular, mild = (
        sum(m.weight * stats.vonmises.pdf(x, m.kappa / eta, m.mu) for m in fit.modes.itertuples())
        for eta in (1, p["eta"])
    )
    density = (
        (1 - p["delta_u"] - p["delta_c"]) * regular
        + p["delta_c"] * mild
        + p["delta_u"] / (2 * np.pi)
    )
    assert fit.loglik == pytest.approx(np.log(density).sum())


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("turtles", {"modes": 2}),
        ("turtles", {"modes": "axial"}),
        ("wind", {"skew": True}),
        *(
            pytest.param(name, {"modes": modes}, marks=pytest.mark.slow)
            for name, modes in [
                ("rat", 2),
                ("squirrel", 2),
                ("turtles", "auto"),
                ("rat", "auto"),
                ("squirrel", "auto"),
            ]
        ),
    ],
)
@pytest.mark.slow
def test_default_posteriors_of_real_samples_converge(name, options):
    assert not warns_of(bc.fit(sample(name), seed=1, **options), "Sampling")


@pytest.mark.parametrize("first", [0, np.pi, -2.2])
def test_summaries_are_right_with_equal_weights_and_across_north(first):
    x, mode = two_modes(first=first, share=0.5)
    fit = bc.fit(x, "VM", modes=2, seed=1)
    table, order = fit.modes, [0, 1] if mode.mean() < 0.5 else [1, 0]
    assert np.abs(turn(table["mu"] - first - 2.2 * np.array(order))).max() < 0.08
    assert (fit.summary().loc[["mu", "mu[1]"], "sd"] < 0.05).all()
    assert fit.params["mu"] == table["mu"][0] and not fit.warnings
    assert (fit.classify()["mode"] == np.array(order)[mode]).all()


@pytest.mark.slow
def test_the_evidence_of_two_modes_matches_importance_sampling():
    x, rng, size = two_modes(n=40)[0], np.random.default_rng(0), 100_000
    proposal = stats.multivariate_t(
        [0, 2.2, 2.7, 3.6, 0.3], np.diag([0.08, 0.06, 0.45, 0.5, 0.6]) ** 2, 5
    )
    u = proposal.rvs(size, rng)
    mu, kappa, stick = u[:, :2, None], 0.5 + np.exp(u[:, 2:4, None]), special.expit(u[:, 4])
    weights = 0.1 + 0.8 * np.column_stack([stick, 1 - stick])[..., None]
    each = np.exp(kappa * (np.cos(x - mu) - 1)) / (2 * np.pi * special.i0e(kappa))
    prior = stats.norm.logpdf(u[:, 2:4], 2.5, 2.5).sum(axis=1) + np.log(
        stick * (1 - stick) / (2 * np.pi) ** 2
    )
    with np.errstate(divide="ignore"):
        logs = np.log((weights * each).sum(axis=1)).sum(axis=1) + prior - proposal.logpdf(u)
    both_orders = special.logsumexp(logs) - np.log(size) + np.log(2)
    found = bc.fit(x, "VM", modes=2, seed=1).log_evidence
    assert found == pytest.approx(both_orders - np.log(prior_with_a_valley()), abs=0.1)


def prior_with_a_valley(size=4000):
    """The share of two-mode von Mises laws from the prior whose density dips by a tenth, twice."""
    rng, grid = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 1000)
    kappa, weight = 0.5 + rng.lognormal(2.5, 2.5, (2, size, 1)), rng.uniform(0.1, 0.9, (size, 1))
    second = rng.choice(grid, (size, 1))
    density = weight * stats.vonmises.pdf(grid, kappa[0])
    density += (1 - weight) * stats.vonmises.pdf(grid - second, kappa[1])
    dips = []
    for arc in (grid <= second, grid >= second):
        rims = (np.maximum.accumulate((density * arc)[:, ::way], 1)[:, ::way] for way in (1, -1))
        dips.append((arc & (density < 0.9 * np.minimum(*rims))).any(axis=1))
    return np.mean(dips[0] & dips[1])


def test_every_model_of_an_average_numbers_its_modes_alike():
    rng = np.random.default_rng(3)
    hours = np.r_[rng.normal(6, 0.8, 44), rng.normal(18, 1.5, 40), rng.uniform(9, 15, 6)]
    fit = bc.fit(hours, ["VM", "uVM"], modes=2, unit="hours", seed=1)
    assert len({round(each.params["mu"] / 12 - 0.5) for each in fit.fits.values()}) == 2
    ends = fit.summary(0.9999).loc[["mu", "mu[1]"]]
    assert (ends["upper"] - ends["lower"]).between(0, 5).all()


@pytest.mark.slow
def test_modes_without_a_valley_are_kept_where_the_data_need_them():
    x = np.random.default_rng(0).vonmises(np.repeat([1.0, 1.4], 1500), 30)
    fit = bc.fit(np.random.default_rng(1).permutation(x), ["VM", "cVM"], modes="auto", seed=1)
    assert fit.p_modes[2] > 0.99 and warns_of(fit, "no valley between")
    assert (fit.classify()["label"] == "regular").all()


@pytest.mark.parametrize(
    ("sizes", "rule"), [((16, 4), "fewer than 5"), ((190, 10), "min_mode_share")]
)
def test_a_rule_that_overrides_the_evidence_is_named(sizes, rule, tmp_path):
    x = np.degrees(np.random.default_rng(0).vonmises(np.repeat([0.7, 3.5], sizes), 200)) % 360
    bc.fit(x, method="ml", modes="auto", unit="degrees").save(tmp_path / "fit.nc")
    fit = bc.load(tmp_path / "fit.nc")
    assert warns_of(fit, rule) and warns_of(fit, "overrides") and warns_of(fit, "cluster near 20")
    assert fit.p_modes[1] == 1 and np.isnan(fit.p_modes[2]) and "2 (excluded)" in repr(fit)


@pytest.mark.parametrize(
    ("extra", "is_cluster"), [([39, 41, 44, 45, 47, 50], True), ([60, 110, 170, 200, 270], False)]
)
def test_flagged_angles_that_lie_together_are_said_to(extra, is_cluster):
    x = np.append(7 * stats.norm.ppf((np.arange(150) + 0.5) / 150), extra) % 360
    fit = bc.fit(x, ["VM", "uVM"], "ml", modes="auto", unit="degrees", resolution=0)
    assert (fit.classify()["label"][150:] == "gross").all()
    assert any("near 44" in text for text in fit.warnings) == is_cluster == bool(fit.warnings)


def test_a_small_sample_says_that_its_outlier_may_be_from_a_rare_mode():
    x = np.append(7 * stats.norm.ppf((np.arange(39) + 0.5) / 39), 50) % 360
    fit = bc.fit(x, ["VM", "uVM"], "ml", modes="auto", unit="degrees", resolution=0)
    assert any("(1 of 40) could not count as a mode" in text for text in fit.warnings)


def test_several_labels_on_weak_evidence_are_called_doubtful():
    x = np.append(stats.norm.ppf((np.arange(100) + 0.5) / 100), [-3.7, -3.4, 3.4, 3.7]) / 10
    fit = bc.fit(x, resolution=0, seed=1)
    assert 0.1 < fit.weights["VM"] < 0.5
    assert any("holds no anomaly at all" in text for text in fit.warnings)


def test_the_agoutis_two_modes_fit_poorly_and_say_so():
    times = pd.read_csv(outside_file("classic/bci_camera_times.csv")).query("species == 'agouti'")
    fit = bc.fit(24 * times["time"], "VM", "ml", modes=2, unit="hours")
    assert warns_of(fit, "fits poorly") and fit.check(30).fails


@pytest.mark.slow
def test_auto_counts_the_modes_and_leaves_a_small_cluster_anomalous():
    two = bc.fit(two_modes(gross=0.05)[0], modes="auto", seed=1)
    assert list(two.p_modes.index) == [1, 2, 3, 4] and two.p_modes[2] > 0.9
    rng = np.random.default_rng(0)
    x = np.append(rng.vonmises(1, 30, 190), rng.vonmises(3, 300, 10))
    fit = bc.fit(x, modes="auto", seed=1)
    assert fit.p_modes[1] > 0.99 and (fit.classify()["label"][190:] != "regular").all()
    lenient = bc.fit(x, method="ml", modes="auto", min_mode_share=0.03)
    assert (lenient.classify()["label"][190:] == "regular").sum() >= 8


def test_skewed_arcs_are_lopsided(wind):
    # It takes a gross component: the skew cancels from the odds of regular against mild.
    fit = bc.fit(wind, "uVM", "ml", skew=True)
    arcs, p = fit.regions(), fit.params
    assert arcs["label"].tolist() == ["regular", "gross"]
    ends = turn(arcs[["start", "end"]].iloc[0] - p["mu"])
    regular = stats.vonmises.pdf(ends, p["kappa"]) * (1 + p["skew"] * np.sin(ends))
    np.testing.assert_allclose((1 - p["delta_u"]) * regular, p["delta_u"] / (2 * np.pi), rtol=1e-4)
    assert ends[1] > -1.25 * ends[0] > 0
    middles = (arcs["start"] + arcs["width"] / 2) % (2 * np.pi)
    assert fit.classify(middles)["label"].tolist() == arcs["label"].tolist()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"modes": 2, "skew": True}, "Skew is not offered with several modes"),
        ({"modes": 2, "method": "em"}, 'method="ml"'),
        ({"modes": 0}, "modes must be"),
        ({"modes": 2, "mu": 1}, "one mode"),
        ({"modes": 3, "min_mode_share": 0.4}, "cannot each hold"),
        ({"skew": 0.5}, "skew must be"),
    ],
)
def test_what_is_not_offered_is_refused(wind, options, cause):
    with pytest.raises(bc.InputError, match=cause):
        bc.fit(wind, **options)


def test_many_gross_angles_point_to_several_modes():
    rng = np.random.default_rng(0)
    x = rng.vonmises(np.repeat([1, 4], [50, 10]), 10)
    assert 'give modes="auto"' in repr(bc.fit(x, "uVM", "ml"))
    for fit in (bc.fit(x[:52], "uVM", "ml"), bc.fit(x, "uVM", "ml", modes=2)):
        assert "second regular direction" not in repr(fit)


@pytest.mark.slow
def test_a_handful_of_angles_do_not_each_become_a_mode():
    hours = [2.95, 5.1, 5.1, 19.1, 19.2]
    assert len(bc.fit(hours, method="ml", modes="auto", unit="hours", resolution=0.05).modes) == 1


def test_plots_do_not_cut_the_circle_at_a_mode():
    x = np.random.default_rng(0).vonmises(np.repeat([0, np.pi], [70, 30]), 20)
    low, _ = bc.fit(x, "VM", "ml", modes=2).plot("probabilities").get_xlim()
    assert abs(np.cos(low)) < 0.2
