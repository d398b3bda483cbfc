"""Angles from east and north components, and one record from several files."""

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from bayescirc.cli import main
from tests.records import mast

pytestmark = pytest.mark.filterwarnings("ignore::bayescirc.FitWarning")


def test_components_give_bearings_in_either_sense():
    u, v = pd.Series([0, 3, 0, -1, 0, np.nan], [*"abcdef"]), [2, 0, -2, -1, 0, 1]
    to, source = (bc.Angles.from_components(u, v, sense=sense) for sense in ("to", "from"))
    np.testing.assert_allclose(to.values, [0, 90, 180, 225, np.nan, np.nan])
    np.testing.assert_allclose(source.values, [180, 270, 0, 45, np.nan, np.nan])
    np.testing.assert_allclose(to.speed, [2, 3, 2, 2**0.5, 0, np.nan])
    assert to.index.equals(u.index) and to.missing == {"calm": 1}
    with pytest.raises(bc.InputError, match='sense="from"'):
        bc.Angles.from_components(u, v, sense=None)


def test_a_files_components_bring_their_speed_to_a_series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = mast(300)
    flow = -frame["speed"] * np.exp(1j * np.radians(frame["a"]))
    table = pd.DataFrame({"u (m/s)": np.imag(flow), "v (m/s)": np.real(flow)}, frame.index)
    table.iloc[7, 0] = -9999
    table.to_csv("wind.csv", sep=";", decimal=",")
    with pytest.warns(bc.FitWarning, match="code for no data"):
        wind = bc.read_angles("wind.csv", components=("u", "v"), sense="from", time="time")
    np.testing.assert_allclose(np.delete(wind.values, 7), np.delete(frame["a"], 7), atol=1e-6)
    fit = bc.fit_series(wind.take(np.arange(250)), "ml")
    assert any("speed" in name for name in fit.params)
    assert fit.classify(wind.take(np.arange(250, 300)))["label"].notna().all()
    reading = ["label", "wind.csv", "--components", "u,v", "--time", "time"]
    assert main([*reading, "--series", "--method", "ml"]) == 2
    reading += ["--sense", "from"]
    assert main([*reading, "--series", "--method", "ml", "--save", "fit.nc"]) == 0
    assert main([*reading, "--fit", "fit.nc", "--out", "out.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("out.csv")["speed"][:7], frame["speed"][:7])


def test_several_files_are_one_record_by_column_name(tmp_path):
    texts = ["t,dir\n1,10\n2,20\n", "DIR;note;t\n30,5;x;3\n", "t,speed\n4,1\n"]
    paths = [tmp_path / f"{month}.csv" for month in range(3)]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    with pytest.warns(bc.FitWarning, match="2.csv has no column dir"):
        angles = bc.read_angles(paths, "dir", time="t", unit="degrees")
    np.testing.assert_array_equal(angles.values, [10, 20, 30.5, np.nan])
    assert angles.index.tolist() == [1, 2, 3, 4]
    paths[2].write_text("t,dir\n4,40\nMean,25\n", encoding="utf-8")
    with pytest.raises(bc.InputError, match="row of totals"):
        bc.read_angles(paths, "dir")
    with pytest.raises(bc.InputError, match="list of files is empty"):
        bc.read_angles([], "dir")
