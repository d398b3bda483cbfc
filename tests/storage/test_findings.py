"""A saved fit keeps what was found, so that no later detector can change its answers."""

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from tests.records import mast

DETECTORS = [
    "models.series.detection.FaultDetector.learn",
    "models.series.detection.FaultDetector.detect",
    "results.levels.find_levels",
    "results.levels.shifts_and_drifts",
    "results.levels.flips_between_regimes",
    "models.sensors.prepared.Healths.learn",
    "models.sensors.mends._fewest_spells",
    "models.sensors.prepared.find_shifts",
    "models.sensors.prepared.Disagreements.of",
    "models.sensors.prepared.consensus.rough_offsets",
]


@pytest.fixture(scope="module")
def faulty():
    """Vane a sticks, b is unrelated to the others for a while, and c jumps."""
    frame, rng = mast(1200), np.random.default_rng(0)
    frame.iloc[200:400, 0] = (frame.iloc[200, 0] + rng.normal(0, 0.2, 200)).round(1)
    frame.iloc[500:650, 1] = rng.uniform(0, 360, 150).round(1)
    frame.iloc[800:, 2] += 25
    return frame % 360


def pair(frame, path):
    frame.to_csv(path)
    return bc.read_angles(path, "c", minus="a", time="time", unit="degrees")


FITS = {
    "series": lambda frame, path: bc.fit_series(frame["a"], "ml", unit="degrees"),
    "pair": lambda frame, path: bc.fit_series(pair(frame, path), "ml"),
    "sensors": lambda frame, path: bc.fit_sensors(frame, [*"abc"], "ml", unit="degrees"),
}


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.slow
def test_a_fit_loads_with_the_detectors_disabled(kind, faulty, tmp_path, monkeypatch):
    fit = FITS[kind](faulty, tmp_path / "mast.csv")
    assert (fit.classify()["label"] == "stuck").sum() > 150
    assert kind == "series" or fit.shifts()["size"].abs().max() == pytest.approx(25, abs=1)
    fit.save(tmp_path / "fit.nc")
    for name in DETECTORS:
        monkeypatch.setattr(f"bayescirc.{name}", lambda *a, name=name: pytest.fail(f"ran {name}"))
    loaded = bc.load(tmp_path / "fit.nc")
    for table in ("classify", "shifts", "episodes"):
        expected, found = (getattr(each, table)() for each in (fit, loaded))
        pd.testing.assert_frame_equal(found, expected, check_freq=False)


def test_warnings_keep_their_codes(wind, tmp_path):
    with pytest.warns(bc.FitWarning) as caught:
        fit = bc.fit(wind, "VM", "ml")
    fit.save(tmp_path / "fit.nc")
    codes = [text.code for text in bc.load(tmp_path / "fit.nc").warnings]
    assert "poor_fit" in codes and codes == [each.message.code for each in caught]
