"""Layouts and notations that pass for something else, each also as people would vary it."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import bayescirc as bc
from bayescirc.cli import main
from bayescirc.io import tables
from tests.support import warns_of

NAN = np.nan
STACKED = """\
              Wind   Wind    Max   Max   Air
   Day  Hour   Avg    Dir    Avg   Dir  Temp
--------------------------------------------
2/5/25  6:00   1.5     SW    4.0     W   8.5
2/5/25  6:30   2.5    SSW    6.5   WNW   8.9
2/5/25  7:00   2.0      S    5.5    NW   9.4
"""
ENERGY = [
    ["LOCATION", "Nowhere", "-", "X", "1", "2"],
    ["DESIGN", *["1.5"] * 40],
    ["PERIODS", "1", "Data"],
]
ENERGY += [
    ["1999", "1", "1", str(hour), "60", "?9", *["0"] * 6, str(200 + 9 * hour), "4"]
    for hour in range(1, 7)
]


def rows(header, *cells):
    return [["id", header], *([f"r{i}", str(cell)] for i, cell in enumerate(cells))]


CASES = {
    "row names": (
        [["course", "km"], ["14", "340", "3"], ["8", "20", "9"], ["51", "345", "4"]],
        "course",
        {},
        [340, 20, 345],
    ),
    "timestamps": (
        rows("seen", "2021-12-30 19:00:00", "2022-01-03 06:15:00"),
        "seen",
        {"unit": 365.25},
        [364, 3],
    ),
    "dates": (
        rows("bud", "28.12.2023", "02.01.2024", "31.12.2024"),
        "bud",
        {"unit": 365.25},
        [362, 2, 366],
    ),
    "days": (rows("yday", 359, 363, 365, 4), "yday", {"unit": 365.25}, [359, 363, 365, 4]),
    "hhmm": (rows("song", "0430", "0615", "1206"), "song", {"unit": "hours"}, [4.5, 6.25, 12.1]),
    "axes": (rows("fault", 30, 212, 41, 359), "fault", {"unit": 180}, [30, 32, 41, 179]),
    "legend": (
        [*rows("wd", 100, 110, 120), [], ["wd: from north"], ["id", "a name"]],
        "wd",
        {},
        [100, 110, 120],
    ),
    "no header": (ENERGY, "#13", {}, [209, 218, 227, 236, 245, 254]),
    "packed": (
        rows("WND", "310,1,N,0026,1", "999,9,C,0000,1", "300,1,N,0031,1"),
        "wnd",
        {},
        [310, NAN, 300],
    ),
    "metar": (rows("wind", "31005KT", "28012G25KT", "09003MPS"), "wind", {}, [310, 280, 90]),
    "quadrants": (
        rows("dip", "N30E", "S 20 E", "S15.5W", "N5°30'W"),
        "dip",
        {},
        [30, 160, 195.5, 354.5],
    ),
    "German": (rows("aus", "O", "NNO", "SO", "W"), "aus", {}, [90, 22.5, 135, 270]),
    "French": (rows("vent", "O", "NNO", "SO", "E"), "vent", {}, [270, 337.5, 225, 90]),
    "Dutch": (rows("uit", "O", "ZW", "ZZO"), "uit", {}, [90, 225, 157.5]),
    "settled": (rows("de", "O", "N", "SO"), "de", {"east": "E"}, [270, 0, 225]),
    "exif": (rows("shot", "2022:06:01 22:30:00", "2022:06:02 03:15:00"), "shot", {}, [22.5, 3.25]),
    "a common code": (
        rows("hdg", 511, 97, 511, 511, 99, 511, 95),
        "hdg",
        {},
        [NAN, 97, NAN, NAN, 99, NAN, 95],
    ),
}
VARIATIONS = {
    "tabs": lambda lines: lines("\t").encode(),
    "semicolons": lambda lines: lines(";").encode("utf-8-sig"),
    "UTF-16": lambda lines: lines("\t").replace("\n", "\r\n").encode("utf-16"),
    "lower case": lambda lines: lines("|").lower().encode("cp1252"),
    "empty rows": lambda lines: f"\n{lines(';')}\n\n\n".encode(),
    "a title": lambda lines: f"Field notes of spring\n\n{lines(';')}".encode(),
}


@pytest.mark.parametrize("variation", VARIATIONS)
@pytest.mark.parametrize("case", CASES)
def test_each_kind_is_read_right_however_it_is_saved(case, variation):
    table, column, options, expected = CASES[case]
    content = VARIATIONS[variation](lambda mark: "\n".join(map(mark.join, table)))
    np.testing.assert_allclose(
        bc.read_angles(io.BytesIO(content), column, **options).values, expected
    )


def read(table, column, **options):
    text = table if isinstance(table, str) else "\n".join(map(";".join, table))
    return bc.read_angles(io.StringIO(text), column, **options)


def test_stacked_headers_join_by_position():
    assert read(STACKED, "Max Dir").values.tolist() == [270, 292.5, 315]
    assert read(STACKED, "wind dir").values.tolist() == [225, 202.5, 180]


def test_guesses_are_said():
    quoted = read('"course" "km"\n"7" 340 3\n"2" 20 9\n"40" 345 4', "course")
    assert quoted.values.tolist() == [340, 20, 345] and warns_of(quoted, "row names")
    assert warns_of(read(rows("dd", 33, 36, 1, 35, 2, 34), "dd"), "tens of degrees, give unit=36")
    assert warns_of(read(*CASES["packed"][:2]), "the first was taken")
    assert "read as German" in repr(read(*CASES["German"][:2]))
    assert "2 footer rows skipped" in repr(read(*CASES["legend"][:2]))


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (rows("a", "0430", "0615", "0520"), {}, 'clock times or degrees.*unit="hours"'),
        (rows("a", 359, 363, 365, 4), {}, "unit=365.25"),
        (rows("a", "2021-12-30", "2022-01-03"), {}, "unit=365.25"),
        (rows("a", "03/04/2021", "05/04/2021"), {"unit": 365.25}, "date_order="),
        (rows("a", "10:30", "11:30"), {"unit": 365.25}, "clock times"),
        (rows("a", "red", "green"), {}, r"Check the column: angles are"),
        ([["a"] * 60_000, ["1"] * 60_000], {}, "60,000 columns.*limit of 20,000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_other_readings_are_refused_by_cause(table, options, cause):
    with pytest.raises(bc.InputError, match=cause):
        read(table, "a", **options)


def test_dates_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["bud"], *([day] for day in pd.to_datetime(["2021-12-30", "2022-01-03"]).date)):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert bc.read_angles(tmp_path / "a.xlsx", unit=365.25).values.tolist() == [364, 3]
    with pytest.raises(bc.InputError, match=r"unit=365\.25"):
        bc.read_angles(tmp_path / "a.xlsx")


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda b: zipped(a=b)]
)
def test_compressed_files_are_read_and_limited_while_unpacking(tmp_path, monkeypatch, pack):
    (path := tmp_path / "log").write_bytes(pack(b"t,dir\n1,100\n2,200\n"))
    assert bc.read_angles(path, "dir").values.tolist() == [100, 200]
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(bc.InputError):
        bc.read_angles(path, "dir")
    path.write_bytes(pack(b"0" * 3_000_000))
    monkeypatch.setattr(tables, "MAX_BYTES", 100_000)
    with pytest.raises(bc.InputError, match="more than the limit"):
        bc.read_angles(path, "dir")


def test_an_archive_of_several_files_needs_a_choice():
    archive = zipped(a=b"dir\n100\n200", b=b"dir\n300\n310")
    with pytest.raises(bc.InputError, match='sheet="a"'):
        bc.read_angles(io.BytesIO(archive))
    assert bc.read_angles(io.BytesIO(archive), sheet="b").values.tolist() == [300, 310]


@pytest.mark.slow
def test_standard_input_can_be_labelled(monkeypatch, tmp_path):
    packed = gzip.compress(b"dir\n100\n110\n105\n300\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert main(["label", "-", "--method", "ml", "--out", str(tmp_path / "o.csv")]) == 0
    assert pd.read_csv(tmp_path / "o.csv")["dir"].tolist() == [100, 110, 105, 300]


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_netcdf_has_units_fill_values_and_times(tmp_path, engine):
    times = pd.date_range("2024-01-01", periods=3, freq="h")
    variables = {
        "wd": (("time", "z"), [[1.5], [NAN], [3.1]], {"units": "degrees_true"}),
        "grid": (("time", "x"), np.ones((3, 2))),
    }
    packing = {"wd": {"dtype": "int16", "scale_factor": 0.1, "_FillValue": 77}}
    xr.Dataset(variables, {"time": times}).to_netcdf(
        tmp_path / "a.nc", engine=engine, encoding=packing
    )
    angles = bc.read_angles(tmp_path / "a.nc", "wd")
    np.testing.assert_allclose(angles.values, [1.5, NAN, 3.1])
    assert (angles.unit, angles.time.tolist()) == ("degrees", times.tolist())
    with pytest.raises(bc.InputError, match=r"two dimensions.*Select one"):
        bc.read_angles(tmp_path / "a.nc", "grid")


def test_parquet_converts_only_what_is_asked_for(tmp_path):
    pd.DataFrame(
        {"blob": [b"\xff", b"\xfe"], "dir": [100.5, 200], "far": np.array([2**62] * 2, "M8[us]")}
    ).to_parquet(tmp_path / "a")
    assert bc.read_angles(tmp_path / "a", "dir").values.tolist() == [100.5, 200]
