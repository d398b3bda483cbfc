"""Plots on matplotlib. Each takes ``ax=``, returns its axes, and speaks the data's unit."""

from collections.abc import Callable
from typing import Any

from bayescirc.core.errors import InputError
from bayescirc.plots.curve import curve, residuals
from bayescirc.plots.diagnostics import models, trace
from bayescirc.plots.groups import groups
from bayescirc.plots.lanes import lanes
from bayescirc.plots.linear import density, dots, probabilities, side_by_side
from bayescirc.plots.maps import detection_map, mse_map
from bayescirc.plots.net import net
from bayescirc.plots.polar import circle
from bayescirc.plots.timeline import timeline
from bayescirc.plots.view import (
    FitView,
    RegressionView,
    SampleView,
    SensorsView,
    SeriesView,
    SphereView,
    Viewed,
)

__all__ = [
    "circle",
    "curve",
    "density",
    "detection_map",
    "dots",
    "groups",
    "lanes",
    "models",
    "mse_map",
    "net",
    "probabilities",
    "residuals",
    "side_by_side",
    "timeline",
    "trace",
]


# The plots of each kind of fit. The first is its default.
_PLOTS: dict[type[FitView], tuple[Callable[..., Any], ...]] = {
    FitView: (trace,),
    SampleView: (circle, dots, probabilities, density, trace),
    SeriesView: (timeline, trace),
    SensorsView: (lanes, trace),
    SphereView: (net, trace),
    RegressionView: (curve, residuals, groups, trace),
}


def kinds_of(view: FitView) -> list[str]:
    return [plot.__name__ for plot in _PLOTS[type(view)]]


def plot_fit(fit: Viewed, kind: str | None, **options: Any) -> Any:
    kinds = {plot.__name__: plot for plot in _PLOTS[type(fit.view())]}
    kind = next(iter(kinds)) if kind is None else kind
    if kind not in kinds:
        raise InputError(f"Unknown plot {kind!r}. Choose from {', '.join(kinds)}.")
    return kinds[kind](fit, **options)
