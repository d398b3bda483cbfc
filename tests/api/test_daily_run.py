"""A saved fit labels new rows in batches, and is saved again with what it has seen."""

import subprocess
import sys
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescirc as bc
from bayescirc.cli import main
from tests.records import mast

pytestmark = pytest.mark.filterwarnings("ignore::bayescirc.FitWarning")
FITTED = 500


@pytest.fixture(scope="module")
def frame():
    """Vane a sticks after the fitted rows, b has spikes, and c is turned and 20 minutes late."""
    frame = mast(1300, offsets=(0, 1, 15))
    frame.iloc[650:1150, 0] = frame["a"].iloc[650]
    frame.iloc[[100, 560, 1200, 1290], 1] = (frame["b"].iloc[[100, 560, 1200, 1290]] + 120) % 360
    frame.iloc[[570, 900], 1] = np.nan
    return frame.assign(c=frame["c"].shift(2))


class Series:
    def fit(self, rows):
        return bc.fit_series(rows["a"], "ml", unit="degrees", covariates=rows, speed="speed")

    def classify(self, fit, rows):
        return fit.classify(rows["a"], covariates=rows)


class Sensors:
    def fit(self, rows):
        return bc.fit_sensors(rows, [*"abc"], "ml", unit="degrees", speed="speed")

    def classify(self, fit, rows):
        return fit.classify(rows)


@pytest.fixture(scope="module", params=[Series(), Sensors()], ids=["series", "sensors"])
def saved(request, frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("daily") / "fit.nc"
    request.param.fit(frame[:FITTED]).save(path)
    return request.param.classify, path


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, atol=1e-4, check_freq=False)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_any_batches_end_in_the_labels_of_one_pass(saved, frame, seed, tmp_path):
    (classify, path), rng = saved, np.random.default_rng(seed)
    whole = classify(bc.load(path), frame[FITTED:])
    assert (whole["label"] == "stuck").sum() >= 495
    cuts = np.sort([FITTED, *rng.integers(FITTED, 1100, 4), rng.integers(1100, 1250)])
    # They come in any order, and overlap; one is empty, and one comes twice.
    batches = [frame[start - rng.integers(20) : end] for start, end in pairwise(cuts)]
    batches += [frame[:0], batches[0]]
    for position in rng.permutation(len(batches)):
        fit = bc.load(path)
        classify(fit, batches[position])
        fit.save(path := tmp_path / "fit.nc")
    last = classify(bc.load(path), frame[cuts[-1] :])
    assert_same(last, whole[frame.index[cuts[-1]] :])


def test_an_old_piece_keeps_its_labels_and_so_do_fitted_rows(saved, frame):
    classify, path = saved
    fit = bc.load(path)
    whole = classify(fit, frame[FITTED:])
    assert_same(classify(fit, frame[700:720]), whole[frame.index[700] : frame.index[719]])
    again = classify(fit, frame[90:110])
    assert again["label"].equals(fit.classify()["label"][frame.index[90] : frame.index[109]])


def test_empty_blank_and_untimed_rows_get_no_labels(saved, frame):
    classify, path = saved
    fit = bc.load(path)
    assert classify(fit, frame[:0]).dtypes.equals(fit.classify().dtypes)
    assert classify(fit, frame[600:603] * np.nan)["label"].isna().all()
    with pytest.warns(bc.FitWarning, match="have no time"):
        labels = classify(fit, frame[500:502].set_axis(pd.DatetimeIndex([frame.index[500], None])))
    assert labels["label"].notna().iloc[[0, -1]].tolist() == [True, False]


@pytest.mark.parametrize("kind", [Series(), Sensors()], ids=["series", "sensors"])
@pytest.mark.slow
def test_a_batch_may_be_in_another_zone(kind, frame):
    zoned = frame[:620].tz_localize("UTC")
    fit = kind.fit(zoned[:FITTED])
    ours, theirs = (kind.classify(fit, zoned[FITTED:].tz_convert(z)) for z in ("UTC", "Asia/Tokyo"))
    assert str(theirs.index.tz) == "Asia/Tokyo"
    assert_same(theirs.tz_convert("UTC"), ours)


def test_sensors_without_times_label_what_follows(frame):
    rows = frame[:620].reset_index(drop=True)
    labels = Sensors().fit(rows[:FITTED]).classify(rows[FITTED:])
    assert labels.query("label == 'gross'")["sensor"].to_dict() == {560: "b"}


@pytest.mark.parametrize("column", ["a", ["a", "b", "c"]])
@pytest.mark.slow
def test_groups_label_new_rows_and_keep_them(frame, column, tmp_path):
    sites = pd.concat([frame.assign(site=1), frame.assign(site=2)]).reset_index()
    day = sites.index % len(frame)
    how = {"time": "time", "series": column == "a", "method": "ml", "unit": "degrees"}
    groups = bc.fit_groups(sites[day < FITTED], column, "site", **how)
    assert_same(groups.classify(0.1), groups.classify(fdr=0.1))
    groups.classify(sites[(day >= FITTED) & (day < 700)])
    groups.save(tmp_path / "sites.nc")
    new = sites[day == 700].assign(site=[1, 3])
    with pytest.warns(bc.FitWarning, match="no fit for 3"):
        labels = bc.load(tmp_path / "sites.nc").classify(new)
    assert labels["label"].iloc[0] == "stuck" and labels.loc[[new.index[1]], "label"].isna().all()


@pytest.mark.slow
def test_a_process_killed_while_saving_leaves_a_file_that_loads(saved, tmp_path):
    path = tmp_path / "fit.nc"
    path.write_bytes(before := saved[1].read_bytes())
    script = f"""
import os, pathlib, bayescirc as bc
def half(self, data):
    with open(self, "wb") as file:
        file.write(data[: len(data) // 2])
    os._exit(9)
pathlib.Path.write_bytes = half
bc.load({str(path)!r}).save({str(path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 9
    assert path.read_bytes() == before and bc.load(path).method == "ml"


@pytest.mark.slow
def test_the_command_line_takes_monthly_files_and_then_each_day(frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame[:250].to_csv("1.csv"), frame[250:FITTED].iloc[:, ::-1].to_csv("2.csv")
    sensors = ["--sensors", "a,b,c", "--reference", "A", "--active", "speed", "--time", "time"]
    outputs = ["--save", "fit.nc", "--out", "all.csv", "--report", "report.html"]
    assert main(["label", "1.csv", "2.csv", *sensors, "--method", "ml", *outputs]) == 0
    written = pd.read_csv("all.csv")
    assert written["a"].tolist() == frame["a"][:FITTED].tolist()
    assert (written["c_corrected_flag"] == 1).mean() > 0.9 and (written["c_flag"] != 1).all()
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (
        "its readings are moved 20 min earlier" in report and "Zero is the reference, a" in report
    )
    for start, end in ((FITTED, 700), (700, 702)):
        frame[start:end].to_csv("day.csv")
        assert (
            main(["label", "day.csv", "--fit", "fit.nc", "--save", "fit.nc", "--out", "d.nc"]) == 0
        )
    with xr.open_dataset("d.nc") as day:
        assert day["a_corrected_qc"].values.tolist() == [4, 4] and day["a_corrected"].isnull().all()
