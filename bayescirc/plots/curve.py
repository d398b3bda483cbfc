"""A regression against one covariate."""

from __future__ import annotations

from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayescirc.core.circle import Array, resultant, signed
from bayescirc.core.errors import InputError, listing
from bayescirc.models.formula.covariates import label
from bayescirc.models.regression.rows import Rows
from bayescirc.plots import style
from bayescirc.plots.view import RegressionView, Viewed, view_of

_POINTS = 80  # along the curve: more are smoother, but the band is searched for at each
_MOST_NAMED = 25  # levels: more tick labels would crowd the axis
_BAND = {"color": style.COLOURS["regular"], "alpha": 0.13, "lw": 0}


def curve(fit: Viewed, x: str | None = None, *, ax: Any = None) -> Any:
    """Draw the expected direction against the column `x`, and the band of regular labels.

    The other covariates are held at their typical values, and the angles are moved to match.

    Parameters
    ----------
    fit : Fit
        A fit from `regress`.
    x : str, optional
        A column that the formulas use. By default the first numeric one, if there is one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> frame = {"x": [0, 1, 2, 3, 4, 5, 6], "y": [350, 356, 359, 7, 9, 17, 19]}
    >>> ax = bc.plots.curve(bc.regress("y ~ x", frame, "VM", "ml", unit="degrees"))
    """
    view = view_of(fit, RegressionView)
    along = _CovariateAxis(view, x)
    labels = fit.classify().iloc[view.problem.fitted]
    ax = style.axes(ax, (6.4, 4.2))
    data = view.data
    lines = [view.expected(along.grid_rows, mode)["mu"] for mode in view.modes]
    own = labels["mode"].fillna(0).to_numpy(int) if "mode" in labels else 0
    held = np.choose(own, [view.expected(along.data_rows, mode)["mu"] for mode in view.modes])
    residual = data.to_radians(labels["residual"].to_numpy())
    if "mode" in labels:  # a gross row's residual may be from any mode
        fitted = [view.expected(view.problem.rows, mode)["mu"] for mode in view.modes]
        residual = view.problem.rows.radians - np.choose(own, fitted)
    radians = held + residual
    axis = _axis(view, radians, _axis_centre(np.append(radians, lines)))
    style.scatter_labels(
        ax,
        along.places,
        axis.place(data.from_radians(radians)),
        labels,
        faint_regular=len(labels) > 300,
    )

    for mode, line in enumerate(lines):
        middle = axis.place(data.from_radians(line))
        middle = middle if along.is_category else np.unwrap(middle, period=data.period)
        reach = data.from_radians(_regular_reach(view, along.grid_rows, mode))
        turns = np.rint((axis.centre - np.array([middle.max(), middle.min()])) / data.period)
        for turn in np.arange(turns[0] - 1, turns[1] + 2) * data.period:
            along.draw(ax, middle + turn, reach)
    axis.whole(ax, "y")
    moved = not np.allclose(signed(radians - data.radians[view.problem.fitted]), 0, atol=1e-6)
    if moved:
        ax.set_ylabel(ax.get_ylabel() + "\nadjusted for the other terms")
    along.finish(ax)
    band = Patch(label="regular band" if len(view.modes) == 1 else "within 2 sd", **_BAND)
    expected = Line2D([], [], color=style.INK, label="expected")
    marks = style.label_handles(labels, only_present=True)
    style.legend(ax, [*marks, expected, band], columns=3)
    return ax


def residuals(fit: Viewed, x: str | None = None, *, ax: Any = None) -> Any:
    """Draw each row's residual against the column `x`, or else by its time or its row.

    Parameters
    ----------
    fit : Fit
        A fit from `regress`.
    x : str, optional
        A column that the formulas use.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> frame = {"x": [0, 1, 2, 3, 4, 5, 6], "y": [350, 356, 359, 7, 9, 17, 19]}
    >>> ax = bc.plots.residuals(bc.regress("y ~ x", frame, "VM", "ml", unit="degrees"), "x")
    """
    view = view_of(fit, RegressionView)
    labels = fit.classify().iloc[view.problem.fitted]
    ax = style.axes(ax, (6.4, 4.2))
    along = None if x is None else _CovariateAxis(view, x)
    values = labels["residual"].to_numpy()
    shown = replace(
        view, data=replace(view.data, values=np.append(values, -1), index=None, name="residual")
    )
    axis = _axis(shown, view.data.to_radians(values), 0.0)
    time = pd.RangeIndex(len(view.data)) if view.data.time is None else view.data.time
    clock = style.TimeAxis(time)
    places = clock.place(time)[view.problem.fitted] if along is None else along.places
    style.scatter_labels(ax, places, values, labels, faint_regular=len(labels) > 300)
    ax.axhline(0, color=style.INK, lw=0.8)
    axis.whole(ax, "y")
    (along or clock).finish(ax)
    style.legend(ax, style.label_handles(labels, only_present=True))
    return ax


class _CovariateAxis:
    """One covariate laid along the horizontal axis, with the others held."""

    def __init__(self, view: RegressionView, name: str | None) -> None:
        self.problem = problem = view.problem
        self.frame = frame = problem.frame.iloc[problem.fitted]
        designs = problem.formulas.designs.values()
        self.pooled: set[str] = set()
        for design in designs:
            for pool in design.formula.pools:
                for node in pool:
                    self.pooled.update(node.columns)
        grouping = self.pooled | {column for design in designs for column in design.categories}
        ranked = sorted(
            frame.columns.drop(problem.nontargets),
            key=lambda c: (c in problem.offsets, c in self.pooled, c in grouping),
        )
        if name is not None and name not in ranked:
            raise InputError(f"The formulas do not use {name!r}. Choose from {listing(ranked)}.")
        self.name = name or next(iter(ranked), "row")
        column = frame[self.name] if ranked else pd.Series(problem.fitted, frame.index, float)
        self.is_category = column.dtype == "category" or (
            self.name in grouping and (self.name in self.pooled or column.nunique() <= _MOST_NAMED)
        )
        if self.is_category:
            codes, self.grid = pd.factorize(column, sort=True)
            self.places = codes + np.random.default_rng(0).uniform(-0.25, 0.25, len(codes))
        else:
            self.places = column.to_numpy()
            self.grid = np.linspace(column.min(), column.max(), _POINTS)
        self.held: dict[str, Any] = {}
        for other in frame:
            if other in grouping or frame[other].dtype == "category":
                self.held[other] = frame[other].mode()[0]
            else:
                self.held[other] = frame[other].median()
        self.held |= dict.fromkeys(problem.nontargets, np.nan)
        for offset in set(problem.offsets) - grouping - self._in_terms():
            self.held[offset] = 0.0
        self.grid_rows = self._rows(self.grid)
        self.data_rows = self._rows(column.array)

    def draw(self, ax: Any, middle: Array, reach: Array) -> None:
        """Draw the expected direction, and a band of half-width `reach` round it."""
        x = self.grid
        if self.is_category:
            x = (np.arange(len(middle))[:, None] + [-0.4, 0.4, np.nan]).ravel()
            middle, reach = np.repeat(middle, 3), np.repeat(reach, 3)
        ax.plot(x, middle, color=style.INK, lw=1.3, gid="expected")
        ax.fill_between(x, middle - reach, middle + reach, gid="band", zorder=0, **_BAND)

    def finish(self, ax: Any) -> None:
        """Label the horizontal axis."""
        ax.set_xlabel(style.plain(self.name))
        if self.is_category:
            shown = np.arange(0, len(self.grid), len(self.grid) // _MOST_NAMED + 1)
            texts = [style.plain(label(self.grid[i])[:16]) for i in shown]
            ax.set_xticks(shown, texts, rotation=90 if len("".join(texts)) > 30 else 0)

    def _in_terms(self) -> set[str]:
        """Name the columns that the formulas' terms read."""
        designs = self.problem.formulas.designs.values()
        return {c for design in designs for node in design.formula.factors for c in node.columns}

    def _rows(self, values: Any) -> Rows:
        """Make rows in which the covariate takes `values` and the others are held."""
        frame = pd.DataFrame(self.held | {self.name: np.asarray(values)})
        rows = self.problem.rows_of(frame, np.zeros(len(frame)))
        return rows if self.name in self.pooled else rows.in_no_group()


def _axis_centre(radians: Array) -> float:
    """Find the direction opposite the emptiest part of the circle, which is where to cut it."""
    mean, length = resultant(radians)
    counts, edges = np.histogram(signed(radians), 72, (-np.pi, np.pi))
    crowding = np.exp(-12 * np.cos(edges[:, None] - edges[1:])) @ counts
    return mean if length > 0.7 else float(edges[crowding.argmin()])


def _axis(view: RegressionView, radians: Array, centre: float) -> style.AngleAxis:
    """Make an angle axis about `centre`, scaled to the scatter of `radians`."""
    spread = np.quantile(np.abs(signed(radians - centre)), 0.7) + 1e-9
    return style.AngleAxis(view.data, centre, spread)


def _regular_reach(view: RegressionView, rows: Rows, mode: int) -> Array:
    """Bisect for the residual up to which a row is regular, within the reference's own range.

    Without that limit, the band would fill the circle where anomalies are all but ruled out.
    """
    mu, kappa = itemgetter("mu", "kappa")(view.expected(rows, mode))

    def is_regular(residual: Array) -> np.ndarray:
        table = view.classifier.table(replace(rows, radians=mu + residual))
        return table[: len(view.classifier.labels)].argmax(axis=0) == 0

    low, high = np.full(len(mu), 1e-9), np.full(len(mu), np.pi)
    for _ in range(12):
        middle = np.sqrt(low * high)
        inside = is_regular(middle)
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    model: Any = view.classifier.model
    sds = 30 if model.structure.family.has_heavy_tails else 4
    # The bands of several modes would run together.
    return np.minimum(high, (sds if len(view.modes) == 1 else 2) / np.sqrt(kappa))
