"""Mirrored sensors, wrong clocks, a reference, and the record that is delivered."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescirc as bc
from bayescirc.models.sensors import lags, mirrors
from tests.models.test_sensors import fitted, verdicts
from tests.records import mast
from tests.support import outside_file, turn

pytestmark = pytest.mark.filterwarnings("ignore::bayescirc.FitWarning")


def distance(first, second):
    return np.abs(turn(np.asarray(first) - np.asarray(second), 360))


def test_a_mirrored_vane_is_named_and_mended():
    frame = mast(400).drop(columns="speed")
    fit = fitted(frame.assign(c=70 - frame["c"]))
    assert verdicts(fit) == "ssm" and "c is mirrored" in str(fit) and not fit.warnings
    # Either c is mirrored, or both the others are.
    np.testing.assert_allclose(fit.sensors["p_mirrored"], [0.02, 0.02, 0.98], atol=1e-3)
    assert np.nanmedian(distance(fit.corrected()["c"], frame["c"])) < 0.3
    raw, delivered = (fit.flags(corrected=c).to_numpy()[2::3] for c in (False, True))
    assert (raw >= 3).all() and (delivered == 1).mean() > 0.95


def test_two_sensors_cannot_say_which_is_mirrored_but_a_reference_can():
    frame = mast(400, offsets=(0, 0)).drop(columns="speed")
    frame["a"] = -frame["a"]
    tied, settled = fitted(frame), fitted(frame, reference="b")
    np.testing.assert_allclose(tied.sensors["p_mirrored"], 0.5, atol=1e-3)
    assert "no_majority" in [text.code for text in tied.warnings] and "unless" in str(tied)
    assert (tied.flags(corrected=True) != 1).all()
    assert verdicts(settled) == "ms" and settled.sensors["p_mirrored"]["a"] > 0.999


@pytest.mark.parametrize("lag", [12, -6])
@pytest.mark.slow
def test_a_wrong_clock_is_named_and_mended(lag):
    frame = mast(600).drop(columns="speed")
    fit = fitted(frame.assign(c=frame["c"].shift(lag)))
    assert fit.sensors["lag"].tolist() == [*pd.to_timedelta([0, 0, 10 * lag], "min")]
    assert f"c has a clock that is {'2 h late' if lag > 0 else '1 h early'}" in str(fit)
    corrected = fit.corrected()
    assert corrected.index.equals(frame.index) and corrected["c"].isna().sum() <= abs(lag) + 3
    assert np.nanmax(distance(corrected["c"], frame["c"])) < 0.3
    flags = fit.flags(corrected=True).to_numpy()[2::3]
    assert ((flags[-lag:] if lag > 0 else flags[:-lag]) == 9).all()


def test_without_times_a_lag_is_in_rows():
    frame = mast(400).drop(columns="speed").reset_index(drop=True)
    assert fitted(frame.assign(a=frame["a"].shift(3))).sensors["lag"].tolist() == [3, 0, 0]


@pytest.mark.slow
def test_mirrors_and_clocks_are_dated_where_they_begin():
    frame = mast(2400, offsets=(0, 0, 0, 0, 0)).drop(columns="speed")
    wrong = frame.copy()
    wrong.iloc[1500:, 0] = 40 - frame["a"].iloc[1500:]
    wrong.iloc[700:1700, 3] = frame["d"].shift(6).iloc[700:1700]
    fit = fitted(wrong)
    changes = fit.shifts().query("kind in ['mirror', 'clock']")
    assert changes["kind"].tolist() == ["clock", "mirror", "clock"]
    assert changes["sensor"].tolist() == ["d", "a", "d"]
    np.testing.assert_allclose(frame.index.get_indexer(changes["time"]), [700, 1500, 1700], atol=2)
    assert (np.nan_to_num(distance(fit.corrected(), frame)) > 3).mean() < 0.002


@pytest.mark.parametrize(("gain", "found"), [(1.3, 0), (1.9, 1)])
def test_a_lag_counts_only_beyond_a_clear_gain(gain, found):
    rng = np.random.default_rng(0)
    wind = rng.normal(0, 0.05, 6000).cumsum()
    # Without the lag, the variance of a step adds to that of the noise.
    late = np.roll(wind, 1) + rng.normal(0, 0.05 / (gain - 1) ** 0.5, 6000)
    assert set(lags.lagged_blocks(late, wind)[1]) == {found}


@pytest.mark.parametrize("seed", range(5))
def test_unrelated_and_stuck_sensors_are_neither_mirrored_nor_late(seed):
    own, other = np.random.default_rng(seed).normal(0, 0.1, (2, 3000)).cumsum(axis=1)
    for readings in (own, np.ones(3000)):
        assert mirrors.mirrored_blocks(readings, other)[1].max() < 0.5
        assert not lags.lagged_blocks(readings, other)[1].any()


@pytest.mark.slow
def test_a_noisy_hourly_reference_defines_zero_when_all_the_others_jump():
    frame = mast(3000, offsets=(40, -70, 0)).drop(columns="speed")
    truth, rng = frame["c"].copy(), np.random.default_rng(0)
    frame.iloc[1500:, :2] += 30
    frame.iloc[2200:, 0] += 12
    frame["c"] = (truth + rng.normal(0, 12, 3000)).where(np.arange(3000) % 6 == 0)
    fit = fitted(frame, reference="c")
    shifts = fit.shifts()
    assert shifts["sensor"].tolist() == ["a", "b", "a"] and verdicts(fit) == "oos"
    np.testing.assert_allclose(shifts["offset_before"], [40, -70, 70], atol=2.5)
    np.testing.assert_allclose(shifts["offset_after"], [70, -40, 82], atol=2.5)
    assert np.nanmedian(distance(fit.corrected()["b"], truth)) < 2.5
    with pytest.raises(bc.InputError, match="must be one of the sensors"):
        fitted(frame, reference="era5")


def test_a_parked_turbine_is_corrected_but_not_judged():
    frame = mast(400, offsets=(0, 20, 0)).drop(columns="speed")
    frame.iloc[100:200, 1] = frame["b"].iloc[100]
    frame["works"] = ~np.isin(np.arange(400), range(100, 200))
    fit = bc.fit_sensors(frame, [*"abc"], "ml", unit="degrees", active={"b": "works"})
    own = fit.classify().query("sensor == 'b'").iloc[100:200]
    assert own["label"].isna().all() and (own["corrected_flag"] == 2).all()
    assert distance(own["corrected"], own["angle"] - 20).max() < 0.5 and verdicts(fit) == "sos"


@pytest.mark.slow
def test_the_corrected_table_has_the_shape_of_the_input():
    frame = mast(60).drop(columns="speed")
    long = frame.stack().rename("dir").rename_axis(["time", "who"]).reset_index("who")
    for rows in (long, long.iloc[1:]):
        corrected = bc.fit_sensors(rows, "dir", "ml", sensor="who", unit="degrees").corrected()
        assert [*corrected] == ["sensor", "corrected"] and corrected.index.equals(rows.index)
    frame.iloc[5], frame.iloc[9, :2] = np.nan, np.nan
    assert fitted(frame).corrected().isna().equals(frame.isna().rename_axis(columns="sensor"))


@pytest.mark.parametrize("is_long", [True, False])
@pytest.mark.slow
def test_stamps_a_few_seconds_apart_are_one_moment(is_long):
    frame = mast(200).drop(columns="speed")
    frame.iloc[50, 1] = (frame["b"].iloc[50] + 90) % 360
    long = frame.reset_index().melt("time", var_name="who", value_name="dir")
    long["time"] += pd.to_timedelta(np.random.default_rng(0).integers(-3, 4, 600), "s")
    if is_long:
        fit = bc.fit_sensors(long, "dir", "ml", sensor="who", time="time", unit="degrees")
    else:
        fit = fitted(long.pivot(index="time", columns="who", values="dir"))
    assert fit.n == 600 and fit.loglik == pytest.approx(fitted(frame).loglik, abs=1e-3)
    assert fit.classify().query("label == 'gross'")["sensor"].tolist() == ["b"]


@pytest.mark.slow
def test_a_dimension_of_depths_gives_the_sensors():
    frame = mast(100, offsets=(0, 0, 25)).drop(columns="speed")
    coordinates = {"time": frame.index, "depth": [2, 4, 6]}
    data = xr.Dataset({"dir": (("time", "depth"), frame, {"units": "degree"})}, coordinates)
    fit = bc.fit_sensors(data.isel(time=slice(90)), "dir", "ml", sensor="depth")
    assert fit.sensors["verdict"].to_dict() == {"2": "sound", "4": "sound", "6": "offset"}
    assert fit.classify(data.isel(time=slice(90, None))).index.equals(frame.index[90:].repeat(3))
    with pytest.raises(bc.InputError, match="Name that of the sensors"):
        bc.fit_sensors(data, "dir", "ml")


@pytest.mark.slow
def test_half_a_turn_is_said_plainly_and_its_interval_is_not_wrapped():
    frame = mast(500).drop(columns="speed")
    frame["c"] += 180 + np.random.default_rng(0).normal(0, 19, 500)
    fit = fitted(frame)
    assert "c is about 180° off, and noisy" in str(fit)
    lower, estimate, upper = fit.summary().loc["offset[c]", ["lower", "estimate", "upper"]]
    assert lower < estimate < upper < lower + 10


def record(name, columns, **options):
    frame = pd.read_csv(outside_file(f"sensors/{name}.csv"))
    frame = options.pop("change", lambda frame: frame)(frame)
    return frame, bc.fit_sensors(frame, columns, "ml", time="time", unit="degrees", **options)


def circular_median(degrees):
    mean = np.degrees(np.angle(np.nanmean(np.exp(1j * np.radians(degrees)))))
    return (mean + np.nanmedian(turn(degrees - mean, 360))) % 360


@pytest.mark.slow
def test_homers_planted_turns_are_the_turbines():
    def planted(frame):
        first, second = (30 * (frame["time"] >= day) for day in ("2023-07-10", "2023-07-20"))
        turns = {"T01": first + second, "T02": second - first}
        return frame.assign(**{name: (frame[name] + 180 + by) % 360 for name, by in turns.items()})

    _, fit = record("homer_yaw_era5", ["T01", "T02", "era5"], reference="era5", change=planted)
    shifts = fit.shifts().sort_values(["sensor", "time"])
    assert shifts["sensor"].tolist() == ["T01", "T01", "T02", "T02"]
    assert shifts["time"].dt.day.tolist() == [10, 20, 10, 20]
    np.testing.assert_allclose(shifts["size"], [30, 30, -30, 30], atol=3)
    medians = fit.corrected()[["T01", "T02"]].apply(circular_median)
    np.testing.assert_allclose(medians, [290, 295], atol=3)


@pytest.mark.slow
def test_the_clock_of_flascs_mast():
    names = ["WindDirection_80m", *(f"wd_00{i}" for i in range(7))]
    frame, fit = record("flasc_farm", names, reference=names[0], speed="speed")
    assert fit.sensors["lag"].tolist() == [pd.Timedelta("2h"), *[pd.Timedelta(0)] * 7]
    errors = np.nanmedian(turn(fit.corrected() - frame[["wd_truth"]].to_numpy(), 360), axis=0)
    # The mast itself reads exactly 1° more than the truth.
    np.testing.assert_allclose(errors, 1, atol=0.4)


@pytest.mark.slow
def test_crawford_point_is_mirrored_and_swiss_camp_is_turned():
    _, fit = record("gcnet_crawford_mirror", ["cp1_wd1", "cp1_wd2", "cp2_wd1", "cp2_wd2"])
    assert fit.sensors.query("verdict == 'mirrored'").index.tolist() == ["cp1_wd1"]
    corrected = fit.corrected()
    assert np.nanmedian(distance(corrected["cp1_wd1"], corrected["cp1_wd2"])) < 4
    _, fit = record("gcnet_swisscamp_rotation", ["swc_wd1", "swc_wd2", "jar1_wd1", "jar1_wd2"])
    first = fit.shifts().iloc[:2]
    assert {*first["sensor"]} == {"swc_wd1", "swc_wd2"}
    assert (first["time"] - pd.Timestamp("1998-06-03 12:00")).abs().max() < pd.Timedelta("1D")
