"""The hidden Markov model that docs/series.md describes, as the edges of a chain.

The state after a reading is one of: the regime, and how many readings ago the last regular one
was; lost, with no regular reading among the last `LAGS`; or stuck.
"""

from __future__ import annotations

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array
from bayescirc.models.hidden import Chain
from bayescirc.models.series.steps import LAGS, Steps, WalkConstants

# The channels. After these come the steps of the walk, for each lag and regime.
_AFRESH, _SPIKE, _FREED, _FREED_SPIKE, _STICKS, _HOLDS, _WALK = range(7)


class Edges(NamedTuple):
    """What each edge's probability is made of."""

    fixed: Array  # the chance of sticking, or of not
    is_regular: Array
    is_gross: Array
    regime: np.ndarray  # that which it draws; one past the last if it draws none
    remembers: Array  # whether it leaves a regime for a regime
    keeps: Array  # whether those two are the same

    def log_probabilities(self, values: dict[str, Any], waits: Array) -> Any:
        """Compute the log-probability of each edge after each wait, as (wait, edge)."""
        share, gross = values["share"], values["delta_u"]
        drawn = xp.concatenate([share, xp.ones_like(gross)], axis=-1)[..., self.regime]
        label = 1 - self.is_regular * gross - self.is_gross * (1 - gross)
        stay = (values.get("persistence", xp.ones_like(gross)) ** waits)[..., None]
        regime = stay * self.keeps + (1 - stay * self.remembers) * drawn[..., None, :]
        return xp.log_share((self.fixed * label)[..., None, :] * regime)


def labels_of_channels(regimes: int) -> np.ndarray:
    """List the label that each channel of the chain gives to its reading."""
    return np.array(["regular", "gross"] * 2 + ["stuck"] * 2 + ["regular"] * LAGS * regimes)


def make_chain(
    steps: Steps, repeats: np.ndarray, walk_constants: WalkConstants, regimes: int
) -> tuple[Chain, Edges, Array]:
    """Build the chain, its edges, and the log emissions that need no parameter.

    The emissions of the walk are numbered after those.
    """
    edges = _edges(regimes, walk_constants.sticking)
    source, target, channel, regime = np.array([edge[:4] for edge in edges], np.uint32).T.copy()
    fixed, remembers, keeps = np.array([edge[4:] for edge in edges], float).T.copy()
    label = labels_of_channels(regimes)[channel]

    # The longer a sensor has been stuck, the likelier it is to stay so.
    before = np.append(0, repeats[:-1])
    holds, repeated = before / (before + 1), (repeats > 0) / walk_constants.width
    uniform, freed = np.full(len(holds), 1 / TWO_PI), (1 - holds) / TWO_PI
    known = np.column_stack([uniform, uniform, freed, freed, repeated, holds * repeated])
    emissions, symbol = np.unique(known, return_inverse=True)
    walk = len(emissions) + steps.step_at[..., None] + len(steps.distances) * np.arange(regimes)
    symbols = np.hstack([symbol.reshape(known.shape), walk.reshape(len(known), -1)])

    start, kind = np.eye(LAGS * regimes + 2)[-2], steps.wait_at.astype(np.uint32)
    return (
        Chain(start, source, target, channel, kind, symbols.astype(np.uint32)),
        Edges(
            fixed,
            1.0 * (label == "regular"),
            1.0 * (label == "gross"),
            regime.astype(int),
            remembers,
            keeps,
        ),
        xp.log_share(emissions),
    )


def _edges(regimes: int, sticking: float) -> list[tuple[Any, ...]]:
    """List the edges as (source, target, channel, regime, fixed, remembers, keeps)."""
    lost, stuck, free, none = LAGS * regimes, LAGS * regimes + 1, 1 - sticking, regimes
    edges: list[tuple[Any, ...]] = []
    for lag, old in product(range(LAGS), range(regimes)):
        state = lag * regimes + old
        for new in range(regimes):
            edges.append((state, new, _WALK + lag * regimes + new, new, free, True, old == new))
            if lag + 1 < LAGS:
                edges.append(
                    (state, (lag + 1) * regimes + new, _SPIKE, new, free, True, old == new)
                )
        if lag + 1 == LAGS:
            edges.append((state, lost, _SPIKE, none, free, False, False))
        edges.append((state, stuck, _STICKS, none, sticking, False, False))
    for state, regular, gross, fixed in (
        (lost, _AFRESH, _SPIKE, free),
        (stuck, _FREED, _FREED_SPIKE, 1),
    ):
        edges += [(state, new, regular, new, fixed, False, False) for new in range(regimes)]
        edges.append((state, lost, gross, none, fixed, False, False))
    edges.append((lost, stuck, _STICKS, none, sticking, False, False))
    edges.append((stuck, stuck, _HOLDS, none, 1, False, False))
    return edges
