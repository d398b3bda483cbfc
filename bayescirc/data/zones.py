"""The zones that times of day state. A time of day is read as written, whatever its zone."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from itertools import pairwise

from bayescirc.core.errors import listing
from bayescirc.core.messages import warning

_ZONE = re.compile(r"(?:Z|UTC|([+-])(\d\d):?(\d\d))$")


def zone_of(clock: str) -> float | None:
    """Return the hours by which a time is ahead of UTC, if it says."""
    match = _ZONE.search(clock)
    if not match:
        return None
    sign, hours, minutes = match.groups("0")
    return (int(hours) + int(minutes) / 60) * (-1 if sign == "-" else 1)


def describe_zones(zones: Iterable[float]) -> str:
    """List zones for a message, such as "UTC, UTC+2"."""
    return listing(f"UTC{zone:+g}" if zone else "UTC" for zone in zones)


def mixed_zones_warning(name: str, zone_by_text: Mapping[str, float]) -> list[str]:
    """Warn of several zones, unless they take turns as summer time and winter time do."""
    zones = sorted(set(zone_by_text.values()))
    if len(zones) < 2:
        return []
    if len(zones) == 2 and zones[1] - zones[0] == 1:
        in_time = sorted(zone_by_text)
        changes = sum(zone_by_text[a] != zone_by_text[b] for a, b in pairwise(in_time))
        if changes <= 2 * len({text[:4] for text in in_time if text[:4].isdigit()}):
            return []
    return [
        warning(
            "mixed_zones",
            f"The times of {name!r} are in several zones ({describe_zones(zones)}), and each was "
            "read as written, so those of one zone may look anomalous. Unless each is local time "
            "where it was taken, convert them to one zone.",
        )
    ]
