"""Infer the unit of a column from its name or from its values."""

from __future__ import annotations

import re

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError
from bayescirc.core.messages import Message, option, warning
from bayescirc.data.angles import LARGEST_RADIAN, Unit, period_of
from bayescirc.data.cells import LATEST_HOUR, MISSING_TOKENS, normalise

_DEGREES = re.compile(r"°(?! ?[CFK]\b)|(?<![A-Z])DEG(?:REES?|S|[TNM])?(?![A-Z]|[ _][CFK]\b)")
_RADIANS = re.compile(r"(?<![A-Z])RAD(?:IANS?|S)?(?![A-Z/])")
# Alone, in brackets or as the last word, but not as the averaging time in "dir_24_hour".
_HOURS = re.compile(r"(?:^|[(\[]|(?<=[A-Z])[ _])(?:HOURS?|HRS?)[)\]]?$|[(\[]H[)\]]$")
_UNITS: dict[Unit, re.Pattern[str]] = {
    36.0: re.compile(r"\b(10'?S|TENS)( OF)? DEG"),
    400.0: re.compile(r"[(\[_ ](GON|GRADIANS?)\b"),
    "degrees": _DEGREES,
    "radians": _RADIANS,
    "hours": _HOURS,
}
_OTHER_MEASURES = re.compile(
    r"(?<![A-Z])(MRAD|MILS?|HHMM|DOY|[YJ]DAY|JULIAN|DAY.?OF.?(THE.)?YEAR)(?![A-Z])"
    r"|\b(0[.,]1|1/10) ?(DEG|°)|^TIME$"
)
_CLOCK_NAME = re.compile(r"(?<![A-Z])(TIME|CLOCK|HHMM)(?![A-Z])")
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|[A-Z°Μ]{1,3}/[A-Z0-9]{1,3}|%|H|HRS?|HOURS|[-=]{4,}|HH:MM.*")
_IN_DEGREES = option("unit", "degrees")
_IN_HOURS = option("unit", "hours")
HOW_TO_READ_HHMM = Message("For HHMM clock times (HH:MM without the colon), give ", _IN_HOURS)


def is_yearly(unit: Unit | None) -> bool:
    """Tell whether the unit is a period of one year, in days."""
    return isinstance(unit, float) and 365 <= unit <= 366


def contradicts(given: Unit, stated: Unit) -> bool:
    """Tell whether the caller's unit conflicts with the one that the data state.

    A number is a period in the stated measure, such as 180 for axial degrees, so it conflicts only
    if it exceeds a full turn.
    """
    if isinstance(given, str):
        return given != stated
    return given > period_of(stated) * 1.001


def unit_in_name(name: str) -> Unit | None:
    """Return the unit that a column's name states, if any."""
    text = normalise(re.sub(r"(?<=[a-z])(?=Deg|Rad)", " ", name))
    return next((unit for unit, pattern in _UNITS.items() if pattern.search(text)), None)


def unit_in_cell(cell: str) -> Unit | None:
    """Read a cell of a unit row, or an attribute that holds a unit."""
    return unit_in_name(f"({cell.strip().strip('()[]')})")


def names_another_measure(name: str) -> bool:
    """Tell whether a name speaks of a measure whose values would pass for degrees."""
    return bool(_OTHER_MEASURES.search(normalise(name)))


def looks_like_unit(cell: str) -> bool:
    """Tell whether a cell is a unit or a rule, and hardly a name or a value."""
    text = normalise(cell)
    if text in MISSING_TOKENS:
        return False
    return bool(_UNIT_CELL.fullmatch(text) or _DEGREES.match(text) or _RADIANS.fullmatch(text))


def could_be_hhmm(values: Array) -> bool:
    """Tell whether every value that is no code is a time of day such as 1330."""
    values = values[(values >= 0) & (values <= 2400) & (values != 999)]
    return bool(len(values) and _are_whole(values) and (values % 100 < 60).all())


def unit_from_values(values: Array, name: str, *, is_padded: bool) -> tuple[Unit, list[str]]:
    """Return the unit that the values leave no doubt of, with any warning.

    `is_padded` tells whether any was written with four digits, as 0455.
    """
    beyond = np.unique(values[(values > 360) & (values <= 2400)])
    hints_at_clock = is_padded or len(beyond) > 5 or _CLOCK_NAME.search(normalise(name))
    if hints_at_clock and could_be_hhmm(values):
        raise InputError(
            f"The values of {name!r} could be clock times or degrees. ",
            HOW_TO_READ_HHMM,
            "; otherwise ",
            _IN_DEGREES,
            ".",
        )
    # What is left is no code in any unit.
    values = values[(np.abs(values) <= 720) & ~np.isin(values, (-99, -99.9, -99.99))]
    if not len(values):
        raise InputError(
            f"{name!r} holds no angles: every cell is missing or out of range. Check the column."
        )
    low, high = float(values.min()), float(values.max())
    sizes = np.abs(values)
    are_whole = _are_whole(values)
    if are_whole and low >= 1 and 360 < high <= 366 and len(beyond[beyond <= 366]) > 1:
        raise InputError(
            f"The values of {name!r} are whole numbers up to {high:g}, like days of the year. If "
            "they are, give ",
            option("unit", 365.25),
            "; otherwise ",
            _IN_DEGREES,
            ".",
        )
    is_large = sizes > 24
    large = np.unique(values[np.flatnonzero(is_large)[:10_000]])
    if len(large) >= 3 or (np.abs(large) > 100).sum() >= 2 or is_large.mean() > 0.5:
        _refuse_unlike_degrees(values, name)
        return "degrees", _degrees_warnings(values, name, are_whole=are_whole)
    if sizes.max() <= LARGEST_RADIAN and not are_whole:
        if high - low >= 3:
            return "radians", []
        narrow = warning(
            "unit_doubtful",
            f"The values of {name!r} run only from {low:g} to {high:g}, and were read as radians. "
            "If they are small angles in degrees, give ",
            _IN_DEGREES,
            ".",
        )
        return "radians", [narrow]
    tens = ""
    if are_whole and low >= 0 and high <= 36:
        tens = Message(", or ", option("unit", 36), " for tens of degrees")
    raise InputError(
        f"The unit of {name!r} is ambiguous: the header names none, and values from {low:g} to "
        f"{high:g} could be in several. Give ",
        _IN_DEGREES,
        ", ",
        _IN_HOURS,
        " or ",
        option("unit", "radians"),
        tens,
        ".",
    )


def _degrees_warnings(values: Array, name: str, *, are_whole: bool) -> list[str]:
    """Warn of each other unit that would suit values which were read as degrees."""
    low, high = float(values.min()), float(values.max())
    warnings: list[str] = []

    def warn(*parts: str) -> None:
        warnings.append(warning("unit_doubtful", f"The values of {name!r} ", *parts, "."))

    if (abs(low) < 5 and 175 < high <= 180) or (-90 <= low < -85 and 85 < high <= 90):
        warn(
            "fill half a turn and stop there. They were read as degrees; if they are axes rather "
            "than directions, give ",
            option("unit", 180),
        )
    if are_whole and low >= 0 and values[values != 99].max(initial=0) <= 36:
        warn(
            "are whole numbers up to 36. They were read as degrees; if they are tens of degrees, "
            "give ",
            option("unit", 36),
        )
    if not are_whole and low >= 0 and high < LATEST_HOUR:
        warn(
            f"stay below {LATEST_HOUR}. They were read as degrees; if they are hours that run past "
            "midnight, give ",
            _IN_HOURS,
        )
    if len(np.unique(values[values > 366])) > 3:
        warn(
            f"run on to {high:g}. They were read as degrees, as from a 540° vane; if the scale is "
            "another, give its full turn as the unit"
        )
    return warnings


def _refuse_unlike_degrees(values: Array, name: str) -> None:
    """Refuse values that mostly exceed 360, or that look like hours round midnight."""
    beyond = int((np.abs(values) > 360).sum())
    # A code for no data may be commoner than the angles, but it is only one value.
    if beyond > len(values) / 2 and len(np.unique(values[np.abs(values) > 360])) > 3:
        raise InputError(
            f"Most values of {name!r} exceed 360, so they do not look like degrees. Check the "
            "column and its scale, and give its full turn as the unit; for a 540° vane, ",
            _IN_DEGREES,
            ".",
        )
    is_night = (values >= 18) & (values <= 30)
    if is_night.mean() > 0.9 and values.min() >= 0 and values.max() < 48:
        raise InputError(
            f"The values of {name!r} lie round 24, like hours that run past midnight. If they are, "
            "give ",
            _IN_HOURS,
            "; otherwise ",
            _IN_DEGREES,
            ".",
        )


def _are_whole(values: Array) -> bool:
    # The first few usually settle it.
    return all((np.rint(part) == part).all() for part in (values[:100], values))
