"""The data on their circle."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles
from bayescirc.laws.structure import LABELS
from bayescirc.plots import style
from bayescirc.plots.view import SampleView, Viewed, view_of

# Where 0 points on the page, and whether angles grow anticlockwise (1) or clockwise (-1).
_ORIENTATIONS = {"compass": (np.pi / 2, -1), "clock": (np.pi / 2, -1), "math": (0.0, 1)}
_MOST_STACKED = 400  # more points would overlap in their stacks, so they are drawn as a rose
_EDGE = 1.0  # the radius of the dial
_LIMIT = 1.27  # that of the axes, which leaves room for the tick labels


class Dial:
    """Polar or ordinary axes, drawn on by angle and radius."""

    def __init__(self, ax: Any, orientation: str) -> None:
        self.ax = ax
        self.zero, self.sense = _ORIENTATIONS[orientation]
        if ax.name == "polar":
            ax.set_theta_offset(self.zero)
            ax.set_theta_direction(self.sense)
            ax.set_ylim(0, _LIMIT)
        else:
            ax.set(xlim=(-_LIMIT, _LIMIT), ylim=(-_LIMIT, _LIMIT), aspect="equal")
        ax.set_axis_off()

    def at(self, radians: Any, radius: Any) -> tuple[Array, Array]:
        """Convert angles and radii to the coordinates of the axes."""
        radians, radius = np.broadcast_arrays(radians, radius)
        if self.ax.name == "polar":
            return radians, radius
        turned = self.zero + self.sense * radians
        return radius * np.cos(turned), radius * np.sin(turned)

    def sector(self, start: float, width: float, inner: float, outer: float, **look: Any) -> None:
        """Fill the part of an arc that lies between two radii."""
        arc = start + np.linspace(0, width, int(width * 40) + 2)
        radii = np.repeat([outer, inner], len(arc))
        self.ax.fill(*self.at(np.concatenate([arc, arc[::-1]]), radii), **look)


def orientation_of(data: Angles, given: str | None) -> str:
    """Return the orientation that was given, or else the data's own, or else their unit's."""
    by_unit = {"degrees": "compass", "hours": "clock"}.get(str(data.unit), "math")
    orientation = given or data.orientation or by_unit
    if orientation not in _ORIENTATIONS:
        raise InputError(
            f"Unknown orientation {orientation!r}. Choose from {', '.join(_ORIENTATIONS)}."
        )
    return orientation


def circle(
    fit: Viewed, *, ax: Any = None, orientation: str | None = None, rose: bool | None = None
) -> Any:
    """Draw the labelled angles, the fitted density and the arc of each label.

    Parameters
    ----------
    fit : Fit
        A fit of a sample of angles.
    ax : matplotlib.axes.Axes, optional
        Polar or ordinary axes to draw on. By default a new figure.
    orientation : {"compass", "clock", "math"}, optional
        0 at the top and clockwise, for the first two; 0 to the right and anticlockwise for
        ``"math"``. By default compass for degrees, clock for hours, and math for the rest.
    rose : bool, optional
        Petals whose areas are the counts, in place of stacked points. By default, above 400 angles.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> ax = bc.plots.circle(bc.fit(bc.datasets.load("wind"), "cuVM", "ml"))
    """
    view = view_of(fit, SampleView)
    data = view.data
    orientation = orientation_of(data, orientation)
    rose = view.n > _MOST_STACKED if rose is None else rose
    dial = Dial(style.axes(ax, (5.2, 5.6), projection="polar"), orientation)
    labels = fit.classify()
    labels = labels[labels["label"].notna()]
    radians = data.to_radians(labels["angle"].to_numpy())
    codes = labels["label"].cat.codes.to_numpy()
    handles = style.label_handles(labels, hollow=not rose)
    if rose:
        ring = _EDGE
        _rose(dial, view, radians, codes)
    else:
        ring = _stacks(dial, view, radians, codes, style.uncertain_rows(labels))
    for label, start, width in view.classifier.regions():
        dial.sector(
            start, width, ring - 0.035, ring, color=style.COLOURS[label], lw=0, zorder=3, gid="arc"
        )
    _ticks(dial, view, orientation, 0 if rose else ring)
    handles.append(Line2D([], [], color=style.INK, lw=1.2, label="fitted density"))
    style.legend(dial.ax, handles, columns=3 if len(handles) > 4 else 2)
    return dial.ax


def _bins(
    view: SampleView, radians: Array, target: int, fewest: int, most: int
) -> tuple[np.ndarray, Array]:
    """Return each angle's bin and the bins' middles. One bin is centred on 0 or on the grid.

    On rounded data a bin is an odd number of whole cells, or bins would differ in their cells.
    """
    step = view.sample.step
    count = target
    origin = 0.0
    cells = round(TWO_PI / step) if step else 0
    if step and abs(TWO_PI / step - cells) < 1e-6:
        choices = [cells // k for k in range(1, cells // fewest + 2, 2) if cells % k == 0]
        choices = [c for c in choices if c == cells <= most or fewest <= c <= most]
        if choices:
            count = min(choices, key=lambda c: abs(np.log(c / target)))
            origin = float(signed(view.sample.grid.origin, step))
    width = TWO_PI / count
    bins = np.floor((radians - origin) / width + 0.5 + 1e-9).astype(int) % count
    return bins, origin + width * np.arange(count)


def _stacks(
    dial: Dial, view: SampleView, radians: Array, codes: np.ndarray, uncertain: np.ndarray
) -> float:
    """Stack the points outside a ring that is as large as they allow, and return its radius."""
    bins, middles = _bins(view, radians, 72, 36, 120)
    order = np.lexsort((uncertain, codes, bins))
    height = np.empty(len(bins))
    height[order] = np.arange(len(bins)) - np.searchsorted(bins[order], bins[order])
    ring = max(_EDGE - 0.05 - 0.06 * (height.max() + 1), 0.5)
    pitch = min(0.06, (_EDGE - ring - 0.05) / (height.max() + 1))
    points_per_unit = min(dial.ax.bbox.size) / dial.ax.figure.dpi * 72 / (2 * _LIMIT)
    size = float(np.clip(1.2 * pitch, 0.028, 0.044) * points_per_unit)
    for code, label in enumerate(LABELS):
        for hollow in (False, True):
            rows = (codes == code) & (uncertain == hollow)
            colour = style.COLOURS[label]
            place = dial.at(middles[bins[rows]], ring + 0.045 + pitch * height[rows])
            look = {"marker": style.MARKERS[label], "ms": size, "mew": 0.8 if hollow else 0}
            dial.ax.plot(
                *place, ls="", color=colour, mfc="white" if hollow else colour, gid=label, **look
            )
    grid = view.classifier.centre + view.classifier.offsets(0.015)
    radius = np.sqrt(style.mean_density(view, grid).sum(axis=0))
    outline = dial.at(grid, radius / radius.max() * (ring - 0.07))
    dial.ax.fill(*outline, fc=style.PALE, ec=style.INK, lw=1.2, gid="density")
    return ring


def _rose(dial: Dial, view: SampleView, radians: Array, codes: np.ndarray) -> None:
    """Draw petals whose areas are the counts by label, and the outline that the fit expects."""
    bins, middles = _bins(view, radians, 24, 8, 32)
    width = TWO_PI / len(middles)
    counts = np.bincount(3 * bins + codes, minlength=3 * len(middles)).reshape(-1, 3)
    # The curve is the count that the fit expects in a petal centred on each angle.
    offsets = view.classifier.offsets(0.015)
    density = style.mean_density(view, view.classifier.centre + offsets).sum(axis=0)
    mass = np.append(0, np.cumsum(np.diff(offsets) * (density[1:] + density[:-1]) / 2))
    grid = np.linspace(-np.pi, np.pi, 721)
    ends = grid + np.array([[-width], [width]]) / 2
    below = np.interp(signed(ends), offsets, mass) + mass[-1] * np.rint(ends / TWO_PI)
    expected = view.n * np.maximum(below[1] - below[0], 0)
    scale = (_EDGE - 0.08) / np.sqrt(max(counts.sum(axis=1).max(), expected.max()))
    radii = scale * np.sqrt(np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0))))
    for petal, code in zip(*np.nonzero(counts), strict=True):
        look: dict[str, Any] = {
            "fc": style.COLOURS[LABELS[code]],
            "ec": "white",
            "lw": 0.3,
            "gid": "petal",
            "zorder": 2,
        }
        dial.sector(middles[petal] - width / 2, width, *radii[petal, code : code + 2], **look)
    outline = dial.at(view.classifier.centre + grid, scale * np.sqrt(expected))
    dial.ax.plot(*outline, color=style.INK, lw=1.2, gid="density")


def _ticks(dial: Dial, view: SampleView, orientation: str, inner: float) -> None:
    """Draw and label a spoke at each eighth of a turn."""
    data = view.data
    around_zero = orientation == "math" and bool(np.nanmin(data.values) < 0)
    for eighth in range(8):
        angle = eighth * TWO_PI / 8
        text = style.tick_text(data, eighth * data.period / 8, around_zero=around_zero)
        if orientation == "compass" and data.unit in ("degrees", "radians") and eighth % 2 == 0:
            text = "NESW"[eighth // 2] + "\n" + text
        dial.ax.plot(*dial.at(angle, [inner, _EDGE + 0.02]), color=style.PALE, lw=0.8, zorder=0)
        dial.ax.text(
            *map(float, dial.at(angle, _EDGE + 0.16)),
            text,
            ha="center",
            va="center",
            fontsize=9,
            gid="tick",
        )
