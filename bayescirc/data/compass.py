"""Compass points, in the languages that write them with initials."""

from __future__ import annotations

import re

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError
from bayescirc.core.messages import option

_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_BY_POINTS = "NBE NEBN NEBE EBN EBS SEBE SEBS SBE SBW SWBS SWBW WBS WBN NWBW NWBN NBW"
_DEGREES = {name: 22.5 * i for i, name in enumerate(_POINTS.split())}
_DEGREES |= {name: 22.5 * (i + 0.5) for i, name in enumerate(_BY_POINTS.split())}
_WORDS = re.compile(r"(N)ORTH|(S)OUTH|(E)AST|(W)EST|(B)Y|[ -]")
# North, east, south and west. English comes first, as it wins where others fit no better.
_LANGUAGES = {
    "English": "NESW",
    "German": "NOSW",
    "French, Spanish or Italian": "NESO",
    "Dutch": "NOZW",
    "Swedish": "NOSV",
    "Portuguese": "NLSO",
}
_READINGS = {
    language: {
        name.translate(str.maketrans("NESW", own)): value
        for name, value in _DEGREES.items()
        if own == "NESW" or "B" not in name
    }
    for language, own in _LANGUAGES.items()
}
_ANY_POINT = frozenset(name for reading in _READINGS.values() for name in reading)


def letters(text: str) -> str:
    """Reduce normalised text, such as SOUTH-WEST, to its initials."""
    return (
        _WORDS.sub(lambda word: "".join(word.groups("")), text).replace("Ö", "O").replace("Ø", "O")
    )


def is_point(text: str) -> bool:
    """Tell whether normalised text is a compass point in any of the languages."""
    return len(text) < 30 and letters(text) in _ANY_POINT


def read_points(points: list[str], east: str | None, column: str) -> tuple[Array, str]:
    """Read distinct points in the language that knows the most, and say which if not English."""
    readings = {
        language: np.array([_READINGS[language].get(point, np.nan) for point in points])
        for language, own in _LANGUAGES.items()
        if east is None or (own[1] == "O") == (east == "O")
    }
    known = {language: np.isfinite(degrees).sum() for language, degrees in readings.items()}
    most = max(known.values())
    best, *others = (language for language in readings if known[language] == most)
    if best == "English":
        return readings[best], ""
    if any(not np.array_equal(readings[best], readings[other], equal_nan=True) for other in others):
        raise InputError(
            f"In the compass points of {column!r}, O could be east (as in German) or west (as in "
            "French), and no other point tells. Give ",
            option("east", "O"),
            " or ",
            option("east", "E"),
            ".",
        )
    return readings[best], f"The compass points were read as {best}."
