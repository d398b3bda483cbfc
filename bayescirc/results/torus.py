"""The fit of pairs of angles: what `fit` returns for `AnglePairs`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayescirc.core.errors import InputError
from bayescirc.core.messages import either, warning
from bayescirc.data.angles import unit_label
from bayescirc.data.pairs import AnglePairs
from bayescirc.diagnostics.torus import ridge_warning
from bayescirc.models.parameters import Values
from bayescirc.models.torus import TorusProblem
from bayescirc.output.sections import ReportParts
from bayescirc.results.clusters import ClustersFit
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit

if TYPE_CHECKING:
    from bayescirc.plots.view import Plot, TorusView

_MOST_MODES_DESCRIBED = 4


class TorusFit(ClustersFit):
    """A fit of independent pairs of angles. Its densities are per square radian.

    Its `classify` takes `AnglePairs`. In place of ``angle`` it has ``first`` and ``second``. It
    adds each row's ``mode``, and its ``distance`` from that: the root mean square of two angles.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    _problem_type = TorusProblem

    @property
    def pairs(self) -> AnglePairs:
        """What was fitted, missing rows included."""
        return self._problem.points

    def view(self) -> TorusView:
        """Return what plots and reports read. Its contents may change between releases.

        Returns
        -------
        TorusView
            The data, the estimates and the plots.
        """
        from bayescirc.plots.view import TorusView

        return TorusView(**self._common_view(), pairs=self.pairs, modes=self.modes)

    def _like_fitted(self, new: Any) -> AnglePairs:
        if not isinstance(new, AnglePairs):
            raise InputError("Give the new rows as those fitted were, in bc.AnglePairs.")
        units = {new.first.unit, self.data.unit}
        if len(units) > 1 and units != {"radians", "degrees"}:
            raise InputError(f"The fit is in {unit_label(self.data.unit)}. Convert the new pairs.")
        return new

    def _sentences(self) -> list[str]:
        modes, columns = self.modes, (self.pairs.first, self.pairs.second)
        sentences = []
        for mode, row in modes[:_MOST_MODES_DESCRIBED].iterrows():
            subject = f"Mode {mode} ({row['weight']:.0%})" if len(modes) > 1 else "The peak"
            means = zip(columns, self.data.to_radians(row[["mu1", "mu2"]]), strict=True)
            places = [own.quantity(float(f"{own.like_values(mu):.3g}")) for own, mu in means]
            sentences.append(
                f"{subject} is at {' and '.join(places)}. The angles' coupling there, from -1 to "
                f"1, is {row['coupling']:.2f}."
            )
        return sentences

    def _plots(self) -> dict[str, Plot]:
        from bayescirc import plots
        from bayescirc.plots.view import Plot

        caption = "The pairs by label, over the region that gets each. Opposite edges meet."
        return {"square": Plot(plots.square, caption, (5.2, 5.4))}

    def _report_parts(self, fdr: float | None) -> ReportParts:
        return ReportParts(
            definition="A pair is regular if its two angles together are near a mode. Rows are "
            "taken as independent.",
            findings=self._sentences(),
            details={"Modes": [self.modes.reset_index()] if len(self._means) > 1 else []},
        )

    def _describe_data(self) -> str:
        text = f"{self.n:,} pairs of {self.data.name} ({unit_label(self.data.unit)})"
        missing = len(self.data) - self.n
        return f"{text}, {missing} missing" if missing else text

    def _check_assumptions(self) -> list[str]:
        found, counts = super()._check_assumptions(), self._problem.mode_counts
        if len(counts) > 1 and len(self._means) == counts[-1]:
            text = f"{counts[-1]} modes are the most on offer, so there may be more. Look at "
            found.append(warning("mode_limit", text, either(".plot()", "a --report"), "."))
        return found + ridge_warning(self._best.model, self._typical)


class TorusPointFit(TorusFit, PointFit):
    """Pairs of angles by ``"ml"`` or ``"map"``.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """


class TorusPosteriorFit(TorusFit, PosteriorFit):
    """Pairs of angles by ``"posterior"``.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    def _comparable(self, estimate: Any) -> Values:
        return estimate.model.relabelled(estimate.values, self._typical)
