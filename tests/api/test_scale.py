"""Large samples, groups and the simulation study. Nothing here is timed."""

import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescirc as bc
from bayescirc.api import simulation
from bayescirc.data import sample
from tests.support import ROOT, contaminated, scipy_loglik


@pytest.mark.parametrize("kappa", [1, 40, 15_000])
@pytest.mark.parametrize("model", ["cuVM", "uWN"])
def test_compression_changes_estimates_by_a_sliver_of_their_error(monkeypatch, kappa, model):
    x = contaminated(30_000, 0, kappa=kappa)
    compressed = bc.fit(x, model, "ml")
    monkeypatch.setattr(sample, "MAX_EXACT_NODES", len(x))
    exact = bc.fit(x, model, "ml")
    assert len(compressed.view().sample.nodes) < 1000 < len(exact.view().sample.nodes)
    assert compressed.loglik == pytest.approx(exact.loglik, abs=1e-6 * len(x))
    gap = (compressed.summary()["estimate"] - exact.summary()["estimate"]).abs()
    assert (gap <= 0.01 * exact.summary()["se"].fillna(0.1)).all()


@pytest.mark.parametrize("kappa", [1, 40, 15_000])
def test_the_sampler_takes_fewer_nodes_where_they_give_the_same_likelihood(kappa):
    x = contaminated(1000, 0, kappa=kappa)
    fit = bc.fit(x, "cuVM", "map")
    estimate = fit.view().estimates[0]
    model, optimum = estimate.model, estimate.model.coordinates(estimate.values)
    assert model.size < len(x) / 2
    assert model.likelihood(optimum).item() == pytest.approx(
        scipy_loglik(x, **fit.params), abs=1e-3
    )


def test_the_sampler_keeps_every_node_for_a_second_narrow_peak():
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.vonmises([0, 2], 5000, (475, 2)).ravel(), rng.uniform(0, 6, 50)])
    estimate = bc.fit(x, "uVM", "map", modes=2).view().estimates[0]
    assert estimate.model.size == len(x)


def test_ties_become_counts():
    x = np.radians(np.round(np.degrees(contaminated(50_000, 0))))
    fit = bc.fit(x, "cuVM", "ml", resolution=0)
    assert len(fit.view().sample.nodes) == 360
    assert fit.loglik == pytest.approx(scipy_loglik(x, **fit.params), abs=1e-6)


@pytest.mark.slow
def test_a_large_posterior_never_holds_draws_by_n():
    x = contaminated(200_000, 0)
    bc.fit(x[:50], "cuVM", seed=0)
    tracemalloc.start()
    table = bc.compare(x, "cuVM", seed=0)
    labels = table.fits["cuVM"].classify()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.05 * 4000 * len(x) * 8
    assert labels["p_gross"].mean() == pytest.approx(0.1, abs=0.005)
    assert table.loc["cuVM", "p_loo"] == pytest.approx(5, abs=1)
    with pytest.warns(bc.FitWarning, match="too large to hold"):
        assert not hasattr(table.fits["cuVM"].idata, "log_likelihood")


@pytest.fixture(scope="module")
def frame():
    parts = {f"s{i}": contaminated(40, i, mu=i) for i in range(3)}
    parts |= {"few": [1.0, 2.0], "flat": [1.0] * 5, "inf": [1, 2, 3, np.inf], None: [1.0, 2.0, 2.5]}
    rows = [(key, value) for key, values in parts.items() for value in values]
    return pd.DataFrame(rows, columns=["site", "x"]).sample(frac=1, random_state=0)


def test_groups_match_single_fits_and_failures_cost_nothing(frame):
    groups = bc.fit_groups(frame, "x", by="site", method="ml")
    summary, labels = groups.summary(), groups.classify()
    assert list(groups) == ["s0", "s1", "s2"]
    for key, cause in {"few": "Too few", "flat": "constant", "inf": "infinite"}.items():
        assert cause in groups.failures[key] == summary.loc[key, "error"]
    assert labels.index.equals(frame.index)
    assert labels["label"].notna().tolist() == frame["site"].isin(list(groups)).tolist()
    assert "3 rows have no group key" in groups.warnings[0]
    alone = bc.fit(frame["x"][frame["site"] == "s1"], method="ml")
    pd.testing.assert_frame_equal(labels[frame["site"] == "s1"], alone.classify())
    assert summary.loc["s1", "kappa"] == alone.params["kappa"]


@pytest.mark.slow
def test_results_depend_on_the_seed_and_not_on_the_executor(frame):
    from distributed import Client, LocalCluster

    def run(executor, rows=frame, seed=1):
        return bc.fit_groups(
            rows, "x", "site", executor, model="uVM", seed=seed, draws=200
        ).summary()

    expected = run(None)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pd.testing.assert_frame_equal(run(pool), expected)
    options = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        pd.testing.assert_frame_equal(run(client), expected)
    assert run(None, frame[frame["site"] == "s1"]).loc["s1", "kappa"] == expected.loc["s1", "kappa"]
    assert run(None, seed=2).loc["s1", "kappa"] != expected.loc["s1", "kappa"]


def test_groups_by_an_index_level_or_an_array(frame):
    expected = bc.fit_groups(frame, "x", "site", method="ml").summary()["kappa"].tolist()
    for table, by in (
        (frame.set_index("site"), "site"),
        (frame.set_index("site", drop=False), "site"),
        (frame, frame["site"].to_numpy()),
    ):
        np.testing.assert_array_equal(
            bc.fit_groups(table, "x", by, method="ml").summary()["kappa"], expected
        )


@pytest.mark.slow
def test_many_groups_go_to_worker_processes():
    many = pd.DataFrame(
        {"a": np.arange(5000) % 25, "b": np.arange(5000) // 500, "x": contaminated(5000, 0)}
    )
    with ThreadPoolExecutor(1) as pool:
        default, serial = (
            bc.fit_groups(many, "x", ["a", "b"], e, method="ml") for e in (None, pool)
        )
    assert len(default) == 250
    pd.testing.assert_frame_equal(default.classify(), serial.classify())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"by": "station"}, "site, x"),
        ({"executor": 4}, "executor"),
        ({"model": "X"}, "Unknown model"),
        ({"column": "d"}, "degrees"),
    ],
)
def test_faults_of_the_whole_request_are_raised(frame, options, cause):
    with pytest.raises(bc.InputError, match=cause):
        bc.fit_groups(frame.assign(d=frame["x"] * 57), **{"column": "x", "by": "site"} | options)


@pytest.mark.slow
def test_a_simulation_resumes_where_it_stopped(tmp_path, monkeypatch):
    settings = {"kappa": 100, "n": 50, "replications": 4, "grid": 6}
    real = simulation.replicate_grid
    calls = []

    def interrupted(*task):
        calls.append(task[-1])
        if len(calls) == 3:
            raise KeyboardInterrupt
        return real(*task)

    whole = bc.simulate(**settings)
    monkeypatch.setattr(simulation, "replicate_grid", interrupted)
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            bc.simulate(**settings, executor=pool, checkpoint=tmp_path)
        kept = len(list(tmp_path.glob("*.npy")))
        xr.testing.assert_identical(
            bc.simulate(**settings, executor=pool, checkpoint=tmp_path), whole
        )
    assert kept >= 1
    assert calls.count(0) == 1
    assert whole["detected"][0, 0, 3, 3] == 1  # two points at the antimode are gross


def test_a_simulated_cell_is_what_fit_gives():
    cells = simulation.replicate_grid(10.0, 40, 4, 0, 0)
    rng = np.random.default_rng([0, 40, int(np.float64(10).view(np.uint64)), 0])
    x = np.r_[rng.normal(0, 10**-0.5, 40), np.pi / 2, np.pi]
    kappas = [bc.fit(x, model, "em").params["kappa"] for model in ("WN", "cuWN")]
    assert cells[2, 1, 3:5] == pytest.approx(kappas, rel=1e-3)


def test_the_committed_study_is_the_full_one():
    with xr.open_dataset(ROOT / "benchmarks/results/simulation.nc", engine="h5netcdf") as results:
        assert results["detected"].shape == (2, 2, 32, 32)
        assert (results["counts"].sum("outcome") == 100).all()
