"""Modes on the sphere in sentences, as geologists read them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.models.sphere.bingham import notation_of_lines

_LONGEST = 6  # a greater ratio is mostly noise


def describe_modes(model: Any, modes: pd.DataFrame, means: Array, axes: Array | None) -> list[str]:
    """Describe each mode's mean and shape, and any Bingham mode's thinnest `axes`."""
    notation, sentences = model.problem.notation, []
    for mode, row in modes[: model.free_modes].iterrows():
        if "cone" in row:
            subject = "The mean is"
            if model.free_modes > 1:
                subject = f"Mode {mode} ({row['weight']:.0%}) has its mean"
            region = f"cone of {_degrees(row['cone'])}"
            if "ellipse_long" in row:
                long, short = map(_degrees, row[["ellipse_long", "ellipse_short"]])
                region = f"ellipse of {long} by {short}"
            place = notation.describe(means[mode])
            text = f"{subject} at {place}, with a 95% {region} and kappa {row['kappa']:.3g}"
            if model.structure.axial:
                text += f"; {1 - row['weight']:.0%} point the opposite way"
            sentences.append(f"{text}.{_shape(row)}")
        else:
            width = _degrees(np.degrees((2 * row["kappa"]) ** -0.5))
            sentences.append(f"The axes form a girdle, from which they stray by about {width}.")
        if axes is not None:
            name = "The fold axis" if notation.is_plane else "The pole of the girdle"
            name += "" if model.free_modes == 1 else f" of mode {mode}"
            place = notation_of_lines(notation).describe(axes[mode])
            cone = _degrees(row["axis_cone"])
            sentences.append(f"{name} is at {place}, with a 95% cone of {cone}.")
    return sentences


def _shape(row: pd.Series) -> str:
    """Say how oval a mode is, unless its law is round."""
    if "ovalness" in row:
        ratio = (1 + row["ovalness"]) / max(1 - row["ovalness"], 1e-4)
    elif "kappa1" in row:
        ratio = row["kappa1"] / max(row["kappa2"], 1e-4 * row["kappa1"])
    else:
        return ""
    times = f"{ratio**0.5:.2g}" if ratio < _LONGEST**2 else f"over {_LONGEST}"
    return f" Near its centre it is {times} times as long as wide."


def _degrees(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}°"
