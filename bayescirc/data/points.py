"""What angles and directions in space have in common."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

_TYPES: dict[str, type[Points]] = {}


class Points:
    """A column of points of some space, as their owner wrote them.

    A subclass also has ``table``, the columns as they were given; ``vectors``, a unit vector for
    each row; ``index``, ``name``, ``notes``, ``warnings`` and ``told``; the ``period`` of its unit
    with ``from_radians``; and ``take``.
    """

    _called: ClassVar[str]  # in sentences, and in saved fits

    def __init_subclass__(cls) -> None:
        if "_called" in vars(cls):
            _TYPES[cls._called] = cls

    def _state(self) -> dict[str, Any]:
        """Return what a file must keep: JSON values, arrays and pandas indexes."""
        raise NotImplementedError

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        raise NotImplementedError


def noun_of(points: Points) -> str:
    """Return what the rows are called, such as "angles"."""
    return points._called


def state_of(points: Points) -> dict[str, Any]:
    """Describe points of any space for a file."""
    return {"type": points._called, **points._state()}


def from_state(state: dict[str, Any]) -> Any:
    """Invert `state_of`."""
    fields = dict(state)
    return _TYPES[fields.pop("type")]._from_state(fields)


def are_same(first: Any, second: Any, rows: tuple[Any, Any] = (slice(None), slice(None))) -> bool:
    """Tell whether two columns hold the same points, in all their rows or in some."""
    own, other = first.vectors[rows[0]], second.vectors[rows[1]]
    return own.shape == other.shape and np.allclose(own, other, 0, 1e-8, equal_nan=True)


def columns_as_indexes(table: pd.DataFrame) -> list[pd.Index]:
    """Turn each column into a named index, which a file can keep with its type."""
    return [pd.Index(column) for _, column in table.items()]


def table_of_indexes(columns: list[pd.Index], index: pd.Index) -> pd.DataFrame:
    """Invert `columns_as_indexes`."""
    return pd.DataFrame({column.name: column.array for column in columns}, index)
