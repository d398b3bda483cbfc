"""Plots with the angle along one axis."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import pandas as pd

from bayescirc.classifier import INTERVAL, weighted_quantiles
from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import require_share
from bayescirc.laws.law import blocks
from bayescirc.laws.structure import LABELS
from bayescirc.models.sample import SampleModel
from bayescirc.plots import style
from bayescirc.plots.comparison import anomaly_marks
from bayescirc.plots.view import SampleView, Viewed, view_of

_SIZE = (6.6, 3.7)


def dots(fit: Viewed, *, ax: Any = None) -> Any:
    """Draw each angle by its time index, or else its row.

    Uncertain labels are hollow.

    Parameters
    ----------
    fit : Fit
        A fit of a sample of angles.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> ax = bc.plots.dots(bc.fit(bc.datasets.load("wind"), "cuVM", "ml"))
    """
    view = view_of(fit, SampleView)
    ax = style.axes(ax, _SIZE)
    axis = style.AngleAxis.of_sample(view)
    labels = fit.classify()
    time = pd.RangeIndex(len(labels)) if view.data.time is None else view.data.time
    clock = style.TimeAxis(time)
    style.scatter_labels(ax, clock.place(time), axis.place(labels["angle"]), labels)
    clock.finish(ax)
    axis.whole(ax, "y")
    style.legend(ax, style.label_handles(labels))
    return ax


def probabilities(fit: Viewed, *, ax: Any = None, prob: float = 0.5) -> Any:
    """Draw the three component probabilities against the angle.

    A posterior gets credible bands of probability `prob`. In an average, wide ones tend to fill
    the plot, since each model without a component puts its probability at 0.

    Parameters
    ----------
    fit : Fit
        A fit of a sample of angles.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    prob : float
        The probability of the credible bands.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> ax = bc.plots.probabilities(bc.fit(bc.datasets.load("wind"), "cuVM", "ml"))
    """
    require_share("prob", prob)
    view = view_of(fit, SampleView)
    ax = style.axes(ax, _SIZE)
    axis = style.AngleAxis.of_sample(view)
    classifier = view.classifier
    x = _grid(axis, view)
    radians = view.data.to_radians(x)
    curves = np.empty((3, 3, len(x)))  # by label; mean, low and high; angle
    for block in blocks(len(x), len(classifier.weights)):
        log_f, shares = classifier.per_draw(radians[block])
        weights = np.repeat(classifier.weights[:, None], log_f.shape[1], axis=1)
        beyond, moved = classifier.reweigh(log_f)
        weights[:, beyond] = moved
        for code, share in enumerate(shares):
            curves[code, 0, block] = (share * weights).sum(axis=0)
            curves[code, 1:, block] = weighted_quantiles(
                share, weights, [0.5 - prob / 2, 0.5 + prob / 2]
            )
    for label, (mean, low, high), dashes in zip(LABELS, curves, ("-", "--", "-."), strict=True):
        ax.plot(x, mean, dashes, color=style.COLOURS[label], lw=2, label=label, gid=label)
        if not classifier.is_point:
            ax.fill_between(x, low, high, color=style.COLOURS[label], alpha=0.15, lw=0)
    if not classifier.is_point:
        ax.fill_between([], [], color=style.PALE, label=f"{prob:.0%} bands")
    _rug(ax, axis.place(view.data.values), style.GREY, "data")
    return _finish_probability(ax, axis, "probability", columns=5)


def side_by_side(comparison: Any, *, ax: Any = None) -> Any:
    """Draw the anomaly probability under both fits of `compare_fits`, and where labels differ.

    A sample has curves against the angle. Other fits have a mark for each row: against time, the
    residual of a regression, or the distance from the mean in space.

    Parameters
    ----------
    comparison : FitComparison
        What `compare_fits` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> wind = bc.datasets.load("wind")
    >>> both = bc.compare_fits(bc.fit(wind, "uVM", "ml"), bc.fit(wind, "cuVM", "ml"))
    >>> ax = bc.plots.side_by_side(both)
    """
    views = [fit.view() for fit in comparison.fits.values()]
    if all(view.labels_depend_on_angle_alone for view in views):
        return _anomaly_curves(comparison, ax)
    return anomaly_marks(comparison, ax)


def _anomaly_curves(comparison: Any, ax: Any) -> Any:
    """Draw the anomaly probability of two fits of a sample against the angle."""
    views = {name: view_of(fit, SampleView) for name, fit in comparison.fits.items()}
    ax = style.axes(ax, _SIZE)
    axis = style.AngleAxis.of_sample(next(iter(views.values())))
    x = np.unique(np.concatenate([_grid(axis, view) for view in views.values()]))
    for (name, view), colour, dashes in zip(views.items(), style.PAIR, ("--", "-"), strict=True):
        table = view.classifier.at(view.data.to_radians(x))
        ax.plot(x, 1 - table[0], dashes, lw=2, label=name, color=colour)
        if not view.classifier.is_point:
            ax.fill_between(x, *table[3:5], color=colour, alpha=0.15, lw=0, label="95% band")
    differing = comparison.disagreements["angle"]
    _rug(ax, axis.place(differing), style.GREY, f"labels differ ({len(differing):,})")
    return _finish_probability(ax, axis, "probability of an anomaly", columns=4)


def density(fit: Viewed, *, ax: Any = None) -> Any:
    """Draw the density by component over a histogram, and where 95% of simulated bars would end.

    Parameters
    ----------
    fit : Fit
        A fit of a sample of angles.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> ax = bc.plots.density(bc.fit(bc.datasets.load("wind"), "cuVM", "ml"))
    """
    view = view_of(fit, SampleView)
    ax = style.axes(ax, _SIZE)
    axis = style.AngleAxis.of_sample(view)
    data = view.data
    sample = view.sample
    distances = np.abs(axis.place(data.values[~np.isnan(data.values)]) - axis.centre)
    reach = min(
        axis.half_turn, max(1.15 * np.quantile(distances, 0.99), 5 * axis.spread), 25 * axis.spread
    )
    reach = axis.half_turn if reach > 0.6 * axis.half_turn else reach
    edges = _edges(view, data.to_radians(axis.centre), data.to_radians(reach))
    x_edges = data.from_radians(edges)
    per_unit = data.to_radians(1.0)
    to_height = 1 / (view.n * np.diff(x_edges))
    counts = np.diff(sample.count_below(edges - sample.centre))
    ax.stairs(
        counts * to_height,
        x_edges,
        fill=True,
        fc=style.PALE,
        ec=style.GREY,
        lw=1,
        label="data",
        gid="data",
    )
    low, high = _predicted_counts(view, edges) * to_height
    ax.stairs(
        high, x_edges, baseline=low, fill=True, color="#009E73", alpha=0.2, label="95% predictive"
    )

    x = _grid(axis, view)
    parts = style.mean_density(view, data.to_radians(x)) * per_unit
    ax.plot(x, parts.sum(axis=0), color=style.INK, lw=2, label="fitted", gid="density")
    for label, part, dashes in zip(LABELS, parts, ("-", "--", "-."), strict=True):
        if part.any():
            ax.plot(x, part, dashes, color=style.COLOURS[label], lw=1.4, label=label)
    hidden = int((distances > reach).sum())
    axis.window(ax, "x", reach, note=f"; {hidden:,} beyond this range" if hidden else "")
    ax.set(ylabel="density", ylim=(0, None))
    style.legend(ax, columns=3)
    return ax


def _edges(view: SampleView, centre: float, reach: float) -> Array:
    """Choose histogram edges in radians; for rounded data, edges between cells."""
    sample = view.sample
    spread = min(sample.spread, 2 * view.modes["kappa"].max() ** -0.5)
    count = int(np.clip(2 * reach / (2.5 * spread * view.n ** (-1 / 3)), 16, 70))
    if not sample.step:
        return centre + np.linspace(-reach, reach, count + 1)
    width = sample.step * max(round(2 * reach / count / sample.step), 1)
    origin = centre + signed(sample.grid.origin + sample.step / 2 - centre, sample.step)
    return origin + width * np.arange(-np.ceil(reach / width) - 1, np.ceil(reach / width) + 2)


def _predicted_counts(view: SampleView, edges: Array, draws: int = 200, repeats: int = 10) -> Array:
    """Return the 95% predictive interval of the count between each pair of edges."""
    rng = np.random.default_rng(0)
    masses = [
        np.diff(cast(SampleModel, model).law(values).cumulative(edges))
        for _, model, values in view.classifier.pick(1 if view.classifier.is_point else draws, rng)
    ]
    counts = rng.binomial(view.sample.n, np.clip(masses * (draws * repeats // len(masses)), 0, 1))
    return np.quantile(counts, INTERVAL, axis=0)


def _grid(axis: style.AngleAxis, view: SampleView) -> Array:
    """Span the axis, most finely at the peaks."""
    radians = view.classifier.centre + view.classifier.offsets(0.02)
    return np.unique(
        [
            *axis.place(view.data.from_radians(radians)),
            axis.centre - axis.half_turn,
            axis.centre + axis.half_turn,
        ]
    )


def _rug(ax: Any, x: Array, colour: str, label: str) -> None:
    """Draw a tick under the plot at each of `x`."""
    # Marks closer than this share a pixel, so a million need not be drawn.
    x = np.unique(x[~np.isnan(x)])
    if len(x) > 2000:
        pixels = np.rint(np.arcsinh((x - np.median(x)) / np.ptp(x) * 1e3) * 200)
        x = x[np.unique(pixels, return_index=True)[1]]
    ax.plot(x, np.full(len(x), -0.05), "|", color=colour, ms=7, mew=0.6, label=label)


def _finish_probability(ax: Any, axis: style.AngleAxis, label: str, columns: int) -> Any:
    """Set the limits, labels and legend of a plot of probabilities."""
    axis.whole(ax, "x")
    ax.set(ylabel=label, ylim=(-0.1, 1.03))
    style.legend(ax, columns=columns)
    return ax
