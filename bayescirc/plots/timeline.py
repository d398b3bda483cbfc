"""A series against time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayescirc.core.circle import Array, resultant, signed
from bayescirc.core.errors import InputError
from bayescirc.plots import style
from bayescirc.plots.view import SeriesView, Viewed, view_of

# Beyond this many readings, a line through them all would be a solid block.
_MOST_JOINED = 600
_MOST_NAMED_SHIFTS = 12  # more sizes would crowd the plot


def timeline(fit: Viewed, *, ax: Any = None, start: Any = None, end: Any = None) -> Any:
    """Draw a series with its expected direction, its episodes, its jumps and its drifts.

    Over a long stretch, the line is the mean expected direction of each of a few hundred blocks.

    Parameters
    ----------
    fit : Fit
        A fit from `fit_series`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    start, end : label, optional
        The first and last time to draw, like the series' own times. By default all of it.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> vane = [350, 353, 351, 356, 359, 170, 2, 6, 4, 9, 13, 11, 16, 20]
    >>> ax = bc.plots.timeline(bc.fit_series(vane, "ml", unit="degrees"), start=2)
    """
    view = view_of(fit, SeriesView)
    ax = style.axes(ax, (8.0, 3.9))
    rows = _between(view, start, end)
    labels = fit.classify().iloc[rows]
    clock = style.TimeAxis(view.time)
    x = clock.place(view.time)[rows]
    is_regular = (labels["label"] == "regular").to_numpy()
    axis = _angle_axis(view, view.data.radians[rows], is_regular)
    style.scatter_labels(ax, x, axis.place(labels["angle"]), labels, faint_regular=True)

    expected = np.where(
        labels["label"] == "stuck", np.nan, view.data.to_radians(labels["expected"])
    )
    line_x, radians = _thinned(x, expected)
    y = axis.place(view.data.from_radians(radians))
    steps = np.abs(np.diff(line_x))
    # The line is lifted where it crosses the edge of the axis, and over gaps in the record.
    breaks = 1 + np.flatnonzero(
        (np.abs(np.diff(y)) > axis.half_turn) | (steps > 10 * np.median(steps))
    )
    look = {"color": style.INK, "lw": 0.7, "label": "expected"}
    ax.plot(np.insert(line_x, breaks, np.nan), np.insert(y, breaks, np.nan), gid="expected", **look)
    handles = style.label_handles(labels, only_present=True)
    handles.append(Line2D([], [], **look))

    for episode in view.episodes(None).query("rows > 1").itertuples():
        ends = clock.place(pd.Index([episode.start, episode.end]))
        if ends.max() >= x.min() and ends.min() <= x.max():
            ax.axvspan(*ends, color=style.COLOURS[episode.label], alpha=0.13, lw=0, gid="episode")
    handles += _mark_shifts(ax, view, clock, x)
    margin = 0.01 * np.ptp(x)
    ax.set_xlim(x.min() - margin, x.max() + margin)
    clock.finish(ax)
    axis.whole(ax, "y")
    style.legend(ax, handles, columns=5)
    return ax


def _between(view: SeriesView, start: Any, end: Any) -> np.ndarray:
    """Return the rows whose times lie from `start` to `end`."""
    rows = view.record.rows
    times = view.time[rows]
    try:
        inside = np.ones(len(rows), bool) if start is None else times >= start
        rows = rows[inside & (True if end is None else times <= end)]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"start and end must be like the series' times, such as {times[0]}."
        ) from error
    if len(rows) < 2:
        raise InputError(
            f"Too few readings lie in that stretch. They run from {times[0]} to {times[-1]}."
        )
    return rows


def _angle_axis(view: SeriesView, radians: Array, is_regular: np.ndarray) -> style.AngleAxis:
    """Make an angle axis about the mean of the regular readings."""
    usual = radians[is_regular] if is_regular.any() else radians
    centre = resultant(usual)[0]
    spread = np.quantile(np.abs(signed(usual - centre)), 0.7) + 1e-9
    # A direction that goes all round the compass has no better place for the cut than north.
    return style.AngleAxis(view.data, np.pi if spread > np.pi / 2 else centre, spread)


def _thinned(x: Array, radians: Array) -> tuple[Array, Array]:
    """Average a long line over blocks of time."""
    if len(x) <= _MOST_JOINED:
        return x, radians
    blocks = ((x - x.min()) / np.ptp(x) * (_MOST_JOINED // 2)).astype(int)
    means = (
        pd.DataFrame({"x": x, "sin": np.sin(radians), "cos": np.cos(radians)})
        .groupby(blocks)
        .mean()
    )
    return means["x"].to_numpy(), np.arctan2(means["sin"], means["cos"]).to_numpy()


def _mark_shifts(ax: Any, view: SeriesView, clock: style.TimeAxis, x: Array) -> list[Any]:
    """Draw the jumps and drifts within the range of `x`, and return their legend entries."""
    starts, ends = (clock.place(pd.Index(view.shifts[column])) for column in ("time", "end"))
    shown = (ends >= x.min()) & (starts <= x.max())
    handles = {}
    for start, end, size in zip(
        starts[shown], ends[shown], view.shifts["size"][shown], strict=True
    ):
        if end > start:
            look = {
                "facecolor": "none",
                "edgecolor": style.GREY,
                "hatch": "//",
                "lw": 0,
                "alpha": 0.5,
            }
            ax.axvspan(start, end, gid="drift", zorder=0, **look)
            handles["drift"] = Patch(label="drift", **look)
        else:
            look = {"color": style.INK, "ls": "--", "lw": 1}
            ax.axvline(start, gid="shift", **look)
            handles["jump"] = Line2D([], [], label="jump", **look)
        if shown.sum() <= _MOST_NAMED_SHIFTS:
            ax.annotate(
                ("+" if size > 0 else "−") + view.data.quantity(float(f"{abs(size):.3g}")),
                (max(start, x.min()), 1),
                xycoords=ax.get_xaxis_transform(),
                xytext=(3, -2),
                textcoords="offset points",
                rotation=90,
                va="top",
                fontsize=8,
                bbox={"fc": "white", "lw": 0, "pad": 1, "alpha": 0.8},
            )
    return [*handles.values()]
