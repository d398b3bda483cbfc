"""What every fit can do, whatever its data and its method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError, emit, require_share
from bayescirc.core.messages import Message, option
from bayescirc.data.angles import Angles, unit_label
from bayescirc.inference.options import model_weights
from bayescirc.models.base import Problem
from bayescirc.models.formula.covariates import column_of
from bayescirc.models.prior_summary import prior_table
from bayescirc.output.display import Digest, Displayed, counts_of
from bayescirc.results.checks import FitChecks
from bayescirc.results.sensitivity import alternatives, describe, spread_of, under_priors
from bayescirc.results.summary import FitSummary, in_summary_order

if TYPE_CHECKING:
    from bayescirc.plots.view import FitView
    from bayescirc.storage.records import FitRecord

__all__ = ["FIT_CLASSES", "Fit", "in_summary_order"]

# The class of a fit, by the type of its problem and whether it is a posterior.
FIT_CLASSES: dict[tuple[type[Problem], bool], type[Fit]] = {}
# A rounding grid with a smaller share of the rows would print as 0%.
_MIN_SHARE_SHOWN = 0.005

# Printing a larger fit would have to wait for its labels.
_MOST_ROWS_COUNTED = 100_000


class Fit(FitSummary, FitChecks, Displayed):
    """One or several models fitted to one column of angles.

    Parameters
    ----------
    method : str
        The method that made the estimates.
    estimates : sequence of PointEstimate or Posterior
        One for each model.
    warnings : sequence of str, optional
        The warnings, if they are known. By default the fit looks for them.
    findings : dict, optional
        What a saved fit had found in its labels.

    Attributes
    ----------
    data : Angles
        What was fitted, missing rows included.
    method : str
        ``"em"``, ``"ml"``, ``"map"`` or ``"posterior"``.
    priors : Priors
        The priors of ``"map"`` and ``"posterior"``.
    warnings : list of str
        Every reason to doubt this fit.
    """

    # A kind of data sets the first, and a method the second.
    _problem_type: ClassVar[type] = Problem
    _is_posterior: ClassVar[bool]

    def __init_subclass__(cls) -> None:
        """Register the class for `make_fit`, if it has both a kind and a method."""
        super().__init_subclass__()
        if hasattr(cls, "_is_posterior"):
            FIT_CLASSES.setdefault((cls._problem_type, cls._is_posterior), cls)

    def __init__(
        self,
        method: str,
        estimates: Sequence[Any],
        warnings: Sequence[str] | None = None,
        findings: dict[str, Any] | None = None,
    ) -> None:
        self._saved_findings = findings or {}
        self._estimates = tuple(estimates)
        self._problem: Problem = estimates[0].model.problem
        self.data: Angles = self._problem.observations.as_angles()
        self.method = method
        self.priors = self._problem.priors
        self._weights = model_weights([self._log_score(estimate) for estimate in estimates])
        scores = self._weights * [estimate in self._eligible() for estimate in estimates]
        # The first of equals, so that a tie goes to the simpler model.
        self._best = self._estimates[int(np.argmax(scores > scores.max() - 1e-9))]
        self.warnings: list[str] = self._find_warnings() if warnings is None else list(warnings)

    @property
    def model(self) -> str:
        """The model's name."""
        return self._best.model.name

    @property
    def n(self) -> int:
        """The number of rows that have a label."""
        return self._problem.n

    @property
    def resolution(self) -> float:
        """The rounding step in the data's unit, or 0 if the values were taken as exact."""
        return float(f"{self.data.from_radians(self._problem.step):.10g}")

    @property
    def weights(self) -> pd.Series:
        """Each model's posterior probability or, for a point method, its Akaike weight."""
        names = pd.Index([estimate.model.name for estimate in self._estimates], name="model")
        return pd.Series(self._weights, names, name="weight", copy=True)

    @cached_property
    def fits(self) -> dict[str, Self]:
        """Each model's own fit, by name."""
        if len(self._estimates) == 1:
            return {self.model: self}
        return {e.model.name: type(self)(self.method, [e]) for e in self._estimates}

    def classify(self, new: Any = None, fdr: float | None = None) -> pd.DataFrame:
        """Give each row its component probabilities and its label.

        Parameters
        ----------
        new : array-like or DataFrame, optional
            Data to label in place of the fitted ones: angles, or for a regression a DataFrame.
            Plain numbers are in the data's unit, and have the fit's codes for no data.
        fdr : float, optional
            Instead of the most probable component, label as anomalous the largest set whose
            expected share of regular points is at most `fdr`. A ``flagged`` column marks it.

        Returns
        -------
        DataFrame
            One row per input value: ``angle``, ``p_regular``, ``p_mild``, ``p_gross``,
            ``p_anomaly`` and ``label``. A posterior adds the 95% interval ``p_anomaly_low`` to
            ``p_anomaly_high``, ``confidence`` (the share of draws that give this label) and
            ``uncertain`` (confidence below 0.8). Some kinds of fit add columns of their own.
        """
        if fdr is not None:
            require_share("fdr", fdr)
        points, table, extras = self._label(new)
        given = {name: column.array.copy() for name, column in points.table.items()}
        columns = given | self._classifier.columns(table, fdr) | extras
        return pd.DataFrame(columns, index=points.index, copy=False)

    def _printed(self) -> Digest:
        digest = self.digest()
        if self.n > _MOST_ROWS_COUNTED:
            return digest
        counts = f"Labels, by .classify(): {counts_of(self.classify())}"
        return replace(digest, lines=[*digest.lines[:1], counts, *digest.lines[1:]])

    def flags(self) -> pd.Series:
        """Give each row its QARTOD code: 1 pass, 2 not evaluated, 3 suspect, 4 fail, 9 missing.

        Returns
        -------
        Series
            One code for each input row.
        """
        return self._flags(self.classify())

    def prior_summary(self) -> pd.DataFrame:
        """Tabulate the priors, by the names that ``priors=`` takes. ML and EM do not use them.

        Returns
        -------
        DataFrame
            The ``prior``, in the data's unit; its ``source``, which is ``"set"`` by the user, a
            ``"fixed"`` default, or a default ``"scaled"`` to the data; and a ``note``.
        """
        return prior_table([estimate.model for estimate in self._estimates])

    def sensitivity(self, priors: Any = None) -> pd.DataFrame:
        """Show which labels depend on the prior.

        Parameters
        ----------
        priors : list, optional
            Other priors, each as ``priors=`` of a fit takes it. By default two, which keep the
            fit's but for the shares of anomalies: one expects few (2% gross and 5% mild), and one
            many (40% of each).

        Returns
        -------
        DataFrame
            For each input row, ``p_anomaly_min`` and ``p_anomaly_max`` over the fit's priors and
            the others, and whether its label ``changes``.
        """
        if self.method in ("ml", "em"):
            raise InputError(
                option("method", self.method),
                " uses no priors, so no label depends on one. Fit with ",
                option("method", "posterior"),
                ".",
            )
        fits = [self]
        for other in alternatives(self.priors, priors):
            estimates = under_priors(self.method, self._estimates, other)
            fit = type(self)(self.method, estimates, warnings=[])
            emit(Message("Under other priors: ", text) for text in fit._sampling_warnings())
            fits.append(fit)
        return spread_of([fit.classify() for fit in fits])

    def pymc_model(self) -> Any:
        """Build this fit's PyMC model; of several models, that of the most probable.

        Its observed variable ``angle``, and whatever has a name in `summary`, are in the data's
        unit. A posterior's ``idata`` belongs to it.

        Returns
        -------
        pymc.Model
            The model, with the fit's data and priors.
        """
        from bayescirc.inference.pymc_model import pymc_model

        return pymc_model(self._best.model, self._typical)

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the fit with the function of `bayescirc.plots` that `kind` names.

        Parameters
        ----------
        kind : str, optional
            The name of the plot. By default the first that this kind of fit has.
        ax : matplotlib Axes, optional
            Where to draw. By default on a new figure.
        **options
            Passed to that function.

        Returns
        -------
        matplotlib Axes
            What that function returns.
        """
        from bayescirc.plots import plot_fit

        return plot_fit(self, kind, ax=ax, **options)

    def report(self, path: str | PathLike[str]) -> None:
        """Write a self-contained HTML page about this fit.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        from bayescirc.output.report import write_report

        write_report(self, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its data to a netCDF file that `bayescirc.load` reads.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        from bayescirc.storage.netcdf import write
        from bayescirc.storage.records import Contents

        write(path, Contents(self._problem.observations, [self._record()]))

    def view(self) -> FitView:
        """Return what plots and reports read. Its contents may change between releases.

        Returns
        -------
        FitView
            The data, the estimates and the plots.
        """
        from bayescirc.plots.view import FitView

        return FitView(**self._common_view())

    def _common_view(self) -> dict[str, Any]:
        """Return the fields that every kind's view has."""
        from bayescirc.plots import trace
        from bayescirc.plots.view import Plot

        return {
            "data": self.data,
            "observations": self._problem.observations,
            "n": self.n,
            "warnings": self.warnings,
            "params": self.params,
            "summary": self._printed_summary,
            "description": self._describe_data(),
            "classifier": self._classifier,
            "estimates": self._influential(),
            "every_estimate": self._estimates,
            "sensitivity": lambda: describe(self.sensitivity()),
            "plots": self._plots() | {"trace": Plot(trace)},
            "report_parts": self._report_parts,
            "flags": self._flags,
        }

    def _classify_table(self, frame: pd.DataFrame, fdr: float | None) -> pd.DataFrame:
        """Label the rows of a table that has the fitted columns."""
        if self._problem.observations.covariates is not None:
            return self.classify(frame, fdr)
        if not isinstance(self._problem.observations.points, Angles):
            raise InputError("Label these by their own group's fit: groups[key].classify(new).")
        return self.classify(column_of(frame, str(self.data.name)), fdr)

    def _record(self) -> FitRecord:
        """Return the fit in the form that is saved."""
        from bayescirc.storage.records import FitRecord

        return FitRecord.of(self.method, self._estimates, self.warnings, self._findings_to_save())

    def _describe_data(self) -> str:
        """Describe in a line how many angles were fitted, and how they were rounded."""
        text = f"{self.n} angles"
        if self.data.name:
            text += f" of {self.data.name}"
        text += f" ({unit_label(self.data.unit)})"
        missing = len(self.data) - self.n
        if missing:
            text += f", {missing} missing"
        if self.resolution:
            text += f", rounded to {self.data.quantity(self.resolution)}"
        else:
            text += ", taken as exact"
        return text + "".join(self._describe_heaps())

    def _describe_heaps(self) -> Iterator[str]:
        """Yield a phrase for each coarser rounding grid, and for each favourite value."""
        heaps = self._problem.heaps
        data = self.data
        for grid, share in zip(heaps.grids, heaps.shares, strict=True):
            if share >= _MIN_SHARE_SHOWN:
                yield f", {share:.0%} to {data.quantity(data.from_radians(grid))}"
        for value, width in heaps.lumps:
            favourite = data.quantity(round(float(data.like_values(value)), 9))
            reach = data.quantity(float(f"{data.from_radians(width):.2g}"))
            yield f"; a favourite, {favourite}, stands for {reach}"
