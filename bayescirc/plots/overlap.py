"""Two samples' densities on one axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI, positive
from bayescirc.core.errors import emit
from bayescirc.diagnostics.densities import common_grid, shared_area
from bayescirc.plots import style
from bayescirc.plots.view import SampleView, Viewed, view_of

_COLOURS = "#0072B2", "#D55E00"
_MOST_TICKS = 500  # of a rug; more would be a solid line


def overlap(
    first: Viewed, second: Viewed, names: Sequence[str] | None = None, *, ax: Any = None
) -> Any:
    """Draw two fitted densities with their 95% bands, and shade the area that they share.

    Parameters
    ----------
    first, second : Fit
        Fits of two samples, from `fit`.
    names : pair of str, optional
        What to call them.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> early = bc.fit([5, 6, 6.5, 7, 7.5, 8, 9], "VM", "ml", unit="hours")
    >>> late = bc.fit([7, 8, 8.5, 9, 9.5, 10, 11], "VM", "ml", unit="hours")
    >>> ax = bc.plots.overlap(early, late, ["foxes", "hares"])
    """
    views = [view_of(fit, SampleView) for fit in (first, second)]
    data, densities = views[0].data, [view.densities() for view in views]
    ax = style.axes(ax, (6.8, 3.8))
    grid = common_grid(*densities)
    x = data.from_radians(grid)
    bands = [own.band(grid, 0.95) * data.to_radians(1.0) for own in densities]
    top = 1.05 * np.nanmax(np.fmin(bands, 2 * np.max([band[0] for band in bands])))
    for row, name in enumerate(names or ("first", "second")):
        view, (estimate, lower, upper), colour = views[row], bands[row], _COLOURS[row]
        ax.plot(x, estimate, color=colour, label=f"{style.plain(name)} (n = {view.n:,})")
        ax.fill_between(x, lower, upper, color=colour, alpha=0.18, lw=0)
        events = np.sort(positive(view.data.radians[~np.isnan(view.data.values)], TWO_PI))
        ticks = data.from_radians(events[:: len(events) // _MOST_TICKS + 1])
        ax.plot(ticks, 0 * ticks - top * (0.03 + 0.05 * row), "|", color=colour, ms=6, alpha=0.5)
    interval, warnings = shared_area(densities[0], densities[1], 0.95)
    emit(warnings)
    area = "overlap {:.2f} ({:.2f} to {:.2f})".format(*interval)
    lesser = np.minimum(bands[0][0], bands[1][0])
    ax.fill_between(x, lesser, color=style.GREY, alpha=0.3, lw=0, label=area, gid="shared")
    marks = np.linspace(0, data.period, 9)
    ax.set_xticks(marks, [style.tick_text(data, mark) for mark in marks])
    ax.set(xlim=(0, data.period), ylim=(-0.11 * top, top), ylabel="density")
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])
    ax.set_xlabel("time of day" if data.unit == "hours" else "angle")
    ax.spines[["top", "right"]].set_visible(False)
    style.legend(ax, columns=3)
    return ax
