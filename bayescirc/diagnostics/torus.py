"""The cheap check that a fit of pairs of angles runs on itself."""

from __future__ import annotations

import math

import numpy as np

from bayescirc.core.circle import resultant
from bayescirc.core.messages import either, option, warning
from bayescirc.data.signs import log_rayleigh
from bayescirc.models.mixture.points import PointsModel
from bayescirc.models.parameters import Values

# A mode is a ridge beyond this coupling, and gross pairs continue it beyond this p-value.
_RIDGE, _P_VALUE = 0.8, 1e-3


def ridge_warning(model: PointsModel, values: Values) -> list[str]:
    """Warn if the gross pairs continue a ridge, which a sine mode cannot follow far."""
    rows = model.problem.subsample
    gross = rows[model.memberships(values, rows)[-1] > 0.5]
    coupling = max(values["coupling"][0], key=abs)
    if abs(coupling) < _RIDGE or len(gross) < 2:
        return []
    length = resultant(gross[:, 1] - np.sign(coupling) * gross[:, 0])[1]
    if log_rayleigh(len(gross), length) > math.log(_P_VALUE):
        return []
    return [
        warning(
            "ridge",
            "One angle follows the other further than a mode can, and the gross pairs lie along "
            "that ridge, so they may well be sound. Give ",
            option("modes", "auto"),
            "; or judge one angle by the other, with ",
            either('bc.regress("second ~ offset(first)", ...)', '--column B --on "offset(A)"'),
            ".",
        )
    ]
