"""North a table with wind-up, in place, and print the seconds. It runs in wind-up's environment."""

import sys
import time
from types import SimpleNamespace

import pandas as pd
from wind_up import constants
from wind_up.optimize_northing import auto_northing_corrections

RATED_KW = 1300  # that of Homer's turbines

frame = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)
names = [*frame.columns.drop(["reference", "power", "speed"])]
shared = {
    constants.REANALYSIS_WD_COL: frame["reference"],
    constants.RAW_POWER_COL: frame["power"],
    "WindSpeedMean": frame["speed"],
    constants.RAW_DOWNTIME_S_COL: 0.0,
}
yaws = (constants.RAW_YAWDIR_COL, "YawAngleMean")
farm = pd.concat(
    {name: pd.DataFrame(shared | dict.fromkeys(yaws, frame[name])) for name in names},
    names=["TurbineName", constants.TIMESTAMP_COL],
)
kind = SimpleNamespace(rated_power_kw=RATED_KW)
settings = SimpleNamespace(
    asset=SimpleNamespace(wtgs=[SimpleNamespace(name=name, turbine_type=kind) for name in names]),
    get_max_rated_power=lambda: RATED_KW,
    northing_corrections_utc=[],
    timebase_s=600,
)
start = time.perf_counter()
northed = auto_northing_corrections(farm, cfg=settings, plot_cfg=None)
print(time.perf_counter() - start)
northed["YawAngleMean"].unstack("TurbineName").to_csv(sys.argv[1])
