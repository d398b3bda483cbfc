"""Importance sampling and NUTS, against each other and against quadrature."""

from functools import partial
from unittest import mock

import numpy as np
import pytest
from scipy import special, stats

import bayescirc as bc
from bayescirc.core import compat
from bayescirc.inference import nuts, posterior
from bayescirc.inference.optimiser import Optimiser
from bayescirc.inference.proposal import Proposal
from bayescirc.inference.transform import CircleTransform
from tests.inference.kinds import KINDS
from tests.records import wandering
from tests.support import warns_of


def is_by_nuts(fit):
    return fit.idata.posterior.attrs["sampler"] != "importance"


def assert_same_posterior(first, second):
    assert not warns_of(first, "Sampling") and not warns_of(second, "Sampling")
    assert first.log_evidence == pytest.approx(second.log_evidence, abs=0.12)
    for name, sd in first.summary()["sd"].dropna().items():
        assert first.params[name] == pytest.approx(second.params[name], abs=0.15 * sd)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["cuVM", "VM"])
def test_a_setting_of_nuts_asks_for_it_and_gives_the_same_posterior(wind, model):
    usual = bc.fit(wind, model, seed=1)
    chains, again = (bc.fit(wind, model, seed=1, target_accept=0.95) for _ in range(2))
    assert is_by_nuts(chains) and not is_by_nuts(usual)
    assert chains.params == again.params
    assert_same_posterior(usual, chains)


@pytest.mark.slow
def test_nuts_passes_through_the_hidden_chain():
    vane = wandering(200, 8, steps=(2, 2, 9))
    # A seed's chains differ by processor, and short ones fail R-hat now and then.
    chains = bc.fit_series(vane, unit="degrees", seed=1, tune=1000, draws=4000)
    assert is_by_nuts(chains)
    assert_same_posterior(bc.fit_series(vane, unit="degrees", seed=1), chains)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["VM", "uVM", "cVM", "cuVM"])
def test_the_compiled_density_with_parts_switched_off_is_the_smaller_models(wind, name):
    model = bc.fit(wind, name, "ml").view().estimates[0].model
    optimum = Optimiser().optima(model, "mass")[0]
    (density, to_x), transform = (
        nuts.whitened(optimum),
        CircleTransform.around(model.space, optimum.x),
    )
    for z in np.random.default_rng(0).normal(size=(3, model.space.size)):
        x, moves = to_x(z), 1e-5 * np.eye(len(z))
        expected = optimum.density(x[None]).item() + transform.log_jacobian(transform.to_y(x))
        assert density(z)[0] == pytest.approx(expected, abs=1e-7)
        slopes = [(density(z + move)[0] - density(z - move)[0]) / 2e-5 for move in moves]
        np.testing.assert_allclose(density(z)[1], slopes, atol=1e-5)


@pytest.mark.slow
def test_nuts_takes_over_where_the_weights_fail_their_check(wind, monkeypatch):
    monkeypatch.setattr(compat, "pareto_k", lambda logs: 0.9)
    assert is_by_nuts(bc.fit(wind, "uVM", seed=1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["wind", "named modes", "modes", "regression", "series", "sphere"])
def test_pymcs_own_sampler_agrees_with_the_default(wind, kind):
    fit = KINDS.get(kind, partial(bc.fit, wind, "cuVM", seed=0))
    usual, by_pymc = fit(), fit(sampler="pymc", chains=2, draws=1500, tune=700, target_accept=0.95)
    assert by_pymc.idata.posterior.attrs["sampler"] == "pymc" and "NUTS (pymc)" in repr(by_pymc)
    first, second = usual.summary(), by_pymc.summary()
    # A median's Monte Carlo error is 1.25 times a mean's.
    error = 1.25 * first["sd"] * np.sqrt(1 / first["ess_bulk"] + 1 / second["ess_bulk"])
    gaps = (first["estimate"] - second["estimate"] + 180) % 360 - 180
    assert (gaps.abs() < 4 * error).all()
    error = np.hypot(usual.log_evidence_error, by_pymc.log_evidence_error)
    assert by_pymc.log_evidence == pytest.approx(usual.log_evidence, abs=4 * error + 0.05)


@pytest.mark.slow
def test_importance_draws_show_their_own_check_and_none_of_nuts(wind, tmp_path):
    fit = bc.fit(wind, "uVM", seed=0)
    attrs, statistics = fit.idata.posterior.attrs, fit.idata.sample_stats
    assert attrs["sampler"] == "importance" and attrs["model_probability"] == 1
    assert not statistics["diverging"].any()
    for name in ("energy", "tree_depth", "n_steps", "step_size", "acceptance_rate"):
        assert statistics[name].isnull().all()
    fit.report(tmp_path / "page.html")
    for text in (repr(fit), (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert f"importance sampling, Pareto k {attrs['pareto_k']:.2f}" in text
        assert "diverged" not in text
    chains = [set(chain) for chain in fit.idata.posterior["kappa"].values]
    assert len(set.union(*chains)) == sum(map(len, chains))


def test_a_spoiled_proposal_fails_the_checks(wind, monkeypatch):
    """It is too narrow, off the peak, and never learns."""

    def spoiled(self, share, reach):
        return Proposal(self.space, np.ones(1), self.means[:1] + 0.3, 0.3 * self.roots[:1])

    monkeypatch.setattr(Proposal, "guarded", spoiled)
    monkeypatch.setattr(Proposal, "refitted", lambda self, *_: self)
    monkeypatch.setattr(Proposal, "mixed_with", lambda self, *_: self)
    fit = bc.fit(wind, "uVM", seed=0, sampler="importance", draws=200)
    (warning,) = (text for text in fit.warnings if "Sampling" in text)
    assert "Pareto k" in warning and "R-hat" in warning and "effective sample" in warning
    assert fit.idata.posterior.attrs["pareto_k"] > 0.7


@pytest.mark.parametrize("draws", [100, 4000])
def test_the_threshold_of_pareto_k_is_arvizs(wind, draws):
    fit = bc.fit(wind[:20], "VM", seed=0, chains=2, draws=draws // 2)
    assert compat.most_pareto_k(draws) == pytest.approx(compat.pointwise_loo(fit.idata)[2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampler": "smc"}, "auto, importance, nutpie, pymc"),
        ({"sampler": "pymc", "method": "ml"}, "draws no samples"),
        ({"sampler": "importance", "tune": 100}, "settings of NUTS"),
    ],
)
def test_a_sampler_that_cannot_apply_is_refused(wind, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.fit(wind, **options)


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_pareto_k_is_the_shape_of_the_upper_tail(shape):
    weights = stats.genpareto.rvs(shape, size=100_000, random_state=0)
    assert compat.pareto_k(np.log(weights)) == pytest.approx(shape, abs=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_long_low_shelf_far_from_the_summit_is_found(seed):
    """Where the arctangent levels off, steep slopes all fit about equally well."""
    x = np.append(1.0, np.linspace(40, 100, 24))
    y = np.random.default_rng(4).vonmises(2 + 2 * np.arctan(-0.006 * x), 4)
    slope, log_kappa = np.linspace(-5, 5, 1001), np.linspace(-2, 5, 141)[:, None]
    turned = np.exp(1j * (y - 2 * np.arctan(slope[:, None] * x / np.sqrt(np.mean(x**2)))))
    kappa = np.exp(log_kappa)
    pull = kappa * np.abs(turned.sum(axis=1))  # the direction integrates out to a Bessel function
    logs = np.log(special.i0e(pull)) + pull - 25 * (np.log(2 * np.pi * special.i0e(kappa)) + kappa)
    logs += stats.norm.logpdf(slope) + stats.norm.logpdf(log_kappa, 2.5, 2.5) + np.log(0.01 * 0.05)
    on_shelf = special.softmax(logs).sum(axis=0)[slope < -1].sum()
    fit = bc.regress("y ~ x", {"x": x, "y": y}, "VM", seed=seed)
    draws = fit.idata.posterior["x"].values * np.sqrt(np.mean(x**2))
    assert on_shelf > 0.05 and (draws < -1).mean() == pytest.approx(on_shelf, abs=0.03)
    assert fit.log_evidence == pytest.approx(special.logsumexp(logs), abs=0.05)


@pytest.mark.slow
def test_a_very_long_record_without_spikes_needs_no_nuts():
    rng = np.random.default_rng(1)
    steps = rng.choice([2.0, 12.0], 1000).repeat(26) * rng.normal(size=26_000)
    with mock.patch.object(posterior, "run_chains", side_effect=AssertionError):
        fit = bc.fit_series(steps.cumsum() % 360, unit="degrees", seed=0)
    assert not warns_of(fit, "Sampling")
    assert fit.params["step_variable"] == pytest.approx(12, rel=0.03)
