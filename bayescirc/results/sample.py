"""The fit of a sample: what `fit` returns."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.classifier import ArcClassifier
from bayescirc.core.circle import Array
from bayescirc.data.angles import Angles, like_fitted
from bayescirc.diagnostics import goodness
from bayescirc.diagnostics.screen import screen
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
        model, is_point = self._best.model, self.method != "posterior"
        found = screen(self.data, model, self._typical, is_point=is_point)
        step = self._problem.step
        if step and self._quantile("kappa", 0.9) > (3 / step) ** 2:
            found.append(
                "The reference is narrower than the rounding step of "
                f"{self.data.quantity(self.resolution)}, so kappa is a limit and not an estimate: "
                f"above about {(3 / step) ** 2:.3g} these data can hardly tell values apart. Finer "
                "measurements would."
            )
        if not is_point and model.flaw(self._typical, is_point=False):
            found.append(
                "The reference has collapsed on one repeated value, so kappa and the labels mean "
                "little. If the data are rounded, give the step as resolution; if that value is "
                "a code, list it in missing=[...]."
            )
        return found

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        return goodness.measure(model.sample, model.law(values))


class SamplePointFit(SampleFit, PointFit):
    """A sample by ``"ml"``, ``"em"`` or ``"map"``."""


class SamplePosteriorFit(SampleFit, PosteriorFit):
    """A sample by ``"posterior"``."""
