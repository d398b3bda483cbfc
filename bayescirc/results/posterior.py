"""The posterior of one model, or the average of several."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.classifier import Draws, weighted_quantiles
from bayescirc.core.circle import Array, resultant, unwrap
from bayescirc.core.errors import InputError, require_count
from bayescirc.diagnostics.goodness import replicate
from bayescirc.diagnostics.inference_data import to_idata
from bayescirc.laws.structure import PARAMETERS
from bayescirc.models.estimates import NEGLIGIBLE_WEIGHT, Posterior, model_weights
from bayescirc.models.paper.surface import sits_on_one_value
from bayescirc.models.priors import draw_prior
from bayescirc.output.display import View
from bayescirc.results.base import Fit

# An average is classified from about this many draws, shared out by weight. Even an unlikely
# model keeps some, because it may be the only one that can explain a new angle.
_SHARED_DRAWS, _FEWEST_DRAWS = 4000, 200
_LARGEST_PREDICTIVE = 100_000_000


class PosteriorFit(Fit[Posterior]):
    """Posterior draws. Several models are averaged, each weighted by its marginal likelihood."""

    @property
    def model(self) -> str:
        """The model's name, or ``"average(VM, uVM, ...)"``."""
        names = [estimate.model.name for estimate in self._estimates]
        return names[0] if len(names) == 1 else f"average({', '.join(names)})"

    @property
    def params(self) -> dict[str, float]:
        """The circular mean of ``mu`` in the data's unit, and the medians of the rest.

        In an average, a model without a component counts as a share of 0, and ``eta`` comes from
        the models that have it.
        """
        return dict(self._params)

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container; of an average, those of its most probable model.

        ``mu`` is in the data's unit and unwrapped around its mean, so that ArviZ's summaries are
        right even where it straddles 0.
        """
        return to_idata(self._best, self.data, self._sample)

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood, from densities per radian."""
        logs = [estimate.log_evidence for estimate in self._estimates]
        return float(np.logaddexp.reduce(logs) - np.log(len(logs)))

    @property
    def log_evidence_error(self) -> float:
        """The Monte Carlo standard error of `log_evidence`."""
        errors = [estimate.log_evidence_error for estimate in self._estimates]
        return float(np.linalg.norm(self._weights * errors))

    @cached_property
    def p_any(self) -> dict[str, float]:
        """The probabilities that the sample holds any ``"mild"``, and any ``"gross"``, anomaly."""
        return dict(zip(("mild", "gross"), self._classifier.p_any().tolist(), strict=True))

    def posterior_predictive(self, draws: int = 200, seed: Any = None) -> Array:
        """Simulate samples from the posterior: (draws, n), in the data's unit."""
        return self._predict(draws, np.random.default_rng(seed), from_prior=False)

    def prior_predictive(self, draws: int = 200, seed: Any = None) -> Array:
        """Simulate samples from the prior: (draws, n), in the data's unit."""
        return self._predict(draws, np.random.default_rng(seed), from_prior=True)

    def _predict(self, draws: int, rng: np.random.Generator, *, from_prior: bool) -> Array:
        require_count("draws", draws, 1)
        if draws * self.n > _LARGEST_PREDICTIVE:
            raise InputError(
                f"{draws} samples of {self.n:,} angles are too many to hold. "
                f"Ask for at most {_LARGEST_PREDICTIVE // self.n} draws."
            )
        chosen = rng.choice(len(self._estimates), draws, p=None if from_prior else self._weights)
        radians = np.empty((draws, self.n))
        for index, estimate in enumerate(self._estimates):
            size = int((rows := chosen == index).sum())
            if from_prior:
                theta = draw_prior(self.priors, estimate.model, size, rng)
                if self._sample.mu_is_fixed:
                    theta[:, 0] = self._sample.centre
            else:
                theta = rng.choice(estimate.theta.reshape(-1, 5), size)
            radians[rows] = replicate(self._sample, estimate.model.family, theta, self.n, rng)
        return self.data.direction(radians)

    def _log_score(self, estimate: Posterior) -> float:
        return estimate.log_evidence

    def _draws(self) -> list[Draws]:
        parts = []
        for estimate, weight in zip(self._estimates, self._weights, strict=True):
            theta = estimate.theta.reshape(-1, 5)
            if len(self._estimates) > 1:
                size = min(max(round(weight * _SHARED_DRAWS), _FEWEST_DRAWS), len(theta))
                theta = theta[np.linspace(0, len(theta) - 1, size).astype(int)]
            if weight > 1e-12:
                parts.append(
                    Draws(estimate.model.family, theta, np.full(len(theta), weight / len(theta)))
                )
        return parts

    def _marginal(self, name: str) -> tuple[Array, Array]:
        """Return all draws of a parameter, with their weights."""
        estimates = [e for e in self._estimates if name != "eta" or e.model.mild]
        values = [e.theta[..., PARAMETERS.index(name)].ravel() for e in estimates]
        weights = model_weights([e.log_evidence for e in estimates])
        sizes = [len(part) for part in values]
        draws, weights = np.concatenate(values), np.repeat(weights / sizes, sizes)
        return unwrap(draws, weights) if name == "mu" else draws, weights

    @cached_property
    def _params(self) -> dict[str, float]:
        names = [p for p in PARAMETERS if any(p in e.model.parameters for e in self._estimates)]
        theta = np.zeros(5)
        theta[0] = resultant(*self._marginal("mu"))[0]
        for name in names[1:]:
            # The two middle draws, as in any median.
            middle = weighted_quantiles(*self._marginal(name), [0.5, 0.5 + 1e-9])
            theta[PARAMETERS.index(name)] = middle.mean()
        return self._in_unit(theta, names)

    def _typical_theta(self) -> Array:
        """Pick the draw nearest the medians: the medians themselves need not fit together."""
        theta = self._best.theta.reshape(-1, 5)
        ranks = theta.argsort(axis=0).argsort(axis=0) - len(theta) / 2
        free = [not self._sample.mu_is_fixed, *self._best.model.has[1:]]
        return theta[(ranks[:, free] ** 2).sum(axis=1).argmin()]

    def _high_kappa(self) -> float:
        return float(weighted_quantiles(*self._marginal("kappa"), [0.9])[0])

    def _influential(self) -> list[Posterior]:
        return [
            e for e, w in zip(self._estimates, self._weights, strict=True) if w >= NEGLIGIBLE_WEIGHT
        ]

    def _estimate_warnings(self) -> list[str]:
        mu, kappa = self._typical_theta()[:2]
        if sits_on_one_value(self._sample, mu - self._sample.centre, kappa):
            return [
                "The reference has collapsed on one repeated value, so kappa and the labels mean "
                "little. If the data are rounded, give the step as resolution; if that value is "
                "a code, list it in missing=[...]."
            ]
        doubtful = [e for e in self._influential() if e.warnings]
        if not doubtful:
            return []
        worst = max(doubtful, key=self._log_score)
        others = ", ".join(e.model.name for e in doubtful if e is not worst)
        return [worst.warnings[0] + (f" The same goes for {others}." if others else "")]

    def _summary(self, prob: float) -> pd.DataFrame:
        diagnostics, rows = np.array([e.diagnostics for e in self._influential()]), {}
        for name in self._params:
            draws, weights = self._marginal(name)
            sd = np.sqrt(weights @ (draws - weights @ draws) ** 2)
            ends = weighted_quantiles(draws, weights, [(1 - prob) / 2, (1 + prob) / 2])
            r_hat, bulk, tail = diagnostics[:, PARAMETERS.index(name)].T
            worst = np.fmax.reduce(r_hat), np.fmin.reduce(bulk), np.fmin.reduce(tail)
            is_held = name == "mu" and self._sample.mu_is_fixed
            rows[name] = [np.nan] * 7 if is_held else [np.nan, sd, *ends, *worst]
        columns = ["estimate", "sd", "lower", "upper", "r_hat", "ess_bulk", "ess_tail"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns)

    def _view(self) -> View:
        title, lines = f"Posterior of {self.model}", [self._describe_data()]
        if len(self._estimates) > 1:
            title = "Posterior, averaged over models"
            lines.append(
                "Model probabilities: " + ", ".join(f"{m} {w:.2f}" for m, w in self.weights.items())
            )
        lines.append(
            "Probability of any mild anomaly {mild:.2f}, of any gross anomaly {gross:.2f}".format(
                **self.p_any
            )
        )
        return View(title, self.warnings, lines, {"": self.summary()})
