"""Series to test on: simulated with NumPy alone, and other people's."""

import numpy as np
import pandas as pd

import bayescirc as bc
from tests.support import outside_file

FILES = {
    "NDBC": ("field/ndbc_46097_realtime.txt", "WDIR", {"time": "YY,MM,DD,hh,mm"}),
    "KNMI": ("field/knmi_uurgeg_260.txt", "DD", {"time": ["YYYYMMDD", "HH"], "missing": 0}),
    "TOA5": ("field/toa5_promice_kpc_u.dat", "WindDirection", {"time": "TIMESTAMP"}),
    "turbine": ("field/turbine_scada_T1.csv", "#5", {"time": "Date/Time"}),
    "Beijing": ("field/beijing_aotizhongxin.csv", "wd", {"time": "year,month,day,hour"}),
    "spring": ("series/brightwind_mast_spring2016.csv", "Dir38mS", {"time": "Timestamp"}),
    "winter": ("series/brightwind_mast_winter2016.csv", "Dir38mS", {"time": "Timestamp"}),
}


def station(name, column=None, **options):
    path, usual, usual_options = FILES[name]
    return bc.read_angles(outside_file(path), column or usual, **usual_options | options)


def wandering(n, seed, steps=(2.0, 5.0, 15.0), start="2024-03-01"):
    """Degrees every ten minutes, in spells of 30 readings."""
    rng = np.random.default_rng(seed)
    sd = np.repeat(rng.choice(steps, n // 30 + 1, p=[0.45, 0.45, 0.1]), 30)[:n]
    times = pd.date_range(start, periods=n, freq="10min", name="time")
    return pd.Series((350 + rng.normal(0, sd).cumsum()) % 360, times, name="dir")


def mast(n, offsets=(0, 0, 0), seed=0):
    """Sound vanes a, b, c and so on, in degrees, which agree less in a calm."""
    rng = np.random.default_rng(seed)
    speed, wind = 8 * rng.weibull(2, n), rng.normal(0, 8, n).cumsum()
    errors = rng.normal(0, 1.5, (len(offsets), n)) * (8 / (speed + 0.5)) ** 0.5
    readings = (wind + errors + np.array(offsets)[:, None]).round(1) % 360
    time = pd.date_range("2025-01-01", periods=n, freq="10min", name="time")
    return pd.DataFrame(dict(zip("abcdefghijk", readings, strict=False), speed=speed), time)


def farm(n):
    """Two turbines, of which b is mirrored, and the reference c."""
    frame = mast(n, (25, 0, 0))
    return frame.assign(b=(40 - frame["b"]).round(1) % 360)


def activity(n, seed=0):
    """Hours at dawn and dusk. In spring the dawn peak is two hours later."""
    rng, spring = np.random.default_rng(seed), np.arange(n) % 2
    hours = rng.normal(np.where(rng.random(n) < 0.35, 6 + 2 * spring, 19), 1.2) % 24
    return pd.DataFrame({"hour": hours, "season": np.where(spring, "spring", "autumn")})


def recall(n, seed=0):
    """Responses y to a target t, of which a fifth go to the non-target a or b."""
    rng = np.random.default_rng(seed)
    items = rng.uniform(-np.pi, np.pi, (n, 3))
    reported = items[np.arange(n), rng.choice(3, n, p=[0.8, 0.1, 0.1])]
    return pd.DataFrame(items, columns=[*"tab"]).assign(y=rng.vonmises(reported, 10))


def stretched(n, scales, centre, axes=False):
    """Directions of normal vectors with these sds: an oval, or round the origin a girdle."""
    vectors = np.random.default_rng(0).normal(centre, scales, (n, 3))
    return bc.Directions(**dict(zip("xyz", vectors.T, strict=True)), axes=axes)


def wind_and_waves(n, seed=0):
    """Correlated pairs in degrees, of which the first three point anywhere."""
    rng = np.random.default_rng(seed)
    pairs = rng.multivariate_normal([350, 20], [[200, 120], [120, 150]], n)
    pairs[:3] = rng.uniform(0, 360, (3, 2))
    return bc.AnglePairs(*pairs.T % 360, unit="degrees")
