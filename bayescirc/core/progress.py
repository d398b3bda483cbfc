"""Notices and progress bars, all on stderr. ``BAYESCIRC_QUIET=1`` silences them."""

import os
import sys
from typing import Any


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

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total, desc=description, leave=False, disable=quiet() or not (show and watched)
    )
