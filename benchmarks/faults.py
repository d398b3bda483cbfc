"""Long faults, drifts, the wind speed and live use: what a series finds beyond spikes."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from common import DATA, by_measure, in_parallel, publish
from sklearn.metrics import average_precision_score

import bayescirc as bc
from bayescirc.models.series.faults import stretches

SEASONS, KAPPA = ("winter", "spring"), "log(speed + 0.5)"


def record(name: str, height: str = "38") -> pd.DataFrame:
    """Give any file the columns dir, speed, sd and logged, which is 0 for a clean row."""
    if name == "turbine":
        frame = pd.read_csv(DATA / "field/turbine_scada_T1.csv", encoding="latin-1", index_col=0)
        frame.index = pd.to_datetime(frame.index, format="%d %m %Y %H:%M")
        return pd.DataFrame({"dir": frame.iloc[:, 3], "speed": frame.iloc[:, 1], "logged": 0})
    if name == "Apalachicola":
        frame = pd.read_csv(
            DATA / "series/swmp_apalachicola_2013.csv", index_col=0, parse_dates=True
        )
        return pd.DataFrame(
            {"dir": frame["wdir"], "logged": frame["f_wdir"].str.contains("SSM") * 2}
        )
    frame = pd.read_csv(
        DATA / f"series/brightwind_mast_{name}2016.csv", index_col=0, parse_dates=True
    )
    names = {
        f"Dir{height}mS": "dir",
        "Spd80mN": "speed",
        "T2m": "temperature",
        f"Dir{height}mSStd": "sd",
        f"label{height}": "logged",
    }
    return frame[list(names)].rename(columns=names)


def fit(frame: pd.DataFrame, **options: Any) -> Any:
    warnings.simplefilter("ignore", bc.FitWarning)
    return bc.fit_series(frame["dir"], covariates=frame, unit="degrees", seed=1, **options)


def planted(
    frame: pd.DataFrame, low: float, high: float, seed: int = 0
) -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng(seed)
    is_spike = (rng.random(len(frame)) < 0.01) & (frame["logged"] == 0).to_numpy()
    moves = rng.uniform(low, high, len(frame)) * rng.choice([-1, 1], len(frame))
    return frame.assign(dir=(frame["dir"] + is_spike * moves).round(4) % 360), is_spike


def by_speed(name: str, kappa: str | None) -> tuple[str, ...]:
    frame, precisions = record(name), []
    is_clean = (frame["logged"] == 0).to_numpy()
    gross = (fit(frame, kappa=kappa).classify()["label"][is_clean] == "gross").sum()
    for seed in range(10):
        spiked, is_spike = planted(frame, 15, 45, seed)
        scores = fit(spiked, method="ml", kappa=kappa).classify()["p_gross"].fillna(0)
        precisions.append(average_precision_score(is_spike[is_clean], scores[is_clean]))
    return (
        f"{gross}",
        f"{np.mean(precisions):.2f}",
        f"{min(precisions):.2f} to {max(precisions):.2f}",
    )


def logged(
    names: tuple[str, ...], height: str, fault: int, options: dict[str, str]
) -> list[tuple[str, ...]]:
    from ioos_qc import qartod

    flags, log = [], []
    for frame in (record(name, height) for name in names):
        frame = frame.dropna(subset="dir")
        ours = fit(frame, **options).classify()["label"] != "regular"
        seconds, unwrapped = frame.index.as_unit("s").asi8, np.unwrap(frame["dir"], period=360)
        hours = 3600 * 2
        flat = qartod.flat_line_test(unwrapped, seconds, hours, hours, tolerance=5) > 2
        flags.append([ours, np.ma.filled(flat, False)])
        log.append(frame["logged"])
    kinds, cells = np.concatenate(log), []
    for flagged in np.concatenate(flags, axis=1):
        found = [flagged[start:end].any() for start, end in stretches(kinds == fault)]
        rows, false = flagged[kinds == fault].mean(), flagged[kinds == 0].mean()
        cells.append((f"{sum(found)} of {len(found)}", f"{rows:.0%}", f"{false:.2%}"))
    return cells


def level(kind: str, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", bc.FitWarning)
    rng, n = np.random.default_rng(seed), 2000
    size, start = rng.uniform(5, 40) * rng.choice([-1, 1]), rng.integers(300, 900)
    length = rng.integers(200, 800) if kind == "drift" else 1e-9
    noise = pd.Series(rng.standard_t(4, n)).ewm(alpha=rng.uniform(0.4, 1)).mean().to_numpy()
    degrees = size * np.clip((np.arange(n) - start) / length, 0, 1) + 2 * noise / noise.std()
    shifts = bc.fit_series(degrees % 360, "ml", unit="degrees").shifts(0.9)
    is_right = shifts["kind"].tolist() == [kind]
    covers = (shifts["size_low"] < size) & (size < shifts["size_high"])
    return {"kind": kind, "right": is_right, "covers": float(covers.item()) if is_right else np.nan}


def live() -> str:
    frame = record("spring")
    spiked, is_spike = planted(frame, 45, 180)
    first, found = fit(frame[:8000], kappa=KAPPA), []
    rows = 8000 + np.flatnonzero(is_spike[8000:])
    for start, row in zip([8000, *rows[:-1]], rows, strict=True):
        batches = (spiked[start : row + 1], spiked[start : row + 2])
        labels = (first.classify(batch["dir"], covariates=batch)["label"] for batch in batches)
        found.append([own.iloc[row - start] == "gross" for own in labels])
    newest, later = np.mean(found, axis=0)
    return (
        f"Of {len(rows)} spikes of 45° or more, planted in the second half of the spring mast, "
        f"{newest:.0%} are called gross as the newest reading, and {later:.0%} after one more."
    )


ROLES = {"speed": "speed", "spread": "sd", "temperature": "temperature"}
FAULTS = {
    "icing, `Dir78mS`, with `speed`, `spread` and `temperature`": (SEASONS, "78", 1, ROLES),
    "icing, `Dir38mS`, the same": (SEASONS, "38", 1, ROLES),
    "stuck, winter `Dir58mS`": (SEASONS[:1], "58", 2, {}),
    "jitter, Apalachicola": (("Apalachicola",), "", 2, {}),
}

if __name__ == "__main__":
    names = [*SEASONS, "turbine"]
    cells = in_parallel(by_speed, [(name, kappa) for name in names for kappa in (None, KAPPA)])
    table = pd.DataFrame({"Record": names, "Alone": cells[::2], "With the speed": cells[1::2]})
    publish(
        "series.md",
        "speed",
        by_measure(table, ["clean rows called gross", "average precision", "its range"]),
    )
    table = pd.DataFrame(
        in_parallel(logged, [*FAULTS.values()]), columns=["`fit_series`", "`ioos_qc` flat line"]
    )
    publish(
        "series.md",
        "logged",
        by_measure(
            table.assign(Fault=list(FAULTS)).iloc[:, [2, 0, 1]],
            ["episodes found", "logged rows found", "clean rows flagged"],
        ),
    )
    runs = pd.DataFrame(in_parallel(level, [(k, s) for k in ("jump", "drift") for s in range(150)]))
    text = " ".join(
        f"Of {kind}s, {own['right']:.0%} come out as one {kind}, and the 90% interval covers its "
        f"size in {own['covers']:.0%}."
        for kind, own in runs.groupby("kind", sort=False).mean().iterrows()
    )
    publish("series.md", "levels", text)
    publish("series.md", "live", live())
