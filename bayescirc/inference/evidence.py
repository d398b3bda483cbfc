"""The marginal likelihood, by bridge sampling (Meng and Wong 1996) from the posterior draws."""

import numpy as np
from scipy.special import expit, logsumexp
from scipy.stats import multivariate_t

from bayescirc.core import compat
from bayescirc.core.circle import Array, resultant
from bayescirc.data.sample import Sample
from bayescirc.laws.mixture import log_density
from bayescirc.laws.structure import Model
from bayescirc.models.priors import Priors, constrain, log_prior, unconstrain

_MOST_DRAWS_PER_CHAIN = 1000


def log_evidence(
    sample: Sample, model: Model, priors: Priors, theta: Array, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the log marginal likelihood and its Monte Carlo standard error.

    `theta` is (chain, draw, parameter), with mu as an offset from the sample's centre. The first
    half of each chain shapes the proposal and the second half enters the estimate: using one
    draw for both would bias it.
    """
    anchor = resultant(theta[..., 0].ravel())[0]
    free = np.array([not sample.mu_is_fixed, *model.has[1:]])
    y = unconstrain(theta, anchor)[..., free]
    half = y.shape[1] // 2
    shaping = y[:, :half].reshape(-1, free.sum())
    kept = y[:, half :: -(-half // _MOST_DRAWS_PER_CHAIN)]
    # Whitening first, because the scales can differ by more than a covariance matrix can hold.
    mean, sd = shaping.mean(axis=0), shaping.std(axis=0) + 1e-300
    shape = np.atleast_2d(np.cov((shaping - mean) / sd, rowvar=False)) + 1e-6 * np.eye(len(mean))
    proposal = multivariate_t(np.zeros(len(mean)), shape, df=8)

    def log_ratio(white: Array) -> Array:
        full = np.zeros((len(white), 5))
        full[:, free] = mean + sd * white
        points = constrain(full, anchor, model, sample.mu_is_fixed)
        loglik = log_density(model.family, points, sample.nodes, sample.step) @ sample.counts
        prior = log_prior(full, priors)[:, free].sum(axis=1)
        return loglik + prior - proposal.logpdf(white) + np.log(sd).sum()

    at_draws = log_ratio((kept.reshape(-1, len(mean)) - mean) / sd)
    size = len(at_draws)
    at_proposals = log_ratio(proposal.rvs(size, rng).reshape(size, -1))

    estimate = float(np.median(at_draws))
    for _ in range(1000):
        forward = logsumexp(-np.logaddexp(0, estimate - at_proposals))
        backward = logsumexp(-np.logaddexp(0, at_draws - estimate))
        estimate += forward - backward
        if abs(forward - backward) < 1e-8:
            break

    # Frühwirth-Schnatter (2004): the relative variances of the two means add.
    forward, backward = expit(at_proposals - estimate), expit(estimate - at_draws)
    effective = compat.convergence(backward.reshape(kept.shape[:2]))[1]
    with np.errstate(all="ignore"):  # chains that have failed give no error estimate
        variance = forward.var() / forward.mean() ** 2 / size
        variance += backward.var() / backward.mean() ** 2 / effective
    return float(estimate), float(np.sqrt(variance))
