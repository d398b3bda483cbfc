"""Dates and timestamps, as people and loggers write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.core.messages import option
from bayescirc.data.cells import DATE, MISSING_TOKENS, Kind, normalise, parse_cell
from bayescirc.data.clocks import from_numbers, over_midnight

DATE_ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_COMPACT = r"(?:18|19|20)\d\d[01]\d[0-3]\d"
_STAMP = re.compile(
    rf"^(?P<date>{DATE}|{_COMPACT})?[T_,: -]*(?P<clock>\d.*?)??"
    r" ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?$"
)
_CLOCK = r"\d\d?(?::?\d\d){0,2}"
_PERIOD = re.compile(
    rf"^(?P<start>(?:(?:{DATE}|{_COMPACT})[T_, ]+)?(?P<clock>{_CLOCK}))"
    rf"(?P<mark>(?: - | ?[–/] ?| TO |-)(?:{DATE}[T ])?)(?P<end>{_CLOCK})$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_HOUR_NAME = r"HH?|HR|HOUR|HHMM"
_PART_NAMES = {
    "year": r"Y+|YEAR|YR",
    "month": r"MO|MON|MONTH",
    "day": r"D|DD|DY|DAY",
    "day of year": r"DOY|YDAY|JDAY|JULIAN.*|DAY.?OF.?YEAR",
}


def check_date_order(order: Any) -> None:
    if order is not None and order not in DATE_ORDERS:
        raise InputError(f'date_order must be "dmy", "mdy" or "ymd", not {order!r}.')


def parse_times(columns: Sequence[pd.Series], order: str | None = None) -> pd.Index:
    """Read one time from each row of some columns of text. What is unreadable becomes missing.

    Numbers stay numbers, unless they spell a time. Times of day without a date count from the
    first midnight.
    """
    check_date_order(order)
    columns = _undo_spreadsheet_split([_tidy(column) for column in columns])
    first, *rest = columns
    numbers = [_as_floats(column) for column in columns]
    is_number = [
        values.count() > texts.count() / 2 for values, texts in zip(numbers, columns, strict=True)
    ]
    if is_number[0] and not rest:
        return pd.Index(from_numbers(numbers[0], is_padded=first.str.match(r"0\d{5}").any()))
    if is_number[0] and first.str.fullmatch(rf"{_COMPACT}(\d\d){{0,3}}").sum() <= first.count() / 2:
        if len(rest) > 1 and not is_number[-1]:  # a clock, as text
            clock = pd.to_timedelta(_by_value(rest[-1], _seconds_of_day), "s")
            return pd.Index(_from_parts(numbers[:-1], order) + clock)
        return pd.Index(_from_parts(numbers, order))
    if rest and all(is_number[1:]):
        return pd.Index(parse_stamps(first, order) + _clock_from_parts(numbers[1:]))
    return pd.Index(parse_stamps(first.str.cat(rest, sep=" ") if rest else first, order))


def parse_stamps(texts: pd.Series, order: str | None, *, local: bool = False) -> pd.Series:
    """Read dates, with any time of day and zone. With `local`, the zone is ignored."""
    sample = texts.dropna().iloc[:: len(texts) // 200 + 1]
    if len(sample) and all(map(_ISO.fullmatch, sample)):
        stamps = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        if stamps.count() == texts.count():
            return stamps.dt.tz_localize(None)
    parts = _starts_of_periods(texts).str.extract(_STAMP)
    seconds = _by_value(parts["clock"], _seconds_of_day).where(parts["clock"].notna(), 0.0)
    if not parts["date"].count():
        return over_midnight(seconds.where(parts["clock"].notna()))
    stamps = _dates(parts["date"], order) + pd.to_timedelta((seconds * 1e6).round(), "us")
    if local or not parts["zone"].count():
        return stamps
    ahead = pd.to_timedelta(_by_value(parts["zone"], _seconds_ahead), "s")
    return (stamps - ahead).dt.tz_localize("UTC")


def _undo_spreadsheet_split(columns: list[pd.Series]) -> list[pd.Series]:
    """Undo how a spreadsheet keeps a date beside a time: as a midnight, and as a share of a day."""
    if len(columns) < 2:
        return columns
    date, clock, *rest = columns
    date = date.str.replace(r"[T ]0?0:00(:00(\.0+)?)?$", "", regex=True)
    clock = clock.str.replace(r"^(1899-12-3[01]|1970-01-01)[T ]", "", regex=True)
    # Its day 1 is the end of the day.
    clock = clock.str.replace(r"^1900-01-01[T ]00:00:00$", "24:00:00", regex=True)
    clock = clock.str.replace(r"^1900-01-01[T ]", "", regex=True)
    if not rest and date.dropna().str.fullmatch(r"[2-5]\d{4}").all():
        days = from_numbers(pd.to_numeric(date).astype(float).rename("date"))
        date = days.astype("string").rename(date.name)
    shares = _as_floats(clock)
    if not rest and 0 < shares.median() < 1 and shares.max() <= 1:
        seconds = (shares * 86400).round()
        clock = seconds.map(_as_clock, na_action="ignore").astype("string")
    return [date, clock, *rest]


def _as_floats(texts: pd.Series) -> pd.Series:
    """Read numbers with a decimal point or comma. Other text becomes NaN."""
    return pd.to_numeric(texts.str.replace(",", "."), errors="coerce").astype(float)


def _as_clock(seconds: float) -> str:
    """Write seconds since midnight as HH:MM:SS."""
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:02.0f}"


def _starts_of_periods(texts: pd.Series) -> pd.Series:
    """Replace each period, such as 13:00-14:00, by its start.

    The end looks like a zone's offset, but unlike a zone it changes from row to row.
    """
    sample = texts.dropna()[:200].str.extract(_PERIOD).dropna(subset="end")
    if len(sample) <= min(texts.count(), 200) / 2:
        return texts
    lengths = (
        _by_value(sample["end"], _seconds_of_day) - _by_value(sample["clock"], _seconds_of_day)
    ) % 86400
    ends_move = sample["end"].nunique() > 2 and lengths.value_counts().max() > 0.8 * len(sample)
    if not (ends_move or (sample["mark"] != "-").all()):
        return texts
    return texts.str.extract(_PERIOD)["start"].fillna(texts)


def _tidy(column: pd.Series) -> pd.Series:
    """Trim text, put it in upper case, and mask the words for missing."""
    text = column.astype("string").str.strip().str.upper()
    return text.mask(text.isin(MISSING_TOKENS))


def _by_value(texts: pd.Series, read: Any) -> pd.Series:
    """Read each distinct text once."""
    codes, distinct = pd.factorize(texts)
    return pd.Series(np.array([*map(read, distinct), np.nan], float)[codes], texts.index)


def _seconds_of_day(clock: str) -> float:
    """Read a time such as 13:30, 13.30 or 1330 as seconds since midnight, or as NaN."""
    if re.fullmatch(r"\d{1,6}", clock):
        clock = clock.zfill(len(clock) + len(clock) % 2)
        clock = ":".join(re.findall(r"\d\d", clock.ljust(4, "0")))
    hours, kind = parse_cell(
        re.sub(r"^(\d\d?)\.(\d\d)(?:\.(\d\d))?$", r"\1:\2:\3", clock).rstrip(":")
    )
    return hours * 3600 if kind == Kind.CLOCK else np.nan


def _seconds_ahead(zone: str) -> float:
    """Read a zone such as +01:00 as seconds ahead of UTC."""
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in zone else 1)


def _dates(texts: pd.Series, order: str | None) -> pd.Series:
    """Read the dates in the one order of day, month and year that suits the most of them."""
    codes, distinct = pd.factorize(texts)
    fields = [_fields(text) for text in distinct]
    readings = {}
    for each in [order] if order else DATE_ORDERS:
        years, months, days = np.transpose([_in_order(tokens, each) for tokens in fields])
        readings[each] = _assemble(years, months, days)
    most = max(reading.count() for reading in readings.values())
    best, *others = (each for each, reading in readings.items() if reading.count() == most)
    for other in others:
        differ = (readings[best] != readings[other]) & readings[best].notna()
        if differ.any():
            at = int(differ.to_numpy().argmax())
            day = readings[other][at]
            alternative = "a slip" if pd.isna(day) else f"{day:%d %B %Y}"
            raise InputError(
                f"The date {distinct[at]!r} could be {readings[best][at]:%d %B %Y} or "
                f"{alternative}, and no other row settles it. Give ",
                option("date_order", best),
                " or ",
                option("date_order", other),
                ".",
            )
    return readings[best].reindex(codes).set_axis(texts.index)


def _fields(date: str) -> list[str]:
    """Split a date into its three fields, in the order written."""
    if date.isdigit():
        return [date[:4], date[4:6], date[6:]]
    return re.findall(r"\d+|[A-Z]{3,}", date)[-3:]


def _in_order(fields: list[str], order: str) -> list[float]:
    """Return the year, month and day. A long year or a month's name overrides `order`."""
    if len(fields[0]) == 4:
        order = "ymd"
    elif not fields[0].isdigit():
        order = "mdy"
    elif not fields[1].isdigit() and (order == "mdy" or len(fields[2]) == 4):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if month[:3] in _MONTHS:
        month = str(_MONTHS.index(month[:3]) + 1)
    if not (year + month + day).isdigit() or len(year) not in (2, 4):
        return [np.nan] * 3
    return [float(year), float(month), float(day)]


def _assemble(year: Any, month: Any, day: Any) -> pd.Series:
    """Make dates of years, months and days. An impossible date becomes missing."""
    # Two digits stand for 1969 to 2068, as in POSIX.
    year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
    parts = pd.DataFrame({"year": year, "month": month, "day": day})
    is_valid = (
        parts["year"].between(1678, 2261)
        & parts["month"].between(1, 12)
        & parts["day"].between(1, 31)
    )
    return pd.to_datetime(parts[is_valid].astype(int), errors="coerce").reindex(parts.index)


def _from_parts(numbers: list[pd.Series], order: str | None) -> pd.Series:
    """Join numeric columns: the date, by their names or else year first, and then the clock."""
    names = [re.sub(r"^\W+", "", normalise(str(column.name))) for column in numbers]
    if re.fullmatch(_HOUR_NAME, names[0]):
        return over_midnight(_clock_from_parts(numbers).dt.total_seconds())
    found = {}
    # In reverse, so that the first of two columns with a matching name wins.
    for name, column in reversed(list(zip(names[:3], numbers, strict=False))):
        for part, pattern in _PART_NAMES.items():
            if re.fullmatch(pattern, name):
                found[part] = column
    if "day of year" in found or (
        len(numbers) < 4 and "month" not in found and numbers[1].max() > 31
    ):
        days = pd.to_timedelta(numbers[1].where(numbers[1].between(1, 367)) - 1, "D")
        return _assemble(numbers[0], 1, 1) + days + _clock_from_parts(numbers[2:])
    if len(numbers) < 3 or re.fullmatch(_HOUR_NAME, names[2]):
        raise InputError(
            f"The columns {', '.join(names)} do not make a date. Give the year, the month and "
            "the day, or the year and the day of the year, and then any hour, minute and second."
        )
    if order is None and len(found) >= 2:
        spare = [column for column in numbers[:3] if all(column is not f for f in found.values())]
        date = _assemble(
            *(found[p] if p in found else spare.pop() for p in ("year", "month", "day"))
        )
    else:
        texts = [
            column.map("{:02.0f}".format, na_action="ignore").astype("string")
            for column in numbers[:3]
        ]
        date = _dates(texts[0].str.cat(texts[1:], sep="-"), order)
    return date + _clock_from_parts(numbers[3:])


def _clock_from_parts(numbers: list[pd.Series]) -> Any:
    """Join numeric columns of hours, minutes and seconds into the time since midnight."""
    if len(numbers) > len(_SECONDS):
        raise InputError("There are too many columns for a date, an hour, a minute and a second.")
    if numbers and numbers[0].median() > 24:  # such as 1330 or 133000, in one column
        packed = numbers[0] if numbers[0].median() > 2400 else 100 * numbers[0]
        numbers = [packed // 10_000, packed // 100 % 100, packed % 100 + sum(numbers[1:2])]
    limits = (24, 59, 60)
    seconds = sum(
        (column.where(column.between(0, limit)) * size)
        for column, size, limit in zip(numbers, _SECONDS.values(), limits, strict=False)
    )
    return pd.to_timedelta(seconds, "s")
