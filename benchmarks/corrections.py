"""Corrected records: beside wind-up, on clean records, and what a farm and a day cost.

Set WIND_UP_PYTHON to a Python that has res-wind-up, whose pins need an environment of their own.
"""

import os
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, ROOT, in_parallel, markdown, publish
from samples import vane, vanes
from sensors import FILES, clean_record
from timing import as_long, medians, peak_gigabytes, seconds

import bayescirc as bc

YEAR, DAY = 52_560, 144


def turn(degrees: pd.Series) -> pd.Series:
    return (degrees + 180) % 360 - 180


def circular_median(degrees: pd.Series) -> float:
    mean = np.degrees(np.angle(np.exp(1j * np.radians(degrees.dropna())).mean()))
    return (mean + turn(degrees - mean).median()) % 360


def read(name: str) -> pd.DataFrame:
    frame = pd.read_csv(DATA / "sensors" / name, index_col="time")
    return frame.set_axis(pd.to_datetime(frame.index, utc=True))


def both(frame: pd.DataFrame, turbines: list[str], reference: str) -> dict[str, tuple]:
    """Return each tool's corrected turbines, and its seconds."""
    corrected = {}

    def ours() -> None:
        fit = bc.fit_sensors(frame, [*turbines, reference], "ml", reference=reference, unit="deg")
        corrected["bayescirc"] = fit.corrected()[turbines]

    times = {"bayescirc": seconds(ours)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "farm.csv")
        filled = frame[reference].ffill(limit=5)  # it wants a reference in every row
        power = frame.get("power", 1000)
        frame[[*turbines, "speed"]].assign(reference=filled, power=power).to_csv(path)
        command = [os.environ["WIND_UP_PYTHON"], ROOT / "benchmarks/wind_up_northing.py", path]
        times["wind-up"] = float(subprocess.check_output(command, text=True).split()[-1])
        corrected["wind-up"] = pd.read_csv(path, index_col=0, parse_dates=True)
    return {tool: (corrected[tool], times[tool]) for tool in times}


def publish_beside_wind_up() -> None:
    homer, flasc = read("homer_yaw_era5.csv"), read("flasc_farm.csv")
    first, second = (30 * (homer.index >= day) for day in ("2023-07-10", "2023-07-20"))
    planted = pd.DataFrame({"T01": second + first, "T02": second - first}, homer.index) + 180
    turned = homer.assign(**(homer[[*planted]] + planted) % 360)
    on_homer = both(turned, [*planted], "era5")
    on_flasc = both(flasc, [*flasc.filter(like="wd_0")], "WindDirection_80m")
    columns = {}
    for tool, (yaws, homer_seconds) in on_homer.items():
        # Whatever north is, a corrected record differs from the unplanted one by a constant.
        gaps = (yaws - homer[[*planted]]).apply(lambda own: turn(own - circular_median(own)))
        turbines, flasc_seconds = on_flasc[tool]
        errors = turn(turbines.sub(flasc["wd_truth"], axis=0)).median().abs()
        columns[tool] = {
            "Homer: median of T01, expected at 290°": f"{circular_median(yaws['T01']):.1f}°",
            "Homer: median of T02, expected at 295°": f"{circular_median(yaws['T02']):.1f}°",
            "Homer: readings left over 10° off": f"{(gaps.abs() > 10).sum().sum()}",
            "Homer: time": f"{homer_seconds:.0f} s",
            "FLASC: the worst turbine's median error": f"{errors.max():.1f}°",
            "FLASC: time": f"{flasc_seconds:.0f} s",
        }
    publish("corrections.md", "wind-up", markdown(pd.DataFrame(columns).reset_index(names="")))


def falsely_mended(record: str) -> tuple[int, int]:
    warnings.simplefilter("ignore", bc.FitWarning)
    if record in FILES:
        frame, names = clean_record(record)
    else:
        frame = read(record)
        names = [*frame.filter(regex=r"^(dir\d+$|tunu_wd\d$|vane|sonic|T0|era5$)")]
    sensors = bc.fit_sensors(frame, names, "ml", unit="degrees").sensors
    return ((sensors["p_mirrored"] >= 0.5) | (sensors["lag"] != pd.Timedelta(0))).sum(), len(names)


def publish_clean() -> None:
    files = ["breeze_mast", "gcnet_tunu_stuck", "homer_yaw_era5", "nrel_m5_2015"]
    records = [*FILES, *(f"{name}.csv" for name in files)]
    counts = in_parallel(falsely_mended, [(record,) for record in records])
    mended, sensors = np.sum(counts, axis=0)
    text = f"Of {sensors} sensors in {len(records)} records, {mended} are called mirrored or late."
    publish("corrections.md", "clean", text)


def publish_costs() -> None:
    frame, names = vanes(21, YEAR + DAY)
    frame.index = pd.date_range("2025-01-01", periods=len(frame), freq="10min", name="time")
    frame.iloc[YEAR // 2 :, 3] += 20
    noise = np.random.default_rng(0).normal(0, 12, len(frame))
    frame["s0"] = (frame["s0"] + noise).where(frame.index.minute == 0)
    frame = (frame + 7 * np.arange(21)).round(1) % 360
    series = partial(bc.fit_series, frame["s1"][:YEAR], unit="degrees", seed=1)
    (one_turbine,) = medians(lambda: series().classify(), rounds=1)
    with tempfile.TemporaryDirectory() as folder:
        for month, rows in frame[:YEAR].groupby(frame.index[:YEAR].month):
            rows.to_csv(f"{folder}/{month:02}.csv")
        command = ["label", *sorted(map(str, Path(folder).iterdir())), "--time", "time"]
        command += ["--sensors", ",".join(names), "--reference", "s0", "--method", "ml"]
        command += ["--out", f"{folder}/a.csv", "--report", f"{folder}/a.html"]
        command += ["--save", f"{folder}/farm.nc"]
        peak: list[float] = []
        code = f"from bayescirc.cli import main; assert main({command!r}) == 0"
        farm = seconds(lambda: peak.append(peak_gigabytes(code)))
        saved = bc.load(f"{folder}/farm.nc")
        (farm_day,) = medians(partial(saved.classify, frame[YEAR:]))
        whole_day = seconds(lambda: daily_run(f"{folder}/farm.nc", frame[YEAR:]))
    readings = pd.Series(vane(YEAR + DAY), frame.index)
    fit = bc.fit_series(readings[:YEAR], unit="degrees", seed=1)
    (day,) = medians(partial(fit.classify, readings[YEAR:]))
    work = f"a year of 20 turbines and a reference, by ML, in {peak[0]:.1f} GB"
    rows = [
        as_long(work, farm, "one turbine's default `fit_series`", one_turbine),
        as_long("a day's labels of that farm", farm_day, "its fit", farm),
        as_long("the same, with loading and saving", whole_day, "its fit", farm),
        as_long("a day's labels of one vane", day, "its year's default fit", one_turbine),
    ]
    table = pd.DataFrame(rows, columns=["Work", "Baseline", "Result"])
    publish("corrections.md", "costs", markdown(table))


def daily_run(path: str, rows: pd.DataFrame) -> None:
    fit = bc.load(path)
    fit.classify(rows)
    fit.save(path)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.FitWarning)
    publish_costs()
    publish_clean()
    if "WIND_UP_PYTHON" in os.environ:
        publish_beside_wind_up()
