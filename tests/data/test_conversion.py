"""Arrays and Series get the understanding that files get."""

import datetime

import astropy.units as u
import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
import xarray as xr
from astropy.utils.masked import Masked

import bayescirc as bc
from tests.support import contaminated, warns_of

SMALL, MASK = np.array([0.5, -1.2, 2.0, 0.1, 4.0]), [False] * 4 + [True]
Quantity = pint.UnitRegistry().Quantity


def data_of(data, **options):
    return bc.fit(data, "VM", "ml", **options).data


@pytest.mark.parametrize(
    "data",
    [
        SMALL * u.deg,
        (SMALL * u.deg).to(u.arcmin),
        list(SMALL * u.deg),
        Quantity(SMALL, "degree"),
        [Quantity(value, "deg") for value in SMALL],
        xr.DataArray(SMALL, attrs={"units": "degree"}),
    ],
    ids=lambda data: type(data).__name__,
)
def test_the_unit_that_the_data_carry_is_used(data):
    angles = data_of(data)
    assert (angles.unit, angles.values.tolist()) == ("degrees", pytest.approx(SMALL))
    assert data_of(data, unit=180).unit == 180
    with pytest.raises(bc.InputError, match="carry the unit degrees"):
        data_of(data, unit="radians")


@pytest.mark.parametrize(
    "data",
    [
        Masked(SMALL * u.deg, MASK),
        np.ma.array(SMALL * u.deg, mask=MASK),
        Quantity(np.ma.array(SMALL, mask=MASK), "deg"),
    ],
    ids=lambda data: type(data).__name__,
)
def test_masked_quantities_are_missing(data):
    angles = data_of(data)
    assert (angles.unit, np.isnan(angles.values).tolist()) == ("degrees", MASK)


def test_new_angles_keep_their_unit_and_lengths_are_refused(ml):
    assert ml.classify([6.0] * u.deg)["label"].tolist() == ["regular"]
    with pytest.raises(bc.InputError, match="not a unit of angle"):
        bc.fit(SMALL * u.m)


@pytest.mark.parametrize("code", [-99, -1, 511])
def test_stray_codes_in_an_array_are_missing_with_a_warning(code):
    x = np.r_[code, np.degrees(contaminated(30, 0, mu=4)), code]
    angles = data_of(x, unit="degrees")
    assert np.flatnonzero(np.isnan(angles.values)).tolist() == [0, 31]
    assert warns_of(angles, f"out of range ({code})") and warns_of(angles, "data rows 1, 32.")


def test_unwrapped_angles_are_not_strays():
    assert data_of([340, 352, 359, 363, 371], unit="degrees").n_missing == 0


@pytest.mark.parametrize(
    ("data", "options", "unit", "values"),
    [
        (["N", "sw", None, "E"], {}, "degrees", [0, 225, np.nan, 90]),
        (
            pd.Series(["N", "SW", "CALM", "E"], dtype="category"),
            {},
            "degrees",
            [0, 225, np.nan, 90],
        ),
        (pl.Series(["06:30", "18:00", "23:45"]), {}, "hours", [6.5, 18, 23.75]),
        ([datetime.time(h, 30) for h in (1, 2, 23)], {}, "hours", [1.5, 2.5, 23.5]),
        (pd.to_timedelta(["1h", "150min", "23h"]), {}, "hours", [1, 2.5, 23]),
        (
            pd.Series(pd.date_range("2024-12-30 22:30", periods=3, freq="25h", tz="Asia/Tokyo")),
            {},
            "hours",
            [22.5, 23.5, 0.5],
        ),
        (
            np.array(["2023-12-30", "2024-01-02", "2024-02-01"], "M8[D]"),
            {"unit": 365.25},
            365.25,
            [364, 2, 32],
        ),
        (np.array([[0.1], [0.2], [0.4]]), {}, "radians", [0.1, 0.2, 0.4]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_points_times_and_columns(data, options, unit, values):
    angles = data_of(data, **options)
    assert angles.unit == unit
    np.testing.assert_allclose(angles.values, values)


def test_a_polars_frame_can_be_grouped():
    columns = {"x": contaminated(40, 0), "g": ["a", "b"] * 20}
    fits = (
        bc.fit_groups(kind(columns), "x", "g", method="ml") for kind in (pl.DataFrame, pd.DataFrame)
    )
    pd.testing.assert_frame_equal(*(fit.summary() for fit in fits))


def test_counts_equal_the_repeated_angles():
    angles, counts = [20, 0, 340, 180, 40, 90], [25, 40, 22, 3, 9, 0]
    counted = bc.fit(angles, "uVM", "ml", unit="degrees", counts=counts)
    assert counted.params == bc.fit(np.repeat(angles, counts), "uVM", "ml", unit="degrees").params
    assert (counted.n, counted.warnings) == (99, [])
    assert counted.classify().groupby(level=0)["label"].first()[3] == "gross"
    with pytest.raises(bc.InputError, match="whole number"):
        bc.fit(angles, unit="degrees", counts=[0.5] * 6)
