"""A pandas index as JSON and plain arrays, so that saved fits need no pickle."""

from __future__ import annotations

import datetime
import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError

Spec = dict[str, Any]
# Labels that are saved as ISO text: each one's type, and the function that reads it back.
_TEXT_FORMS: dict[str, Any] = {
    "datetime": (datetime.datetime, pd.Timestamp),
    "date": (datetime.date, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.fromisoformat),
}


def encode(index: pd.Index, arrays: dict[str, np.ndarray]) -> Spec:
    """Return a description of `index` for JSON, and add its large arrays to `arrays`."""

    def store(values: np.ndarray) -> str:
        name = f"labels_{len(arrays)}"
        arrays[name] = values
        return name

    spec: Spec = {"names": [_encode_label(name) for name in index.names]}
    if isinstance(index, pd.RangeIndex):
        return spec | {"kind": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.MultiIndex):
        unnamed = index.set_names([None] * index.nlevels)  # a name may itself be a number
        levels = [encode(unnamed.get_level_values(i), arrays) for i in range(index.nlevels)]
        return spec | {"kind": "multi", "levels": levels}
    if isinstance(index, pd.CategoricalIndex):
        spec |= {"categories": encode(index.categories, arrays), "ordered": bool(index.ordered)}
        return spec | {"kind": "category", "array": store(index.codes)}
    if isinstance(index, pd.IntervalIndex):
        ends = [encode(index.left, arrays), encode(index.right, arrays)]
        return spec | {"kind": "interval", "ends": ends, "closed": index.closed}
    if isinstance(index, pd.PeriodIndex):
        return spec | {"kind": "period", "freq": index.freqstr, "array": store(index.asi8)}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        spec |= {
            "dtype": f"{index.dtype.kind}8[{index.unit}]",
            "zone": _zone(index),
            "freq": index.freqstr,
        }
        return spec | {"kind": "time", "array": store(index.asi8)}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "iuf":
        return spec | {"kind": "number", "array": store(index.to_numpy())}
    return spec | {
        "kind": "list",
        "dtype": str(index.dtype),
        "labels": [*map(_encode_label, index)],
    }


def decode(spec: Spec, arrays: Any) -> pd.Index:
    """Rebuild the index that `encode` described."""
    kind = spec["kind"]
    array = arrays[spec["array"]] if "array" in spec else None
    if kind == "range":
        index = pd.RangeIndex(*spec["range"])
    elif kind == "multi":
        index = pd.MultiIndex.from_arrays([decode(level, arrays) for level in spec["levels"]])
    elif kind == "category":
        categories = decode(spec["categories"], arrays)
        index = pd.CategoricalIndex(pd.Categorical.from_codes(array, categories, spec["ordered"]))
    elif kind == "interval":
        left, right = (decode(end, arrays) for end in spec["ends"])
        index = pd.IntervalIndex.from_arrays(left, right, spec["closed"])
    elif kind == "period":
        index = pd.PeriodIndex.from_ordinals(array, freq=spec["freq"])
    elif kind == "time":
        index = pd.Index(np.asarray(array).view(spec["dtype"]))
        if spec["zone"]:
            index = index.tz_localize("UTC").tz_convert(spec["zone"])
        # A custom calendar cannot be rebuilt from its name; the labels are whole without it.
        with suppress(ValueError):
            index.freq = spec["freq"]
    elif kind == "number":
        index = pd.Index(array)
    else:
        labels = [_decode_label(label) for label in spec["labels"]]
        try:
            index = pd.Index(labels, dtype=spec["dtype"], tupleize_cols=False)
        except (TypeError, ValueError, NotImplementedError):
            # Not every type can be rebuilt from its name, Arrow's dictionaries among them.
            index = pd.Index(labels, tupleize_cols=False)
    return index.set_names([_decode_label(name) for name in spec["names"]])


def _zone(index: pd.Index) -> str | None:
    """Return the name under which an index's time zone is saved, or None if it has no zone."""
    zone = getattr(index, "tz", None)
    if zone is None:
        return None
    try:
        pd.Timestamp(0, tz=str(zone))
    except (KeyError, ValueError):
        return "UTC"  # a zone without a name: the instants are kept
    return str(zone)


def _encode_label(label: Any) -> Any:
    """Convert one label to a value that JSON can hold."""
    if label is pd.NA or label is pd.NaT:
        return None
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, float) and not math.isfinite(label):
        return {"float": str(label)}  # JSON has no such numbers
    if label is None or isinstance(label, str | int | float):
        return label
    if isinstance(label, tuple):
        return [_encode_label(part) for part in label]
    for name, (kind, _) in _TEXT_FORMS.items():
        if isinstance(label, kind):
            return {name: label.isoformat()}
    raise InputError(
        f"Row labels of type {type(label).__name__} cannot be saved. Fit data whose index holds "
        "numbers, text or times."
    )


def _decode_label(label: Any) -> Any:
    """Invert `_encode_label`."""
    if isinstance(label, dict):
        ((name, text),) = label.items()
        if name == "float":
            return float(text)
        _, parse = _TEXT_FORMS[name]
        return parse(text)
    if isinstance(label, list):
        return tuple(map(_decode_label, label))
    return label
