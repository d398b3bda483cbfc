"""A column of angles, with its unit: the one place where values become radians."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI, Array, positive, signed
from bayescirc.core.errors import InputError, for_console, listing, printable
from bayescirc.data.components import bearings
from bayescirc.data.pairing import check_paired, index_of
from bayescirc.data.points import Points

Unit = str | float

MAX_ANGLES = 50_000_000
PERIODS = {"radians": TWO_PI, "degrees": 360.0, "hours": 24.0}
_ALIASES = {"rad": "radians", "deg": "degrees", "h": "hours"} | {u[:-1]: u for u in PERIODS}
# 2π printed to one decimal is 6.3.
LARGEST_RADIAN = 6.3


def parse_unit(unit: Any) -> Unit:
    """Return a unit's name, or its period where it has no name."""
    if isinstance(unit, str):
        name = unit.strip().lower()
        name = _ALIASES.get(name, name)
        if name in PERIODS:
            return name
    elif isinstance(unit, Real) and not isinstance(unit, bool) and 0 < float(unit) < np.inf:
        return next((name for name in PERIODS if PERIODS[name] == unit), float(unit))
    raise InputError(
        f'Unknown unit {unit!r}. Use "radians", "degrees", "hours", or a positive number that '
        "gives the period, such as 180 for axial degrees."
    )


def period_of(unit: Unit) -> float:
    """Return the length of a full turn in `unit`."""
    return PERIODS[unit] if isinstance(unit, str) else unit


def unit_label(unit: Unit) -> str:
    """Write a unit for a message."""
    return unit if isinstance(unit, str) else f"period {unit:g}"


@dataclass(frozen=True, eq=False, repr=False)
class Angles(Points):
    """A column of angles with its unit and row labels.

    Parameters
    ----------
    values : ndarray
        One number per input row, in `unit`; NaN where the angle is missing.
    unit : str or float
        ``"radians"``, ``"degrees"``, ``"hours"``, or the period.
    index : pandas.Index
        The row labels, which `classify` passes on.
    name : str or None
        The column the values came from.
    missing : dict
        How many rows each code or token made missing.
    notes, warnings : tuple of str
        How the values were read, and any reason to doubt them.
    orientation : str or None
        How plots lay them out: ``"compass"``, ``"clock"`` or ``"math"``. By default, by unit.
    codes : tuple of float
        The numbers that were said to mean no data. A fit applies them to new angles too.
    timed : bool
        Whether `index` is the time of each row, even if it holds plain numbers.
    minuend : ndarray or None
        For a difference that was read with ``minus``, the values of the first column.
    beside : tuple of str
        The names of the other columns of the table that the angles came from.
    told : tuple of str
        The `warnings` that were already issued. A fit keeps them, but does not issue them again.
    pair : tuple of str
        For a difference that was read with ``minus``, the names of its two columns.
    zones : tuple of float
        For times of day that state a zone, the hours by which each zone is ahead of UTC.
    has_index : bool
        Whether `index` came with the values, and so must agree with that of anything paired.
    speed : ndarray or None
        For angles from components, the length of each vector. A series takes it as its speed.

    Examples
    --------
    >>> bc.Angles([6, 18], "hours").radians.round(2)
    array([1.57, 4.71])
    """

    values: Array
    unit: Unit = "radians"
    index: pd.Index = None
    name: str | None = None
    missing: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    orientation: str | None = None
    codes: tuple[float, ...] = ()
    timed: bool = False
    minuend: Array | None = None
    beside: tuple[str, ...] = ()
    told: tuple[str, ...] = ()
    pair: tuple[str, ...] = ()
    zones: tuple[float, ...] = ()
    has_index: bool | None = None
    speed: Array | None = None

    _called: ClassVar[str] = "angles"

    def __post_init__(self) -> None:
        if self.has_index is None:
            has_index = self.index is not None or index_of(self.values) is not None
            object.__setattr__(self, "has_index", has_index)
        values, index = _numbers(self.values)
        if self.index is not None:
            index = self.index if isinstance(self.index, pd.Index) else pd.Index(self.index)
        if len(index) != len(values):
            raise InputError(f"The index has {len(index)} labels for {len(values)} angles.")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "index", index)
        object.__setattr__(self, "unit", parse_unit(self.unit))

    @classmethod
    def from_components(cls, u: Any, v: Any, *, sense: str) -> Angles:
        """Make compass bearings in degrees from eastward and northward components.

        Parameters
        ----------
        u, v : array-like
            The components towards the east and towards the north.
        sense : {"from", "to"}
            Whether to give where the flow comes from, as for wind, or goes to, as for currents.

        Returns
        -------
        Angles
            The bearings, with their ``speed``. A vector of length 0 has no bearing.

        Examples
        --------
        >>> bc.Angles.from_components([3, 0], [0, -2], sense="from").values
        array([270.,   0.])
        """
        check_paired(u, v, "v")
        east, north = cls(u), cls(v)
        degrees, speed, note = bearings(east.values, north.values, sense)
        index = index_of(u) if east.has_index else index_of(v)
        calms = {"calm": int((speed == 0).sum())} if (speed == 0).any() else {}
        return cls(degrees, "degrees", index, None, calms, (note,), (), "compass", speed=speed)

    @property
    def period(self) -> float:
        """A full turn, in `unit`."""
        return period_of(self.unit)

    @property
    def radians(self) -> Array:
        """The values with one period scaled to 2π."""
        return self.to_radians(self.values)

    @property
    def table(self) -> pd.DataFrame:
        """The values, as the column ``angle``."""
        return pd.DataFrame({"angle": self.values}, self.index, copy=False)

    @property
    def vectors(self) -> Array:
        """The cosine and the sine of each angle."""
        return np.column_stack([np.cos(self.radians), np.sin(self.radians)])

    @property
    def n_missing(self) -> int:
        """The number of rows without an angle."""
        return int(np.isnan(self.values).sum())

    @property
    def time(self) -> pd.Index | None:
        """The time of each row, if the index holds it."""
        is_time = isinstance(self.index, pd.PeriodIndex) or self.index.dtype.kind in "mM"
        return self.index if is_time or self.timed else None

    def take(self, rows: np.ndarray) -> Angles:
        """Select rows by position.

        Parameters
        ----------
        rows : ndarray
            The positions of the rows, or a mask.

        Returns
        -------
        Angles
            Those rows, without `missing`, `notes` and `warnings`, which describe the whole column.
        """
        return replace(
            self,
            values=self.values[rows],
            index=self.index[rows],
            minuend=None if self.minuend is None else self.minuend[rows],
            speed=None if self.speed is None else self.speed[rows],
            missing={},
            notes=(),
            warnings=(),
        )

    def in_unit(self, unit: Unit) -> Angles:
        """Convert the values to another unit of the same circle.

        Parameters
        ----------
        unit : str or float
            ``"radians"``, ``"degrees"``, ``"hours"``, or the period.

        Returns
        -------
        Angles
            The same angles in that unit.
        """
        if unit == self.unit:
            return self
        factor = period_of(unit) / self.period
        minuend = None if self.minuend is None else self.minuend * factor
        return replace(self, values=self.values * factor, unit=unit, minuend=minuend, codes=())

    def to_radians(self, values: Any) -> Any:
        """Scale values from `unit` to radians, without wrapping them.

        Parameters
        ----------
        values : float or ndarray
            Angles or distances in `unit`.

        Returns
        -------
        float or ndarray
            The values with one period scaled to 2π.
        """
        return values * (TWO_PI / self.period)

    def from_radians(self, radians: Any) -> Any:
        """Scale values from radians to `unit`, without wrapping them.

        Parameters
        ----------
        radians : float or ndarray
            Angles or distances in radians.

        Returns
        -------
        float or ndarray
            The values with 2π scaled to one period.
        """
        return radians * (self.period / TWO_PI)

    def direction(self, radians: Any) -> Array:
        """Express a direction in `unit`, within [0, period).

        Parameters
        ----------
        radians : float or ndarray
            Directions in radians.

        Returns
        -------
        ndarray
            The wrapped directions.
        """
        return positive(self.from_radians(radians), self.period)

    def like_values(self, radians: Any) -> Array:
        """Express a direction in `unit`, in the range that the values use.

        Parameters
        ----------
        radians : float or ndarray
            Directions in radians.

        Returns
        -------
        ndarray
            Wrapped around 0 if any of the values is negative, and otherwise into [0, period).
        """
        is_signed = np.fmin.reduce(self.values, initial=0) < 0
        return self.from_radians(signed(radians)) if is_signed else self.direction(radians)

    def quantity(self, value: float) -> str:
        """Write a value for a message.

        Parameters
        ----------
        value : float
            An angle or a distance in `unit`.

        Returns
        -------
        str
            Four significant digits and the unit's symbol, such as ``"12.5°"``.
        """
        suffixes: dict[Unit, str] = {"radians": " rad", "degrees": "°", "hours": " h"}
        return f"{value:.4g}{suffixes.get(self.unit, '')}"

    def _state(self) -> dict[str, Any]:
        unsaved = ("values", "beside", "told", "has_index")
        return {"angle": self.values} | {n: v for n, v in vars(self).items() if n not in unsaved}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Angles:
        fields: Any = {n: tuple(v) if isinstance(v, list) else v for n, v in state.items()}
        return cls(fields.pop("angle"), **fields)

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        codes = listing(f"{code or 'empty'}: {count}" for code, count in self.missing.items())
        by_code = f" ({codes})" if codes else ""
        head = (
            f"{self.name or 'Angles'}: {len(self)} rows, {self.n_missing} missing{by_code}, "
            f"{unit_label(self.unit)}"
        )
        return for_console("\n".join(map(printable, [head, *self.notes])))


def _numbers(data: Any) -> tuple[Array, pd.Index]:
    """Return a read-only float copy of `data`, and its row labels."""
    if isinstance(data, np.ndarray) and _is_frozen(data):
        return data, pd.RangeIndex(len(data))
    if isinstance(data, pd.DataFrame):
        raise InputError(
            f"Pass one column, not a DataFrame. It has {listing(data.columns)}. For "
            "directions in space, use bc.Directions."
        )
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError("Expected numeric angles, not text. To read a file, use bc.read_angles.")
    if hasattr(data, "dims") and data.ndim == 1:
        data = data.to_series()
    try:
        raw = np.atleast_1d(np.ma.getdata(data) if np.ma.isMaskedArray(data) else np.asarray(data))
    except ValueError as error:
        raise InputError("The angles must be one flat sequence of numbers.") from error
    if raw.shape[1:] == (1,):
        raw = raw.ravel()
        data = np.ma.ravel(data) if np.ma.isMaskedArray(data) else raw
    if raw.ndim != 1:
        raise InputError(f"The angles must be one-dimensional, not of shape {raw.shape}.")
    if len(raw) > MAX_ANGLES:
        raise InputError(
            f"{len(raw):,} angles are more than the limit of {MAX_ANGLES:,}. Split the sample."
        )
    values = raw.astype(float) if raw.dtype.kind in "fiu" else _from_objects(data, raw)
    if np.ma.isMaskedArray(data):
        values[np.ma.getmaskarray(data)] = np.nan
    values.flags.writeable = False
    index = data.index if isinstance(data, pd.Series) else pd.RangeIndex(len(values))
    return values, index


def _is_frozen(data: Any) -> bool:
    """Tell whether an array is already one of ours, and so needs no second copy."""
    plain = type(data) is np.ndarray and data.dtype == float and data.ndim == 1
    return plain and data.flags.owndata and not data.flags.writeable


def _from_objects(data: Any, raw: np.ndarray) -> Array:
    """Convert Python objects to floats, and name the first that is not a number."""
    # NumPy turns every item of a mixed list into text, which would hide the culprit.
    items = np.array(data, object) if isinstance(data, list | tuple) else raw
    absent = np.asarray(pd.isna(items))
    for position in np.flatnonzero(~absent):
        item = items[position]
        not_angles = str | bytes | bool | np.bool_ | complex | np.datetime64 | np.timedelta64
        if isinstance(item, not_angles) or not hasattr(item, "__float__"):
            raise InputError(
                f"The angles must be numeric, but position {position} holds {str(item)[:40]!r}. "
                "Give all of them as numbers, or all as text."
            )
    return np.where(absent, np.nan, items.astype(object)).astype(float)
