"""Modes, series and regression beside their peers."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from common import DATA, ROOT
from samples import sloping, vane
from scipy import stats
from timing import Row, as_long, faster, medians, more_memory, peak_gigabytes

import bayescirc as bc
from bayescirc.core import compat

YEAR = 52_560


def shapes() -> Iterator[Row]:
    from pycircstat2.clustering import MovM

    rng = np.random.default_rng(0)
    x = rng.permutation(np.append(rng.vonmises(1, 5, 700), rng.vonmises(4, 10, 300)) % (2 * np.pi))
    samples = {"1,000 simulated angles": x}
    if DATA.exists():
        cameras = pd.read_csv(DATA / "classic/bci_camera_times.csv")
        samples["the rat"] = 2 * np.pi * cameras.query("species == 'rat'")["time"].to_numpy()
    for name, angles in samples.items():
        peer = MovM(n_clusters=2, unit="radian", random_seed=0)
        ours = partial(bc.fit, angles, "VM", "ml", modes=2, resolution=0)
        times = medians(ours, partial(peer.fit, angles), rounds=7)
        parts = zip(peer.p_, peer.kappa_, peer.m_, strict=True)
        density = sum(p * stats.vonmises.pdf(angles, kappa, mu) for p, kappa, mu in parts)
        assert ours().loglik >= np.log(density).sum() - 1e-6
        yield faster(f"two modes by ML, {name}", times[0], "pycircstat2's `MovM`", times[1])

    auto, default = medians(*(partial(bc.fit, x, modes=modes, seed=1) for modes in ("auto", 1)))
    yield as_long('`modes="auto"`, 1,000 angles in two modes', auto, "the default", default)
    x = bc.CircularMixture("cuVM", mu=1, kappa=50, delta_u=0.05, delta_c=0.2, eta=10).rvs(1000, 0)
    auto, default = medians(*(partial(bc.fit, x, modes=modes, seed=1) for modes in ("auto", 1)))
    yield as_long("the same, in one mode with anomalies", auto, "the default", default)


def series() -> Iterator[Row]:
    import handwritten

    seeds = count()  # one seed could hide the second attempts that others need

    def label(x: np.ndarray) -> None:
        bc.fit_series(x, unit="degrees", seed=next(seeds)).classify()

    script = partial(handwritten.sample, np.array(bc.datasets.load("wind")), 1)
    fits = [partial(label, vane(n)) for n in (YEAR, YEAR // 10)]
    year, tenth, theirs = medians(*fits, script, rounds=5)
    work = "default and labels, a year of 10-minute readings"
    yield as_long(work, year, "a repeat call of the `pm.Mixture` script, wind", theirs)
    yield as_long("the same", year, "a tenth of the rows", tenth)
    code = (
        f"import sys; sys.path.insert(0, {str(ROOT / 'benchmarks')!r})\n"
        "import bayescirc as bc; from samples import vane\n"
        "bc.fit_series(vane(%d), unit='degrees', seed=1).classify()"
    )
    large, small = (peak_gigabytes(code % n) for n in (YEAR, YEAR // 10))
    yield more_memory(large, "a tenth of the rows", small)
    readings = vane(YEAR + 144)
    fit = bc.fit_series(readings[:YEAR], unit="degrees", seed=1)
    (day,) = medians(partial(fit.classify, readings[YEAR:]))
    yield faster("labels for one more day", day, "a refit of the year", year)


def regression() -> Iterator[Row]:
    import bambi

    costs = []
    for seed in range(4):
        frame, start = sloping(1000, seed), time.perf_counter()
        fit = bc.regress("y ~ x", frame, "VM", seed=seed)
        middle = time.perf_counter()
        model = bambi.Model("y ~ x", frame, family="vonmises")
        trace = model.fit(inference_method="nutpie", chains=4, random_seed=seed, progressbar=False)
        end = time.perf_counter()
        names = ("Intercept", "x", "kappa")
        their_ess = min(compat.convergence(trace.posterior[name].values)[1] for name in names)
        our_ess = fit.summary()["ess_bulk"].min()
        costs.append([(middle - start) / our_ess, (end - middle) / their_ess])
    ours, theirs = 1000 * np.median(costs[1:], axis=0)
    work = "VM posterior, 1,000 new rows, per 1000 effective draws"
    yield faster(work, ours, "Bambi with nutpie", theirs)

    calls = [partial(bc.regress, "y ~ x", sloping(n, 0), "uVM", "ml") for n in (10**6, 10**5)]
    large, small = medians(*calls, rounds=1, warm_up=False)
    yield as_long("uVM by ML, 1,000,000 rows", large, "100,000 rows", small)


def recall_trials() -> tuple[pd.DataFrame, Callable[[], Any]]:
    """Return the trials of Bays and others (2009), and the call that fits bmm's model to them."""
    frame = pd.read_csv(DATA / "field/vwm_bays2009.csv")
    frame["error"] = np.angle(np.exp(1j * (frame["response"] - frame["target"])))
    each = "0 + C(set_size) + (0 + C(set_size)|id)"
    formulas = {"mu": 0, "kappa": each, "delta_u": each}
    return frame, partial(bc.regress, "error ~ 1", frame, "uVM", seed=1, **formulas)


def recall() -> Iterator[Row]:
    import handwritten

    frame, fit = recall_trials()
    codes = [pd.factorize(frame[name], sort=True)[0] for name in ("set_size", "id")]
    ours, theirs = medians(
        fit,
        partial(handwritten.recall, frame["error"].to_numpy(), *codes, seed=1),
        rounds=1,
        warm_up=False,
    )
    yield faster("bmm's model of 7,271 trials", ours, "`pm.Mixture` and nutpie", theirs)


def sphere() -> Iterator[Row]:
    def directions(n: int) -> bc.Directions:
        vectors = stats.vonmises_fisher([0, 0.6, 0.8], 30).rvs(n, random_state=0)
        vectors[::10] = np.random.default_rng(0).normal(size=vectors[::10].shape)
        return bc.Directions(**dict(zip("xyz", vectors.T, strict=True)))

    def label(data: Any, method: str = "posterior") -> None:
        bc.fit(data, method=method, seed=1).classify()

    ours, circular = medians(
        partial(label, directions(300)), partial(label, bc.datasets.load("wind"))
    )
    yield as_long("default and labels, 300 directions", ours, "310 angles", circular)
    large, small = medians(*(partial(label, directions(n), "ml") for n in (10**6, 10**5)), rounds=1)
    yield as_long("ML and labels, 1,000,000 directions", large, "100,000", small)
