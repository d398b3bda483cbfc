"""Notices and progress bars, all on stderr. ``BAYESCIRC_QUIET=1`` silences them."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import current_thread, main_thread
from typing import Any, TypeVar

T = TypeVar("T")
_PATIENCE = 2.0  # seconds
_SHOWS_LATE_BARS = ContextVar("shows_late_bars", default=True)


def quiet() -> bool:
    """Tell whether ``BAYESCIRC_QUIET`` is set."""
    return os.environ.get("BAYESCIRC_QUIET", "0") not in ("", "0")


def announce(message: str) -> None:
    """Print a notice on stderr, unless ``BAYESCIRC_QUIET`` is set."""
    if not quiet():
        print(f"bayescirc: {message}", file=sys.stderr, flush=True)


def progress_bar(total: int, description: str, *, show: bool) -> Any:
    """Make a bar for a terminal or a notebook; logs and pipes get none."""
    from tqdm import tqdm

    return tqdm(total=total, desc=description, leave=False, disable=not (show and _is_watched()))


@contextmanager
def late_bars(*, show: bool) -> Iterator[None]:
    """Allow or forbid the bars of `late_bar` within a block."""
    token = _SHOWS_LATE_BARS.set(show)
    try:
        yield
    finally:
        _SHOWS_LATE_BARS.reset(token)


def late_bar(description: str, total: int | None = None) -> Any:
    """Make a bar that appears only once its step has taken a while. Worker threads get none."""
    from tqdm import tqdm

    show = _SHOWS_LATE_BARS.get() and current_thread() is main_thread() and _is_watched()
    return tqdm(total=total, desc=description, leave=False, delay=_PATIENCE, disable=not show)


def counted(items: Iterable[T], description: str, total: int) -> Iterator[T]:
    """Yield the items, with a `late_bar` if there is a description."""
    if not description:
        yield from items
        return
    with late_bar(description, total) as bar:
        for item in items:
            yield item
            bar.update()


def _is_watched() -> bool:
    on_screen = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return on_screen and not quiet()
