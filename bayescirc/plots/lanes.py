"""Several sensors against time, each in a lane of its own."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayescirc.core.circle import Array, signed
from bayescirc.plots import style
from bayescirc.plots.view import SensorsView, Viewed, view_of

_BLOCKS = 250  # dots in a lane: more show briefer faults, and more noise
_HALF_LANE = 0.46  # under a half, to leave a gap between lanes
_MOST_NAMED_SHIFTS = 6  # more sizes would crowd a lane
_LABEL_WIDTH = 0.07  # as a share of the time axis
_LOOKS: dict[str, dict[str, Any]] = {
    "readings": {"ls": "", "marker": "o", "ms": 1.8, "mew": 0, "color": style.COLOURS["regular"]},
    "offset": {"color": style.INK, "lw": 1.1},
}


def size_of(sensors: int) -> tuple[float, float]:
    """Return the size in inches of the plot of so many sensors."""
    return 9.0, 1.2 + sensors * float(np.clip(8 / sensors, 0.4, 1.1))


def lanes(fit: Viewed, *, ax: Any = None) -> Any:
    """Draw each sensor's offset from the consensus over time, with its episodes.

    The dots are the medians of blocks of readings. A lane spans the whole circle, stretched
    around 0, and its pale band is the tolerance.

    Parameters
    ----------
    fit : Fit
        A fit from `fit_sensors`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> errors = np.random.default_rng(0).normal(0, 2, (3, 100))
    >>> mast = dict(zip("abc", (np.arange(100) * 3.5 + errors) % 360))
    >>> ax = bc.plots.lanes(bc.fit_sensors(mast, ["a", "b", "c"], "ml", unit="degrees"))
    """
    view = view_of(fit, SensorsView)
    ax = style.axes(ax, size_of(len(view.sensors)))
    clock = style.TimeAxis(view.offsets.index)
    x = clock.place(view.offsets.index)
    period = view.data.period
    episodes = view.episodes(None)
    blocks = ((x - x.min()) / np.ptp(x) * _BLOCKS).astype(int)

    def height(values: Any) -> Array:
        stretched = np.arcsinh(signed(values, period) / view.tolerance)
        return _HALF_LANE * stretched / np.arcsinh(period / 2 / view.tolerance)

    episodes = episodes[episodes["rows"] > len(x) / 1000]
    kinds = episodes["label"].astype(str).mask(episodes["disputed"], "disputed")
    colours = style.COLOURS | {"disputed": style.GREY}
    band = float(height(view.tolerance))
    for lane, (name, offsets) in enumerate(view.offsets.items()):
        ax.axhspan(-lane - band, -lane + band, color=style.PALE, alpha=0.6, lw=0, zorder=0)
        ax.axhline(-lane - 0.5, color=style.GREY, lw=0.4)
        middle = offsets.fillna(0).to_numpy()
        parts = {"x": x, "middle": middle, "rest": signed(view.residuals[name] - middle, period)}
        dots = pd.DataFrame(parts).groupby(blocks).median()
        ax.plot(dots["x"], height(dots["middle"] + dots["rest"]) - lane, **_LOOKS["readings"])
        ax.plot(x, height(offsets) - lane, gid="offset", **_LOOKS["offset"])
        own = episodes["sensor"] == name
        starts, ends = (clock.place(pd.Index(episodes.loc[own, end])) for end in ("start", "end"))
        spans = zip(starts, np.maximum(ends - starts, np.ptp(x) / 600), strict=True)
        look = {"facecolors": [colours[kind] for kind in kinds[own]], "alpha": 0.3, "lw": 0}
        ax.broken_barh([*spans], (-lane - 0.5, 1), gid="episode", zorder=0.5, **look)
        # An episode may go on after a gap, but nothing is known of the gap itself.
        seen = x[view.is_read[name]]
        gaps = np.flatnonzero(np.diff(seen) > np.ptp(x) / 100)
        blanks = [*zip(seen[gaps], np.diff(seen)[gaps], strict=True)]
        ax.broken_barh(blanks, (-lane - 0.5, 1), color="white", lw=0, zorder=0.6)
        _name_shifts(ax, view, clock, name, lane)

    outages = episodes[episodes["outage"]]
    for start, end in zip(
        *(clock.place(pd.Index(outages[c])) for c in ("start", "end")), strict=True
    ):
        ax.axvspan(start, end, color=colours["stuck"], alpha=0.3, lw=0, gid="outage", zorder=0.7)
    _label_lanes(ax, view, height)
    ax.set(xlim=(x.min(), x.max()), ylim=(0.5 - len(view.sensors), 0.5))
    clock.finish(ax)
    handles: list[Any] = [Line2D([], [], label=name, **look) for name, look in _LOOKS.items()]
    handles.append(Patch(color=style.PALE, label=f"within {view.data.quantity(view.tolerance)}"))
    handles += [Patch(color=colours[kind], alpha=0.3, lw=0, label=kind) for kind in kinds.unique()]
    style.legend(ax, handles, columns=7)
    return ax


def _name_shifts(ax: Any, view: SensorsView, clock: style.TimeAxis, name: Any, lane: int) -> None:
    """Write the sizes of a sensor's largest shifts in its lane, on the side away from its line."""
    shifts = view.shifts[view.shifts["sensor"] == name]
    sizes = shifts["size"].abs().fillna(view.data.period)  # a mirror or a clock has none
    span = clock.place(view.offsets.index[[0, -1]])
    taken: list[float] = []
    for _, shift in shifts.loc[sizes.nlargest(_MOST_NAMED_SHIFTS).index].iterrows():
        (place,) = clock.place(pd.Index([shift["time"]]))
        if any(abs(place - other) < _LABEL_WIDTH * np.ptp(span) for other in taken):
            continue
        taken.append(place)
        size, text = shift["size"], shift["kind"]
        if not np.isnan(size):
            text = ("−" if size < 0 else "+") + view.data.quantity(float(f"{abs(size):.3g}"))
        # After the shift the line is at its new offset, and leaves the lane's other half free.
        is_high = shift["offset_after"] > 0
        ax.annotate(
            text,
            (place, (-_HALF_LANE if is_high else _HALF_LANE) - lane),
            (3, 0),
            textcoords="offset points",
            fontsize=8,
            va="bottom" if is_high else "top",
            annotation_clip=False,
        )


def _label_lanes(ax: Any, view: SensorsView, height: Any) -> None:
    """Name each sensor and its verdict on the left, and put a scale on the right."""
    verdicts = view.sensors["verdict"].astype(object).fillna("not judged")
    names = [
        style.plain(name[:24]) + ("" if verdict == "sound" else f"\n{verdict}")
        for name, verdict in verdicts.items()
    ]
    ax.set_yticks(-np.arange(len(names)), names, fontsize=9)
    for text, verdict in zip(ax.get_yticklabels(), verdicts, strict=True):
        text.set_fontweight("normal" if verdict == "sound" else "bold")
    ax.tick_params(axis="y", length=0)
    marks = np.array([-1, 0, 1]) * view.data.period / 12
    texts = [style.tick_text(view.data, mark, around_zero=True) for mark in marks]
    scale = ax.secondary_yaxis("right")
    scale.set_yticks((height(marks) - np.arange(len(names))[:, None]).ravel(), texts * len(names))
    scale.tick_params(labelsize=6.5, length=2)
    scale.set_ylabel(f"less {style.plain(view.zero)} (stretched at 0)", fontsize=9)
