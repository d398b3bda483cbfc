"""A formula for the gross share, fixed directions, dropped intercepts and random slopes."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayescirc as bc
from bayescirc.cli import main
from tests.inference.densities import assert_sampled_density_is_public
from tests.support import outside_file, scipy_loglik, turn, warns_of

pytestmark = pytest.mark.filterwarnings("ignore::bayescirc.FitWarning")
CELLS = "0 + C(load)"


@pytest.fixture(scope="module")
def recall():
    rng, load = np.random.default_rng(0), np.tile([1, 2, 4], 200)
    kappa = 24 / load * (rng.random(600) > 0.12 * load)
    return pd.DataFrame({"load": load, "id": np.arange(600) // 60, "error": rng.vonmises(0, kappa)})


def fitted(frame, model="uVM", method="ml", terms="1", **options):
    return bc.regress(f"error ~ {terms}", frame, model, method, seed=0, **{"mu": 0} | options)


@pytest.mark.parametrize("formula", [CELLS, "C(load)"])
def test_a_share_and_a_kappa_for_each_level_are_those_of_each_alone(recall, formula):
    fit = fitted(recall, kappa=formula, delta_u=formula)
    alone = [bc.fit(own["error"], "uVM", "ml", mu=0) for _, own in recall.groupby("load")]
    assert fit.loglik == pytest.approx(sum(each.loglik for each in alone), abs=1e-5)
    found = fit.predict({"load": [1, 2, 4]})
    for name in ("kappa", "delta_u"):
        np.testing.assert_allclose(found[name], [each.params[name] for each in alone], rtol=1e-3)
    assert (found["expected"] == 0).all()
    row = fit.contrasts("load").query("quantity == 'delta_u'").iloc[1]
    error = np.hypot(*(alone[i].summary()["se"]["delta_u"] for i in (0, 2)))
    assert row["estimate"] == pytest.approx(found["delta_u"][2] - found["delta_u"][0])
    assert row["upper"] - row["lower"] == pytest.approx(3.92 * error, rel=0.1)


def test_slopes_without_an_intercept_reach_scipys_maximum(recall):
    fit = fitted(recall, kappa="0 + I(1 / load)", delta_u="load")
    x, load = recall["error"].to_numpy(), recall["load"].to_numpy()

    def loss(b):
        return -scipy_loglik(x, 0, np.exp(b[0] / load), special.expit(b[1] + b[2] * load))

    best = optimize.minimize(loss, [3, -2, 0])
    np.testing.assert_allclose([*fit.params.values()], best.x, atol=1e-3)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)


def test_the_mild_share_is_of_the_rows_that_are_not_gross(recall, tmp_path):
    fit = fitted(recall, "auto", delta_u=CELLS).fits["cuVM"]
    p, gross = fit.params, fit.predict()["delta_u"].to_numpy()
    law = p["kappa"], gross, p["mild_share"] * (1 - gross), p["eta"]
    assert fit.loglik == pytest.approx(scipy_loglik(recall["error"].to_numpy(), 0, *law))
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bc.load(tmp_path / "fit.nc").classify(), fit.classify())


def test_a_known_mu_is_the_first_levels(recall):
    frame = recall.assign(error=turn(recall["error"] + 2 + 0.5 * (recall["load"] == 2)))
    fit = fitted(frame, terms="C(load)", mu=2)
    found = fit.predict({"load": [1, 2, 4]})["expected"]
    assert found[0] == pytest.approx(2) and "mu" not in fit.params
    np.testing.assert_allclose(found, [2, 2.5, 2], atol=0.08)


@pytest.mark.slow
def test_the_sampled_density_is_the_public_one(recall):
    assert_sampled_density_is_public(fitted(recall[::11], "cuVM", "map", delta_u=CELLS))


@pytest.mark.slow
def test_double_bars_mean_the_same_and_every_effect_is_in_the_pymc_model(recall):
    one, two = (fitted(recall, delta_u=f"load + (1 + load {bar} id)") for bar in ("|", "||"))
    assert one.params == two.params and "logit_delta_u: sd(load|id)" in one.params
    assert one.pymc_model()["deviate"].shape.eval() == 20


def test_a_random_slope_has_the_likelihood_of_a_linear_mixed_model():
    rng, x = np.random.default_rng(3), np.tile(np.linspace(-20, 20, 8), 12)
    group = np.arange(96) // 8
    y = (0.002 + rng.normal(0, 0.003, 12)[group]) * x + rng.normal(0, 0.02, 96)
    frame = pd.DataFrame({"x": x, "id": group, "error": y})
    fit = fitted(frame, "WN", terms="x + (0 + x|id)", link="identity")

    def loss(b):
        covariance = np.exp(2 * b[1]) * np.outer(x[:8], x[:8]) + np.exp(-b[2]) * np.eye(8)
        return (
            -stats.multivariate_normal(b[0] / 100 * x[:8], covariance)
            .logpdf(y.reshape(12, 8))
            .sum()
        )

    best = optimize.minimize(loss, [0.2, -6, 8])
    assert fit.loglik == pytest.approx(-best.fun, abs=0.03)
    assert fit.params["sd(x|id)"] == pytest.approx(np.exp(best.x[1]), rel=0.02)
    widths = fit.predict({"x": [20, 20], "id": [0, "new"]}).eval("upper - lower")
    assert widths[1] == pytest.approx(3.92 * 20 * np.exp(best.x[1]), rel=0.2)
    assert widths[0] < 0.5 * widths[1]  # eight rows pin a known group's own slope


@pytest.mark.parametrize("formula", [CELLS, "C(load)"])
def test_a_condition_without_a_gross_trial(recall, formula):
    frame = recall.query("load > 1 or abs(error) < 0.4")
    fit = fitted(frame, kappa=CELLS, delta_u=formula)
    assert warns_of(fit, "no gross row where load is 1")
    assert "1 had no gross row" in fit.contrasts("load")["note"][2]
    others = fitted(frame.query("load > 1"), kappa=CELLS, delta_u=formula).contrasts("load")
    assert fit.contrasts("load")["lower"][8] == pytest.approx(others["lower"][2], abs=0.01)
    posterior = fitted(frame, method="posterior", kappa=CELLS, delta_u=formula)
    assert posterior.predict({"load": [1]})["delta_u"][0] < 0.03
    assert posterior.contrasts("load")["lower"][2] > 0.05


@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.slow
def test_a_level_with_one_row_is_named(recall, method):
    frame = pd.concat([recall[:90], recall[90:91].assign(load=9)])
    fit = fitted(frame, method=method, terms="C(load)", mu=None, kappa="C(load)", draws=100)
    assert warns_of(fit, "load = 9: only one row") and "load = 1" in str(fit)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"delta_u": "C(load) * odd"}, r"No row has C\(load\) = 1 and odd = True"),
        ({"delta_u": "load", "model": "VM"}, "needs a model with gross"),
        ({"delta_u": "0"}, "needs an intercept or a term"),
        ({"terms": CELLS}, "mu fixes the intercept"),
        ({"terms": "(offset(load)|id)"}, "offset cannot vary"),
        ({"mu": "north"}, "mu must be an angle"),
    ],
)
def test_what_cannot_be_fitted_is_named(recall, options, words):
    with pytest.raises(bc.InputError, match=words):
        fitted(recall.assign(odd=(recall["id"] % 2 == 1) & (recall["load"] > 1)), **options)


def test_a_new_level_is_named(recall):
    with pytest.raises(bc.InputError, match=r"has not seen C\(load\) = 8"):
        fitted(recall, delta_u=CELLS).predict({"load": [8]})


def test_the_command_line_and_groups_take_the_formula(recall, tmp_path, capsys):
    recall.to_csv(tmp_path / "in.csv", index=False)
    words = "--column error --unit radians --mu 0 --method ml --model uVM --gross-on C(load)"
    assert main(["label", str(tmp_path / "in.csv"), *words.split()]) == 0
    assert "load = 1, load = 4 shows a higher gross share" in capsys.readouterr().out
    options = {"model": "uVM", "method": "ml", "mu": 0, "kappa": None, "delta_u": "load"}
    groups = bc.fit_groups(recall, "error", recall["id"] < 5, **options)
    assert groups[True].params == fitted(recall[:300], delta_u="load").params


def test_zhang_and_lucks_shares():
    frame = pd.read_csv(outside_file("field/vwm_zhang_luck2008.csv"))
    frame = frame.rename(columns={"response_error": "error", "setsize": "load"})
    shares = fitted(frame, kappa=CELLS, delta_u=CELLS).predict({"load": [1, 2, 3, 6]})["delta_u"]
    # These are means over subjects, from which one fit of all subjects differs a little.
    np.testing.assert_allclose(1 - shares, [0.993, 0.946, 0.836, 0.373], atol=0.015)


@pytest.mark.slow
def test_bmms_model_of_bays_data():
    frame = pd.read_csv(outside_file("field/vwm_bays2009.csv")).rename(columns={"set_size": "load"})
    frame["error"], each = turn(frame["response"] - frame["target"]), f"{CELLS} + ({CELLS}|id)"
    fit = fitted(frame, method="posterior", kappa=each, delta_u=each, draws=300, tune=200, chains=2)
    published = [2.889, 2.404, 2.077, 1.943, -4.534, -2.555, -1.079, -0.318]
    np.testing.assert_allclose(fit.summary()["estimate"][:8], published, atol=0.25)
    assert fit.summary()["r_hat"][:8].max() < 1.03
