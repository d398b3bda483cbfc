"""CF's conventions on the way in, and the IOOS compliance checker on the way out."""

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite

import bayescirc as bc
from tests.records import mast


def write(path, variables):
    """Write the values as they are, with no fill or packing of xarray's."""
    with h5netcdf.File(path, "w") as file:
        for name, (dims, values, attributes) in variables.items():
            for dim, size in zip(dims, np.shape(values), strict=True):
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
            file.create_variable(name, dims, data=np.asarray(values)).attrs.update(attributes)
    return path


def test_a_default_fill_is_missing_before_it_is_unpacked(tmp_path):
    packing = {"units": "degree", "scale_factor": 0.01, "add_offset": 180.0}
    path = write(tmp_path / "in.nc", {"dir": (("t",), np.int16([0, -32767, 9000]), packing)})
    np.testing.assert_allclose(bc.read_angles(path, "dir").values, [180, np.nan, 270])


def test_a_range_beyond_a_signed_byte_makes_it_unsigned(tmp_path):
    packing = {"units": "degree", "scale_factor": 1.5, "valid_range": np.int16([0, 240])}
    stored = np.uint8([20, 140, 230, 250]).view(np.int8)
    path = write(tmp_path / "in.nc", {"dir": (("t",), stored, packing)})
    np.testing.assert_allclose(bc.read_angles(path, "dir").values, [30, 210, 345, np.nan])


HEADINGS = np.array([[10.0, 14, 8, 12], [200, 204, 198, 202]])
_DEGREES = {"units": "degree", "standard_name": "wind_from_direction"}
LAYOUTS = {
    "contiguous": {
        "dir": (("obs",), HEADINGS.ravel(), _DEGREES),
        "size": (("station",), [4, 4], {"sample_dimension": "obs"}),
    },
    "indexed": {
        "dir": (("obs",), HEADINGS.T.ravel(), _DEGREES),
        "index": (("obs",), [0, 1] * 4, {"instance_dimension": "station"}),
    },
    "orthogonal": {"dir": (("station", "obs"), HEADINGS, _DEGREES)},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_station_of_each_layout_is_a_column(run, tmp_path, layout):
    names = {"buoy": (("station",), [71, 72], {"cf_role": "timeseries_id"})}
    write(tmp_path / "in.nc", LAYOUTS[layout] | names)
    options = ["in.nc", "--column", "dir", "--model", "VM", "--method", "ml"]
    _, out, err = run("label", *options)
    assert "2 stations or levels" in " ".join((out + err).split())
    assert run("label", *options, "--by", "buoy", "--save", "fit.nc", "--out", "out.nc")[0] == 0
    means = bc.load("fit.nc").summary()["mu"]
    assert means.to_dict() == pytest.approx({"71": 11, "72": 201})
    with xr.open_dataset("out.nc", engine="h5netcdf") as written:
        assert written["dir"].attrs["standard_name"] == "wind_from_direction"
        assert ((written["buoy"] == "72") == (written["dir"] > 100)).all()


def errors_in(path):
    suite = CheckSuite()
    suite.load_all_available_checkers()
    dataset = suite.load_dataset(str(path))
    results, crashes = suite.run_all(dataset, ["cf:1.8"])["cf:1.8"]
    dataset.close()
    assert results and not crashes
    errors = (result for result in results if result.weight == 3)
    return [
        (error.name, error.msgs)
        for error in errors
        if error.value is False or (isinstance(error.value, tuple) and len({*error.value}) > 1)
    ]


COMMANDS = {
    "sample": "wide.csv --column a",
    "series": "wide.csv --column a --series --time time",
    "a missing time": "gap.csv --column a --time time",
    "wide sensors": "wide.csv --sensors a,b,c --time time",
    "long sensors": "long.csv --column dir --sensor vane --time time",
    "groups": "long.csv --column dir --by vane --time time",
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", COMMANDS)
@pytest.mark.slow
def test_the_compliance_checker_finds_no_error(run, kind):
    wide = mast(60, (0, 1, 20)).reset_index()
    wide.to_csv("wide.csv", index=False)
    wide.assign(time=wide["time"].mask(wide.index == 7)).to_csv("gap.csv", index=False)
    wide.melt("time", [*"abc"], "vane", "dir").to_csv("long.csv", index=False)
    options = ["--unit", "degrees", "--method", "ml", "--out", "out.nc"]
    assert run("label", *COMMANDS[kind].split(), *options)[0] == 0
    assert errors_in("out.nc") == []
    with xr.open_dataset("out.nc", engine="h5netcdf") as written:
        assert ("vane" in written.coords) == ("long.csv" in COMMANDS[kind])
        if "time" in written.coords:
            assert written["time"].isnull().sum() == (kind == "a missing time")
            assert written["time"][0] == wide["time"][0]


@pytest.mark.slow
def test_no_output_takes_the_name_of_another(run):
    wide = mast(60, (0, 1, 20)).rename(columns={"a": "b_qc"}).assign(B_offset=1.5)
    wide.to_csv("in.csv")
    options = ["in.csv", "--sensors", "b_qc,b,c", "--unit", "degrees", "--method", "ml", "--out"]
    assert run("label", *options, "out.csv")[0] == run("label", *options, "out.nc")[0] == 0
    header = pd.read_csv("out.csv", header=None).iloc[0].str.lower()
    assert header.is_unique and (pd.read_csv("out.csv")["B_offset"] == 1.5).all()
    with xr.open_dataset("out.nc", engine="h5netcdf") as written:
        by_name = {variable.attrs["long_name"]: variable for variable in written.values()}
        for name in ("b_qc", "b", "c"):
            np.testing.assert_allclose(by_name[name], wide[name])
