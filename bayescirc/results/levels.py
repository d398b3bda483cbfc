"""The level of a series: its shifts as a table, and in words."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.messages import Message, either, option
from bayescirc.data.angles import Angles
from bayescirc.models.series.drifts import flips_between_regimes, shifts_and_drifts
from bayescirc.models.series.shifts import PiecewiseLevel, Shift, find_levels
from bayescirc.results.episodes import shifts_table

NEEDS_A_REFERENCE = Message(
    "subtract a second sensor: ", either("read with ", "give "), option("minus", "COLUMN"), "."
)


class Level:
    """The level of the readings that are in no long fault.

    For a difference, `pair` names the two sensors. A saved fit gives what it had found as `saved`.
    """

    def __init__(
        self,
        angles: Angles,
        radians: Array,
        times: pd.Index,
        step: float,
        pair: list[str] | None = None,
        saved: dict[str, Any] | None = None,
    ) -> None:
        self.angles, self.times, self.pair = angles, times, pair
        if saved is None:
            self.levels = find_levels(radians, step)
            # Between two sensors, a level that comes and goes is a fault, and not the weather.
            is_weather = not pair and flips_between_regimes(self.levels)
            self.is_steady = self.levels.is_steady and not is_weather
            self._shifts = self._find(0.95)
        else:
            self.levels = PiecewiseLevel(radians, **saved["pieces"])
            self.is_steady = saved["is_steady"]
            self._shifts = [Shift(*shift) for shift in saved["shifts"]]

    def state(self) -> dict[str, Any]:
        """Return what was found, for a saved fit."""
        names = ("bounds", "levels", "scale", "memory")
        pieces = {name: getattr(self.levels, name) for name in names}
        return {"pieces": pieces, "is_steady": self.is_steady, "shifts": self._shifts}

    def shifts(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the jumps and drifts, with intervals of probability `prob`."""
        found = self._shifts if prob == 0.95 else self._find(prob)
        return shifts_table(found, self.times, self.angles)

    def describe(self) -> str:
        """Say whether the level is steady, how often it shifts, and how a pair differs."""
        if not self.is_steady and self.pair:
            first, second = self.pair
            return f"The difference between {first} and {second} is not steady, so it has no level."
        if not self.is_steady:
            return Message(
                "The direction is not steady. To find lasting shifts, ", NEEDS_A_REFERENCE
            )
        counts = self.shifts()["kind"].value_counts(sort=False)
        shifts = " and ".join(
            f"{n} {kind}s" if n > 1 else f"1 {kind}" for kind, n in counts.items() if n
        )
        steady = f"The level is steady, with {shifts or 'no lasting shift'}."
        if not self.pair:
            return steady
        if not shifts:
            return f"{self._difference(0)}. {steady}"
        return f"At first, {self._difference(0)}. At the end, {self._difference(-1)}. {steady}"

    def _difference(self, piece: int) -> str:
        """Say by how much the pair differs in one piece of the level."""
        assert self.pair
        rows = np.diff(self.levels.bounds)[piece]
        level = self.angles.from_radians(float(signed(self.levels.levels[piece])))
        margin = self.angles.from_radians(
            NormalDist().inv_cdf(0.975) * np.sqrt(self.levels.variance / rows)
        )
        decimals = max(-int(np.floor(np.log10(margin + 1e-9))), 0)
        size, low, high = (
            self.angles.quantity(round(abs(level) + way * margin, decimals) + 0.0)
            for way in (0, -1, 1)
        )
        way = "more" if level >= 0 else "less"
        return (
            f"{self.pair[0]} reads {size} {way} than {self.pair[1]} (95% interval {low} to {high})"
        )

    def _find(self, prob: float) -> list[Shift]:
        return shifts_and_drifts(self.levels, prob) if self.is_steady else []
