import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayescirc as bc
from bayescirc.io import tables
from tests.support import warns_of

ANGLES = [12.5, 99.0, 271.25, 359.0, 180.0, 45.5]


@pytest.fixture
def read(tmp_path):
    def from_text(text, *args, codec="utf-8", **options):
        path = tmp_path / "data.txt"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(codec))
        return bc.read_angles(path, *args, **options)

    return from_text


def column_of(cells, name="dir"):
    return "\n".join([f"id;{name}", *(f"r{i};{cell}" for i, cell in enumerate(cells))])


@pytest.mark.parametrize(
    "seed", [*range(60), *(pytest.param(s, marks=pytest.mark.slow) for s in range(60, 400))]
)
@pytest.mark.slow
def test_any_mix_of_habits_gives_the_same_angles(read, seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    values = np.r_[ANGLES, rng.uniform(0, 360, pick(0, 30, 1200)).round(1)]
    values[rng.random(len(values)) < pick(0, 0.1)] = np.nan
    values[1:4] = ANGLES[1:4]
    delimiter = pick(",", ";", "\t", "|", " ", "aligned")
    sign = pick("", "", "°")
    quote = pick("", "", '"')
    mark = pick(".", ",") if delimiter != "," or quote else "."
    spaced = delimiter in (" ", "aligned")
    gap = pick("NA", "MM", "NAN", "999", "-9999", "VRB", *([] if delimiter == " " else [""]))
    cells = [gap if np.isnan(v) else f"{v}".replace(".", mark) + sign for v in values]
    columns = [
        [
            pick("WDIR", "wdir", "Wdir" if spaced else " Wdir "),
            pick("deg", "[°]", "(degT)"),
            *cells,
        ],
        ["speed", "m/s", *(f"{v:.1f}".replace(".", mark) for v in rng.gamma(2, 3, len(values)))],
        ["day", "(UTC)", *(f"2024-03-{i % 28 + 1:02d}" for i in range(len(values)))],
        ["site", "-", *(pick("Café", "Nord") for _ in values)],
    ]
    columns = [columns[i] for i in rng.permutation(4) if i < 2 or pick(0, 1)]
    rows = [[f"{quote}{cell}{quote}" for cell in row] for row in zip(*columns, strict=True)]
    if pick(0, 1):
        del rows[1]
    side = pick("<", ">")
    lines = [
        "".join(f"{c:{side}15}" for c in row) if delimiter == "aligned" else delimiter.join(row)
        for row in rows
    ]
    if pick(0, 1):
        lines.insert(4, pick("", "   ", "# sensor cleaned"))
    title = pick(
        [],
        ["Mast 7, spring 2024"],
        ["# logger: A; firmware: 2", "# height 40", ""],
        ["Station;Nord", "Height;40"],
    )
    text = pick("\n", "\r\n", "\r").join(title + lines + pick([], [""], ["", ""]))
    angles = read(
        text, "WDIR", codec=pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    )
    np.testing.assert_array_equal(angles.values, values)
    assert angles.unit == "degrees"


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("dir\n12,5\n99\n271,25\n", None),
        ("12.5\n99\n271.25\n", None),
        ("dir,\n12.5,\n99,\n271.25,\n", "dir"),
        ('"dir"\n"1" 12.5\n"2" 99\n"3" 271.25\n', "dir"),
        ("sep=;\na;dir\n1;12,5\n2;99\n3;271,25", "dir"),
        ("1,12.5\n2,99\n3,271.25", "#2"),
        ("time,10,40\n00:10,1,12.5\n00:20,2,99\n00:30,3,271.25", "40"),
        ('a,"Wind\ndirection (°)"\n"x,\ny",12.5\nb,99\nc,271.25', "wind direction"),
        (
            "Station   Dir     Spd  Note\nTower     12.5    5    ok\nMast 100  99      6\n"
            "Tower     271.25  7    ok",
            "dir",
        ),
        ("colour,dir\n#ff0000,12.5\n#ff0001,99\n#ff0002,271.25", "dir"),
        ("2024-01-01,12.5\n2024-01-02,99\n2024-01-03,271.25", "#2"),
        ("0\t12.5\t4.1\n1\t99\t4.1\n2\t271.25\t4.1", "2"),
        ("2024   12.5  4\n2024     99   \n2024 271.25  5", "#2"),
        *(
            (
                '"TOA5","st","CR1000","1"\n"TIME","REC","WD"\n"TS","RN","Deg"\n"","","WVc"\n'
                '"2024-01-01 00:00",1,12.5\n"2024-01-01 01:00",2,99\n"2024-01-01 02:00",3,271.25',
                column,
            )
            for column in ("WD", "#3")
        ),
        ("t,v,dir\nHeight,80,78\nUnits,m/s,deg\n1,4,12.5\n2,4,99\n3,4,271.25", "dir"),
        ("\tWind\tWind\nDay\tSpeed\tDir\n1\t4\t12.5\n2\t4\t99\n3\t4\t271.25", "Wind Dir"),
        ('#,"Wind Direction, ø (S/N: 1)"\n1,12.5\n2,99\n3,271.25', "wind direction"),
        ("t,dir\n1,12.5\nt,dir\n2,99\n3,271.25\n\0\0\0", "dir"),
        ("id,dir\n#1,12.5\n#2,99\n#3,271.25", "dir"),
        ("#a b dir\n#h m deg\n1 2 12.5\n1 2 99\n1 2 271.25\nEnd of the file", "dir"),
        (
            "Time              Wind dir  Gust\n2024-01-01 00:00      12.5     3\n"
            "2024-01-01 00:10      99\n2024-01-01 00:20    271.25     4",
            "wind dir",
        ),
        ("a,dir\n1,12°30'\n2,99 deg\n3,271° 15′ 0″", "dir"),
        ("a,dir\n1,'12.5\n2,９９\n3,2.7125E2\u00a0", "dir"),
    ],
)
def test_particular_layouts(read, text, column):
    assert read(text, column).values.tolist() == ANGLES[:3]


def test_compass_points_and_clock_times(read):
    compass = read(column_of(["N", "nne", "South-West", "NbE", "CALM", "W"]), "dir")
    np.testing.assert_array_equal(compass.values, [0, 22.5, 225, 11.25, np.nan, 270])
    clock = read(
        column_of(["00:30", "6:15:00", "12:30 AM", "1:30 pm", "2024-03-01T18:00:00Z", "24:00"]),
        "dir",
    )
    assert (clock.unit, clock.values.tolist()) == ("hours", [0.5, 6.25, 0.5, 13.5, 18, 24])


@pytest.mark.parametrize(
    ("name", "cells", "options", "unit", "source"),
    [
        ("dir (deg)", [1, 2, 3], {}, "degrees", "header"),
        ("windDirDeg", [1, 2, 3], {}, "degrees", "header"),
        ("phase_rad", [1, 2, 3], {}, "radians", "header"),
        ("onset [h]", [1, 2, 3], {}, "hours", "header"),
        ("dir_24_hour", ANGLES, {}, "degrees", "values"),
        ("radar", [-3.1, 0.2, 2.9, 999], {}, "radians", "values"),
        ("Wind Dir (10s deg)", [1, 20, 36], {}, 36, "header"),
        ("axis (deg)", [1, 2, 170], {"unit": 180}, 180, "caller"),
    ],
)
def test_the_unit_and_its_source(read, name, cells, options, unit, source):
    angles = read(column_of(cells, name), name, **options)
    assert (angles.unit, angles.warnings) == (unit, ())
    assert f"from the {source}" in repr(angles)


def test_codes_are_counted_and_99_is_a_direction(read):
    angles = read(
        column_of([*ANGLES, "NA", "M", "MM", "NAN", "VRB", 990, 999, 999, -999, 9999, 0, "x"]),
        "dir",
        missing=[0, "x"],
    )
    assert angles.values[:6].tolist() == ANGLES
    assert np.isnan(angles.values[6:]).all()
    assert (angles.missing["999"], sum(angles.missing.values()), angles.warnings) == (2, 12, ())


@pytest.mark.parametrize("cell", ["12..5", "inf", "1_0", "#DIV/0!", "E", "12:30", "555", "-99"])
def test_a_stray_cell_is_missing_with_its_row(read, cell):
    with pytest.warns(bc.FitWarning, match=r"data rows 3 \(lines 4 "):
        angles = read(column_of([*ANGLES[:2], cell, *ANGLES * 2]), "dir")
    assert np.flatnonzero(np.isnan(angles.values)).tolist() == [2]


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!", "oops", '""'])
def test_the_first_row_of_a_lone_column_is_never_dropped(read, cell):
    np.testing.assert_array_equal(
        read(f"dir\n{cell}\n12.5\n99\n271.25\n", "dir").values, [np.nan, *ANGLES[:3]]
    )


@pytest.mark.parametrize("index", [False, True])
def test_a_printed_dataframe(read, index):
    times = pd.date_range("2024-01-01", periods=6, freq="h")
    frame = pd.DataFrame({"time": times, "speed": range(50, 56), "dir": ANGLES, "air temp": 3})
    for table in (frame, frame.assign(site="North Mast")):
        assert read(table.to_string(index=index), "dir").values.tolist() == ANGLES


def test_a_file_without_a_header_keeps_a_missing_first_row(read):
    np.testing.assert_array_equal(read("NaN\n100\n200\n300").values, [np.nan, 100, 200, 300])


def test_doubts_are_warned_of(read):
    assert warns_of(read('site,dir\nA,100\n",150\n",200\nB,250\nC,300', "dir"), "ditto mark")
    assert read(column_of(ANGLES) + "\nMean;161.2\nSD;44", "dir").n_missing == 2
    assert warns_of(read(column_of(ANGLES) + "\nMean;161.2", "dir"), "totals")
    assert warns_of(read(column_of(ANGLES * 3) + "\nr9", "dir"), "fewer cells")
    assert warns_of(read(column_of([0, 40, 90, 130, 179]), "dir"), "unit=180")
    assert warns_of(read(column_of([0.1, -0.4, 0.6]), "dir"), "small angles in degrees")
    assert warns_of(
        read(column_of([1, 2, 3], "a (deg)"), "a", unit="hours"), "header of 'a (deg)' says degrees"
    )
    assert warns_of(read(column_of(ANGLES, "风向"), "#2", codec="gbk"), "encoding=")
    assert read(column_of(ANGLES, "风向"), "风向", codec="gbk", encoding="gbk").warnings == ()


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("", "dir", "empty"),
        ("a,dir\n", "dir", "no data rows"),
        (column_of(ANGLES), "wind", "columns are: id, dir"),
        (column_of(ANGLES), None, "Name the column"),
        (column_of(ANGLES), 1, "by position from 1"),
        ("dir,dir\n1,200\n2,100\n3,50", "dir", 'column="#1".* or column="#2"'),
        (column_of(["a", "b", "c", 40]), "dir", "Most cells"),
        (column_of([1.5, 12, 23]), "dir", "unit of 'dir' is ambiguous"),
        (column_of([*ANGLES, "9,999"]), "dir", "decimal="),
        (column_of(["N", "NO", "S", "O", "SO"]), "dir", 'east="O" or east="E"'),
        (column_of(np.arange(30, 3000, 37)), "dir", "do not look like degrees"),
        (column_of([*range(10, 360, 5), *range(800, 900, 7)]), "dir", "out of range"),
        (column_of(ANGLES, "doy"), "doy", "Give its period"),
        (column_of(["0030", "0130", "0245"], "Time"), "time", "HH:MM"),
        (column_of(["NA", "NA"]), "dir", "holds no angles"),
        ("a,dir\n" + "1,120\n" * 9 + "2,12,5\n" + "1,120\n" * 90, "dir", "Line 11 .* 3 cells"),
        ("a dir b\n" + "1 120 33\n22 5 1\n" * 9 + "2 7\n" + "1 120 4\n" * 9, "dir", "Line 20"),
        ("a,dir\n" + "1,120\n" * 2000 + '"x,100\n1,120\n', "dir", "Line 2002 .*quotation"),
        ("a," * 600_000, "dir", "longer than the limit"),
        (b"\x1f\x8b\x08\x00\x00abc", "dir", "compressed"),
        (b"PK\x03\x04broken", "dir", "not a sound xlsx"),
        (b"PAR1broken", "dir", "not a sound Parquet"),
        (b"\xd0\xcf\x11\xe0", "dir", "Save it as xlsx"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_ambiguity_and_damage_name_their_cause(read, text, column, cause):
    with pytest.raises(bc.InputError, match=cause):
        read(text, column)


def test_overrides_settle_ambiguity(read):
    assert read(column_of([*ANGLES, "9,999"]), "dir", decimal=".").missing == {"9999": 1}
    assert read("a:dir\n1:120\n2:130", "dir", delimiter=":").values.tolist() == [120, 130]
    assert read("1,2\n100,200\n110,210", "2", header_line=1).values.tolist() == [200, 210]


def test_limits_are_enforced(read, monkeypatch):
    monkeypatch.setattr(tables, "MAX_ANGLES", 5)
    with pytest.raises(bc.InputError, match="limit of 5 rows"):
        read(column_of(ANGLES), "dir")
    monkeypatch.setattr(tables, "MAX_BYTES", 5)
    with pytest.raises(bc.InputError, match="GiB"):
        read(column_of(ANGLES), "dir")


def test_a_difference_is_wrapped_by_the_period(read):
    text = "a,b\n359,1\n10,350\n999,20\n100.1,100"
    np.testing.assert_array_equal(read(text, "a", minus="b").values, [-2, 20, np.nan, 0.1])
    assert read("a,b\n179,1\n5,170", "a", minus="b", unit=180).values.tolist() == [-2, 15]


@pytest.mark.parametrize("seed", range(8))
def test_workbooks(tmp_path, seed):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the campaign"])
    sheet = book.create_sheet("Data")
    margin, as_text, with_title = [None] * (seed % 2), seed & 2, seed & 4
    rows = [
        [datetime.time(i, 30), f"{a}°".replace(".", ",") if as_text else a]
        for i, a in enumerate(ANGLES)
    ]
    for row in [["Mast 7"], []] * bool(with_title) + [
        ["Time", " DIR "],
        ["hh:mm", "deg"],
        *rows[:3],
        [],
        *rows[3:],
    ]:
        sheet.append(margin + row)
    book.save(path := tmp_path / "data.xlsx")
    assert bc.read_angles(path, "dir").values.tolist() == ANGLES
    assert bc.read_angles(path, "time").values.tolist() == [i + 0.5 for i in range(6)]
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(bc.InputError, match='sheet="Data"'):
        bc.read_angles(path, "dir")
    assert len(bc.read_angles(path, "dir", sheet="Data")) == 6


def test_parquet(tmp_path):
    pd.DataFrame({"dir": np.array([12.1, np.nan, 999.9, 271.3, 99], "float32")}).to_parquet(
        tmp_path / "a"
    )
    np.testing.assert_array_equal(
        bc.read_angles(tmp_path / "a").values, [12.1, np.nan, np.nan, 271.3, 99]
    )
