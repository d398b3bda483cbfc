"""A regression's groups side by side."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from bayescirc.core.circle import TWO_PI
from bayescirc.core.errors import InputError
from bayescirc.plots import style
from bayescirc.plots.polar import Dial, orientation_of
from bayescirc.plots.view import RegressionView, Viewed, view_of

_MOST_DIALS = 8  # more would be too small to read side by side
_BINS = 72  # of 5 degrees: finer bins show more detail, and more noise
_FLAT = 0.02  # any lower kappa is drawn as this
_NAMES = {"kappa": "concentration, kappa", "delta_u": "gross share"}
_NAMES |= {"mu": "direction", "weight": "weight", "delta_s": "share of swaps"}
_MARKS = "o", "s", "^", "D"  # by mode


def groups(fit: Viewed, x: str | None = None, *, ax: Any = None) -> Any:
    """Draw each level of the column `x`: its angles on a dial, and what the formulas let differ.

    The arcs and bars are 95% intervals.

    Parameters
    ----------
    fit : Fit
        A fit from `regress`.
    x : str, optional
        A column of few levels. By default the formulas' first such category.
    ax : matplotlib.axes.Axes, optional
        Axes whose place is divided among the panels. By default a new figure.

    Returns
    -------
    array of matplotlib.axes.Axes
        The dials, and then the panels of intervals.

    Examples
    --------
    >>> frame = {"site": list("aaaabbbb"), "y": [350, 356, 359, 7, 39, 47, 59, 51]}
    >>> axes = bc.plots.groups(bc.regress("y ~ site", frame, "VM", "ml", unit="degrees"))
    """
    view = view_of(fit, RegressionView)
    if x is None and not view.categories:
        raise InputError('The formulas have no category of few levels. Give x, or use "curve".')
    levels = view.levels(x or view.categories[0])
    labels = fit.classify().iloc[view.problem.fitted]
    tables = [levels.table(0.95, mode) for mode in view.modes]
    count = len(levels.values)
    if count > _MOST_DIALS:
        raise InputError(f'{levels.column} has over {_MOST_DIALS} levels. Use the plot "curve".')
    shown = [
        name for name in ("mu", "kappa", "weight", "delta_u", "delta_s") if levels.varies(name)
    ]
    whole = style.axes(ax, (max(2.1 * count, 3 * len(shown), 5), 5.0))
    figure = whole.figure
    grid = whole.get_subplotspec().subgridspec(2, 1)
    whole.remove()
    dials = [figure.add_subplot(place) for place in grid[0].subgridspec(1, count)]
    panels = [figure.add_subplot(place) for place in grid[1].subgridspec(1, len(shown))]
    for j, (own, name) in enumerate(zip(dials, tables[0].loc["mu"].index, strict=True)):
        rows = labels[(levels.frame[levels.column] == levels.values[j]).to_numpy()]
        dial = Dial(own, orientation_of(view.data, None))
        _draw_angles(dial, view, rows)
        if levels.lacks_direction[:, j].all():
            own.text(0, 0, "no\ndirection", ha="center", va="center", fontsize=8, color=style.GREY)
        for mode in np.flatnonzero(~levels.lacks_direction[:, j]).tolist():
            if not view.problem.offsets:
                estimate, lower, upper = tables[mode].loc[("mu", name)]
                own.plot(*dial.at(estimate, [0, 0.62]), color=style.INK, lw=1.3)
                arc = np.linspace(lower, upper, 40)
                own.plot(*dial.at(arc, 0.62), color=style.INK, lw=2.5, solid_capstyle="butt")
        own.set_title(f"{style.plain(name)[:20]} (n = {len(rows):,})", fontsize=10)
    for panel, name in zip(panels, shown, strict=True):
        for mode, table in enumerate(tables):
            if name in table.index:
                is_own = name == "mu" or (len(tables) > 1 and name != "delta_u")
                is_lost = (levels.lacks_direction[mode] & is_own)[:, None].repeat(3, 1)
                _draw_intervals(panel, view, name, table.loc[name].mask(is_lost), mode)
        panel.set_xlabel(style.plain(levels.column))
    marks = style.label_handles(labels, only_present=True, hollow=False)
    if len(tables) > 1:
        look = {"ls": "", "color": style.INK}
        marks += [Line2D([], [], marker=_MARKS[k], label=f"mode {k}", **look) for k in view.modes]
    figure.legend(handles=marks, loc="outside upper center", ncols=7, frameon=False, fontsize=9)
    return np.array([*dials, *panels], object)


def _draw_angles(dial: Dial, view: RegressionView, labels: Any) -> None:
    """Stack each label's count outwards from a ring. With an offset, these are the residuals."""
    values = labels["residual" if view.problem.offsets else "angle"].to_numpy()
    # Bins of whole rounding steps hold equally many possible values.
    step = view.problem.step or TWO_PI / _BINS
    count = max(round(TWO_PI / step / np.ceil(TWO_PI / _BINS / step - 1e-6)), 1)
    bins = np.rint(view.data.to_radians(values) / TWO_PI * count + 1e-3).astype(int) % count
    unit = 0.5 / np.bincount(bins).max(initial=4)
    inner = np.full(count, 0.7)
    for name in labels["label"].cat.categories:
        heights = unit * np.bincount(bins[(labels["label"] == name).to_numpy()], minlength=count)
        for k in np.flatnonzero(heights):
            reach = inner[k], inner[k] + heights[k]
            start, width = (k - 0.5) * TWO_PI / count, TWO_PI / count
            dial.sector(start, width, *reach, color=style.COLOURS[name], lw=0)
        inner += heights
    dial.ax.plot(*dial.at(np.linspace(0, TWO_PI, 120), 0.7), color=style.GREY, lw=0.6)
    for radians in np.arange(4) * np.pi / 2:
        text = style.tick_text(view.data, view.data.from_radians(radians))
        look = {"ha": "center", "va": "center", "fontsize": 6, "color": style.GREY}
        dial.ax.text(*dial.at(radians, 0.48), text, **look)


def _draw_intervals(ax: Any, view: RegressionView, quantity: str, table: Any, mode: int) -> None:
    """Draw the estimate and interval of one mode's quantity at each level."""
    estimate, lower, upper = numbers = table.to_numpy(copy=True).T
    if quantity == "mu":  # all on one turn, so that a difference across the seam looks small
        middle = np.angle(np.nansum(np.exp(1j * estimate)))
        middle = middle % TWO_PI if len(view.modes) > 1 else middle
        numbers -= TWO_PI * np.rint((estimate - middle) / TWO_PI)
        numbers[:] = view.data.from_radians(numbers)
        around_zero = bool(np.nanmin(view.data.values) < 0)
        ax.yaxis.set_major_formatter(
            lambda value, _: style.tick_text(view.data, value, around_zero=around_zero)
        )
    elif quantity == "kappa":
        numbers[:] = np.exp(numbers).clip(_FLAT)
        ax.set_yscale("log")
        ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        ax.minorticks_off()
    places = np.arange(len(table))
    beside = places + 0.15 * (mode - (len(view.modes) - 1) / 2)
    ax.vlines(beside, lower, upper, color=style.INK, lw=1.3)
    ax.plot(beside, estimate, _MARKS[mode], color=style.INK, ms=5)
    ax.set_xticks(places, [style.plain(name)[:12] for name in table.index])
    ax.set(xlim=(-0.6, len(table) - 0.4), ylabel=_NAMES[quantity])
    if quantity not in ("mu", "kappa"):
        ax.set_ylim(0, 1 if quantity == "weight" else None)
    ax.spines[["top", "right"]].set_visible(False)
