"""The marginal likelihood, by bridge sampling (Meng and Wong 1996) from the posterior draws."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit, gammaln

from bayescirc.core import compat
from bayescirc.core.circle import Array
from bayescirc.inference.density import LogDensity
from bayescirc.inference.transform import CircleTransform
from bayescirc.models.base import Model

# Each draw that is kept costs two evaluations of the posterior, so long chains are thinned.
_MOST_DRAWS_PER_CHAIN = 1000
# The least for the t proposal. Fewer give heavier tails, which are safer but waste draws.
_DEGREES_OF_FREEDOM = 8
_MOST_ITERATIONS = 1000


def log_evidence(
    model: Model, x: Array, inside: Callable[[Array], np.ndarray], rng: np.random.Generator
) -> tuple[float, float]:
    """Estimate the log of the posterior's integral over a region, by bridge sampling.

    The first half of each chain fits the proposal and the second half enters the estimate: using
    one draw for both would bias it.

    Parameters
    ----------
    model : Model
        The model that was sampled.
    x : ndarray of shape (chain, draw, coordinate)
        Posterior draws from the region.
    inside : callable
        Marks the rows of an array of coordinates that lie in the region.
    rng : numpy.random.Generator
        For the proposal's draws.

    Returns
    -------
    log_evidence : float
        The estimate, counting every symmetric copy of the region.
    error : float
        Its standard error.

    References
    ----------
    Meng and Wong (1996), "Simulating ratios of normalizing constants via a simple identity".

    Frühwirth-Schnatter (2004), "Estimating marginal likelihoods for mixture and Markov switching
    models using bridge sampling techniques".
    """
    size = model.space.size
    density = LogDensity(model, "mass")
    directions = model.space.directions
    middle = x.mean(axis=(0, 1))
    middle[directions] = np.angle(np.exp(1j * x[..., directions]).mean(axis=(0, 1)))
    transform = CircleTransform.around(model.space, middle)
    y = transform.to_y(x)
    half = x.shape[1] // 2
    shaping = y[:, :half].reshape(-1, size)
    least_thinning = 2 if half >= 250 else 1
    thinning = max(math.ceil(half / _MOST_DRAWS_PER_CHAIN), least_thinning)
    kept = y[:, half::thinning]
    # Whitening first, because the scales can differ by more than a covariance matrix can hold.
    mean, sd = shaping.mean(axis=0), shaping.std(axis=0) + 1e-300
    correlation = np.atleast_2d(np.cov((shaping - mean) / sd, rowvar=False))
    # Few draws of many coordinates give a noisy matrix.
    shrink = min(1e-6 + (3 * size / len(shaping)) ** 2, 1.0)
    root = np.linalg.cholesky((1 - shrink) * correlation + shrink * np.eye(size))
    freedom = max(_DEGREES_OF_FREEDOM, 2 * size)
    log_normaliser = gammaln(freedom / 2) - gammaln((freedom + size) / 2)
    log_normaliser += size * np.log(freedom * np.pi) / 2 + np.log(sd * np.diag(root)).sum()

    def log_ratio(white: Array) -> Array:
        """Return the log of the posterior over the t proposal, at whitened points."""
        points = mean + sd * (white @ root.T)
        posterior = density(transform.to_x(points)) + transform.log_jacobian(points)
        fall = (freedom + size) / 2 * np.log1p((white**2).sum(axis=1) / freedom)
        return np.where(np.isnan(posterior), -np.inf, posterior) + fall + log_normaliser

    at_draws = log_ratio(np.linalg.solve(root, ((kept.reshape(-1, size) - mean) / sd).T).T)
    count = len(at_draws)
    white = rng.normal(size=(count, size)) / np.sqrt(rng.chisquare(freedom, (count, 1)) / freedom)
    at_proposals = log_ratio(white)
    at_proposals[~inside(transform.to_x(mean + sd * (white @ root.T)))] = -np.inf

    estimate = float(np.median(at_draws))
    for _ in range(_MOST_ITERATIONS):
        forward = expit(at_proposals - estimate)
        backward = expit(estimate - at_draws)
        change = np.log((forward.sum() + 1e-300) / (backward.sum() + 1e-300))
        estimate += change
        if abs(change) < 1e-8:
            break

    # Frühwirth-Schnatter (2004): the relative variances of the two means add.
    effective = compat.effective_size(backward.reshape(kept.shape[:2]))
    with np.errstate(all="ignore"):  # chains that have failed give no error estimate
        variance = forward.var() / forward.mean() ** 2 / count
        variance += backward.var() / backward.mean() ** 2 / effective
    return float(estimate + np.log(model.symmetry.copies)), float(np.sqrt(variance))
