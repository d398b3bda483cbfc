"""Times of day and stamps as people and spreadsheets write them, and units guessed from values."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayescirc as bc

CLOCKS = [(18, 5), (23, 50), (0, 35), (6, 7), (12, 15), (9, 30)]
HOURS = [hour + minute / 60 for hour, minute in CLOCKS]


def read(cells, **options):
    text = "\n".join(["id;onset", *(f"{i};{cell}" for i, cell in enumerate(cells))])
    return bc.read_angles(io.StringIO(text), "onset", **options)


def twelve(hour):
    return (hour - 1) % 12 + 1


@pytest.mark.parametrize(
    "write",
    [
        lambda h, m: f"{h:02}:{m:02}",
        lambda h, m: f"{h}:{m}",
        lambda h, m: f"{h} : {m:02}",
        lambda h, m: f"{h}h{m:02}",
        lambda h, m: f"{h + 24 * (h < 7)}:{m:02}:00",
        lambda h, m: f"{twelve(h)}:{m:02}:00 {'ap'[h >= 12]}. m.",
        lambda h, m: f"{twelve(h)}:{m:02}\N{NARROW NO-BREAK SPACE}{'AP'[h >= 12]}M",
        lambda h, m: f"{twelve(h)}.{m:02}{'ap'[h >= 12]}m",
        lambda h, m: f"1899-12-30 {h:02}:{m:02}:00",
    ],
)
def test_times_of_day_are_the_same_however_they_are_written(write):
    angles = read([write(*clock) for clock in CLOCKS])
    assert angles.unit == "hours" and not angles.warnings
    assert angles.values == pytest.approx(HOURS)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.linspace(22.6, 25.4, 30).round(2), "hours that run past midnight"),
        (np.linspace(352.5, 470.5, 30).round(1), "exceed 360"),
    ],
)
def test_values_unlike_degrees_are_not_taken_for_them(values, message):
    with pytest.raises(bc.InputError, match=message):
        read(values)


def test_hours_past_24_are_the_next_morning():
    fit = bc.fit(read([23.5, 24.0, 24.5, 25.0, 23.0], unit="hours"), "VM", "ml")
    assert np.cos(fit.params["mu"] * np.pi / 12) == pytest.approx(1)


def test_mixed_zones_get_a_warning_and_summer_time_does_not(recwarn):
    days = pd.date_range("2024-03-20 20:00", periods=20, tz="Europe/Rome")
    assert read([day.isoformat() for day in days]).values.tolist() == [20] * 20
    assert not recwarn
    mixed = [
        (day.tz_convert("UTC") if i % 5 == 0 else day).isoformat() for i, day in enumerate(days)
    ]
    with pytest.warns(bc.FitWarning, match="several zones"):
        read(mixed)


TIMES = pd.date_range("2023-05-09", "2023-05-15", freq="h")


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda t: f"{t:%Y-%d-%m %H:%M}" if t.day <= 12 else f"{t:%Y-%m-%d %H:%M}", "exchanged"),
        (lambda t: f"{t - pd.Timedelta(minutes=1):%Y-%m-%d} {t:%H:%M}", "jump back by a day"),
    ],
)
def test_stamps_on_the_wrong_day_are_moved_with_a_warning(write, message):
    times = TIMES[1:]
    text = "time,dir\n" + "".join(f"{write(time)},200\n" for time in times)
    with pytest.warns(bc.FitWarning, match=message):
        angles = bc.read_angles(io.StringIO(text), "dir", time="time", unit="degrees")
    assert angles.time.tolist() == times.tolist()


@pytest.mark.parametrize(
    "cells",
    [
        lambda t: (t.normalize().to_pydatetime(), t.time()),
        lambda t: (t.date(), datetime.timedelta(hours=t.hour)),
        lambda t: ((t - pd.Timestamp("1899-12-30")).days, t.hour / 24),
        lambda t: (f"{t:%Y-%m-%d}", f"{t:%H:%M}"),
    ],
)
def test_a_workbooks_date_beside_its_time_is_one_stamp(cells):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Date", "Time", "dir"])
    for time in TIMES:
        book.active.append([*cells(time), 200])
    book.save(file)
    angles = bc.read_angles(io.BytesIO(file.getvalue()), "dir", time=["Date", "Time"])
    assert angles.time.tolist() == TIMES.tolist()
