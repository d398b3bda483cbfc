"""Errors that last from one row to the next, and errors that neighbouring sensors share."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter
from sklearn.metrics import average_precision_score

import bayescirc as bc
from bayescirc.models.sensors.history import Memory
from bayescirc.models.sensors.neighbours import Neighbours

pytestmark = pytest.mark.filterwarnings("ignore::bayescirc.FitWarning")


def lasting(shape, memory, rng):
    return lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.normal(size=shape))


def table_of(errors, rng):
    wind = rng.normal(0, 8, errors.shape[1]).cumsum()
    return pd.DataFrame((wind + errors).T % 360).add_prefix("s")


def fitted(frame, method="ml", **options):
    return bc.fit_sensors(frame, [*frame], method, unit="degrees", seed=0, **options)


@pytest.mark.parametrize(("memory", "lasts"), [(0.0, False), (0.15, False), (0.35, True)])
def test_errors_last_only_where_the_record_shows_it(memory, lasts):
    errors = 0.03 * lasting((3, 5000), memory, np.random.default_rng(0))
    assert (Memory.of(errors, np.ones(5000), 0.0) is not None) == lasts


@pytest.mark.parametrize(("interval", "is_known"), [(3.4, True), (3.6, False)])
def test_the_past_ends_at_a_gap(interval, is_known):
    errors, intervals = np.array([[0.1, 0.3, 0.2, 0.0, 0.4, 0.1]]), np.ones(6)
    intervals[5] = interval
    history = Memory(np.array([0.35]), np.array([0.01]), np.zeros(1)).history(errors, intervals)
    assert history.is_known[0].tolist() == [0, 0, 0, 1, 1, is_known]
    np.testing.assert_allclose(history.recent[0], [0, 0, 0, 0.2, 0.2, 0.2 * is_known])


@pytest.mark.slow
def test_the_likelihood_with_a_past_matches_quadrature():
    rng = np.random.default_rng(1)
    frame = table_of(3 * lasting((3, 110), 0.95, rng), rng)
    fit = fitted(frame, resolution=0)
    p, problem = fit.params, fit.view().estimates[0].model.problem
    past, truth = problem.rows.history, np.linspace(0, 2 * np.pi, 7200, endpoint=False)
    offsets, sds = (np.radians([p[f"{v}[{name}]"] for name in frame]) for v in ("offset", "sd"))
    total = 0
    for step, readings in enumerate(np.radians(frame.to_numpy())):
        known = past.is_known[:, step]
        recent = known * (past.recent[:, step] + problem.offsets - offsets)
        errors = (readings - offsets - p["memory"] * recent)[:, None] - truth
        sd = sds * np.sqrt(1 - known * p["memory"] ** 2)
        sd = sd * np.exp(p["unrest_power"] * past.log_unrest[:, step])
        density = 0
        for level, agreement in enumerate(["close", "loose", "poor"]):
            kappa = sd[:, None] ** -2 / p["eta"] ** level
            each = (
                (1 - p["delta_c"] - p["delta_u"]) * stats.vonmises.pdf(errors, kappa)
                + p["delta_c"] * stats.vonmises.pdf(errors, kappa / p["eta"])
                + p["delta_u"] / (2 * np.pi)
            )
            density += p[f"share_{agreement}"] * each.prod(axis=0).mean()
        total += np.log(density)
    assert p["memory"] > 0.5 and fit.loglik == pytest.approx(total, abs=0.05)


@pytest.mark.slow
def test_a_spike_smaller_than_a_slow_error_is_found():
    rng = np.random.default_rng(2)
    errors = 3 * lasting((3, 1500), 0.98, rng)
    is_spike = np.arange(1500) % 100 == 50
    errors[1] += 7 * is_spike
    ours = fitted(table_of(errors, rng), tolerance=20).classify().query("sensor == 's1'")
    from_median = np.abs(errors[1] - np.median(errors, axis=0))
    assert average_precision_score(is_spike, from_median) < 0.5
    assert average_precision_score(is_spike, ours["p_anomaly"]) > 0.8


def tower(rng, shared, n=1200):
    """Three booms of three sensors, whose errors are partly their boom's."""
    of_booms = shared * lasting((3, n), 0.6, rng).repeat(3, axis=0)
    return of_booms + lasting((9, n), 0.6, rng)


@pytest.mark.parametrize(("shared", "is_closer"), [(0.0, False), (0.7, False), (2.5, True)])
def test_neighbours_count_only_where_they_are_closer(shared, is_closer):
    errors = np.radians(tower(np.random.default_rng(3), shared))
    neighbours = Neighbours.of(errors - np.median(errors, axis=0), np.ones(1200), 0.0)
    assert (neighbours is not None) == is_closer
    if is_closer:
        assert (neighbours.closest // 3 == np.arange(9) // 3).all()


@pytest.mark.slow
def test_neighbours_show_a_spike_that_the_consensus_hides(tmp_path):
    rng = np.random.default_rng(4)
    errors, is_spike = tower(rng, 5.0), rng.random(1200) < 0.02
    errors[4] += 12 * is_spike
    fit = fitted(table_of(errors, rng), tolerance=20)
    ours = fit.classify().query("sensor == 's4'")["p_anomaly"]
    from_median = np.abs(errors[4] - np.median(errors, axis=0))
    assert average_precision_score(is_spike, from_median) < 0.5
    assert average_precision_score(is_spike, ours) > 0.7
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bc.load(tmp_path / "fit.nc").classify(), fit.classify())
