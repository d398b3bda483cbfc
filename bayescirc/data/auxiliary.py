"""The columns that loggers keep beside a direction: its speed, and its standard deviation."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence

from bayescirc.core.messages import Message, joined, option, warning
from bayescirc.data.angles import Angles

# The share of the median speed below which the wind may not move a vane.
CALM = 0.35
_SPEED = re.compile(r"speed|spd|^ws(\b|_|\d)|^f[fh]$|^wspm$", re.I)
_DEVIATION = re.compile(r"std|sigma|deviation|(^|[\W_])sd|sd($|[\W_\d])", re.I)
_NOT_A_MEAN = re.compile(r"max|min|gust|flag|qc|rotor|^f_", re.I)
_DIRECTION = re.compile(r"dir|wd|vane|theta|yaw", re.I)


def find_speed_and_spread(
    columns: Sequence[str], name: str | None
) -> tuple[str | None, str | None]:
    """Pick the likeliest speed and deviation for the direction `name`, where there is one."""
    others = [c for c in columns if c != name and not _NOT_A_MEAN.search(c)]
    speeds = [c for c in others if _SPEED.search(c) and not _DEVIATION.search(c)]
    deviations = [c for c in others if _DEVIATION.search(c) and not _SPEED.search(c)]
    # Keep those that name a direction, or are too short to name any other quantity.
    deviations = [
        c for c in deviations if _DIRECTION.search(c) or (name and name in c) or len(c) < 6
    ]
    return _most_similar(name, speeds), _most_similar(name, deviations)


def _most_similar(name: str | None, candidates: Sequence[str]) -> str | None:
    """Return the candidate that is spelled most like `name`, or None if there is none."""
    matches = difflib.get_close_matches(name or "", candidates, n=1, cutoff=0)
    return matches[0] if matches else None


def unused_columns_hint(angles: Angles, *, has_kappa: bool, has_spread: bool) -> list[str]:
    """Suggest, in at most one sentence, a speed or a deviation that the fit does not use."""
    speed, deviation = find_speed_and_spread(angles.beside, angles.name)
    uses = []
    if speed and not has_kappa:
        uses.append(Message(option("speed", speed), ", so that a calm excuses a swing or a rest"))
    if deviation and not has_spread and angles.minuend is None:
        uses.append(
            Message(option("spread", deviation), ", to find a vane that has stopped moving")
        )
    if not uses:
        return []
    return [
        warning("unused_columns", "Other columns could help. Give ", joined("; and ", uses), ".")
    ]
