import datetime
import json
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescirc as bc
from tests.fixtures.write import every_kind, results_of
from tests.support import ROOT, contaminated

FIXTURES = sorted((ROOT / "tests/fixtures").glob("format*/*.nc"))


def test_every_kind_is_identical_in_a_new_process(tmp_path):
    fits = every_kind()
    for kind, fit in fits.items():
        fit.save(tmp_path / kind)
    script = (
        "import json, sys, bayescirc as bc; from tests.fixtures.write import results_of;"
        "print(json.dumps([results_of(bc.load(path)) for path in sys.argv[1:]]))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script, *(tmp_path / k for k in fits)], cwd=ROOT
    )
    assert json.loads(printed) == [results_of(fit) for fit in fits.values()]
    assert bc.load(tmp_path / "em").history.tolist() == fits["em"].history.tolist()
    assert bc.load(tmp_path / "map").priors == fits["map"].priors
    before, after = fits["posterior"].idata, bc.load(tmp_path / "posterior").idata
    for group in ("posterior", "sample_stats", "log_likelihood"):
        assert after[group].equals(before[group])


def test_fixtures_of_both_generations_exist():
    assert len([path for path in FIXTURES if path.parent.name == "format1"]) == 12


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_files_of_released_formats_open(path):
    found = results_of(bc.load(path))
    for name, expected in json.loads(path.with_suffix(".json").read_text()).items():
        assert found[name] == (
            pytest.approx(expected) if name in ("p_anomaly", "summary") else expected
        )


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(9, 1, -2),
        pd.Index([5, 5, 2, 9], name="id"),
        pd.Index(["é", "b", None, ""]),
        pd.Index([1, "a", (2, 3), datetime.date(2024, 1, 2)], dtype=object),
        pd.Index([1, None, 3, 4], dtype="Int64"),
        pd.Index([True, False, True, True]),
        pd.date_range("2024-10-27", periods=4, freq="h", tz="Europe/Oslo"),
        pd.to_datetime(
            ["2024-01-01T00:00+05:30", None, "2024-01-02T00:00+05:30", "2024-01-04T00:00+05:30"]
        ),
        pd.period_range("2024-01", periods=4, freq="M"),
        pd.timedelta_range("1s", periods=4),
        pd.interval_range(0, 4),
        pd.CategoricalIndex(list("abab"), list("bac"), ordered=True),
        pd.MultiIndex.from_product([["a", "b"], [1, 2]], names=["site", 0]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_the_index_survives(tmp_path, index):
    bc.fit(pd.Series(contaminated(4, 0), index), "VM", "ml").save(tmp_path / "fit.nc")
    pd.testing.assert_index_equal(bc.load(tmp_path / "fit.nc").classify().index, index)


def test_bad_files_get_a_clear_error(tmp_path, ml):
    path = tmp_path / "fit.nc"
    ml.save(path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        inside_angles = file["angle"].id.get_chunk_info(0).byte_offset + 100
        file.attrs["format_version"] = 2
    cases = {
        path.read_bytes(): "newer bayescirc",
        whole[: len(whole) // 2]: "truncated",
        whole[:inside_angles] + b"\0" * 8 + whole[inside_angles + 8 :]: "damaged",
        b"a,b\n1,2\n": "not a saved",
        b"": "not a saved",
    }
    xr.Dataset({"t": ("x", np.ones(3))}).to_netcdf(path, engine="h5netcdf")
    for content, cause in (cases | {path.read_bytes(): "not a saved"}).items():
        path.write_bytes(content)
        with pytest.raises(bc.InputError, match=cause):
            bc.load(path)
