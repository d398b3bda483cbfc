"""A small posterior of every kind, in degrees."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, stats

import bayescirc as bc
from tests.records import wandering
from tests.support import contaminated

P = bc.Prior


def two_peaks():
    rng = np.random.default_rng(0)
    radians = [*rng.vonmises(0.1, 12, 60), *rng.vonmises(2.6, 8, 35), *rng.uniform(0, 6.28, 5)]
    return np.degrees(radians) % 360


def herd():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": np.repeat([*"abcdefgh"], 8), "x": rng.normal(2, 1, 64)})
    frame["arm"] = ["left", "up/down"] * 32
    turns = 2 * np.arctan(0.2 * frame["x"]) + np.repeat(rng.normal(0, 0.3, 8), 8)
    return frame.assign(y=np.degrees(rng.vonmises(turns, 10)) % 360)


def mast():
    rng = np.random.default_rng(2)
    errors = signal.lfilter([1], [1, -0.8], rng.normal(0, 1.5, (3, 120)))
    frame = pd.DataFrame(
        (np.asarray(wandering(120, 2)) + errors + [[0], [2], [9]]).T % 360, columns=[*"abc"]
    )
    return frame.mask(rng.random(frame.shape) < 0.05)


def sites():
    x, y, z = stats.vonmises_fisher([0.6, 0, 0.8], 25).rvs(40, random_state=0).T
    dec, inc = np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arcsin(z))
    return bc.Directions(dec=[*dec, 200], inc=[*inc, -10])


HEADINGS = np.append(np.degrees(contaminated(60, 0, mu=0.05)).round() % 360, np.nan)
_DEGREES = {"unit": "degrees", "seed": 0}
_POOLED = partial(bc.regress, "y ~ x + arm + (1|id)", herd(), "uVM", kappa="x", **_DEGREES)
KINDS = {
    "sample": partial(bc.fit, HEADINGS, "cuVM", **_DEGREES),
    "skew": partial(
        bc.fit,
        HEADINGS,
        "uVM",
        skew=True,
        priors={"mu": P("VonMises", mu=350, kappa=4), "skew": P("Beta", alpha=3, beta=2)},
        **_DEGREES,
    ),
    "modes": partial(bc.fit, two_peaks(), "uVM", modes=2, **_DEGREES),
    "named modes": partial(
        bc.fit,
        two_peaks(),
        "uVM",
        modes=2,
        priors={"mu": P("VonMises", mu=140, kappa=5), "kappa": P("Gamma", alpha=2, beta=0.2)},
        **_DEGREES,
    ),
    "regression": _POOLED,
    "named regression": partial(
        _POOLED,
        priors={
            "x": P("StudentT", nu=4, sigma=2),
            "arm[up/down]": P("Normal", sigma=30),
            "sd(id)": P("HalfNormal", sigma=30),
            "log_kappa": P("Normal", mu=2, sigma=2),
        },
    ),
    "series": partial(bc.fit_series, wandering(120, 8, steps=(2, 2, 9)), **_DEGREES),
    "sensors": partial(bc.fit_sensors, mast(), [*"abc"], **_DEGREES),
    "sphere": partial(bc.fit, sites(), "uVM", seed=0),
}
