import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayescirc as bc
from tests.inference.densities import assert_sampled_density_is_public
from tests.support import (
    MODELS,
    PROBABILITIES,
    contaminated,
    scipy_joint,
    scipy_loglik,
    turn,
    warns_of,
)


@pytest.mark.parametrize("target", [None, 0.0, np.pi])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_default_settings_converge_wherever_the_mean_is(published, model, target):
    x = published[1]
    if target is not None:
        x = (x - bc.fit(x, model, "ml").params["mu"] + target) % (2 * np.pi)
    fit = bc.fit(x, model, seed=0, progressbar=False)
    summary = fit.summary()
    assert summary["r_hat"].max() <= 1.01
    assert summary["ess_bulk"].min() >= 400
    assert fit.idata.sample_stats["diverging"].mean() <= 0.001
    assert summary.loc["mu", "sd"] < 0.1
    assert az.summary(fit.idata, var_names=["mu"], round_to=5)["sd"].astype(float).item() < 0.1
    assert target is None or abs(turn(fit.params["mu"] - target)) < 0.05


@pytest.mark.parametrize("model", ["VM", "uVM"])
@pytest.mark.parametrize("name", ["wind", "sea_stars"])
@pytest.mark.slow
def test_posterior_and_evidence_match_quadrature(name, model):
    data = bc.datasets.load(name)
    x, fit = data.radians, bc.fit(data.radians, model, resolution=0, seed=2, draws=3000)
    reach = 0.4 if name == "wind" else 2.0
    mu = np.angle(np.exp(1j * x).mean()) + np.linspace(-reach, reach, 81)[:, None, None]
    log_kappa = np.linspace(-2, 6, 121)[:, None]
    delta = (np.arange(50) + 0.5) / 50 if model == "uVM" else np.zeros(1)
    log_joint = sum(
        np.log(
            (1 - delta) * stats.vonmises.pdf(a - mu, np.exp(log_kappa))
            + delta / (2 * np.pi)
            + 1e-300
        )
        for a in x
    )
    log_joint += stats.norm.logpdf(log_kappa, 2.5, 2.5) + np.log(reach / 40 * 8 / 120 / (2 * np.pi))
    if model == "uVM":
        log_joint += stats.beta.logpdf(delta, 1, 4) - np.log(50)
    evidence = special.logsumexp(log_joint)
    assert fit.log_evidence == pytest.approx(evidence, abs=0.05)
    assert 0 < fit.log_evidence_error < 0.02

    weights, draws = np.exp(log_joint - evidence), fit.idata.posterior
    pairs = [(mu, turn(draws["mu"].values)), (log_kappa, np.log(draws["kappa"].values))]
    for grid, values in pairs + ([(delta, draws["delta_u"].values)] if model == "uVM" else []):
        mean = (weights * grid).sum()
        sd = np.sqrt((weights * (grid - mean) ** 2).sum())
        assert values.mean() == pytest.approx(mean, abs=0.06 * sd)
        assert values.std() == pytest.approx(sd, rel=0.06)


@pytest.mark.slow
def test_the_full_evidence_matches_sampling_from_the_prior(wind, posterior):
    """Only mu comes from a narrower law, so this owes nothing to the posterior draws."""
    rng, size, logs = np.random.default_rng(0), (4000, 1), []
    for _ in range(15):
        mu, delta_u = rng.normal(0.12, 0.05, size), rng.beta(1, 4, size)
        delta_c, eta = (1 - delta_u) * rng.beta(1, 2.5, size), 1 + rng.lognormal(2.3, 1, size)
        loglik = scipy_loglik(wind, mu, rng.lognormal(2.5, 2.5, size), delta_u, delta_c, eta)
        logs.append(loglik - np.log(2 * np.pi) - stats.norm.logpdf(mu[:, 0], 0.12, 0.05))
    assert posterior.log_evidence == pytest.approx(
        special.logsumexp(logs) - np.log(np.size(logs)), abs=0.2
    )


@pytest.mark.parametrize(
    ("model", "step", "mu"),
    [("cuVM", 0, None), ("cuWN", 0.1, None), ("uVM", 0.1, None), ("cWN", 0, 1.1), ("VM", 0, None)],
)
@pytest.mark.slow
def test_the_sampled_density_is_that_of_the_public_distributions(model, step, mu):
    x = contaminated(60, 0)
    x = np.round(x / step) * step if step else x
    priors = bc.Priors(
        log_kappa=(3, 1), delta_u=(2, 5), mild_share=(1.5, 3), log_eta_minus_one=(2, 0.5)
    )
    fit = bc.fit(x, model, "map", resolution=step, mu=mu, priors=priors)
    assert_sampled_density_is_public(fit)


@pytest.mark.parametrize("resolution", [0, 0.01])
def test_the_built_model_gives_predictive_draws(wind, resolution):
    with bc.build_model(wind, "cuWN", resolution=resolution):
        prior = pm.sample_prior_predictive(
            5, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"}
        )
    assert prior.prior_predictive["angle"].shape == (1, 5, 310)
    assert {"mu", "kappa", "delta_u", "delta_c", "eta"} <= set(prior.prior)


@pytest.mark.slow
def test_the_seed_fixes_the_draws(wind, posterior):
    again, other = (bc.fit(wind, "cuVM", seed=seed).idata.posterior["kappa"] for seed in (1, 2))
    assert again.equals(posterior.idata.posterior["kappa"])
    assert not again.equals(other)


def test_idata_holds_the_pointwise_log_likelihood(wind, posterior):
    draw = {name: float(posterior.idata.posterior[name][2, 7]) for name in posterior.params}
    expected = np.log(scipy_joint(wind, **draw).sum(axis=0))
    np.testing.assert_allclose(posterior.idata.log_likelihood["angle"][2, 7], expected, rtol=1e-9)


def test_predictive_draws_resemble_the_data_only_after_fitting(wind, average):
    after, before = average.posterior_predictive(300, seed=0), average.prior_predictive(300, seed=0)
    assert after.shape == before.shape == (300, 310)
    assert np.cos(after).mean() == pytest.approx(np.cos(wind).mean(), abs=0.03)
    assert abs(np.exp(1j * before).mean()) < 0.1


@pytest.mark.slow
def test_a_poor_run_gives_one_warning_with_a_remedy(wind):
    with pytest.warns(bc.FitWarning, match="effective sample size.*draws=2000") as caught:
        bc.fit(wind, draws=30, tune=30, seed=0)
    assert sum("effective sample size" in str(warning.message) for warning in caught) == 1


def test_priors_and_a_fixed_mean_are_used(wind):
    fit = bc.fit(wind, "uVM", mu=0.2, priors=bc.Priors(delta_u=(5000, 5000)), seed=0)
    assert fit.params["delta_u"] == pytest.approx(0.5, abs=0.01)
    assert fit.params["mu"] == pytest.approx(0.2)
    assert list(fit.idata.posterior.data_vars) == ["kappa", "delta_u", "log_kappa"]


def test_a_posterior_turns_with_its_data(wind, average):
    moved = bc.fit(np.degrees(np.pi - wind) % 360, unit="degrees", seed=5)
    assert moved.params["mu"] == pytest.approx(180 - np.degrees(average.params["mu"]), abs=0.4)
    np.testing.assert_allclose(
        moved.classify()[PROBABILITIES], average.classify()[PROBABILITIES], atol=0.04
    )


@pytest.mark.slow
def test_model_weights_are_stable_between_seeds(wind, average):
    weights = np.array([average.weights, *(bc.fit(wind, seed=seed).weights for seed in (2, 3, 4))])
    assert np.ptp(weights, axis=0).max() < 0.05
    assert all("fits poorly" in warning for warning in average.warnings)  # the wind is skewed


def test_an_average_mixes_its_models(average):
    parts = [
        w * average.fits[name].classify()[PROBABILITIES] for name, w in average.weights.items()
    ]
    np.testing.assert_allclose(average.classify()[PROBABILITIES], sum(parts), atol=0.015)
    assert average.p_any["gross"] == pytest.approx(average.weights[["uVM", "cuVM"]].sum(), abs=0.02)
    assert average.summary().loc["delta_u", "lower"] == 0


def test_compare_gives_arviz_loo_and_pareto_warnings():
    x = np.r_[np.round(np.random.default_rng(0).vonmises(1, 200, 40), 2), 3.5]
    table = bc.compare(x, ["VM", "uVM", "uWN"], seed=0)
    loo = az.loo(table.fits["uVM"].idata)
    assert table.loc["uVM", "elpd_loo"] == pytest.approx(
        loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo, abs=0.01
    )
    assert table["weight"].tolist() == pytest.approx([0, 0.5, 0.5], abs=0.05)
    assert warns_of(table, "unreliable for VM: Pareto k")


@pytest.mark.parametrize("low", [0, -180])
def test_predictions_lie_on_the_branch_and_the_grid_of_the_data(low):
    x = (np.degrees(contaminated(100, 0, mu=4)).round(-1) - low) % 360 + low
    fit = bc.fit(x, "uVM", unit="degrees", seed=0, draws=100)
    with bc.build_model(x, "uVM", unit="degrees") as built:
        fixed = pm.do(built, {"mu_offset": 0.0, "log_kappa": 3.5, "delta_u": 0.1})
        from_pymc = np.degrees(pm.draw(fixed["angle"], 20, random_seed=0, mode="FAST_COMPILE"))
    for predicted in (from_pymc, fit.idata.posterior_predictive["angle"].values):
        assert np.median(predicted) == pytest.approx(np.median(x), abs=10.1)
        assert low - 1e-6 <= predicted.min() and predicted.max() <= low + 360
        np.testing.assert_allclose(predicted, predicted.round(-1), atol=1e-6)


def test_arviz_draws_the_predictive_check(posterior):
    plot = az.plot_ppc_dist if hasattr(az, "plot_ppc_dist") else az.plot_ppc
    plot(
        posterior.idata,
        **{"num_samples" if plot.__name__.endswith("dist") else "num_pp_samples": 5},
    )
    assert len(plt.gcf().axes[0].lines) > 5


@pytest.mark.parametrize("n", [1000, 1500])
def test_large_clean_samples_converge_though_the_mild_component_hides(n):
    x = np.round(np.degrees(np.random.default_rng(n).vonmises(1, 10, n)) / 2) * 2
    assert not bc.fit(x, unit="degrees", seed=0).warnings
