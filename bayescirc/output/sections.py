"""What a kind of fit adds to its report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd

_MAX_EPISODES = 20  # keeps the report short enough to read


class Plots:
    """Stands for the fit's plots among the blocks of a section."""


# A paragraph, a table that is shown without its index, or the plots.
Block: TypeAlias = str | pd.DataFrame | Plots
Sections = Mapping[str, Sequence[Block]]  # by heading; an empty section is left out


@dataclass(frozen=True)
class ReportParts:
    """The sentences of the verdict, and the sections that not every report has."""

    definition: str = "An angle is regular if the model's reference explains it best."
    headline: Sequence[str] = ()  # comes before the count of the labels
    beside_count: Sequence[str] = ()  # ends the first paragraph
    findings: Sequence[str] = ()  # follow the definition
    if_misfit: str = ""  # what to try if the data depart from the model
    opening: Sections = field(default_factory=lambda: {"Plots": [Plots()]})
    details: Sections = field(default_factory=dict)  # follow the most anomalous rows
    time: pd.Index | None = None  # by which those rows are named


def episode_blocks(episodes: pd.DataFrame) -> list[Block]:
    """Count the episodes, and show the longest."""
    if not len(episodes):
        return ["There are none."]
    longest = episodes.sort_values(["rows", "probability"], ascending=False).head(_MAX_EPISODES)
    return [f"Runs of anomalous readings: {len(episodes):,} in all, the longest first.", longest]
