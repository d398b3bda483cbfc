"""Split nested values into strict JSON and flat arrays, and join them again."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from bayescirc.core.messages import Message
from bayescirc.storage import index_codec

Arrays = dict[str, np.ndarray]
# The arrays under these keys go to variables with a prefix, which keeps their types apart.
_PREFIXES = {"values": "value_", "settings": "found_", "findings": "found_"}


@runtime_checkable
class HasState(Protocol):
    """An object that is saved as its state. Whoever takes it must take that state too."""

    def state(self) -> dict[str, Any]:
        """Return JSON values and arrays."""


class Encoder:
    """A converter to JSON that appends each array to a flat variable named after its key."""

    def __init__(self) -> None:
        self._parts: dict[str, list[np.ndarray]] = defaultdict(list)
        self._lengths: dict[str, int] = defaultdict(int)
        self._of_indexes: Arrays = {}

    @property
    def arrays(self) -> Arrays:
        """The flat variables so far."""
        return self._of_indexes | {name: np.concatenate(own) for name, own in self._parts.items()}

    def encode(self, item: Any, key: str = "", prefix: str = "") -> Any:
        """Return JSON values, in which an array is its place among the variables."""
        if isinstance(item, np.ndarray):
            return self._append(prefix + key, item)
        if isinstance(item, pd.Index):
            return {"pandas_index": index_codec.encode(item, self._of_indexes)}
        if isinstance(item, Message):
            return {"message": str(item), "code": item.code, "command_line": item.command_line}
        if isinstance(item, HasState):
            return self.encode(item.state(), key, prefix)
        if isinstance(item, dict):
            prefix = prefix or _PREFIXES.get(key, "")
            return {name: self.encode(part, name, prefix) for name, part in item.items()}
        if isinstance(item, list | tuple):
            return [self.encode(part, key, prefix) for part in item]
        if isinstance(item, float | np.floating) and not math.isfinite(item):
            return {"not_finite": str(item)}
        return item.item() if isinstance(item, np.generic) else item

    def _append(self, name: str, values: np.ndarray) -> dict[str, Any]:
        """Add an array to the variable `name`, and return where it lies."""
        if self._parts.get(name) and self._parts[name][0].dtype.kind != values.dtype.kind:
            name = f"{name}_{values.dtype.name}"  # or positions would come back as floats
        place = {"array": name, "start": self._lengths[name], "shape": values.shape}
        self._parts[name].append(values.ravel())
        self._lengths[name] += values.size
        return place


def decode(item: Any, arrays: Arrays) -> Any:
    """Invert `Encoder.encode`. A tuple comes back as a list."""
    if isinstance(item, list):
        return [decode(part, arrays) for part in item]
    if not isinstance(item, dict):
        return item
    if item.keys() == {"array", "start", "shape"}:
        flat = arrays[item["array"]][item["start"] :]
        return flat[: math.prod(item["shape"])].reshape(item["shape"])
    if item.keys() == {"pandas_index"}:
        return index_codec.decode(item["pandas_index"], arrays)
    if item.keys() == {"message", "code", "command_line"}:
        return Message(item["message"], code=item["code"], command_line=item["command_line"])
    if item.keys() == {"not_finite"}:
        return float(item["not_finite"])
    return {name: decode(part, arrays) for name, part in item.items()}
