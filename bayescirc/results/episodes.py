"""The tables of episodes and of shifts, for one sensor or for several."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.data.angles import Angles
from bayescirc.data.record import Record
from bayescirc.models.series.faults import stretches
from bayescirc.models.series.shifts import Shift

_EPISODES_SHOWN = 8


def episodes_of(labels: pd.DataFrame, times: pd.Index, rows: np.ndarray) -> pd.DataFrame:
    """Tabulate the runs of anomalous readings.

    The readings are in the order of time. `rows` is how many rows of the input each stands for.
    """
    codes, kinds = labels["label"].cat.codes.to_numpy(), labels["label"].cat.categories
    starts, ends = stretches(codes > 0).T

    def totals(by_reading: np.ndarray) -> Array:
        running = np.append(0, by_reading.cumsum())
        return running[ends] - running[starts]

    # A stuck run often starts with a jump, so stuck wins a tie.
    votes = [totals(codes == code) + code / len(kinds) for code in range(len(kinds))]
    return pd.DataFrame(
        {
            "start": times[starts],
            "end": times[ends - 1],
            "rows": totals(rows),
            "label": pd.Categorical.from_codes(np.argmax(votes, axis=0), kinds),
            "probability": np.minimum(totals(labels["p_anomaly"].to_numpy()) / (ends - starts), 1),
            "by_rule": 2 * totals(labels["by_rule"].to_numpy()) > ends - starts,
        }
    )


def shifts_table(shifts: Sequence[Shift], times: pd.Index, angles: Angles) -> pd.DataFrame:
    """Tabulate shifts, with their positions as times and their sizes in the data's unit."""
    sizes = angles.from_radians(np.array([shift.size for shift in shifts]))
    margins = angles.from_radians(np.array([shift.margin for shift in shifts]))
    kinds = [int(shift.end > shift.position) for shift in shifts]
    return pd.DataFrame(
        {
            "time": times.take([shift.position for shift in shifts]),
            "size": sizes,
            "time_low": times.take([shift.earliest for shift in shifts]),
            "time_high": times.take([shift.latest for shift in shifts]),
            "size_low": sizes - margins,
            "size_high": sizes + margins,
            "kind": pd.Categorical.from_codes(kinds, ("jump", "drift")),
            "end": times.take([shift.end for shift in shifts]),
        }
    )


def tables_of(episodes: pd.DataFrame, shifts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Choose what printing shows, by caption."""
    shown = episodes.nlargest(_EPISODES_SHOWN, ["rows", "probability"]).sort_index()
    is_unused = [name for name in ("by_rule", "outage") if name in shown and not shown[name].any()]
    shown = shown.drop(columns=is_unused)
    caption = f"The {len(shown)} longest of {len(episodes)} episodes"
    tables = {caption if len(shown) < len(episodes) else "Episodes": shown, "Shifts": shifts}
    return {caption: table for caption, table in tables.items() if len(table)}


def spacing(record: Record, time: pd.Index | None) -> str:
    """Say how far apart the readings typically are."""
    if time is None:
        return "in the order of the rows, as no time was given"
    if time.dtype.kind not in "mM":
        return f"typically {record.typical:g} apart"
    return f"typically {duration_text(record.typical)} apart"


def duration_text(seconds: float) -> str:
    """Write a length of time in the largest unit that it fills."""
    units = ((86400, "d"), (3600, "h"), (60, "min"), (1, "s"))
    size, name = next((unit for unit in units if seconds >= unit[0]), units[-1])
    return f"{seconds / size:.3g} {name}"
