"""The fit of a sample: what `fit` returns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.classifier import ArcClassifier
from bayescirc.core.circle import Array
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import like_fitted
from bayescirc.diagnostics import goodness, screen
from bayescirc.models.parameters import Values
from bayescirc.models.sample import SampleProblem
from bayescirc.results.base import Fit
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit

if TYPE_CHECKING:
    from bayescirc.plots.view import SampleView


class SampleFit(Fit):
    """A fit of independent angles, whose labels depend on nothing but the angle."""

    _problem: SampleProblem

    @property
    def n(self) -> int:
        """The number of angles that are not missing."""
        return len(self.data) - self.data.n_missing

    def regions(self) -> pd.DataFrame:
        """List the arcs that get each label. Each runs up from ``start``, maybe through 0."""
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

    def plot(self, kind: str | None = "circle", *, ax: Any = None, **options: Any) -> Any:
        """Draw the fit with the function of `bayescirc.plots` that `kind` names; return its axes.

        The kinds are ``"circle"``, ``"dots"``, ``"probabilities"``, ``"density"`` and ``"trace"``.
        """
        return super().plot(kind, ax=ax, **options)

    def view(self) -> SampleView:
        from bayescirc.plots.view import SampleView

        return SampleView(**self._common_view(), sample=self._problem.sample, regions=self.regions)

    @cached_property
    def _classifier(self) -> ArcClassifier:
        return ArcClassifier(self._draws())

    def _label(self, new: Any) -> tuple[Angles, Array, dict[str, Any]]:
        angles = self.data if new is None else like_fitted(new, self.data)
        return angles, self._classifier.at(angles.radians, are_fitted=new is None), {}

    def _screen(self) -> list[str]:
        model = self._best.model
        remedy = "Look at .plot(); for readings in time, use bc.fit_series."
        if self.method != "posterior":
            remedy += ' A point estimate may also rest on a chance clump: try method="posterior".'
        found = screen.few_regular_warning(self._classifier.count_regular(), self.n, remedy)
        if not (found or self._problem.warnings):  # either explains a misfit
            found += screen.misfit_warning(model, self._typical)
        return found + screen.narrow_reference_warning(model, self._quantile("kappa", 0.9))

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        return goodness.measure(model.sample, model.law(values))


class SamplePointFit(SampleFit, PointFit):
    """A sample by ``"ml"``, ``"em"`` or ``"map"``."""


class SamplePosteriorFit(SampleFit, PosteriorFit):
    """A sample by ``"posterior"``."""
