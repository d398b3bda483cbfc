"""Layouts and clocks that look like something else."""

import io
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from bayescirc.cli import main
from tests.records import wandering


def read(text, column="dir", **options):
    return bc.read_angles(io.StringIO(text), column, **{"unit": "degrees"} | options)


def times(cells, name="t"):
    return read(f"{name},dir\n" + "".join(f"{cell},5\n" for cell in cells), time=name).time


def test_row_names_before_an_empty_last_column():
    rows = "7\t200\t4\t\n19\t210\t4\t\n44\t195\t4\t\n"
    with pytest.warns(bc.FitWarning, match="taken for row names"):
        assert read("dir\trange\tnotes\n" + rows).values.tolist() == [200, 210, 195]
    with pytest.warns(bc.FitWarning, match="trailing delimiter"):
        assert read("depth\tdir\tspeed\n" + rows).values.tolist() == [200, 210, 195]
    assert read("id,dir\n1,200,\n2,210,\n3,195,\n").values.tolist() == [200, 210, 195]


def test_a_preamble_that_is_wider_than_the_data():
    lists = "".join(
        f"{word},{','.join(map(str, range(n)))}\n" for word, n in [("SOIL", 14), ("DESIGN", 40)]
    )
    rows = "".join(f"2001,1,1,{hour},60,A7,4.0,{200 + hour},5.0,8\n" for hour in range(1, 25))
    text = f"LOCATION,Here,-,50.0\n{lists}COMMENTS 1,none\nDATA PERIODS,1,1,Data,Sunday\n{rows}"
    assert read(text, "#8").values.tolist() == [*range(201, 225)]


def test_json_lines(tmp_path):
    lines = [
        '{"time": "2022-03-01T00:00:00Z", "wind": {"speed": 3}}',
        '{"wind": {"dir": 204.5}, "time": "2022-03-01T00:10:00Z", "tags": [1, "a"]}',
        "",
        '{"time": "2022-03-01T00:20:00Z", "wind": {"dir": null}}',
        '{"time": "2022-03-01T00:30:00Z", "wind": {"dir": "12"}}',
    ]
    angles = read("\n".join(lines), "wind.dir")
    np.testing.assert_array_equal(angles.values, [np.nan, 204.5, np.nan, 12])
    assert angles.time.minute.tolist() == [0, 10, 20, 30]
    with pytest.raises(bc.InputError, match=r"Line 2 .* not one JSON object"):
        read('{"dir": 1}\n{"dir": ')
    with pytest.raises(bc.InputError, match="one JSON document"):
        read('[{"dir": 1},\n {"dir": 2}]')


@pytest.mark.parametrize("prefix", ["", "2022-03-01T00:00:00Z "])
def test_an_nmea_log_is_named(prefix):
    with pytest.raises(bc.InputError, match=r"NMEA 0183 log.*Convert"):
        read(f"{prefix}$WIMWV,214.8,R,0.1,K,A*28\n{prefix}$HEHDT,90.1,T*1B\n" * 3, "#2")


def test_degrees_and_minutes_survive_a_spreadsheets_apostrophe(tmp_path):
    cells = ["-12°30'", "'-10°15'", "5°06'", "-0°30'"]
    (tmp_path / "in.csv").write_text("\n".join(["dir", *cells]), encoding="utf-8")
    main(["label", str(tmp_path / "in.csv"), "--method", "ml", "--out", str(tmp_path / "out.csv")])
    for name in ("in", "out"):
        found = bc.read_angles(tmp_path / f"{name}.csv", "dir").values
        np.testing.assert_allclose(found, [-12.5, -10.25, 5.1, -0.5])


def test_a_readers_warning_is_issued_once_and_kept():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = bc.fit(bc.read_angles(io.BytesIO(b"dir\xb0\n50\n61\n48\n55\n"), "#1"), "VM", "ml")
    assert len(caught) == 1 and "not UTF-8" in fit.warnings[0]


@pytest.mark.parametrize(
    ("form", "step"), [("%H%M%S", "1s"), ("%H%M%S.00", "7s"), ("%H%M", "10min"), ("%H:%M:%S", "1s")]
)
@pytest.mark.parametrize("way", [1, -1])
def test_a_clock_runs_over_midnight(form, step, way):
    stamps = pd.date_range("2022-03-01 23:59", periods=120, freq=step)[::way]
    cells = stamps.strftime(form)
    for written in (cells, cells if ":" in form else cells.astype(float)):
        assert times(written).equals(stamps - pd.Timestamp("2022-03-01"))


@pytest.mark.parametrize(
    "numbers",
    [
        np.arange(50),
        np.arange(0, 5000, 100),
        44621 + np.arange(80) / 10,
        1801011200 + 600 * np.arange(80),
    ],
)
def test_plain_numbers_stay(numbers):
    np.testing.assert_allclose(times(numbers), numbers)


@pytest.mark.parametrize(
    "form",
    [
        "{a:%F %H:%M}-{b:%H:%M}",
        "{a:%F %H}-{b:%H}",
        "{a:%F %H:%M} - {b:%F %H:%M}",
        "{a:%FT%H:%M}/{b:%H:%M}",
    ],
)
def test_a_period_stands_for_its_start(form):
    hours = pd.date_range("2022-03-01", periods=49, freq="h")
    assert times(form.format(a=a, b=b) for a, b in pairwise(hours)).equals(hours[:-1])


def test_a_zone_is_no_period():
    days = pd.date_range("2022-03-01", periods=20, tz="America/New_York")
    assert (times(days.strftime("%F %H:%M%z")) == days).all()


def test_a_split_time_never_takes_the_hour_for_a_year():
    text = "MM,DD,hh,mm,dir\n2,16,23,40,5\n2,16,23,50,5\n2,17,0,0,5\n"
    with pytest.raises(bc.InputError, match="Give the year"):
        read(text, time="MM,DD,hh,mm")
    assert (read(text, time="hh,mm").time.total_seconds() / 60).tolist() == [1420, 1430, 1440]


def test_shares_of_a_day_given_as_hours_get_a_warning():
    with pytest.warns(bc.FitWarning, match="unit=1"):
        bc.fit([0.2, 0.31, 0.27, 0.8, 0.42], "VM", "ml", unit="hours")


def test_serial_dates():
    stamps = pd.date_range("2022-03-01", periods=30, freq="10min")
    assert times(f"{44621 + i / 144:.6f}" for i in range(30)).equals(stamps)
    assert times([44621, 44622], "Date").equals(pd.date_range("2022-03-01", periods=2))


def test_integers_from_python_are_the_times_that_they_spell():
    vane = wandering(300, 0)
    vane.iloc[150] = (vane.iloc[150] + 150) % 360
    spelled = vane.index.strftime("%Y%m%d%H%M").astype(int)
    fits = [
        bc.fit_series(vane.to_numpy(), "ml", time=t, unit="degrees") for t in (spelled, vane.index)
    ]
    assert fits[0].loglik == fits[1].loglik and fits[0].episodes()["start"][0] == vane.index[150]


@pytest.mark.parametrize("late", [1, 5])
def test_one_late_row_is_not_the_end_of_summer_time(late):
    vane = wandering(60, 0)
    order = [*range(8), *range(9, 9 + late), 8, *range(9 + late, 60)]
    fits = [bc.fit_series(each, "ml", unit="degrees") for each in (vane.iloc[order], vane)]
    assert "summer time" not in str(fits[0]) and fits[0].loglik == fits[1].loglik
