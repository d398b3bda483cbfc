"""The colours, markers and axis wording that all plots share."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator

from bayescirc.core.circle import Array, positive, signed
from bayescirc.data.angles import Angles, unit_label
from bayescirc.models.parameters import take
from bayescirc.plots.view import SampleView

# They differ in lightness as well as hue, and the markers differ too.
COLOURS = {"regular": "#0072B2", "mild": "#E69F00", "gross": "#882255", "stuck": "#009E73"}
COLOURS["swap"] = COLOURS["stuck"]  # no fit has both
MARKERS = {"regular": "o", "mild": "s", "gross": "^", "stuck": "D", "swap": "D"}
INK, GREY, PALE = "#222222", "#777777", "#DDDDDD"
PAIR = INK, "#009E73"  # for two fits of the same data


def axes(ax: Any, size: tuple[float, float], **keywords: Any) -> Any:
    """Return `ax`, or else the axes of a new figure of `size` inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained").add_subplot(**keywords)


def plain(text: object) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def legend(ax: Any, handles: list[Any] | None = None, columns: int = 4) -> None:
    """Put the legend above the axes, where it covers no data."""
    ax.legend(
        handles=ax.get_legend_handles_labels()[0] if handles is None else handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.0,
        handletextpad=0.4,
        handlelength=1.4,
    )


def label_handles(labels: Any, *, only_present: bool = False, hollow: bool = True) -> list[Any]:
    """Return the legend's entries: each label with its count, and the hollow mark if drawn."""
    counts = labels["label"].value_counts(sort=False)
    handles = [
        Line2D(
            [],
            [],
            ls="",
            marker=MARKERS[name],
            color=COLOURS[name],
            label=f"{name} ({counts[name]:,})",
        )
        for name in counts.index
        if counts[name] or not only_present
    ]
    if hollow and uncertain_rows(labels).any():
        handles.append(Line2D([], [], ls="", marker="o", color=GREY, mfc="none", label="uncertain"))
    return handles


def uncertain_rows(labels: Any) -> np.ndarray:
    """Return a mask of the uncertain labels, which is all False without that column."""
    return labels["uncertain"].to_numpy() if "uncertain" in labels else np.zeros(len(labels), bool)


def scatter_labels(
    ax: Any, x: Array, y: Array, labels: Any, *, faint_regular: bool = False
) -> None:
    """Draw each row in its label's colour, hollow if that is uncertain. Crowds get small marks."""
    uncertain = uncertain_rows(labels)
    for label in labels["label"].cat.categories:
        rows = (labels["label"] == label).to_numpy()
        colour = COLOURS[label]
        crowd = max(rows.sum(), min(len(labels) / 20, 150 if faint_regular else np.inf))
        size = float(np.clip(16 / max(crowd, 1) ** 0.27, 0.7, 6))
        is_faint = faint_regular and label == "regular"
        for hollow in (False, True):
            shown = rows & (uncertain == hollow)
            ax.plot(
                x[shown],
                y[shown],
                ls="",
                gid=label,
                marker=MARKERS[label],
                ms=size,
                mew=min(0.8, size / 4) if hollow else 0.0,
                color=colour,
                mfc="none" if hollow else colour,
                alpha=0.45 if is_faint else 1,
                zorder=1 if is_faint else 3,
                rasterized=len(labels) > 5000,
            )


class TimeAxis:
    """Times, numbers or other row labels, laid along the horizontal axis."""

    def __init__(self, index: pd.Index) -> None:
        self.index = index
        self.is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)

    def place(self, labels: pd.Index) -> Array:
        """Convert row labels to positions on the axis."""
        if not len(labels):
            return np.empty(0)
        if self.is_dated:
            stamps = labels.to_timestamp() if isinstance(labels, pd.PeriodIndex) else labels
            return mdates.date2num(stamps.tz_localize(None).to_numpy())
        if labels.dtype.kind == "m":
            return (labels / pd.Timedelta(hours=1)).to_numpy()
        return labels.to_numpy(float, na_value=np.nan)

    def finish(self, ax: Any) -> None:
        """Set the ticks and the label of the axis."""
        if self.is_dated:
            locator = mdates.AutoDateLocator(minticks=3, maxticks=9)
            ax.xaxis.set(
                major_locator=locator, major_formatter=mdates.ConciseDateFormatter(locator)
            )
        elif isinstance(self.index, pd.RangeIndex):
            ax.xaxis.set(major_locator=MaxNLocator(5, integer=True), major_formatter="{x:,.0f}")
        name = self.index.name or ("row" if isinstance(self.index, pd.RangeIndex) else "time")
        unit = " (hours)" if self.index.dtype.kind == "m" else ""
        ax.set_xlabel(plain(name) + unit)


def tick_text(angles: Angles, value: float, *, around_zero: bool = False) -> str:
    """Write an angle in the data's unit: as a clock time, a fraction of π or a number."""
    period = angles.period
    value = float(
        signed(value, period) if around_zero else positive(value + 1e-13 * period, period)
    )
    value = round(value, 9) + 0.0
    if angles.unit == "hours":
        minutes, seconds = divmod(round(abs(value) * 3600), 60)
        sign = "−" if value < 0 else ""
        text = f"{sign}{minutes // 60 % 24:02d}:{minutes % 60:02d}"
        return text + (f":{seconds:02d}" if seconds else "")
    turn = Fraction(value / np.pi).limit_denominator(8)
    if angles.unit == "radians" and value and abs(turn * np.pi - value) < 1e-8:
        text = f"{turn.numerator}π/{turn.denominator}".removesuffix("/1")
        if abs(turn.numerator) == 1:
            text = text.replace("1π", "π")
        return text.replace("-", "−")
    symbol = "°" if angles.unit == "degrees" else ""
    return f"{value:.7g}{symbol}".replace("-", "−")


class AngleAxis:
    """The circle cut opposite the mean and laid along an axis, in the data's unit."""

    def __init__(self, angles: Angles, centre: float, spread: float) -> None:
        """`centre` and `spread` are in radians."""
        self.angles = angles
        self.half_turn = angles.period / 2
        self.around_zero = bool(np.nanmin(angles.values) < 0)
        self.centre = float(angles.from_radians(signed(centre)))
        self.spread = angles.from_radians(spread)
        # On a linear axis, so narrow a peak would be one line.
        self.is_narrow = self.spread < self.half_turn / 40

    @classmethod
    def of_sample(cls, view: SampleView) -> AngleAxis:
        """Make the axis on which all of a sample's modes show."""
        spread = min(view.sample.spread, view.params["kappa"] ** -0.5 * 3)
        peaks = np.sort(view.data.to_radians(view.modes["mu"].to_numpy()))
        if len(peaks) == 1:
            return cls(view.data, peaks.item(), spread)
        # All the modes must show, so the cut goes in the widest gap between them.
        gaps = np.diff(peaks, append=peaks[0] + 2 * np.pi)
        return cls(view.data, (peaks + gaps / 2)[gaps.argmax()] + np.pi, max(spread, 0.25))

    def place(self, values: Any) -> Array:
        """Move angles by whole turns to lie within half a turn of the centre."""
        return self.centre + signed(np.asarray(values) - self.centre, self.angles.period)

    def whole(self, ax: Any, which: str) -> None:
        """Show the full circle. Around a narrow peak the scale is stretched, and says so."""
        ticks = None
        note = ""
        if self.is_narrow:
            centre, scale = self.centre, 2 * self.spread
            functions = (
                lambda x: np.arcsinh((x - centre) / scale),
                lambda u: centre + scale * np.sinh(u),
            )
            getattr(ax, f"set_{which}scale")("function", functions=functions)
            ticks = self._stretched_ticks(scale)
            note = "; stretched at the mean"
        margin = 1.25 if self.is_narrow else 1.03
        self.window(ax, which, self.half_turn * (margin if which == "y" else 1), ticks, note)

    def window(
        self, ax: Any, which: str, reach: float, ticks: Array | None = None, note: str = ""
    ) -> None:
        """Show `reach` either side of the centre, on the "x" or the "y" axis."""
        axis = getattr(ax, f"{which}axis")
        if ticks is None:
            step = next(s for s in self._steps() if s >= reach / 3.2)
            ticks = self._multiples(step, reach)
        axis.set_major_locator(FixedLocator(ticks.tolist()))
        axis.set_major_formatter(
            FuncFormatter(lambda v, _: tick_text(self.angles, v, around_zero=self.around_zero))
        )
        getattr(ax, f"set_{which}lim")(self.centre - reach, self.centre + reach)
        name = plain((self.angles.name or "angle")[:32])
        separator = "\n" if which == "y" and len(name + note) > 20 else " "
        axis.set_label_text(f"{name}{separator}({unit_label(self.angles.unit)}{note})")
        ax.spines[["top", "right"]].set_visible(False)

    def _multiples(self, step: float, reach: float) -> Array:
        """Return round values within reach, counted from the 0 that the labels use."""
        period = self.angles.period
        middle = self.centre if self.around_zero else self.centre % period
        ticks = step * np.arange(
            np.ceil((middle - reach) / step), np.floor((middle + reach) / step) + 1
        )
        is_uneven = abs(period / step - round(period / step)) > 1e-6
        is_within_one_turn = middle - reach >= 0 and period - middle - reach >= 0
        if is_uneven and not is_within_one_turn:
            self.around_zero = self.around_zero or abs(self.centre) < reach
            return step * np.arange(
                np.ceil((self.centre - reach) / step), (self.centre + reach) / step
            )
        return ticks + self.centre - middle

    def _steps(self) -> list[float]:
        """List the round distances between ticks, in increasing order."""
        period = self.angles.period
        if self.angles.unit == "hours":
            return [s / 3600 for s in (1, 5, 15, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600)]
        decimal = [m * 10.0**p for p in range(-9, 9) for m in (1, 2, 5)]
        return [s for s in decimal if s < period / 15] + [period / 12, period / 8, period / 4]

    def _stretched_ticks(self, scale: float) -> Array:
        """Return round values that are about evenly spaced on the stretched scale."""
        ticks = []
        for u in np.linspace(-0.93, 0.93, 7) * np.arcsinh(self.half_turn / scale):
            offset = scale * np.sinh(u)
            step = max(
                (s for s in self._steps() if s <= np.hypot(offset, scale) / 2), default=scale
            )
            ticks.append(step * np.rint((self.centre + offset) / step))
        # Decimal steps do not divide 2π, so below 0 they would wrap to ragged numbers.
        self.around_zero |= self.angles.unit == "radians"
        return np.unique(ticks)


def mean_density(view: SampleView, radians: Array) -> Array:
    """Return each component's share of the density per radian, (3, angle), averaged over draws."""
    classifier = view.classifier
    result = np.zeros((3, len(radians)))
    for part in classifier.draws:
        thin = slice(None, None, len(part.weights) // 400 + 1)
        log_f, shares = part.model.components(take(part.values, thin), radians)
        result += part.weights.sum() * (shares * np.exp(log_f)).mean(axis=1)
    return result
