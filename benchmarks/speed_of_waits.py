"""Ordinary work that could be slow, beside the default fit of the wind data."""

import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from common import DATA, ROOT
from samples import vanes
from speed_of_default import SETUP, unpack_release, with_empty_caches
from timing import Row, as_long, faster, medians, seconds

import bayescirc as bc

TURBINE = str(DATA / "field/turbine_scada_T1.csv")
PROCESSES = {
    "a first answer in a new process": ("bc.fit(bc.datasets.load('wind'), seed=1).classify()", 5),
    "the default series on the turbine file, whole process": (
        f"bc.fit_series(bc.read_angles({TURBINE!r}, '#5'), seed=1).classify()",
        3,
    ),
    "a month of 50 sensors, by default": (
        "bc.fit_sensors(*vanes(50, 4464), unit='degrees', seed=1).classify()",
        1,
    ),
}


def levels(count: int) -> pd.DataFrame:
    """Simulate five rows for each level of a factor."""
    rng, group = np.random.default_rng(0), np.arange(5 * count) // 5
    y = rng.vonmises(rng.normal(0, 0.5, count)[group], 10)
    return pd.DataFrame({"g": [f"g{level}" for level in group], "y": y})


def rows() -> Iterator[Row]:
    def wind() -> None:
        bc.fit(bc.datasets.load("wind"), seed=1).classify()

    def sensors(count: int) -> None:
        bc.fit_sensors(*vanes(count, 200), "ml", unit="degrees").classify()

    def factor(count: int) -> None:
        bc.regress("y ~ g", levels(count), method="ml").classify()

    for call, work, many, fewer in (
        (sensors, "100 sensors of 200 rows, by ML", 100, 25),
        (factor, "a factor with 2,000 levels, by ML", 2000, 500),
    ):
        call(fewer)
        large, small = medians(partial(call, many), partial(call, fewer), rounds=1, warm_up=False)
        yield as_long(work, large, "the default on the wind", *medians(wind, rounds=5))
        yield as_long("the same", large, "a quarter as many", small)

    piled = bc.Directions(dec=[200] + [10] * 59, inc=[20] * 60)
    ours, theirs = medians(lambda: bc.fit(piled, seed=1).classify(), wind)
    yield as_long("60 directions of which 59 are equal", ours, "the default on the wind", theirs)

    def activity(hours: pd.Series, seed: int) -> None:
        bc.fit(hours, unit="hours", modes="auto", seed=seed).classify()

    events = pd.read_csv(DATA / "peaks/minnesota_camera_events.csv")
    times = {
        f"{len(own)} events of {' in '.join(key)}": np.median(
            [seconds(partial(activity, own["hour"], seed)) for seed in range(3)]
        )
        for key, own in events.groupby(["Species", "Session"])
    }
    (default,) = medians(wind, rounds=5)
    slowest = sorted(times, key=times.get, reverse=True)
    for name in slowest[:3]:
        yield as_long(f'`modes="auto"`, {name}', times[name], "the default on the wind", default)
    middle = np.median([*times.values()])
    work = f"the same, the median of all {len(times)} species and seasons"
    yield as_long(work, middle, "the default on the wind", default)


def against_release() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(folder)
        runs = [with_empty_caches(home, folder) for home in (ROOT, folder)]
        for work, (call, rounds) in PROCESSES.items():
            calls = [partial(run, f"{SETUP}\n{call}") for run in runs]
            ours, theirs = medians(*calls, rounds=rounds, warm_up=rounds > 1)
            yield faster(work, ours, "release 0.3.0", theirs)
