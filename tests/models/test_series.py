import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescirc as bc
from bayescirc.data import record
from bayescirc.data.observations import Observations
from bayescirc.inference.density import LogDensity
from bayescirc.models.parameters import point
from bayescirc.models.series import SeriesProblem
from tests.inference.densities import assert_sampled_density_is_public
from tests.records import FILES, station, wandering
from tests.support import outside_file, turn, warns_of

COLUMNS = ["p_regular", "p_gross", "p_stuck"]
both_paths = pytest.mark.parametrize("method", ["ml", "posterior"])


def fitted(series, method="ml", **options):
    return bc.fit_series(series, method, unit="degrees", seed=1, **options)


def enumerated(
    x, times, grid, walk_constants, sticking, step, share, persistence, growth, turn_rate, delta_u
):
    """Sum over every sequence of labels and of regimes, as docs/series.md describes them."""
    n, uniform, step, share = len(x), 1 / (2 * np.pi), np.array(step), np.array(share)
    regimes = np.array(list(itertools.product(range(3), repeat=n))).T
    by_label = np.zeros((n, 3))

    @cache
    def walk(anchor, i):
        sd = np.sqrt(step**2 * (times[i] - times[anchor]) ** growth + grid**2 / 6)
        images = turn(x[i] - x[anchor]) + 2 * np.pi * np.arange(-6, 7)[:, None]
        density = stats.norm.pdf(images, 0, sd).sum(axis=0)
        if grid:
            density /= grid * stats.norm.pdf(grid * np.arange(-2e4, 2e4)[:, None], 0, sd).sum(
                axis=0
            )
        return (1 - turn_rate) * density + turn_rate * uniform

    choices = [range(3 if i and x[i] == x[i - 1] else 2) for i in range(n)]
    for labels in itertools.product(*choices):
        weight, anchor, repeats = np.ones(3**n), None, 0
        for i, label in enumerate(labels):
            stay = 0 if anchor is None else persistence ** (times[i] - times[i - 1])
            weight *= stay * (regimes[i] == regimes[i - 1]) + (1 - stay) * share[regimes[i]]
            sticks = repeats / (repeats + 1) if i and labels[i - 1] == 2 else sticking
            repeats = repeats + 1 if i and x[i] == x[i - 1] else 0
            density = uniform
            if label == 0 and anchor is not None:
                density = walk(anchor, i)[regimes[i]]
            weight *= [
                (1 - sticks) * (1 - delta_u) * density,
                (1 - sticks) * delta_u * uniform,
                sticks / walk_constants,
            ][label]
            anchor = i if label == 0 else None if label == 2 or anchor == i - 4 else anchor
        by_label[range(n), labels] += weight.sum()
    return np.log(by_label[0].sum()), by_label / by_label[0].sum()


@pytest.mark.parametrize(
    ("degrees", "times", "grid"),
    [
        ([355, 2, 170, 9, 6, 80, 84], [0, 1, 2, 3, 4, 5, 6], 0),
        ([10, 200, 95, 300, 150, 14, 17], [0, 1, 1.5, 2.5, 3.5, 6, 7], 0),
        ([20, 23.1, 23.1, 23.1, 23.1, 31, 29], [0, 1, 2, 3, 4, 5, 9], 0.1),
        ([350, 350, 0, 120, 120, 120, 10], [0, 1, 2, 3, 5, 6, 7], 10),
    ],
)
def test_likelihood_and_probabilities_match_enumeration(monkeypatch, degrees, times, grid):
    monkeypatch.setattr(record, "MIN_READINGS", 3)
    x, grid = np.radians(degrees), np.radians(grid)
    problem = SeriesProblem(
        Observations(bc.Angles(x), time=pd.Index(times)), bc.Priors(), step=grid
    )
    values = {
        "step": problem.walk_constants.least_sd + np.array([0.05, 0.25, 1.1]),
        "share": [0.5, 0.3, 0.2],
        "persistence": 0.8,
        "growth": 0.7,
        "turn_rate": 0.02,
        "delta_u": 0.2,
    }
    fixed = problem.walk_constants.width, problem.walk_constants.sticking
    loglik, probabilities = enumerated(x, times, grid, *fixed, **values)
    model, draw = problem.model("3-regime walk"), point(**values)
    log_f, shares = model.components(draw, problem.rows)
    assert model.likelihood(model.coordinates(draw)).item() == pytest.approx(loglik, abs=1e-7)
    assert log_f.sum() == pytest.approx(loglik, abs=1e-7)
    np.testing.assert_allclose(shares[[0, 2, 3], 0].T, probabilities, atol=1e-8)


@pytest.mark.parametrize(("grid", "regimes"), [(0, 3), (0.1, 3), (10, 3), (0, 2), (1, 1)])
@pytest.mark.slow
def test_the_gradient_matches_finite_differences(grid, regimes):
    series = wandering(900, 0).sample(frac=0.8, random_state=0).sort_index()
    series.iloc[[50, 51, 300]] += 120
    series.iloc[400:500] = series.iloc[400]
    series = (series / grid).round() * grid if grid else series
    model = (
        fitted(series % 360, resolution=grid)
        .view()
        .classifier.problem.model(f"{regimes}-regime walk")
    )
    x = model.space.draw_prior(1, np.random.default_rng(1))
    moves = 1e-5 * np.eye(x.size)
    slopes = (model.likelihood(x + moves) - model.likelihood(x - moves)) / 2e-5
    np.testing.assert_allclose(
        LogDensity(model, "likelihood").with_gradient(x[0])[1], slopes, rtol=1e-5, atol=1e-4
    )


@pytest.mark.slow
def test_the_sampled_density_is_that_of_the_pymc_model():
    assert_sampled_density_is_public(fitted(wandering(200, 0), "map"))


@both_paths
@pytest.mark.slow
def test_spikes_and_stuck_runs_are_found_and_a_lasting_turn_is_regular(method):
    series = wandering(600, 1, steps=(2, 4, 8)).round(1)
    series.iloc[[40, 200, 201]] += [130, 100, 220]
    series.iloc[300:] += 160
    series.iloc[450:470] = series.iloc[449]
    series.iloc[100:110] = np.nan
    fit = fitted(series % 360, method)
    labels, episodes = fit.classify(), fit.episodes()
    assert labels.index.equals(series.index)
    assert episodes[["rows", "label"]].to_numpy().tolist() == [
        [1, "gross"],
        [2, "gross"],
        [20, "stuck"],
    ]
    assert episodes["start"].tolist() == series.index[[40, 200, 450]].tolist()
    assert episodes["end"].iloc[-1] == series.index[469]
    assert np.flatnonzero(labels["label"].isna()).tolist() == list(range(100, 110))
    np.testing.assert_allclose(
        labels["p_anomaly"], labels["p_gross"] + labels["p_stuck"], atol=1e-9
    )
    midway = series.iloc[39] + turn(series.iloc[41] - series.iloc[39], 360) / 2
    assert labels["expected"].iloc[40] == pytest.approx(midway % 360)
    assert [text for text in fit.warnings if "boundary" not in text] == []


@pytest.mark.parametrize(
    ("grid", "run", "is_stuck"), [(0.1, 8, True), (10, 12, False), (10, 300, True)]
)
@pytest.mark.slow
def test_how_long_a_run_must_be_depends_on_the_rounding(grid, run, is_stuck):
    series = (wandering(2000, 2) / grid).round() * grid
    series.iloc[900 : 900 + run] = series.iloc[900]
    assert (fitted(series).classify()["label"].iloc[900 + run // 2] == "stuck") == is_stuck


@pytest.mark.parametrize("grid", [0, 5])
@pytest.mark.slow
def test_rotation_mirroring_and_unit_change_nothing(grid):
    series = wandering(400, 3)
    series = (series / grid).round() * grid if grid else series
    series.iloc[[30, 90]] += 100
    base = fitted(series % 360)
    for sign, shift, period in ((1, 77, 360), (-1, 200, 24), (-1, 0, 2 * np.pi)):
        moved = bc.fit_series((sign * series + shift) * period / 360 % period, "ml", unit=period)
        assert moved.loglik == pytest.approx(base.loglik, abs=1e-4)
        np.testing.assert_allclose(moved.classify()[COLUMNS], base.classify()[COLUMNS], atol=1e-3)
        gap = (
            moved.classify()["expected"] * 360 / period - sign * base.classify()["expected"] - shift
        )
        np.testing.assert_allclose(turn(gap, 360), 0, atol=1e-6)


@pytest.mark.slow
def test_the_order_of_the_rows_and_repeated_rows_change_nothing():
    series = wandering(300, 4).drop(wandering(300, 4).index[120:150])
    series.iloc[60] = (series.iloc[60] + 140) % 360
    expected = fitted(series).classify()
    for other in (
        series[::-1],
        series.sample(frac=1, random_state=0),
        pd.concat([series[:200], series[180:]]),
    ):
        fit = fitted(other)
        pd.testing.assert_frame_equal(fit.classify(), expected.loc[other.index])
        assert fit.episodes()["start"].tolist() == [series.index[60]]
    plain = bc.fit_series(series.to_numpy(), "ml", unit="degrees", time=series.index.asi8)
    np.testing.assert_allclose(plain.classify()[COLUMNS], expected[COLUMNS], atol=1e-6)


@pytest.mark.parametrize("day", ["2024-10-26", "2024-03-30"])
@pytest.mark.slow
def test_a_daylight_saving_change_makes_no_spikes(day):
    steady = (wandering(400, 5, start=day) + 9 * np.arange(400)) % 360
    aware = steady.tz_localize("UTC").tz_convert("Europe/Rome")
    exact, naive = (fitted(series) for series in (aware, aware.tz_localize(None)))
    assert exact.episodes().empty and naive.episodes().empty
    assert naive.loglik == pytest.approx(exact.loglik, abs=1e-6 if "10" in day else 4)


@pytest.mark.slow
def test_a_gap_allows_a_turn_and_a_reading_without_a_time_is_reported():
    series = wandering(300, 6, steps=(2, 2, 2))
    series.iloc[150] = (series.iloc[150] + 60) % 360
    days = np.arange(300.0) + 2000 * (np.arange(300) >= 150) + 2000 * (np.arange(300) > 150)
    days[7] = np.nan
    apart = fitted(series, "posterior", time=days)
    assert (
        fitted(series).classify()["p_gross"].iloc[150]
        > 0.9
        > 0.5
        > apart.classify()["p_gross"].iloc[150]
    )
    assert warns_of(apart, "no readable time, and so get no label: data rows 8.")
    assert apart.n == 299


def test_shifts_of_a_steady_level_have_their_times_and_sizes():
    rng, times = np.random.default_rng(0), pd.date_range("2024", periods=3000, freq="h")
    level = np.repeat([355, 3, 183], 1000)
    series = pd.Series((level + 2 * rng.standard_t(3, 3000)) % 360, times)
    shifts = fitted(series).shifts()
    assert (shifts["time"] - times[[1000, 2000]]).abs().max() <= pd.Timedelta("2h")
    assert turn(shifts["size"] - [8, 180], 360) == pytest.approx([0, 0], abs=0.3)
    assert (shifts["time_low"] <= times[[1000, 2000]]).all() and (
        times[[1000, 2000]] <= shifts["time_high"]
    ).all()
    assert shifts["size_low"][0] < 8 < shifts["size_high"][0] < shifts["size_low"][0] + 0.6


def test_a_wandering_direction_has_no_shifts_and_needs_a_reference():
    with pytest.warns(bc.FitWarning, match="not steady.*needs a reference"):
        assert fitted(wandering(3000, 0)).shifts().empty


@pytest.mark.parametrize("steps", [(3, 3, 3), (2, 2, 9)])
@pytest.mark.slow
def test_a_walk_gets_no_more_regimes_than_it_has_and_converges(steps):
    fit = fitted(wandering(300, 8, steps), "posterior")
    assert (fit.model, fit.warnings) == (f"{len(set(steps))}-regime walk", [])
    assert fit.params["step_steady"] == pytest.approx(steps[0], rel=0.15)


def test_unrelated_readings_are_warned_of():
    assert warns_of(fitted(np.random.default_rng(0).uniform(0, 360, 200)), "hardly related")


@pytest.mark.slow
def test_the_check_tells_a_walk_from_a_zigzag():
    assert fitted(wandering(500, 7)).check(19).p_value > 0.05
    zigzag = 20 * (np.arange(500) % 2) + np.random.default_rng(0).normal(100, 1, 500)
    assert fitted(zigzag).check(19).misfit > 0.3


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([5.0] * 30, {}, "constant"),
        ([1, 2, 3], {}, "Too few readings"),
        (range(20), {"method": "em"}, 'method="ml"'),
        (range(20), {"time": range(19)}, "19 times for 20"),
        (range(20), {"time": "Timestamp"}, "read_angles"),
        (range(20), {"priors": bc.Priors(log_kappa=(1, 1))}, "delta_u alone"),
    ],
)
def test_bad_input_names_its_cause(data, options, cause):
    with pytest.raises(bc.InputError, match=cause):
        bc.fit_series(data, unit="degrees", **options)


@pytest.mark.slow
def test_groups_are_series_of_their_own_on_any_executor():
    from distributed import Client, LocalCluster

    parts = {key: wandering(150, seed) for seed, key in enumerate("AB")}
    parts["B"].iloc[70] = (parts["B"].iloc[70] + 150) % 360
    frame = pd.concat(parts, names=["site"]).reset_index().sort_values("time")
    options = {"series": True, "time": "time", "unit": "degrees", "seed": 1, "draws": 100}
    groups = bc.fit_groups(frame, "dir", "site", **options)
    assert groups.episodes()["start"].to_dict() == {"B": parts["B"].index[70]}
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        remote = bc.fit_groups(frame, "dir", "site", client, **options)
    pd.testing.assert_frame_equal(remote.classify(), groups.classify())


real_paths = pytest.mark.parametrize(
    "method", ["ml", pytest.param("posterior", marks=pytest.mark.slow)]
)


@real_paths
@pytest.mark.parametrize("name", FILES)
@pytest.mark.slow
def test_real_records_are_nearly_all_regular(name, method):
    fit = bc.fit_series(station(name), method, seed=1)
    labels = fit.classify()["label"]
    if name in ("spring", "winter"):
        labels = labels[pd.read_csv(outside_file(FILES[name][0]))["label38"].to_numpy() == 0]
    assert (labels.dropna() != "regular").mean() <= (0.03 if name == "Beijing" else 0.01)
    assert (labels.dropna() == "stuck").mean() <= 0.005
    assert fit.shifts().empty


@real_paths
@pytest.mark.slow
def test_the_masts_stuck_vane(method):
    fit = bc.fit_series(station("winter", "Dir58mS"), method, seed=1)
    logged = pd.read_csv(outside_file(FILES["winter"][0]))["label58"].to_numpy()
    stuck, longest = fit.classify()["label"] == "stuck", fit.episodes().nlargest(1, "rows").iloc[0]
    assert stuck[logged == 2].mean() >= 0.995 and stuck[logged == 0].mean() <= 0.005
    assert abs(longest["start"] - pd.Timestamp("2016-12-26 07:00")) <= pd.Timedelta("30min")
    assert longest["end"] == stuck.index[-1]


def test_the_promice_rotation_is_dated_at_both_ends():
    vane = bc.read_angles(outside_file("series/promice_upe_rotation.csv"), "dir_UPE_U", time="date")
    large = bc.fit_series(vane, "ml").shifts().query("abs(size) > 90")
    gaps = large["time"] - pd.to_datetime(["2012-08-11", "2015-08-03"])
    assert gaps.abs().max() <= pd.Timedelta(days=2)


@pytest.mark.filterwarnings("error:The level")
@pytest.mark.parametrize("season", ["spring", "winter"])
@pytest.mark.slow
def test_controls_have_no_shift_and_a_planted_one_is_found(season):
    path = outside_file("series/windup_homer_yaw.csv")
    yaw = bc.read_angles(path, "yaw_T01", minus="yaw_T02", time="time_utc")
    pair = station(season, "Dir78mS", minus="Dir38mS")
    assert bc.fit_series(yaw, "ml").shifts().empty and bc.fit_series(pair, "ml").shifts().empty
    planted = pd.Series(turn(pair.values + 10 * (np.arange(len(pair)) >= 9000), 360), pair.index)
    ((time, size),) = fitted(planted).shifts()[["time", "size"]].to_numpy()
    assert abs(time - pair.index[9000]) <= pd.Timedelta("6h")
    assert size == pytest.approx(10, abs=1.5)


def test_a_parameter_at_its_bound_is_named():
    noise = np.random.default_rng(0).normal(100, 3, 400)
    assert warns_of(fitted(noise), "boundary (turn_rate = 0 and delta_u = 0)")
