"""The fit of a sample: what `fit` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.classifier import ArcClassifier
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, require_share
from bayescirc.core.messages import Message, either, option
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import like_fitted
from bayescirc.data.piles import with_grid
from bayescirc.data.sample import check_mu
from bayescirc.diagnostics import goodness, screen
from bayescirc.diagnostics.densities import DRAWS, Densities
from bayescirc.models.mixture import name_of
from bayescirc.models.parameters import Values
from bayescirc.models.sample import SampleProblem
from bayescirc.models.sample.modes import ModesModel
from bayescirc.output.display import Digest, key_to
from bayescirc.output.sections import ReportParts
from bayescirc.results.base import Fit
from bayescirc.results.checks import LOOK_AT_PLOT
from bayescirc.results.modal import Modal
from bayescirc.results.orientation import Orientation
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit

if TYPE_CHECKING:
    from bayescirc.plots.view import Plot, SampleView

# Of more groups than this, a sentence on each would bury the table.
_MAX_GROUPS_DESCRIBED = 12
# How fast the grid on which a misfit is measured widens. A coarser grid is quicker but less exact.
_FINE_GROWTH = 0.03
_COARSE_GROWTH = 0.15


class SampleFit(Modal, Fit):
    """A fit of independent angles, whose labels depend on nothing but the angle.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    _problem: SampleProblem
    _problem_type = SampleProblem
    _remedy_for_misfit = Message(
        "the data may need ",
        option("skew", "auto"),
        ", ",
        option("modes", "auto"),
        ", heavier tails (",
        option("model", "cuWC"),
        ") or anomalies (",
        option("model", "auto"),
        ").",
    )

    @property
    def n(self) -> int:
        """The number of angles that are not missing."""
        return len(self.data) - self.data.n_missing

    @property
    def modes(self) -> pd.DataFrame:
        """Each mode's ``mu``, ``kappa`` and ``weight``, largest first; of the likeliest count."""
        params = {"weight": 1.0} | self.params
        count = self._best.model.structure.modes
        columns = {
            name: [params[name_of(name, mode)] for mode in range(count)]
            for name in ("mu", "kappa", "weight")
        }
        return pd.DataFrame(columns).rename_axis("mode")

    def regions(self) -> pd.DataFrame:
        """List the arcs that get each label.

        Returns
        -------
        DataFrame
            Each arc's ``label``, ``start``, ``end`` and ``width``, in the data's unit. An arc runs
            up from ``start``, maybe through 0.
        """
        labels, starts, widths = map(np.array, zip(*self._classifier.regions(), strict=True))
        ends = self.data.direction(starts + widths) if len(labels) > 1 else [self.data.period]
        return pd.DataFrame(
            {
                "label": labels,
                "start": self.data.direction(starts),
                "end": ends,
                "width": self.data.from_radians(widths),
            }
        )

    def density(self, at: Any, prob: float = 0.95) -> pd.DataFrame:
        """Give the fitted density, anomalies included, with a band.

        Parameters
        ----------
        at : array-like
            Angles, in the data's unit.
        prob : float
            The probability of the band at each angle. A point fit's is a normal approximation.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper`` for each angle, per unit of the data.
        """
        require_share("prob", prob)
        unit = self.data.unit
        angles = at.in_unit(unit) if isinstance(at, Angles) else Angles(at, unit)
        table = self._densities.band(angles.radians, prob) * self.data.to_radians(1.0)
        index = pd.Index(angles.values, name="angle")
        return pd.DataFrame(table.T, index, ["estimate", "lower", "upper"])

    def oriented(self, towards: float | None = None) -> pd.Series:
        """Weigh this fit's models against the uniform, with the classical test beside that.

        Parameters
        ----------
        towards : float, optional
            An expected direction, in the data's unit; of several modes, that of any one. By default
            the fit's known ``mu``, if it has one.

        Returns
        -------
        Series
            ``bayes_factor``, its logarithm, and ``p_oriented`` at even odds. The factor again for
            a prior that expects weak orientation (log kappa ~ Normal(0, 1)), and for one twice as
            wide as the fit's. Then the ``mean_length``, ``statistic`` and ``p_value`` of the
            Rayleigh test or, with a direction, the V test; the Series has the test's name.
        """
        if towards is None:
            return self._orientation.table()
        try:
            radians = check_mu(towards, self.data.period)
        except InputError:
            raise InputError(
                f"towards must be an angle in the data's unit (a turn is {self.data.period:g}), "
                f"not {towards!r}."
            ) from None
        return Orientation(self._problem, [*self.weights.index], radians).table()

    def plot(self, kind: str | None = "circle", *, ax: Any = None, **options: Any) -> Any:
        """Draw the fit with the function of `bayescirc.plots` that `kind` names.

        Parameters
        ----------
        kind : str, optional
            One of ``"circle"``, ``"dots"``, ``"probabilities"``, ``"density"`` and ``"trace"``.
        ax : matplotlib Axes, optional
            Where to draw. By default on a new figure.
        **options
            Passed to that function.

        Returns
        -------
        matplotlib Axes
            What that function returns.
        """
        return super().plot(kind, ax=ax, **options)

    def view(self) -> SampleView:
        """Return what plots and reports read. Its contents may change between releases.

        Returns
        -------
        SampleView
            The data, the estimates and the plots.
        """
        from bayescirc.plots.view import SampleView

        return SampleView(
            **self._common_view(),
            sample=self._problem.sample,
            regions=self.regions,
            modes=self.modes,
            densities=lambda: self._densities,
        )

    @cached_property
    def _densities(self) -> Densities:
        return Densities(self._plausible(DRAWS), None if self._is_posterior else self._draws()[0])

    @cached_property
    def _orientation(self) -> Orientation:
        """The test of orientation, towards the fit's known ``mu`` if it has one."""
        towards = self._problem.settings()["mu"]
        log_evidence = getattr(self, "log_evidence", None)  # a point fit has none
        return Orientation(self._problem, [*self.weights.index], towards, log_evidence)

    @cached_property
    def _classifier(self) -> ArcClassifier:
        return ArcClassifier(self._draws())

    def _label(self, new: Any) -> tuple[Angles, Array, dict[str, Any]]:
        angles = self.data if new is None else like_fitted(new, self.data)
        table = self._classifier.at(angles.radians, are_fitted=new is None)
        model = self._best.model
        if not isinstance(model, ModesModel):
            return angles, table, {}
        modes = model.memberships(self._typical, angles.radians)[:-1].argmax(axis=0)
        p_regular, p_mild, p_gross = table[: len(model.labels)]
        has_mode = np.maximum(p_regular, p_mild) >= p_gross
        return angles, table, {"mode": pd.arrays.IntegerArray(modes, ~has_mode)}

    def _plots(self) -> dict[str, Plot]:
        from bayescirc import plots
        from bayescirc.plots.view import Plot

        by_label = "The data by label. The ring shows which label each direction gets."
        over_data = "The fit over the data. Bars that end outside the band are a sign of misfit."
        return {
            "circle": Plot(plots.circle, by_label, (4.8, 5.0)),
            "dots": Plot(plots.dots, "Each angle in order."),
            "probabilities": Plot(plots.probabilities, "The probability of each label, by angle."),
            "density": Plot(plots.density, over_data),
        }

    def _report_parts(self, fdr: float | None) -> ReportParts:
        modes = self.modes
        near = " or ".join(self.data.quantity(float(f"{mu:.3g}")) for mu in modes["mu"])
        return ReportParts(
            definition=f"An angle is regular if it is near {near}. Rows are taken as independent.",
            findings=[
                self._orientation.sentence(may_fit=True),
                *screen.mode_hint(self._classifier),
            ],
            if_misfit="A skewed or heavy-tailed reference, or more modes, may fit better.",
            details={
                "Modes": [modes.reset_index()] if len(modes) > 1 else [],
                "Arcs": [self.regions()],
            },
        )

    def _finding_as_group(self, groups: int) -> str:
        return self._orientation.sentence(may_fit=False) if groups <= _MAX_GROUPS_DESCRIBED else ""

    def _extend(self, digest: Digest) -> Digest:
        of_modes = self._describe_counts() or screen.mode_hint(self._classifier)
        answer = self._orientation.sentence(may_fit=False)
        return replace(digest, lines=[*digest.lines, *of_modes, answer, key_to(digest.tables[""])])

    def _check_assumptions(self) -> list[str]:
        model = self._best.model
        remedy = Message(
            LOOK_AT_PLOT,
            ". For readings in time, use ",
            either("bc.fit_series", "--series"),
            "; for several directions, ",
            option("modes", "auto"),
            ".",
        )
        if self.method != "posterior":
            remedy = Message(
                remedy,
                " A point estimate may also rest on a chance clump: try ",
                option("method", "posterior"),
                ".",
            )
        regular = self._classifier.count("regular")
        found = screen.few_regular_warning(regular, self.n, remedy)
        overruled = [reason for reason in self._problem.excluded.values() if reason]
        if overruled:
            found.append(overruled[0])
        elif len(self._problem.mode_counts) > 1:
            found += screen.cluster_warning(self._classifier, self._typical["kappa"].min())
        if self.method == "posterior":
            shapes = (estimate.model.structure for estimate in self._estimates)
            p_clean = self._weights @ [not (shape.mild or shape.gross) for shape in shapes]
            found += screen.weak_evidence_warning(self._problem.n - regular, self.n, float(p_clean))
        if isinstance(model, ModesModel):
            if len(self._problem.mode_counts) == 1 or self._problem.overlapping:
                found += screen.modes_warning(model, self._typical)
            found += screen.mixed_modes_warning(self.summary(), self.data.period)
        return found + screen.narrow_reference_warning(model, self._quantile("kappa", 0.9))

    def _quick_misfit(self) -> goodness.Misfit:
        model, values = self._best.model, self._typical
        if model.fast_path and self.method in ("map", "posterior"):
            values = model.fast_path.refine(values)
        return self._misfit(model, values, growth=_COARSE_GROWTH)

    def _misfit(self, model: Any, values: Values, growth: float = _FINE_GROWTH) -> goodness.Misfit:
        return goodness.measure(with_grid(model.sample), model.law(values), growth)


class SamplePointFit(SampleFit, PointFit):
    """A sample by ``"ml"``, ``"em"`` or ``"map"``.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """


class SamplePosteriorFit(SampleFit, PosteriorFit):
    """A sample by ``"posterior"``.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    def _comparable(self, estimate: Any) -> Values:
        """Return a model's draws with its modes numbered as in the likeliest model.

        Models may disagree on which mode is the largest.
        """
        if estimate is self._best or not isinstance(estimate.model, ModesModel):
            return estimate.values
        return estimate.model.relabelled(estimate.values, self._typical)

    def _eligible(self) -> Sequence[Any]:
        return self._of_likeliest_count()
