"""Numbers that cannot be directions, and so must never be wrapped into them."""

from __future__ import annotations

import re

import numpy as np

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.messages import Message, either, option
from bayescirc.data.angles import LARGEST_RADIAN, Unit, period_of
from bayescirc.data.cells import LATEST_HOUR
from bayescirc.data.units import is_yearly

# Runs of nines or eights, and the variants that agencies use. They count only beyond one turn.
_USUAL_CODE = re.compile(r"9{2,}(\.9+)?|99+[08]|8{3,}(\.8+)?|[67]999|3276[78]|65535")
_NEGATIVE_CODES = (-1, -9, -9.9, -9.99, -99, -99.9, -99.99)
# Of more distinct values than this, only some are matched, which bounds the time taken.
_MOST_MATCHED = 10_000
# An axis may be written as either of its ends, anywhere on the whole circle.
_WHOLE_CIRCLES = {180.0: 360.0, 90.0: 360.0, 12.0: 24.0, np.pi: LARGEST_RADIAN}


def largest_angle(unit: Unit) -> float:
    """Return the largest magnitude that is still an ordinary angle in `unit`."""
    period = period_of(unit)
    if is_yearly(unit):
        return 366.0
    if unit == "radians":
        return period * LARGEST_RADIAN / TWO_PI
    return _WHOLE_CIRCLES.get(period, period)


def is_usual_code(values: Array, *, negative: bool = False) -> np.ndarray:
    """Mark the numbers that agencies use for no data; with `negative`, -1 and the like too."""
    # Such a code has few digits, which spares matching a million distinct values.
    distinct = np.unique(values[(np.abs(values) >= 99) & (np.round(values, 3) == values)])
    usual = [value for value in distinct if _USUAL_CODE.fullmatch(f"{abs(value):.10g}")]
    if negative:
        usual.extend(_NEGATIVE_CODES)
    return np.isin(values, usual)


def find_codes(values: Array, unit: Unit) -> tuple[np.ndarray, np.ndarray]:
    """Mark the usual codes for no data, and the other values that are out of range."""
    period = period_of(unit)
    beyond = np.abs(values) > largest_angle(unit)
    distinct = np.unique(values[beyond])
    thinned = distinct[:: len(distinct) // _MOST_MATCHED + 1]
    usual = [value for value in thinned if _USUAL_CODE.fullmatch(f"{abs(value):.10g}")]
    is_usual = np.isin(values, usual)
    strays = beyond & ~is_usual
    # Many different values in the second turn are angles, as from a 540° vane.
    if len(np.setdiff1d(distinct[np.abs(distinct) <= 2 * period], usual)) > 3:
        strays &= np.abs(values) > 2 * period
    if unit == "hours":
        strays &= (values < 0) | (values >= LATEST_HOUR)
    negative = values[(values < 0) & ~beyond]
    # One lone negative value is a code where all the others run from 0 to a full turn.
    is_lone = len(negative) and negative[0] in _NEGATIVE_CODES and (negative == negative[0]).all()
    if is_lone and (~np.isnan(values)).sum() >= 10:
        unsigned = np.nanmax(np.where(beyond, 0, values)) > period / 2
        if negative[0] <= -99 or (unsigned and unit != "radians"):
            strays |= values == negative[0]
    return is_usual, strays


def out_of_range_remedy(found: Array, period: float) -> str:
    """Suggest a code for no data if one value is out of range, and otherwise another unit."""
    if len(found) == 1:
        missing = either(f"missing={found[0]:g}", f"--missing {found[0]:g}")
        return Message("if that means no data, give ", missing, ".")
    if period < 360:
        return Message("give the right unit or period, such as ", option("unit", "degrees"), ".")
    return "give the right unit or period."
