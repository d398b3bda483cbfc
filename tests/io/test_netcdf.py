"""The expected values follow the text of the CF conventions, as the libraries differ."""

import gc
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescirc as bc

DEGREES = {"units": "degree"}


@pytest.fixture(params=["scipy", "h5netcdf"])
def read(request, tmp_path):
    def call(variables, column="dir", **options):
        data = xr.Dataset({name: ("time", *each) for name, each in variables.items()})
        data.to_netcdf(tmp_path / "in.nc", engine=request.param)
        return bc.read_angles(tmp_path / "in.nc", column, **options)

    return call


@pytest.mark.parametrize(
    ("limits", "kept"),
    [
        ({"valid_range": np.array([1, 3500], "i2")}, [False, True, True, False]),
        ({"valid_min": np.int16(1)}, [False, True, True, True]),
        ({"valid_max": 300.0}, [True, True, False, False]),
    ],
)
def test_a_valid_range_applies_to_the_values_of_its_own_type(read, limits, kept):
    packed = np.array([0, 2000, 3500, 3600], "i2"), DEGREES | {"scale_factor": 0.1} | limits
    expected = np.where(kept, [0, 200, 350, 360], np.nan)
    np.testing.assert_allclose(read({"dir": packed}).values, expected)


@pytest.mark.parametrize(
    ("units", "calendar", "first"),
    [
        ("seconds since 2020-05-04 09:40:00 0:00", "standard", "2020-05-04 09:41"),
        ("seconds since 1992-10-8 15:15:42.5 -6:00", "standard", "1992-10-08 21:16:42.5"),
        ("seconds since 2020-05-04T09:40:00+0530", "gregorian", "2020-05-04 04:11"),
        ("minutes since 2020-05-04 09:40 -6", "standard", "2020-05-04 16:40"),
        ("minutes since 2020-05-04 09:40:00 UTC", "standard", "2020-05-04 10:40"),
        ("minutes since 2020-05-04 9:40", "standard", "2020-05-04 10:40"),
        ("days since 2020-01-01", "standard", "2020-03-01"),
        ("days since 2020-01-01", "noleap", "2020-03-02"),
        ("days since 2020-01-01", "360_day", "2020-03-01"),
    ],
)
def test_epochs_and_calendars(read, units, calendar, first):
    time = [60.0, 61.0, np.nan], {"units": units, "calendar": calendar}
    found = read({"dir": ([1, 2, 3], DEGREES), "time": time}).time
    assert found[0] == pd.Timestamp(first) and pd.isna(found[2])


def test_dates_that_no_real_calendar_has_stay_numbers(read):
    time = [58.0, 59.0, 60.0], {"units": "days since 2020-01-01", "calendar": "360_day"}
    assert read({"dir": ([1, 2, 3], DEGREES), "time": time}).time.tolist() == [58, 59, 60]


def test_the_time_is_the_variable_marked_as_that_axis(read):
    units = {"units": "hours since 2020-01-01"}
    variables = {
        "sent": ([9, 9], units),
        "dir": ([1, 2], DEGREES),
        "t": ([0, 1], units | {"axis": "T"}),
    }
    assert read(variables).time.hour.tolist() == [0, 1]


def test_from_and_to_are_told_and_never_mixed_silently(read):
    variables = {
        "wind": ([10, 20], DEGREES | {"standard_name": "wind_from_direction"}),
        "flow": ([190, 200], DEGREES | {"standard_name": "direction_of_sea_water_velocity"}),
    }
    assert "comes from" in repr(read(variables, "wind_from_direction"))
    with pytest.warns(bc.FitWarning, match="wind: from, flow: to"):
        read(variables, "wind", minus="flow")


def test_a_variable_in_a_group_takes_the_time_from_above(tmp_path):
    path, options = tmp_path / "in.nc", {"engine": "h5netcdf"}
    xr.Dataset(coords={"time": pd.date_range("2020", periods=2)}).to_netcdf(path, **options)
    for group, values in (("low", [1, 2]), ("high", [3, 4])):
        variables = dict.fromkeys(("dir", f"only_{group}"), ("time", values, DEGREES))
        xr.Dataset(variables).to_netcdf(path, "a", group=group, **options)
    for column in ("high/dir", "only_high"):
        angles = bc.read_angles(path, column)
        assert angles.values.tolist() == [3, 4] and angles.time.day.tolist() == [1, 2]
    with pytest.raises(bc.InputError, match=r'column="(low|high)/dir" or'):
        bc.read_angles(path, "dir")


def test_a_damaged_file_gives_one_error_and_no_later_notice(tmp_path, monkeypatch):
    path, notices = tmp_path / "in.nc", []
    xr.Dataset({"dir": ("time", [1.0, 2.0], DEGREES)}).to_netcdf(path, engine="h5netcdf")
    content = path.read_bytes()
    path.write_bytes(content[:100] + b"\xff" * 40 + content[140:])
    monkeypatch.setattr(sys, "unraisablehook", notices.append)
    for open_it in (bc.read_angles, bc.load):
        with pytest.raises(bc.InputError, match=r"not a sound|damaged"):
            open_it(path)
    gc.collect()
    assert not notices
