"""Release 0.2.0 wrote the names of coefficients without their inner brackets."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any


def with_present_names(by_name: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Rename the keys that are some of `names` without their brackets."""
    full = {_bare(name): name for name in names}
    return {key if key in names else full.get(_bare(key), key): v for key, v in by_name.items()}


def _bare(name: str) -> str:
    return name.replace("(", "").replace(")", "")
