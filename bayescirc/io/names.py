"""Find columns by a loosely matched name, or by position."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence

from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import Message, joined, option
from bayescirc.data.cells import normalise

_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def matching_columns(columns: Sequence[str], wanted: str) -> list[int]:
    """Return the positions that match exactly, or else but for case, punctuation or a unit."""
    if re.fullmatch(r"#\d+", wanted) and wanted not in columns:
        return []
    for form in (str.strip, normalise, _letters, _without_unit):
        target = form(wanted)
        if not target:
            continue
        found = [i for i, name in enumerate(columns) if form(name) == target]
        if found:
            return found
    return []


def has_position(columns: Sequence[str], wanted: str | None) -> bool:
    """Tell whether `wanted` is a position among `columns`, such as ``"#5"``, counting from 1."""
    match = re.fullmatch(r"#?([1-9]\d{0,6})", wanted or "")
    return match is not None and int(match[1]) <= len(columns)


def find_column(columns: Sequence[str], wanted: str) -> int:
    """Return the position, from 0, of the one column that a name or a position means."""
    found = matching_columns(columns, wanted)
    if not found and has_position(columns, wanted):
        found = [int(wanted.lstrip("#")) - 1]
    if len(found) > 1:
        choices = [
            Message(option("column", f"#{i + 1}"), f" for {columns[i]!r}") for i in found[:4]
        ]
        raise InputError(
            f"Several columns match {wanted!r}. Choose by position: ", joined(" or ", choices), "."
        )
    if not found:
        guess = difflib.get_close_matches(wanted[:100], [name[:100] for name in columns[:2000]], 1)
        hint = f" Did you mean {guess[0]!r}?" if guess else ""
        raise InputError(f"No column {wanted!r}.{hint} The columns are: {column_list(columns)}.")
    return found[0]


def find_columns(columns: Sequence[str], wanted: str | Sequence[str]) -> list[int]:
    """Return the positions for a name, a list of names, or names joined by commas."""
    names = [wanted] if isinstance(wanted, str) else wanted
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise InputError(f'Give columns by name, or by position from 1 as "#5"; not {wanted!r}.')
    positions = []
    for name in names:
        parts = [name] if name in columns else name.split(",")
        positions += [find_column(columns, part) for part in parts]
    return positions


def column_list(columns: Sequence[str]) -> str:
    """List the columns' names for a message."""
    names = (" ".join(name.split())[:60] for name in columns)
    return listing((repr(name) if "," in name else name for name in names), 100)


def _without_unit(name: str) -> str:
    """Return a name's letters and digits, without a unit in brackets or after a comma."""
    return _letters(_BRACKETS.sub("", name).split(", ")[0])


def _letters(name: str) -> str:
    """Return a name's letters and digits, normalised."""
    return _NOT_ALPHANUMERIC.sub("", normalise(name))
