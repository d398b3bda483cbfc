"""Label sensors' new rows without a refit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import emit, listing
from bayescirc.core.messages import warning
from bayescirc.data.observations import Observations
from bayescirc.data.sensors import from_long
from bayescirc.models.sensors import SensorsProblem
from bayescirc.results.live import MEMORY, Seen
from bayescirc.results.sensor_labels import SensorLabels

# In time steps. A sensor that has been stuck for months must not make each day's run a long one.
_MOST_CONTEXT = 1000


def seen_by(problem: SensorsProblem, saved: Any) -> Seen:
    """Return a fit's readings, with any later ones that were `saved`."""
    readings = problem.table.observations
    if readings.time is not None:
        return Seen(readings, None, saved)
    rows = pd.factorize(readings.time_step)[0]
    return Seen(replace(readings, time=pd.Index(rows)), rows.max() + 1)


def classify_later(
    fitted: SensorLabels, seen: Seen, new: Observations, is_wide: np.ndarray, fdr: float | None
) -> pd.DataFrame:
    """Tabulate the labels of new readings, and remember them."""
    assert new.sensor is not None
    strangers = new.sensor.categories.difference(fitted.problem.names)
    new, warnings = fitted.problem.without_codes(new)
    if len(strangers):
        text = f"The fit has no sensor {listing(strangers)}, so those rows get no label. Fit again."
        warnings.append(warning("rows_left_out", text))
    emit(warnings)

    def judge(readings: Observations, own: np.ndarray) -> tuple[pd.DataFrame, tuple[bool, bool]]:
        problem = fitted.problem.continued(from_long(readings, readings.sensor))
        labels = replace(fitted, problem=problem, offsets=fitted.offsets[:, problem.steps])
        steps = problem.table.stamp_of_row[own]
        before = slice(steps[steps >= 0].min(initial=len(problem.steps)))
        is_lasting = ((problem.stuck >= 0.5) | problem.faults.is_set_aside)[:, before]
        is_sound = ~np.isnan(problem.table.readings[:, before]) & ~is_lasting
        needs_more = (is_lasting.any(axis=1) & (is_sound.sum(axis=1) < MEMORY)).any()
        return labels.frame(new.points, own, is_wide, fdr), (bool(needs_more), False)

    return seen.judge(new, judge, _MOST_CONTEXT)
