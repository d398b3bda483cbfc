"""One model's likelihood surface on one sample, and what counts as a regular maximum of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from bayescirc.core.circle import Array, resultant
from bayescirc.data.sample import Sample
from bayescirc.laws.structure import Structure
from bayescirc.models import contamination
from bayescirc.models.paper.families import TAGS
from bayescirc.models.paper.likelihood import KAPPA, THETA, evaluate, to_theta, to_z
from bayescirc.models.paper.newton import ascend
from bayescirc.models.parameters import Values

# Log-likelihoods this close are the same maximum.
SAME_LOGLIK = 2e-6
# At eta = 1 exactly the gradient vanishes, and could not lead a search away again.
_SMALLEST_LOG_ETA = 1e-3
_ROUNDING_LIMIT = "kappa at the limit that the rounding sets"
_SMALLEST_KAPPA = 1e-8


@dataclass(frozen=True, eq=False)
class Maximum:
    """A local maximum of the likelihood. Here mu is still an offset from the sample's centre."""

    theta: Array
    loglik: float
    boundary: str = ""  # which parameter sits at the edge of its range, if any
    note: str = ""
    history: Array = field(default_factory=lambda: np.empty(0))


class Surface:
    """One model's log-likelihood on one sample, with the bounds of the coordinates ``z``."""

    def __init__(self, sample: Sample, model: Structure) -> None:
        self.sample, self.model, self.tag = sample, model, TAGS[model.family.name]
        steps = np.full(len(sample.nodes), sample.grid.steps(sample.centre + sample.nodes), float)
        self.problem = (sample.nodes, sample.counts, steps, model.mild, model.gross)
        self.shares = np.empty((len(sample.nodes), 3))
        self.free = np.array([not sample.mu_is_fixed, True, model.gross, model.mild, model.mild])
        lower = [-np.inf, math.log(_SMALLEST_KAPPA), -40.0, -40.0, _SMALLEST_LOG_ETA]
        limit = min(
            sample.kappa_limit, sample.kappa_ceiling if model.family.has_heavy_tails else np.inf
        )
        upper = [np.inf, math.log(limit), 40.0, 40.0, 60.0]
        self.bounds = np.where(self.free, [lower, upper], 0.0)

    def start(self, theta: Array | tuple[float, ...]) -> Array:
        """Convert a ``theta`` to a ``z`` within the bounds."""
        return np.minimum(np.maximum(to_z(*theta), self.bounds[0]), self.bounds[1])

    def evaluate(self, z: Array) -> tuple[float, Array]:
        """Return the log-likelihood and its Hessian."""
        hessian = np.empty((5, 5))
        return evaluate(
            self.tag, self.problem, z, self.shares, False, np.empty(5), hessian
        ), hessian

    def ascend(self, z: Array, gain: float = 1e-9) -> float:
        """Move `z` to a local maximum in place, and return the log-likelihood there."""
        return ascend(self.tag, self.problem, z, self.bounds, self.shares, False, gain)

    def optimum(self, z: Array, loglik: float) -> Maximum | None:
        """Describe where an ascent ended, or return None if the reference has collapsed."""
        sample, model, boundary = self.sample, self.model, ""
        if sample.grid.coarsest and z[KAPPA] > self.bounds[1, KAPPA] - 3:
            # The likelihood levels off towards the limit, so an ascent stops anywhere before it.
            z, loglik, boundary = self._try_limit(z, loglik)
        theta = to_theta(z, model.mild, model.gross)
        if self.is_collapsed(theta):
            return None
        if theta[1] < 0.1 and model.family.mean_resultant_length(theta[1]) < 1e-4:
            boundary = "kappa = 0"
        return Maximum(theta, loglik, boundary)

    def is_collapsed(self, theta: Array) -> bool:
        """Tell whether the reference sits on one exact value, or on a chance cluster."""
        sample, (mu, kappa, delta_u, delta_c, _) = self.sample, theta
        if not (self.model.mild or self.model.gross):
            return False
        is_clump = contamination.is_too_small(1 - delta_u - delta_c, sample.n)
        return is_clump or sample.covers_one_value(sample.centre + mu, kappa)

    def _try_limit(self, z: Array, loglik: float) -> tuple[Array, float, str]:
        """Move kappa to the limit that the rounding sets, unless that lowers the likelihood."""
        limit, bounds = z.copy(), self.bounds.copy()
        if self.model.mild:  # eta grows with kappa, so the mild component keeps its width
            limit[-1] += bounds[1, KAPPA] - z[KAPPA]
        limit[KAPPA] = bounds[0, KAPPA] = bounds[1, KAPPA]
        value = ascend(self.tag, self.problem, limit, bounds, self.shares, False, 1e-9)
        if value < loglik - SAME_LOGLIK:
            return z, loglik, ""
        return limit, value, _ROUNDING_LIMIT

    def assess(self, maximum: Maximum) -> tuple[Array, tuple[str, ...]]:
        """Return a maximum's standard errors and warnings."""
        errors = np.full(5, np.nan)
        warnings = [maximum.note] if maximum.note else []
        if maximum.boundary == _ROUNDING_LIMIT:
            pass  # the fit reports this limit itself, in the data's unit
        elif maximum.boundary:
            warnings.append(contamination.boundary_warning(self.model.name, maximum.boundary))
        else:
            errors = self._standard_errors(maximum.theta)
        return errors, tuple(warnings)

    def _standard_errors(self, theta: Array) -> Array:
        """Invert the observed information, and carry it to `theta` by the delta method."""
        _, kappa, delta_u, delta_c, eta = theta
        information = -self.evaluate(self.start(theta))[1][np.ix_(self.free, self.free)]
        jacobian = np.diag([1, kappa, delta_u * (1 - delta_u), delta_c * (1 - delta_c), eta])
        jacobian[2, 3] = jacobian[3, 2] = -delta_u * delta_c
        try:
            root = np.linalg.solve(np.linalg.cholesky(information), jacobian[:, self.free].T)
        except np.linalg.LinAlgError:
            return np.full(5, np.nan)
        return np.where(self.free, np.sqrt((root**2).sum(axis=0)), np.nan)


def moment_start(sample: Sample) -> tuple[float, ...]:
    """Start the reference model from the sample's circular moments."""
    mu = 0.0 if sample.mu_is_fixed else resultant(sample.nodes, sample.counts)[0]
    shortfall = float(sample.counts @ (2 * np.sin((sample.nodes - mu) / 2) ** 2)) / sample.n
    return mu, -0.5 / math.log1p(-min(max(shortfall, 1e-18), 0.95)), 0.0, 0.0, 1.0


def as_limit(smaller: Structure, maximum: Maximum, model: Structure) -> Maximum:
    """Write a smaller model's maximum as a point on the boundary of `model`."""
    mu, kappa, delta_u = maximum.theta[:3]
    if smaller.gross and not model.gross:
        theta = np.array([mu, kappa, 0.0, delta_u, max(kappa / _SMALLEST_KAPPA, 1.0)])
        return Maximum(theta, maximum.loglik, contamination.UNIFORM_MILD)
    return Maximum(maximum.theta, maximum.loglik, vanished(maximum.theta, model))


def by_name(theta: Array, model: Structure) -> Values:
    """Convert a ``theta`` to one draw of the parameters that `model` has."""
    return {name: theta[i : i + 1] for i, name in enumerate(THETA) if name in model.parameters}


def vanished(theta: Array, model: Structure) -> str:
    """Name the boundaries at which a component of `model` has vanished."""
    return contamination.vanished(by_name(theta, model), theta[KAPPA])


def aic(loglik: float, model: Structure, sample: Sample) -> float:
    n_free = len(model.parameters) - 1 if sample.mu_is_fixed else len(model.parameters)
    return 2 * n_free - 2 * loglik
