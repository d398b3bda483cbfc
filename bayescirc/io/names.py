"""Column names: matching them loosely."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence

from bayescirc.core.errors import InputError, listing
from bayescirc.data.cells import normalise

_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def matching_columns(columns: Sequence[str], wanted: str) -> list[int]:
    """Return the positions that match exactly, or else but for case, punctuation or a unit."""
    if re.fullmatch(r"#\d+", wanted) and wanted not in columns:
        return []
    for form in (str.strip, normalise, _letters, _without_unit):
        target = form(wanted)
        if target and (found := [i for i, name in enumerate(columns) if form(name) == target]):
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
        guess = difflib.get_close_matches(wanted[:100], [name[:100] for name in columns[:2000]], 1)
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


def _without_unit(name: str) -> str:
    return _letters(_BRACKETS.sub("", name).split(", ")[0])


def _letters(name: str) -> str:
    return _NOT_ALPHANUMERIC.sub("", normalise(name))
