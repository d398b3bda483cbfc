"""Text whose lines are records and not rows: JSON lines, and NMEA sentences."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from bayescirc.core.errors import InputError
from bayescirc.io.layout import Layout, Row, check_width, is_comment
from bayescirc.io.table import Table

_NMEA = re.compile(r"(?:^|[\s,;\\])[$!](?:[A-Z]{5}|P[A-Z]{3,6}),[^*]*(?:\*[0-9A-Fa-f]{2})?\s*$")
_TIME_KEYS = ("time", "timestamp", "datetime")


def refuse_nmea(name: str, head: Sequence[str]) -> None:
    if (
        sum(bool(_NMEA.search(line[:300])) for line in head)
        > sum(map(bool, map(str.strip, head))) / 2
    ):
        raise InputError(
            f"{name} is an NMEA 0183 log, whose sentences each have their own fields, and not a "
            "table. Convert one kind of sentence to CSV, such as MWD or MWV for wind and HDT or "
            "RMC for heading and course, with pynmea2 or GPSBabel."
        )


def is_json(head: Sequence[str]) -> bool:
    return bool(re.match(r'\s*(\[\s*)?\{\s*"', "".join(filter(_has_content, head[:20]))))


def json_lines(name: str, lines: Callable[[], Iterator[str]], most_rows: int) -> Table:
    """A nested key becomes ``outer.inner``. A key may be absent from any line."""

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
        return (Row(line, [own.get(key, "") for key in keys]) for line, own in records())

    first: dict[str, str] = {}
    for _, record in records():
        first |= {key: value for key, value in record.items() if not first.get(key)}
        check_width(name, len(first))
    keys = [*first]
    times = (key for key in keys if key.lower() in _TIME_KEYS and re.match(r"\d{4}-", first[key]))
    layout = Layout(keys, [], 0, 0, ())
    return Table(
        name, layout, "JSON lines", most_rows, rows, time=next(times, None), are_records=True
    )


def _has_content(line: str) -> bool:
    return bool(line.strip()) and not is_comment([line])


def _flattened(record: Any, prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            text = "" if value is None else value if isinstance(value, str) else json.dumps(value)
            yield prefix + key, text.encode(errors="replace").decode()
