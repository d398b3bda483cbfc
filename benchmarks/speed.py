"""Time the library beside its baselines in one run, for docs/performance.md."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import baselines
import loky
import numpy as np
import pandas as pd
import speed_of_default
import speed_of_models
import speed_of_tricks
from common import ROOT, hardware, markdown, publish
from scipy import stats
from timing import (
    Row,
    at_most,
    duration,
    faster,
    medians,
    more_memory,
    peak_gigabytes,
    python,
    seconds,
    within,
)

import bayescirc as bc
from bayescirc.data import sample

WIND = np.array(bc.datasets.load("wind"))
WIND_FILE = str(ROOT / "bayescirc/datasets/wind.csv")
law = bc.CircularMixture("cuVM", mu=1, kappa=50, delta_u=0.05, delta_c=0.2, eta=10)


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
    with tempfile.TemporaryDirectory() as folder:
        source, out, times, peaks = Path(folder, "in.csv"), Path(folder, "out.csv"), [], []
        words = ["label", str(source), "--column", "dir", "--method", "ml", "--out", str(out)]
        code = f"from bayescirc.cli import main; assert main({words}) == 0"
        for n in (10**5, 10**6):
            table = {"time": pd.date_range("2020", periods=n, freq="min"), "speed": 3.5}
            pd.DataFrame(table | {"dir": np.degrees(law.rvs(n, 0))}).to_csv(source, index=False)
            times.append(seconds(lambda: peaks.append(peak_gigabytes(code))))
        work = "`bayescirc label --method ml --out`, 1,000,000 rows"
        yield at_most(work, times[1], "100,000 rows", times[0], 10)
        yield more_memory(peaks[1], "100,000 rows", peaks[0], 10)
        rewrite = seconds(lambda: pd.read_csv(out).to_csv(Path(folder, "again.csv"), index=False))
        yield at_most(
            "the same, whole process", times[1], "pandas reads and rewrites its output", rewrite, 1
        )

        ours, theirs = medians(partial(bc.read_angles, source, "dir"), partial(pd.read_csv, source))
        yield at_most("`read_angles`, 1,000,000 rows", ours, "`pandas.read_csv`", theirs, 3)
        wide = np.degrees(law.rvs(4_000_000, 0)).round(1).reshape(2000, 2000)
        pd.DataFrame(wide).add_prefix("dir").to_csv(source, index=False)
        ours, theirs = medians(
            partial(bc.read_angles, source, "dir700"), partial(pd.read_csv, source)
        )
        yield at_most("`read_angles`, one of 2,000 columns", ours, "pandas, all of them", theirs, 1)


SECTIONS = {
    "default": speed_of_default.rows,
    "samples": lambda: chain(point_fits(), plain_fits(), groups(), ten_million(), posteriors()),
    "shapes": speed_of_models.shapes,
    "series": speed_of_models.series,
    "regression": lambda: chain(speed_of_models.regression(), speed_of_models.recall()),
    "sphere": speed_of_models.sphere,
    "files": files,
    "tricks": speed_of_tricks.rows,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    os.environ["BAYESCIRC_QUIET"] = "1"
    warnings.simplefilter("ignore", bc.FitWarning)
    for name in parser.parse_args().sections or SECTIONS:
        table = markdown(
            pd.DataFrame(SECTIONS[name](), columns=["Work", "Baseline", "Result", "Target"])
        )
        if name == "default":
            table = f"{table}\n\nMeasured on {hardware()}."
        publish("performance.md", name, table)
