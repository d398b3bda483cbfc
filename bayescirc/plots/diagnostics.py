"""Which model, and whether the sampler converged."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescirc.core import compat
from bayescirc.core.errors import InputError
from bayescirc.core.messages import option
from bayescirc.diagnostics.inference_data import quantities_alone
from bayescirc.models.variables import safe_name
from bayescirc.plots import style
from bayescirc.plots.view import Viewed

_CHAINS = (style.INK, "#009E73", "#56B4E9", "#AAAAAA")


def models(table: Any, *, ax: Any = None) -> Any:
    """Draw the table of `compare`: model probabilities, or AIC and BIC above the best.

    Parameters
    ----------
    table : DataFrame
        What `compare` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> ax = bc.plots.models(bc.compare(bc.datasets.load("wind"), method="ml"))
    """
    ax = style.axes(ax, (6.0, 1.2 + 0.38 * len(table)))
    rows = np.arange(len(table))
    if "weight" in table:
        bars = ax.barh(rows, table["weight"], height=0.6, color=style.GREY)
        ax.bar_label(bars, fmt="%.2f", padding=3, fontsize=9)
        ax.set_xlabel("posterior probability of the model")
    else:
        for name, shift, colour in (("aic", -0.2, style.INK), ("bic", 0.2, "#AAAAAA")):
            excess = table[name] - table[name].min()
            bars = ax.barh(rows + shift, excess, height=0.38, color=colour, label=name.upper())
            ax.bar_label(bars, fmt="%.1f", padding=3, fontsize=8)
        ax.set_xlabel("above the best model (lower is better)")
        style.legend(ax)
    ax.margins(x=0.14)
    ax.set_yticks(rows, table.index)
    ax.yaxis.set_inverted(True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def trace(fit: Viewed, *, ax: Any = None) -> Any:
    """Draw ArviZ's trace and rank plots, with ``mu`` unwrapped around its mean.

    Of an average, the most probable model is drawn.

    Parameters
    ----------
    fit : PosteriorFit
        A posterior of any kind.
    ax : array of matplotlib.axes.Axes, optional
        A row per parameter, and two columns. By default a new figure.

    Returns
    -------
    array of matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> axes = bc.plots.trace(bc.fit(bc.datasets.load("wind"), "VM", seed=1))
    """
    posteriors = fit.view().posteriors
    if not posteriors:
        raise InputError(
            "Only a posterior has traces. Fit with ", option("method", "posterior"), "."
        )
    idata = quantities_alone(posteriors[0])
    quantities = posteriors[0].model.reported
    names = [name for name, s in quantities.items() if not s.is_held and s.value != "effect"]
    colours = [_CHAINS[chain % len(_CHAINS)] for chain in range(posteriors[0].shape[0])]
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(
            len(names), 2, figsize=(8, 0.6 + 1.5 * len(names)), layout="constrained", squeeze=False
        )[1]
    if np.size(ax) != 2 * len(names):
        raise InputError(f"ax must be an array of {len(names)} × 2 axes: a row for each parameter.")
    for row, (name, pair) in enumerate(zip(names, np.reshape(ax, (-1, 2)), strict=True)):
        compat.plot_trace_and_rank(idata, safe_name(name), pair, colours)
        for panel, title in zip(
            pair, (f"{posteriors[0].model.name}: trace", "ranks by chain"), strict=True
        ):
            panel.set_title(title if row == 0 else "", fontsize=11)
            panel.set_xlabel(panel.get_xlabel() if row == len(names) - 1 else "", fontsize=10)
            panel.set_ylabel(name if panel is pair[0] else "", fontsize=10)
            panel.tick_params(labelsize=8)
    return ax
