"""Two fits of the same data in one plot."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescirc.plots import style

# More marks than this are rasterised, which keeps a vector file small.
_MOST_VECTOR_MARKS = 5000


def anomaly_marks(comparison: Any, ax: Any) -> Any:
    """Draw each row's anomaly probability under two fits."""
    views = [fit.view() for fit in comparison.fits.values()]
    labels = {name: fit.classify() for name, fit in comparison.fits.items()}
    first, second = labels.values()
    # Beside a sample, the other fit has the more telling axis.
    if views[0].labels_depend_on_angle_alone:
        places = views[1].places(second)
    else:
        places = views[0].places(first)
    ax = style.axes(ax, (7.2, 3.7))
    axis = style.TimeAxis(places)
    x = axis.place(places)
    is_many = len(places) > _MOST_VECTOR_MARKS

    marks = ({"marker": "o", "ms": 6, "mfc": "none", "mew": 0.7}, {"marker": ".", "ms": 4})
    for (name, table), colour, mark in zip(labels.items(), style.PAIR, marks, strict=True):
        look = {"color": colour, "rasterized": is_many}
        ax.plot(x, table["p_anomaly"], ls="", label=name, gid=name, **look, **mark)
        if "p_anomaly_low" in table:
            ends = table[["p_anomaly_low", "p_anomaly_high"]].to_numpy()
            is_wide = ends[:, 1] - ends[:, 0] > 0.01
            ax.vlines(x[is_wide], *ends[is_wide].T, alpha=0.35, lw=1, label="95% interval", **look)

    codes = np.array([table["label"].cat.codes for table in (first, second)])
    differing = x[(codes[0] != codes[1]) & (codes >= 0).all(axis=0)]
    rug = {"color": style.GREY, "ms": 7, "mew": 0.8, "label": f"labels differ ({len(differing):,})"}
    ax.plot(differing, np.full(len(differing), -0.07), "|", **rug)
    axis.finish(ax)
    ax.set(ylabel="probability of an anomaly", ylim=(-0.12, 1.04))
    ax.spines[["top", "right"]].set_visible(False)
    style.legend(ax)
    return ax
