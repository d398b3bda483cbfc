"""A sensor's health: rests, jitter, frost, the logger's outages and copied channels."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescirc as bc
from bayescirc.models.health.evidence import Evidence, Scales, Signals
from bayescirc.models.health.model import RESTS, HealthProblem, data_of, smooth
from bayescirc.models.health.transitions import STATES, transitions
from bayescirc.models.parameters import take, with_row_axis
from tests.records import mast, wandering
from tests.support import outside_file

SCALES = Scales(step=0.1, width=0.001, speed=3.0, spread=1.0)


def series(degrees, method="ml", **options):
    return bc.fit_series(degrees % 360, method, unit="degrees", seed=1, **options)


def sensors(frame, names="abc", method="ml", **options):
    return bc.fit_sensors(frame, [*names], method, unit="degrees", seed=1, **options)


def stuck_rows(labels):
    return np.flatnonzero(labels["label"] == "stuck").tolist()


def codes(fit):
    return [text.code for text in fit.warnings]


def test_the_smoother_matches_enumeration():
    radians = np.array([1.0, 1.2, 1.2, 1.201, 0.9])
    signals = Signals(radians, np.ones(5))
    values = HealthProblem(signals, SCALES).model(RESTS).centre()
    values["fault_share"] = np.array([50.0])  # beyond its bound, so that faults have some weight
    one, data = take(with_row_axis(values), 0), data_of(Evidence.of(signals, SCALES), SCALES)

    def student(x, variance):
        return stats.t.pdf(x, 3, scale=(variance + 0.004**2) ** 0.5)

    steps, uniform = np.diff(radians, prepend=1.0) / 0.1, 0.1 / (2 * np.pi)
    means = [stats.circmean(np.append(1.0, radians)[: i + 1]) for i in range(5)]
    wild, width = 2 / 102, 0.3 * 5 / 12
    sound = [
        (1 - wild) * student(steps, 0.15**2 + sd**2) + wild * uniform for sd in (0.5, 1.2, 4.0)
    ]
    repeat = np.array([0, 0, 100.0, 0, 0])
    jitter = 0.8 * student((radians - means) / 0.1, width**2) + 0.001 * uniform
    jitter += 0.199 * student(steps, 2 * width**2 + 0.004**2)
    emitted = np.array([*sound, repeat, repeat, jitter, repeat, jitter, np.zeros(5)])
    moves = transitions(one, data).reshape(9, 9)
    paths = np.array(list(np.ndindex(*[9] * 5)))
    before = np.column_stack([np.ones(len(paths), int), paths[:, :-1]])
    weights = (moves[before, paths] * emitted[paths, np.arange(5)]).prod(axis=1)
    labels = np.array([*STATES.values()])[paths]
    expected = [
        weights @ (labels == name) / weights.sum() for name in ("sound", "resting", "stuck")
    ]

    densities, shares = smooth(one, data)
    assert densities.prod() == pytest.approx(weights.sum())
    np.testing.assert_allclose(shares, expected, atol=1e-12)
    assert shares[1:, 2].min() > 0.01


def test_each_states_moves_sum_to_one_in_any_calm_and_frost():
    speed, temperature = np.tile([0, 0.8, 1.05, 1.4, 9], 2), np.repeat([-5.0, 10.0], 5)
    signals = Signals(np.arange(10) / 10, np.ones(10), speed, temperature=temperature)
    model = HealthProblem(signals, SCALES).model(RESTS)
    values = model.values(model.space.draw_prior(50, np.random.default_rng(0)))
    moves = transitions(with_row_axis(values), model.fitted_data).reshape(50, 10, 9, 9)
    assert moves.min() >= 0
    np.testing.assert_allclose(moves.sum(axis=-1), 1)


@pytest.mark.parametrize("length", [24, 80])
def test_short_jitter_is_found(length):
    vane = wandering(1500, 2)
    vane.iloc[700 : 700 + length] = vane.iloc[699] + np.random.default_rng(0).normal(0, 0.3, length)
    found = stuck_rows(series(vane.round(2)).classify())
    assert len(found) >= 0.9 * length and set(found) <= set(range(698, 702 + length))


@pytest.mark.slow
def test_doubtful_jitter_has_an_interval_that_is_saved(tmp_path):
    vane = wandering(1500, 2)
    vane.iloc[200:212] = vane.iloc[199] + np.random.default_rng(0).normal(0, 0.3, 12)
    fit = series(vane.round(2), "posterior", draws=50)
    row = fit.classify().iloc[204]
    assert row["p_anomaly_low"] + 0.02 < row["p_stuck"] < row["p_anomaly_high"] - 0.02
    assert not row["by_rule"]
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bc.load(tmp_path / "fit.nc").classify(), fit.classify())


def test_a_nacelle_that_holds_now_and_then_is_sound():
    rng = np.random.default_rng(0)
    holds = np.where(rng.random(600) < 0.22, rng.geometric(1 / 6, 600) + 1, 1)
    assert (
        stuck_rows(series(rng.normal(0, 9, 600).cumsum().round(1).repeat(holds)).classify()) == []
    )


@pytest.mark.parametrize(
    ("speed", "options", "is_stuck"),
    [
        (0.1, {"speed": "u"}, False),
        (7.0, {"speed": "u"}, True),
        (0.1, {"kappa": "u"}, True),  # nothing says that u is a speed
    ],
)
@pytest.mark.slow
def test_a_calm_explains_a_rest(speed, options, is_stuck):
    frame = mast(800).rename(columns={"speed": "u"})
    frame.iloc[300:420, [0, 3]] = frame["a"].iloc[299], speed
    fit = series(frame["a"], covariates=frame, **options)
    assert stuck_rows(fit.classify()) == (list(range(300, 420)) if is_stuck else [])
    assert ("log_kappa: log(u + 0.5)" in fit.params) == ("speed" in options)


def test_frost_makes_a_fault_likelier():
    vane = wandering(600, 2)
    vane.iloc[300:308] = vane.iloc[299] + np.random.default_rng(0).normal(0, 0.3, 8)
    p = []
    for frosty in (slice(280, 330), slice(80, 130)):
        frame = pd.DataFrame({"t": 8.0}, vane.index)
        frame.iloc[frosty] = -3.0
        fit = series(vane.round(2), covariates=frame, temperature="t")
        p.append(fit.classify()["p_stuck"].iloc[304])
    assert p[0] / (1 - p[0]) > 3 * p[1] / (1 - p[1])


def test_classes_of_speed_may_be_a_term_of_kappa():
    frame = mast(200).assign(speed=lambda frame: np.where(frame["speed"] > 6, "high", "low"))
    assert "log_kappa: speed[low]" in series(frame["a"], covariates=frame, kappa="speed").params


def test_a_column_that_cannot_have_its_role_is_refused():
    frame = mast(60).assign(kelvin=280.0, text="calm")
    for options, cause in (
        ({"temperature": "kelvin"}, "looks like kelvins"),
        ({"speed": "text"}, "text has text"),
        ({"speed": {"z": "speed"}}, "no sensor. The sensors are a, b, c"),
        ({"spread": 3}, "spread must be the name of a column"),
    ):
        with pytest.raises(bc.InputError, match=cause):
            sensors(frame, **options)


@pytest.mark.slow
def test_a_vane_that_moves_with_its_twin_is_sound_and_one_that_stands_is_not():
    rng = np.random.default_rng(0)
    wind = wandering(1500, 3)
    wind.iloc[300:450] = wind.iloc[299] + rng.normal(0, 0.5, 150)
    frame = pd.DataFrame({name: wind + rng.normal(0, 0.1, 1500) for name in "ab"})
    frame.iloc[900:1050, 0] = frame["a"].iloc[899] + rng.normal(0, 0.5, 150)
    labels = sensors(frame.round(2) % 360, "ab").classify()
    assert stuck_rows(labels.iloc[1::2]) == []
    found = stuck_rows(labels.iloc[::2])
    assert len(found) > 140 and set(found) <= set(range(898, 1052))


@pytest.mark.slow
def test_each_sensor_may_have_its_own_speed(run):
    frame = mast(600).assign(sheltered=lambda frame: frame["speed"] + 0.01)
    frame.iloc[200:260, [0, 4]] = frame["a"].iloc[199], 0.0
    frame.iloc[400:460, [1, 4]] = frame["b"].iloc[399], 0.0
    labels = sensors(frame, speed={"a": "sheltered", "b": "speed"}).classify()
    assert stuck_rows(labels.iloc[::3]) == []
    assert stuck_rows(labels.iloc[1::3]) == list(range(400, 460))
    frame.to_csv("mast.csv")
    options = ["--sensors", "a,b,c", "--speed", "a=sheltered,b=speed", "--method", "ml"]
    assert run("label", "mast.csv", *options, "--time", "time", "--out", "out.csv")[0] == 0
    written = pd.read_csv("out.csv")
    assert written["a_label"].tolist() == labels["label"].iloc[::3].tolist()
    assert written["b_label"].tolist() == labels["label"].iloc[1::3].tolist()


@pytest.mark.slow
def test_a_freeze_of_every_sensor_is_one_outage(tmp_path):
    frame = mast(700)
    frame.iloc[300:450, :3] = frame.iloc[299, :3].to_numpy()
    sensors(frame).save(tmp_path / "fit.nc")
    fit = bc.load(tmp_path / "fit.nc")
    assert fit.sensors["verdict"].tolist() == ["sound"] * 3
    (episode,) = fit.episodes().query("rows > 3").itertuples()
    assert episode.outage and pd.isna(episode.sensor) and episode.label == "stuck"
    assert (episode.start, episode.end) == (frame.index[300], frame.index[449])
    assert fit.corrected().iloc[300:450].isna().all(axis=None)
    assert "an outage" in repr(fit)
    assert [patch.get_gid() for patch in fit.plot().patches].count("outage") == 1


def test_a_copied_channel_counts_once():
    frame = mast(400)
    frame.iloc[100, 1] = (frame["b"].iloc[100] + 120) % 360
    frame["c"] = (frame["b"] + 30) % 360
    fit, without = sensors(frame), sensors(frame, "ab")
    assert "copied_sensor" in codes(fit) and "copied_sensor" not in codes(without)
    assert fit.sensors["verdict"].iloc[:2].tolist() == ["sound", "sound"]
    p = fit.classify()["p_anomaly"].to_numpy().reshape(-1, 3)
    np.testing.assert_array_equal(p[:, 2], p[:, 1])
    np.testing.assert_allclose(p[:, :2].ravel(), without.classify()["p_anomaly"], atol=0.05)
    corrected = fit.corrected().dropna()
    np.testing.assert_allclose(corrected["c"], corrected["b"])


@pytest.mark.parametrize(("differing", "is_copy"), [(1, True), (3, False)])
@pytest.mark.slow
def test_a_copy_makes_99_in_100_of_its_originals_moves(differing, is_copy):
    frame = mast(400)
    frame["c"] = frame["b"]
    frame.iloc[50 : 50 * differing + 1 : 50, 2] += 0.5  # each changes two moves
    assert ("copied_sensor" in codes(sensors(frame % 360))) == is_copy


@pytest.mark.slow
def test_a_twin_shows_a_jump_that_distant_sensors_cannot():
    rng, frame = np.random.default_rng(0), mast(2000, (0, 0, 0, 0))
    apart = pd.Series(rng.normal(0, 150, 2000)).ewm(alpha=0.05).mean().to_numpy()
    frame[["c", "d"]] += apart[:, None]
    frame.iloc[1000:, 2] += 15
    (shift,) = sensors(frame % 360, "abcd").shifts().itertuples()
    assert shift.between == "c against d" or shift.sensor == "c"
    assert shift.size == pytest.approx(15, abs=1)
    assert abs(shift.time - frame.index[1000]) <= pd.Timedelta("20min")


@pytest.mark.slow
def test_rows_that_rest_on_a_rule_say_so_and_have_no_interval():
    frame = mast(500)
    frame.iloc[200:300, 1] = np.random.default_rng(0).uniform(0, 360, 100).round(1)
    fit = sensors(frame, method="posterior", draws=25)
    labels = fit.classify()
    by_rule = labels[labels["by_rule"]]
    assert set(by_rule["sensor"]) == {"b"} and abs(len(by_rule) - 100) <= 3
    for column in ("p_anomaly_low", "p_anomaly_high", "confidence"):
        assert labels[column].isna().equals(labels["by_rule"])
    assert fit.episodes().query("rows > 50")["by_rule"].tolist() == [True]


@pytest.mark.slow
def test_the_vane_that_tunus_operators_void():
    frame = pd.read_csv(outside_file("sensors/gcnet_tunu_stuck.csv"))
    labels = sensors(frame, ["tunu_wd1", "tunu_wd2"], time="time", speed="speed").classify()
    is_stuck = (labels["label"] == "stuck").to_numpy().reshape(-1, 2)
    is_logged = frame["time"].between("2000-08-18 09", "2000-09-12 01")
    assert is_stuck[is_logged, 0].mean() > 0.9 and is_stuck[:, 1].mean() < 0.02


@pytest.mark.slow
def test_the_steady_northerlies_at_breezes_mast_are_weather():
    frame = pd.read_csv(outside_file("sensors/breeze_mast.csv"))
    labels = sensors(frame, ["dir40", "dir30"], time="time", speed="speed").classify()
    is_stuck = (labels["label"] == "stuck").to_numpy().reshape(-1, 2)
    is_iced = frame["time"].str[:10].isin(["2010-01-22", "2010-01-23"])
    assert is_stuck[is_iced].sum(axis=0).min() > 100
    assert is_stuck[~is_iced & (frame["speed"] > 4)].mean(axis=0).max() < 0.01
