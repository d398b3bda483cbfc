"""Parse one cell of a table: a number, a bearing, a clock time or a word for missing."""

from __future__ import annotations

import math
import re
import unicodedata
from enum import IntEnum

from bayescirc.data import compass


class Kind(IntEnum):
    """The notation that a cell is written in."""

    MISSING = 0
    UNREADABLE = 1
    NUMBER = 2
    COMMA = 3  # a number with a decimal comma
    COMMA_OR_THOUSANDS = 4  # such as 9,999
    DEGREES = 5  # a number with a degree sign
    COMPASS = 6
    CLOCK = 7
    DATE = 8  # without a time of day
    PACKED = 9  # the first of several fields, as in 250,1,N,0040,1


MISSING_TOKENS = frozenset(
    {"", "NA", "N/A", "N.A.", "#N/A", "<NA>", "NAN", "NAT", "NULL", "NONE", "MISSING", "M", "MM"}
    | {"VRB", "VAR", "VARIABLE", "CALM", "-", "--", "---", "—", "–", ".", "?", "/", "//", "///"}
)

_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}(?:E[+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([ ',.])\d{3})+(?!\1)(?:[.,]\d+)?")
_DEGREES = re.compile(
    rf"([+-]?)({_UNSIGNED}) ?(?:°|DEG(?:REES?|\.)?) ?"
    rf"(?:({_UNSIGNED}) ?['′] ?(?:({_UNSIGNED}) ?(?:\"|''|′′))?|[TM])?"
)
_MONTH = r"(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)[A-Z]{0,6}\.?"
DATE = (
    rf"(?:\d{{1,4}}[-/. ](?:\d\d?|{_MONTH})[-/. ]\d{{1,4}}|\d\d?{_MONTH}\d{{4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}}|\d{{4}}:\d\d:\d\d)"
)
_CLOCK = re.compile(
    rf"(?:{DATE}[T ,]+)?(\d{{1,2}})"
    # Minutes follow a colon or an h; before AM or PM, also a point, or they may be left out.
    r"(?:(?: ?[:H] ?|\.(?=\d\d ?[AP]))([0-5]?\d)(?: ?: ?([0-5]?\d(?:[.,]\d+)?))?|(?= ?[AP]\.? ?M))"
    r" ?(?:([AP])(?:\.? ?M\.?)?|H|HRS|UHR)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?"
)
# Diaries of sleep and timetables run on past 24:00, so that a night keeps its date.
LATEST_HOUR = 36
_DATE_ONLY = re.compile(DATE)
_QUADRANT = re.compile(r"([NS])[ -]?(\d[^A-Z]{0,20}?)[ -]?([EW])")
# NOAA's Integrated Surface Database, and METAR.
_PACKED = re.compile(r"(\d{3}),\w,[A-Z9](?:,\w{1,9}){1,9}|(\d{3})\d{2,3}(?:G\d{2,3})?(?:KT|MPS)")
_SHAPES = {Kind.MISSING: "", Kind.UNREADABLE: "text", Kind.COMPASS: "compass"}
_LOOKALIKES = str.maketrans({"−": "-", "º": "°", "˚": "°", "’": "'"})


def normalise(cell: str) -> str:
    """Return a cell trimmed and in upper case, with look-alike characters replaced."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_LOOKALIKES))
        cell = "".join(char for char in cell if unicodedata.category(char) != "Cf")
    # A leading apostrophe is how spreadsheets mark text.
    return cell.strip().removeprefix("'").upper()


def parse_cell(cell: str) -> tuple[float, Kind]:
    """Return a cell's value and kind. Clock times give hours; dates and compass points, NaN."""
    try:
        value = float(cell)
        if math.isfinite(value) and "_" not in cell:
            return value, Kind.NUMBER
    except ValueError:
        pass
    text = normalise(cell) if len(cell) < 200 else "TOO LONG"
    if text in MISSING_TOKENS:
        return math.nan, Kind.MISSING
    if _NUMBER.fullmatch(text) and math.isfinite(value := _number(text)):
        if _THOUSANDS.fullmatch(text):
            return value, Kind.COMMA_OR_THOUSANDS
        return value, Kind.COMMA if "," in text else Kind.NUMBER
    if _GROUPED.fullmatch(text):
        # Only a code is this large, so its decimals do not matter.
        return float(re.sub(r"[ ',.]", "", re.sub(r"[.,]\d{1,2}$", "", text))), Kind.NUMBER
    if match := _DEGREES.fullmatch(text):
        value = sum(_number(part) / 60**i for i, part in enumerate(match.groups("0")[1:]))
        return -value if match[1] == "-" else value, Kind.DEGREES
    if match := _CLOCK.fullmatch(text):
        hour = int(match[1])
        fraction = int(match[2] or 0) / 60 + _number(match[3] or "0") / 3600
        am_or_pm = match[4]
        if am_or_pm and hour <= 12:
            hour %= 12
            if am_or_pm == "P":
                hour += 12
        if hour + fraction < LATEST_HOUR and (hour <= 24 or not am_or_pm):
            return hour + fraction, Kind.CLOCK
    if match := _QUADRANT.fullmatch(text):
        angle, kind = parse_cell(match[2])
        if kind in (Kind.NUMBER, Kind.COMMA, Kind.DEGREES) and 0 <= angle <= 90:
            from_north = angle if match[1] == "N" else 180 - angle
            bearing = from_north if match[3] == "E" else (360 - from_north) % 360
            return bearing, Kind.DEGREES
    if match := _PACKED.fullmatch(text):
        return float(match[1] or match[2]), Kind.PACKED
    if _DATE_ONLY.fullmatch(text):
        return math.nan, Kind.DATE
    return math.nan, Kind.COMPASS if compass.is_point(text) else Kind.UNREADABLE


def shape_of(cell: str) -> str:
    """Sort a cell coarsely, to tell data from headers: "number", "compass", "text" or ""."""
    return _SHAPES.get(parse_cell(cell)[1], "number")


def _number(text: str) -> float:
    """Read a number that has a decimal point or a decimal comma."""
    return float(text.replace(",", "."))
