"""Contrasts in sentences that could go in a paper."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayescirc.data.angles import Angles
from bayescirc.diagnostics.contrasts import FactorLevels
from bayescirc.models.formula.covariates import label

# With more levels than the first, only the contrasts with the first level are described.
_MAX_LEVELS_FOR_ALL_PAIRS = 4
_NAMES = {"mu": "direction", "kappa": "concentration", "delta_u": "gross share"}


def sentences(levels: FactorLevels) -> Iterator[str]:
    if levels.varies("delta_u"):
        shares = (
            f"{row.estimate:.3f}"
            + f" ({row.lower:.3f} to {row.upper:.3f})" * (row.upper > row.lower + 1e-6)
            + f" at {row.Index}"
            for row in levels.table(0.95).loc["delta_u"].itertuples()
        )
        yield f"By {levels.column}, the gross share (95% interval) is {', '.join(shares)}."
    table = levels.contrasts(0.95).loc[lambda table: table["quantity"].map(levels.varies)]
    for (first, second), own in table.groupby(["first", "second"], sort=False):
        if len(levels.values) > _MAX_LEVELS_FOR_ALL_PAIRS and first != levels.values[0]:
            return
        rows = [row for row in own.itertuples() if not np.isnan(row.estimate)]
        findings = ", and ".join(_finding(row, levels.problem.angles) for row in rows)
        notes = "; ".join(filter(None, own["note"]))
        old, new = (f"{levels.column} = {label(level)}" for level in (first, second))
        sentence = f"Compared with {old}, {new} shows {findings}"
        sentence = sentence if rows else f"Between {old} and {new}"
        yield sentence + f"{';' if rows else ','} {notes}" * bool(notes) + "."


def _finding(row: Any, angles: Angles) -> str:
    numbers, name = np.array([row.estimate, row.lower, row.upper]), _NAMES[row.quantity]
    way, texts = "higher" if row.estimate > 0 else "lower", [f"{n:+.3f}" for n in numbers]
    if row.quantity == "mu":
        rounded = (float(f"{n:.2g}" if abs(n) < 10 else f"{n:.0f}") for n in numbers)
        way, texts = "different", ["+" * (n > 0) + angles.quantity(n) for n in rounded]
    elif row.quantity == "kappa":
        texts = [f"{float(f'{ratio:.2g}'):g}".replace("inf", "∞") for ratio in np.exp(numbers)]
        texts[0] = f"ratio {texts[0]}"
    if np.isnan(row.lower):
        return f"a {name} that cannot be compared ({texts[0]}, without an interval)"
    claim = (
        f"a {way} {name}" if row.lower > 0 or row.upper < 0 else f"no clear difference in {name}"
    )
    return "{} ({}, 95% interval {} to {})".format(claim, *texts)
