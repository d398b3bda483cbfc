"""What was found in each sensor, and what was corrected, in plain sentences."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayescirc.core.errors import listing
from bayescirc.core.messages import warning
from bayescirc.data.sensors import SENSOR
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.sensors.mends import Spell
from bayescirc.models.series.faults import stretches
from bayescirc.models.series.shifts import Shift
from bayescirc.results.episodes import duration_text
from bayescirc.results.findings import LONG_FAULT, Findings, involving

# More shifts than this are summed up in one phrase.
_MOST_SHIFTS_LISTED = 3
# A jump that could lie anywhere in so many usual intervals, as in a gap, gets two dates.
_VAGUE = 24
# A reference that is typically further from the others says nothing of their zero.
_UNRELATED = np.pi / 3


def sentences(findings: Findings) -> list[str]:
    """Say how many sensors need attention, and then why each does."""
    problem, words = findings.problem, _Wording(findings)
    verdicts, names = findings.table["verdict"], problem.names
    listed = np.flatnonzero(verdicts != "sound")
    listed = listed[np.argsort(-verdicts.cat.codes.to_numpy()[listed], kind="stable")]
    head = f"All {len(names)} sensors are sound."
    if len(listed):
        verb = "needs" if len(listed) == 1 else "need"
        head = f"{len(listed)} of {len(names)} sensors {verb} attention: {listing(names[listed])}."
    elif problem.faults.is_disputed.any():
        head = "No sensor can be blamed, but they disagree at times."
    reasons = [f"{names[i]} {'. It '.join(words.reasons(i))}." for i in listed.tolist()]
    outages = words.spells("repeats every sensor", problem.steps, problem.health.is_outage)
    return [
        head,
        *(f"The logger {text}: an outage, which is no sensor's fault." for text in outages),
        *reasons,
        *words.disputes(),
    ]


def corrections(findings: Findings, labels: pd.DataFrame) -> list[str]:
    """Say what the corrected record does to each sensor, and why."""
    problem, words = findings.problem, _Wording(findings)
    zero = "the mean of the sensors that agree, which need not be true north"
    if problem.reference is not None:
        zero = f"the reference, {problem.names[problem.reference]}"
    counts = pd.crosstab(labels[SENSOR], labels["label"], dropna=False)
    return [
        f"Zero is {zero}.",
        *(
            f"{name}: {'; '.join(words.corrections(sensor, counts.loc[name]))}."
            for sensor, name in enumerate(problem.names)
        ),
    ]


def warnings_of(findings: Findings) -> list[str]:
    """Warn if the sensors disagree and none can be blamed, or if the reference is of no use."""
    problem = findings.problem
    found: list[str] = []
    causes = {
        "their offsets": not problem.has_majority,
        "a shift": any(each.other_side for each in problem.shifts),
        "a mirror": any(each.other_side for each in problem.mends.mirrored),
        "a wrong clock": any(each.other_side for each in problem.mends.late),
        "a long disagreement": problem.faults.is_disputed.sum(axis=1).max() >= LONG_FAULT / 4,
    }
    if held := [cause for cause, holds in causes.items() if holds]:
        text = (
            f"Blame cannot be assigned for {' or '.join(held)}: no majority of the sensors "
            "agrees, and no sensor's own record settles it. A further sensor, a reference or a "
            "site's log would."
        )
        found.append(warning("no_majority", text))
    if problem.reference is not None and findings.scatter[problem.reference] > _UNRELATED:
        text = (
            f"The reference, {problem.names[problem.reference]}, hardly follows the other sensors, "
            "so their offsets mean little. Check its column, its unit and its times."
        )
        found.append(warning("sensors_unrelated", text))
    return found


def zero_of(problem: SensorsProblem) -> str:
    """Name what the offsets are measured from."""
    return "the consensus" if problem.reference is None else problem.names[problem.reference]


def _or_theirs(spell: Spell) -> str:
    return "(or the other side) " if spell.other_side else ""


class _Wording:
    """The phrases about the sensors of one fit."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.problem = findings.problem
        self.zero = zero_of(self.problem)

    def reasons(self, sensor: int) -> Iterator[str]:
        """Yield the phrases that say why a sensor needs attention."""
        problem, findings = self.problem, self.findings
        faults = [*self._mends(sensor), *self._faults(sensor)]
        yield from faults
        if not problem.is_compared[sensor]:
            if problem.health.is_copy[sensor]:
                yield f"is a copy of {problem.names[problem.health.original[sensor]]}"
            elif not faults:
                yield "could not be compared with another sensor"
            return
        shifts, is_off = findings.shifts(sensor), findings.is_off[sensor]
        if len(shifts) > _MOST_SHIFTS_LISTED:
            largest = self._size(max(abs(shift.size) for shift, _ in shifts))
            first = self._when(shifts[0][0].position)
            yield f"shifted {len(shifts)} times, by up to {largest}, from {first} on"
        else:
            yield from (self._describe_shift(*each) for each in shifts)
        if len(shifts) > 1 and not any(other_side for _, other_side in shifts):
            yield f"was up to {self._size(np.abs(findings.offsets[sensor]).max())} off {self.zero}"
        if (shifts or is_off[-1]) and not findings.is_wide[sensor]:
            yield self._describe_offset(sensor, at_the_end=bool(shifts))
        elif is_off.any() and not faults:
            yield f"was off {self.zero} for part of the record"

    def corrections(self, sensor: int, counts: pd.Series) -> Iterator[str]:
        """Yield a phrase for each correction of a sensor, given how many have each label."""
        problem, offsets = self.problem, self.findings.offsets[sensor]
        if self.findings.is_wide[sensor] or np.isnan(offsets).all():
            yield "all is left blank, because no offset makes it agree with the others"
            return
        for spell in problem.mends.late:
            if spell.sensor == sensor:
                way = "earlier" if spell.lag > 0 else "later"
                moved = f"{self._lag(spell)} {way}{self._span(spell)}"
                yield f"its readings are moved {moved}, as its clock {_or_theirs(spell)}was wrong"
        for spell in problem.mends.mirrored:
            if spell.sensor == sensor:
                cause = f"it {_or_theirs(spell)}turned the wrong way"
                yield f"its readings are negated{self._span(spell)}, as {cause}"
        count = sum(each.sensor == sensor for each in problem.shifts)
        if sensor == problem.reference:
            yield "it defines zero"
        elif count:
            how = "a shift" if count == 1 else f"{count} shifts"
            first, last = (self._signed(-offset) for offset in offsets[[0, -1]])
            yield f"it is turned by {first} at first and by {last} in the end, after {how}"
        else:
            yield f"it is turned by {self._signed(-offsets[-1])}, to agree with {self.zero}"
        blank = [f"{counts[label]:,} {label}" for label in ("gross", "stuck") if counts.get(label)]
        if blank:
            yield f"its {' and '.join(blank)} readings are left blank"

    def _mends(self, sensor: int) -> Iterator[str]:
        """Yield a phrase for each spell in which a sensor is mirrored or its clock is wrong."""
        mends, names = self.problem.mends, self.problem.names
        phrases = []
        for spell in involving(sensor, [*mends.mirrored, *mends.late]):
            is_own = spell.sensor == sensor
            what = "is mirrored, and turns the wrong way"
            if spell.lag:
                way = "late" if (spell.lag > 0) == is_own else "early"
                what = f"has a clock that is {self._lag(spell)} {way}"
            doubt = ", unless it is the other side that is wrong"
            if len(spell.other_side) == 1:
                doubt = f", unless that is {names[spell.other_side[0] if is_own else spell.sensor]}"
            phrases.append(what + self._span(spell) + (doubt if spell.other_side else ""))
        yield from dict.fromkeys(phrases)

    def _faults(self, sensor: int) -> Iterator[str]:
        """Yield a phrase for each way in which a sensor is faulty."""
        findings = self.findings
        time_steps, is_wide = np.flatnonzero(findings.is_labelled[sensor]), findings.is_wide[sensor]
        scatter, offset = findings.scatter[sensor], abs(findings.offsets[sensor, -1])
        if is_wide and offset > 2 * scatter:
            yield (
                f"is about {self._size(offset, digits=2)} off, and noisy: with that taken off, it "
                f"is still typically {self._size(scatter)} from the others"
            )
        elif is_wide:
            yield (
                f"is wrong throughout: it is typically {self._size(scatter)} from the others, and "
                "no offset corrects that"
            )
        if findings.has_long_faults(sensor):
            stuck = findings.is_stuck[sensor, time_steps]
            yield from self.spells("is stuck", time_steps, stuck)
            if not is_wide:
                far = findings.is_lasting[sensor, time_steps] & ~stuck
                yield from self.spells("is far from the others", time_steps, far)
        if not is_wide and (strays := findings.strays(sensor)):
            yield f"has stray readings: {strays:,} of {len(time_steps):,}"

    def spells(self, what: str, time_steps: np.ndarray, marked: np.ndarray) -> Iterator[str]:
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
        size = self._signed(shift.size)
        text = f"jumped by {size} at {self._when(shift.position)}"
        if self.problem.table.record.intervals[shift.earliest : shift.latest + 1].sum() > _VAGUE:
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
        row = self.findings.summary.loc[
            f"offset[{problem.names[sensor]}]", ["estimate", "lower", "upper"]
        ]
        other = self.zero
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

    def disputes(self) -> Iterator[str]:
        """Yield a sentence on the long disagreements for which no sensor can be blamed."""
        is_disputed = self.problem.faults.is_disputed
        names = self.problem.names[is_disputed.any(axis=1)]
        time_steps = np.arange(is_disputed.shape[1])
        verb = "disagree" if len(names) > 1 else "disagrees with the rest"
        for text in self.spells(verb, time_steps, is_disputed.max(axis=0)):
            yield f"{listing(names)} {text}; nothing shows which is wrong."

    def _size(self, radians: float, digits: int = 3) -> str:
        """Write an angle in the data's unit, to so many significant digits."""
        angles = self.problem.angles
        return angles.quantity(float(f"{angles.from_radians(radians):.{digits}g}"))

    def _when(self, time_step: int) -> str:
        """Write a time step as its date, its time or its row."""
        time = self.problem.table.time[time_step]
        if isinstance(time, pd.Timestamp):
            return f"{time:%Y-%m-%d %H:%M %Z}".strip()
        return f"{'time' if self.problem.table.is_timed else 'row'} {time}"

    def _signed(self, radians: float) -> str:
        return ("−" if radians < 0 else "+") + self._size(abs(radians))

    def _lag(self, spell: Spell) -> str:
        """Write the length of a lag."""
        table = self.problem.table
        length = abs(spell.lag) * table.record.typical
        if table.time.dtype.kind in "mM":
            return duration_text(length)
        return f"{length:g}" if table.is_timed else f"{length:g} rows"

    def _span(self, spell: Spell) -> str:
        """Write when a spell lasts, or nothing if that is the whole record."""
        start = f" from {self._when(spell.start)}" if spell.start else ""
        is_open = spell.end == len(self.problem.steps)
        return start + ("" if is_open else f" until {self._when(spell.end)}")
