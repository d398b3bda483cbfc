"""Directions in space on an equal-area net."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.plots import style
from bayescirc.plots.view import SphereView, Viewed, view_of


def net(fit: Viewed, *, ax: Any = None) -> Any:
    """Draw the directions by label on Lambert's equal-area net, with each mean and its 95% cone.

    Filled marks point down, or to the northern hemisphere, and open ones the other way. Axes, and
    the poles of planes, are all drawn filled. Longitudes are seen from above the north pole.

    Parameters
    ----------
    fit : Fit
        A fit of directions in space.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> sites = bc.Directions(dec=[350, 12, 3, 358, 7], inc=[61, 55, 48, 66, 58])
    >>> ax = bc.plots.net(bc.fit(sites, "VM", "ml"))
    """
    view = view_of(fit, SphereView)
    labels = fit.classify()
    directions = view.directions
    ax = style.axes(ax, (5.2, 5.8))
    is_map = directions.notation.names[0] in ("lon", "x")

    def place(vectors: Array) -> Array:
        vectors = sphere.towards(vectors, np.eye(3)[2]) if directions.axes else vectors
        x, y, z = vectors.T
        return np.array([y, -x if is_map else x]) / np.sqrt(1 + np.abs(z))

    def curve(points: Array, **look: Any) -> None:
        """Draw a curve. Break it where it crosses the rim, and dash its far side."""
        for side in (1, -1):
            own = np.where(side * points[:, 2:] >= 0, points, np.nan)
            ax.plot(*place(own), ls="-" if side > 0 or directions.axes else "--", **look)

    _draw_grid(ax, place, is_map=is_map)
    is_near = (directions.vectors[:, 2] >= 0) | directions.axes
    size = float(np.clip(24 / view.n**0.3, 1, 6))
    for label in labels["label"].cat.categories:
        for near in (True, False):
            rows = (labels["label"] == label).to_numpy() & (is_near == near)
            colour = style.COLOURS[label]
            ax.plot(
                *place(directions.vectors[rows]),
                ls="",
                gid=label,
                marker=style.MARKERS[label],
                ms=size,
                mew=size / 5,
                color=colour,
                mfc=colour if near else "none",
                rasterized=view.n > 5000,
            )
    for mean, cone in zip(view.means, np.radians(view.modes["cone"]), strict=True):
        fill = style.INK if mean[2] >= 0 or directions.axes else "white"
        ax.plot(*place(mean), "*", ms=9, mew=0.7, color=style.INK, mfc=fill, gid="mean", zorder=4)
        # A cone beyond a quarter turn would be drawn as a small ring round the antipode.
        if cone < np.pi / 2:
            curve(sphere.circle_around(mean, cone), color=style.INK, lw=1, gid="cone", zorder=4)
        else:
            look = {"xytext": (6, -12), "textcoords": "offset points", "zorder": 5}
            ax.annotate(f"cone {np.degrees(cone):.0f}°: no clear mean", place(mean), **look)
    if len(view.means) > 2:
        look = {"xytext": (5, 5), "textcoords": "offset points", "weight": "bold", "zorder": 5}
        for mode, mean in enumerate(view.means):
            ax.annotate(str(mode), place(mean), **look)
    handles = style.label_handles(labels, only_present=True, hollow=False)
    handles.append(Line2D([], [], marker="*", ms=9, lw=1, color=style.INK, label="mean, 95% cone"))
    style.legend(ax, handles)
    ax.text(0, -1.2, _caption(view), ha="center", va="top", fontsize=9, color=style.GREY)
    return ax


def _draw_grid(ax: Any, place: Any, *, is_map: bool) -> None:
    turn = np.linspace(0, 2 * np.pi, 181)
    for degrees in (0, 30, 60):
        look = {"color": style.PALE, "lw": 0.6} if degrees else {"color": style.INK, "lw": 0.9}
        ax.plot(*place(sphere.from_angles(turn, np.radians(degrees))), zorder=0, **look)
    for degrees in range(0, 360, 30):
        x, y = place(sphere.from_angles(np.radians(degrees), np.zeros(())))
        ax.plot([0, x], [0, y], color=style.PALE, lw=0.6, zorder=0)
        text = f"{degrees}°" if degrees or is_map else "N"
        ax.text(1.1 * x, 1.1 * y, text, ha="center", va="center", fontsize=8, color=style.GREY)
    ax.set(xlim=(-1.2, 1.2), ylim=(-1.3, 1.17), aspect="equal")
    ax.set_axis_off()


def _caption(view: SphereView) -> str:
    """Say which projection and which hemisphere the net shows."""
    notation = view.directions.notation
    hemispheres = {"lon": ("northern", "southern"), "x": ("z > 0", "z < 0")}
    near, far = hemispheres.get(notation.names[0], ("lower", "upper"))
    if view.directions.axes:
        return (
            f"Equal area; {'poles to planes' if notation.is_plane else 'axes'}, {near} hemisphere"
        )
    return f"Equal area; filled: {near} hemisphere, open: {far}"
