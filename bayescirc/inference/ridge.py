"""Coordinates that follow the ridges of a contaminated model.

The data fix the share of all anomalies far better than its split into mild and gross, and the
mean log concentration far better than the reference's own. So these take the places of
``mild_share``, ``delta_u`` and ``log_kappa``. The change preserves volume, and needs no Jacobian.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.jit import helper
from bayescirc.models.parameters import Space


class Ridge(NamedTuple):
    """Where the coordinates lie. -1 stands for one that the model lacks."""

    gross: int = -1
    mild: int = -1
    eta: int = -1
    first_kappa: int = 0
    end_of_kappas: int = 0

    @classmethod
    def of(cls, space: Space) -> Ridge:
        if "mild_share" not in space.slices:
            return cls()
        gross, mild, eta, kappa = (
            space.slices.get(name, slice(-1, 0))
            for name in ("delta_u", "mild_share", "log_eta_minus_one", "log_kappa")
        )
        return cls(gross.start, mild.start, eta.start, max(kappa.start, 0), kappa.stop)

    def follow(self, y: Array) -> Array:
        """Go from the model's coordinates, along the last axis, to the ridge's."""
        u = y.T.copy()
        if self.mild >= 0:
            u[self.first_kappa : self.end_of_kappas] -= _share(u[self.mild]) * np.logaddexp(
                0, u[self.eta]
            )
        if self.gross >= 0:
            # The logarithms of the gross and the mild share, over the regular one.
            gross, mild = u[self.gross] + np.logaddexp(0, u[self.mild]), u[self.mild].copy()
            u[self.mild], u[self.gross] = np.logaddexp(gross, mild), gross - mild
        return u.T

    def leave(self, u: Array) -> Array:
        """Invert `follow`."""
        y = u.T.copy()
        leave.py_func(self, y)
        return y.T


def _share(logit: Any) -> Any:
    return np.exp(-np.logaddexp(0, -logit))


@helper
def leave(ridge: Ridge, y: Array) -> None:
    """Go to the model's coordinates, in place along the first axis."""
    if ridge.gross >= 0:
        mild = y[ridge.mild] - np.logaddexp(0.0, y[ridge.gross])
        y[ridge.gross], y[ridge.mild] = mild + y[ridge.gross] - np.logaddexp(0.0, mild), mild
    for i in range(ridge.first_kappa, ridge.end_of_kappas):
        y[i] += np.exp(-np.logaddexp(0.0, -y[ridge.mild])) * np.logaddexp(0.0, y[ridge.eta])


@helper
def pull_back(ridge: Ridge, y: Array, slopes: Array) -> None:
    """Turn the slopes by the model's coordinates `y` into those by the ridge's, in place."""
    if ridge.mild < 0:
        return
    share, by_kappas = 1 / (1 + np.exp(-y[ridge.mild])), 0.0
    for i in range(ridge.first_kappa, ridge.end_of_kappas):
        by_kappas += slopes[i]
    slopes[ridge.eta] += by_kappas * share / (1 + np.exp(-y[ridge.eta]))
    slopes[ridge.mild] += by_kappas * share * (1 - share) * np.logaddexp(0.0, y[ridge.eta])
    if ridge.gross >= 0:
        slopes[ridge.mild] += slopes[ridge.gross] * (1 - share)
        split = y[ridge.gross] + np.logaddexp(0.0, -y[ridge.mild])
        slopes[ridge.gross] -= slopes[ridge.mild] / (1 + np.exp(-split))
