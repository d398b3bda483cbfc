"""What a user waits for: beside a PyMC script, and beside release 0.3.0, taken from git."""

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
from samples import sloping
from timing import Row, as_long, faster, medians, more_memory, python, seconds

import bayescirc as bc
from bayescirc.core import compat

RELEASE = "2210f36"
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
from samples import sloping, vane, vanes"""
WAITS = {
    "310 wind directions": "bc.fit(bc.datasets.load('wind'), seed=1).classify()",
    "a series of 5,256": "bc.fit_series(vane(5256), unit='degrees', seed=1).classify()",
    "a year of readings": "bc.fit_series(vane(52_560), unit='degrees', seed=1).classify()",
    "a year of three vanes": "bc.fit_sensors(*vanes(3, 52_560), unit='deg', seed=1).classify()",
    "a regression of 1,000 rows": "bc.regress('y ~ x', sloping(1000, 0), seed=1).classify()",
    "`bayescirc demo`": "from bayescirc.cli import main; main(['demo', '--report', REPORT])",
}
AGAIN = """import time; start = time.perf_counter()
{}
print(time.perf_counter() - start, open('/proc/self/status').read().split('VmHWM:')[1].split()[0])
"""


def rows() -> Iterator[Row]:
    import handwritten

    yield against_script()
    with tempfile.TemporaryDirectory() as folder:
        script = f"sys.argv[1:] = [{str(ROOT / 'bayescirc/datasets/wind.csv')!r}]\n"
        script += f"import runpy; runpy.run_path({handwritten.__file__!r}, run_name='__main__')"
        codes = f"{SETUP}\n{WAITS['310 wind directions']}", f"import sys\n{script}"
        calls = [partial(with_empty_caches(ROOT, folder), code) for code in codes]
        first, later = medians(*calls, rounds=1, warm_up=False), medians(*calls, warm_up=False)
    for work, (ours, theirs) in {
        "the default of four models, whole process": later,
        "the same, first after installing": first,
    }.items():
        yield faster(work, ours, "that script, of one model", theirs)
    yield from sensitivity()
    if DATA.exists():
        yield slowest_file()


def against_release() -> Iterator[Row]:
    """Time whole processes, the first after installing and later ones, and a repeat call in one."""
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(folder)
        for work, call in WAITS.items():
            code = f"{SETUP}\nREPORT = {str(Path(folder, 'demo.html'))!r}\n{call}"
            runs = [with_empty_caches(home, folder) for home in (ROOT, folder)]
            calls = [partial(run, code) for run in runs]
            first, later = medians(*calls, rounds=1, warm_up=False), medians(*calls, warm_up=False)
            yield as_long(work, later[0], "release 0.3.0", later[1])
            yield as_long("the same, first after installing", first[0], "release 0.3.0", first[1])
            printed = [run(f"{code}\n{AGAIN.format(call)}").split()[-2:] for run in runs]
            again, kibibytes = np.array(printed, float).T
            yield as_long("the same, a repeat call", again[0], "release 0.3.0", again[1])
            ours, theirs = kibibytes * 1024 / 1e9
            yield more_memory(ours, "release 0.3.0", theirs)


def unpack_release(folder: str) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE, "bayescirc"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def with_empty_caches(home: Path | str, folder: str) -> Callable[[str], str]:
    """Return a way to run code with the package in `home`, where Python looks first."""
    caches = Path(tempfile.mkdtemp(dir=folder))
    settings = {
        "NUMBA_CACHE_DIR": str(caches / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}",
    }
    return partial(python, "-c", cwd=home, env=os.environ | settings)


def sensitivity() -> Iterator[Row]:
    fits = {
        "the wind data": partial(bc.fit, bc.datasets.load("wind"), seed=1),
        "a regression of 1,000 rows": partial(bc.regress, "y ~ x", sloping(1000, 0), seed=1),
    }
    for name, fit in fits.items():
        ours, theirs = medians(fit().sensitivity, lambda fit=fit: fit().classify())
        yield as_long(f"`.sensitivity()`, {name}", ours, "the fit and its labels", theirs)


def slowest_file() -> Row:
    samples = {name: bc.read_angles(DATA / "field" / name, **how) for name, how in FIELD.items()}
    samples["wind"] = bc.datasets.load("wind")
    times = [
        [seconds(lambda x=x, s=seed: bc.fit(x, seed=s).classify()) for x in samples.values()]
        for seed in range(7)
    ]
    *files, wind = np.median(times, axis=0)
    slowest = list(FIELD)[np.argmax(files)]
    return as_long(
        f"the default, warm, on the slowest field file (`{slowest}`)", max(files), "wind", wind
    )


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
    return faster(work, ours, "`pm.Mixture` and nutpie", theirs)
