"""Column names: matching them loosely, and reading a unit from them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence

from bayescirc.core.errors import InputError, listing
from bayescirc.data.angles import Unit
from bayescirc.data.cells import MISSING_TOKENS, normalise

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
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
    r"(?<![A-Z])(MRAD|MILS?|HHMM|DOY|DAY.OF.(THE.)?YEAR)(?![A-Z])|\b(0[.,]1|1/10) ?(DEG|°)|^TIME$"
)
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|[A-Z°Μ]{1,3}/[A-Z0-9]{1,3}|%|H|HRS?|HOURS|[-=]{4,}|HH:MM.*")


def matching_columns(columns: Sequence[str], wanted: str) -> list[int]:
    """Return the positions that match exactly, or else but for case, punctuation or a unit."""
    if re.fullmatch(r"#\d+", wanted) and wanted not in columns:
        return []
    for form in (str.strip, normalise, _letters, _without_unit):
        if form(wanted) and (
            found := [i for i, name in enumerate(columns) if form(name) == form(wanted)]
        ):
            return found
    return []


def has_position(columns: Sequence[str], wanted: str | None) -> bool:
    """Tell whether `wanted` is a position among `columns`, such as ``"#5"``, counting from 1."""
    match = re.fullmatch(r"#?([1-9]\d{0,6})", wanted or "")
    return match is not None and int(match[1]) <= len(columns)


def find_column(columns: Sequence[str], wanted: str) -> int:
    """Resolve a name or a position."""
    found = matching_columns(columns, wanted)
    if not found and has_position(columns, wanted):
        found = [int(wanted.lstrip("#")) - 1]
    if len(found) > 1:
        choices = " or ".join(f'column="#{i + 1}" for {columns[i]!r}' for i in found[:4])
        raise InputError(f"Several columns match {wanted!r}. Choose by position: {choices}.")
    if not found:
        guess = difflib.get_close_matches(wanted, columns, 1)
        hint = f" Did you mean {guess[0]!r}?" if guess else ""
        raise InputError(f"No column {wanted!r}.{hint} The columns are: {column_list(columns)}.")
    return found[0]


def find_columns(columns: Sequence[str], wanted: str | Sequence[str]) -> list[int]:
    """Resolve a name, a list of names, or names joined by commas."""
    names = [wanted] if isinstance(wanted, str) else wanted
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise InputError(f'Give columns by name, or by position from 1 as "#5"; not {wanted!r}.')
    parts = (p for name in names for p in ([name] if name in columns else name.split(",")))
    return [find_column(columns, part) for part in parts]


def column_list(columns: Sequence[str]) -> str:
    names = (" ".join(name.split())[:60] for name in columns)
    return listing((repr(name) if "," in name else name for name in names), 100)


def unit_in_name(name: str) -> Unit | None:
    text = normalise(re.sub(r"(?<=[a-z])(?=Deg|Rad)", " ", name))
    return next((unit for unit, pattern in _UNITS.items() if pattern.search(text)), None)


def names_another_measure(name: str) -> bool:
    """Tell whether a name speaks of a measure whose values would pass for degrees."""
    return bool(_OTHER_MEASURES.search(normalise(name)))


def unit_in_cell(cell: str) -> Unit | None:
    """Read a cell of a unit row."""
    return unit_in_name(f"({cell.strip().strip('()[]')})")


def looks_like_unit(cell: str) -> bool:
    """Tell whether a cell is a unit or a rule, and hardly a name or a value."""
    text = normalise(cell)
    if text in MISSING_TOKENS:
        return False
    return bool(_UNIT_CELL.fullmatch(text) or _DEGREES.match(text) or _RADIANS.fullmatch(text))


def _without_unit(name: str) -> str:
    return _letters(_BRACKETS.sub("", name).split(", ")[0])


def _letters(name: str) -> str:
    return "".join(char for char in normalise(name) if char.isalnum())
