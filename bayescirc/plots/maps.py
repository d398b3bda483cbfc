"""The maps of the simulation study."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.patches import Patch

from bayescirc.core.errors import InputError, listing
from bayescirc.plots import style

_OUTCOMES = {
    "both regular": style.COLOURS["regular"],
    "gross": style.COLOURS["gross"],
    "mild": style.COLOURS["mild"],
    "mild and gross": style.PALE,
}


def detection_map(results: Any, kappa: float, n: int, *, ax: Any = None) -> Any:
    """Draw the most frequent verdict on the two added points, for one scenario of `simulate`.

    Parameters
    ----------
    results : xarray.Dataset
        What `simulate` returned.
    kappa : float
        The scenario's concentration.
    n : int
        The scenario's sample size.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> study = bc.simulate(kappa=[100], n=[50], replications=1, grid=3)
    >>> ax = bc.plots.detection_map(study, 100, 50)
    """
    detected = _select(results["detected"], kappa=kappa, n=n)
    colours = ListedColormap(list(_OUTCOMES.values()))
    ax, _ = _draw(style.axes(ax, (4.4, 4.7)), detected, cmap=colours, vmin=-0.5, vmax=3.5)
    handles = [Patch(color=colour, label=name) for name, colour in _OUTCOMES.items()]
    style.legend(ax, handles, columns=2)
    ax.set_title(f"κ = {kappa:g}, n = {n}", fontsize=10, pad=40)
    return ax


def mse_map(
    results: Any,
    kappa: float,
    n: int,
    parameter: str = "mu",
    model: str = "cuWN",
    *,
    ax: Any = None,
) -> Any:
    """Draw the mean squared error of a parameter, for one scenario of `simulate`.

    Parameters
    ----------
    results : xarray.Dataset
        What `simulate` returned.
    kappa : float
        The scenario's concentration.
    n : int
        The scenario's sample size.
    parameter : {"mu", "kappa"}
        The parameter.
    model : {"cuWN", "WN"}
        The model that estimated it. Both share a colour scale.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> study = bc.simulate(kappa=[100], n=[50], replications=1, grid=3)
    >>> ax = bc.plots.mse_map(study, 100, 50, "mu", "cuWN")
    """
    if parameter not in ("mu", "kappa"):
        raise InputError(f'parameter must be "mu" or "kappa", not {parameter!r}.')
    errors = _select(results[f"mse_{parameter}"], kappa=kappa, n=n)
    norm = LogNorm(float(errors.min()), float(errors.max()))
    ax, image = _draw(
        style.axes(ax, (4.8, 4.0)), _select(errors, model=model), cmap="cividis", norm=norm
    )
    ticks = np.geomspace(norm.vmin, norm.vmax, 4)
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.8, ticks=ticks, format="{x:.3g}")
    bar.minorticks_off()
    ax.set_title(f"MSE of {parameter}, {model}\nκ = {kappa:g}, n = {n}", fontsize=10)
    return ax


def _select(values: Any, **where: Any) -> Any:
    """Select by coordinates, or raise an error that lists those there are."""
    for name, value in where.items():
        if value not in values[name].values.tolist():
            raise InputError(
                f"The results have no {name} {value!r}; they have {listing(values[name].values)}."
            )
    return values.sel(where)


def _draw(ax: Any, values: Any, **look: Any) -> tuple[Any, Any]:
    """Draw a value for each pair of added points, and return the axes and the image."""
    half_cell = np.pi / values.sizes["theta1"]
    extent = (-half_cell, 2 * np.pi - half_cell) * 2
    image = ax.imshow(values.transpose("theta2", "theta1"), origin="lower", extent=extent, **look)
    for axis, name in ((ax.xaxis, "first added point"), (ax.yaxis, "second added point")):
        axis.set_ticks(np.arange(4) * np.pi / 2, ["0", "π/2", "π", "3π/2"])
        axis.set_label_text(name)
    return ax, image
