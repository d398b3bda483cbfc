"""Plots on matplotlib. Each takes ``ax=``, returns its axes, and speaks the data's unit."""

from typing import Any

from bayescirc.core.errors import InputError
from bayescirc.plots.curve import curve, residuals
from bayescirc.plots.diagnostics import models, trace
from bayescirc.plots.groups import groups
from bayescirc.plots.lanes import lanes
from bayescirc.plots.linear import density, dots, probabilities, side_by_side
from bayescirc.plots.maps import detection_map, mse_map
from bayescirc.plots.net import net
from bayescirc.plots.overlap import overlap
from bayescirc.plots.polar import circle
from bayescirc.plots.square import square
from bayescirc.plots.timeline import timeline
from bayescirc.plots.view import Viewed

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
    "overlap",
    "probabilities",
    "residuals",
    "side_by_side",
    "square",
    "timeline",
    "trace",
]


def plot_fit(fit: Viewed, kind: str | None, **options: Any) -> Any:
    """Draw one of a fit's own plots, by default its first."""
    plots = fit.view().plots
    kind = next(iter(plots)) if kind is None else kind
    if kind not in plots:
        raise InputError(f"Unknown plot {kind!r}. Choose from {', '.join(plots)}.")
    return plots[kind].draw(fit, **options)
