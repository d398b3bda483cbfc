"""Time the library beside its baselines in one run, for docs/performance.md."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import baselines
import loky
import numpy as np
import pandas as pd
from common import ROOT, hardware, markdown, publish
from scipy import stats

import bayescirc as bc
from bayescirc.core import compat
from bayescirc.data import sample

Row = tuple[str, str, str, str]
WIND = np.array(bc.datasets.load("wind"))
WIND_FILE = str(ROOT / "bayescirc/datasets/wind.csv")
law = bc.CircularMixture("cuVM", mu=1, kappa=50, delta_u=0.05, delta_c=0.2, eta=10)


def seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def medians(*calls: Callable[[], Any], rounds: int = 3, warm_up: bool = True) -> list[float]:
    """Time the calls in turn, so that a slow spell of the machine falls on all of them."""
    times = [[seconds(call) for call in calls] for _ in range(rounds + warm_up)]
    return np.median(times[warm_up:], axis=0).tolist()


def duration(value: float) -> str:
    return f"{value * 1000:.3g} ms" if value < 1 else f"{value:.3g} s"


def faster(work: str, ours: float, baseline: str, theirs: float, target: float | None) -> Row:
    ratio = theirs / ours
    result = f"{ratio:.0f}× faster" if ratio > 10 else f"{ratio:.2f}× faster"
    result = result if ratio >= 1 else f"{1 / ratio:.2f}× slower"
    verdict = (
        "" if target is None else f"{target:g}× faster: {'met' if ratio >= target else 'MISSED'}"
    )
    return f"{work}: {duration(ours)}", f"{baseline}: {duration(theirs)}", result, verdict


def within(work: str, baseline: str, value: float, limit: float, unit: str) -> Row:
    verdict = "met" if value <= limit else "MISSED"
    return work, baseline, f"{value:.2g}{unit}", f"at most {limit:g}{unit}: {verdict}"


def python(*arguments: str) -> str:
    return subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, text=True
    ).stdout


def peak_gigabytes(code: str) -> float:
    """Run code in a new process. On Linux, getrusage would count this process's memory too."""
    status = python("-c", f"{code}\nprint(open('/proc/self/status').read())")
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def point_fits() -> Iterator[Row]:
    for family in ("VM", "WN"):
        fit = partial(bc.fit, WIND, f"cu{family}", "ml")
        for name, baseline, target in (
            ("the paper's EM on BFGS", baselines.paper_em, 300),
            ("L-BFGS-B from 12 starts", baselines.multi_start, 20),
        ):
            assert abs(baseline(family, WIND) - fit().loglik) < 1e-3
            batch, theirs = medians(
                lambda fit=fit: [fit() for _ in range(50)],
                partial(baseline, family, WIND),
                warm_up=False,
            )
            yield faster(f"cu{family} by ML, wind", batch / 50, name, theirs, target)


def posteriors() -> Iterator[Row]:
    import handwritten

    like_wind = bc.CircularMixture("cuVM", **bc.fit(WIND, "cuVM", "ml").params)
    costs = []
    for seed in range(8):
        x, start = like_wind.rvs(len(WIND), seed), time.perf_counter()
        fit = bc.fit(x, "cuVM", seed=seed)
        middle, trace = time.perf_counter(), handwritten.sample(x, seed).posterior
        end = time.perf_counter()
        draws = [trace[name].values for name in ("mu", "kappa", "delta_u", "eta_minus_one")]
        draws.append(trace["mild_share"].values * (1 - trace["delta_u"].values))
        their_ess = min(compat.convergence(values)[1] for values in draws)
        costs.append(
            [(middle - start) / fit.summary()["ess_bulk"].min(), (end - middle) / their_ess]
        )
    ours, theirs = 1000 * np.median(costs[1:], axis=0)
    yield faster(
        "cuVM posterior, 310 new angles, per 1000 effective draws",
        ours,
        "`pm.Mixture` and nutpie",
        theirs,
        5,
    )

    default = "import bayescirc as bc; bc.fit(bc.datasets.load('wind'), seed=1)"
    ours, theirs = medians(
        partial(python, "-c", default), partial(python, handwritten.__file__, WIND_FILE)
    )
    yield faster(
        "default fit of four models, whole process", ours, "that script, one model", theirs, 1
    )

    large, small = medians(*(partial(bc.fit, law.rvs(n, 0), "cuVM", seed=0) for n in (10**6, 1000)))
    yield within(
        f"cuVM posterior, 1,000,000 angles: {duration(large)}",
        f"1,000 angles: {duration(small)}",
        large / small,
        5,
        "×",
    )


def ten_million() -> Iterator[Row]:
    x = law.rvs(10**7, 0)
    ours, theirs = medians(partial(bc.fit, x, "cuVM", "ml"), lambda: (np.sin(x), np.cos(x)))
    yield within(
        f"cuVM by ML, 10,000,000 angles: {duration(ours)}",
        f"one `sin` and `cos` pass: {duration(theirs)}",
        ours / theirs,
        10,
        "×",
    )
    if sys.platform == "linux":
        code = f"import bayescirc as bc; x = bc.{law!r}.rvs(10**7, 0)"
        code += "; bc.fit(x, 'cuVM', 'ml').classify()"
        yield within(
            "the same with labels, peak memory of the process", "", peak_gigabytes(code), 1.5, " GB"
        )
    compressed, usual = bc.fit(x, "cuVM", "ml").summary(), sample.MAX_EXACT_NODES
    sample.MAX_EXACT_NODES = len(x)
    exact = bc.fit(x, "cuVM", "ml").summary()
    sample.MAX_EXACT_NODES = usual
    gap = ((compressed["estimate"] - exact["estimate"]) / exact["se"]).abs().max()
    yield within(
        "the same, largest change of an estimate",
        "the uncompressed fit",
        gap,
        0.05,
        " standard errors",
    )


def groups() -> Iterator[Row]:
    frame = pd.DataFrame({"group": np.arange(400_000) // 200, "x": law.rvs(400_000, 0)})
    with loky.ProcessPoolExecutor(2) as two, loky.ProcessPoolExecutor(1) as one:
        calls = [
            partial(bc.fit_groups, frame, "x", "group", pool, model="cuVM", method="ml")
            for pool in (two, one)
        ]
        ours, theirs = medians(*calls)
    yield faster("2,000 groups of 200 by ML, two workers", ours, "one worker", theirs, 1.6)


def plain_fits() -> Iterator[Row]:
    vm, wn, theirs = medians(
        partial(bc.fit, WIND, "VM", "ml"),
        partial(bc.fit, WIND, "WN", "ml"),
        partial(stats.vonmises.fit, WIND, fscale=1),
        rounds=200,
    )
    yield faster("VM by ML, wind", vm, "`scipy.stats.vonmises.fit`", theirs, None)
    for model, ours, function in (("VM", vm, "mle.vonmises"), ("WN", wn, "mle.wrappednormal")):
        script = (
            f"library(circular); x <- circular(read.csv('{WIND_FILE}')[[1]]); fit <- {function}(x);"
            f"cat(system.time(for (i in 1:200) {function}(x))[['elapsed']] / 200)"
        )
        run = shutil.which("Rscript") and subprocess.run(
            ["Rscript", "-e", script], capture_output=True
        )
        if run and run.returncode == 0:
            yield faster(
                f"{model} by ML, wind", ours, f"R `circular::{function}`", float(run.stdout), None
            )


def files() -> Iterator[Row]:
    if sys.platform != "linux":
        return
    times, peaks = [], []
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "in.csv"), Path(folder, "out.csv")
        for n in (10**6, 10**5):
            table = {"time": pd.date_range("2020", periods=n, freq="min"), "speed": 3.5}
            pd.DataFrame(table | {"dir": np.degrees(law.rvs(n, 0))}).to_csv(source, index=False)
            words = ["label", str(source), "--column", "dir", "--method", "ml", "--out", str(out)]
            code = f"from bayescirc.cli import main; assert main({words}) == 0"
            times.append(seconds(lambda code=code: peaks.append(peak_gigabytes(code))))
    work = "`bayescirc label --method ml --out`, 1,000,000 rows"
    yield within(
        f"{work}: {duration(times[0])}",
        f"100,000 rows: {duration(times[1])}",
        times[0] / times[1],
        10,
        "×",
    )
    yield within(
        f"the same, peak memory: {peaks[0]:.2f} GB",
        f"100,000 rows: {peaks[1]:.2f} GB",
        peaks[0] / peaks[1],
        10,
        "×",
    )


if __name__ == "__main__":
    os.environ["BAYESCIRC_QUIET"] = "1"
    warnings.simplefilter("ignore", bc.FitWarning)
    rows = []
    for section in (point_fits, plain_fits, groups, ten_million, files, posteriors):
        for row in section():
            print(*row, sep=" | ", flush=True)
            rows.append(row)
    table = pd.DataFrame(rows, columns=["Work", "Baseline", "Result", "Target"])
    publish("performance.md", "speed", f"{markdown(table)}\n\nMeasured on {hardware()}.")
