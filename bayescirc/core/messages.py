"""Text for users, worded both for Python and for the command line."""

from __future__ import annotations

from typing import Any


class Message(str):
    """A string in Python's wording, which also has the command line's wording and a code.

    Parameters
    ----------
    *parts : str
        The pieces to join. An f-string makes a plain string of a `Message`, so give one as a part.
    code : str
        For a warning, the stable word for its kind. By default that of the first part with one.
    command_line : str, optional
        The wording for the command line. By default that of the parts.
    """

    code: str
    command_line: str

    def __new__(cls, *parts: str, code: str = "", command_line: str | None = None) -> Message:
        message = super().__new__(cls, "".join(parts))
        message.code = code or next(filter(None, map(code_of, parts)), "")
        if command_line is None:
            command_line = "".join(map(for_command_line, parts))
        message.command_line = command_line
        return message


def warning(code: str, *parts: str) -> Message:
    """Make a warning. docs/labels.md lists the codes."""
    return Message(*parts, code=code)


def either(python: str, command_line: str) -> Message:
    """Make a phrase that is worded differently on the command line."""
    return Message(python, command_line=command_line)


def option(name: str, value: Any, flag: str | None = None) -> Message:
    """Write a keyword with its value, such as ``unit="degrees"``, or ``--unit degrees``."""
    flag = flag or f"--{name.replace('_', '-')}"
    if not isinstance(value, str):
        shown = f"{value:.10g}" if isinstance(value, float) else str(value)
        return either(f"{name}={shown}", f"{flag} {shown}")
    is_one_word = value.replace("-", "").replace("_", "").isalnum()
    return either(f'{name}="{value}"', f"{flag} {value}" if is_one_word else f'{flag} "{value}"')


def joined(separator: str, parts: Any) -> Message:
    """Join messages as `str.join` does, and keep both wordings."""
    pieces = [piece for part in parts for piece in (separator, part)]
    return Message(*pieces[1:])


def code_of(text: str) -> str:
    """Return a warning's code. A plain string has none."""
    return getattr(text, "code", "")


def for_command_line(text: str) -> str:
    """Return the command line's wording. A plain string has only one."""
    return getattr(text, "command_line", text)


MISSING_CODES = either("missing=[...]", "--missing CODE")
