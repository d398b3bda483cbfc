"""What keeps the time to fit many sensors linear in their number.

Given the true direction, sensors are independent. Many of them fix that direction well. So a few
nodes integrate it out, and their own parameters interact little, as they would with normal errors.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.models.curvature import Product, made_exact
from bayescirc.models.parameters import ParameterSpace
from bayescirc.models.sensors.time_steps import TimeSteps

_MANY = 16
_NODES = 6
_MOST_ERROR = 0.025  # in the log-likelihood of a time step
# A sensor's measured information is kept within this factor of what its sd suggests.
_MOST_SURPRISE = 30.0


def are_many(sds: Array) -> bool:
    """Tell whether there are enough sensors for these approximations."""
    return len(sds) >= _MANY


def with_few_nodes(rows: TimeSteps, log_joint: Callable[[TimeSteps], Array]) -> TimeSteps:
    """Return the time steps with few nodes, unless those miss part of the likelihood.

    They do for distant stations, which fall into camps. `log_joint` gives the joint log-density as
    (agreement, node, time step).
    """
    on_all = log_joint(rows)
    narrow = _around_peaks(rows, on_all)
    errors = logsumexp(log_joint(narrow), axis=(0, 1)) - logsumexp(on_all, axis=(0, 1))
    return narrow if np.abs(errors).mean() < _MOST_ERROR else rows


def _around_peaks(rows: TimeSteps, log_joint: Array) -> TimeSteps:
    """Place a Gauss-Hermite rule on the posterior of each time step's true direction."""
    weights = np.exp(log_joint - log_joint.max(axis=(0, 1))).sum(axis=0)
    peak = np.take_along_axis(rows.nodes, weights.argmax(axis=0)[None], 0)
    gaps = signed(rows.nodes - peak)
    mean = np.average(gaps, 0, weights)
    # A peak cannot be told to be narrower than the nodes' own spacing allows.
    spacing = TWO_PI * np.exp(np.take_along_axis(rows.log_weights, weights.argmax(axis=0)[None], 0))
    sd = np.maximum(np.average((gaps - mean) ** 2, 0, weights) ** 0.5, spacing / 2)
    places, shares = (each[:, None] for each in np.polynomial.hermite_e.hermegauss(_NODES))
    log_weights = np.log(shares * sd / TWO_PI) + places**2 / 2
    return replace(rows, nodes=peak + mean + sd * places, log_weights=log_weights)


def curvature_of_many(
    space: ParameterSpace, contrasts: Array, rows: TimeSteps, sds: Array, times: Product
) -> Array:
    """Measure each sensor's own information, and the shared parameters' columns exactly."""
    turns, of_sds = space.slices["turn"], space.slices["log_sd_excess"]
    # Alike sensors move in opposite ways, so that their pulls on each other cancel.
    signs = (-1.0) ** np.argsort(np.argsort(sds))
    is_compared = contrasts.any(axis=0)
    centred = contrasts - contrasts[:, is_compared].mean(axis=1, keepdims=True) * is_compared
    probes = np.zeros((2, space.size))
    probes[0, turns] = (signs * sds) @ np.linalg.pinv(centred)
    probes[1, of_sds] = signs
    by_turns, by_sds = times(probes)

    precisions = rows.is_present / sds[:, None] ** 2
    expected = _of_offsets(precisions) @ (probes[0, turns] @ contrasts)
    # Only differences count, so the gradient by the offsets sums to 0.
    measured = np.linalg.pinv(centred) @ by_turns[turns]
    factors = np.divide(measured, expected, out=np.ones(len(sds)), where=expected * measured > 0)
    usual = np.median(factors)
    factors = factors.clip(usual / _MOST_SURPRISE, usual * _MOST_SURPRISE)

    guess = np.zeros((space.size, space.size))
    guess[turns, turns] = contrasts @ _of_offsets(factors[:, None] * precisions) @ contrasts.T
    guess[of_sds, of_sds] = np.diag(np.maximum(by_sds[of_sds] * signs, 0.0))
    all_sds = space.mask(of_sds) / len(sds) ** 0.5
    shared = np.eye(space.size)[~space.mask(turns, of_sds)]
    return made_exact(guess, np.vstack([shared, all_sds]), times)


def _of_offsets(precisions: Array) -> Array:
    """Return the information on the offsets of normal readings whose true direction is unknown."""
    shares = precisions / precisions.sum(axis=0).clip(1e-300)
    return np.diag(precisions.sum(axis=1)) - shares @ precisions.T
