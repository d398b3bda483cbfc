"""Posteriors with several summits, and awkward samples of every kind."""

import numpy as np
import pytest
from scipy import special, stats

import bayescirc as bc

TIGHT = np.random.default_rng(0).normal(size=12)


def test_mirror_image_clusters_are_equally_likely_to_be_the_regular_one():
    fit = bc.fit(np.r_[60 + TIGHT[:8], 120 - TIGHT[:8]], unit="degrees", resolution=0, seed=1)
    labels = fit.classify()
    np.testing.assert_allclose(labels["p_anomaly"][:8], labels["p_anomaly"][8:], atol=0.08)
    assert labels["uncertain"].all()


def test_each_rival_has_the_weight_that_quadrature_gives():
    x = np.radians(np.r_[60 + TIGHT[:9], 150 + 0.8 * TIGHT[:9], 270 + TIGHT[:8]])
    fit, centres = bc.fit(x, "uVM", resolution=0, seed=1), np.radians([60, 150, 270])
    mu = (centres[:, None] + np.linspace(-0.1, 0.1, 201))[..., None, None]
    log_kappa, delta = np.linspace(3, 12, 91)[:, None], (np.arange(40) + 0.5) / 40
    log_joint = sum(
        np.log((1 - delta) * stats.vonmises.pdf(a - mu, np.exp(log_kappa)) + delta / (2 * np.pi))
        for a in x
    )
    log_joint += stats.norm.logpdf(log_kappa, 2.5, 2.5) + stats.beta.logpdf(delta, 1, 4)
    each = special.logsumexp(log_joint, axis=(1, 2, 3)) + np.log(0.001 * 0.1 / 40 / (2 * np.pi))
    assert fit.log_evidence == pytest.approx(special.logsumexp(each), abs=0.1)
    np.testing.assert_allclose(fit.classify(centres)["p_regular"], special.softmax(each), atol=0.03)


def awkward(seed):
    rng = np.random.default_rng(seed)
    n, centre = int(rng.choice([12, 30, 120])), rng.uniform(0, 360)
    spread = rng.normal(centre, rng.choice([2, 15, 50]), n)
    kinds = [
        np.r_[spread, np.full(rng.integers(4, 2 * n), rng.choice([0, round(centre)]))],
        rng.choice(rng.uniform(0, 360, 2).round(), n, p=[0.35, 0.65]),
        np.concatenate(
            [rng.normal(mu, 2, n // 3) for mu in rng.uniform(0, 360, rng.integers(2, 4))]
        ),
        spread[: rng.integers(3, 6)],
        np.r_[spread, centre + 100] // (step := rng.choice([22.5, 45, 90])) * step,
    ]
    return kinds[seed % len(kinds)] % 360


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow
def test_awkward_samples_neither_collapse_nor_change_under_mirroring(seed):
    x = awkward(seed)
    for method in ("ml", "map", "posterior"):
        fits = [bc.fit(y, method=method, unit="degrees", seed=seed) for y in (x, -x % 360)]
        for fit in fits:
            # Unless the data are rounded, the reference covers at least two values.
            distances = np.abs((np.unique(fit.data.values) - fit.params["mu"] + 180) % 360 - 180)
            reach = 4.1 * np.degrees(fit.params["kappa"] ** -0.5)
            is_split = method == "posterior" and fit.summary().loc["mu", "sd"] > reach / 4
            assert fit.resolution or is_split or (distances < reach).sum() >= 2
            assert fit.params["kappa"] < 1e7
        first, second = (fit.classify()["p_anomaly"] for fit in fits)
        if method == "posterior":
            np.testing.assert_allclose(first, second, atol=0.1)
        elif not np.array_equal(np.sort(first.round(3)), np.sort(second.round(3))):
            np.testing.assert_allclose(first, second, atol=2e-3)
