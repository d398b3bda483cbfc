"""A sensor's health: planted jitter, the real faults of pairs of vanes, and calibration."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from common import DATA, ROOT, calibration_error, in_parallel, markdown, publish
from faults import fit, record

import bayescirc as bc
from bayescirc.inference.health import estimate_health
from bayescirc.models.health import Health, HealthProblem, Signals, diagnose
from bayescirc.models.health.evidence import Scales

LENGTHS = (6, 9, 12, 18, 24, 48, 96)
RECORDS = {"winter": "mast, winter", "spring": "mast, spring", "turbine": "turbine"}


def jitter(name: str, length: int) -> tuple[float, float]:
    """Hold the vane every 1,000 readings. Return the shares called stuck there, and elsewhere."""
    frame, rng = record(name).dropna(subset="dir"), np.random.default_rng(length)
    degrees, is_planted = frame["dir"].to_numpy().copy(), np.zeros(len(frame), bool)
    for start in range(300, len(frame) - length, 1000):
        degrees[start : start + length] = (degrees[start - 1] + rng.normal(0, 0.5, length)).round(1)
        is_planted[start : start + length] = True
    is_stuck = fit(frame.assign(dir=degrees % 360), method="ml").classify()["label"] == "stuck"
    return is_stuck[is_planted].mean(), is_stuck[~is_planted & (frame["logged"] == 0)].mean()


def publish_jitter() -> None:
    import matplotlib.pyplot as plt

    tasks = [(name, length) for name in RECORDS for length in LENGTHS]
    shares = np.reshape(in_parallel(jitter, tasks), (len(RECORDS), len(LENGTHS), 2))
    figure, ax = plt.subplots(figsize=(6, 3.2), layout="constrained")
    rows = []
    for name, (found, false) in zip(RECORDS.values(), shares.swapaxes(1, 2), strict=True):
        ax.plot(LENGTHS, 100 * found, marker="o", label=name)
        places = [LENGTHS.index(length) for length in (24, 48)]
        recalls = [f"{share:.0%}" for share in found[places]]
        rows.append([name, *recalls, f"{false[places].max():.2%}", f"{false.max():.2%}"])
    ax.set(
        xscale="log", xlabel="Readings of jitter", ylabel="Found (% of its rows)", ylim=(-3, 103)
    )
    ax.set_xticks(LENGTHS, map(str, LENGTHS))
    ax.minorticks_off()
    ax.legend(frameon=False)
    figure.savefig(ROOT / "docs/evidence/jitter.png", dpi=110)
    columns = ["Record", "Found of 24 readings", "Of 48", "Clean rows called stuck"]
    columns.append("The same, at the worst length")
    publish("health.md", "jitter", markdown(pd.DataFrame(rows, columns=columns)))


def stuck_among(file: str, names: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    warnings.simplefilter("ignore", bc.FitWarning)
    frame = pd.read_csv(DATA / "sensors" / file)
    mast = bc.fit_sensors(frame, names, "ml", time="time", speed="speed", unit="degrees")
    is_stuck = (mast.classify()["label"] == "stuck").to_numpy().reshape(-1, len(names))
    return frame, pd.DataFrame(is_stuck, columns=names)


def tunu() -> str:
    frame, stuck = stuck_among("gcnet_tunu_stuck.csv", ["tunu_wd1", "tunu_wd2"])
    is_logged = frame["time"].between("2000-08-18 09", "2000-09-12 01")
    return (
        f"At Tunu, {stuck['tunu_wd1'][is_logged].mean():.0%} of the rows that the operators void "
        f"are stuck, and {stuck['tunu_wd2'].mean():.1%} of the twin's."
    )


def breeze() -> str:
    frame, stuck = stuck_among("breeze_mast.csv", ["dir40", "dir30"])
    is_iced = frame["time"].str[:10].isin(["2010-01-22", "2010-01-23"])
    iced, others = stuck[is_iced].sum(), stuck[~is_iced & (frame["speed"] > 4)].mean()
    return (
        f"On bReeze's mast, {iced.iloc[0]} and {iced.iloc[1]} readings of the two vanes are stuck "
        f"in the icing of January, and {others.iloc[0]:.2%} and {others.iloc[1]:.2%} of their "
        "other rows with a speed over 4 m/s."
    )


def simulated(n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Draw parameters from the priors, and a lone vane from them, in typical steps of 0.01 rad."""
    truth = {
        "persistence": rng.beta(8, 2),
        "wild_rate": rng.beta(2, 100),
        "fault_share": rng.beta(2, 10),
        "recovery_share": rng.beta(2, 2),
        "jitter_share": rng.beta(5, 7),
    }
    steps = 0.01 * np.hypot(0.15, rng.lognormal(np.log([0.5, 1.2, 4.0]), 0.7))
    odds, width = np.append(rng.lognormal(0, 1, 2), 1), 0.003 * truth["jitter_share"]
    radians, is_faulty, regime, fault = [0.0], [False], 1, None
    for _ in range(n - 1):
        if fault is None and rng.random() < 1e-3 * truth["fault_share"]:
            fault = rng.choice(["stuck", "jittering"])
        elif fault is None and rng.random() > truth["persistence"]:
            regime = rng.choice(3, p=odds / odds.sum())
        elif fault and rng.random() < truth["recovery_share"] / 30:
            fault, regime = None, rng.choice(3, p=odds / odds.sum())
        elif fault and rng.random() < 0.02:
            fault = "stuck" if fault == "jittering" else "jittering"
        noise, lot = rng.standard_t(3), rng.random()
        if fault == "stuck":
            reading = radians[-1]
        elif lot < (0.001 if fault else truth["wild_rate"]):
            reading = rng.uniform(-np.pi, np.pi)
        elif fault is None:
            reading = radians[-1] + steps[regime] * noise
        elif lot < 0.2:
            reading = radians[-1] + 2**0.5 * width * noise
        else:
            reading = np.angle(np.exp(1j * np.array(radians[-8:])).sum()) + width * noise
        radians.append(reading)
        is_faulty.append(fault is not None)
    return np.array(radians), np.array(is_faulty), truth


def calibrated(seed: int) -> tuple[np.ndarray, np.ndarray, dict[str, bool]]:
    radians, is_faulty, truth = simulated(3000, np.random.default_rng(seed))
    signals = Signals(radians, np.ones(len(radians)))
    scales = Scales(step=0.01, width=1e-6, speed=3.0, spread=0.0)
    health = Health(scales, estimate_health(HealthProblem(signals, scales), is_point=False))
    # Of 40 draws, the second from each end bound an interval of 37 / 41.
    covers = {name: 2 <= (health.values[name] < value).sum() <= 38 for name, value in truth.items()}
    return diagnose(*health.draws(signals)).stuck, is_faulty, covers


def publish_calibration(records: int = 150) -> None:
    p, is_faulty, covers = zip(
        *in_parallel(calibrated, [(s,) for s in range(records)]), strict=True
    )
    rows = pd.DataFrame({"p": np.concatenate(p), "truth": np.concatenate(is_faulty)})
    doubtful = rows[rows["p"].between(0.02, 0.98)]
    errors = [calibration_error(own["p"], own["truth"]) for own in (rows, doubtful)]
    shares = pd.DataFrame(covers).mean()
    text = (
        f"In {records} records of 3,000 readings, the calibration error of `p_stuck` is "
        f"{errors[0]:.4f}, or {errors[1]:.3f} among the {len(doubtful):,} readings between 0.02 "
        f"and 0.98. The 90% intervals of five parameters cover {shares.min():.0%} to "
        f"{shares.max():.0%}."
    )
    publish("health.md", "calibration", text)


if __name__ == "__main__":
    publish_calibration()
    publish_jitter()
    publish("health.md", "pairs", f"{tunu()} {breeze()}")
