"""The private methods through which a kind of data and a method complete a fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.classifier import Classifier, Draws
from bayescirc.core.circle import Array
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import like_fitted
from bayescirc.diagnostics import goodness, screen
from bayescirc.inference.optimiser import refine
from bayescirc.io.flags import qartod
from bayescirc.models.base import Model, Problem
from bayescirc.models.parameters import Values
from bayescirc.output.display import Digest
from bayescirc.output.sections import ReportParts

if TYPE_CHECKING:
    from bayescirc.plots.view import Plot

# Labelling costs rows × draws. These bounds trade its time against its Monte Carlo error.
_MIN_DRAWS = 100
_MAX_DRAWS = 4000
_MAX_EVALUATIONS = 4e6


def affordable_draws(n: int) -> int:
    """Return the number of draws over which to average the labels of `n` distinct rows."""
    return int(np.clip(_MAX_EVALUATIONS / n, _MIN_DRAWS, _MAX_DRAWS))


class FitHooks(ABC):
    """The part of `Fit` that subclasses override."""

    data: Angles
    method: str
    warnings: list[str]
    _problem: Problem
    _estimates: tuple[Any, ...]  # one for each model
    _weights: Array  # of the estimates
    _best: Any  # the estimate with the most weight among the eligible

    # What a kind of data may refine. By default, a row is its angle.

    _compared = "the sample"  # what `_misfit` compares with the model, as the warning names it
    _remedy_for_misfit: str = "another model may suit the data."  # ends that warning
    _most_u2 = 0.16  # the Watson's U² that chance exceeds in under one fit in a hundred

    @cached_property
    def _classifier(self) -> Classifier:
        """The classifier that turns `_draws` into labels."""
        return Classifier(self._draws())

    def _label(self, new: Any) -> tuple[Any, Array, dict[str, Any]]:
        """Return the points, the classifier's table for them, and any further columns."""
        angles = self.data if new is None else like_fitted(new, self.data)
        present = ~np.isnan(angles.values)
        found = self._classifier.table(angles.radians[present], are_fitted=new is None)
        table = np.full((len(found), len(angles)), np.nan)
        table[:, present] = found
        return angles, table, {}

    def _check_assumptions(self) -> list[str]:
        """Look for signs that the model does not suit the data."""
        shares = self._best.model.components(self._typical, self._problem.rows)[1]
        regular = (shares.argmax(axis=0) == 0).sum()
        return screen.few_regular_warning(regular, self._problem.n, "Try another model.")

    def _misfit(self, model: Model, values: Values) -> goodness.Misfit:
        """Measure how far a model's data lie from simulations with one parameter set."""
        problem = model.problem
        rng = np.random.default_rng(0)
        simulated = model.simulate(goodness.repeated(values, problem.n), rng)
        return goodness.measure_residuals(problem.angles.radians[problem.fitted], simulated)

    def _refit(self, model: Model, values: Values) -> Values:
        """Refit a model of simulated data, starting from `values`."""
        return refine(model, values)

    def _quick_misfit(self) -> goodness.Misfit:
        """Measure the misfit for the check that every fit runs."""
        return self._misfit(self._best.model, self._typical)

    @property
    def _draws_for_labels(self) -> int:
        """The number of posterior draws that the labels are averaged over."""
        return _MAX_DRAWS

    def _eligible(self) -> Sequence[Any]:
        """List the estimates whose parameters mean the same, and so can be summarised together."""
        return self._estimates

    def _plots(self) -> dict[str, Plot]:
        """Name the kind's plots, the default first."""
        return {}

    def _report_parts(self, fdr: float | None) -> ReportParts:
        """Give the report the kind's own sentences and sections."""
        return ReportParts()

    @staticmethod
    def _flags(labels: pd.DataFrame) -> pd.Series:
        """Turn a table of labels into QARTOD's codes."""
        return qartod(labels)

    def _finding_as_group(self, groups: int) -> str:
        """Say in a paragraph what this fit found, as one of so many groups, or nothing."""
        return ""

    def _findings_to_save(self) -> dict[str, Any]:
        """Return what was found in the labels. A loaded fit has it as `_saved_findings`."""
        return {}

    def _extend(self, digest: Digest) -> Digest:
        """Add the kind's own lines and tables to what printing shows."""
        return digest

    # What a method provides.

    _summary_columns: Sequence[str]  # the estimate, and then those of `_intervals`

    @abstractmethod
    def _log_score(self, estimate: Any) -> float:
        """Return the log of an estimate's weight among the models, up to a constant."""

    @abstractmethod
    def _summarised(self) -> list[Any]:
        """List the estimates that the summary describes."""

    @abstractmethod
    def _influential(self) -> list[Any]:
        """List the estimates that bear on the labels, the best first."""

    @abstractmethod
    def _draws(self) -> list[Draws]:
        """Return the weighted parameter sets that the labels are averaged over."""

    @abstractmethod
    def _plausible(self, count: int) -> list[Draws]:
        """Return about so many draws that carry the parameters' uncertainty."""

    @property
    @abstractmethod
    def _typical(self) -> Values:
        """One parameter set of the best model."""

    @property
    @abstractmethod
    def _centres(self) -> dict[str, float]:
        """Each quantity's point estimate, with angles in radians."""

    @abstractmethod
    def _quantile(self, name: str, level: float) -> float:
        """Return a quantile of a quantity's posterior, or else its point estimate."""

    @abstractmethod
    def _intervals(self, prob: float) -> dict[str, list[float]]:
        """Return each quantity's spread, the ends of its interval, and any further columns."""

    @abstractmethod
    def _estimate_warnings(self) -> list[str]:
        """Return the warnings of the optimiser or the sampler."""
