"""Priors by name: against quadrature, in the summary, in conflict, and as a cause of labels."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayescirc as bc
from bayescirc.inference.conflicts import TAIL
from tests.inference.kinds import KINDS
from tests.support import contaminated

P = bc.Prior
DEGREES = np.array([352.0, 8, 15, 341, 3, 27, 11, 190])
X = np.linspace(-1, 1, len(DEGREES))


def log_von_mises(degrees, kappa):
    return kappa * (np.cos(np.radians(degrees)) - 1) - np.log(2 * np.pi * special.i0e(kappa))


def assert_matches(fit, name, grid, log_joint):
    """`log_joint` is the density on `grid`, once all else is integrated out."""
    density = np.exp(log_joint)
    evidence = np.trapezoid(density, grid)
    mean = np.trapezoid(density * grid, grid) / evidence
    sd = np.sqrt(np.trapezoid(density * (grid - mean) ** 2, grid) / evidence)
    draws = fit.idata.posterior[name].values
    assert (draws.mean() - mean + 180) % 360 - 180 == pytest.approx(0, abs=0.08 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.08)
    assert fit.log_evidence == pytest.approx(np.log(evidence), abs=0.06)


def over_kappa(log_likelihood):
    """Integrate the default prior of kappa out. The argument maps kappa to a grid's values."""
    logs = np.linspace(-12, 8, 400)
    each = [log_likelihood(np.exp(log)) + stats.norm.logpdf(log, 2.5, 2.5) for log in logs]
    return special.logsumexp(each, axis=0) + np.log(logs[1] - logs[0])


OPTIONS = {"unit": "degrees", "resolution": 0, "seed": 0}


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (P("LogNormal", mu=1, sigma=0.5), stats.lognorm(0.5, scale=np.e)),
        (P("HalfNormal", sigma=2), stats.halfnorm(scale=2)),
        (P("Gamma", alpha=3, beta=0.5), stats.gamma(3, scale=2)),
        (P("Exponential", lam=2), stats.expon(scale=0.5)),
    ],
    ids=lambda each: repr(each) if isinstance(each, bc.Prior) else "",
)
def test_a_positive_prior_matches_quadrature(prior, law):
    fit = bc.fit(DEGREES, "VM", mu=0, priors={"kappa": prior}, **OPTIONS)
    kappa = np.linspace(1e-6, 30, 4000)
    logs = log_von_mises(DEGREES[:, None], kappa).sum(axis=0) + law.logpdf(kappa)
    assert_matches(fit, "kappa", kappa, logs)


def test_a_beta_prior_matches_quadrature():
    fit = bc.fit(DEGREES, "uVM", mu=0, priors={"delta_u": P("Beta", alpha=5, beta=5)}, **OPTIONS)
    share = np.linspace(1e-6, 1 - 1e-6, 1000)

    def log_likelihood(kappa):
        regular = np.exp(log_von_mises(DEGREES[:, None], kappa))
        return np.log((1 - share) * regular + share / (2 * np.pi)).sum(axis=0)

    assert_matches(
        fit, "delta_u", share, over_kappa(log_likelihood) + stats.beta.logpdf(share, 5, 5)
    )


def test_a_von_mises_prior_is_in_the_datas_unit_and_matches_quadrature():
    fit = bc.fit(DEGREES, "VM", priors={"mu": P("VonMises", mu=330, kappa=9)}, **OPTIONS)
    mu = np.linspace(-180, 180, 1000)
    logs = over_kappa(lambda kappa: log_von_mises(DEGREES[:, None] - mu, kappa).sum(axis=0))
    assert_matches(fit, "mu", mu, logs + log_von_mises(mu - 330, 9) + np.log(np.pi / 180))


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (P("Normal", mu=10, sigma=8), stats.norm(10, 8)),
        (P("StudentT", nu=7, mu=-5, sigma=6), stats.t(7, -5, 6)),
    ],
    ids=lambda each: repr(each) if isinstance(each, bc.Prior) else "",
)
def test_a_prior_on_a_slope_matches_quadrature(prior, law):
    frame = {"y": DEGREES, "x": X}
    fit = bc.regress("y ~ x", frame, "VM", mu=0, link="identity", priors={"x": prior}, **OPTIONS)
    slope = np.linspace(-90, 90, 1500)
    residuals = DEGREES[:, None] - X[:, None] * slope
    logs = over_kappa(lambda kappa: log_von_mises(residuals, kappa).sum(axis=0))
    assert_matches(fit, "x", slope, logs + law.logpdf(slope))


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"kapa": P("Gamma", alpha=2, beta=1)}, "names are: mu, kappa, log_kappa, delta_u"),
        ({"eta": P("Gamma", alpha=2, beta=1)}, "No prior can be set on 'eta'"),
        ({"kappa": P("Normal")}, "LogNormal, HalfNormal, Gamma, Exponential"),
        ({"mu": P("Normal")}, "Choose from VonMises"),
        ({"delta_u": P("HalfNormal")}, "Choose from Beta"),
        ({"kappa": P("HalfNormal"), "log_kappa": P("Normal")}, "one quantity"),
        ({"kappa": (2, 1)}, "name with a bc.Prior"),
    ],
)
def test_a_prior_that_cannot_apply_is_refused_with_those_that_can(priors, message):
    with pytest.raises(bc.InputError, match=message):
        bc.fit(DEGREES, "uVM", priors=priors, **OPTIONS)


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        ("Cauchy", {}, "Choose from Normal"),
        ("Normal", {"sd": 1}, "takes mu, sigma"),
        ("Gamma", {"alpha": 1}, "takes alpha, beta"),
        ("Normal", {"sigma": 0}, "above 0"),
        ("Beta", {"mu": 0.5, "sigma": 2}, "No Beta"),
    ],
)
def test_a_family_takes_pymcs_parameters(family, parameters, message):
    with pytest.raises(bc.InputError, match=message):
        P(family, **parameters)


def steep():
    rng = np.random.default_rng(3)
    x = rng.normal(size=40)
    return pd.DataFrame({"x": x, "y": rng.vonmises(2 * np.arctan(10 * x), 20)})


def conflicts(fit):
    return [text for text in fit.warnings if "conflicts with the data" in text]


@pytest.mark.parametrize("method", ["posterior", "map"])
def test_a_prior_that_the_data_contradict_gets_a_warning(method):
    def fit(**priors):
        return bc.regress("y ~ x", steep(), "VM", method, priors=priors, seed=0)

    for doubtful in (fit(), fit(x=P("Normal", sigma=0.01))):
        (warning,) = conflicts(doubtful)
        assert warning.startswith("The prior on x, Normal") and doubtful.params["x"] < 8
    wide = fit(x=P("Normal", sigma=10))
    assert not conflicts(wide) and wide.params["x"] == pytest.approx(10, abs=1.5)


def test_precise_data_overrule_a_default_prior_unharmed():
    assert not conflicts(bc.fit(np.random.default_rng(0).vonmises(1, 1e7, 200), "VM", seed=0))


@pytest.mark.parametrize(("deviates", "is_warned"), [(2.8, False), (3.5, True)])
def test_the_tail_of_a_prior_starts_near_three_deviations(deviates, is_warned):
    angles = np.random.default_rng(0).vonmises(1, 20, 3000)
    log_kappa = np.log(bc.fit(angles, "VM", "ml").params["kappa"])
    fit = bc.fit(angles, "VM", priors=bc.Priors(log_kappa=(log_kappa + deviates, 1)), seed=0)
    assert 2 * stats.norm.sf(3.5) < TAIL < 2 * stats.norm.sf(2.8)
    assert bool(conflicts(fit)) == is_warned


def test_the_summary_says_which_priors_are_set_fixed_or_scaled(tmp_path):
    frame = steep().assign(x=lambda table: 4 * table["x"])
    priors = {"log_kappa": P("Normal", mu=3, sigma=1)}
    bc.regress("y ~ x", frame, "uVM", "map", priors=priors).save(tmp_path / "fit.nc")
    table = bc.load(tmp_path / "fit.nc").prior_summary()
    assert table["source"].to_dict() == {
        "mu": "fixed",
        "x": "scaled",
        "log_kappa": "set",
        "delta_u": "fixed",
    }
    assert table.loc["log_kappa", "prior"] == "Normal(mu=3, sigma=1)"
    assert table.loc["x", "prior"] == repr(P("Normal", sigma=(frame["x"] ** 2).mean() ** -0.5))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sample", "regression", "series"])
def test_the_summarys_own_priors_give_the_same_posterior(kind):
    fit, given = KINDS[kind](), {}
    for name, text in fit.prior_summary()["prior"].items():
        family, _, rest = text.partition("(")
        if family in ("Normal", "LogNormal", "Beta") and rest.endswith(")") and name != "log_kappa":
            pairs = (pair.split("=") for pair in rest[:-1].split(", "))
            given[name] = P(family, **{key: float(value) for key, value in pairs})
    again = KINDS[kind](priors=given)
    assert len(given) > 2
    assert again.log_evidence == pytest.approx(fit.log_evidence, abs=0.15)


@pytest.mark.slow
def test_the_labels_of_the_wind_data_depend_on_the_prior(wind, posterior, tmp_path):
    others = [bc.Priors(delta_u=(1, 49)), {"mild_share": P("Beta", alpha=1, beta=19)}]
    table = posterior.sensitivity(others)
    refitted = [bc.fit(wind, "cuVM", priors=priors, seed=5).classify() for priors in others]
    assert [(each["label"] == "gross").sum() for each in refitted] == pytest.approx([0, 88], abs=4)
    own = posterior.classify()
    p_anomaly = np.array([each["p_anomaly"] for each in (own, *refitted)])
    np.testing.assert_allclose(table["p_anomaly_min"], p_anomaly.min(axis=0), atol=0.04)
    np.testing.assert_allclose(table["p_anomaly_max"], p_anomaly.max(axis=0), atol=0.04)
    assert table["changes"][own["label"] == "gross"].all()
    posterior.report(tmp_path / "page.html")
    count = posterior.sensitivity()["changes"].sum()
    assert f"{count} labels depend on the prior" in (tmp_path / "page.html").read_text(
        encoding="utf-8"
    )


def test_reweighting_agrees_with_a_new_fit(monkeypatch):
    angles, other = np.append(contaminated(80, 2), np.nan), bc.Priors(delta_u=(3, 40))
    fit = bc.fit(angles, ["VM", "uVM"], seed=0)
    p_anomaly = [
        f.classify()["p_anomaly"]
        for f in (fit, bc.fit(angles, ["VM", "uVM"], priors=other, seed=1))
    ]
    monkeypatch.setattr("bayescirc.results.sensitivity.estimate", None)
    table = fit.sensitivity([other])
    np.testing.assert_allclose(table["p_anomaly_min"], np.min(p_anomaly, axis=0), atol=0.015)
    assert np.nanmax(table["p_anomaly_max"] - table["p_anomaly_min"]) > 0.03
    assert not table["changes"].iloc[-1]


def test_ml_has_no_sensitivity_to_priors(ml):
    with pytest.raises(bc.InputError, match="uses no priors"):
        ml.sensitivity()
