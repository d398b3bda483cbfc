"""Fits of every kind, whose answers a release leaves behind for later ones to reach.

`python -m tests.compatibility.answers` writes them to answers/, under the version's name, and saves
the point fits beside the other fixtures. Run it once for a release, and never edit the result.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayescirc as bc
from bayescirc.storage.netcdf import FORMAT_VERSION
from tests.compatibility.record import scattered_poles
from tests.fixtures.write import results_of
from tests.records import activity, farm, mast, recall, stretched, wandering, wind_and_waves
from tests.support import ROOT, contaminated

FOLDER = Path(__file__).parent / "answers"


def two_peaks():
    return np.append(contaminated(130, 4, delta_c=0), contaminated(70, 5, mu=3.9, kappa=15))


def table():
    rng, n = np.random.default_rng(6), 160
    x, site, animal = rng.normal(size=n), np.arange(n) % 2, np.arange(n) // 8
    mu = 2 * np.arctan(0.4 * x) + 0.5 * site + rng.normal(0, 0.15, 20)[animal]
    y = np.degrees(mu + contaminated(n, 7, kappa=30, delta_c=0))
    return pd.DataFrame({"y": y % 360, "x": x, "site": site == 1, "animal": animal})


def vane():
    readings = wandering(600, 8).to_numpy(copy=True)
    readings[[50, 200, 201, 420]] += 120
    readings[300:320] = readings[300]
    time = np.arange(600.0) + 7 * (np.arange(600) > 500)
    return pd.Series(readings % 360, pd.Timestamp("2024") + pd.to_timedelta(time, "h"))


def spiky_mast():
    frame = mast(200, (0, 1, 20))
    frame.loc[frame.index[::23], "b"] += 90
    return frame % 360


DEGREES = {"unit": "degrees", "seed": 1}
FITS = {
    "modes": lambda method: bc.fit(two_peaks(), "uVM", method, modes=2, seed=1),
    "axial": lambda method: bc.fit(two_peaks().round(1), "cuVM", method, modes="axial", seed=1),
    "skewed": lambda method: bc.fit(bc.datasets.load("wind"), "uWC", method, skew=True, seed=1),
    "coarse": lambda method: bc.fit(
        np.degrees(contaminated(300, 9)).round(-1), "cuWN", method, **DEGREES
    ),
    "series": lambda method: bc.fit_series(vane(), method, **DEGREES),
    "curve": lambda method: bc.regress("y ~ x + site", table(), "uVM", method, **DEGREES),
    "rounded line": lambda method: bc.regress(
        "y ~ x", table().round({"y": 0}), "uWN", method, kappa="x", link="identity", **DEGREES
    ),
    "pooled": lambda method: bc.regress("y ~ x + (1|animal)", table(), "uVM", method, **DEGREES),
    "shares": lambda method: bc.regress(
        "y ~ x + site", table(), "uVM", method, delta_u="site", **DEGREES
    ),
    "sensors": lambda method: bc.fit_sensors(spiky_mast(), [*"abc"], method=method, **DEGREES),
    "sphere": lambda method: bc.fit(scattered_poles(), "uVM", method, seed=1),
    "reference": lambda method: bc.fit_sensors(
        farm(200), [*"abc"], method, reference="c", **DEGREES
    ),
    "peaks": lambda method: bc.regress(
        "hour ~ season", activity(200), "VM", method, modes=2, weight="season", unit="hours", seed=1
    ),
    "swaps": lambda method: bc.regress(
        "y ~ offset(t)", recall(150), "uVM", method, mu=0, nontargets=[*"ab"], seed=1
    ),
    "oval": lambda method: bc.fit(stretched(80, (2, 0.5, 1), (3, 2, 8)), "uKent", method, seed=1),
    "girdle": lambda method: bc.fit(
        stretched(80, (2, 0.2, 1.5), 0, axes=True), "Bingham", method, seed=1
    ),
    "pairs": lambda method: bc.fit(wind_and_waves(80), "uVM", method, seed=1),
}
METHODS = ("ml", "map", "posterior")


def answers_of(fit):
    summary = fit.summary()
    return {
        "score": fit.log_evidence if fit.method == "posterior" else fit.loglik,
        "estimate": summary["estimate"].round(8).to_dict(),
        "spread": summary.iloc[:, 1].fillna(-1).round(8).to_dict(),
        "p_anomaly": fit.classify()["p_anomaly"].round(5).tolist(),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.FitWarning)
    saved, lines = ROOT / f"tests/fixtures/format{FORMAT_VERSION}-{bc.__version__}", []
    saved.mkdir()
    for name, make in FITS.items():
        for method in METHODS:
            fit = make(method)
            lines.append(f"{json.dumps(f'{name}, {method}')}: {json.dumps(answers_of(fit))}")
            if method == "ml":
                fit.save(path := saved / f"{name.replace(' ', '_')}.nc")
                results = json.dumps(results_of(fit)) + "\n"
                path.with_suffix(".json").write_text(results, encoding="utf-8")
    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / f"{bc.__version__}.json").open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
