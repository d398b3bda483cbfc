"""Convert Python objects to `Angles`. Text is parsed as it would be in a file."""

from __future__ import annotations

import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI
from bayescirc.core.errors import InputError, emit, listing
from bayescirc.core.messages import MISSING_CODES, Message, either, option, warning
from bayescirc.data.angles import LARGEST_RADIAN, MAX_ANGLES, Angles, Unit, parse_unit, unit_label
from bayescirc.data.cells import normalise
from bayescirc.data.codes import find_codes, largest_angle
from bayescirc.data.column import Column, Hints, choose_unit, dropped_warning
from bayescirc.data.directions import Directions
from bayescirc.data.pairing import check_paired, index_of
from bayescirc.data.points import Points, noun_of
from bayescirc.data.units import contradicts, unit_in_cell
from bayescirc.data.zones import describe_zones

_WRITTEN = (str, datetime.date, datetime.time, datetime.timedelta)


def as_angles(data: Any, unit: Any = None, missing: Any = None, counts: Any = None) -> Angles:
    """Convert any accepted input, and check that its values suit its unit."""
    angles, knows_unit = convert(data, unit, missing)
    angles = check_range(angles, knows_unit=knows_unit)
    check_paired(angles, counts, "counts")
    return angles if counts is None else _repeat(angles, counts)


def like_fitted(data: Any, fitted: Angles) -> Angles:
    """Convert new angles, and check that they lie on the same circle as the fitted ones."""
    if isinstance(data, Angles):
        has_unit = True
    else:
        carried = _without_unit(data)[1]
        has_unit = carried in ("radians", "degrees") and fitted.unit in ("radians", "degrees")
    if has_unit:
        angles = convert(data, None, None)[0]
    else:
        angles = convert(data, fitted.unit, fitted.codes)[0]
    if angles.unit != fitted.unit and {angles.unit, fitted.unit} != {"radians", "degrees"}:
        raise InputError(
            f"The new angles are in {unit_label(angles.unit)}, but the fit is in "
            f"{unit_label(fitted.unit)}. Convert them first."
        )
    angles = as_angles(angles, missing=fitted.codes if angles.unit == fitted.unit else None)
    emit(text for text in angles.warnings if text not in angles.told)
    emit(_differences_in_source(angles, fitted))
    return angles


def _differences_in_source(new: Angles, fitted: Angles) -> list[str]:
    """Warn of another column or zone. Refuse what is plainly another quantity."""
    lacks_minus = not new.pair and new.name in fitted.pair
    has_extra_minus = not fitted.pair and fitted.name in new.pair
    if lacks_minus or has_extra_minus or (new.pair and new.pair == fitted.pair[::-1]):
        first, *second = fitted.pair or [fitted.name]
        minus = Message("and ", option("minus", second[0])) if second else "alone"
        raise InputError(
            f"The fit is of {fitted.name}, but the new angles are of {new.name}. Read ",
            option("column", str(first)),
            " ",
            minus,
            ".",
        )
    found: list[str] = []
    if new.name and fitted.name and normalise(new.name) != normalise(fitted.name):
        found.append(
            warning(
                "column_differs",
                f"The fit is of {fitted.name}, but the new angles are of {new.name}. Check that "
                "they measure the same thing.",
            )
        )
    if new.zones and fitted.zones and not {*new.zones} & {*fitted.zones}:
        found.append(
            warning(
                "zone_differs",
                f"The fitted times of day are at {describe_zones(fitted.zones)}, but the new ones "
                f"at {describe_zones(new.zones)}. Unless that is summer time, convert them first.",
            )
        )
    return found


def as_frame(table: Any, function: str) -> pd.DataFrame:
    """Take a pandas DataFrame, or any table that converts to one, such as polars'."""
    frame = table.to_pandas() if hasattr(table, "to_pandas") else table
    if isinstance(frame, dict):
        frame = _frame_of_columns(frame)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{function} takes a DataFrame, not {type(table).__name__}.")
    return frame


def _frame_of_columns(columns: dict[Any, Any]) -> pd.DataFrame:
    """Make a table of a dict, or say why it is none."""
    for name, column in columns.items():
        if isinstance(column, Points):
            raise InputError(
                f"The column {name!r} is {type(column).__name__}, but a table holds plain numbers. "
                "Give np.asarray of it, and state its unit."
            )
    try:
        return pd.DataFrame(columns)
    except ValueError as error:
        raise InputError(
            f"The dict makes no table ({error}). Give each name a column of the same length."
        ) from error


def convert(data: Any, unit: Any, missing: Any) -> tuple[Angles, bool]:
    """Wrap any accepted input and mark its codes. Also tell if its unit is more than a default."""
    if isinstance(data, Points) and not isinstance(data, Angles | Directions):
        raise InputError(f"This takes one column of angles, not {noun_of(data)}. Use bc.fit.")
    if isinstance(data, Directions):
        raise InputError(
            "This is not offered for directions in space. Use bc.fit or bc.fit_groups."
        )
    given = None if unit is None else parse_unit(unit)
    if isinstance(data, Angles):
        if given not in (None, data.unit):
            raise InputError(
                f"These angles are in {unit_label(data.unit)}, but ",
                either(f"unit={unit!r}", f"--unit {unit}"),
                " was given. Leave unit out, or give it where the angles are read.",
            )
        return _mark_missing(data, missing), True
    name = None if getattr(data, "name", None) is None else str(data.name)
    has_index = index_of(data) is not None
    data, carried = _without_unit(data)
    if carried and given and contradicts(given, carried):
        raise InputError(
            f"The data carry the unit {unit_label(carried)}, but ",
            either(f"unit={unit!r}", f"--unit {unit}"),
            " was given. Leave unit out.",
        )
    written = _as_written(data)
    if written is not None:
        angles = _read_cells(written, name, Hints.of(given or carried, missing))
        return replace(angles, has_index=has_index), True
    angles = Angles(data, given or carried or "radians", name=name, has_index=has_index)
    angles = _mark_missing(angles, missing)
    if given or carried:
        return _without_strays(angles), True
    return angles, False


def check_range(angles: Angles, *, knows_unit: bool = True) -> Angles:
    """Refuse values that do not suit the unit, and warn of those in a second turn."""
    values = angles.values
    period = angles.period
    low = np.fmin.reduce(values, initial=np.inf)
    high = np.fmax.reduce(values, initial=-np.inf)
    if low > high:
        return angles
    largest = max(-low, high)
    if np.isinf(largest):
        raise InputError(
            f"The angles hold infinite values, first at position {np.isinf(values).argmax()}. "
            "Replace them with NaN to keep those rows as missing."
        )
    one_turn = max(period * LARGEST_RADIAN / TWO_PI, largest_angle(angles.unit))
    if largest <= one_turn:
        return angles
    if not knows_unit:
        raise InputError(
            f"The values reach {largest:g}, beyond 2π, so they do not look like radians. Pass ",
            option("unit", "degrees"),
            " or ",
            option("unit", "hours"),
            ", and list any codes for no data in ",
            MISSING_CODES,
            ".",
        )
    if high - low <= period and largest <= 2 * period:
        return angles
    if largest > 2 * period:
        strays = np.unique(values[np.abs(values) > 2 * period])
        degrees = ""
        if period < 360:
            degrees = Message(" If they are degrees, pass ", option("unit", "degrees"), ".")
        raise InputError(
            f"Out of range for {unit_label(angles.unit)}: {listing(strays[:1000].tolist(), 4)}.",
            degrees,
            " If they mean no data, list them in ",
            MISSING_CODES,
            f". If they count several turns, wrap them first with values % {period:g}.",
        )
    wrapped = warning(
        "wrapped",
        f"{(np.abs(values) > one_turn).sum()} values lie beyond one turn (up to {largest:g}) and "
        "were wrapped. If they mean no data, list them in ",
        MISSING_CODES,
        ".",
    )
    return replace(angles, warnings=tuple(dict.fromkeys((*angles.warnings, wrapped))))


def _without_unit(data: Any) -> tuple[Any, Unit | None]:
    """Take off the unit of astropy, pint or xarray. Masked values become NaN."""
    if hasattr(data, "dims"):
        values, carried = _without_unit(data.data)
        plain = data.copy(data=values).squeeze() if data.size > 1 else data.copy(data=values)
        carried = carried or unit_in_cell(str(data.attrs.get("units", "")))
        return plain.to_series() if plain.ndim == 1 else plain, carried
    if isinstance(data, list | tuple) and any(hasattr(item, "to") for item in data[:1000]):
        parts = [_without_unit(item) for item in data]
        units = {unit for value, unit in parts if not pd.isna(value)}
        if len(units) > 1:
            raise InputError(
                f"The angles are in different units ({listing(units)}). Convert them to one."
            )
        numbers = [np.nan if value is None else float(value) for value, _ in parts]
        return numbers, next(iter(units), None)
    inner = np.ma.getdata(data) if np.ma.isMaskedArray(data) else data
    if isinstance(inner, pd.Series | pd.DataFrame | pd.Index) or not hasattr(inner, "to"):
        return (data.to_pandas() if hasattr(data, "to_pandas") else data), None
    stated = getattr(inner, "units", None) or getattr(inner, "unit", None)
    if not stated:
        return getattr(data, "magnitude", data), None
    carried = "hours" if str(stated) == "hourangle" else unit_in_cell(str(stated))
    if carried is None:
        try:
            inner = inner.to("degree")
        except (TypeError, ValueError) as error:
            raise InputError(f"The data are in {stated}, which is not a unit of angle.") from error
        carried = "degrees"
    values = getattr(inner, "magnitude", inner)
    is_masked = getattr(values, "mask", False)
    if np.ma.isMaskedArray(data):
        is_masked = is_masked | data.mask
    unmasked = np.asarray(getattr(values, "unmasked", values), float)
    return np.where(np.asarray(is_masked, bool), np.nan, unmasked), carried


def _as_written(data: Any) -> pd.Series | None:
    """Return data that are all text, dates or times, as the cells that a file would hold."""
    if isinstance(data, pd.DataFrame | str | bytes) or not hasattr(data, "__len__"):
        return None
    is_numeric = getattr(getattr(data, "dtype", None), "kind", "O") in "fiubc"
    if is_numeric or getattr(data, "ndim", 1) != 1:
        return None
    if isinstance(data, list | tuple):
        first = next((item for item in data if item is not None and item == item), None)
        if not isinstance(first, (*_WRITTEN, np.datetime64)):
            return None
        data = list(data)
    series = pd.Series(data)
    present = series.dropna()
    if present.empty or (
        series.dtype.kind not in "mM"
        and not all(isinstance(item, _WRITTEN) for item in present.unique())
    ):
        return None
    if series.dtype.kind == "m":
        series = (pd.Timestamp(0) + series % pd.Timedelta(days=1)).dt.time
    return series.astype(str).where(series.notna(), "")


def _read_cells(cells: pd.Series, name: str | None, hints: Hints) -> Angles:
    """Parse text as the column of a file would be parsed."""
    import pyarrow as pa

    column = Column(name or "the angles", hints)
    try:
        column.add(pa.array(cells.to_numpy(object), pa.string()))
        column.finish()
        unit, source, warnings = choose_unit([column], {})
        column.drop_out_of_range(unit)
    except InputError as error:
        raise InputError(
            "The angles are not numeric, so they were read as text. ", error.message
        ) from None
    return Angles(
        column.values,
        unit,
        cells.index,
        name,
        missing=dict(column.missing),
        notes=(*column.notes, f"Unit: {unit_label(unit)}, from {source}."),
        warnings=(*warnings, *column.warnings),
        codes=tuple(dict.fromkeys(column.codes)),
        zones=column.zones,
    )


def _mark_missing(angles: Angles, missing: Any) -> Angles:
    """Replace the codes in `missing` by NaN, and count the rows of each."""
    try:
        listed = list(missing) if isinstance(missing, set) else missing
        codes = np.array([] if listed is None else listed, float).ravel()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"missing must be a number or a list of numbers, not {missing!r}."
        ) from error
    if not len(codes):
        return angles
    values = angles.values.copy()
    counts = dict(angles.missing)
    for code in codes:
        # A code such as 999.9 may have been stored in single precision.
        with np.errstate(over="ignore"):
            hits = (values == code) | (values == float(np.float32(code)))
        if hits.any():
            counts[f"{code:g}"] = int(hits.sum())
            values[hits] = np.nan
    kept = dict.fromkeys((*angles.codes, *codes[np.isfinite(codes)].tolist()))
    return replace(angles, values=values, missing=counts, codes=tuple(kept))


def _without_strays(angles: Angles) -> Angles:
    """Drop the few values that would pass for directions. Those that cannot are refused later."""
    values = angles.values
    period = angles.period
    low = np.fmin.reduce(values, initial=np.inf)
    high = np.fmax.reduce(values, initial=-np.inf)
    one_turn = period * LARGEST_RADIAN / TWO_PI
    if max(-low, high) > 2 * period or (low >= 0 and high <= one_turn):
        return angles
    strays = find_codes(values, angles.unit)[1] & ((values < 0) | (values > one_turn))
    rest = values[~strays & ~np.isnan(values)]
    if not strays.any() or len(rest) < 3:
        return angles
    # Angles that were unwrapped run on past a full turn without a break.
    if low >= 0 and high - low <= period and high - rest.max() < period / 4:
        return angles
    found = np.unique(values[strays]).tolist()
    reason = f"are out of range ({listing(found, 4)})"
    if max(found) > period:
        reason += ", beyond one turn,"
    dropped = dropped_warning("out_of_range", angles.name or "the angles", strays, reason, None)
    return replace(_mark_missing(angles, found), warnings=(dropped,))


def _repeat(angles: Angles, counts: Any) -> Angles:
    """Repeat each angle as often as `counts` says."""
    try:
        times = np.asarray(counts, float)
    except (TypeError, ValueError):
        times = np.full(1, np.nan)
    if times.shape != (len(angles),) or not ((times >= 0) & (np.rint(times) == times)).all():
        raise InputError(
            f"counts must be one whole number, 0 or more, for each of the {len(angles)} angles."
        )
    if times.sum() > MAX_ANGLES:
        raise InputError(
            f"The counts add up to more than the limit of {MAX_ANGLES:,}. Split the sample."
        )
    rows = np.repeat(np.arange(len(angles)), times.astype(int))
    return replace(angles, values=angles.values[rows], index=angles.index[rows], minuend=None)
