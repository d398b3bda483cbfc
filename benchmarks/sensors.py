"""Which sensor is wrong? Planted faults, the real towers, coverage, and how the cost grows."""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from common import DATA, ROOT, calibration_table, in_parallel, markdown, publish
from sklearn.metrics import average_precision_score
from timing import python

import bayescirc as bc

KAPPA = "log(speed + 0.5)"
FILES = {
    "mast, winter": "series/brightwind_mast_winter2016.csv",
    "mast, spring": "series/brightwind_mast_spring2016.csv",
    "M5, September": "sensors/nrel_m5_2016_september.csv",
}


def clean_record(name: str) -> tuple[pd.DataFrame, list[str]]:
    """Leave out the rows that the mast's log rejects."""
    frame = pd.read_csv(DATA / FILES[name], index_col=0, parse_dates=True)
    frame = frame[(frame.filter(like="label") == 0).all(axis=1)]
    names = list(frame.filter(regex=r"^(vane|sonic|Dir\d+mS$)"))
    return frame.rename(columns={"Spd80mN": "speed"})[[*names, "speed"]], names


def fit(frame: pd.DataFrame, names: list[str], method: str = "ml") -> Any:
    warnings.simplefilter("ignore", bc.FitWarning)
    return bc.fit_sensors(frame, names, method, kappa=KAPPA, unit="degrees", seed=1)


def alone(frame: pd.DataFrame, name: str) -> Any:
    return bc.fit_series(frame[name], "ml", covariates=frame, kappa=KAPPA, unit="degrees")


def from_median(frame: pd.DataFrame) -> pd.DataFrame:
    """Each reading's signed distance from the sensors' circular median, less its usual one."""
    mean = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(frame.to_numpy())), axis=1)))
    offsets = (frame.sub(mean, axis=0) + 180) % 360 - 180
    distances = offsets.sub(offsets.median(axis=1), axis=0)
    return distances - distances.median()


def spikes(record: str, seed: int) -> list[float]:
    """Rank the spiked sensor's readings; and then all, so that a sound one's count against us."""
    (frame, names), rng = clean_record(record), np.random.default_rng(seed)
    own, is_spike = seed % len(names), np.zeros(frame[names].shape, bool)
    is_spike[:, own] = rng.random(len(frame)) < 0.01
    moves = rng.uniform(15, 45, is_spike.shape) * rng.choice([-1, 1], is_spike.shape)
    frame[names] = (frame[names] + is_spike * moves).round(2) % 360
    ours = fit(frame, names).classify()["p_anomaly"].to_numpy().reshape(is_spike.shape)
    median = from_median(frame[names]).abs().to_numpy()
    series = alone(frame, names[own]).classify()["p_gross"].to_numpy()
    is_present = frame[names].notna().to_numpy()

    def precision(scores: np.ndarray, sensors: Any) -> float:
        rows = is_present[:, sensors]
        return average_precision_score(is_spike[:, sensors][rows], np.nan_to_num(scores[rows]))

    of_own = [precision(scores, own) for scores in (ours[:, own], median[:, own], series)]
    return [*of_own, precision(ours, slice(None)), precision(median, slice(None))]


def shift(record: str, kind: str, seed: int) -> list[bool]:
    """Tell who finds it on the right sensor; and whether we also get its kind, time and size."""
    (frame, names), rng = clean_record(record), np.random.default_rng([seed, len(kind)])
    name, n = names[seed % len(names)], len(frame)
    start, length = int(rng.uniform(0.2, 0.6) * n), 1 if kind == "jump" else n // 4
    size = rng.choice([-1, 1]) * (10 if kind == "jump" else 20)
    change = size * np.clip((np.arange(n) - start + 1) / length, 0, 1)
    frame[name] = (frame[name] + change).round(2) % 360
    first, last = frame.index[start - 144], frame.index[min(start + length + 144, n - 1)]

    shifts = fit(frame, names).shifts()
    is_ours = len(shifts) > 0 and (shifts["sensor"] == name).all()
    is_exact = is_ours and shifts["kind"].tolist() == [kind] and abs(shifts["size"][0] - size) < 3
    is_exact = is_exact and first <= shifts["end"][0] and shifts["time"][0] <= last
    # This baseline is told that there is a change, and when.
    distances = from_median(frame[names])
    moved = distances[start + length :].median() - distances[:start].median()
    own = alone(frame, name).shifts()
    by_series = ((own["end"] >= first) & (own["time"] <= last)).any()
    return [is_ours, moved.abs().idxmax() == name, by_series, is_exact]


def simulated(sensors: int, n: int, seed: int) -> tuple[pd.DataFrame, list[str], np.ndarray]:
    """Errors last for some rows, a calm widens them, and 1% of the readings are gross."""
    from scipy.signal import lfilter

    rng, names = np.random.default_rng([sensors, n, seed]), [f"s{i}" for i in range(sensors)]
    memory, offsets = seed % 2 * 0.6, rng.uniform(-2, 2, sensors)
    errors = lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.normal(size=(sensors, n)))
    speed = 8 * rng.weibull(2, n)
    errors *= rng.uniform(1.5, 3, (sensors, 1)) * (8 / (speed + 0.5)) ** 0.5
    errors *= rng.choice([1, 3, 9], n, p=[0.75, 0.2, 0.05])
    errors += (rng.random((sensors, n)) < 0.01) * rng.uniform(0, 360, (sensors, n))
    readings = (rng.normal(0, 6, n).cumsum() + offsets[:, None] + errors) % 360
    return pd.DataFrame(readings.T, columns=names).assign(speed=speed), names, offsets


def covered(method: str, seed: int) -> float:
    frame, names, offsets = simulated(3 + seed % 3, 200, seed)
    found = fit(frame, names, method).summary(0.9).filter(like="offset", axis=0)
    truth = offsets - offsets.mean()
    return np.mean((found["lower"] < truth) & (truth < found["upper"]))


def from_the_model(seed: int, n: int = 600) -> tuple[dict[str, bool], pd.DataFrame]:
    """Fit three sensors whose shares and eta are drawn from the priors. Some stick for a while."""
    rng, names = np.random.default_rng(seed), ["a", "b", "c"]
    truth = {
        "eta": 4 + rng.lognormal(1.8, 0.5),
        "delta_c": 0.001 + 0.15 * rng.beta(2, 3),
        "delta_u": 0.0001 + 0.8 * rng.beta(*bc.Priors().delta_u),
    }
    offsets, sds = rng.uniform(-1.5, 1.5, 3), rng.uniform(1, 2, 3)
    shares = [1 - truth["delta_c"] - truth["delta_u"], truth["delta_c"], truth["delta_u"]]
    kinds = rng.choice(3, (n, 3), p=shares)
    levels = rng.choice(3, (n, 1), p=rng.dirichlet([6, 2.5, 1])) + (kinds == 1)
    kappas = (kinds < 2) * np.radians(sds) ** -2 * truth["eta"] ** -levels
    wind = rng.normal(0, 0.2, (n, 1)).cumsum(axis=0)
    readings = np.degrees(rng.vonmises(wind, kappas)) + offsets
    if seed % 3 == 0:
        start, length = rng.integers(1, n), rng.geometric(1 / 60)
        readings[start : start + length, 0] = readings[start - 1, 0]
        kinds[start : start + length, 0] = 3
    warnings.simplefilter("ignore", bc.FitWarning)
    frame = pd.DataFrame(readings % 360, columns=names)
    mast = bc.fit_sensors(frame, names, unit="degrees", seed=1)
    table, own = mast.summary(0.9), seed % 3
    truth |= {f"offset[{names[own]}]": offsets[own] - offsets.mean(), f"sd[{names[own]}]": sds[own]}
    covers = {
        f"`{name.split('[')[0]}`": table["lower"][name] < value < table["upper"][name]
        for name, value in truth.items()
    }
    return covers, mast.classify(fdr=0.1).assign(truth=kinds.ravel() > 0)


def publish_planted(trials: int = 22) -> None:
    rows = []
    for record in FILES:
        tasks = [(record, seed) for seed in range(11 if "M5" in record else 6)]
        found = np.array(in_parallel(spikes, tasks)).T
        cells = [f"{own.mean():.2f} ({own.min():.2f} to {own.max():.2f})" for own in found]
        rows.append([record, "spikes, among that sensor's readings", *cells[:3]])
        rows.append(["", "spikes, among all readings", *cells[3:], ""])
        for kind, count in (("jump", trials), ("drift", trials // 2)):
            tasks = [(record, kind, seed) for seed in range(count)]
            ours, median, series, exact = np.sum(in_parallel(shift, tasks), axis=0)
            rows.append(["", f"{count} {kind}s", f"{ours} ({exact} in full)", median, series])
    columns = ["Record", "Fault", "`fit_sensors`", "Distance from the median", "`fit_series`"]
    publish("sensors.md", "planted", markdown(pd.DataFrame(rows, columns=columns)))


def publish_coverage(trials: int = 22) -> None:
    shares = [
        np.mean(in_parallel(covered, [(method, seed) for seed in range(count)]))
        for method, count in (("ml", 5 * trials), ("posterior", 2 * trials))
    ]
    text = (
        f"The offsets' 90% intervals cover {shares[0]:.1%} by ML ({5 * trials} tables) and "
        f"{shares[1]:.1%} by the posterior ({2 * trials})."
    )
    publish("sensors.md", "coverage", text)


def publish_calibration() -> None:
    runs = in_parallel(from_the_model, [(seed,) for seed in range(100)])
    publish("sensors.md", "calibration", calibration_table(runs))


def publish_growth() -> None:
    def cost(sensors: int, n: int, call: str = "fit(frame, names, 'posterior')") -> list[float]:
        code = (
            f"import sys; sys.path.insert(0, {str(ROOT / 'benchmarks')!r}); from sensors import *\n"
            f"import time; frame, names, _ = simulated({sensors}, {n}, 1)\n"
            f"start = time.perf_counter(); {call}.classify()\n"
            "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]\n"
            "print(time.perf_counter() - start, int(peak) * 1024 / 1e9)"
        )
        return [*map(float, python("-c", code).split())]

    series = "bc.fit_series(frame['s0'], covariates=frame, kappa=KAPPA, unit='degrees', seed=1)"
    year = cost(3, 52_560)
    cases = {
        "a year of three, against a tenth of it": (year, cost(3, 5256)),
        "a month of 50, against five": (cost(50, 4464), cost(5, 4464)),
        "a year of three, against one's `fit_series`": (year, cost(3, 52_560, series)),
    }
    rows = [
        [
            name,
            f"{own[0]:.0f} s",
            f"{own[0] / base[0]:.1f}×",
            f"{own[1]:.2f} GB",
            f"{own[1] / base[1]:.1f}×",
        ]
        for name, (own, base) in cases.items()
    ]
    columns = ["Sensors, by the default", "Time", "Its ratio", "Peak memory", "Its ratio"]
    table = pd.DataFrame(rows, columns=columns)
    publish("sensors.md", "growth", markdown(table))


if __name__ == "__main__":
    for name in sys.argv[1:] or ("planted", "coverage", "calibration", "growth"):
        globals()[f"publish_{name}"]()
