"""How far two patterns of activity overlap."""

from __future__ import annotations

import pandas as pd

from bayescirc.core.errors import InputError, emit, require_share
from bayescirc.data.angles import unit_label
from bayescirc.diagnostics.densities import shared_area
from bayescirc.results import SampleFit


def overlap(first: SampleFit, second: SampleFit, prob: float = 0.95) -> pd.Series:
    """Estimate the area under the lesser of two fitted densities.

    It runs from 0, for patterns that never meet, to 1, for equal ones. Noise can only part two
    equal patterns, so no interval reaches 1, and the overlap is no test of whether they differ.
    A warning says when noise has pulled the interval down.

    Parameters
    ----------
    first, second : SampleFit
        Fits of two samples, from `fit`. For activity, give both ``modes="auto"``.
    prob : float
        The probability of the interval. A point fit's is a normal approximation.

    Returns
    -------
    Series
        ``estimate``, ``lower`` and ``upper``.

    References
    ----------
    Ridout and Linkie (2009), "Estimating overlap of daily activity patterns from camera trap data".

    Examples
    --------
    >>> early = bc.fit([5, 6, 6.5, 7, 7.5, 8, 9], "VM", "ml", unit="hours", resolution=0)
    >>> late = bc.fit([7, 8, 8.5, 9, 9.5, 10, 11], "VM", "ml", unit="hours", resolution=0)
    >>> round(float(bc.overlap(early, late)["estimate"]), 1)
    0.4
    """
    require_share("prob", prob)
    for fit in (first, second):
        if not isinstance(fit, SampleFit):
            raise InputError(
                f"overlap takes the fits of two samples, not {type(fit).__name__}. Make each with "
                "bc.fit."
            )
    units = {first.data.unit, second.data.unit}
    if len(units) > 1 and units != {"radians", "degrees"}:
        names = " and ".join(unit_label(fit.data.unit) for fit in (first, second))
        raise InputError(f"The fits are in {names}. Convert one sample, and fit it again.")
    area, warnings = shared_area(first._densities, second._densities, prob)
    emit(warnings)
    return pd.Series(area, ["estimate", "lower", "upper"], name="overlap")
