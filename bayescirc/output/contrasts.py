"""Contrasts in sentences that could go in a paper."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.data.angles import Angles
from bayescirc.diagnostics.contrasts import FactorLevels
from bayescirc.models.formula.covariates import label

# With more levels than this, only the contrasts with the first level are described.
_MAX_LEVELS_FOR_ALL_PAIRS = 4
_NAMES = {"mu": "direction", "kappa": "concentration", "delta_u": "gross share"}
_NAMES |= {"weight": "share", "delta_s": "share of swaps"}


def sentences(levels: FactorLevels) -> Iterator[str]:
    """Yield a sentence on the gross shares, and one on each pair of levels."""
    if len(levels.modes) > 1:
        yield from _places_of_modes(levels)
    for quantity in filter(levels.varies, ("delta_u", "delta_s")):
        shares = ", ".join(map(_share, levels.table(0.95).loc[quantity].itertuples()))
        yield f"By {levels.column}, the {_NAMES[quantity]} (95% interval) is {shares}."
    table = levels.contrasts(0.95).loc[lambda table: table["quantity"].map(levels.varies)]
    for (first, second), own in table.groupby(["first", "second"], sort=False):
        if len(levels.values) > _MAX_LEVELS_FOR_ALL_PAIRS and first != levels.values[0]:
            return
        old = f"{levels.column} = {label(first)}"
        new = f"{levels.column} = {label(second)}"
        if len(levels.modes) == 1:
            yield _sentence(old, new, own, levels.problem.angles)
            continue
        for mode in levels.modes:
            rows = own[own["mode"].eq(mode).fillna(False)]
            if levels.model.structure.axial and mode:
                rows = rows[rows["quantity"] != "mu"]  # the first mode's is the axis's
            if rows["estimate"].notna().any():  # where a peak is missing has been said
                peak = _peak(levels, mode, first)
                yield _sentence(old, f"{peak} at {new}", rows, levels.problem.angles)
        if levels.varies("delta_u"):
            yield _sentence(old, new, own[own["mode"].isna()], levels.problem.angles)


def _places_of_modes(levels: FactorLevels) -> Iterator[str]:
    """Yield a sentence on where each mode lies at each level, and on its share."""
    angles = levels.problem.angles
    for mode in levels.modes:
        table, places = levels.table(0.95, mode), []
        for j, (name, row) in enumerate(table.loc["mu"].iterrows()):
            place = f"lies at {_direction(angles, row['estimate'])}"
            weight = table.loc[("weight", name)]
            share = "holds {:.0%} ({:.0%} to {:.0%})".format(*weight).replace(" (nan% to nan%)", "")
            is_missing = levels.lacks_direction[mode, j]
            found = "is no clear peak" if is_missing else f"{place} and {share}"
            places.append(f"{found} at {name}")
        yield f"By {levels.column}, mode {mode} {'; '.join(places)}."


def _peak(levels: FactorLevels, mode: int, level: Any) -> str:
    """Name a mode, with where it lies at one level."""
    if levels.lacks_direction[mode, levels.values.index(level)]:
        return f"mode {mode}"
    radians = levels.table(0.95, mode).loc[("mu", label(level)), "estimate"]
    return f"the peak from {_direction(levels.problem.angles, radians)} (mode {mode})"


def _direction(angles: Angles, radians: float) -> str:
    if angles.unit == "hours":
        hours, minutes = divmod(round(60 * float(angles.direction(radians))) % 1440, 60)
        return f"{hours:02}:{minutes:02}"
    return angles.quantity(float(f"{angles.like_values(radians):.3g}"))


def _sentence(old: str, new: str, contrasts: pd.DataFrame, angles: Angles) -> str:
    """Write the contrasts of one pair of levels, with any notes."""
    rows = [row for row in contrasts.itertuples() if not np.isnan(row.estimate)]
    notes = "; ".join(dict.fromkeys(filter(None, contrasts["note"])))
    if not rows:
        return f"Between {old} and {new}, {notes}."
    findings = ", and ".join(_finding(row, angles) for row in rows)
    return f"Compared with {old}, {new} shows {findings}{notes and f'; {notes}'}."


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
