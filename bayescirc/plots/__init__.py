"""Plots on matplotlib. Each takes ``ax=``, returns its axes, and speaks the data's unit."""

from typing import Any

from bayescirc.core.errors import InputError
from bayescirc.plots.diagnostics import models, trace
from bayescirc.plots.linear import density, dots, probabilities, side_by_side
from bayescirc.plots.maps import detection_map, mse_map
from bayescirc.plots.polar import circle

__all__ = [
    "circle",
    "density",
    "detection_map",
    "dots",
    "models",
    "mse_map",
    "probabilities",
    "side_by_side",
    "trace",
]


def plot_fit(fit: Any, kind: str, **options: Any) -> Any:
    kinds: dict[str, Any] = {
        plot.__name__: plot for plot in (circle, dots, probabilities, density, trace)
    }
    if kind not in kinds:
        raise InputError(f"Unknown plot {kind!r}. Choose from {', '.join(kinds)}.")
    return kinds[kind](fit, **options)
