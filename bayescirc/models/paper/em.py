"""The paper's EM algorithm (section 4.2) from its hierarchical starts (section 4.3)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.jit import kernel
from bayescirc.core.messages import either, option, warning
from bayescirc.data.sample import Sample
from bayescirc.laws.structure import Structure
from bayescirc.models.paper.likelihood import GROSS, MILD, Problem, evaluate
from bayescirc.models.paper.ml import MaximumLikelihood
from bayescirc.models.paper.newton import ascend
from bayescirc.models.paper.surface import (
    SAME_LOGLIK,
    Maximum,
    Surface,
    aic,
    as_limit,
    moment_start,
    vanished,
)

MAX_ITERATIONS = 5000  # after these, Newton steps finish the search
# A new component starts small and like the reference, so the start is near the smaller model.
_START_DELTA = 0.01
_START_ETA = 1.01


class ExpectationMaximisation:
    """EM fits of any models on one sample. Each is run once, and starts the larger ones.

    A small gain does not show that EM has converged, because the starts lie on a plateau. So when
    the gain falls below 1e-10, or after `iterations`, Newton steps go on from there until the
    gradient and the curvature are those of a maximum. Where EM has converged they add nothing.

    References
    ----------
    Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and gross anomalies in
    circular data via double-contaminated models", sections 4.2 and 4.3.
    """

    def __init__(self, sample: Sample, iterations: int = MAX_ITERATIONS) -> None:
        self.sample, self.iterations = sample, iterations
        self._found: dict[str, Maximum] = {}

    def __call__(self, model: Structure) -> Maximum:
        if model.name not in self._found:
            self._found[model.name] = self._run(model)
        return self._found[model.name]

    def _start(self, model: Structure) -> tuple[float, ...]:
        """Return the best smaller model's estimate, with the missing components added."""
        if not (model.mild or model.gross):
            return moment_start(self.sample)
        parents = model.smaller() if model.mild and model.gross else model.smaller()[:1]
        parent = min(parents, key=lambda smaller: aic(self(smaller).loglik, smaller, self.sample))
        mu, kappa, delta_u, delta_c, eta = self(parent).theta
        if model.gross and not delta_u:
            delta_u, delta_c = _START_DELTA, min(delta_c, 1 - 2 * _START_DELTA)
        if model.mild and not delta_c:
            delta_u, delta_c, eta = min(delta_u, 1 - 2 * _START_DELTA), _START_DELTA, _START_ETA
        return mu, kappa, delta_u, delta_c, eta

    def _run(self, model: Structure) -> Maximum:
        """Run EM and finish with Newton steps. If the reference collapses, fall back on ML."""
        surface = Surface(self.sample, model)
        z = surface.start(self._start(model))
        history = _iterate(surface.tag, surface.problem, z, surface.bounds, self.iterations)
        optimum = surface.optimum(z, loglik := surface.ascend(z))
        if optimum is None:
            note = warning(
                "degenerate",
                f"EM collapsed the {model.name} reference on a few values, so the best regular "
                "maximum of ",
                option("method", "ml"),
                " is reported. If the data are rounded, give the step as ",
                either("resolution", "--resolution"),
                ".",
            )
            return replace(MaximumLikelihood(self.sample)(model), note=note, history=history)
        if loglik > history[-1]:
            history = np.append(history, loglik)
        for smaller in model.smaller():
            if abs(self(smaller).loglik - loglik) < SAME_LOGLIK:
                return replace(as_limit(smaller, self(smaller), model), history=history)
        boundary = optimum.boundary or vanished(optimum.theta, model)
        return replace(optimum, boundary=boundary, history=history)


@kernel
def _iterate(tag: Any, problem: Problem, z: Array, bounds: Array, iterations: int) -> Array:
    """Run EM on `z` in place, and return the log-likelihood at the start and after each step."""
    nodes, counts, _, mild, gross = problem
    shares, grad, hess = np.empty((len(nodes), 3)), np.empty(5), np.empty((5, 5))
    history, held = np.empty(iterations + 1), bounds.copy()
    # Variables, as literal constants would make Numba compile the callees again.
    e_step, m_step = iterations < 0, iterations >= 0
    history[0] = evaluate(tag, problem, z, shares, e_step, grad, hess)
    for iteration in range(1, iterations + 1):
        n_regular = n_mild = n_gross = 1e-17
        for i in range(len(nodes)):
            n_regular += counts[i] * shares[i, 0]
            n_mild += counts[i] * shares[i, 1]
            n_gross += counts[i] * shares[i, 2]
        if gross:
            z[GROSS] = held[0, GROSS] = held[1, GROSS] = math.log(n_gross / n_regular)
        if mild:
            z[MILD] = held[0, MILD] = held[1, MILD] = math.log(n_mild / n_regular)
        ascend(tag, problem, z, held, shares, m_step, 1e-13)
        history[iteration] = evaluate(tag, problem, z, shares, e_step, grad, hess)
        if history[iteration] - history[iteration - 1] < 1e-10:
            return history[: iteration + 1].copy()
    return history
