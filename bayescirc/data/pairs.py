"""Pairs of angles, such as wind and waves, or a protein's phi and psi."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, for_console, printable
from bayescirc.core.messages import warning
from bayescirc.data.angles import Angles, unit_label
from bayescirc.data.conversion import as_angles
from bayescirc.data.pairing import check_paired
from bayescirc.data.points import Points, from_state, state_of


class AnglePairs(Points):
    """Pairs of angles in one unit, which `fit` takes as points on the torus.

    Parameters
    ----------
    first, second : array-like or Angles
        The two angles of each row, as `fit` takes them, such as from `read_angles`. A row that
        lacks either is missing.
    unit : str or float, optional
        As for `fit`.
    missing : float or list of float, optional
        Codes that mean no data.

    Attributes
    ----------
    first, second : Angles
        The two columns.
    table : DataFrame
        Their values, as the columns ``first`` and ``second``.

    Examples
    --------
    >>> bc.AnglePairs([-60, -120], [-45, 135], unit="degrees").table.shape
    (2, 2)
    """

    _called = "pairs"

    def __init__(self, first: Any, second: Any, unit: Any = None, missing: Any = None) -> None:
        check_paired(first, second, "second")
        one, two = (as_angles(each, unit, missing) for each in (first, second))
        if len(one) != len(two):
            raise InputError(f"There are {len(one)} first angles, and {len(two)} second ones.")
        if one.unit != two.unit:
            raise InputError(
                f"The first angles are in {unit_label(one.unit)}, and the second in "
                f"{unit_label(two.unit)}. Convert one column, as with .in_unit()."
            )
        self.first, self.second = one, two
        self.has_index = bool(one.has_index or two.has_index)
        index = two.index if two.has_index and not one.has_index else one.index
        values = np.column_stack([one.values, two.values])
        is_partial = np.isnan(values).sum(axis=1) == 1
        values[is_partial] = np.nan
        self.table = pd.DataFrame(values, index, ["first", "second"])
        self.name = f"{one.name or 'first'}, {two.name or 'second'}"
        self.notes = tuple(dict.fromkeys((*one.notes, *two.notes)))
        self.warnings = tuple(dict.fromkeys((*one.warnings, *two.warnings)))
        self.told = (*one.told, *two.told)
        if is_partial.any():
            text = f"{is_partial.sum():,} rows have only one angle of the pair, and get no label."
            self.warnings += (warning("rows_left_out", text),)

    @property
    def index(self) -> pd.Index:
        """The row labels."""
        return self.table.index

    @property
    def period(self) -> float:
        """A full turn, in the pairs' unit."""
        return self.first.period

    @property
    def radians(self) -> Array:
        """The two angles of each row, with NaN where it is missing."""
        return self.first.to_radians(self.table.to_numpy())

    @property
    def vectors(self) -> Array:
        """The cosines and the sines of each row's angles."""
        return np.hstack([np.cos(self.radians), np.sin(self.radians)])

    def from_radians(self, radians: Any) -> Any:
        """Scale radians to the pairs' unit.

        Parameters
        ----------
        radians : float or array-like
            Angles or distances, which are not wrapped.

        Returns
        -------
        float or array-like
            The same in that unit.
        """
        return self.first.from_radians(radians)

    def azimuths(self) -> Angles:
        """Give each row's first angle, with the pairs' name and warnings.

        Returns
        -------
        Angles
            NaN where the pair is missing.
        """
        described = {name: getattr(self, name) for name in ("name", "notes", "warnings", "told")}
        values = self.table["first"].to_numpy()
        return replace(self.first, values=values, index=self.index, **described)

    def take(self, rows: np.ndarray) -> Self:
        """Select rows by position, without the notes and warnings of the whole columns.

        Parameters
        ----------
        rows : ndarray
            The positions.

        Returns
        -------
        AnglePairs
            Those rows.
        """
        copied = copy(self)
        copied.first, copied.second = self.first.take(rows), self.second.take(rows)
        copied.table, copied.notes, copied.warnings = self.table.iloc[rows], (), ()
        return copied

    def _state(self) -> dict[str, Any]:
        columns = (replace(own, index=self.index) for own in (self.first, self.second))
        return {"columns": [*map(state_of, columns)]}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(*map(from_state, state["columns"]))

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        missing = self.table["first"].isna().sum()
        head = f"{self.name}: {len(self)} pairs, {missing} missing, {unit_label(self.first.unit)}"
        return for_console("\n".join(map(printable, [head, *self.notes])))
