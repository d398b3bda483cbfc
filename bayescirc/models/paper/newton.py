"""A bounded trust-region Newton ascent, shared by ML and by EM's M-step."""

import math
from typing import Any

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.jit import helper, kernel
from bayescirc.models.paper.likelihood import KAPPA, MU, Problem, evaluate

_MOST_STEPS = 400  # ends a search that creeps along a plateau
_LARGEST_RADIUS = 2.0  # of the trust region; longer steps are quicker, but may skip a maximum
# Curvature below this is flat, as it is along a component that has vanished.
_FLAT = 1e-7


@kernel
def ascend(
    tag: Any, problem: Problem, z: Array, bounds: Array, shares: Array, frozen: bool, gain: float
) -> float:
    """Move `z` uphill in place until less than `gain` is left, and return the objective.

    A coordinate whose two `bounds` are equal is held. No step lowers the objective, and a
    plateau does not end the search, because its curvature is not that of a maximum.
    """
    grad, hess = np.empty(5), np.empty((5, 5))
    new_grad, new_hess = np.empty(5), np.empty((5, 5))
    scale, step, trial, factor = np.empty(5), np.empty(5), np.empty(5), np.empty((5, 5))
    value = evaluate(tag, problem, z, shares, frozen, grad, hess)
    radius = 1.0
    for _ in range(_MOST_STEPS):
        for j in range(5):
            blocked = z[j] >= bounds[1, j] if grad[j] > 0 else z[j] <= bounds[0, j]
            scale[j] = 0.0 if blocked else 1.0
        scale[MU] *= min(1.0, math.exp(-z[KAPPA] / 2))
        damping = _damped_step(grad, hess, scale, radius, factor, step)
        promised = length = 0.0
        for j in range(5):
            promised += grad[j] * step[j] * scale[j] / 2
            length = max(length, abs(step[j]))
            trial[j] = min(max(z[j] + step[j] * scale[j], bounds[0, j]), bounds[1, j])
        if promised < gain + 1e-15 * abs(value) and (damping <= 100 * _FLAT or length < 1e-9):
            break
        new_value = evaluate(tag, problem, trial, shares, frozen, new_grad, new_hess)
        if new_value > value:
            if new_value - value > promised / 2:
                radius = min(max(radius, 2 * length), _LARGEST_RADIUS)
            value = new_value
            grad, new_grad, hess, new_hess = new_grad, grad, new_hess, hess
            for j in range(5):
                z[j] = trial[j]
        else:
            radius = length / 3
            if radius < 1e-9:
                break
    return value


@helper
def _damped_step(
    grad: Array, hess: Array, scale: Array, radius: float, factor: Array, step: Array
) -> float:
    """Fill `step` with the least damped Newton step within `radius`, and return the damping."""
    damping = _FLAT
    while damping < 1e100:
        if _solve(grad, hess, scale, damping, factor, step):
            length = 0.0
            for j in range(5):
                length = max(length, abs(step[j]))
            if length <= radius:
                return damping
        damping *= 10.0 if damping < 1e-4 else 1.6
    for j in range(5):
        step[j] = 0.0
    return damping


@helper
def _solve(
    grad: Array, hess: Array, scale: Array, damping: float, factor: Array, step: Array
) -> bool:
    """Solve by Cholesky, or return False if the matrix is not positive definite.

    At this size a call to LAPACK costs more than the arithmetic, and failure is routine.
    """
    for i in range(5):
        for j in range(i + 1):
            total = -hess[i, j] * scale[i] * scale[j] + (damping if i == j else 0.0)
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if i > j:
                factor[i, j] = total / factor[j, j]
            elif total > 0:
                factor[i, i] = math.sqrt(total)
            else:
                return False
        total = grad[i] * scale[i]
        for k in range(i):
            total -= factor[i, k] * step[k]
        step[i] = total / factor[i, i]
    for i in range(4, -1, -1):
        for k in range(i + 1, 5):
            step[i] -= factor[k, i] * step[k]
        step[i] /= factor[i, i]
    return True
