"""The fit of a regression: what `regress` returns."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError, emit, listing, require_share
from bayescirc.core.messages import Message, option
from bayescirc.data.angles import Angles, unit_label
from bayescirc.data.conversion import as_frame, like_fitted
from bayescirc.data.piles import is_on
from bayescirc.diagnostics import goodness, screen
from bayescirc.diagnostics.contrasts import FactorLevels
from bayescirc.diagnostics.residuals import crowding_warning, residual_warnings
from bayescirc.laws.structure import LABELS
from bayescirc.models.formula.covariates import column_of, select
from bayescirc.models.mixture import name_of
from bayescirc.models.parameters import Values
from bayescirc.models.regression import RegressionProblem
from bayescirc.models.regression.rows import Rows
from bayescirc.output.contrasts import sentences
from bayescirc.output.display import Digest, key_to
from bayescirc.output.sections import ReportParts
from bayescirc.results.base import Fit
from bayescirc.results.checks import LOOK_AT_PLOT
from bayescirc.results.hooks import affordable_draws
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit
from bayescirc.results.predictions import averages, interval_offsets

if TYPE_CHECKING:
    from bayescirc.plots.view import Plot, RegressionView


class RegressionFit(Fit):
    """A fit whose direction and concentration depend on covariates.

    Its `classify` takes a DataFrame of new rows, and adds the columns ``expected`` and
    ``residual``. Of several modes, those are of the row's likeliest ``mode``.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    _problem: RegressionProblem
    _problem_type = RegressionProblem
    _compared = "the residuals"
    _most_u2 = 0.2
    _remedy_for_misfit = Message("a term may be missing, or try ", option("model", "cuWC"), ".")

    @property
    def n(self) -> int:
        """The number of rows that have a label."""
        return self._problem.n + len(self._problem.piled)

    def predict(self, new: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """Give the expected direction of each row.

        Parameters
        ----------
        new : DataFrame, optional
            The covariates of the rows. By default the fit's own.
        prob : float
            The probability of the interval.

        Returns
        -------
        DataFrame
            ``expected``, the interval of probability `prob` for it, the reference's ``kappa`` and
            the gross share ``delta_u``. The interval runs up from ``lower`` to ``upper``, through 0
            if need be. For a pooled group that was not fitted, it covers the population of groups.
            Several modes add their ``weight``, and the same columns for each further one, as
            ``expected[1]``. Non-targets add ``delta_s``, the swaps' share of all rows.
        """
        require_share("prob", prob)
        frame = self._frame(new)
        complete = self._problem.usable_rows(frame, self._needed(np.full(len(frame), True), new))
        rows = self._problem.rows_of(frame.iloc[complete], np.zeros(len(complete)))
        columns: dict[str, Array] = {}
        for mode in self._modes:
            own = self._expected(rows, mode)
            lower, upper = own["mu"] + self._interval_offsets(rows, own["mu"], prob, mode)
            directions = {"expected": own.pop("mu"), "lower": lower, "upper": upper}
            own = {name: self.data.like_values(a) for name, a in directions.items()} | own
            columns |= {name_of(n, 0 if n == "delta_u" else mode): a for n, a in own.items()}
        return pd.DataFrame(columns, complete).reindex(range(len(frame))).set_axis(frame.index)

    def contrasts(
        self, column: str, at: Mapping[str, Any] | None = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """Say how the levels of a column differ, for a typical member of any pool.

        Parameters
        ----------
        column : str
            A column that the formulas use.
        at : dict, optional
            Values for other columns. By default numbers are at their means, and categories are
            averaged with equal weights. A list for `column` itself chooses its levels.
        prob : float
            The probability of the intervals.

        Returns
        -------
        DataFrame
            A row for each pair of levels and each ``quantity``: ``second`` minus ``first`` for
            ``"mu"`` and the shares, and the log of their ratio for ``"kappa"``. A ``note`` says why
            a row has no answer: a level has no direction, or the formula lacks the column. Several
            modes each have their rows, by ``mode``, and the quantity ``"weight"``.
        """
        require_share("prob", prob)
        return self._levels(column, at).contrasts(prob)

    def view(self) -> RegressionView:
        """Return what plots and reports read. Its contents may change between releases.

        Returns
        -------
        RegressionView
            The data, the estimates and the plots.
        """
        from bayescirc.plots.view import RegressionView

        return RegressionView(
            **self._common_view(),
            problem=self._problem,
            formula=self._describe_formula(),
            modes=self._modes,
            expected=self._expected,
            categories=self._problem.categories,
            levels=self._levels,
        )

    def _levels(self, column: str, at: Mapping[str, Any] | None = None) -> FactorLevels:
        """Prepare to compare the levels of a column, with the others held `at` some values."""
        model: Any = self._best.model
        rows = model.rows, model.rows.in_no_group()
        residuals = np.array([model.residuals(self._typical, own) for own in rows])
        estimate = None if self.method == "posterior" else self._typical
        draws = self._plausible(4000)
        if estimate and (
            model.is_narrower_than_rounding(estimate) or model.degeneracy(estimate, is_point=True)
        ):
            # Where a kappa runs off, the curvature says nothing of the errors.
            unknown = {name: np.nan * value for name, value in draws[0].values.items()}
            draws = [draws[0]._replace(values=unknown)]
        return FactorLevels(
            self._problem,
            column,
            at or {},
            draws,
            residuals,
            self._typical,
            is_point=bool(estimate),
        )

    @cached_property
    def _sentences(self) -> list[str]:
        """Sentences on the contrasts of each categorical column."""
        found: list[str] = []
        for column in self._problem.categories:
            with suppress(InputError):  # the other categories have too many combinations
                found += sentences(self._levels(column))
        return found

    def _needed(self, is_asked: np.ndarray, new: Any) -> np.ndarray:
        """Mark the rows that must get an answer: the fitted ones, or the new ones asked for."""
        return np.isin(np.arange(len(is_asked)), self._problem.fitted) if new is None else is_asked

    def _frame(self, new: Any) -> pd.DataFrame:
        """Return the covariates of the fitted rows, or those of new ones after checking them."""
        if new is None:
            return self._problem.frame
        frame = as_frame(new, "A regression")
        for pool in self._problem.formulas.pools:
            if pool.name in self._problem.frame and pool.name not in [*frame, *frame.index.names]:
                raise InputError(
                    f"The new rows need the column {pool.name!r}. To predict for the population, "
                    "fill it with any value that was not fitted."
                )
        chosen = select(frame, [*self._problem.frame.columns], self._problem.code_filter.ids)
        screened, warnings = self._problem.code_filter(chosen)
        emit(warnings)
        return screened

    def _label(self, new: Any) -> tuple[Angles, Array, dict[str, Any]]:
        angles = self.data
        frame = self._frame(new)
        if new is not None:
            angles = like_fitted(column_of(as_frame(new, ""), str(self.data.name)), self.data)
        complete = self._problem.usable_rows(frame, self._needed(~np.isnan(angles.values), new))
        rows = self._problem.rows_of(frame.iloc[complete], angles.radians[complete])
        present = ~np.isnan(rows.radians) & ~is_on(rows.radians, self._problem.set_aside)
        found = self._table if new is None else self._classifier.table(rows[present])
        table = np.full((len(found), len(frame)), np.nan)
        table[:, complete[present]] = found
        expected = np.full(len(frame), np.nan)
        modes = np.zeros(len(frame), int)
        if len(self._modes) > 1:
            # A row without an angle has the largest mode.
            modes[complete] = self._best.model.memberships(self._typical, rows).argmax(axis=0)
        each = [self._expected(rows, mode)["mu"] for mode in self._modes]
        expected[complete] = np.choose(modes[complete], each)
        is_piled = is_on(angles.radians, self._problem.set_aside) & self._problem.is_complete(frame)
        table[:, is_piled] = self._classifier.certainly("gross")
        residual = angles.from_radians(signed(angles.radians - expected))
        extras = {"expected": angles.like_values(expected), "residual": residual}
        if len(self._modes) > 1:
            extras["mode"] = pd.arrays.IntegerArray(modes, ~(table[:2].max(axis=0) >= table[2]))
        return angles, table, extras

    @property
    def _modes(self) -> range:
        return range(self._best.model.structure.modes)

    @cached_property
    def _table(self) -> Array:
        """The classifier's table for the fitted rows."""
        return self._classifier.table(self._problem.rows, are_fitted=True)

    def _expected(self, rows: Rows, mode: int = 0) -> dict[str, Array]:
        return averages(self._classifier.draws, rows, mode)

    def _interval_offsets(self, rows: Rows, centres: Array, prob: float, mode: int) -> Array:
        return interval_offsets(self._plausible(self._draws_for_labels), rows, mode, centres, prob)

    @property
    def _draws_for_labels(self) -> int:
        return affordable_draws(self._problem.n)

    def _describe_formula(self) -> str:
        """Write out the formulas in a line, leaving out any that is not in use."""
        texts = self._problem.texts
        line = f"{self.data.name} ~ {texts['mean']}"
        if self._problem.formulas.names("mu")[1]:  # the link matters only with slopes
            line += f" ({texts['link']} link)"
        if self._problem.mu is not None:
            mu = round(self.data.from_radians(self._problem.mu), 9)
            line += f", with mu fixed at {self.data.quantity(mu)}"
        if texts["kappa"].strip() != "1":
            line += f"; log kappa ~ {texts['kappa']}"
        for name, shown in (("weight",) * 2, ("delta_u",) * 2, ("delta_s", "swap_share")):
            if name in texts:
                line += f"; logit {shown} ~ {texts[name]}"
        if self._problem.nontargets:
            line += f", of the rows that are not gross, towards {listing(self._problem.nontargets)}"
        return line

    def _describe_slopes(self) -> list[str]:
        """Return a line on how to read the direction's slopes, if it has any."""
        names = self._problem.formulas.names("mu")[1]
        if not names:
            return []
        if not self._problem.heading.is_atan:
            return [f"A slope is in {unit_label(self.data.unit)} for each unit of its term."]
        first = f"slope × {names[0]}"
        if len(names) > 1:
            first += " + ..."
        return [f"A slope is not an angle: the direction turns by 2 atan({first})."]

    def _plots(self) -> dict[str, Plot]:
        from bayescirc import plots
        from bayescirc.plots.view import Plot

        side_by_side = "The groups side by side, with 95% intervals."
        return {
            "curve": Plot(plots.curve, "The expected direction. Rows in the band are regular."),
            "residuals": Plot(plots.residuals, "Each row's distance from its expected direction."),
            "groups": Plot(plots.groups, side_by_side if self._problem.categories else "", (9, 5)),
        }

    def _report_parts(self, fdr: float | None) -> ReportParts:
        formula = self._describe_formula()
        return ReportParts(
            definition=f"An angle is regular if it is near what its row predicts: {formula}.",
            findings=self._sentences,
        )

    def _extend(self, digest: Digest) -> Digest:
        table = digest.tables[""]
        is_effect = np.array([self._reported[name].value == "effect" for name in table.index])
        lines = [
            *digest.lines,
            self._describe_formula(),
            *self._describe_slopes(),
            *self._sentences,
        ]
        if is_effect.any():
            lines.append(f"summary() adds the groups' {is_effect.sum():,} effects.")
        lines.append(key_to(table))
        return replace(digest, lines=lines, tables={"": table[~is_effect]})

    def _check_assumptions(self) -> list[str]:
        model: Any = self._best.model
        likeliest = model.components(self._typical, model.rows)[1].argmax(axis=0)
        regular = int(np.isin(likeliest, (0, len(LABELS))).sum())  # the model explains a swap too
        remedy = Message(LOOK_AT_PLOT, "; the formula may lack a term.")
        found = screen.few_regular_warning(regular, self._problem.n, remedy)
        if not self._is_posterior:
            found += crowding_warning(model)
        return found + residual_warnings(model, self._typical)

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        return goodness.measure_regression(model, values)


class RegressionPointFit(RegressionFit, PointFit):
    """A regression by ``"ml"`` or ``"map"``.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """


class RegressionPosteriorFit(RegressionFit, PosteriorFit):
    """A regression by ``"posterior"``.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """
