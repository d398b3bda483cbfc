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
from bayescirc.data import notations
from bayescirc.data.angles import LARGEST_RADIAN, Angles
from bayescirc.data.pairing import check_paired, index_of
from bayescirc.data.points import Points, columns_as_indexes, table_of_indexes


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
        self.axes, names = bool(axes) or self.notation.is_plane, [*self.notation.names]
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
            self.warnings += (
                f"{is_partial.sum():,} rows have only part of a direction, and get no label: the "
                f"first is {where(int(is_partial.argmax()))}.",
            )
        sizes = np.abs(values[~is_blank.any(axis=1)])
        if len(names) == 2 and len(sizes) > 4 and (sizes <= [LARGEST_RADIAN, 1.58]).all():
            self.warnings += ("The values are small enough to be radians, but count as degrees.",)

    @cached_property
    def vectors(self) -> Array:
        return self.notation.vectors(self.table[[*self.notation.names]].to_numpy())

    @property
    def index(self) -> pd.Index:
        """The row labels."""
        return self.table.index

    def vgp(self, site_lat: Any, site_lon: Any) -> Directions:
        """Give the virtual geomagnetic poles, as ``lon`` and ``lat``, for one site or one a row."""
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
        north, east = (
            sphere.from_angles(lon, lat + np.pi / 2),
            sphere.from_angles(lon + np.pi / 2, 0 * lat),
        )
        along = np.cos(dec)[:, None] * north + np.sin(dec)[:, None] * east
        # A dipole's field has tan(inc) = 2 cot(distance to the pole).
        poles = np.sin(inc)[:, None] * sites.vectors + 2 * np.cos(inc)[:, None] * along
        lon, lat = notations.notation_of(("lon", "lat")).columns(poles).T
        result = Directions(lon=pd.Series(lon, self.table.index), lat=lat, axes=self.axes)
        result.name, result.notes, result.warnings = (
            f"poles of {self.name}",
            self.notes,
            self.warnings,
        )
        result.told, result.has_index = self.told, self.has_index
        if lacking := (np.isnan(lon) & ~np.isnan(dec)).sum():
            result.warnings += (f"{lacking:,} directions lack a site's position, and so a pole.",)
        return result.beside(self.table.drop(columns=["dec", "inc"]))

    def beside(self, ids: pd.DataFrame) -> Self:
        """Return a copy whose table, and so whose labels, also have some columns of names."""
        twin = copy(self)
        twin.table = self.table.assign(**{name: own.array for name, own in ids.items()})
        return twin

    def azimuths(self) -> Angles:
        """Give each row's bearing: its first column, or for ``x, y, z`` that of x and y."""
        first = self.table.iloc[:, 0].to_numpy()
        if len(self.notation.names) == 3:
            first = positive(np.degrees(sphere.to_angles(self.vectors)[0]), 360)
        said: dict[str, Any] = {"notes": self.notes, "warnings": self.warnings, "told": self.told}
        said["has_index"] = self.has_index
        return Angles(positive(first, 360), "degrees", self.table.index, self.name, **said)

    def take(self, rows: np.ndarray) -> Self:
        """Select rows by position, without the notes and warnings of the whole column."""
        twin = copy(self)
        vars(twin).pop("vectors", None)
        twin.table, twin.notes, twin.warnings = self.table.iloc[rows], (), ()
        return twin

    def from_radians(self, radians: Any) -> Any:
        """Scale radians to degrees."""
        return radians * (self.period / TWO_PI)

    def _state(self) -> dict[str, Any]:
        return {
            "columns": columns_as_indexes(self.table),
            "index": self.index,
            "names": self.notation.names,
            **{name: getattr(self, name) for name in ("axes", "name", "notes", "warnings")},
        }

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        table = table_of_indexes(state["columns"], state["index"])
        found = cls(axes=state["axes"] or None, **{name: table[name] for name in state["names"]})
        found.name, found.notes = str(state["name"]), tuple(state["notes"])
        found.warnings = tuple(state["warnings"])
        return found.beside(table.drop(columns=[*state["names"]]))

    def __getattr__(self, name: str) -> Array:
        if name not in getattr(vars(self).get("notation"), "names", ()):
            raise AttributeError(f"These directions have no {name}.")
        return self.table[name].to_numpy(copy=True)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        missing, kind = self.table.iloc[:, 0].isna().sum(), "axes" if self.axes else "directions"
        head = f"{self.name}: {len(self)} rows, {missing} missing, {kind} in space"
        return for_console("\n".join(map(printable, [head, *self.notes])))


def _missing_codes(missing: Any) -> Array:
    try:
        return np.array([] if missing is None else missing, float).ravel()
    except (TypeError, ValueError):
        raise InputError(
            f"missing must be a number or a list of numbers, not {missing!r}."
        ) from None
