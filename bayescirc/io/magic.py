"""Interpret the columns of a table from the MagIC database, in data models 2.5 and 3.0."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

_LEVELS = ("specimen", "sample", "site")  # the finest first
_OF_A_LEVEL = "(specimen|sample|site|measurement|average)"
# A column with such a name shows that a table is MagIC's.
_MARK = re.compile(rf"(dir|vgp)_.*|er_\w+_names?|{_OF_A_LEVEL}_(dec|inc)")


class MagicColumns(NamedTuple):
    """The names, as the table has them, of the columns with each meaning."""

    ids: list[str]  # the finest first
    tilt: list[str]
    component: list[str]
    methods: list[str]
    direction_type: list[str]
    quality: list[str]

    @classmethod
    def among(cls, columns: Sequence[str], direction: str) -> MagicColumns:
        """Find the columns that describe the column `direction`. Other tables have none."""
        is_magic = any(_MARK.fullmatch(name.lower()) for name in columns)

        def find(*patterns: str) -> list[str]:
            if not is_magic:
                return []
            found: list[str] = []
            for pattern in patterns:
                found += [name for name in columns if re.fullmatch(pattern, name.lower())]
            return list(dict.fromkeys(found))

        level = direction.lower().partition("_")[0]
        return cls(
            ids=find(*(f"{name}|er_{name}_name" for name in _LEVELS)),
            tilt=find(f"{re.escape(level)}_tilt_correction", r"(\w+_)?tilt_correction")[:1],
            component=find(r"dir_comp|\w+_comp_name")[:1],
            methods=find("(magic_)?method_codes"),
            direction_type=find("specimen_direction_type"),
            quality=find("(result_|orientation_)?quality", f"{_OF_A_LEVEL}_(orientation_)?flag"),
        )

    @property
    def names(self) -> list[str]:
        """Return the names of all these columns."""
        return [name for group in self for name in group]


def unusable_rows(
    texts: pd.DataFrame, columns: MagicColumns
) -> Iterator[tuple[str, str, pd.Series]]:
    """Yield each column that rules rows out, with the reason and a mask of those rows."""
    for name in columns.methods:
        codes = texts[name].fillna("").str.upper()
        # A site's mean may be made from planes and lines, and is a direction.
        is_mean = codes.str.contains("DE-FM")
        if not any("specimen" in own.lower() and texts[own].count() for own in columns.ids):
            is_mean |= codes.str.contains("DE-BFL")
        yield name, "are poles to planes", codes.str.contains("DE-BFP") & ~is_mean
    for name in columns.direction_type:
        yield name, "are poles to planes", texts[name].fillna("").str.lower() == "p"
    for name in columns.quality:
        yield name, "are marked bad", texts[name].fillna("").str.lower().isin(["b", "bad"])
    for name in columns.tilt:
        # -1, -2 and -3 stand for unoriented, partly oriented and unknown.
        yield name, "are not oriented", texts[name].fillna("").str.match(r"-[123](\D|$)")
