"""Each sensor's verdict, and the sentence that gives its reason."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.core.errors import listing
from bayescirc.core.messages import warning
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.sensors.consensus import median_absolute
from bayescirc.models.series.faults import stretches
from bayescirc.models.series.shifts import Shift

VERDICTS = ("sound", "offset", "drifting", "faulty")
# A sensor is faulty beyond any of these four. Lower ones would blame more sound sensors.
_LASTING_SHARE = 0.03  # of its readings, in long faults
_LONG_FAULT = 144  # readings in one fault
_SPIKE_SHARE = 0.05  # of its readings, in spikes
_WIDE = 5.0  # times the scatter of the others
# More shifts than this are summed up in one phrase.
_MOST_SHIFTS_LISTED = 3
# A jump that could lie anywhere in so many usual intervals, as in a gap, gets two dates.
_VAGUE = 24


class Findings:
    """The verdicts on the sensors of a fit, with their reasons.

    Arrays are (sensor, time step), in radians. `residuals` are what the offsets leave, and `table`
    is the classifier's, whose first rows are the probabilities of the labels.
    """

    def __init__(
        self,
        problem: SensorsProblem,
        summary: pd.DataFrame,
        offsets: Array,
        residuals: Array,
        table: Array,
        is_disputed: np.ndarray,
    ) -> None:
        self.problem = problem
        self.summary = summary
        self.is_disputed = is_disputed
        # An outage is the logger's, and counts against no sensor.
        self.is_labelled = ~np.isnan(table[0]) & ~problem.health.is_outage
        self.is_flagged = (table[1:4].max(axis=0) > table[0]) & ~is_disputed & self.is_labelled
        self.is_mild = self.is_flagged & (table[1] > table[2:4].max(axis=0))
        # Heavy tails that all the sensors have are the site's.
        self.usual_mild = np.median(self.is_mild.sum(axis=1) / self.is_labelled.sum(axis=1).clip(1))
        self.is_stuck = (problem.stuck >= 0.5) & ~problem.health.is_outage
        self.is_lasting = self.is_stuck | problem.faults.is_blamed
        self.is_off = np.abs(offsets) > problem.tolerance
        self.furthest = np.abs(offsets).max(axis=1)
        is_compared = (self.is_labelled & ~self.is_stuck).sum(axis=0) > 2
        self.scatter = median_absolute(np.where(self.is_stuck | ~is_compared, np.nan, residuals))
        usual = pd.Series(self.scatter).quantile(0.5, "higher")
        self.is_wide = self.scatter > np.maximum(_WIDE * usual, 2 * problem.tolerance)

    @property
    def is_unsound(self) -> np.ndarray:
        """Where a sensor is off by more than the tolerance, or scatters far too widely."""
        return self.is_off | self.is_wide[:, None]

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each sensor's offset, sd, share of anomalous readings and verdict."""
        names = self.problem.names
        estimates = self.summary["estimate"]
        with np.errstate(invalid="ignore"):
            anomalous = self.is_flagged.sum(axis=1) / self.is_labelled.sum(axis=1)
        columns = {
            value: estimates.reindex([f"{value}[{name}]" for name in names]).to_numpy()
            for value in ("offset", "sd")
        }
        verdicts = pd.Categorical([*map(self._verdict, range(len(names)))], VERDICTS)
        return pd.DataFrame(columns | {"anomalous": anomalous, "verdict": verdicts}, names)

    def sentences(self) -> list[str]:
        """Say how many sensors need attention, and then why each does."""
        verdicts = self.table["verdict"]
        names = self.problem.names
        listed = np.flatnonzero(verdicts != "sound")
        listed = listed[np.argsort(-verdicts.cat.codes.to_numpy()[listed], kind="stable")]
        head = f"All {len(names)} sensors are sound."
        if len(listed):
            verb = "needs" if len(listed) == 1 else "need"
            head = (
                f"{len(listed)} of {len(names)} sensors {verb} attention: {listing(names[listed])}."
            )
        elif self.problem.faults.is_disputed.any():
            head = "No sensor can be blamed, but they disagree at times."
        reasons = [f"{names[i]} {'. It '.join(self._reasons(i))}." for i in listed.tolist()]
        is_outage = self.problem.health.is_outage
        outages = self._spells("repeats every sensor", np.arange(len(is_outage)), is_outage)
        return [
            head,
            *(f"The logger {text}: an outage, which is no sensor's fault." for text in outages),
            *reasons,
            *self._disputes(),
        ]

    def warnings(self) -> list[str]:
        """Warn if the sensors disagree and none can be blamed."""
        problem = self.problem
        causes = {
            "their offsets": not problem.has_majority,
            "a shift": any(each.other_side for each in problem.shifts),
            "a long disagreement": problem.faults.is_disputed.sum(axis=1).max() >= _LONG_FAULT / 4,
        }
        found = [cause for cause, holds in causes.items() if holds]
        if not found:
            return []
        text = (
            f"Blame cannot be assigned for {' or '.join(found)}: no majority of the sensors "
            "agrees, and no sensor's own record settles it. A further sensor, or a site's log, "
            "would."
        )
        return [warning("no_majority", text)]

    def _verdict(self, sensor: int) -> str | None:
        """Return one of `VERDICTS`, or None for a sensor that could not be judged."""
        if any(self._faults(sensor)):
            return "faulty"
        if not self.problem.is_compared[sensor]:
            return None
        shifts = self._shifts(sensor)
        if any(shift.end > shift.position for shift, _ in shifts):
            return "drifting"
        return "offset" if shifts or self.is_off[sensor].any() else "sound"

    def _shifts(self, sensor: int) -> list[tuple[Shift, str]]:
        """List a sensor's possible shifts, each with the sensors that may have moved instead."""
        names = self.problem.names
        found = []
        for shift, owner, other_side, own_side in self.problem.shifts:
            if owner == sensor:
                found.append((shift, listing(names[list(other_side)])))
            elif sensor in other_side and owner == own_side[0]:
                found.append((shift._replace(size=-shift.size), listing(names[list(own_side)])))
        return found

    def _reasons(self, sensor: int) -> Iterator[str]:
        """Yield the phrases that say why a sensor needs attention."""
        faults = list(self._faults(sensor))
        yield from faults
        if not self.problem.is_compared[sensor]:
            if self.problem.health.is_copy[sensor]:
                yield f"is a copy of {self.problem.names[self.problem.health.original[sensor]]}"
            elif not faults:
                yield "could not be compared with another sensor"
            return
        shifts = self._shifts(sensor)
        if len(shifts) > _MOST_SHIFTS_LISTED:
            largest = self._size(max(abs(shift.size) for shift, _ in shifts))
            first = self._when(shifts[0][0].position)
            yield f"shifted {len(shifts)} times, by up to {largest}, from {first} on"
        else:
            yield from (self._describe_shift(*each) for each in shifts)
        if len(shifts) > 1 and not any(other_side for _, other_side in shifts):
            yield f"was up to {self._size(self.furthest[sensor])} off the consensus"
        if (shifts or self.is_off[sensor, -1]) and not self.is_wide[sensor]:
            yield self._describe_offset(sensor, at_the_end=bool(shifts))
        elif self.is_off[sensor].any() and not faults:
            yield "was off the consensus for part of the record"

    def _faults(self, sensor: int) -> Iterator[str]:
        """Yield a phrase for each way in which a sensor is faulty."""
        time_steps = np.flatnonzero(self.is_labelled[sensor])
        if self.is_wide[sensor]:
            yield (
                f"is wrong throughout: it is typically {self._size(self.scatter[sensor])} from the "
                "others, and no offset corrects that"
            )
        lasting = self.is_lasting[sensor, time_steps]
        longest = np.diff(stretches(lasting)).max(initial=0)
        if longest >= _LONG_FAULT or lasting.sum() > _LASTING_SHARE * len(time_steps):
            stuck = self.is_stuck[sensor, time_steps]
            yield from self._spells("is stuck", time_steps, stuck)
            if not self.is_wide[sensor]:
                yield from self._spells("is far from the others", time_steps, lasting & ~stuck)
        spikes = (self.is_flagged & ~self.is_lasting)[sensor].sum()
        excused = min(self.usual_mild * len(time_steps), self.is_mild[sensor].sum())
        if spikes - excused > _SPIKE_SHARE * len(time_steps) + 3 and not self.is_wide[sensor]:
            yield f"has stray readings: {spikes:,} of {len(time_steps):,}"

    def _spells(self, what: str, time_steps: np.ndarray, marked: np.ndarray) -> Iterator[str]:
        """Yield a phrase on how often and when the marked readings occur, if there are any."""
        spells = stretches(marked)
        if not len(spells):
            return
        start, end = spells[np.diff(spells).argmax()]
        until = "to the end" if end == len(time_steps) else f"to {self._when(time_steps[end - 1])}"
        span = f"from {self._when(time_steps[start])} {until}"
        if len(spells) > 1:
            first = self._when(time_steps[spells[0, 0]])
            span = f"in {len(spells)} spells since {first}, longest {span}"
        yield f"{what} in {marked.sum():,} readings, {span}"

    def _describe_shift(self, shift: Shift, other_side: str) -> str:
        """Describe one jump or drift."""
        sign = "−" if shift.size < 0 else "+"
        size = sign + self._size(abs(shift.size))
        text = f"jumped by {size} at {self._when(shift.position)}"
        if self.problem.record.intervals[shift.earliest : shift.latest + 1].sum() > _VAGUE:
            earliest = self._when(max(shift.earliest - 1, 0))
            text = f"jumped by {size} between {earliest} and {self._when(shift.latest)}"
        if shift.end > shift.position:
            text = f"drifted by {size} from {self._when(shift.position)} to {self._when(shift.end)}"
        if other_side:
            text += f", unless {other_side} moved the other way"
        return text

    def _describe_offset(self, sensor: int, *, at_the_end: bool) -> str:
        """Describe a sensor's offset from the consensus, or from the only other sensor."""
        problem = self.problem
        row = self.summary.loc[f"offset[{problem.names[sensor]}]", ["estimate", "lower", "upper"]]
        # A wide interval may reach past half a turn, and is then reported on the other side.
        estimate, lower, upper = row
        period = problem.angles.period
        row[:] = (
            estimate,
            estimate - (estimate - lower) % period,
            estimate + (upper - estimate) % period,
        )
        other = "the consensus"
        way = "more" if row.iloc[0] >= 0 else "less"
        if len(problem.names) == 2:
            other = problem.names[1 - sensor]
            if problem.is_anchor.all():  # zero is then halfway between the two
                row = row * 2
        if abs(row.iloc[0]) < problem.angles.from_radians(problem.tolerance) / 2:
            return f"agrees with {other} at the end"
        row = row * np.sign(row.iloc[0])
        size, *ends = (problem.angles.quantity(float(f"{value:.3g}")) for value in row)
        text = f"{'ends up reading' if at_the_end else 'reads'} {size} {way} than {other}"
        if not at_the_end and row.notna().all():
            low, high = ends if way == "more" else ends[::-1]
            text += f" (95% interval {low} to {high})"
        if not problem.has_majority:
            text += ", but no majority says which is right"
        return text

    def _disputes(self) -> Iterator[str]:
        """Yield a sentence on the long disagreements for which no sensor can be blamed."""
        is_disputed = self.problem.faults.is_disputed
        names = self.problem.names[is_disputed.any(axis=1)]
        time_steps = np.arange(is_disputed.shape[1])
        verb = "disagree" if len(names) > 1 else "disagrees with the rest"
        for text in self._spells(verb, time_steps, is_disputed.max(axis=0)):
            yield f"{listing(names)} {text}; nothing shows which is wrong."

    def _size(self, radians: float) -> str:
        """Write an angle in the data's unit, to three significant digits."""
        angles = self.problem.angles
        return angles.quantity(float(f"{angles.from_radians(radians):.3g}"))

    def _when(self, time_step: int) -> str:
        """Write a time step as its date, its time or its row."""
        time = self.problem.time[time_step]
        if isinstance(time, pd.Timestamp):
            return f"{time:%Y-%m-%d %H:%M %Z}".strip()
        return f"{'time' if self.problem.is_timed else 'row'} {time}"
