"""Contrasts in sentences that could go in a paper."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayescirc.data.angles import Angles
from bayescirc.diagnostics.contrasts import FactorLevels
from bayescirc.models.formula.covariates import label

# With more levels than this, only the contrasts with the first level are described.
_MAX_LEVELS_FOR_ALL_PAIRS = 4
_NAMES = {"mu": "direction", "kappa": "concentration", "delta_u": "gross share"}


def sentences(levels: FactorLevels) -> Iterator[str]:
    """Yield a sentence on the gross shares, and one on each pair of levels."""
    if levels.varies("delta_u"):
        shares = [_share(row) for row in levels.table(0.95).loc["delta_u"].itertuples()]
        yield f"By {levels.column}, the gross share (95% interval) is {', '.join(shares)}."
    table = levels.contrasts(0.95).loc[lambda table: table["quantity"].map(levels.varies)]
    for (first, second), own in table.groupby(["first", "second"], sort=False):
        if len(levels.values) > _MAX_LEVELS_FOR_ALL_PAIRS and first != levels.values[0]:
            return
        old = f"{levels.column} = {label(first)}"
        new = f"{levels.column} = {label(second)}"
        rows = [row for row in own.itertuples() if not np.isnan(row.estimate)]
        if rows:
            findings = ", and ".join(_finding(row, levels.problem.angles) for row in rows)
            sentence = f"Compared with {old}, {new} shows {findings}"
        else:
            sentence = f"Between {old} and {new}"
        notes = "; ".join(filter(None, own["note"]))
        if notes:
            sentence += f"; {notes}" if rows else f", {notes}"
        yield f"{sentence}."


def _share(row: Any) -> str:
    """Write one level's gross share, with its interval if that has any width."""
    if row.upper > row.lower + 1e-6:
        return f"{row.estimate:.3f} ({row.lower:.3f} to {row.upper:.3f}) at {row.Index}"
    return f"{row.estimate:.3f} at {row.Index}"


def _finding(row: Any, angles: Angles) -> str:
    """Write one contrast as a phrase, with its estimate and interval."""
    name = _NAMES[row.quantity]
    numbers = np.array([row.estimate, row.lower, row.upper])
    way = "higher" if row.estimate > 0 else "lower"
    texts = [f"{n:+.3f}" for n in numbers]
    if row.quantity == "mu":
        way = "different"
        rounded = [float(f"{n:.2g}" if abs(n) < 10 else f"{n:.0f}") for n in numbers]
        texts = [("+" if n > 0 else "") + angles.quantity(n) for n in rounded]
    elif row.quantity == "kappa":
        texts = [f"{float(f'{ratio:.2g}'):g}".replace("inf", "∞") for ratio in np.exp(numbers)]
        texts[0] = f"ratio {texts[0]}"
    if np.isnan(row.lower):
        return f"a {name} that cannot be compared ({texts[0]}, without an interval)"
    is_clear = row.lower > 0 or row.upper < 0
    claim = f"a {way} {name}" if is_clear else f"no clear difference in {name}"
    return "{} ({}, 95% interval {} to {})".format(claim, *texts)
