"""The marginal likelihood, by bridge sampling (Meng and Wong 1996) from the posterior draws."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, gammaln

from bayescirc.core import compat
from bayescirc.core.circle import Array
from bayescirc.inference.density import LogDensity
from bayescirc.inference.transform import CircleTransform
from bayescirc.models.base import Model

_MOST_DRAWS_PER_CHAIN = 1000
_DEGREES_OF_FREEDOM = 8


def log_evidence(
    model: Model, x: Array, inside: Callable[[Array], np.ndarray], rng: np.random.Generator
) -> tuple[float, float]:
    """Integrate the posterior over a region; return the logarithm, and its standard error.

    `x` is (chain, draw, coordinate), from the region that `inside` tests for. The first half of
    each chain shapes the proposal and the second half enters the estimate: using one draw for
    both would bias it.
    """
    size, density = model.space.size, LogDensity(model, "mass")
    middle, directions = x.mean(axis=(0, 1)), model.space.directions
    middle[directions] = np.angle(np.exp(1j * x[..., directions]).mean(axis=(0, 1)))
    transform = CircleTransform.around(model.space, middle)
    y, half = transform.to_y(x), x.shape[1] // 2
    shaping = y[:, :half].reshape(-1, size)
    kept = y[:, half :: max(-(-half // _MOST_DRAWS_PER_CHAIN), 1 + (half >= 250))]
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
        """Divide the posterior by the proposal, a multivariate t."""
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
    for _ in range(1000):
        forward, backward = expit(at_proposals - estimate), expit(estimate - at_draws)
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
