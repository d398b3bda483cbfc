"""Rows as a regression's models take them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.models.formula import Terms


@dataclass(frozen=True, eq=False)
class Rows:
    """The angles of some rows, with their offsets and each formula's design."""

    radians: Array
    offset: Array
    terms: dict[str, Terms]  # by parameter
    nontargets: Array  # (non-target, row), with NaN for none

    def __len__(self) -> int:
        return len(self.radians)

    def __getitem__(self, which: Any) -> Rows:
        terms = {name: own.take(which) for name, own in self.terms.items()}
        return Rows(self.radians[which], self.offset[which], terms, self.nontargets[:, which])

    def thinned(self, most: int) -> Rows:
        """Return at most `most` rows, chosen at random but the same each time."""
        if len(self) <= most:
            return self
        # Not at even steps, which could fall in with a cycle of the design.
        return self[np.random.default_rng(0).choice(len(self), most, replace=False)]

    def in_no_group(self) -> Rows:
        """Return the rows without their groups' effects."""
        return replace(self, terms={name: own.in_no_group() for name, own in self.terms.items()})
