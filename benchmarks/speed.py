"""Time the library beside its baselines in one run, for docs/evidence/performance.md."""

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
import speed_of_waits
from common import ROOT, hardware, markdown, publish
from scipy import stats
from timing import (
    Row,
    as_long,
    faster,
    medians,
    more_memory,
    peak_gigabytes,
    seconds,
)

import bayescirc as bc
from bayescirc.data import sample

WIND = np.array(bc.datasets.load("wind"))
WIND_FILE = str(ROOT / "bayescirc/datasets/wind.csv")
law = bc.CircularMixture("cuVM", mu=1, kappa=50, delta_u=0.05, delta_c=0.2, eta=10)


def point_fits() -> Iterator[Row]:
    for family in ("VM", "WN"):
        fit = partial(bc.fit, WIND, f"cu{family}", "ml")
        for name, baseline in (
            ("the paper's EM on BFGS", baselines.paper_em),
            ("L-BFGS-B from 12 starts", baselines.multi_start),
        ):
            assert abs(baseline(family, WIND) - fit().loglik) < 1e-3
            batch, theirs = medians(
                lambda fit=fit: [fit() for _ in range(50)],
                partial(baseline, family, WIND),
                warm_up=False,
            )
            yield faster(f"cu{family} by ML, wind", batch / 50, name, theirs)


def posteriors() -> Iterator[Row]:
    large, small = medians(*(partial(bc.fit, law.rvs(n, 0), "cuVM", seed=0) for n in (10**6, 1000)))
    yield as_long("cuVM posterior, 1,000,000 angles", large, "1,000 angles", small)


def ten_million() -> Iterator[Row]:
    x = law.rvs(10**7, 0)
    ours, theirs = medians(partial(bc.fit, x, "cuVM", "ml"), lambda: (np.sin(x), np.cos(x)))
    yield as_long("cuVM by ML, 10,000,000 angles", ours, "one `sin` and `cos` pass", theirs)
    if sys.platform == "linux":
        code = f"import bayescirc as bc; x = bc.{law!r}.rvs(10**7, 0)"
        code += "; bc.fit(x, 'cuVM', 'ml').classify()"
        yield "the same with labels, peak memory", "", f"{peak_gigabytes(code):.2g} GB"
    compressed, usual = bc.fit(x, "cuVM", "ml").summary(), sample.MAX_EXACT_NODES
    sample.MAX_EXACT_NODES = len(x)
    exact = bc.fit(x, "cuVM", "ml").summary()
    sample.MAX_EXACT_NODES = usual
    gap = ((compressed["estimate"] - exact["estimate"]) / exact["se"]).abs().max()
    yield "the same, largest change of an estimate", "the uncompressed fit", f"{gap:.1g} se"


def groups() -> Iterator[Row]:
    frame = pd.DataFrame({"group": np.arange(400_000) // 200, "x": law.rvs(400_000, 0)})
    with loky.ProcessPoolExecutor(2) as two, loky.ProcessPoolExecutor(1) as one:
        calls = [
            partial(bc.fit_groups, frame, "x", "group", pool, model="cuVM", method="ml")
            for pool in (two, one)
        ]
        ours, theirs = medians(*calls)
    yield faster("2,000 groups of 200 by ML, two workers", ours, "one worker", theirs)


def plain_fits() -> Iterator[Row]:
    vm, wn, theirs = medians(
        partial(bc.fit, WIND, "VM", "ml"),
        partial(bc.fit, WIND, "WN", "ml"),
        partial(stats.vonmises.fit, WIND, fscale=1),
        rounds=200,
    )
    yield faster("VM by ML, wind", vm, "`scipy.stats.vonmises.fit`", theirs)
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
                f"{model} by ML, wind", ours, f"R `circular::{function}`", float(run.stdout)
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
        yield as_long(work, times[1], "100,000 rows", times[0])
        yield more_memory(peaks[1], "100,000 rows", peaks[0])
        rewrite = seconds(lambda: pd.read_csv(out).to_csv(Path(folder, "again.csv"), index=False))
        yield as_long(
            "the same, whole process", times[1], "pandas reads and rewrites its output", rewrite
        )

        ours, theirs = medians(partial(bc.read_angles, source, "dir"), partial(pd.read_csv, source))
        yield as_long("`read_angles`, 1,000,000 rows", ours, "`pandas.read_csv`", theirs)
        wide = np.degrees(law.rvs(4_000_000, 0)).round(1).reshape(2000, 2000)
        pd.DataFrame(wide).add_prefix("dir").to_csv(source, index=False)
        ours, theirs = medians(
            partial(bc.read_angles, source, "dir700"), partial(pd.read_csv, source)
        )
        yield as_long("`read_angles`, one of 2,000 columns", ours, "pandas, all of them", theirs)


SECTIONS = {
    "default": speed_of_default.rows,
    "release": speed_of_default.against_release,
    "waits": speed_of_waits.rows,
    "release-waits": speed_of_waits.against_release,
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
        table = markdown(pd.DataFrame(SECTIONS[name](), columns=["Work", "Baseline", "Result"]))
        if name == "default":
            table = f"{table}\n\nMeasured on {hardware()}."
        if name.startswith(
            "release"
        ):  # a guard against slowing down, which is no part of the manual
            print(table, flush=True)
        else:
            publish("performance.md", name, table)
