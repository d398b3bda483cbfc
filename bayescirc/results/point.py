"""The result of EM, ML and MAP."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np
import pandas as pd

from bayescirc.classifier import Draws
from bayescirc.core.circle import Array
from bayescirc.laws.structure import PARAMETERS
from bayescirc.models.estimates import PointEstimate
from bayescirc.models.paper.surface import aic
from bayescirc.output.display import View
from bayescirc.results.base import Fit

_METHOD_NAMES = {"em": "EM", "ml": "maximum likelihood", "map": "its posterior mode"}


class PointFit(Fit[PointEstimate]):
    """A point estimate. Of several models, it is that of the best by AIC."""

    @property
    def params(self) -> dict[str, float]:
        """The estimates, with ``mu`` in the data's unit."""
        return self._in_unit(self._best.theta, self._best.model.parameters)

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
        n_free = self._best.model.n_free(self._sample.mu_is_fixed)
        return float(n_free * np.log(self.n) - 2 * self.loglik)

    @property
    def history(self) -> Array:
        """EM's log-likelihood at the start and after each iteration; empty for other methods."""
        return self._best.history

    def _log_score(self, estimate: PointEstimate) -> float:
        return -aic(estimate.loglik, estimate.model, self._sample) / 2

    def _draws(self) -> list[Draws]:
        return [Draws(self._best.model.family, self._best.theta[None], np.ones(1))]

    def _typical_theta(self) -> Array:
        return self._best.theta

    def _high_kappa(self) -> float:
        return float(self._best.theta[1])

    def _estimate_warnings(self) -> list[str]:
        return list(self._best.warnings)

    def _summary(self, prob: float) -> pd.DataFrame:
        """Make Wald intervals on scales that keep each parameter within its range."""
        theta, errors = self._best.theta, self._best.errors
        mu, kappa, shares, eta = theta[0], theta[1], theta[2:4], theta[4]
        reach = NormalDist().inv_cdf((1 + prob) / 2) * np.array([[-1.0], [1.0]]) * errors
        with np.errstate(all="ignore"):
            ends = np.column_stack(
                [
                    mu + np.clip(reach[:, 0], -np.pi + 1e-9, np.pi - 1e-9),
                    kappa * np.exp(reach[:, 1] / kappa),
                    1 / (1 + (1 / shares - 1) * np.exp(-reach[:, 2:4] / (shares * (1 - shares)))),
                    1 + (eta - 1) * np.exp(reach[:, 4] / (eta - 1)),
                ]
            )
        columns = {"estimate": theta, "se": errors, "lower": ends[0], "upper": ends[1]}
        return pd.DataFrame(columns, index=PARAMETERS).loc[list(self._best.model.parameters)]

    def _view(self) -> View:
        title = f"{self.model} by {_METHOD_NAMES[self.method]}"
        if len(self._estimates) > 1:
            title += f", the best by AIC of {', '.join(self.weights.index)}"
        scores = f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.3f}, BIC {self.bic:.3f}"
        return View(title, self.warnings, [self._describe_data(), scores], {"": self.summary()})
