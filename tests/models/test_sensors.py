import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescirc as bc
from bayescirc.models.sensors import consensus
from tests.inference.densities import assert_sampled_density_is_public
from tests.records import mast
from tests.support import outside_file, turn, warns_of

pytestmark = pytest.mark.filterwarnings("ignore::bayescirc.FitWarning")
KAPPA = "log(speed + 0.5)"


def fitted(frame, method="ml", **options):
    names = [name for name in frame if name != "speed"]
    frame = frame.assign(**frame[names] % 360)
    return bc.fit_sensors(frame, names, method, unit="degrees", seed=0, **options)


def wide(fit, column="label"):
    return fit.classify().pivot(columns="sensor", values=column)


def verdicts(fit):
    return "".join(fit.sensors["verdict"].astype(object).fillna("-").str[0])


@pytest.fixture(scope="module")
def spiked():
    frame = mast(400, offsets=(0, 2, 20))
    frame.iloc[[50, 200], 1] += [90, -40]
    frame.iloc[7, 0] = np.nan
    return frame


@pytest.fixture(scope="module")
def fit(spiked):
    return fitted(spiked, kappa=KAPPA)


@pytest.mark.parametrize("sensors", [2, 3, 5])
@pytest.mark.slow
def test_the_likelihood_matches_quadrature(sensors):
    frame = mast(30, offsets=range(sensors), seed=sensors).drop(columns="speed")
    frame.iloc[[3, 11], 0] += [120, 15]
    frame.iloc[5, 1] = np.nan
    fit = fitted(frame, resolution=0)
    p, truth = fit.params, np.linspace(0, 2 * np.pi, 7200, endpoint=False)
    total = 0
    for _, row in frame[frame.count(axis=1) > 1].iterrows():
        density = 0
        for level, agreement in enumerate(["close", "loose", "poor"]):
            product = p[f"share_{agreement}"]
            for name, reading in row.dropna().items():
                error = np.radians(reading - p[f"offset[{name}]"]) - truth
                kappa = np.radians(p[f"sd[{name}]"]) ** -2 / p["eta"] ** level
                product *= (
                    (1 - p["delta_c"] - p["delta_u"]) * stats.vonmises.pdf(error, kappa)
                    + p["delta_c"] * stats.vonmises.pdf(error, kappa / p["eta"])
                    + p["delta_u"] / (2 * np.pi)
                )
            density += product.mean()
        total += np.log(density)
    assert fit.loglik == pytest.approx(total, abs=0.02)


@pytest.mark.slow
def test_the_sampled_density_is_the_public_one():
    assert_sampled_density_is_public(fitted(mast(12), "map", kappa=KAPPA))


def test_spikes_and_an_offset_are_put_on_their_sensors(fit, spiked):
    labels = fit.classify()
    assert labels.index.equals(spiked.index.repeat(3)) and fit.n == 1199
    assert fit.episodes().query("label == 'gross'")[["sensor", "start"]].to_numpy().tolist() == [
        ["b", spiked.index[50]],
        ["b", spiked.index[200]],
    ]
    assert verdicts(fit) == "sso" and not fit.warnings
    np.testing.assert_allclose(fit.sensors["offset"], [-1, 1, 19], atol=0.3)
    corrected = spiked[[*"abc"]] - fit.offsets()
    assert abs(np.nanmedian(turn(corrected["c"] - corrected["a"], 360))) < 0.3
    assert re.search(r"c reads (18.[89]|19)\S* more than the consensus", str(fit))
    assert fit.flags().to_numpy().reshape(-1, 3)[[7, 50]].tolist() == [[9, 1, 3], [1, 4, 3]]


def test_renaming_reordering_and_rotating_change_nothing(fit, spiked):
    names = {"c": "x", "a": "z", "b": "y"}
    other = ((spiked[[*names]] + 123.4) % 360).rename(columns=names).assign(speed=spiked["speed"])
    other = fitted(other.sample(frac=1, random_state=0), kappa=KAPPA)
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-3)
    for column in ("p_anomaly", "offset"):
        np.testing.assert_allclose(
            wide(other, column)[[*names.values()]], wide(fit, column)[[*names]], atol=2e-3
        )


@pytest.mark.parametrize("angle", [17.0, 123.4, 301.1])
@pytest.mark.slow
def test_the_offsets_errors_do_not_hang_on_how_equal_residuals_round(angle):
    frame = mast(60, offsets=(0, 1, 20)).drop(columns="speed")
    errors = [fitted(frame + by).summary()["se"].filter(like="offset") for by in (0, angle)]
    assert len(errors[0]) == 3 and (errors[0] > 0).all()
    np.testing.assert_allclose(*errors, rtol=1e-4)


def test_a_long_table_gives_what_the_wide_one_does(fit, spiked):
    long = spiked.reset_index().melt(["time", "speed"], var_name="id", value_name="dir").dropna()
    long = long.sample(frac=1, random_state=0)
    other = bc.fit_sensors(long, "dir", "ml", sensor="id", time="time", kappa=KAPPA, unit="degrees")
    pd.testing.assert_frame_equal(other.sensors, fit.sensors, atol=1e-3)
    labels = other.classify()
    assert labels.index.equals(long.index) and (labels["sensor"] == long["id"]).all()
    assert {*long[labels["label"] == "gross"]["time"]} == {*spiked.index[[50, 200]]}


@pytest.mark.slow
def test_the_posterior_agrees_and_survives_saving_and_pickling(fit, spiked, tmp_path):
    posterior = fitted(spiked, "posterior", kappa=KAPPA)
    assert not posterior.warnings and verdicts(posterior) == "sso"
    assert bc.compare_fits(fit, posterior).disagreements.shape[0] <= 3
    assert "offset" in str(posterior.idata.posterior.data_vars)
    for each in (fit, posterior):
        each.save(tmp_path / "fit.nc")
        for twin in (bc.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(each))):
            pd.testing.assert_frame_equal(twin.classify(), each.classify(), check_freq=False)
            assert str(twin) == str(each)


@pytest.mark.parametrize(("length", "kind", "verdict"), [(1, "jump", "o"), (600, "drift", "d")])
@pytest.mark.slow
def test_a_shift_is_put_on_the_sensor_that_moved(length, kind, verdict, tmp_path):
    frame = mast(2000, seed=length)
    frame["b"] += (change := -14 * np.clip((np.arange(2000) - 699) / length, 0, 1))
    fit = fitted(frame, kappa=KAPPA)
    ((_, shift),) = fit.shifts().iterrows()
    assert (shift["sensor"], shift["kind"]) == ("b", kind) and verdicts(fit) == f"s{verdict}s"
    assert abs(frame.index.get_loc(shift["time"]) - 700) <= 2 + length / 10
    np.testing.assert_allclose(fit.offsets()["b"], change, atol=0.5 if kind == "jump" else 1)
    assert np.abs(fit.offsets()["b"] - change).median() < 0.4
    np.testing.assert_allclose(fit.offsets()[["a", "c"]], 0, atol=0.5)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bc.load(tmp_path / "fit.nc").shifts(), fit.shifts())


@pytest.mark.slow
def test_a_jump_in_a_gap_is_not_given_one_date():
    frame = mast(1500)
    frame.iloc[720:, 0] += 30
    told = str(fitted(frame.drop(frame.index[576:864])))
    assert "between 2025-01-04 23:50 and 2025-01-07 00:00" in told


@pytest.mark.slow
def test_the_correction_has_the_callers_rows_whatever_the_times_look_like(spiked):
    frame = spiked.reset_index().astype({"time": str}).set_axis(range(5, 405))
    frame[[*"abc"]] %= 360
    fixed = bc.fit_sensors(frame, [*"abc"], "ml", time="time", unit="degrees").corrected()
    assert fixed.index.equals(frame.index) and fixed["b"][[55, 205]].isna().all()
    assert abs(np.nanmedian(turn(fixed["c"] - fixed["a"], 360))) < 0.3
    long = frame.melt(["time", "speed"], var_name="id")
    other = bc.fit_sensors(
        long, "value", "ml", sensor="id", time="time", unit="degrees"
    ).corrected()
    np.testing.assert_allclose(other["corrected"], fixed.to_numpy().T.ravel(), atol=1e-3)


@pytest.mark.slow
def test_lasting_faults_are_episodes_and_blame_no_other():
    frame = mast(1500, offsets=(0, 0, 0, 0))
    frame.iloc[200:500, 0] = 17.0
    frame.iloc[900:1100, 2] = mast(200, seed=9)["a"].to_numpy() + 180
    fit = fitted(frame)
    flagged = wide(fit) != "regular"
    assert verdicts(fit) == "fsfs" and fit.shifts().empty
    assert flagged["a"][200:500].mean() > 0.99 and flagged["c"][900:1100].mean() > 0.95
    assert flagged[["b", "d"]].mean(axis=None) < 0.01
    assert "a is stuck in" in str(fit) and "c is far from the others" in str(fit)


@pytest.mark.slow
def test_a_sensor_that_is_wrong_throughout_is_faulty():
    frame = mast(600, offsets=(0, 0, 0, 0))
    noise = np.random.default_rng(0).normal(0, 30, 600)
    frame["d"] = (frame["d"] + noise) % 360
    fit = fitted(frame)
    assert verdicts(fit) == "sssf" and fit.corrected()["d"].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.3, 0.6])
def test_the_rough_scatter_is_that_of_the_readings_that_are_not_uniform(share):
    rng = np.random.default_rng(0)
    angles = np.where(rng.random(20_000) < share, rng.uniform(0, 2 * np.pi, 20_000), 0)
    found = consensus.median_without_uniform(angles + rng.normal(0, 0.03, 20_000))
    assert found == pytest.approx(stats.halfnorm.median(scale=0.03), rel=0.06)


@pytest.mark.slow
def test_many_gross_readings_leave_the_sds_as_they_are():
    rng = np.random.default_rng(0)
    readings = rng.normal(0, 8, (600, 1)).cumsum(axis=0) + rng.normal(0, 1, (600, 3))
    readings += (rng.random((600, 3)) < 0.35) * rng.uniform(0, 360, (600, 3))
    sds = fitted(pd.DataFrame(readings, columns=[*"abc"])).summary().filter(like="sd[", axis=0)
    np.testing.assert_allclose(sds["estimate"], 1, rtol=0.25)


@pytest.mark.slow
def test_sensors_may_be_missing_for_long_or_altogether():
    frame = mast(1200, offsets=(0, 1, -1, 30, 0))
    frame.iloc[:800, 3], frame.iloc[600:, 0], frame["e"] = np.nan, np.nan, np.nan
    fit = fitted(frame)
    assert verdicts(fit) == "ssso-" and fit.shifts().empty and warns_of(fit, "no readings of e")
    assert fit.sensors.loc["d", "offset"] == pytest.approx(30, abs=0.6)


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.slow
def test_an_even_split_gets_no_blame(count):
    frame = mast(1500, offsets=[0] * count, seed=3)
    frame.iloc[700:, : count // 2] += 8
    fit = fitted(frame)
    ((_, shift),) = fit.shifts().iterrows()
    assert pd.isna(shift["sensor"]) and shift["size"] == pytest.approx(8, abs=1)
    assert shift["between"] == ("a against b" if count == 2 else "a, b against c, d")
    assert warns_of(fit, "Blame cannot be assigned") and len({*verdicts(fit)}) == 1


@pytest.mark.slow
def test_of_two_sensors_the_one_whose_own_record_shows_it_is_blamed():
    frame = mast(1500, offsets=(0, 0))
    frame.iloc[700:, 1] += 120
    frame.iloc[100:300, 0] = 3.0
    frame.iloc[1000, 0] += 150
    fit = fitted(frame)
    assert fit.shifts()["sensor"].tolist() == ["b"] and verdicts(fit) == "fo"
    assert wide(fit).iloc[1000].tolist() == ["gross", "regular"]


@pytest.mark.slow
def test_two_sensors_that_come_apart_are_both_in_doubt():
    frame = mast(1500, offsets=(0, 0))
    frame.iloc[600:800, 1] = mast(200, seed=9)["a"].to_numpy() + 180
    fit = fitted(frame)
    assert "nothing shows which is wrong" in str(fit) and "f" not in verdicts(fit)
    assert (fit.flags().to_numpy().reshape(-1, 2)[610:790] == 3).mean() > 0.95


@pytest.mark.slow
def test_each_mast_of_a_table_is_a_group():
    frame = pd.concat([mast(200).assign(site="n"), mast(200, (0, 40, 0)).assign(site="s")])
    groups = bc.fit_groups(frame, [*"abc"], "site", method="ml", unit="degrees")
    assert [verdicts(groups[site]) for site in "ns"] == ["sss", "sos"]
    assert len(groups.classify()) == 1200


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        (["a"], {}, "two columns or more"),
        (["a", "a"], {}, "named twice"),
        (["a", "z"], {}, "No column 'z'"),
        (["a", "b"], {"sensor": "c"}, "long table"),
        (["a", "b"], {"method": "em"}, "ml"),
        (["a", "b"], {"tolerance": 200}, "quarter turn"),
        (["a", "b"], {"priors": bc.Priors(mild_share=(1, 2))}, "delta_u alone"),
    ],
)
def test_bad_input_is_named(columns, options, words):
    with pytest.raises(bc.InputError, match=words):
        bc.fit_sensors(mast(50), columns, unit="degrees", **options)


def test_sensors_that_never_meet_are_refused():
    frame = mast(100, offsets=(0, 0))
    frame.iloc[::2, 0], frame.iloc[1::2, 1] = np.nan, np.nan
    with pytest.raises(bc.InputError, match="round the times"):
        fitted(frame)


def tower(name):
    frame = pd.read_csv(outside_file(name), index_col=0)
    frame.index = pd.to_datetime(frame.index, utc=True).tz_convert(None)
    frame = frame.rename(columns={"Spd80mN": "speed"})
    return frame, fitted(frame.filter(regex=r"^(vane|sonic|Dir\d+mS$|speed$)"), kappa=KAPPA)


@pytest.mark.slow
def test_the_winter_masts_stuck_vane():
    frame, fit = tower("series/brightwind_mast_winter2016.csv")
    labels = wide(fit)
    shares = (labels["2016-12-26 07:00":] != "regular").mean()
    assert shares.pop("Dir58mS") >= 0.99 and shares.max() <= 0.01
    is_clean = frame[[f"label{name[3:5]}" for name in labels]].to_numpy() == 0
    assert (labels == "gross").to_numpy()[is_clean].mean() <= 0.005


@pytest.mark.slow
def test_the_m5_tower_in_may_and_september():
    frame, fit = tower("sensors/nrel_m5_2016_may.csv")
    others = frame.filter(regex="^(vane|sonic)").drop(columns=["vane_87m", "vane_3m"])
    distances = ((others.sub(frame["vane_87m"], axis=0) + 180) % 360 - 180).abs()
    is_bad = (distances.median(axis=1) > 45) & (frame["speed"] > 3)
    assert 150 < is_bad.sum() < 170
    labels = wide(fit)[is_bad].drop(columns="vane_3m")
    flagged = (labels != "regular").where(labels.notna())
    assert flagged.pop("vane_87m").mean() >= 0.95 and flagged.mean(axis=None) <= 0.03
    assert fit.sensors.loc["vane_3m", "verdict"] == "faulty"
    fit = tower("sensors/nrel_m5_2016_september.csv")[1]
    assert "f" not in verdicts(fit) and (fit.classify()["label"] == "gross").mean() <= 0.01


@pytest.mark.slow
def test_the_m5_towers_turned_vane():
    fit = tower("sensors/nrel_m5_2015.csv")[1]
    gaps = fit.offsets().eval("vane_87m - vane_38m")
    by_month = gaps.groupby(gaps.index.month).median()[[5, 7, 9, 11]]
    np.testing.assert_allclose(by_month, [-4, -15, -33, 1], atol=3)
    assert {*fit.shifts()["sensor"]} == {"vane_87m"}
    assert fit.shifts()["time"].dt.month.tolist() == [7, 9, 11]  # each in a gap
