"""Bearings from the eastward and northward components of a flow."""

from __future__ import annotations

import numpy as np

from bayescirc.core.circle import Array, positive
from bayescirc.core.errors import InputError
from bayescirc.core.messages import option

SENSES = {"from": "comes from", "to": "goes to"}


def bearings(east: Array, north: Array, sense: str | None) -> tuple[Array, Array, str]:
    """Return the bearings in degrees, the speeds, and a note on what the bearings mean."""
    if sense not in SENSES:
        raise InputError(
            "Say which direction the components should give: ",
            option("sense", "from"),
            " for wind, or ",
            option("sense", "to"),
            " for currents.",
        )
    if len(east) != len(north):
        raise InputError(f"There are {len(east)} eastward components and {len(north)} northward.")
    speed = np.hypot(east, north)
    degrees = np.degrees(np.arctan2(east, north)) + 180.0 * (sense == "from")
    degrees = np.where(np.isfinite(speed) & (speed > 0), positive(degrees, 360.0), np.nan)
    return degrees, speed, f"The bearing that the flow {SENSES[sense]}, from its components."
