"""Coordinates that follow the ridges of a contaminated model.

A mild component can pass for the reference while ``eta`` is near 1, and for the uniform once it is
wide. So the data fix two blends far better than the parameters in them: the odds of the anomalies
that stand apart from the reference, and the mean log concentration. These take the places of
``mild_share`` and ``log_kappa``, and the odds of gross against mild take that of ``delta_u``.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from bayescirc.core.circle import Array
from bayescirc.models.base import Model

# With fewer rows it is the prior that bounds a hidden mild component, so all of it counts as apart.
_MANY_ROWS = 1000


class Ridge(NamedTuple):
    """Where the coordinates lie. -1 stands for one that the model lacks."""

    gross: int = -1
    mild: int = -1
    eta: int = -1
    first_kappa: int = 0
    end_of_kappas: int = 0
    parting: float = -np.inf  # the log(eta - 1) around which the mild component comes apart

    @classmethod
    def of(cls, model: Model, around: Array) -> Ridge:
        slices = model.space.slices
        if "mild_share" not in slices:
            return cls()
        gross = slices["delta_u"].start if "delta_u" in slices else -1
        mild, eta, kappa = slices["mild_share"], slices["log_eta_minus_one"], slices["log_kappa"]
        parting = (1 + around[kappa].mean()) / 2 if model.problem.n >= _MANY_ROWS else -np.inf
        return cls(gross, mild.start, eta.start, kappa.start, kappa.stop, parting)

    def follow(self, y: Array) -> Array:
        """Go from the model's coordinates, along the last axis, to the ridge's."""
        u = y.T.copy()
        if self.mild >= 0:
            mild, eta = y.T[self.mild], y.T[self.eta]
            apart, _, discount, _ = _separation(self, eta)
            u[self.first_kappa : self.end_of_kappas] -= _sigmoid(mild + discount) * _softplus(eta)
            u[self.mild] += np.log(apart)
            if self.gross >= 0:
                u[self.gross] -= u[self.mild]
                u[self.mild] += _softplus(u[self.gross] + _softplus(mild))
                u[self.mild] -= np.log1p((1 - apart) * np.exp(mild))
        return u.T

    def leave(self, u: Array) -> tuple[Array, Array]:
        """Invert `follow`. Also return the logarithm of the Jacobian."""
        y = u.T.copy()
        log_jacobian = leave(self, y)
        return y.T, log_jacobian.T


@register_jitable
def leave(ridge: Ridge, y: Array) -> Any:
    """Go to the model's coordinates, in place along the first axis; return the log Jacobian."""
    log_jacobian = 0 * y[0]
    if ridge.mild < 0:
        return log_jacobian
    apart, _, discount, _ = _separation(ridge, y[ridge.eta])
    if ridge.gross < 0:
        y[ridge.mild] -= np.log(apart)
    else:
        total, ratio = _exp(y[ridge.mild]), apart * _exp(y[ridge.gross])
        odds = _positive_root(ratio, ratio + apart - total * (1 - apart), -total)
        y[ridge.mild], y[ridge.gross] = np.log(odds), np.log(ratio * odds)
        log_jacobian -= np.log(_anomalies(y[ridge.mild], y[ridge.gross], apart)[0])
    for i in range(ridge.first_kappa, ridge.end_of_kappas):
        y[i] += _sigmoid(y[ridge.mild] + discount) * _softplus(y[ridge.eta])
    return log_jacobian


@register_jitable
def pull_back(ridge: Ridge, y: Array, slopes: Array) -> None:
    """Turn the slopes by the model's `y` into those by the ridge's, Jacobian and all, in place."""
    if ridge.mild < 0:
        return
    mild, eta, by_kappas = y[ridge.mild], y[ridge.eta], 0.0
    apart, apart_growth, discount, discount_slope = _separation(ridge, eta)
    for i in range(ridge.first_kappa, ridge.end_of_kappas):
        by_kappas += slopes[i]
    weight = _sigmoid(mild + discount)
    by_blend = by_kappas * weight * (1 - weight) * _softplus(eta)
    slopes[ridge.mild] += by_blend
    slopes[ridge.eta] += by_kappas * weight * _sigmoid(eta) + by_blend * discount_slope
    if ridge.gross < 0:
        slopes[ridge.eta] -= slopes[ridge.mild] * apart_growth
        return
    # The mild odds are an implicit function of the anomalies' odds, whose slope by them is `steep`.
    steep, gross, hidden, shown = _anomalies(mild, y[ridge.gross], apart)
    share, by_gross = _sigmoid(mild), slopes[ridge.gross]
    curve = gross * share * (1 - gross * share) - hidden * (1 - hidden)
    slopes[ridge.mild] = by_total = (slopes[ridge.mild] + by_gross - curve / steep) / steep
    slopes[ridge.gross] -= gross * (by_total + (1 - gross) * share / steep)
    by_log_apart = by_gross - by_total * (1 + shown) - shown * (1 - hidden) / steep
    slopes[ridge.eta] += by_log_apart * apart_growth


@register_jitable
def _separation(ridge: Ridge, eta: Any) -> tuple[Any, Any, Any, Any]:
    """Return the part of the mild component that stands apart, and the slope of its logarithm.

    Then come what its log odds lose in the mean log concentration, and the slope of that.
    """
    root, is_graded = 1 / (1 + _exp(ridge.parting - eta)), ridge.parting > -np.inf
    discount = (np.log1p(root) - np.log1p(_exp(eta - ridge.parting))) / 2
    return root**2, 2 * (1 - root), is_graded * discount, -(root**2) / (1 + root) * is_graded


@register_jitable
def _anomalies(mild: Any, gross: Any, apart: Any) -> tuple[Any, Any, Any, Any]:
    """Return the slope of the anomalies' log odds by the mild ones, and three ratios in it.

    They are the gross share of the anomalies, and the hidden and the shown mild rows over all the
    rows that pass for regular.
    """
    odds, of_gross = _exp(mild), _sigmoid(gross + _softplus(-mild) - np.log(apart))
    passing = 1 + (1 - apart) * odds
    steep = 1 / passing + of_gross * _sigmoid(mild)
    return steep, of_gross, 1 - 1 / passing, apart * odds / passing


@register_jitable
def _positive_root(a: Any, b: Any, c: Any) -> Any:
    """Solve ``a x² + b x + c = 0``, where a > 0 > c, without cancellation."""
    both = np.abs(b) + np.sqrt(b * b - 4 * a * c)
    return (b > 0) * (-2 * c / both) + (b <= 0) * (both / (2 * a))


@register_jitable
def _exp(x: Any) -> Any:
    return np.exp(np.minimum(np.maximum(x, -100.0), 100.0))


@register_jitable
def _softplus(x: Any) -> Any:
    return np.logaddexp(0.0, x)


@register_jitable
def _sigmoid(x: Any) -> Any:
    return 1 / (1 + _exp(-x))
