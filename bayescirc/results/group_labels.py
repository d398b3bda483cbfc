"""One table of labels from the fits of several groups."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError, emit, listing
from bayescirc.core.messages import warning
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import as_frame
from bayescirc.data.observations import Observations
from bayescirc.io.flags import MISSING, NOT_EVALUATED
from bayescirc.laws.structure import LABELS
from bayescirc.models.formula.covariates import column_of, label
from bayescirc.results.base import Fit


def stacked(parts: Sequence[pd.DataFrame], given: pd.DataFrame) -> pd.DataFrame:
    """Put labels that are indexed by position into the rows of the `given` points."""
    if not parts:
        columns = [*given, "p_regular", "p_mild", "p_gross", "p_anomaly"]
        empty = pd.DataFrame(columns=columns, dtype=float)
        parts = [empty.assign(label=pd.Categorical([], LABELS))]
    labelled = pd.concat(parts)
    table = labelled.reindex(range(len(given)))
    table = table.assign(**{name: own.array for name, own in given.items()})
    for flag in labelled.select_dtypes(bool):
        table[flag] = table[flag].eq(True)
    if "corrected_flag" in table:
        unjudged = pd.Series(np.where(table["angle"].isna(), MISSING, NOT_EVALUATED))
        table["corrected_flag"] = table["corrected_flag"].fillna(unjudged).astype(np.int8)
    return table.set_axis(given.index)


def classify_by_group(
    fits: Mapping[Any, Fit], by: Sequence[Any], fitted: Observations, new: Any, fdr: float | None
) -> pd.DataFrame:
    """Label each row of a new table by the fit that its columns `by` name."""
    if None in by or not fits or not isinstance(fitted.points, Angles):
        raise InputError("Label new rows by their own group's fit: groups[key].classify(new).")
    frame = as_frame(new, "classify").rename(columns=str)
    keys = zip(*(column_of(frame, str(name)) for name in by), strict=True)
    texts = pd.Series([label(key) for key in keys], dtype=object)
    by_text = {label(key): fit for key, fit in fits.items()}
    if strangers := sorted({*texts} - {*by_text}):
        text = f"There is no fit for {listing(strangers)}, so those rows get no label."
        emit([warning("rows_left_out", text)])
    # A wide table has several readings a row.
    names = fitted.source.get("columns", [str(fitted.points.name)])
    angles = frame.reindex(columns=names).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    positions = np.arange(angles.size).reshape(angles.shape)
    given = pd.DataFrame({"angle": angles.ravel()}, frame.index.repeat(len(names)))
    groups = {text: rows for text, rows in texts.groupby(texts).indices.items() if text in by_text}
    parts = []
    for text, rows in groups.items():
        part = by_text[text]._classify_table(frame.iloc[rows], fdr)
        parts.append(part.set_axis(positions[rows].ravel()))
        given.iloc[positions[rows].ravel(), 0] = part["angle"].to_numpy()
    return stacked(parts, given)
