"""The tables of episodes and of shifts for a fit of several sensors."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.data.sensors import SENSOR
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.series.shifts import Shift
from bayescirc.results.episodes import episodes_of, shifts_table


def episodes_by_sensor(problem: SensorsProblem, labels: pd.DataFrame) -> pd.DataFrame:
    """List each sensor's runs of anomalous readings, given the table from `classify`."""
    labels = labels.reset_index(drop=True)
    labels = labels.assign(time_step=problem.table.time_step_of_row).dropna(subset="label")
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
    times = problem.table.time[labels["time_step"]]
    return places.assign(
        start=times[starts],
        end=times[ends],
        disputed=2 * (disputes[ends + 1] - disputes[starts]) > ends + 1 - starts,
    )


def shifts_by_sensor(problem: SensorsProblem, offsets: Array, prob: float) -> pd.DataFrame:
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
    kinds = ["drift" if shift.end > shift.position else "jump" for shift in shifts]
    for kind, spells in (("mirror", problem.mends.mirrored), ("clock", problem.mends.late)):
        ends = {(spell.sensor, step) for spell in spells for step in (spell.start, spell.end)}
        for sensor, step in sorted(ends):
            if 0 < step < offsets.shape[1]:
                shifts.append(Shift(step, step, step, step, np.nan, np.nan))
                owners.append((problem.names[sensor], None))
                kinds.append(kind)
    table = shifts_table(shifts, problem.table.time, problem.angles)
    table["kind"] = pd.Categorical(kinds, ("jump", "drift", "mirror", "clock"))
    owned = pd.DataFrame(owners, columns=[SENSOR, "between"], dtype=object)
    table = pd.concat([owned[SENSOR], table, owned["between"]], axis=1)
    sensors = problem.names.get_indexer(owned[SENSOR])
    steps = {
        "offset_before": [max(shift.position - 1, 0) for shift in shifts],
        "offset_after": [shift.end for shift in shifts],
    }
    for name, own in steps.items():
        radians = np.where(sensors < 0, np.nan, offsets[sensors, np.array(own, int)])
        table[name] = problem.angles.from_radians(radians)
    order = np.argsort([shift.position for shift in shifts], kind="stable")
    return table.iloc[order].reset_index(drop=True)
