"""Known angles, written in random ways, come back right or are refused: never as other values."""

import csv
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import bayescirc as bc
from bayescirc.data.column import Hints
from bayescirc.io.columns import read_table
from bayescirc.io.tables import open_table

POINTS = [
    "N",
    "NNE",
    "NE",
    "ENE",
    "E",
    "ESE",
    "SE",
    "SSE",
    "S",
    "SSW",
    "SW",
    "WSW",
    "W",
    "WNW",
    "NW",
    "NNW",
]


def quadrant(degrees):
    is_north = degrees <= 90 or degrees >= 270
    from_axis = min(degrees % 180, 180 - degrees % 180)
    return f"{'SN'[is_north]}{from_axis:g}{'WE'[degrees <= 180]}"


NOTATIONS = [
    "{:g}".format,
    "{:07.2f}".format,
    "{:.4e}".format,
    lambda d: f"{d:.1f}".replace(".", ","),
    "{:g}°".format,
    lambda d: f"{int(d)}°{d % 1 * 60:.0f}'",
    lambda d: POINTS[round(d / 22.5)],
    lambda d: POINTS[round(d / 22.5)].replace("E", "O").lower(),
    lambda d: POINTS[round(d / 22.5)].replace("W", "O"),
    quadrant,
]
NEIGHBOURS = {
    "id": lambda i: str(i + 1),
    "speed": lambda i: f"{i * 1.7 % 9:.1f}",
    "when": lambda i: f"2024-03-{i % 28 + 1:02d} 10:00",
    "site": lambda i: ["Nord", "Café Sud", "a,b", 'the "mast"'][i % 4],
    "temp": lambda i: str(-3 - i),
}


@st.composite
def files(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    cells = draw(st.lists(st.none() | st.integers(0, 15), min_size=3, max_size=25))
    values = np.array([np.nan if cell is None else 22.5 * cell for cell in cells])
    write, gap = pick(*NOTATIONS), pick("NA", "", "MM", "-")
    names = draw(
        st.permutations(["Dir", *draw(st.sets(st.sampled_from(sorted(NEIGHBOURS))).map(sorted))])
    )
    texts = [gap if np.isnan(value) else write(value) for value in values.tolist()]
    table = [
        names,
        *(
            [NEIGHBOURS[n](i) if n != "Dir" else text for n in names]
            for i, text in enumerate(texts)
        ),
    ]
    stream, delimiter = io.StringIO(), pick(",", ";", "\t", "|", " ")
    quoting = (
        csv.QUOTE_ALL if delimiter == " " and not gap else pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    )
    csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(table)
    lines = stream.getvalue().splitlines()
    for extra in draw(st.lists(st.sampled_from(["", "# cleaned", lines[0]]), max_size=2)):
        lines.insert(draw(st.integers(2, len(lines))), extra)
    lines = [
        *pick([], ["Mast seven"], ["# height: 40", ""]),
        *lines,
        *pick([], [""], ["", "Dir: from north"]),
    ]
    content = pick("\n", "\r\n").join(lines).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return content, values


def outcome(content, *, careful):
    table = open_table(io.BytesIO(content), "Dir")
    table.bulk = None if careful else table.bulk
    try:
        angles = read_table(table, Hints(), "Dir")[0]
    except bc.InputError as error:
        return str(error)
    event(f"read {'in bulk' if table.bulk else 'with care'}")
    return np.nan_to_num(angles.values, nan=-1).tolist(), angles.unit, repr(angles), angles.warnings


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(files())
@pytest.mark.slow
def test_both_routes_give_the_written_angles_or_refuse(file):
    content, values = file
    with suppress(bc.InputError):  # the layout itself may be refused
        quick, careful = (outcome(content, careful=careful) for careful in (False, True))
        assert quick == careful
        assert isinstance(quick, str) or quick[:2] == (
            np.nan_to_num(values, nan=-1).tolist(),
            "degrees",
        )


def test_the_bulk_route_keeps_line_numbers_across_blocks(monkeypatch):
    monkeypatch.setattr("bayescirc.io.bulk._BLOCK", 50)
    lines = ["t,dir", *(f'"{i}",{100 + i}' for i in range(40)), "", "40,oops", "41,100"]
    table = open_table(io.StringIO("\r\n".join(lines)), "dir")
    angles = read_table(table, Hints(), "dir")[0]
    assert table.bulk and len(angles) == 42
    assert "data rows 41 (lines 43 of" in angles.warnings[0]
