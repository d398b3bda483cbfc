"""What the fits of directions in space and of pairs of angles have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.core.errors import emit
from bayescirc.core.messages import Message, option
from bayescirc.diagnostics import goodness, screen
from bayescirc.models.mixture import name_of
from bayescirc.models.mixture.points import PointsProblem
from bayescirc.models.parameters import Values
from bayescirc.output.display import Digest, key_to
from bayescirc.results.base import Fit
from bayescirc.results.checks import LOOK_AT_PLOT
from bayescirc.results.hooks import affordable_draws
from bayescirc.results.modal import Modal


class ClustersFit(Modal, Fit):
    """A fit of independent points that lie round one mode or several.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    _problem: PointsProblem
    _compared = "the distances from the mean"
    _most_u2 = 0.25
    _remedy_for_misfit = Message(
        "the data may need ",
        option("modes", "auto"),
        ", or mild anomalies (",
        option("model", "cuVM"),
        ").",
    )

    @property
    def modes(self) -> pd.DataFrame:
        """Each mode's place, shape, ``kappa`` and ``weight``, the largest first."""
        params = {"weight": 1.0} | self.params
        modes = range(len(self._means))
        columns = {
            name: [params.get(name_of(name, mode), params[name]) for mode in modes]
            for name in (*self._best.model.location_quantities(0), "kappa", "weight")
        }
        return pd.DataFrame(columns).rename_axis("mode")

    @abstractmethod
    def _like_fitted(self, new: Any) -> Any:
        """Return new points, or refuse them if they are not written as the fitted ones are."""

    @abstractmethod
    def _sentences(self) -> list[str]:
        """Describe the modes."""

    @property
    def _means(self) -> Array:
        """Each mode's ``mu``."""
        return self._typical["mu"][0]

    def _label(self, new: Any) -> tuple[Any, Array, dict[str, Any]]:
        given = self._problem.points
        if new is not None:
            given = self._like_fitted(new)
            emit(given.warnings)
        rows = self._problem.rows_of(given)
        present = ~np.isnan(rows[:, 0])
        found = self._table if new is None else self._classifier.table(rows[present])
        table = np.full((len(found), len(given)), np.nan)
        table[:, present] = found
        mode, distance = np.zeros(len(given), int), np.full(len(given), np.nan)
        values = self._typical | {"mu": self._means[None]}
        mode[present], distance[present] = self._best.model.nearest_modes(values, rows[present])
        has_mode = np.maximum(table[0], table[1]) >= table[2]
        extras = {"mode": pd.arrays.IntegerArray(mode, ~has_mode)}
        return given, table, extras | {"distance": given.from_radians(distance)}

    @cached_property
    def _table(self) -> Array:
        """The classifier's table for the fitted rows."""
        return self._classifier.table(self._problem.rows, are_fitted=True)

    @property
    def _draws_for_labels(self) -> int:
        return affordable_draws(self._problem.n)

    def _describe_counts(self) -> list[str]:
        counts = self._problem.mode_counts
        if self._is_posterior or len(counts) < 2:
            return super()._describe_counts()
        return [f"The number of modes is the best by BIC of {counts[0]} to {counts[-1]}."]

    def _extend(self, digest: Digest) -> Digest:
        own = [*self._describe_counts(), *self._sentences(), key_to(digest.tables[""])]
        return replace(digest, lines=[*digest.lines, *own])

    def _check_assumptions(self) -> list[str]:
        subsample = self._problem.subsample
        likeliest = self._best.model.components(self._typical, subsample)[1].argmax(axis=0)
        remedy = Message(LOOK_AT_PLOT, ", and try ", option("modes", "auto"), ".")
        return screen.few_regular_warning((likeliest == 0).sum(), len(subsample), remedy)

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        rows, rng = model.problem.subsample, np.random.default_rng(0)
        drawn = model.draw(goodness.repeated(values, len(rows)), len(rows), rng)
        observed, simulated = (
            model.nearest_modes(values, own)[1] for own in (rows, np.concatenate(drawn))
        )
        return goodness.measure_residuals(observed, simulated)

    def _eligible(self) -> Sequence[Any]:
        return self._of_likeliest_count() if self._is_posterior else self._estimates

    def _as_shown(self, drawn: Array) -> Array:
        return self._problem.as_given(drawn)
