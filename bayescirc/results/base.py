"""What every fit can do, whatever its data and its method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayescirc.classifier import Classifier, Draws
from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError, emit, require_count, require_share
from bayescirc.core.messages import code_of, either, warning
from bayescirc.data.angles import Angles, unit_label
from bayescirc.data.conversion import like_fitted
from bayescirc.diagnostics import goodness, screen
from bayescirc.inference.optimiser import refine
from bayescirc.inference.options import model_weights
from bayescirc.io.flags import qartod
from bayescirc.laws.structure import ABSENT
from bayescirc.models.base import Model, Problem
from bayescirc.models.parameters import Quantity, Values
from bayescirc.models.prior_summary import prior_table
from bayescirc.output.display import Digest, Displayed
from bayescirc.output.sections import ReportParts
from bayescirc.results.sensitivity import alternatives, describe, spread_of, under_priors

if TYPE_CHECKING:
    from bayescirc.plots.view import FitView, Plot
    from bayescirc.storage.records import FitRecord

FIT_CLASSES: dict[tuple[type[Problem], bool], type[Fit]] = {}


class Fit(Displayed, ABC):
    """One or several models fitted to one column of angles.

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

    # A subclass that has both is the class of that problem's fits by such methods.
    _problem_type: ClassVar[type] = Problem
    _is_posterior: ClassVar[bool]

    def __init_subclass__(cls) -> None:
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
        self.method, self.priors = method, self._problem.priors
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
    def params(self) -> dict[str, float]:
        """The estimates, with angles in the data's unit.

        For a posterior they are circular means of directions, and medians of the rest.
        """
        return {name: float(self._shown(name, value)) for name, value in self._centres.items()}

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

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the parameters, with intervals of probability `prob`.

        The interval of a direction runs up from ``lower`` to ``upper``, through 0 if need be.
        """
        require_share("prob", prob)
        rows = {}
        for name, (spread, lower, upper, *rest) in self._intervals(prob).items():
            spread = self.data.from_radians(spread) if self._reported[name].angular else spread
            estimate, lower, upper = self._shown(
                name, np.array([self._centres[name], lower, upper])
            )
            rows[name] = [estimate, spread, lower, upper, *rest]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=self._summary_columns)
        return table.rename_axis("parameter")

    def classify(self, new: Any = None, fdr: float | None = None) -> pd.DataFrame:
        """Give each row its component probabilities and its label.

        Parameters
        ----------
        new : optional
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

    def flags(self) -> pd.Series:
        """Give each row its QARTOD code: 1 pass, 2 not evaluated, 3 suspect, 4 fail, 9 missing."""
        return self._flags(self.classify())

    def check(self, replicates: int = 400, seed: Any = 0) -> goodness.GoodnessOfFit:
        """Test the fit against data simulated from it, and measure the misfit.

        A failure joins `warnings`, if the quicker check that every fit runs had let it pass.
        """
        require_count("replicates", replicates, 1)
        rng = np.random.default_rng(seed)
        statistic, p_value = goodness.predictive_test(
            self._classifier, self._misfit, replicates, rng, self._refit
        )
        misfit = self._misfit(self._best.model, self._typical)
        start, end = self.data.direction(np.array(misfit.arc)).tolist()
        result = goodness.GoodnessOfFit(statistic, p_value, misfit.size, (start, end))
        if result.fails and screen.POOR_FIT not in map(code_of, self.warnings):
            self.warnings.append(self._describe_misfit(misfit))
        return result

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
                f'method="{self.method}" uses no priors, so no label depends on one. Fit with '
                'method="posterior".'
            )
        fits = [self]
        for other in alternatives(self.priors, priors):
            estimates = under_priors(self.method, self._estimates, other)
            fits.append(type(self)(self.method, estimates, warnings=[]))
            emit(f"Under other priors: {text}" for text in fits[-1]._sampling_warnings())
        return spread_of([fit.classify() for fit in fits])

    def pymc_model(self) -> Any:
        """Build this fit's PyMC model; of several models, that of the most probable.

        Its observed variable ``angle``, and whatever has a name in `summary`, are in the data's
        unit. A posterior's ``idata`` belongs to it.
        """
        from bayescirc.inference.pymc_model import pymc_model

        return pymc_model(self._best.model, self._typical)

    def plot(self, kind: str | None = None, *, ax: Any = None, **options: Any) -> Any:
        """Draw the fit with the function of `bayescirc.plots` that `kind` names."""
        from bayescirc.plots import plot_fit

        return plot_fit(self, kind, ax=ax, **options)

    def report(self, path: str | PathLike[str]) -> None:
        """Write a self-contained HTML page about this fit."""
        from bayescirc.output.report import write_report

        write_report(self, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its data to a netCDF file that `bayescirc.load` reads."""
        from bayescirc.storage.netcdf import write
        from bayescirc.storage.records import Contents

        write(path, Contents(self._problem.observations, [self._record()]))

    def view(self) -> FitView:
        """Return what plots and reports read. Its contents may change between releases."""
        from bayescirc.plots.view import FitView

        return FitView(**self._common_view())

    def _common_view(self) -> dict[str, Any]:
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

    def _record(self) -> FitRecord:
        from bayescirc.storage.records import FitRecord

        return FitRecord.of(self.method, self._estimates, self.warnings, self._findings_to_save())

    def _find_warnings(self) -> list[str]:
        return [
            *self.data.warnings,
            *self._problem.warnings,
            *self._check_assumptions(),
            *self._misfit_warnings(),
            *self._estimate_warnings(),
            *self._best.conflicts,
        ]

    def _sampling_warnings(self) -> list[str]:
        return self._estimate_warnings() if self.method == "posterior" else []

    def _misfit_warnings(self) -> list[str]:
        misfit = self._quick_misfit()
        is_poor = misfit.size > goodness.LARGE_MISFIT and misfit.u2 > self._most_u2
        return [self._describe_misfit(misfit)] * is_poor

    def _describe_misfit(self, misfit: goodness.Misfit) -> str:
        ends, way = self.data.direction(np.array(misfit.arc)), "more"
        if self._compared != "the sample":
            ends = signed(ends, self.data.period)
            ends, way = np.sort(ends), "more" if ends[0] < ends[1] else "less"
        start, end = map(self.data.quantity, ends)
        return warning(
            screen.POOR_FIT,
            f"{self._best.model.name} fits poorly: the arc from {start} to {end} holds "
            f"{misfit.size:.0%} {way} of {self._compared} than it expects, so read the "
            "probabilities as approximate. ",
            either("See .check() and .plot()", "See the --report"),
            "; ",
            self._remedy_for_misfit,
        )

    def _printed_summary(self) -> pd.DataFrame:
        """Write a direction near 0 as it is thought of, unless it is a compass's or a clock's."""
        table, period, columns = self.summary(), self.data.period, ["estimate", "lower", "upper"]
        if self.data.unit == "radians" or np.nanmin(self.data.values) < 0:
            is_direction = [quantity.wraps_from == 0 for quantity in self._reported.values()]
            rows = np.array(is_direction) & (table["lower"] > table["upper"] + period / 2)
            table.loc[rows, columns] = signed(table.loc[rows, columns], period)
        return table

    def _describe_data(self) -> str:
        missing, step = len(self.data) - self.n, self.resolution
        return (
            f"{self.n} angles{f' of {self.data.name}' if self.data.name else ''} "
            f"({unit_label(self.data.unit)}){f', {missing} missing' if missing else ''}, "
            f"{f'rounded to {self.data.quantity(step)}' if step else 'taken as exact'}"
            + "".join(self._describe_heaps())
        )

    def _describe_heaps(self) -> Iterator[str]:
        heaps, data = self._problem.heaps, self.data
        for grid, share in zip(heaps.grids, heaps.shares, strict=True):
            if share >= 0.005:
                yield f", {share:.0%} to {data.quantity(data.from_radians(grid))}"
        for value, width in heaps.lumps:
            favourite = data.quantity(round(float(data.like_values(value)), 9))
            reach = data.quantity(float(f"{data.from_radians(width):.2g}"))
            yield f"; a favourite, {favourite}, stands for {reach}"

    def _shown(self, name: str, value: Any) -> Any:
        """Put a quantity in the data's unit."""
        quantity = self._reported[name]
        if quantity.wraps_from == 0:
            return self.data.direction(value)
        value = value if quantity.wraps_from is None else signed(value)
        return self.data.from_radians(value) if quantity.angular else value

    @cached_property
    def _reported(self) -> dict[str, Quantity]:
        """The quantities of the summary."""
        each = [estimate.model.reported for estimate in self._summarised()]
        return {name: next(s[name] for s in each if name in s) for name in in_summary_order(each)}

    # What a kind of data may refine. As they stand, a row is its angle.

    _compared = "the sample"  # by `_misfit`
    _remedy_for_misfit = "another model may suit the data."
    _most_u2 = 0.16  # which chance exceeds in under one fit in a hundred

    @cached_property
    def _classifier(self) -> Classifier:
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
        problem, rng = model.problem, np.random.default_rng(0)
        simulated = model.simulate(goodness.repeated(values, problem.n), rng)
        return goodness.measure_residuals(problem.angles.radians[problem.fitted], simulated)

    def _refit(self, model: Model, values: Values) -> Values:
        return refine(model, values)

    def _quick_misfit(self) -> goodness.Misfit:
        return self._misfit(self._best.model, self._typical)

    @property
    def _draws_for_labels(self) -> int:
        return 4000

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
        return digest

    # What a method provides.

    _summary_columns: Sequence[str]

    @abstractmethod
    def _log_score(self, estimate: Any) -> float: ...

    @abstractmethod
    def _summarised(self) -> list[Any]:
        """List the estimates that the summary describes."""

    @abstractmethod
    def _influential(self) -> list[Any]:
        """List the estimates that bear on the labels, the best first."""

    @abstractmethod
    def _draws(self) -> list[Draws]: ...

    @abstractmethod
    def _plausible(self, count: int) -> list[Draws]:
        """Return about so many draws that carry the parameters' uncertainty."""

    @property
    @abstractmethod
    def _typical(self) -> Values:
        """One parameter set of the best model."""

    @property
    @abstractmethod
    def _centres(self) -> dict[str, float]: ...

    @abstractmethod
    def _quantile(self, name: str, level: float) -> float: ...

    @abstractmethod
    def _intervals(self, prob: float) -> dict[str, list[float]]:
        """Return each quantity's spread, the ends of its interval, and any further columns."""

    @abstractmethod
    def _estimate_warnings(self) -> list[str]: ...


def in_summary_order(lists: Iterable[Iterable[str]]) -> list[str]:
    """Merge the names of several models' quantities. The contamination comes last."""
    names = dict.fromkeys(name for each in lists for name in each)
    last = [name for name in ABSENT if name in names]
    return [name for name in names if name not in last] + last
