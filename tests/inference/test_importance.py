"""The importance sampler on posteriors that are curved, cut off or slow to converge."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayescirc as bc
from bayescirc.core import compat
from bayescirc.inference import adaptive, posterior
from tests.support import outside_file, warns_of


@pytest.fixture(autouse=True)
def without_nuts():
    with mock.patch.object(posterior, "run_chains", side_effect=AssertionError):
        yield


def two_modes(angles, mu, kappa, weight):
    """The density of (draw, mode) parameters at angles that are shared, or (draw, angle)."""
    offsets = np.atleast_2d(angles)[:, None] - mu[..., None]
    kappa = kappa[..., None]
    each = np.exp(kappa * (np.cos(offsets) - 1)) / (2 * np.pi * special.i0e(kappa))
    return (weight[..., None] * each).sum(axis=1)


def has_valleys(mu, kappa, weight):
    low, high = np.sort(mu % (2 * np.pi)).T[..., None]
    dips = []
    for start, end in ((low, high), (high, low + 2 * np.pi)):
        density = two_modes(start + (end - start) * np.linspace(0, 1, 13), mu, kappa, weight)
        rims = (np.maximum.accumulate(density[:, ::way], 1)[:, ::way] for way in (1, -1))
        dips.append((density < 0.9 * np.minimum(*rims)).any(axis=1))
    return dips[0] & dips[1]


def from_the_prior(x, size):
    """Draws of two modes with valleys between them, and their log-likelihoods."""
    rng = np.random.default_rng(0)
    mu, kappa = rng.uniform(0, 2 * np.pi, (size, 2)), 0.5 + rng.lognormal(2.5, 2.5, (size, 2))
    first = rng.uniform(0.1, 0.9, size)
    weight = np.column_stack([first, 1 - first])
    kept = has_valleys(mu, kappa, weight)
    drawn = mu[kept], kappa[kept], weight[kept]
    with np.errstate(divide="ignore"):
        return *drawn, np.log(two_modes(x, *drawn)).sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("sample", [22, 28])
def test_every_place_of_a_doubtful_second_mode_is_found(sample):
    """It may sit on any of several chance clumps. In sample 28, most draws would have one peak."""
    x = np.random.default_rng(sample).vonmises(0, 2, 40)
    _, kappa, _, logliks = from_the_prior(x, 1_000_000)
    log_evidence = special.logsumexp(logliks, b=1 / len(kappa))  # to within about 0.08
    tighter = special.softmax(logliks) @ np.log(kappa).max(axis=1)
    fits = [bc.fit(x, "VM", modes="auto", seed=seed).fits["2-mode VM"] for seed in range(6)]
    found = [fit.log_evidence for fit in fits]
    assert np.ptp(found) < 0.12 and np.mean(found) == pytest.approx(log_evidence, abs=0.15)
    for fit in fits:
        drawn = fit.view().estimates[0].values
        assert has_valleys(drawn["mu"], drawn["kappa"], drawn["weight"]).mean() > 0.99
        assert np.log(drawn["kappa"]).max(axis=1).mean() == pytest.approx(tighter, abs=0.3)


@pytest.mark.slow
def test_the_error_of_the_evidence_counts_only_the_draws_with_separate_peaks():
    x = np.random.default_rng(1).vonmises(0, 6, 100)
    fits = [bc.fit(x, "VM", modes=2, seed=seed) for seed in range(10)]
    stated = np.sqrt(np.mean([fit.log_evidence_error**2 for fit in fits]))
    assert 0.5 < np.std([fit.log_evidence for fit in fits], ddof=1) / stated < 2


def test_a_failed_check_adds_to_the_draws_so_far(wind):
    real, calls = compat.convergence, []

    def fails_at_first(draws):
        calls.append(draws.shape)
        return (1.02, *real(draws)[1:]) if len(calls) == 1 else real(draws)

    with (
        mock.patch.object(compat, "convergence", fails_at_first),
        mock.patch.object(adaptive.Proposal, "around", wraps=adaptive.Proposal.around) as starts,
    ):
        fit = bc.fit(wind, "VM", seed=0)
    assert starts.call_count == 1 and calls[-1] == (4, 2000) and not warns_of(fit, "Sampling")


def test_too_few_draws_that_were_asked_for_get_a_warning_and_no_second_run(wind):
    fit = bc.fit(wind, "uVM", seed=0, draws=50)
    assert warns_of(fit, "effective sample size") and fit.idata.posterior.sizes["draw"] == 50


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_narrow_reference_under_a_large_mild_share_is_reached(seed):
    """These errors have a sharp peak, so the ridge to a mostly mild sample holds some mass."""
    maps = pd.read_csv(outside_file("classic/maps_warren2017.csv"))
    formula = "Error.rad ~ C(Maze) + C(Trial.type) + (1|Subject)"
    fit = bc.regress(formula, maps, "cVM", seed=seed)
    assert not warns_of(fit, "Sampling")
    # The share is that of a long run of NUTS.
    assert (fit.idata.posterior["delta_c"].values > 0.5).mean() == pytest.approx(0.27, abs=0.05)
