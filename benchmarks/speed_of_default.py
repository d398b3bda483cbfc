"""The default fit beside that of release 0.2.0, which is taken from git."""

import io
import os
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from common import DATA, ROOT
from timing import Row, at_most, faster, medians, more_memory, python, seconds

import bayescirc as bc
from bayescirc.core import compat

RELEASE = "a29ccf0"
FIELD = {
    "ndbc_46097_realtime.txt": {"column": "WDIR"},
    "knmi_uurgeg_260.txt": {"column": "DD", "missing": 0},
    "toa5_promice_kpc_u.dat": {"column": "WindDirection"},
    "beijing_aotizhongxin.csv": {"column": "wd"},
    "turbine_scada_T1.csv": {"column": "#5"},
    "floating_lidar.csv": {"column": "Dir_40m", "minus": "Dir_50m"},
    "vwm_zhang_luck2008.csv": {"column": "response_error"},
    "vwm_berry2019_axial.csv": {"column": "response_ori", "minus": "target_ori", "unit": 180},
    "camera_trap_times.csv": {"column": "Time"},
}
SETUP = f"""import sys; sys.path.append({str(ROOT / "benchmarks")!r})
import bayescirc as bc
from samples import sloping, vane"""
DEFAULTS = {
    "310 wind directions": "bc.fit(bc.datasets.load('wind'), seed=seed)",
    "a series of 5,256 readings": "bc.fit_series(vane(5256), unit='degrees', seed=seed)",
    "a regression of 1,000 rows": "bc.regress('y ~ x', sloping(1000, 0), seed=seed)",
}
REPEATS = """
import timeit
print(*(timeit.timeit(lambda: fit(seed), number=1) for seed in range(1, 6)))
print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024 / 1e9)
"""


def rows() -> Iterator[Row]:
    yield from against_release()
    if DATA.exists():
        yield slowest_file()
    yield against_script()


def against_release() -> Iterator[Row]:
    """Time each kind's default beside the release's: repeated, as a process, and first of all."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "bayescirc"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        for work, call in DEFAULTS.items():
            once = f"{SETUP}\nfit = lambda seed: {call}.classify()\nfit(0)"
            runs = [with_empty_caches(home, folder) for home in (ROOT, folder)]
            first = [seconds(partial(run, once)) for run in runs]
            whole = medians(*(partial(run, once) for run in runs), warm_up=False)
            ours, theirs = (np.array(run(once + REPEATS).split(), float) for run in runs)
            repeat, name = (np.median(ours[:-1]), np.median(theirs[:-1])), "release 0.2.0"
            limit = 1.5 if call.startswith("bc.fit(") else 2
            yield at_most(f"{work}, a repeat call", repeat[0], name, repeat[1], limit)
            yield at_most("the same, whole process", whole[0], name, whole[1], 2)
            yield at_most("the same, first after installing", first[0], name, first[1], 1)
            yield more_memory(ours[-1], name, theirs[-1], 1.5)


def with_empty_caches(home: Path | str, folder: str) -> Callable[[str], str]:
    """Return a way to run code with the package in `home`, where Python looks first."""
    caches = Path(tempfile.mkdtemp(dir=folder))
    settings = {
        "NUMBA_CACHE_DIR": str(caches / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}",
    }
    return partial(python, "-c", cwd=home, env=os.environ | settings)


def slowest_file() -> Row:
    samples = {name: bc.read_angles(DATA / "field" / name, **how) for name, how in FIELD.items()}
    samples["wind"] = bc.datasets.load("wind")
    times = [
        [seconds(lambda x=x, s=seed: bc.fit(x, seed=s).classify()) for x in samples.values()]
        for seed in range(7)
    ]
    *files, wind = np.median(times, axis=0)
    slowest = list(FIELD)[np.argmax(files)]
    return at_most(f"the same, warm, slowest field file (`{slowest}`)", max(files), "wind", wind, 2)


def against_script() -> Row:
    import handwritten

    wind, costs = bc.datasets.load("wind"), []
    like_wind = bc.CircularMixture("cuVM", **bc.fit(wind, "cuVM", "ml").params)
    for seed in range(6):
        x, start = like_wind.rvs(len(wind), seed), time.perf_counter()
        fit = bc.fit(x, "cuVM", seed=seed)
        middle, trace = time.perf_counter(), handwritten.sample(x, seed).posterior
        end = time.perf_counter()
        draws = [trace[name].values for name in ("mu", "kappa", "delta_u", "eta_minus_one")]
        draws.append(trace["mild_share"].values * (1 - trace["delta_u"].values))
        their_ess = min(compat.convergence(values)[1] for values in draws)
        our_ess = fit.summary()["ess_bulk"].min()
        costs.append([(middle - start) / our_ess, (end - middle) / their_ess])
    ours, theirs = 1000 * np.median(costs[1:], axis=0)
    work = "cuVM posterior, 310 new angles, per 1000 effective draws"
    return faster(work, ours, "`pm.Mixture` and nutpie", theirs, 20)
