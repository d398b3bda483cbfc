"""Directions in space on an equal-area net."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError
from bayescirc.plots import style
from bayescirc.plots.view import SphereView, Viewed, view_of

# One for each mode, of Okabe and Ito's colours.
_OF_MODES = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"
_GRID = 161  # points across the net, for the outlines


def net(fit: Viewed, colour: str = "label", *, ax: Any = None) -> Any:
    """Draw the directions by label on Lambert's equal-area net, with each mean and its 95% cone.

    Filled marks point down, or to the northern hemisphere, and open ones the other way. Axes, and
    the poles of planes, are all drawn filled. Longitudes are seen from above the north pole.

    A Kent or a Bingham mode also gets the outline that holds 95% of it, and an ellipse for its
    mean. A Bingham mode's thinnest axis is a cross, and its girdle a great circle.

    Parameters
    ----------
    fit : Fit
        A fit of directions in space.
    colour : {"label", "mode"}
        What the colours show. By mode, the gross rows are grey.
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
    if colour not in ("label", "mode"):
        raise InputError(f'colour must be "label" or "mode", not {colour!r}.')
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
    handles = []
    for label, name, chosen, ink in _series(labels, by_mode=colour == "mode"):
        look: dict[str, Any] = {"ls": "", "marker": style.MARKERS[label], "color": ink}
        handles.append(Line2D([], [], label=f"{name} ({chosen.sum():,})", **look))
        look |= {"gid": label, "ms": size, "mew": size / 5, "rasterized": view.n > 5000}
        for near in (True, False):
            rows = directions.vectors[chosen & (is_near == near)]
            ax.plot(*place(rows), mfc=ink if near else "none", **look)
    if view.means is not None:
        handles.append(_draw_means(ax, view, view.means, place, curve))
    if "form" in view.typical:
        handles.append(_draw_outline(ax, view, is_map=is_map))
    if view.thinnest is not None:
        for axis, cone in zip(view.thinnest, np.radians(view.modes["axis_cone"]), strict=True):
            ax.plot(*place(axis), "X", ms=8, color=style.INK, gid="axis", zorder=4, clip_on=False)
            curve(sphere.circle_around(axis, cone), color=style.INK, lw=1, zorder=4)
            curve(sphere.circle_around(axis, np.pi / 2), color=style.INK, lw=0.7, gid="girdle")
        name = "fold axis" if directions.notation.is_plane else "pole"
        handles.append(Line2D([], [], marker="X", ms=8, lw=1, color=style.INK, label=name))
    style.legend(ax, handles, columns=3 if len(handles) > 4 else 4)
    ax.text(0, -1.2, _caption(view), ha="center", va="top", fontsize=9, color=style.GREY)
    return ax


def _series(labels: Any, *, by_mode: bool) -> Iterator[tuple[str, str, np.ndarray, str]]:
    """Yield the label, the name, the rows and the colour of each set of marks."""
    if by_mode:
        for mode in np.unique(labels["mode"].dropna()):
            rows = labels["mode"].eq(mode).to_numpy(bool, na_value=False)
            yield "regular", f"mode {mode}", rows, _OF_MODES[mode]
    for label in ["gross"] if by_mode else labels["label"].cat.categories:
        rows = (labels["label"] == label).to_numpy()
        if rows.any():
            yield label, label, rows, style.GREY if by_mode else style.COLOURS[label]


def _draw_means(ax: Any, view: SphereView, means: Array, place: Any, curve: Any) -> Line2D:
    """Draw each mean with its region, and return their entry in the legend."""
    for mode, (mean, cone) in enumerate(zip(means, np.radians(view.modes["cone"]), strict=True)):
        fill = style.INK if mean[2] >= 0 or view.directions.axes else "white"
        ax.plot(*place(mean), "*", ms=9, mew=0.7, color=style.INK, mfc=fill, gid="mean", zorder=4)
        look: dict[str, Any] = {"textcoords": "offset points", "zorder": 5}
        # A cone beyond a quarter turn would be drawn as a small ring round the antipode.
        if cone < np.pi / 2:
            ring = sphere.circle_around(mean, cone)
            if view.ellipses:
                turn = np.linspace(0, 2 * np.pi, 91)
                moves = np.column_stack([np.cos(turn), np.sin(turn)]) @ view.ellipses[mode]
                reach = np.linalg.norm(moves, axis=1, keepdims=True)
                ring = np.cos(reach) * mean + np.sin(reach) * sphere.unit(moves)
            curve(ring, color=style.INK, lw=1, gid="cone", zorder=4)
        else:
            text = f"cone {np.degrees(cone):.0f}°: no clear mean"
            ax.annotate(text, place(mean), (6, -12), **look)
        if len(means) > 2:
            ax.annotate(str(mode), place(mean), (5, 5), weight="bold", **look)
    region = "ellipse" if view.ellipses else "cone"
    return Line2D([], [], marker="*", ms=9, lw=1, color=style.INK, label=f"mean, 95% {region}")


def _draw_outline(ax: Any, view: SphereView, *, is_map: bool) -> Line2D:
    """Draw the contour that holds 95% of the modes, and return its entry in the legend."""
    model: Any = view.classifier.model
    modes = {name: array for name, array in view.typical.items() if array.ndim > 1}
    drawn = model.draw(modes, 4000, np.random.default_rng(0))[0]
    level = np.quantile(model.components(modes, drawn)[0], 0.05)
    right, up = np.meshgrid(*[np.linspace(-1, 1, _GRID)] * 2)
    radius = np.minimum(right**2 + up**2, 1)
    flat = np.sqrt(2 - radius) * np.array([-up if is_map else up, right])
    for side in (1,) if view.directions.axes else (1, -1):
        vectors = sphere.unit(np.stack([*flat, side * (1 - radius)], axis=-1)).reshape(-1, 3)
        logs = model.components(modes, vectors)[0].reshape(radius.shape)
        logs = np.ma.masked_where(radius >= 1, logs)
        if logs.min() < level < logs.max():
            look = {"linewidths": 0.8, "linestyles": "-" if side > 0 else "--"}
            ax.contour(right, up, logs, [level], colors=style.GREY, **look).set_gid("outline")
    return Line2D([], [], lw=0.8, color=style.GREY, label="holds 95%")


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
