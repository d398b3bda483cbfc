"""Which options were typed, and how messages name them."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from bayescirc.core.errors import InputError, printable
from bayescirc.core.messages import for_command_line

# The options that `compare` has too, and that only a sample takes in full.
OF_SAMPLES = ("mu", "modes", "min_mode_share", "skew")


def flag_of(name: str) -> str:
    """Spell an option as it is typed."""
    return f"--{name.replace('_', '-')}"


def is_given(arguments: Namespace, name: str) -> bool:
    """Tell whether an option was typed. A switch that was not is False."""
    value = getattr(arguments, name)
    return value is not None and value is not False


def refuse(arguments: Namespace, names: Any, context: str) -> None:
    """Raise an error if any of some options was given."""
    for name in names:
        if is_given(arguments, name):
            raise InputError(f"{flag_of(name)} does not apply to {context}. Leave it out.")


def worded(text: str) -> str:
    """Give a message in the command line's wording, on one line."""
    return printable(for_command_line(text))
