"""What a regression expects of some rows, over its draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescirc.classifier import weighted_quantiles
from bayescirc.core.circle import Array, signed
from bayescirc.laws.law import blocks
from bayescirc.models.parameters import take
from bayescirc.models.regression.rows import Rows

# A model's draws are thinned to this many for a row's expected values: quicker, but less exact.
_MAX_DRAWS_AVERAGED = 1000


def averages(draws: Sequence[Any], rows: Rows, mode: int) -> dict[str, Array]:
    """Average a mode's direction round the circle, its kappa in logs, and each share."""
    totals: dict[str, Array] = {}
    for block in blocks(max(len(rows), 1), sum(len(part.weights) for part in draws)):
        for model, values, weights in draws:
            some = take(values, slice(None, None, len(weights) // _MAX_DRAWS_AVERAGED + 1))
            mu, kappa, delta_u = model.predictors(some, rows[block], mode)
            each = {"mu": np.exp(1j * mu), "kappa": np.log(kappa), "delta_u": delta_u}
            for name, own in (each | model.other_shares(some, rows[block], mode)).items():
                total = totals.setdefault(name, np.zeros(len(rows), own.dtype))
                total[block] += weights.sum() * own.mean(axis=0)
    return totals | {"mu": np.angle(totals["mu"]), "kappa": np.exp(totals["kappa"])}


def interval_offsets(
    draws: Sequence[Any], rows: Rows, mode: int, centres: Array, prob: float
) -> Array:
    """Return the ends of each row's interval for a mode's direction, as offsets from its centre.

    As offsets they do not wrap where the interval straddles 0.
    """
    weights = np.concatenate([part.weights for part in draws])
    ends = np.empty((2, len(rows)))
    deviates = np.random.default_rng(0).normal(size=len(weights))
    for block in blocks(len(rows), len(weights)):
        some = rows[block]
        mu = np.concatenate([part.model.predictors(part.values, some, mode)[0] for part in draws])
        variances = [part.model.new_group_variance(part.values, some, mode) for part in draws]
        if np.ndim(variances[0]):
            mu += np.sqrt(np.concatenate(variances)) * deviates[:, None]
        levels = [(1 - prob) / 2, (1 + prob) / 2]
        ends[:, block] = weighted_quantiles(signed(mu - centres[block]), weights[:, None], levels)
    return ends
