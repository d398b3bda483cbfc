"""Column names: matching them loosely, and reading a unit from them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence

from bayescirc.errors import InputError, listing
from bayescirc.io.cells import MISSING_TOKENS, normalise

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_DEGREES = re.compile(r"°(?! ?[CFK]\b)|(?<![A-Z])DEG(?:REES?|S|[TNM])?(?![A-Z]|[ _][CFK]\b)")
_RADIANS = re.compile(r"(?<![A-Z])RAD(?:IANS?|S)?(?![A-Z/])")
# Alone, in brackets or as the last word, but not as the averaging time in "dir_24_hour".
_HOURS = re.compile(r"(?:^|[(\[]|(?<=[A-Z])[ _])(?:HOURS?|HRS?)[)\]]?$|[(\[]H[)\]]$")
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|[A-Z°Μ]{1,3}/[A-Z0-9]{1,3}|%|H|HRS?|HOURS|[-=]{4,}|HH:MM.*")


def matching_columns(columns: Sequence[str], wanted: str) -> list[int]:
    """Return the positions that match exactly, or else but for case, punctuation or a unit."""
    if re.fullmatch(r"#\d+", wanted) and wanted not in columns:
        return []
    for form in (str.strip, normalise, _letters, lambda name: _letters(_BRACKETS.sub("", name))):
        if form(wanted) and (
            found := [i for i, name in enumerate(columns) if form(name) == form(wanted)]
        ):
            return found
    return []


def find_column(columns: Sequence[str], wanted: str) -> int:
    """Resolve a name, or a position such as ``"#5"`` that counts from 1."""
    found = matching_columns(columns, wanted)
    if (
        not found
        and re.fullmatch(r"#?[1-9]\d*", wanted)
        and int(wanted.lstrip("#")) <= len(columns)
    ):
        found = [int(wanted.lstrip("#")) - 1]
    if len(found) > 1:
        choices = " or ".join(f'column="#{i + 1}" for {columns[i]!r}' for i in found[:4])
        raise InputError(f"Several columns match {wanted!r}. Choose by position: {choices}.")
    if not found:
        guess = difflib.get_close_matches(wanted, columns, 1)
        hint = f" Did you mean {guess[0]!r}?" if guess else ""
        raise InputError(f"No column {wanted!r}.{hint} The columns are: {column_list(columns)}.")
    return found[0]


def column_list(columns: Sequence[str]) -> str:
    return listing((" ".join(name.split())[:60] for name in columns), 100)


def unit_in_name(name: str) -> str | None:
    text = normalise(re.sub(r"(?<=[a-z])(?=Deg|Rad)", " ", name))
    patterns = {"degrees": _DEGREES, "radians": _RADIANS, "hours": _HOURS}
    return next((unit for unit, pattern in patterns.items() if pattern.search(text)), None)


def unit_in_cell(cell: str) -> str | None:
    """Read a cell of a unit row."""
    return unit_in_name(f"({cell.strip().strip('()[]')})")


def looks_like_unit(cell: str) -> bool:
    """Tell whether a cell is a unit or a rule, and hardly a name or a value."""
    text = normalise(cell)
    if text in MISSING_TOKENS:
        return False
    return bool(_UNIT_CELL.fullmatch(text) or _DEGREES.match(text) or _RADIANS.fullmatch(text))


def _letters(name: str) -> str:
    return "".join(char for char in normalise(name) if char.isalnum())
