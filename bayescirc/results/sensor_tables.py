"""The tables of episodes and of shifts for a fit of several sensors."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np
import pandas as pd

from bayescirc.data.angles import Angles
from bayescirc.data.sensors import SENSOR
from bayescirc.models.sensors import SensorsProblem
from bayescirc.results.episodes import episodes_of, shifts_table


def episodes_by_sensor(problem: SensorsProblem, labels: pd.DataFrame) -> pd.DataFrame:
    """List each sensor's runs of anomalous readings, given the table from `classify`."""
    labels = labels.reset_index(drop=True)
    labels = labels.assign(time_step=problem.time_step_of_row).dropna(subset="label")
    found = []
    for name, own in labels.groupby(SENSOR, observed=False):
        # The logger's outages are no sensor's episodes.
        own = own.assign(label=own["label"].mask(own["outage"], "regular"))
        found.append(_episodes(problem, own).assign(**{SENSOR: name, "outage": False}))
    if labels["outage"].any():
        shared = labels.sort_values("outage", ascending=False, kind="stable")
        shared = shared.drop_duplicates("time_step")
        shared = shared.assign(label=shared["label"].where(shared["outage"], "regular"))
        found.append(_episodes(problem, shared).assign(outage=True))
    table = pd.concat(found)
    table.insert(0, SENSOR, table.pop(SENSOR))
    return table.sort_values("start", kind="stable", ignore_index=True)


def _episodes(problem: SensorsProblem, labels: pd.DataFrame) -> pd.DataFrame:
    """List the runs of anomalous readings among the labels of one sensor."""
    _, first, rows = np.unique(labels["time_step"], return_index=True, return_counts=True)
    labels = labels.iloc[first]
    places = episodes_of(labels, pd.RangeIndex(len(labels)), rows)
    starts, ends = places["start"].to_numpy(), places["end"].to_numpy()
    disputes = np.append(0, labels["disputed"].cumsum())
    times = problem.time[labels["time_step"]]
    return places.assign(
        start=times[starts],
        end=times[ends],
        disputed=2 * (disputes[ends + 1] - disputes[starts]) > ends + 1 - starts,
    )


def shifts_by_sensor(problem: SensorsProblem, data: Angles, prob: float) -> pd.DataFrame:
    """List the shifts, each with its sensor, or else with the two sides that it lies between."""
    normal = NormalDist()
    factor = normal.inv_cdf((1 + prob) / 2) / normal.inv_cdf(0.975)
    shifts = []
    owners: list[tuple[str | None, str | None]] = []
    for shift, sensor, other_side, own_side in problem.shifts:
        shift = shift._replace(margin=factor * shift.margin)
        if not other_side:
            shifts.append(shift)
            owners.append((problem.names[sensor], None))
        elif sensor == own_side[0]:  # a side is listed once, by its first sensor
            sides = sorted([list(own_side), list(other_side)])
            if sides[0] == list(other_side):
                shift = shift._replace(size=-shift.size)
            shifts.append(shift)
            names = [", ".join(problem.names[side]) for side in sides]
            owners.append((None, " against ".join(names)))
    table = shifts_table(shifts, problem.time, data)
    owned = pd.DataFrame(owners, columns=[SENSOR, "between"], dtype=object)
    return pd.concat([owned[SENSOR], table, owned["between"]], axis=1)
