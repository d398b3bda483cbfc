"""Pairs of angles on a square whose opposite edges meet."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba

from bayescirc.core.circle import TWO_PI
from bayescirc.plots import style
from bayescirc.plots.view import TorusView, Viewed, view_of

_GRID = 121  # points along each side: more are smoother, and slower for a posterior


def square(fit: Viewed, *, ax: Any = None) -> Any:
    """Draw the pairs by label, over the region that gets each label, and mark the modes.

    Parameters
    ----------
    fit : Fit
        A fit of `AnglePairs`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> pairs = bc.AnglePairs([10, 25, 3, 40, 18, 31], [80, 95, 70, 120, 99, 90], unit="degrees")
    >>> ax = bc.plots.square(bc.fit(pairs, "VM", "ml"))
    """
    view = view_of(fit, TorusView)
    labels, pairs = fit.classify(), view.pairs
    ax = style.axes(ax, (5.4, 5.6))
    columns, period = (pairs.first, pairs.second), pairs.period
    lows = np.array([-period / 2 if np.nanmin(own.values) < 0 else 0.0 for own in columns])
    x, y = np.meshgrid(*(low + np.linspace(0, period, _GRID) for low in lows))
    places = np.column_stack([x.ravel(), y.ravel()]) * TWO_PI / period
    names = view.classifier.labels
    shares = view.classifier.table(places)[: len(names)].reshape(-1, *x.shape)
    for i, name in enumerate(names):
        lead = shares[i] - np.delete(shares, i, axis=0).max(axis=0)
        if lead.max() > 0:
            ax.contourf(x, y, lead, [0, 2], colors=[to_rgba(style.COLOURS[name], 0.13)], zorder=0)
    points = lows + (pairs.table.to_numpy() - lows) % period
    style.scatter_labels(ax, points[:, 0], points[:, 1], labels, faint_regular=len(labels) > 300)
    means = lows + (view.modes[["mu1", "mu2"]].to_numpy() - lows) % period
    (stars,) = ax.plot(*means.T, "*", ms=9, mec="white", mew=0.5, color=style.INK, zorder=4)
    stars.set(label="mode", gid="mean")
    sides = zip((ax.xaxis, ax.yaxis), columns, lows, ("first", "second"), strict=True)
    for axis, own, low, place in sides:
        marks = low + np.linspace(0, period, 5)
        axis.set_ticks(marks, [own.quantity(float(f"{mark:.3g}")) for mark in marks])
        axis.set_label_text(style.plain(own.name or f"{place} angle"))
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), aspect="equal")
    style.legend(ax, [*style.label_handles(labels, only_present=True), stars])
    return ax
