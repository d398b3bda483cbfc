"""Faults that last, the other columns of a logger, and readings that follow a fit."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayescirc as bc
from bayescirc.cli import main
from bayescirc.data.observations import Observations
from bayescirc.models.series.faults import lasting
from tests.inference.densities import assert_sampled_density_is_public
from tests.records import mast, wandering
from tests.support import outside_file, warns_of

KAPPA, COLUMNS = "log(speed)", ["p_regular", "p_gross", "p_stuck"]


def fitted(series, method="ml", **options):
    return bc.fit_series(series % 360, method, unit="degrees", seed=1, **options)


def logger(n=1500, seed=0):
    """Steps whose variance is 200 / speed², in degrees."""
    rng, time = np.random.default_rng(seed), wandering(n, 0).index
    speed = 6 * np.exp(np.sin(np.arange(n) / 40) + 0.05 * rng.normal(size=n))
    direction = (rng.normal(0, 200**0.5 / speed).cumsum() % 360).round(2)
    return pd.DataFrame({"dir": direction, "speed": speed, "sd": rng.gamma(20, 0.4, n)}, time)


def pair(tmp_path, a, b):
    pd.DataFrame({"a": (a % 360).round(1), "b": (b % 360).round(1)}).to_csv(tmp_path / "pair.csv")
    angles = bc.read_angles(tmp_path / "pair.csv", "a", minus="b", time="time", unit="degrees")
    return bc.fit_series(angles, "ml")


def test_a_lasting_faults_probability_matches_enumeration():
    ratios, moves = np.array([1.0, -2.0, 3.0]), np.array([[0.9, 0.1], [0.3, 0.7]])
    paths = np.array(list(np.ndindex(2, 2, 2)))
    before = np.column_stack([np.zeros(8, int), paths[:, :-1]])
    weights = moves[before, paths].prod(axis=1) * np.exp(paths @ ratios)
    assert lasting(ratios, enters=0.1, leaves=0.3) == pytest.approx(weights @ paths / weights.sum())


@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.slow
def test_a_calm_excuses_a_swing_and_a_gale_does_not(method):
    frame = logger()
    calm, gale = frame["speed"].argmin(), frame["speed"].argmax()
    frame.iloc[[calm, gale], 0] += 12
    fit = fitted(frame["dir"], method, covariates=frame, kappa=KAPPA)
    assert fit.params["log_kappa: log(speed)"] == pytest.approx(2, abs=0.2)
    assert fit.classify()["label"].iloc[[calm, gale]].tolist() == ["regular", "gross"]
    assert not warns_of(fit, "fits poorly")


@pytest.mark.slow
def test_the_formula_is_in_the_pymc_model_and_in_a_saved_fit(tmp_path):
    frame = logger(200)
    frame.iloc[5:8, 1] = [np.nan, -9999, np.nan]
    fit = fitted(frame["dir"], "map", covariates=frame, kappa=KAPPA, spread="sd")
    assert_sampled_density_is_public(fit)
    assert warns_of(fit, "(-9999)") and warns_of(fit, "3 readings lack speed") and fit.n == 200
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bc.load(tmp_path / "fit.nc").classify(), fit.classify())


def test_a_vane_that_stops_moving_is_stuck_in_wind_and_not_in_a_calm():
    frame = logger()
    frame.iloc[300:320, 1], frame.iloc[[*range(300, 320), *range(560, 590)], 2] = 0.3, 0.05
    episodes = (
        fitted(frame["dir"], covariates=frame, spread="sd").episodes().query("label == 'stuck'")
    )
    assert episodes[["start", "rows"]].to_numpy().tolist() == [[frame.index[560], 30]]


@pytest.mark.slow
def test_the_deviations_serve_without_any_speed():
    frame = logger().drop(columns="speed")
    frame.iloc[560:590, 1] = 0.05
    labels = fitted(frame["dir"], covariates=frame, spread="sd").classify()["label"]
    assert np.flatnonzero(labels == "stuck").tolist() == list(range(560, 590))


def test_a_vane_that_jitters_round_one_value_is_one_episode():
    series = wandering(3000, 1)
    series.iloc[1000:1800] = np.random.default_rng(0).normal(0, 1, 800)
    (episode,) = fitted(series.round()).episodes().query("rows > 5").itertuples()
    assert episode.label == "stuck" and abs(episode.rows - 800) <= 15 and episode.probability > 0.99


def test_a_nacelle_may_hold_its_yaw_unless_far_longer_than_usual():
    rng = np.random.default_rng(0)
    holds, yaws = rng.geometric(1 / 15, 150), rng.normal(0, 9, 150).cumsum().round(2)
    assert fitted(yaws.repeat(holds)).episodes().empty
    holds[70] = 900
    (episode,) = fitted(yaws.repeat(holds)).episodes().itertuples()
    # Its first rows may have been a rest, of which the mean is 15.
    assert episode.label == "stuck" and 899 - 30 <= episode.rows <= 899


def test_a_drift_is_one_shift_beside_a_jump_and_the_plot_shows_both():
    rows = np.arange(3000)
    level = 25 * np.clip((rows - 500) / 800, 0, 1) - 12 * (rows >= 2200)
    fit = fitted(level + np.random.default_rng(0).normal(0, 2, 3000))
    shifts = fit.shifts()
    assert shifts["kind"].tolist() == ["drift", "jump"]
    drift, jump = shifts[["time", "end"]].to_numpy()
    np.testing.assert_allclose(drift, [500, 1300], atol=30)
    np.testing.assert_allclose(jump, [2200, 2200], atol=1)  # it is six sds high
    assert shifts["size"].tolist() == pytest.approx([25, -12], abs=0.4)
    ax = fit.plot()
    assert {"drift", "shift"} <= {artist.get_gid() for artist in (*ax.patches, *ax.lines)}


@pytest.mark.slow
def test_the_two_winds_of_a_valley_are_no_shifts():
    rng = np.random.default_rng(0)
    regimes = (np.arange(30) % 2).repeat(rng.integers(40, 250, 30))
    fit = fitted(150 + 180 * regimes + rng.normal(0, 5, len(regimes)))
    assert fit.shifts().empty and fit.episodes().empty


@pytest.mark.slow
def test_a_pair_states_its_level(tmp_path):
    wind, noise = wandering(1000, 2), np.random.default_rng(0).normal(0, 2, 1000)
    fit = pair(tmp_path, wind + noise - 37, wind)
    fit.report(tmp_path / "r.html")
    for text in (repr(fit), (tmp_path / "r.html").read_text(encoding="utf-8")):
        said = re.search(r"a reads (.*?)° less than b \(95% interval (.*?)° to (.*?)°", text)
        exact = stats.norm.ppf([0.5, 0.025, 0.975], 37 - noise.mean(), 2 / 1000**0.5)
        level, low, high = map(float, said.groups())
        # The interval reaches 0.124° each way, and the text is rounded to 0.1°.
        assert [level, low, high] == pytest.approx(exact, abs=0.1)
        assert low < level < high


@pytest.mark.parametrize(("fault", "label"), [("dead", "stuck"), ("unrelated", "gross")])
@pytest.mark.slow
def test_a_pair_shows_what_subtraction_hides(tmp_path, fault, label):
    wind = wandering(1200, 3)
    other = wind + np.random.default_rng(0).normal(0, 2, 1200)
    other.iloc[400:700] = 0.0 if fault == "dead" else wandering(300, 4).to_numpy() + 140
    pair(tmp_path, wind, other).save(tmp_path / "fit.nc")
    fit = bc.load(tmp_path / "fit.nc")
    (episode,) = fit.episodes().itertuples()
    assert episode.label == label and abs(episode.rows - 300) <= 10 and fit.shifts().empty
    assert ("b is stuck in" if fault == "dead" else "unrelated in") in repr(fit)


@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.slow
def test_labelling_in_pieces_equals_filtering_whole_with_the_same_draws(method, tmp_path):
    frame = logger(560)
    frame.iloc[[430, 479], 0], frame.iloc[495:520, 0] = [17.0, 250.0], frame["dir"].iloc[495]
    fit = fitted(frame["dir"][:400], method, covariates=frame[:400], kappa=KAPPA, draws=25)
    fit.save(tmp_path / "fit.nc")
    problem, again = fit.view().classifier.problem, bc.load(tmp_path / "fit.nc")
    for start, end in ((400, 401), (401, 480), (480, 505), (505, 560)):
        piece = again.classify(frame["dir"][start:end], covariates=frame[start:end])
        so_far = Observations(
            bc.Angles(frame["dir"][:end], "degrees"), frame[:end], roles=problem.observations.roles
        )
        faults = problem.detector.detect(so_far, np.ones(end), problem.step)
        walk = problem.walk_of(so_far, np.ones(end), faults)
        whole = fit.view().classifier.table(walk)[[0, 2, 3], faults.is_walked[:start].sum() :]
        p_stuck = faults.stuck[start:][faults.is_walked[start:]]
        whole = whole * (1 - p_stuck) + np.outer([0, 0, 1], p_stuck)
        np.testing.assert_allclose(piece[COLUMNS][faults.is_walked[start:]].T, whole, atol=1e-6)
        assert piece.index.equals(frame.index[start:end])
    assert (piece["label"][:15] == "stuck").all()


def test_the_newest_reading_may_yet_be_a_real_turn():
    series = wandering(900, 5, (3, 3, 3)) + 120 * (np.arange(900) // 100)
    series.iloc[[*range(50, 800, 100), 850]] += 150
    fit, series = fitted(series[:820]), series % 360
    newest, later = (fit.classify(series[820:end])["p_gross"].iloc[30] for end in (851, 852))
    assert 0.3 < newest < 0.7 and later > 0.95


def test_what_cannot_follow_a_record_is_refused():
    frame = logger(200)
    fit = fitted(frame["dir"][:150], covariates=frame[:150], kappa=KAPPA)
    for new, table, cause in (
        (frame["dir"][150:].tz_localize("UTC"), frame[150:].tz_localize("UTC"), "both a zone"),
        (frame["dir"][150:], frame[150:].assign(speed="ERR"), "has text in the new rows"),
        (frame["dir"][150:], None, "speed is needed"),
        (frame["dir"][150:].to_numpy(), frame[150:], "need them too"),
        (frame["dir"][150:], frame[160:], "40 rows for 50"),
    ):
        with pytest.raises(bc.InputError, match=cause):
            fit.classify(new, covariates=table)


def test_the_command_line_saves_a_fit_and_flags_new_readings(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = logger(500)
    frame.iloc[450, 0], frame.iloc[460, 0] = (frame["dir"].iloc[450] + 150) % 360, np.nan
    frame[:400].to_csv("old.csv"), frame[400:].to_csv("new.csv")
    reading, fitting = ["--column", "dir", "--time", "time"], ["--series", "--method", "ml"]
    assert main(["label", "old.csv", *reading, *fitting]) == 0
    assert capsys.readouterr().out.count("--speed speed") == 1
    options = ["--kappa-on", KAPPA, "--spread", "sd", "--save", "fit.nc"]
    assert main(["label", "old.csv", *reading, *fitting, *options]) == 0
    assert "could help" not in capsys.readouterr().out
    assert main(["label", "new.csv", *reading, "--fit", "fit.nc", "--out", "flags.nc"]) == 0
    with xr.open_dataset("flags.nc") as written:
        flags = written[written["dir"].attrs["ancillary_variables"].split()[0]]
        assert flags.to_series()[lambda codes: codes != 1].to_dict() == {
            frame.index[450]: 4,
            frame.index[460]: 9,
        }
        meanings = dict(
            zip(flags.attrs["flag_values"], flags.attrs["flag_meanings"].split(), strict=True)
        )
        assert meanings == {1: "pass", 2: "not_evaluated", 3: "suspect", 4: "fail", 9: "missing"}
        assert flags.attrs["flag_values"].dtype == flags.dtype


@pytest.mark.parametrize("kind", ["sample", "regression", "series", "sensors", "sphere"])
@pytest.mark.slow
def test_every_kind_of_fit_flags_a_spike_and_a_gap(kind):
    frame, options = mast(120), {"method": "ml", "unit": "degrees"}
    frame["steady"] = np.random.default_rng(0).normal(100, 3, 120)
    frame["inc"] = np.random.default_rng(1).normal(10, 3, 120)
    frame.loc[frame.index[40], ["a", "steady"]] += 150
    frame.loc[frame.index[70], ["a", "steady", "inc"]] = np.nan
    frame["a"] %= 360
    if kind == "sample":
        flags = bc.fit(frame["steady"], "uVM", **options).flags()
    elif kind == "regression":
        flags = bc.regress("a ~ offset(b)", frame, "uVM", **options).flags()
    elif kind == "series":
        flags = bc.fit_series(frame["a"], **options).flags()
    elif kind == "sensors":
        fit = bc.fit_sensors(frame, [*"abc"], kappa="log(speed + 0.5)", **options)
        flags = fit.flags().iloc[::3]
    else:
        flags = bc.fit(bc.Directions(dec=frame["steady"], inc=frame["inc"]), "uVM", "ml").flags()
    assert flags.index.equals(frame.index)
    assert flags.iloc[[40, 70]].tolist() == [4, 9]
    assert (flags.drop(frame.index[[40, 70]]) == 1).mean() > 0.95


def test_flags_follow_the_labels_and_a_row_without_its_covariate_is_not_evaluated(ml):
    labels = ml.classify()
    codes = labels["label"].map({"regular": 1, "mild": 3, "gross": 4}).astype(int)
    codes[(labels["label"] == "regular") & (labels["p_regular"] < 0.5)] = 3  # in real doubt
    assert ml.flags().tolist() == codes.tolist()
    table = {"y": [0.1, 0.2, np.nan, 0.3, 0.15, 0.4, 0.22], "x": [1, 2, 3, np.nan, 5, 6, 7]}
    assert bc.regress("y ~ x", table, "VM", "ml").flags().tolist() == [1, 1, 9, 2, 1, 1, 1]


@pytest.mark.slow
def test_the_dead_vane_at_apalachicola():
    path = outside_file("series/swmp_apalachicola_2013.csv")
    fit = bc.fit_series(bc.read_angles(path, "wdir", time="time"), "ml")
    flagged, rejected = (
        fit.flags().isin([3, 4]).to_numpy(),
        pd.read_csv(path)["f_wdir"].str.contains("SSM"),
    )
    assert flagged[rejected].mean() > 0.99 and flagged[~rejected].mean() < 0.01
    assert fit.episodes()["rows"].max() > 8000
