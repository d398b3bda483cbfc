"""Text whose lines are records and not rows: JSON lines, and NMEA sentences."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from bayescirc.core.errors import InputError
from bayescirc.io.layout import Row, TableLayout, check_width, is_comment
from bayescirc.io.table import Table

_NMEA = re.compile(r"(?:^|[\s,;\\])[$!](?:[A-Z]{5}|P[A-Z]{3,6}),[^*]*(?:\*[0-9A-Fa-f]{2})?\s*$")
_TIME_KEYS = ("time", "timestamp", "datetime")


def refuse_nmea(name: str, head: Sequence[str]) -> None:
    """Raise `InputError` if most of the first lines are NMEA sentences."""
    sentences = sum(1 for line in head if _NMEA.search(line[:300]))
    filled_lines = sum(1 for line in head if line.strip())
    if sentences > filled_lines / 2:
        raise InputError(
            f"{name} is an NMEA 0183 log, whose sentences each have their own fields, and not a "
            "table. Convert one kind of sentence to CSV, such as MWD or MWV for wind and HDT or "
            "RMC for heading and course, with pynmea2 or GPSBabel."
        )


def is_json(head: Sequence[str]) -> bool:
    """Tell whether the first lines begin a JSON object, or an array of them."""
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', "".join(filter(_has_content, head[:20]))))


def json_lines(name: str, lines: Callable[[], Iterator[str]], most_rows: int) -> Table:
    """Open JSON lines as a table, with a column for each key that any line has.

    A nested key becomes ``outer.inner``.
    """

    def records() -> Iterator[tuple[int, dict[str, str]]]:
        for number, line in enumerate(lines(), 1):
            if _has_content(line):
                try:
                    record = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
                    flat = dict(_flattened(record, ""))
                except (ValueError, AttributeError, RecursionError):
                    raise InputError(
                        f"Line {number} of {name} is not one JSON object. Correct it; or, if the "
                        "file is one JSON document, convert it with pandas.read_json and to_csv."
                    ) from None
                yield number, flat

    def rows() -> Iterator[Row]:
        for line, record in records():
            yield Row(line, [record.get(key, "") for key in keys])

    first_values: dict[str, str] = {}  # of each key, the first that is not empty
    for _, record in records():
        first_values |= {key: value for key, value in record.items() if not first_values.get(key)}
        check_width(name, len(first_values))
    keys = [*first_values]
    times = (
        key for key in keys if key.lower() in _TIME_KEYS and re.match(r"\d{4}-", first_values[key])
    )
    layout = TableLayout(keys, [], 0, 0, ())
    return Table(
        name, layout, "JSON lines", most_rows, rows, time=next(times, None), are_records=True
    )


def _has_content(line: str) -> bool:
    """Tell whether a line is neither blank nor a comment."""
    return bool(line.strip()) and not is_comment([line])


def _flattened(record: Any, prefix: str) -> Iterator[tuple[str, str]]:
    """Yield the dotted key and the text of each value in a nested object."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is None:
            yield prefix + key, ""
        else:
            text = value if isinstance(value, str) else json.dumps(value)
            yield prefix + key, text.encode(errors="replace").decode()
