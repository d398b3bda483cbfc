import pickle

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from tests.inference.densities import assert_sampled_density_is_public
from tests.support import PROBABILITIES, outside_file, scipy_joint, turn, warns_of


def simulated(n=200, seed=0, mu=1.0, gross=0.1):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "x": rng.normal(1, 1, n),
            "speed": rng.uniform(0, 10, n),
            "site": rng.choice(list("abc"), n),
            "other": rng.uniform(0, 2 * np.pi, n),
            "animal": np.arange(n) % 10,
        }
    )
    y = rng.vonmises(mu + 2 * np.arctan(0.4 * frame["x"]), 30)
    return frame.assign(y=np.where(rng.random(n) < gross, rng.uniform(0, 7, n), y) % (2 * np.pi))


@pytest.fixture(scope="module")
def frame():
    return simulated()


@pytest.fixture(scope="module")
def line(frame):
    return bc.regress("y ~ x", frame, seed=1)


def classic(name):
    return pd.read_csv(outside_file(f"classic/{name}.csv"))


@pytest.mark.parametrize(("sign", "rotation"), [(1, 0), (1, 220), (-1, 77)])
def test_periwinkles_reach_the_published_maxima(sign, rotation):
    data = classic("periwinkles_fisherB20")
    data["y"] = (sign * data["direction_deg"] + rotation) % 360
    options = {"unit": "degrees", "resolution": 0}
    plain = bc.regress("y ~ distance", data, "VM", "ml", **options)
    assert plain.loglik == pytest.approx(-29.182, abs=0.005)
    assert plain.params["distance"] == pytest.approx(-0.008344 * sign, abs=2e-5)
    assert abs(turn(plain.params["mu"] - sign * np.degrees(2.427) - rotation, 360)) < 0.2
    joint = bc.regress("y ~ distance", data, "VM", "ml", kappa="distance", **options)
    assert joint.loglik == pytest.approx(-18.953, abs=0.005)


@pytest.mark.slow
def test_the_periwinkle_posterior_finds_both_slopes():
    data = classic("periwinkles_fisherB20")
    fit = bc.regress("direction_deg ~ distance", data, kappa="distance", unit="degrees", seed=1)
    table = fit.summary()
    assert table["upper"]["distance"] < 0 < table["lower"]["log_kappa: distance"]
    assert table["r_hat"].max() < 1.05  # the slope has a long tail, where the arctangent levels off


@pytest.mark.slow
def test_the_holderness_outliers_are_gross_and_the_most_anomalous():
    fit = bc.regress("Anchored ~ offset(Radar)", classic("holderness_wind2"), seed=1)
    worst = fit.classify().nlargest(2, "p_anomaly")["label"]
    assert worst.to_dict() == {37: "gross", 110: "gross"}


@pytest.mark.slow
def test_the_maps_cell_means_agree_with_bpnreg():
    formula = "Error.rad ~ C(Maze) + C(Trial.type) + (1|Subject)"
    fit = bc.regress(formula, classic("maps_warren2017"), seed=1)
    cells = pd.DataFrame({"Maze": [0, 1, 0, 1], "Trial.type": [0, 0, 1, 1], "Subject": 0})
    found = np.degrees(turn(fit.predict(cells)["expected"]))
    # Its model is a projected normal, so the two agree only to about one of its sd.
    assert np.abs((found - [-13.2, -2.9, 12.2, 30.0]) / [3.6, 6.1, 3.0, 4.0]).max() < 1.1


@pytest.mark.slow
def test_kappa_on_speed_treats_calms_and_gales_alike():
    mast = pd.read_csv(outside_file("series/brightwind_mast_spring2016.csv"))
    options = {"method": "ml", "kappa": "log(Spd80mN + 0.5)", "unit": "degrees"}
    fit = bc.regress("Dir78mS ~ offset(Dir38mS)", mast, **options)
    clean = mast.assign(label=fit.classify()["label"]).query("label78 == 0 and label38 == 0")
    flagged, speed = clean["label"] != "regular", clean["Spd80mN"]
    assert (clean["label"] == "gross").mean() < 0.005
    assert 0.5 < flagged[speed < 3].mean() / flagged[speed > 10].mean() < 2
    assert warns_of(fit, "consecutive rows")


@pytest.mark.parametrize("step", [0, 10])
@pytest.mark.parametrize("link", ["atan", "identity"])
@pytest.mark.slow
def test_the_likelihood_and_labels_follow_from_the_reported_coefficients(frame, link, step):
    y = np.degrees(frame["y"] + frame["other"] + 3 * (frame["site"] == "b")) % 360
    data = frame.assign(
        y=(y / step).round() * step if step else y, other=np.degrees(frame["other"])
    )
    formula, kappa = "y ~ x + site + offset(other)", "log(speed + 0.5)"
    fit = bc.regress(formula, data, "uVM", "ml", kappa=kappa, link=link, unit="degrees")
    p, linear = fit.params, fit.params["x"] * data["x"]
    mu = np.radians(
        p["mu"] + data["other"] + data["site"].map({"a": 0} | {s: p[f"site[{s}]"] for s in "bc"})
    )
    mu += 2 * np.arctan(linear) if link == "atan" else np.radians(linear)
    kappas = np.exp(p["log_kappa"] + p[f"log_kappa: {kappa}"] * np.log(data["speed"] + 0.5))
    x = np.radians(data["y"].to_numpy())
    joint = scipy_joint(x, mu.to_numpy(), kappas.to_numpy(), p["delta_u"], step=np.radians(step))
    assert fit.resolution == step and abs(abs(p["site[b]"]) - 172) < 8
    assert fit.loglik == pytest.approx(np.log(joint.sum(axis=0)).sum(), abs=1e-4)
    labels = fit.classify()
    np.testing.assert_allclose(labels[PROBABILITIES].T, joint / joint.sum(axis=0), atol=1e-5)
    np.testing.assert_allclose(np.radians(labels["residual"]), turn(x - mu), atol=1e-9)


@pytest.mark.parametrize(
    ("formula", "model", "options"),
    [
        ("y ~ x*site", "cuVM", {"kappa": "speed"}),
        ("y ~ 0 + site + x", "uVM", {"link": "identity"}),
        ("y ~ 0 + x + offset(other)", "cVM", {}),
        ("y ~ x", "cuWN", {"kappa": "speed"}),
        ("y ~ x", "cuWC", {"kappa": "speed"}),
    ],
)
@pytest.mark.slow
def test_the_sampled_density_is_the_public_pymc_model(formula, model, options):
    assert_sampled_density_is_public(bc.regress(formula, simulated(60), model, "map", **options))


@pytest.mark.parametrize("model", ["VM", "uVM", "cVM", "cuVM", "cuWN", "uWC"])
@pytest.mark.slow
def test_an_intercept_alone_gives_the_answers_of_fit(wind, model):
    ours, plain = bc.regress("y ~ 1", {"y": wind}, model, "ml"), bc.fit(wind, model, "ml")
    assert (ours.loglik, ours.aic) == pytest.approx((plain.loglik, plain.aic), abs=1e-5)
    pd.testing.assert_frame_equal(ours.summary(), plain.summary(), rtol=5e-3)
    assert ours.classify()["label"].equals(plain.classify()["label"])


def test_an_intercept_alone_gives_the_posterior_of_fit(wind, average):
    ours = bc.regress("y ~ 1", {"y": wind}, seed=1)
    assert ours.log_evidence == pytest.approx(average.log_evidence, abs=0.1)
    np.testing.assert_allclose(
        ours.classify()[PROBABILITIES], average.classify()[PROBABILITIES], atol=0.03
    )


@pytest.mark.parametrize("mu", [0, np.pi])
@pytest.mark.slow
def test_default_fits_converge_and_predict_across_either_seam(mu):
    fit = bc.regress("y ~ x", simulated(mu=mu, gross=0.15), seed=1)
    assert not fit.warnings
    assert fit.params["x"] == pytest.approx(0.4, abs=0.04)
    at_zero = fit.predict({"x": [0.0]}, prob=0.999).iloc[0]
    width = (at_zero["upper"] - at_zero["lower"]) % (2 * np.pi)
    assert (mu - at_zero["lower"]) % (2 * np.pi) < width < 0.3


def test_point_and_posterior_intervals_agree(frame, line):
    new = pd.DataFrame({"x": [-1, 1, 3, np.nan]}, list("abcd"))
    point = bc.regress("y ~ x", frame, "uVM", "ml").predict(new)
    columns = ["expected", "lower", "upper"]
    pd.testing.assert_frame_equal(point[columns], line.predict(new)[columns], atol=0.015)


def test_the_identity_link_finds_a_phase_that_turns_many_times():
    rng = np.random.default_rng(0)
    day = 2000 + rng.uniform(0, 100, 150)
    hour = (1.3 * day + rng.normal(0, 0.5, 150) + 12 * (rng.random(150) < 0.1)) % 24
    fit = bc.regress(
        "hour ~ day", {"day": day, "hour": hour}, "uVM", "ml", link="identity", unit="hours"
    )
    assert fit.params["day"] == pytest.approx(1.3, abs=0.005)
    assert warns_of(
        bc.regress("hour ~ day", {"day": day, "hour": hour}, "VM", "ml", unit=24), "center(day)"
    )


@pytest.mark.parametrize("terms", ["bs(other, df=7)", "harmonics(other, 2)", "poly(other, 6)"])
def test_flexible_terms_follow_a_curve_and_keep_their_basis_for_new_rows(frame, terms):
    truth = 0.8 * np.sin(frame["other"]) + 0.2 * np.cos(2 * frame["other"])
    data = frame.assign(y=np.random.default_rng(0).vonmises(truth, 400))
    fit = bc.regress(f"y ~ {terms}", data, "VM", "ml", link="identity")
    assert np.abs(turn(fit.predict()["expected"] - truth)).mean() < 0.03
    pd.testing.assert_frame_equal(fit.classify(data.iloc[5:9]), fit.classify().iloc[5:9])


def test_incomplete_rows_stay_unlabelled_and_are_counted(frame):
    data = frame.copy().set_axis(frame.index[::-1] * 2)
    data.iloc[[3, 4], 0], data.iloc[5, 2], data.iloc[6, -1] = [np.nan, -999], None, -999
    fit = bc.regress("y ~ x + site", data, "uVM", "ml", missing=-999)
    labels = fit.classify()
    assert labels.index.equals(data.index) and fit.n == 196
    assert np.flatnonzero(labels["label"].isna()).tolist() == [3, 4, 5, 6]
    assert np.flatnonzero(labels["expected"].isna()).tolist() == [3, 4, 5]
    assert warns_of(fit, "3 rows lack a covariate") and warns_of(fit, "x is missing in 2")
    pd.testing.assert_frame_equal(fit.classify(data), labels)
    assert fit.classify(data.iloc[3:5])["label"].isna().all()


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("y ~ sped", {}, "No column 'sped'. Did you mean 'speed'"),
        ("z ~ x", {}, "No column 'z'"),
        ("x + speed", {}, "angles on the left"),
        ("y ~ x +", {}, "Cannot read the terms"),
        ("y ~ x + I(2 * x + 1)", {}, r"I\(2 \* x \+ 1\) follows from the intercept, x"),
        ("y ~ x", {"kappa": "site + I(site == 'b')"}, "collinear"),
        ("y ~ C(x)", {}, r"With C\(x\)"),
        ("y ~ C(animal) * site * x * speed", {}, "more than 200 complete rows can carry"),
        ("y ~ log(x)", {}, r"log\(x\) is not a finite number"),
        ("y ~ log(site)", {}, "plain numbers"),
        ("y ~ I(x[0])", {}, "Cannot read the term"),
        ("y ~ log(x", {}, "Cannot read the term"),
        ("y ~ bs(x, knots=3)", {}, "df, degree"),
        ("y ~ (1|x)", {}, "200 groups in 200 rows"),
        ("y ~ x:offset(other)", {}, "stands alone"),
        ("y ~ offset(y)", {}, "cannot explain itself"),
        ("y ~ x", {"kappa": "0"}, "intercept"),
        ("y ~ x", {"link": "logit"}, "link must be"),
        ("y ~ x", {"method": "em"}, 'method="ml"'),
        ("y ~ __import__('os')", {}, "Cannot read|Unknown function"),
        ("y ~ np.save('file', x)", {}, "Unknown function"),
    ],
)
def test_a_bad_formula_is_refused_by_cause(frame, formula, options, cause):
    with pytest.raises(bc.InputError, match=cause):
        bc.regress(formula, frame, **{"method": "ml"} | options)


def test_an_unseen_category_is_named(frame):
    fit = bc.regress("y ~ site", frame, "VM", "ml")
    with pytest.raises(bc.InputError, match="has not seen site = d"):
        fit.predict({"site": ["a", "d"]})


@pytest.mark.slow
def test_a_saved_regression_predicts_and_runs_no_text(frame, tmp_path):
    fit = bc.regress(
        "y ~ scale(x) + site + (1|animal)", frame, "uVM", "ml", kappa="bs(speed, df=3)"
    )
    fit.save(tmp_path / "fit.nc")
    new = simulated(9, seed=1).assign(animal=range(5, 14))
    for again in (bc.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(again.predict(new), fit.predict(new))
        pd.testing.assert_frame_equal(again.classify(new), fit.classify(new))
    fit.view().problem.texts["mean"] = f"I(open('{tmp_path / 'made'}', 'w'))"
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(bc.InputError, match="Unknown function 'open'"):
        bc.load(tmp_path / "fit.nc")
    assert not (tmp_path / "made").exists()


@pytest.mark.slow
def test_it_has_all_that_a_fit_has(frame, line, tmp_path):
    assert line.idata.posterior_predictive["angle"].shape[-1] == 200
    assert line.prior_predictive(3, seed=0).shape == (3, 200)
    ml = bc.regress("y ~ x", frame, "uVM", "ml")
    assert "x" in bc.compare_fits(ml, line).estimates.index
    ml.report(tmp_path / "report.html")
    assert "y ~ x (atan link)" in (tmp_path / "report.html").read_text(encoding="utf-8")
    groups = bc.fit_groups(frame, "y", "site", on="x", model="uVM", method="ml")
    assert groups.summary()["x"].tolist() == pytest.approx([0.4] * 3, abs=0.08)


def test_the_check_notices_a_reference_of_the_wrong_shape(frame):
    assert bc.regress("y ~ x", frame, "VM", "ml").check(30).p_value < 0.05


def test_the_check_passes_a_posterior_of_the_right_shape():
    # Not `frame`, whose p-value is near 0.05 by chance. The least that 30 replicates give is 1/31.
    assert bc.regress("y ~ x", simulated(seed=4), "uVM", seed=1).check(30).p_value > 0.1


def test_the_band_of_the_plot_holds_the_regular_rows(frame):
    fit = bc.regress("y ~ x", frame, "uVM", "ml")
    ax = fit.plot()
    bands = [path for band in ax.collections for path in band.get_paths()]
    for label in ("regular", "gross"):
        points = np.vstack([line.get_xydata() for line in ax.lines if line.get_gid() == label])
        assert len(points) == (fit.classify()["label"] == label).sum() > 10
        inside = np.any([path.contains_points(points) for path in bands], axis=0)
        assert (inside == (label == "regular")).mean() > 0.94
    assert fit.plot("residuals", x="x").get_xlabel() == "x"
    with pytest.raises(bc.InputError, match="Choose from x"):
        fit.plot(x="speed")


def test_a_spline_can_differ_between_categories():
    rng = np.random.default_rng(0)
    x, is_b = rng.uniform(-1, 1, 400), np.arange(400) % 2
    frame = pd.DataFrame({"bs(x)": x, "site": np.where(is_b, "b", "a")})
    frame["y"] = rng.vonmises(1 + np.where(is_b, x**2, -x), 400)
    fit = bc.regress("y ~ bs(`bs(x)`, df=3) * site", frame, "VM", "ml", link="identity")
    assert "bs(bs(x), df=3)[1]:site[b]" in fit.params
    new = pd.DataFrame({"bs(x)": [0.5, 0.5], "site": ["a", "b"]})
    np.testing.assert_allclose(fit.predict(new)["expected"], [0.5, 1.25], atol=0.03)
