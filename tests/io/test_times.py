import numpy as np
import pandas as pd
import pytest

import bayescirc as bc

TIMES = pd.to_datetime(["2024-03-02 23:50", "2024-03-03 00:00", "2024-03-13 13:10"])


@pytest.fixture
def read(tmp_path):
    def from_cells(header, rows, **options):
        lines = [f"{header};dir", *(f"{row};{100 + i}" for i, row in enumerate(rows))]
        (tmp_path / "log.csv").write_text("\n".join(lines), encoding="utf-8")
        return bc.read_angles(tmp_path / "log.csv", "dir", time=header.split(";"), **options)

    return from_cells


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        *(
            ("stamp", pattern)
            for pattern in (
                "%Y-%m-%d %H:%M:%S",
                "%Y-%m-%dT%H:%M:%S.000",
                "%Y/%m/%d %H:%M",
                "%d.%m.%Y %H:%M",
                "%d.%m.%Y %H.%M.%S",
                "%m/%d/%Y %I:%M:%S %p",
                "%d %m %Y %H:%M",
                "%d-%b-%Y %H:%M",
                "%b %d, %Y %H:%M",
                "%d%b%Y:%H:%M:%S",
                "%Y:%m:%d %H:%M:%S",
                "%Y%m%d%H%M",
                "%Y%m%dT%H%M%S",
            )
        ),
        ("Date;Time", "%d/%m/%Y;%H:%M"),
        ("Date;Time", "%Y-%m-%d;%H%M"),
        ("YYYYMMDD;HH;mm", "%Y%m%d;%H;%M"),
        ("YY;MM;DD;hh;mm", "%Y;%m;%d;%H;%M"),
        ("day;month;year;hour;minute", "%d;%m;%y;%H;%M"),
        ("Year;DOY;HHMM", "%Y;%j;%H%M"),
        ("year;month;day;time", "%Y;%m;%d;%H:%M"),
    ],
)
def test_timestamps_as_loggers_write_them(read, header, pattern):
    angles = read(header, TIMES.strftime(pattern))
    assert angles.time.tolist() == angles.index.tolist() == TIMES.tolist()
    assert angles.values.tolist() == [100, 101, 102]


def test_the_24th_hour_is_the_next_midnight(read):
    for header, rows in (
        ("day;HH", ["20240302;23", "20240302;24"]),
        ("t", ["2024-03-02 23:00", "2024-03-02 24:00"]),
    ):
        assert read(header, rows).time[1] == TIMES[1]


def test_zones_give_instants_across_a_change_of_offset(read):
    time = read(
        "t", ["2024-10-27T02:50:00+02:00", "2024-10-27T02:00:00+01:00", "2024-10-27T01:10Z"]
    ).time
    assert (
        time.tolist()
        == pd.date_range("2024-10-27 00:50", periods=3, freq="10min", tz="UTC").tolist()
    )


def test_numbers_stay_numbers_and_bare_clock_times_run_on_past_midnight(read):
    assert read("t", [1709423400, 1709424000.5]).time.tolist() == [1709423400, 1709424000.5]
    seconds = read("t", ["23:50", "00:00", "00:10"]).time.total_seconds()
    assert np.diff(seconds).tolist() == [600, 600]


@pytest.mark.parametrize(
    ("header", "rows"),
    [("t", ["02/03/2024 10:00", "04/03/2024 11:00"]), ("a;b;c", ["2;3;2024", "4;3;2024"])],
)
def test_an_ambiguous_day_and_month_must_be_settled(read, header, rows):
    with pytest.raises(bc.InputError, match=r'2 March 2024 or 03 February 2024.*date_order="dmy"'):
        read(header, rows)
    assert read(header, rows, date_order="dmy").time.month.tolist() == [3, 3]
    assert read(header, rows, date_order="mdy").time.month.tolist() == [2, 4]


def test_a_bad_stamp_keeps_its_row_and_a_bad_column_is_refused(read):
    assert read(
        "t", ["2024-03-02 10:00", "2024-02-31 10:00", "2024-03-02 12:00"]
    ).time.isna().tolist() == [False, True, False]
    with pytest.raises(bc.InputError, match=r"cannot be read as times.*'north' on line 2"):
        read("t", ["north", "south"])


def test_dates_that_contradict_each_other_ask_for_the_order(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("t,dir\n13.03.2024,100\n03.14.2024,200\n", encoding="utf-8")
    with pytest.raises(bc.InputError, match=r'13 March 2024 or a slip.*date_order="dmy"'):
        bc.read_angles(path, "dir", time="t")
