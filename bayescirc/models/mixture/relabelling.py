"""Undo label switching: number the modes of every draw alike."""

from __future__ import annotations

from itertools import permutations

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.models.mixture.interface import Rules, Space
from bayescirc.models.parameters import Values

# However flat a mode gets, its place counts as if its kappa were this.
_MIN_KAPPA_OF_PLACE = 3.0
# Up to so many modes, trying every order is quicker than solving each draw's assignment.
_MAX_MODES_ENUMERATED = 5


def reordered(values: Values, orders: np.ndarray) -> Values:
    """Put the modes of each draw in an order: (draw, mode), or (1, mode) for all."""
    result = dict(values)
    for name, array in values.items():
        if array.ndim > 1:
            positions = orders.reshape(orders.shape + (1,) * (array.ndim - 2))
            result[name] = np.take_along_axis(array, positions, 1)
    return result


def relabelled(
    values: Values, reference: Values, space: Space, rules: Rules, pinned: int = 0
) -> Values:
    """Renumber each draw's modes to match one `reference` draw. The first `pinned` stay."""
    costs = _costs(values, reference, space, rules)
    orders = np.tile(np.arange(costs.shape[-1]), (len(costs), 1))
    orders[:, pinned:] = pinned + _cheapest_orders(costs[:, pinned:, pinned:])
    values = reordered(values, orders)
    return values | {"mu": space.nearer_ends(values["mu"], reference["mu"])}


def _costs(values: Values, reference: Values, space: Space, rules: Rules) -> Array:
    """Return the cost of giving each mode each of the reference's numbers: (draw, own, wanted)."""
    gaps = 1 - space.cosines(values["mu"], reference["mu"])
    if not rules.relabels_by_shape:
        return gaps
    own = values["kappa"][:, :, None]
    wanted = reference["kappa"][:, None]
    of_place = np.maximum(np.sqrt(own * wanted), _MIN_KAPPA_OF_PLACE) * gaps
    of_weight = np.square(values["weight"][:, :, None] - reference["weight"][:, None])
    return of_place + np.square(np.log(own / wanted)) / 4 + of_weight


def _cheapest_orders(costs: Array) -> np.ndarray:
    """Return, for each draw, the order of its modes that has the least total cost."""
    numbers = np.arange(costs.shape[-1])
    orders = np.tile(numbers, (len(costs), 1))
    if len(numbers) < 2:
        return orders
    # Mostly each mode is already the nearest to its own number.
    unsettled = np.flatnonzero((costs.argmin(axis=1) != numbers).any(axis=1))
    if len(numbers) <= _MAX_MODES_ENUMERATED:
        every = np.array([*permutations(numbers)])
        totals = costs[unsettled][:, every, numbers].sum(axis=-1)
        orders[unsettled] = every[totals.argmin(axis=1)]
        return orders
    from scipy.optimize import linear_sum_assignment

    for draw in unsettled:
        orders[draw] = linear_sum_assignment(np.nan_to_num(costs[draw].T))[1]
    return orders
