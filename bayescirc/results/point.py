"""The result of EM, ML and MAP."""

from __future__ import annotations

from functools import cached_property
from statistics import NormalDist

import numpy as np

from bayescirc.classifier import Draws
from bayescirc.core.circle import Array
from bayescirc.inference.density import LogDensity
from bayescirc.inference.optimiser import Optimum
from bayescirc.inference.point import error_root
from bayescirc.models.estimates import PointEstimate
from bayescirc.models.parameters import Quantity, Values
from bayescirc.output.display import Digest
from bayescirc.results.base import Fit

_METHOD_NAMES = {"em": "EM", "ml": "maximum likelihood", "map": "its posterior mode"}
# A standard error of a logit beyond this means that the likelihood is flat along that axis.
_FLAT_LOGIT = 10.0


class PointFit(Fit):
    """A point estimate. Of several models, it is that of the best by AIC.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    _is_posterior = False
    _best: PointEstimate
    _summary_columns = ("estimate", "se", "lower", "upper")

    @property
    def loglik(self) -> float:
        """The log-likelihood, from densities per radian."""
        return self._best.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self._log_score(self._best)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return float(self._best.model.n_free * np.log(self._problem.n) - 2 * self.loglik)

    @property
    def history(self) -> Array:
        """EM's log-likelihood at the start and after each iteration; empty for other methods."""
        return self._best.history

    def digest(self) -> Digest:
        """Return what printing shows.

        Returns
        -------
        Digest
            The title, warnings, lines and tables.
        """
        title = f"{self.model} by {_METHOD_NAMES[self.method]}"
        if len(self._estimates) > 1:
            title += f", the best by AIC of {', '.join(self.weights.index)}"
        scores = f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        lines = [self._describe_data(), scores]
        return self._extend(Digest(title, self.warnings, lines, {"": self._printed_summary()}))

    def _log_score(self, estimate: PointEstimate) -> float:
        return estimate.loglik - estimate.model.n_free

    def _summarised(self) -> list[PointEstimate]:
        return [self._best]

    def _influential(self) -> list[PointEstimate]:
        return [self._best]

    def _draws(self) -> list[Draws]:
        return [Draws(self._best.model, self._best.values, np.ones(1))]

    @cached_property
    def _error_root(self) -> Array:
        """A square root of the estimate's covariance, in unconstrained coordinates."""
        model = self._best.model
        density = LogDensity(model, "likelihood" if self.method == "ml" else "mode")
        root = error_root(Optimum(density, model.coordinates(self._typical)[0], 0.0))
        # A level without gross rows leaves a line on which the logits could run off for ever.
        axes, lengths, _ = np.linalg.svd(root, full_matrices=False)
        logits = (axes * lengths)[model.space.mask("delta_u", "scaled_delta_u_slope")]
        return axes * lengths * (np.abs(logits) < _FLAT_LOGIT).all(axis=0)

    def _plausible(self, count: int) -> list[Draws]:
        """Draw from the normal approximation at the estimate."""
        model = self._best.model
        size = max(count, 1000) // 2  # each move is used with both signs
        root = self._error_root
        x = model.coordinates(self._typical)[0]
        moves = np.random.default_rng(1).normal(size=(size, root.shape[1])) @ root.T
        if not root.any():
            moves += np.nan  # the errors are unknown, and not 0
        values = model.values(x + np.vstack([moves, -moves]))
        return [Draws(model, values, np.full(2 * size, 0.5 / size))]

    @property
    def _typical(self) -> Values:
        return self._best.values

    @cached_property
    def _centres(self) -> dict[str, float]:
        return {name: a.item() for name, a in self._best.model.quantities(self._typical).items()}

    def _quantile(self, name: str, level: float) -> float:
        return self._centres[name]

    def _intervals(self, prob: float) -> dict[str, list[float]]:
        deviate = NormalDist().inv_cdf((1 + prob) / 2)
        rows = {}
        for name, value in self._centres.items():
            error = self._best.errors.get(name, np.nan) * self._best.model.inflation.get(name, 1.0)
            offsets = np.array([-deviate, deviate]) * error
            rows[name] = [error, *_wald(np.float64(value), offsets, self._reported[name])]
        return rows

    def _estimate_warnings(self) -> list[str]:
        return list(self._best.warnings)


def _wald(value: np.float64, offsets: Array, quantity: Quantity) -> Array:
    """Make a Wald interval, on the log or logit scale if need be to keep it within range."""
    if quantity.wraps_from is not None:
        return value + np.clip(offsets, -np.pi + 1e-9, np.pi - 1e-9)
    above = value - quantity.low
    width = quantity.high - quantity.low
    with np.errstate(all="ignore"):
        if np.isfinite(width):
            share = above / width
            odds_against = (1 / share - 1) * np.exp(-offsets / above / (1 - share))
            return quantity.low + width / (1 + odds_against)
        if np.isfinite(above):
            return quantity.low + above * np.exp(offsets / above)
        return value + offsets
