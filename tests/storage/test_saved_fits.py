import datetime
import json
import subprocess
import sys
from collections import Counter

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescirc as bc
from tests.fixtures.write import every_kind, results_of
from tests.support import ROOT, contaminated

FIXTURES = sorted((ROOT / "tests/fixtures").glob("format*/*.nc"))


@pytest.mark.slow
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


def test_the_manifest_is_strict_json_and_parameters_have_names(tmp_path):
    x = pd.Series(contaminated(5, 0), pd.Index([np.nan, "a", np.inf, 2.0, None], dtype=object))
    bc.fit(x, ["VM", "cuVM"], mu=1, seed=0, draws=10, chains=1).save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc") as file:
        manifest = json.loads(file["manifest"][:].tobytes(), parse_constant=pytest.fail)
        assert len(file["value_kappa"]) == 2 * len(file["value_eta"]) == 20
    assert list(manifest["fits"][0]["estimates"][0]["values"]) == ["mu", "kappa"]
    pd.testing.assert_index_equal(bc.load(tmp_path / "fit.nc").data.index, x.index)


@pytest.mark.parametrize("kind", ["em", "ml", "average"])
def test_format_1_opens_whole_and_can_be_saved_again(tmp_path, kind):
    path = ROOT / f"tests/fixtures/format1/pymc5_{kind}.nc"
    bc.load(path).save(tmp_path / "again.nc")
    with h5py.File(path) as file:
        old = {name: file[name][:] for name in file}
    fits = bc.load(tmp_path / "again.nc").fits.values()
    for fit, entry in zip(
        fits, json.loads(old["manifest"].tobytes())["fits"][0]["estimates"], strict=True
    ):
        kappa = old["theta"][slice(*entry["theta"]), 1]
        if kind == "average":
            assert fit.idata.posterior["kappa"].values.ravel().tolist() == kappa.tolist()
            energy = old["energy"][slice(*entry["stats"]["energy"])]
            assert fit.idata.sample_stats["energy"].values.ravel().tolist() == energy.tolist()
            assert [fit.log_evidence, fit.log_evidence_error] == entry["log_evidence"]
        else:
            assert (fit.params["kappa"], fit.loglik) == (kappa.item(), entry["loglik"])
            assert (
                fit.history.tolist()
                == old.get("history", np.empty(0))[slice(*entry["history"])].tolist()
            )


def test_fixtures_of_both_generations_exist():
    assert Counter(path.parent.name for path in FIXTURES) == {
        "format1": 12,
        "format2": 20,
        "format2-0.2.0": 8,
        "format3": 26,
        "format3-0.3.0": 11,
        "format4": 38,
        "format4-0.4.0": 17,
    }


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_files_of_released_formats_open(path):
    found = results_of(bc.load(path))
    for name, expected in json.loads(path.with_suffix(".json").read_text(encoding="utf-8")).items():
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
        file.attrs["format_version"] = 99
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
