"""Directions in space, as their owner writes them."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescirc.core import sphere
from bayescirc.core.circle import TWO_PI, Array, positive
from bayescirc.core.errors import InputError, for_console, printable
from bayescirc.core.messages import warning
from bayescirc.data import notations
from bayescirc.data.angles import LARGEST_RADIAN, Angles
from bayescirc.data.pairing import check_paired, index_of
from bayescirc.data.points import Points, columns_as_indexes, table_of_indexes

# Just over π/2: the largest inclination or latitude in radians, allowing for rounding.
_LARGEST_RADIAN_LATITUDE = 1.58


class Directions(Points):
    """Directions in space, in degrees.

    Give one set of columns: ``dec, inc``; ``lon, lat``; ``trend, plunge``; ``x, y, z``, of any
    length; or for planes ``dip_direction, dip`` or ``strike, dip``. A strike follows the right-hand
    rule, unless letters follow its dip, as in ``"N38E"`` and ``"33SE"``, or stand in a
    further column, ``dip_side``. NaN is a missing row.

    Parameters
    ----------
    axes : bool, optional
        Whether a direction and its opposite are the same, as for lineations. Planes always are.
    missing : float or list of float, optional
        Codes that mean no data.
    **columns : array-like
        One of the sets of columns above.

    Attributes
    ----------
    table : DataFrame
        The columns, as numbers. Each is also an attribute, such as ``.dec``.
    vectors : ndarray
        Unit vectors, (row, 3): north, east and down; or for ``lon, lat``, with z to the north pole.
        A plane has that of its downward pole.
    notes, warnings : tuple of str
        How the values were read, and any reason to doubt them.

    Examples
    --------
    >>> bc.Directions(strike=["N38E", "222"], dip=["33SE", "28SE"]).strike
    array([38., 42.])
    """

    _called = "directions"
    period = 360.0

    def __init__(self, *, axes: bool | None = None, missing: Any = None, **columns: Any) -> None:
        self.notation = notations.notation_of(columns)
        self.has_index = any(index_of(own) is not None for own in columns.values())
        if self.notation.is_plane and axes is False:
            raise InputError("A plane's pole is an axis. Leave axes out.")
        self.axes = bool(axes) or self.notation.is_plane
        names = [*self.notation.names]
        indexes = [index for index in map(index_of, columns.values()) if index is not None]
        if any(len(index) == len(indexes[0]) and not index.equals(indexes[0]) for index in indexes):
            raise InputError("The columns have different indexes. Take them from one table.")

        def where(row: int) -> str:
            return f"row {indexes[0][row] if indexes else row}"

        values = notations.read(self.notation, columns, _missing_codes(missing), where)
        is_blank = np.isnan(values)
        is_partial = is_blank.any(axis=1) & ~is_blank.all(axis=1)
        values[is_partial] = np.nan
        self.table = pd.DataFrame(values, indexes[0] if indexes else None, names)
        self.name = ", ".join(str(getattr(columns[name], "name", None) or name) for name in names)
        self.notes: tuple[str, ...] = ()
        self.warnings: tuple[str, ...] = ()
        self.told: tuple[str, ...] = ()  # the warnings that have been issued
        if is_partial.any():
            text = (
                f"{is_partial.sum():,} rows have only part of a direction, and get no label: the "
                f"first is {where(int(is_partial.argmax()))}."
            )
            self.warnings += (warning("rows_left_out", text),)
        sizes = np.abs(values[~is_blank.any(axis=1)])
        limits = [LARGEST_RADIAN, _LARGEST_RADIAN_LATITUDE]
        if len(names) == 2 and len(sizes) > 4 and (sizes <= limits).all():
            text = "The values are small enough to be radians, but count as degrees."
            self.warnings += (warning("unit_doubtful", text),)

    @cached_property
    def vectors(self) -> Array:
        """The unit vector of each row, with NaN where it is missing."""
        return self.notation.vectors(self.table[[*self.notation.names]].to_numpy())

    @property
    def index(self) -> pd.Index:
        """The row labels."""
        return self.table.index

    def vgp(self, site_lat: Any, site_lon: Any) -> Directions:
        """Give the virtual geomagnetic poles of magnetic directions.

        Parameters
        ----------
        site_lat, site_lon : float or array-like
            The position in degrees of one site, or of each row's.

        Returns
        -------
        Directions
            The poles, as ``lon`` and ``lat``.
        """
        if self.notation.names != ("dec", "inc"):
            raise InputError("Poles are those of magnetic directions. Give dec and inc.")
        check_paired(self, site_lat, "site_lat")
        check_paired(self, site_lon, "site_lon")
        try:
            site_lat, site_lon = (np.broadcast_to(a, len(self)) for a in (site_lat, site_lon))
        except ValueError:
            raise InputError(f"Give one site, or one for each of the {len(self):,} rows.") from None
        sites = Directions(lon=site_lon, lat=site_lat)
        lon, lat, dec, inc = np.radians([sites.lon, sites.lat, self.dec, self.inc])
        north = sphere.from_angles(lon, lat + np.pi / 2)
        east = sphere.from_angles(lon + np.pi / 2, 0 * lat)
        along = np.cos(dec)[:, None] * north + np.sin(dec)[:, None] * east
        # A dipole's field has tan(inc) = 2 cot(distance to the pole).
        poles = np.sin(inc)[:, None] * sites.vectors + 2 * np.cos(inc)[:, None] * along
        lon, lat = notations.notation_of(("lon", "lat")).columns(poles).T
        result = Directions(lon=pd.Series(lon, self.table.index), lat=lat, axes=self.axes)
        result.name = f"poles of {self.name}"
        result.notes = self.notes
        result.warnings = self.warnings
        result.told = self.told
        result.has_index = self.has_index
        lacking = (np.isnan(lon) & ~np.isnan(dec)).sum()
        if lacking:
            text = f"{lacking:,} directions lack a site's position, and so a pole."
            result.warnings += (warning("rows_left_out", text),)
        return result.beside(self.table.drop(columns=["dec", "inc"]))

    def beside(self, ids: pd.DataFrame) -> Self:
        """Return a copy whose table, and so whose labels, also have some columns of names.

        Parameters
        ----------
        ids : DataFrame
            The further columns, with a row for each direction.

        Returns
        -------
        Directions
            The copy.
        """
        copied = copy(self)
        copied.table = self.table.assign(**{name: own.array for name, own in ids.items()})
        return copied

    def azimuths(self) -> Angles:
        """Give each row's bearing: its first column, or for ``x, y, z`` that of x and y.

        Returns
        -------
        Angles
            The bearings, in degrees.
        """
        first = self.table.iloc[:, 0].to_numpy()
        if len(self.notation.names) == 3:
            first = positive(np.degrees(sphere.to_angles(self.vectors)[0]), 360)
        return Angles(
            positive(first, 360),
            "degrees",
            self.table.index,
            self.name,
            notes=self.notes,
            warnings=self.warnings,
            told=self.told,
            has_index=self.has_index,
        )

    def take(self, rows: np.ndarray) -> Self:
        """Select rows by position, without the notes and warnings of the whole column.

        Parameters
        ----------
        rows : ndarray
            The positions.

        Returns
        -------
        Directions
            Those rows.
        """
        copied = copy(self)
        vars(copied).pop("vectors", None)
        copied.table = self.table.iloc[rows]
        copied.notes = ()
        copied.warnings = ()
        return copied

    def from_radians(self, radians: Any) -> Any:
        """Scale radians to degrees.

        Parameters
        ----------
        radians : float or array-like
            Angles or distances, which are not wrapped.

        Returns
        -------
        float or array-like
            The same in degrees.
        """
        return radians * (self.period / TWO_PI)

    def _state(self) -> dict[str, Any]:
        """Return what is saved."""
        return {
            "columns": columns_as_indexes(self.table),
            "index": self.index,
            "names": self.notation.names,
            **{name: getattr(self, name) for name in ("axes", "name", "notes", "warnings")},
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild the directions from what `_state` returned."""
        table = table_of_indexes(state["columns"], state["index"])
        found = cls(axes=state["axes"] or None, **{name: table[name] for name in state["names"]})
        found.name = str(state["name"])
        found.notes = tuple(state["notes"])
        found.warnings = tuple(state["warnings"])
        return found.beside(table.drop(columns=[*state["names"]]))

    def __getattr__(self, name: str) -> Array:
        if name not in getattr(vars(self).get("notation"), "names", ()):
            raise AttributeError(f"These directions have no {name}.")
        return self.table[name].to_numpy(copy=True)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        missing = self.table.iloc[:, 0].isna().sum()
        kind = "axes" if self.axes else "directions"
        head = f"{self.name}: {len(self)} rows, {missing} missing, {kind} in space"
        return for_console("\n".join(map(printable, [head, *self.notes])))


def _missing_codes(missing: Any) -> Array:
    """Return the codes for no data as a flat array."""
    try:
        return np.array([] if missing is None else missing, float).ravel()
    except (TypeError, ValueError):
        raise InputError(
            f"missing must be a number or a list of numbers, not {missing!r}."
        ) from None
