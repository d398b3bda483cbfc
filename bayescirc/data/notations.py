"""The ways in which a direction in space is written, and the checks of what is written so."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescirc.core import sphere
from bayescirc.core.circle import Array, positive
from bayescirc.core.errors import InputError
from bayescirc.core.messages import MISSING_CODES, Message
from bayescirc.data import compass
from bayescirc.data.angles import Angles
from bayescirc.data.cells import Kind, normalise, parse_cell

# Says in words where a row is, given its position.
Where = Callable[[int], str]

_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905
_BEARINGS = {point: 22.5 * i for i, point in enumerate(_POINTS)}
_LETTERED = re.compile(r"([^A-Z]*\d[^A-Z]*?) ?([NSEW]{1,3})")
_SIGNS = {"lat": {"N": 1, "S": -1}, "lon": {"E": 1, "W": -1}}
_NUMBERS = (Kind.MISSING, Kind.NUMBER, Kind.COMMA, Kind.COMMA_OR_THOUSANDS, Kind.DEGREES)
# A dip's letters may be this far, in degrees, from the true direction of the dip.
_LOOSEST_LETTERS = 80.0
DIP_SIDE = "dip_side"  # the keyword for a column of those letters
_CORRECT_OR_LIST = Message("Correct it, or list a code for no data in ", MISSING_CODES, ".")


class Notation(NamedTuple):
    """An azimuth and an elevation, or three components. A plane stands for its downward pole."""

    names: tuple[str, ...]
    to_pole: float | None = None  # of a plane: degrees from its azimuth to its pole's

    @property
    def is_plane(self) -> bool:
        return self.to_pole is not None

    def vectors(self, columns: Array) -> Array:
        """Convert coordinates along the last axis, in degrees if angles, to unit vectors."""
        if len(self.names) == 3:
            return sphere.unit(columns)
        azimuth, elevation = np.moveaxis(columns, -1, 0)
        if self.to_pole is not None:
            azimuth = azimuth + self.to_pole
            elevation = 90 - elevation
        return sphere.from_angles(np.radians(azimuth), np.radians(elevation))

    def coordinate(self, position: int, vectors: Array) -> Array:
        """Return one coordinate of unit vectors, in radians if it is an angle.

        An upward pole has a dip beyond the vertical.
        """
        if len(self.names) == 3:
            return vectors[..., position]
        angle = sphere.to_angles(vectors)[position]
        if self.to_pole is None:
            return angle
        return np.pi / 2 - angle if position else angle - np.radians(self.to_pole)

    def columns(self, vectors: Array) -> Array:
        """Convert unit vectors to this notation's coordinates. This inverts `vectors`."""
        if len(self.names) == 3:
            return vectors
        vectors = sphere.towards(vectors, np.eye(3)[2]) if self.is_plane else vectors
        azimuth, elevation = (np.degrees(self.coordinate(i, vectors)) for i in (0, 1))
        return np.stack([positive(azimuth, 360), elevation], axis=-1)

    def describe(self, vector: Array) -> str:
        """Write one direction for a message, such as "dec 12.0°, inc 55.0°"."""
        form = "{} {:.3f}" if len(self.names) == 3 else "{} {:.1f}°"
        return ", ".join(map(form.format, self.names, self.columns(vector)))


NOTATIONS = (
    Notation(("dec", "inc")),
    Notation(("lon", "lat")),
    Notation(("trend", "plunge")),
    Notation(("x", "y", "z")),
    Notation(("dip_direction", "dip"), 180.0),
    Notation(("strike", "dip"), 270.0),
)


def notation_of(names: Any) -> Notation:
    """Find the notation whose coordinates have these names."""
    for notation in NOTATIONS:
        if {*notation.names} == {*names} - ({DIP_SIDE} if notation.is_plane else set()):
            return notation
    choices = "; ".join(", ".join(notation.names) for notation in NOTATIONS)
    raise InputError(
        f"Name directions by one of: {choices}. Not by: {', '.join(names) or 'nothing'}."
    )


def read(notation: Notation, given: Mapping[str, Any], codes: Array, where: Where) -> Array:
    """Return checked (row, coordinate) numbers. A strike follows the right-hand rule."""
    parts = [numbers_of(name, given[name], codes, where) for name in notation.names]
    if len({len(values) for values, _ in parts}) > 1:
        lengths = " and ".join(f"{len(values):,}" for values, _ in parts)
        raise InputError(
            f"{' and '.join(notation.names)} have {lengths} rows. Give as many of each."
        )
    columns = np.column_stack([values for values, _ in parts])
    if len(notation.names) == 3:
        _refuse((columns == 0).all(axis=1), where, lambda _: "x, y and z are all 0", "Make it NaN.")
        return columns
    _check_ranges(notation, columns[:, 0], columns[:, 1], where)
    if notation.to_pole is not None:
        sides = parts[1][1]
        if DIP_SIDE in given:
            sides = np.where(
                np.isnan(sides), _read_sides(given[DIP_SIDE], len(sides), where), sides
            )
        downhill = np.cos(np.radians(columns[:, 0] + notation.to_pole - 180 - sides))
        clear = np.cos(np.radians(_LOOSEST_LETTERS))
        # A strike may be given by either of its ends.
        is_wrong = (np.abs(downhill) if notation.names[0] == "strike" else downhill) < clear
        _refuse(
            is_wrong,
            where,
            lambda i: (
                f"the dip's letters do not suit the {notation.names[0]} of {columns[i, 0]:g}°"
            ),
            "Correct either.",
        )
        columns[downhill < 0, 0] = (columns[downhill < 0, 0] + 180) % 360
    return columns


def numbers_of(name: str, data: Any, codes: Array, where: Where) -> tuple[Array, Array]:
    """Read numbers or text. Also return the bearing of any letters after a dip."""
    data = data.to_pandas() if hasattr(data, "to_pandas") else data
    if np.ndim(data) > 1:
        raise InputError(f"{name} must be one column, not of shape {np.shape(data)}.")
    if hasattr(data, "to") and not isinstance(data, pd.Series):  # it carries a unit
        data = data.to("degree") if name not in "xyz" else data
        data = np.asarray(getattr(data, "magnitude", data))
    cells = pd.Series(data)
    if cells.dtype.kind in "fiu":
        values = np.array(Angles(cells).values)
        letters = np.full(len(cells), np.nan)
    else:
        positions, distinct = pd.factorize(cells)
        table = np.array([*(_cell(name, str(cell)) for cell in distinct), (np.nan, np.nan)])
        values, letters = table[positions].T
    values[np.isin(values, codes)] = np.nan
    _refuse(
        np.isinf(values),
        where,
        lambda i: f"{name} is {str(cells.iloc[i])[:40]!r}",
        _CORRECT_OR_LIST,
    )
    return values, letters


def sides_of(cells: Any) -> Array:
    """Read the bearings of compass letters. A blank is NaN, and anything else infinite."""

    def bearing(cell: str) -> float:
        if parse_cell(cell)[1] == Kind.MISSING:
            return np.nan
        return _BEARINGS.get(compass.letters(normalise(cell)), np.inf)

    positions, distinct = pd.factorize(pd.Series(cells))
    return np.array([*(bearing(str(cell)) for cell in distinct), np.nan])[positions]


def _read_sides(cells: Any, count: int, where: Where) -> Array:
    """Read and check the column of compass letters that says which way each plane dips."""
    sides = sides_of(cells)
    if len(sides) != count:
        raise InputError(f"dip_side has {len(sides):,} rows for {count:,} dips. Give one for each.")
    remedy = "Write it as N, NE, E and so on."
    _refuse(np.isinf(sides), where, lambda _: "dip_side is no compass point", remedy)
    return sides


def _cell(name: str, cell: str) -> tuple[float, float]:
    """Return a cell's number, and the bearing of its letters. An unreadable number is infinite."""
    text = normalise(cell)
    letters = ""
    if name in ("strike", "dip_direction", "trend", "dec") and text in _BEARINGS:
        return _BEARINGS[text], np.nan
    if match := _LETTERED.fullmatch(text):
        text, letters = match.groups()
    value, kind = parse_cell(text)
    allowed = _BEARINGS if name == "dip" else _SIGNS.get(name, {})
    if kind not in _NUMBERS or (letters and letters not in allowed):
        return np.inf, np.nan
    return value * _SIGNS.get(name, {}).get(letters, 1), _BEARINGS.get(letters, np.nan)


def _check_ranges(notation: Notation, azimuth: Array, elevation: Array, where: Where) -> None:
    """Refuse an azimuth beyond a turn, or an elevation beyond the vertical."""
    first, second = notation.names
    low = 0 if notation.is_plane else -90
    remedy: str = _CORRECT_OR_LIST
    _refuse(
        np.abs(azimuth) > 360, where, lambda i: f"{first} is {azimuth[i]:g}°, beyond a turn", remedy
    )
    is_out = (elevation < low) | (elevation > 90)
    if (
        not ((azimuth < low) | (azimuth > 90)).any()
        and is_out.sum() > np.isfinite(elevation).sum() / 10
    ):
        remedy = f"As {first} keeps within that, the two columns look swapped: exchange them."
    _refuse(is_out, where, lambda i: f"{second} is {elevation[i]:g}°, outside {low} to 90", remedy)


def _refuse(is_bad: np.ndarray, where: Where, fault: Callable[[int], str], remedy: str) -> None:
    """Raise an error that describes the first bad row, if there is one."""
    rows = np.flatnonzero(is_bad)
    if len(rows):
        more = f", and so in {len(rows) - 1:,} more" if len(rows) > 1 else ""
        raise InputError(f"In {where(rows[0])}, {fault(rows[0])}{more}. ", remedy)
