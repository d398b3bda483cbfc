"""What bad input raises, and what a doubtful fit emits."""

import re
import sys
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from types import FrameType
from typing import Any

from bayescirc.core.messages import Message, code_of, for_command_line


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy.

    Parameters
    ----------
    *parts : str
        The pieces of the message.

    Examples
    --------
    >>> try:
    ...     bc.fit([10, 200, 350])
    ... except bc.InputError as error:
    ...     print("degrees" in str(error))
    True
    """

    def __init__(self, *parts: str) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)


class FitWarning(UserWarning):
    """A result was produced, but there is a reason to doubt it.

    Parameters
    ----------
    message : str
        The reason.

    Attributes
    ----------
    code : str
        A stable word for the kind of warning. Each item of a fit's ``warnings`` has it too.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", bc.FitWarning)  # each stays in fit.warnings
    """

    def __init__(self, message: str = "") -> None:
        super().__init__(message)
        self.code = code_of(message)


def emit(messages: Iterable[str]) -> None:
    """Issue each message as a `FitWarning` that points at the caller's own code."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("bayescirc."):
        frame = frame.f_back
        level += 1
    for message in messages:
        safe = Message(
            printable(message), code=code_of(message), command_line=for_command_line(message)
        )
        warnings.warn(FitWarning(safe), stacklevel=level)


def require_count(name: str, value: Any, minimum: int) -> None:
    """Raise an `InputError` unless `value` is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def require_share(name: str, value: Any) -> None:
    """Raise an `InputError` unless `value` lies strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must be a number between 0 and 1, not {value!r}.")


def printable(text: str) -> str:
    """Blank out what could break a line or steer a terminal. Text from files may hold anything."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]+", " ", text)


def for_console(text: str) -> str:
    """Spell out what standard output cannot encode, as on many Windows consoles."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, spelled in {"°": " deg", "²": "^2", "π": "pi"}.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, spelled)
    return text.encode(encoding, "replace").decode(encoding)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items for a message."""
    texts = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
