"""The rows that a reader should look at first."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import signed


def most_anomalous(
    labels: pd.DataFrame, points: Any, time: pd.Index | None, count: int
) -> pd.DataFrame:
    """Return the `count` least regular rows, indexed by `time` if that is given.

    Ties go to the row farthest from its expected direction. Stuck runs are left to the episodes.
    """
    # p_regular tells rows apart where p_anomaly has reached 1.
    candidates = labels["p_regular"].where(labels["label"] != "stuck").to_numpy().round(12)
    rows = np.flatnonzero(~np.isnan(candidates))
    if len(rows) > count:
        rows = rows[candidates[rows] <= np.partition(candidates[rows], count)[count]]
    table = labels.iloc[rows]
    if "distance" in table:
        distance = table["distance"]
    else:
        mean = points.direction(np.angle(np.nanmean(np.exp(1j * points.radians))))
        distance = np.abs(signed(table["angle"] - table.get("expected", mean), points.period))
    order = np.lexsort((-distance, candidates[rows]))[:count]
    columns = [
        "group",
        "sensor",
        *points.table,
        "distance",
        "expected",
        "residual",
        "label",
        "p_anomaly",
        "confidence",
    ]
    table = table.iloc[order][[name for name in columns if name in labels]]
    return table if time is None else table.set_axis(time[rows[order]])
