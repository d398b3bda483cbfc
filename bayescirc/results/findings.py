"""Each sensor's verdict, and what it rests on."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import listing
from bayescirc.models.sensors.consensus import median_absolute
from bayescirc.models.sensors.mends import Spell
from bayescirc.models.series.faults import stretches
from bayescirc.models.series.shifts import Shift
from bayescirc.results.sensor_labels import SensorLabels

VERDICTS = ("sound", "offset", "drifting", "faulty", "mistimed", "mirrored")
# A sensor is faulty beyond any of these four. Lower ones would blame more sound sensors.
_LASTING_SHARE = 0.03  # of its readings, in long faults
LONG_FAULT = 144  # readings in one fault
_SPIKE_SHARE = 0.05  # of its readings, in spikes
_WIDE = 5.0  # times the scatter of the others
# Among so many sensors, the spikes that most of them have are the site's.
_MANY = 5


class Findings:
    """The verdicts on the sensors of a fit. Arrays are (sensor, time step), in radians."""

    def __init__(self, labels: SensorLabels, summary: pd.DataFrame) -> None:
        self.problem = problem = labels.problem
        self.summary = summary
        self.offsets = labels.offsets
        table = labels.table
        # An outage is the logger's, and counts against no sensor.
        self.is_labelled = ~np.isnan(table[0]) & ~problem.health.is_outage
        self.is_flagged = (table[1:4].max(axis=0) > table[0]) & ~labels.is_disputed
        self.is_flagged &= self.is_labelled
        self.is_mild = self.is_flagged & (table[1] > table[2:4].max(axis=0))
        self.is_stuck = (problem.stuck >= 0.5) & ~problem.health.is_outage
        self.is_lasting = self.is_stuck | problem.faults.is_blamed
        self.is_off = np.abs(self.offsets) > problem.tolerance
        is_compared = (self.is_labelled & ~self.is_stuck).sum(axis=0) > 2
        residuals = problem.table.readings - self.offsets - labels.consensus
        self.scatter = median_absolute(np.where(self.is_stuck | ~is_compared, np.nan, residuals))
        usual = pd.Series(self.scatter).quantile(0.5, "higher")
        self.is_wide = self.scatter > np.maximum(_WIDE * usual, 2 * problem.tolerance)
        if problem.reference is not None:  # it may be noisy
            self.is_wide[problem.reference] = False
            self.is_lasting[problem.reference] = self.is_stuck[problem.reference]

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each sensor's offset, sd, share of anomalous readings, verdict, mirror and lag."""
        names, mends = self.problem.names, self.problem.mends
        estimates = self.summary["estimate"]
        columns: dict[str, Any] = {
            value: estimates.reindex([f"{value}[{name}]" for name in names]).to_numpy()
            for value in ("offset", "sd")
        }
        with np.errstate(invalid="ignore"):
            columns["anomalous"] = self.is_flagged.sum(axis=1) / self.is_labelled.sum(axis=1)
        columns["verdict"] = pd.Categorical([*map(self._verdict, range(len(names)))], VERDICTS)
        columns["p_mirrored"] = np.nan if mends.p_mirrored is None else mends.p_mirrored
        longest_last = sorted(mends.late, key=lambda spell: spell.end - spell.start)
        lags = {spell.sensor: spell.lag for spell in longest_last}
        columns["lag"] = [self.duration(lags.get(sensor, 0)) for sensor in range(len(names))]
        return pd.DataFrame(columns, names)

    def duration(self, intervals: int) -> Any:
        """Convert a number of usual intervals to a Timedelta, or to the unit of a numeric time."""
        table = self.problem.table
        length = intervals * table.record.typical
        return pd.Timedelta(seconds=round(length, 6)) if table.time.dtype.kind in "mM" else length

    def shifts(self, sensor: int) -> list[tuple[Shift, str]]:
        """List a sensor's possible shifts, each with the sensors that may have moved instead."""
        names = self.problem.names
        found = []
        for shift, owner, other_side, own_side in self.problem.shifts:
            if owner == sensor:
                found.append((shift, listing(names[list(other_side)])))
            elif sensor in other_side and owner == own_side[0]:
                found.append((shift._replace(size=-shift.size), listing(names[list(own_side)])))
        return found

    def has_long_faults(self, sensor: int) -> bool:
        """Tell whether a sensor is stuck, or far from the others, for long enough to be faulty."""
        lasting = self.is_lasting[sensor, self.is_labelled[sensor]]
        longest = np.diff(stretches(lasting)).max(initial=0)
        return bool(longest >= LONG_FAULT or lasting.sum() > _LASTING_SHARE * len(lasting))

    def strays(self, sensor: int) -> int:
        """Count a sensor's spikes, if they are enough to make it faulty, or else return 0."""
        count, is_spike = self.is_labelled[sensor].sum(), self._is_spike[sensor]
        is_excusable, usual_share = self._site_spikes
        excused = min(usual_share * count, is_excusable[sensor].sum())
        is_faulty = is_spike.sum() - excused > _SPIKE_SHARE * count + 3
        return int(is_spike.sum()) if is_faulty and sensor != self.problem.reference else 0

    @cached_property
    def _is_spike(self) -> np.ndarray:
        return self.is_flagged & ~self.is_lasting

    @cached_property
    def _site_spikes(self) -> tuple[np.ndarray, float]:
        """The spikes that may be the site's heavy tails, and the share that is usual."""
        marks = self._is_spike if len(self.is_mild) >= _MANY else self.is_mild
        return marks, float(np.median(marks.sum(axis=1) / self.is_labelled.sum(axis=1).clip(1)))

    def _verdict(self, sensor: int) -> str | None:
        """Return one of `VERDICTS`, or None for a sensor that could not be judged."""
        mends = self.problem.mends
        if involving(sensor, mends.mirrored):
            return "mirrored"
        if self.is_wide[sensor] or self.has_long_faults(sensor) or self.strays(sensor):
            return "faulty"
        if involving(sensor, mends.late):
            return "mistimed"
        if not self.problem.is_compared[sensor]:
            return None
        shifts = self.shifts(sensor)
        if any(shift.end > shift.position for shift, _ in shifts):
            return "drifting"
        # An offset that could well be 0 is no finding.
        lower, upper = self.summary.loc[f"offset[{self.problem.names[sensor]}]", ["lower", "upper"]]
        is_off = self.is_off[sensor].any() and not (lower < 0 < upper and self.is_off[sensor].all())
        return "offset" if shifts or is_off else "sound"


def involving(sensor: int, spells: Sequence[Spell]) -> list[Spell]:
    """List a sensor's spells, and those that may be its own and not another's."""
    return [spell for spell in spells if sensor in (spell.sensor, *spell.other_side)]
