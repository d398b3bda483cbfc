"""Numbering the modes on a sphere, and choosing an end of each axis."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from bayescirc.core import sphere
from bayescirc.models.parameters import Values


def reordered(values: Values, orders: np.ndarray) -> Values:
    return {
        name: np.take_along_axis(a, orders[..., None] if a.ndim > 2 else orders, 1)
        if a.ndim > 1
        else a
        for name, a in values.items()
    }


def like(values: Values, reference: Values, *, axes: bool) -> Values:
    """Number the modes of each draw as those of one `reference` draw, and take the same ends."""
    cosines = values["mu"] @ reference["mu"][0].T
    costs = 1 - (np.abs(cosines) if axes else cosines)
    orders = np.array([*permutations(range(costs.shape[-1]))])
    chosen = np.tile(orders[0], (len(costs), 1))
    # Mostly each mode's nearest is a different one, and the other orders need no trying.
    is_plain = (costs.argmin(axis=1) == orders[0]).all(axis=1)
    chosen[~is_plain] = orders[costs[~is_plain][:, orders, orders[0]].sum(axis=-1).argmin(axis=1)]
    values = reordered(values, chosen)
    return values | {"mu": sphere.towards(values["mu"], reference["mu"])} if axes else values


def as_reported(values: Values, *, axes: bool) -> Values:
    """Put the largest mode first, and an axis's mean on the side of positive z."""
    values = reordered(values, np.argsort(-values["weight"].mean(axis=0), kind="stable")[None])
    is_flipped = axes & (values["mu"][..., 2:].mean(axis=0) < 0)
    return values | {"mu": np.where(is_flipped, -values["mu"], values["mu"])}
