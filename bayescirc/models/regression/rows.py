"""Rows as a regression's models take them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array

# In place of a group: one drawn afresh from the population, and one exactly at its middle.
NEW_GROUP, MIDDLE_GROUP = -1, -2


@dataclass(frozen=True, eq=False)
class Rows:
    """The last axis of every array is the row."""

    radians: Array
    offset: Array
    turns: Array  # the intercept and the categories, which may turn by any angle
    slopes: Array  # the terms inside the link
    kappa_terms: Array
    members: np.ndarray  # for each pool, the row's group, counted through all the pools

    def __len__(self) -> int:
        return len(self.radians)

    def __getitem__(self, which: Any) -> Rows:
        return Rows(**{name: array[..., which] for name, array in vars(self).items()})

    def thinned(self, most: int) -> Rows:
        if len(self) <= most:
            return self
        # Not at even steps, which could fall in with a cycle of the design.
        return self[np.random.default_rng(0).choice(len(self), most, replace=False)]


class Pool(NamedTuple):
    name: str
    groups: list[str]
    first: int
    on_kappa: bool


class Scaling(NamedTuple):
    """Makes each term of size 1, for its prior and for the optimiser."""

    centre: Array
    scale: Array

    @classmethod
    def of(cls, terms: Array, *, centred: bool) -> Scaling:
        centre = terms.mean(axis=1) * centred
        return cls(centre, np.sqrt(((terms - centre[:, None]) ** 2).mean(axis=1)))

    def __call__(self, terms: Array) -> Array:
        return (terms - self.centre[:, None]) / self.scale[:, None]
