"""The posterior of one model, or the average of several."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from bayescirc.classifier import Draws, weighted_quantiles
from bayescirc.core import compat
from bayescirc.core.circle import Array, resultant, unwrap
from bayescirc.core.errors import InputError, require_count
from bayescirc.core.messages import Message
from bayescirc.diagnostics.inference_data import inflated, to_idata
from bayescirc.inference.options import NEGLIGIBLE_WEIGHT, model_weights
from bayescirc.models.estimates import Posterior
from bayescirc.models.parameters import Values, take
from bayescirc.output.display import Digest
from bayescirc.output.sampling import describe_samplers
from bayescirc.results.base import Fit

# Even an unlikely model keeps this share of the draws for labels, because it may be the only one
# that can explain a new angle.
_LEAST_SHARE_OF_DRAWS = 0.05
# The most simulated angles to hold at once, which take 800 MB.
_LARGEST_PREDICTIVE = 100_000_000
# A model whose probability would print as 0.00 is left out, unless there are only a few.
_MIN_WEIGHT_SHOWN = 0.005
_FEW_MODELS = 4


class PosteriorFit(Fit):
    """Posterior draws. Several models are averaged, each weighted by its marginal likelihood.

    In the summary of an average, a model without a component counts as a share of 0, and ``eta``
    comes from the models that have it.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    _is_posterior = True
    _best: Posterior
    _summary_columns = ("estimate", "sd", "lower", "upper", "r_hat", "ess_bulk", "ess_tail")

    @property
    def model(self) -> str:
        """The model's name, or ``"average(VM, uVM, ...)"``."""
        names = [estimate.model.name for estimate in self._estimates]
        return names[0] if len(names) == 1 else f"average({', '.join(names)})"

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container; of an average, those of its most probable model.

        Directions are in the data's unit and unwrapped around their mean, so that ArviZ's
        summaries are right even where they straddle 0. It belongs to `pymc_model`, whose free
        variables it also holds.
        """
        probability = self._weights[self._estimates.index(self._best)]
        return to_idata(self._best, self._typical, float(probability))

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
        """The probabilities that the data hold any ``"mild"``, and any ``"gross"``, anomaly."""
        kinds = self._classifier.labels[1:]
        return dict(zip(kinds, self._classifier.p_any().tolist(), strict=True))

    def posterior_predictive(self, draws: int = 200, seed: Any = None) -> Array:
        """Simulate the fitted rows from the posterior.

        Parameters
        ----------
        draws : int
            The number of data sets to simulate.
        seed : int or Generator, optional
            The seed of the simulations.

        Returns
        -------
        ndarray
            Of shape (draws, rows), in the data's unit.
        """
        return self._simulate(draws, np.random.default_rng(seed), from_prior=False)

    def prior_predictive(self, draws: int = 200, seed: Any = None) -> Array:
        """Simulate the fitted rows from the prior.

        Parameters
        ----------
        draws : int
            The number of data sets to simulate.
        seed : int or Generator, optional
            The seed of the simulations.

        Returns
        -------
        ndarray
            Of shape (draws, rows), in the data's unit.
        """
        return self._simulate(draws, np.random.default_rng(seed), from_prior=True)

    def digest(self) -> Digest:
        """Return what printing shows.

        Returns
        -------
        Digest
            The title, warnings, lines and tables.
        """
        title = f"Posterior of {self.model}"
        lines = [self._describe_data()]
        if len(self._estimates) > 1:
            title = "Posterior, averaged over models"
            shown = self.weights
            if len(shown) > _FEW_MODELS:
                shown = shown[shown >= _MIN_WEIGHT_SHOWN]
            listed = ", ".join(f"{name} {weight:.2f}" for name, weight in shown.items())
            lines.append(f"Model probabilities: {listed}")
        if self._best.model.rows_are_independent:
            lines.append(
                "Probability of any mild anomaly {mild:.2f}, of any gross anomaly "
                "{gross:.2f}".format(**self.p_any)
            )
        lines.append(describe_samplers(self._influential()))
        return self._extend(Digest(title, self.warnings, lines, {"": self._printed_summary()}))

    def _simulate(self, draws: int, rng: np.random.Generator, *, from_prior: bool) -> Array:
        """Simulate data sets, each from a model that is chosen by its probability."""
        require_count("draws", draws, 1)
        n = self._problem.n
        if draws * n > _LARGEST_PREDICTIVE:
            raise InputError(
                f"{draws} samples of {n:,} angles are too many to hold. "
                f"Ask for at most {_LARGEST_PREDICTIVE // n} draws."
            )
        chosen = rng.choice(len(self._estimates), draws, p=None if from_prior else self._weights)
        drawn = []
        for index in np.unique(chosen):
            estimate = self._estimates[index]
            size = int((chosen == index).sum())
            if from_prior:
                values = estimate.model.values(estimate.model.space.draw_prior(size, rng))
            else:
                values = take(estimate.values, rng.choice(estimate.stats["lp"].size, size))
            drawn.append(estimate.model.simulate(values, rng))
        # Undo the grouping by model.
        order = chosen.argsort(kind="stable").argsort()
        return self._as_shown(np.concatenate(drawn)[order])

    def _as_shown(self, drawn: Array) -> Array:
        """Put simulated rows in the data's unit."""
        return self.data.direction(drawn)

    def _log_score(self, estimate: Posterior) -> float:
        return estimate.log_evidence

    def _summarised(self) -> list[Posterior]:
        return list(self._eligible())

    def _influential(self) -> list[Posterior]:
        order = np.argsort(-self._weights, kind="stable")
        return [self._estimates[i] for i in order if self._weights[i] >= NEGLIGIBLE_WEIGHT]

    def _draws(self, count: int | None = None) -> list[Draws]:
        """Share the draws for labels out by weight."""
        count = count or self._draws_for_labels
        parts = []
        for estimate, weight in zip(self._estimates, self._weights, strict=True):
            available = estimate.stats["lp"].size
            size = min(round(max(weight, _LEAST_SHARE_OF_DRAWS) * count), available)
            if weight > 1e-12:
                values = take(estimate.values, np.linspace(0, available - 1, size).astype(int))
                parts.append(Draws(estimate.model, values, np.full(size, weight / size)))
        return parts

    def _plausible(self, count: int) -> list[Draws]:
        return self._draws(count)

    def _comparable(self, estimate: Posterior) -> Values:
        """Return a model's draws so that each quantity means what it does in the others."""
        return estimate.values

    @cached_property
    def _marginals(self) -> dict[str, tuple[Array, Array]]:
        """All the draws of each quantity, with their weights."""
        each = {e: e.model.quantities(self._comparable(e)) for e in self._summarised()}
        marginals = {}
        for name, quantity in self._reported.items():
            parts = {
                estimate: drawn.get(name, np.array([quantity.absent]))
                for estimate, drawn in each.items()
                if name in drawn or quantity.absent is not None
            }
            sizes = [len(part) for part in parts.values()]
            weights = np.repeat(model_weights([e.log_evidence for e in parts]) / sizes, sizes)
            draws = np.concatenate(list(parts.values()))
            if quantity.wraps_from is not None:
                draws = unwrap(draws, weights)
            marginals[name] = (draws, weights)
        return marginals

    @cached_property
    def _centres(self) -> dict[str, float]:
        centres = {}
        for name, (draws, weights) in self._marginals.items():
            quantity = self._reported[name]
            if quantity.wraps_from is None or quantity.by_median:
                # The two middle draws, as in any median.
                centres[name] = float(weighted_quantiles(draws, weights, [0.5, 0.5 + 1e-9]).mean())
            else:
                centres[name] = resultant(draws, weights)[0]
        return centres

    @cached_property
    def _typical(self) -> Values:
        """The draw nearest the medians.

        The medians themselves need not fit together.
        """
        model = self._best.model
        distances = np.zeros(self._best.stats["lp"].size)
        for name, draws in model.quantities(self._best.values).items():
            if not model.reported[name].is_held:
                linear = draws if model.reported[name].wraps_from is None else unwrap(draws)
                ranks = linear.argsort().argsort()
                distances += (ranks - len(draws) / 2) ** 2
        return take(self._best.values, [np.argmin(distances)])

    def _quantile(self, name: str, level: float) -> float:
        return weighted_quantiles(*self._marginals[name], [level]).item()

    def _intervals(self, prob: float) -> dict[str, list[float]]:
        rows: dict[str, list[Any]] = {}
        for name, (draws, weights) in self._marginals.items():
            draws = inflated(draws, self._best.model.inflation.get(name, 1.0))
            sd = np.sqrt(weights @ (draws - weights @ draws) ** 2)
            ends = weighted_quantiles(draws, weights, [(1 - prob) / 2, (1 + prob) / 2])
            checks = [e.diagnostics.get(name, (np.nan,) * 3) for e in self._influential()]
            if self._reported[name].is_held:
                rows[name] = [np.nan] * 6
            else:
                rows[name] = [sd, *ends, *compat.worst_convergence(checks)]
        return rows

    def _estimate_warnings(self) -> list[str]:
        with_warnings = [estimate for estimate in self._influential() if estimate.warnings]
        if not with_warnings:
            return []
        first, *others = with_warnings
        names = ", ".join(estimate.model.name for estimate in others)
        return [Message(first.warnings[0], f" The same goes for {names}." if names else "")]
