"""Planted spikes and stuck runs in real records, beside other rules; coverage on simulated ones."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from common import DATA, by_measure, calibration_table, in_parallel, markdown, publish
from ioos_qc import qartod
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.metrics import average_precision_score

import bayescirc as bc

MAST = "series/brightwind_mast_{}2016.csv"
RECORDS = {
    "NDBC": ("field/ndbc_46097_realtime.txt", "WDIR", {"time": "YY,MM,DD,hh,mm"}),
    "KNMI": ("field/knmi_uurgeg_260.txt", "DD", {"time": "YYYYMMDD,HH", "missing": 0}),
    "TOA5": ("field/toa5_promice_kpc_u.dat", "WindDirection", {"time": "TIMESTAMP"}),
    "turbine": ("field/turbine_scada_T1.csv", "#5", {"time": "Date/Time"}),
    "mast, spring": (MAST.format("spring"), "Dir38mS", {"time": "Timestamp"}),
    "mast, winter": (MAST.format("winter"), "Dir38mS", {"time": "Timestamp"}),
    "Beijing": ("field/beijing_aotizhongxin.csv", "wd", {"time": "year,month,day,hour"}),
}
SEEDS, SIMULATED = 2, 300
TRUTH = {"step_steady": 2.0, "step_variable": 12.0, "persistence": 0.95, "delta_u": 0.02}


def turn(degrees: np.ndarray) -> np.ndarray:
    return (degrees + 180) % 360 - 180


def record(name: str, column: str | None = None) -> tuple[bc.Angles, np.ndarray]:
    """Return the readings, oldest first, and which of them their owners hold to be clean."""
    warnings.simplefilter("ignore", bc.FitWarning)
    path, usual, options = RECORDS[name]
    angles = bc.read_angles(DATA / path, column := column or usual, **options)
    clean = np.ones(len(angles), bool)
    if name.startswith("mast"):
        clean = pd.read_csv(DATA / path)[f"label{column[3:5]}"].to_numpy() == 0
    rows = np.argsort(angles.index, kind="stable")
    rows = rows[~np.isnan(angles.values[rows])]
    return angles.take(rows), clean[rows]


def hampel(x: np.ndarray) -> np.ndarray:
    """Score by the distance from the median of 7 readings, over their robust sd plus 5°."""
    windows = sliding_window_view(np.pad(x, 3, "reflect"), 7)
    distances = np.abs(turn(windows[:, :, None] - windows[:, None]))
    from_median = distances[np.arange(len(x)), distances.sum(axis=2).argmin(axis=1)]
    return from_median[:, 3] / (1.4826 * np.median(from_median, axis=1) + 5)


def ioos_spikes(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Score by how many thresholds its spike test exceeds, on readings unwrapped for it."""
    # Unwrapping the whole record would turn a spike of about 180° into a lasting step.
    triples = sliding_window_view(np.pad(x, 1, "edge"), 3)
    near = (triples[:, :1] + turn(triples - triples[:, :1])).ravel()
    flags = {t: np.asarray(qartod.spike_test(near, t, t))[1::3] == 4 for t in range(5, 180, 5)}
    return sum(flags.values()), flags[45]


def spikes(name: str, seed: int) -> list[dict]:
    angles, clean = record(name)
    rng, x = np.random.default_rng(seed), angles.values.copy()
    planted = clean & (rng.random(len(x)) < 0.01)
    step = bc.fit(angles, "VM", "ml").resolution or 0.1
    x[planted] = (x + np.rint(rng.uniform(45, 315, len(x)) / step) * step)[planted] % 360
    ours, plain = (
        f(replace(angles, values=x), seed=seed).classify() for f in (bc.fit_series, bc.fit)
    )
    rules = {
        "`fit_series`": (ours["p_gross"], ours["label"] == "gross"),
        "Hampel filter": (score := hampel(x), score > 3),
        "`ioos_qc` spike test": ioos_spikes(x),
        "`fit`": (plain["p_anomaly"], plain["label"] != "regular"),
    }
    return [
        {
            "Record": name,
            "rule": rule,
            "precision": average_precision_score(planted[clean], np.asarray(score)[clean]),
            "recall": np.asarray(flag)[planted].mean(),
            "alarms": np.asarray(flag)[clean & ~planted].mean(),
        }
        for rule, (score, flag) in rules.items()
    ]


def untouched(name: str, column: str | None) -> dict:
    angles, clean = record(name, column)
    fit = bc.fit_series(angles, seed=1)
    label = fit.classify()["label"].to_numpy()
    interval = np.median(np.diff(angles.index.to_numpy())) / np.timedelta64(1, "s")
    rules = {"`fit_series`": label == "stuck"}
    for count in (3, 12):
        limit = count * interval
        flags = qartod.flat_line_test(angles.values, angles.index.to_numpy(), limit, limit, 1e-6)
        rules[f"flat line, {count + 1} readings"] = np.asarray(flags) == 4
    row = {
        "Record": f"{name} `{column}`" if column else name,
        "Clean rows flagged": f"{(label != 'regular')[clean].mean():.2%}",
    }
    for rule, flags in rules.items():
        row[f"Called stuck: {rule}"] = f"{flags[clean].mean():.2%}"
    return row


def simulated(seed: int) -> tuple[dict, pd.DataFrame]:
    warnings.simplefilter("ignore", bc.FitWarning)
    rng, n = np.random.default_rng(seed), 1000
    redrawn = np.maximum.accumulate(np.arange(n) * (rng.random(n) > TRUTH["persistence"]))
    sd = rng.choice([TRUTH["step_steady"], TRUTH["step_variable"]], n, p=[0.6, 0.4])[redrawn]
    is_spike = rng.random(n) < TRUTH["delta_u"]
    x = np.where(is_spike, rng.uniform(0, 360, n), rng.normal(0, sd).cumsum()) % 360
    fit = bc.fit_series(x, unit="degrees", seed=seed)
    table, labels = fit.summary(prob=0.9), fit.classify(fdr=0.1)
    covered = {
        f"`{k}`": table["lower"][k] < value < table["upper"][k] for k, value in TRUTH.items()
    }
    return covered, labels.assign(truth=is_spike)


if __name__ == "__main__":
    runs = in_parallel(simulated, [(seed,) for seed in range(SIMULATED)])
    publish("series.md", "coverage", calibration_table(runs))
    if not DATA.exists():
        raise SystemExit(print("The real records are absent; see tests/README.md."))
    tasks = [*((name, None) for name in RECORDS), ("mast, winter", "Dir58mS")]
    publish("series.md", "untouched", markdown(pd.DataFrame(in_parallel(untouched, tasks))))
    runs = in_parallel(spikes, [(name, seed) for name in RECORDS for seed in range(SEEDS)])
    scores = pd.DataFrame([row for rows in runs for row in rows]).groupby(["Record", "rule"]).mean()
    cells = scores.apply(
        lambda r: (f"{r.precision:.2f}", f"{r.recall:.0%}", f"{r.alarms:.1%}"), axis=1
    )
    table = cells.unstack().loc[list(RECORDS), [row["rule"] for row in runs[0]]]
    publish(
        "series.md",
        "spikes",
        by_measure(table.reset_index(), ["average precision", "recall", "false alarms"]),
    )
