"""Pooled groups, whose directions may spread round the whole circle."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayescirc as bc
from bayescirc.inference.density import LogDensity
from bayescirc.inference.optimiser import Optimiser
from bayescirc.models.regression.effects import Recentred
from tests.support import scipy_joint, turn, warns_of


def animals(seed, groups=40, trials=5, sd=0.15, kappa=6, gross=0.0):
    rng = np.random.default_rng(seed)
    means, animal = rng.normal(0, sd, groups), np.repeat(np.arange(groups), trials)
    y = rng.vonmises(means[animal], kappa * (rng.random(len(animal)) >= gross))
    return pd.DataFrame({"animal": animal, "y": y}), means


def by_quadrature(data, mu, kappa, sd, delta_u=0, kappa_sd=0):
    """Sum each group's likelihood over a fine grid of its effect, windings and all."""
    deviates, (others, weights) = (
        np.linspace(-7, 7, 1401),
        special.roots_hermitenorm(15 if kappa_sd else 1),
    )
    y = data["y"].to_numpy().reshape(data["animal"].nunique(), -1, 1, 1)
    joint = scipy_joint(y, mu + sd * deviates, kappa * np.exp(kappa_sd * others[:, None]), delta_u)
    weights = weights[:, None] / weights.sum() * stats.norm.pdf(deviates) * 0.01
    return special.logsumexp(
        np.log(joint.sum(axis=0) + 1e-300).sum(axis=1), axis=(1, 2), b=weights
    ).sum()


@pytest.mark.parametrize(
    ("sd", "trials", "kappa", "gross"),
    [(0.3, 6, 6, 0), (2.1, 8, 30, 0), (1.0, 2, 1.5, 0), (1.0, 3, 20, 0.2), (0.15, 20, 10, 0.1)],
)
@pytest.mark.slow
def test_pooled_ml_is_the_maximum_of_the_likelihood_by_quadrature(sd, trials, kappa, gross):
    data = animals(0, 25, trials, sd, kappa, gross)[0]
    fit = bc.regress("y ~ 1 + (1|animal)", data, "uVM" if gross else "VM", "ml")
    found = np.array(
        [fit.params[n] for n in ("mu", "kappa", "sd(animal)", "delta_u") if n in fit.params]
    )
    assert fit.loglik == pytest.approx(by_quadrature(data, *found), abs=0.05)
    assert fit.aic == pytest.approx(2 * len(found) - 2 * fit.loglik)
    errors = np.diag(fit.summary()["se"].filter(regex="^(mu|kappa|sd|delta)"))
    assert len(errors) == len(found) == (4 if gross else 3)
    assert all(
        by_quadrature(data, *found + 0.5 * move) < fit.loglik for move in [*errors, *-errors]
    )


@pytest.mark.slow
def test_pools_on_both_direction_and_kappa_match_quadrature():
    data, means = animals(1, 15, 12, 0.5)
    kappas = 20 * np.random.default_rng(2).lognormal(0, 1, 15)
    data["y"] = np.random.default_rng(3).vonmises(means[data["animal"]], kappas[data["animal"]])
    fit = bc.regress("y ~ (1|animal)", data, "VM", "ml", kappa="(1|animal)")
    mu, kappa, sd, kappa_sd = (
        fit.params[n] for n in ("mu", "kappa", "sd(animal)", "log_kappa: sd(animal)")
    )
    assert fit.loglik == pytest.approx(by_quadrature(data, mu, kappa, sd, 0, kappa_sd), abs=0.1)


@pytest.mark.slow
def test_a_new_group_is_labelled_by_the_population_of_kappas():
    rng, animal = np.random.default_rng(4), np.repeat(np.arange(30), 30)
    y = rng.vonmises(1, 60 * rng.lognormal(0, 1, 30)[animal] * (rng.random(900) > 0.05))
    fit = bc.regress("y ~ 1", {"y": y, "animal": animal}, "uVM", "ml", kappa="(1|animal)")
    p, angles, z = fit.params, 1 + np.linspace(0, 1, 6), np.linspace(-6, 6, 241)[:, None]
    joint = scipy_joint(
        angles, p["mu"], p["kappa"] * np.exp(p["log_kappa: sd(animal)"] * z), p["delta_u"]
    )
    joint = (joint * stats.norm.pdf(z)).sum(axis=1)
    found = fit.classify({"y": angles, "animal": "new"})["p_gross"]
    np.testing.assert_allclose(found, joint[2] / joint.sum(axis=0), atol=0.02)


def test_pooling_shrinks_and_an_unseen_group_comes_from_the_population():
    data, means = animals(1)
    fit = bc.regress("y ~ (1|animal)", data, "VM", seed=1)
    table = fit.predict({"animal": [*range(40), 99]})
    separate = np.angle(np.exp(1j * data["y"]).groupby(data["animal"]).sum())
    assert not fit.warnings and "1|animal[39]" in fit.summary().index
    assert np.mean((table["expected"][:40] - means) ** 2) < 0.6 * np.mean((separate - means) ** 2)
    widths = table["upper"] - table["lower"]
    assert widths[40] > widths[:40].mean()
    assert table["expected"][40] == pytest.approx(turn(fit.params["mu"]), abs=0.01)
    with pytest.raises(bc.InputError, match=r"need the column 'animal'\. To predict for the pop"):
        fit.predict({"x": [1]})


@pytest.mark.parametrize(
    "formula", ["y ~ (1|animal)", pytest.param("y ~ (1|animal) + (1|day)", marks=pytest.mark.slow)]
)
def test_groups_that_point_everywhere_give_no_grand_mean(formula):
    data, means = animals(5, 20, 6, 50, 25)
    fit = bc.regress(formula, data.assign(day=np.arange(120) % 3), "VM", seed=1)
    _, _, lower, upper = fit.summary().loc["mu"].iloc[:4]
    assert (upper - lower) % (2 * np.pi) > 1.5 * np.pi
    assert warns_of(fit, "point all round the circle") and not warns_of(fit, "Sampling")
    own = fit.predict({"animal": range(20), "day": 0})
    assert np.abs(turn(own["expected"] - means)).max() < 0.3
    assert ((own["upper"] - own["lower"]) % (2 * np.pi)).max() < 0.45


@pytest.mark.parametrize("sd", [0.2, 2.0])
def test_recentred_effects_integrate_to_the_same_likelihood(sd):
    data = animals(6, 4, 5, sd, 10)[0]
    plain = bc.regress("y ~ (1|animal)", data, "VM", "map").view().estimates[0].model
    model = Recentred(plain, Optimiser().maximum)
    x, deviates = model.coordinates(next(model.starts(None))), model.space.slices["deviate"]
    proposal = stats.multivariate_t(np.zeros(4), df=6)
    points, values = x.repeat(20_000, axis=0), model.values(x)
    points[:, deviates] = z = proposal.rvs(20_000, random_state=0)
    logs = model.likelihood(points) + stats.norm.logpdf(z).sum(axis=1) - proposal.logpdf(z)
    exact = by_quadrature(
        data, values["turn"].item(), np.exp(values["kappa_intercept"].item()), values["sd"].item()
    )
    assert special.logsumexp(logs) - np.log(len(z)) == pytest.approx(exact, abs=0.02)
    density, moves = LogDensity(model, "mass"), 1e-5 * np.eye(x.size)
    slopes = (density(points[0] + moves) - density(points[0] - moves)) / 2e-5
    np.testing.assert_allclose(density.with_gradient(points[0])[1], slopes, atol=1e-4)


@pytest.mark.parametrize("is_rounded", [False, True])
@pytest.mark.slow
def test_stacked_trials_give_the_likelihood_of_the_rows(is_rounded):
    rng = np.random.default_rng(0)
    data = animals(1, 4, 70, gross=0.1)[0].sample(251, random_state=0)  # groups of uneven size
    data = data.assign(cue=rng.uniform(0, 6, 251), light=rng.choice(["dim", "full"], 251))
    step = np.radians(10) * is_rounded
    data["y"] = np.radians(np.degrees(data["y"] + data["cue"]).round(-1 if is_rounded else 9))
    options = {"kappa": "light", "unit": "radians", "resolution": step}
    fit = bc.regress("y ~ offset(cue) + (1|animal)", data, "uVM", "map", **options)
    model = Recentred(fit.view().estimates[0].model, Optimiser().maximum)
    is_real = model.fitted_data["stacked"]["is_real"]
    assert len(is_real) > 1
    assert is_real.sum() == 251 < is_real.size
    x = model.coordinates(next(model.starts(None))) + rng.normal(0, 0.1, (3, model.space.size))
    values = model.derive(model.space.layout.variables(x), model.fitted_data)
    found = model.likelihood(x) - values.pop("log_correction").sum(axis=-1)
    y = data["y"].to_numpy()[:, None] + step * np.linspace(-0.495, 0.495, 100)
    for total, mu, kappa, gross in zip(found, *model.predictors(values, model.rows), strict=True):
        joint = scipy_joint(y, mu[:, None], kappa[:, None], gross[0])
        assert total == pytest.approx(np.log(joint.sum(axis=0).mean(axis=1)).sum(), abs=1e-4)
