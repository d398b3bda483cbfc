"""A sample, prepared for its models."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError
from bayescirc.data import signs
from bayescirc.data.angles import Angles
from bayescirc.data.heaps import Heaps, find_heaps
from bayescirc.data.piles import Pile, find_piles, is_on, lump_width, pile_warning
from bayescirc.data.sample import MIN_ANGLES, Sample, make_sample, present_radians
from bayescirc.laws.structure import STRUCTURES
from bayescirc.models.base import Problem
from bayescirc.models.paper import Searches
from bayescirc.models.paper.ml import MaximumLikelihood
from bayescirc.models.paper.surface import Surface
from bayescirc.models.priors import Priors
from bayescirc.models.sample.clusters import Cluster, find_clusters

# Enough for the smallest mode to have some tens of rows.
_SUBSAMPLE_SIZE = 200


class PreparedSample(Problem):
    """Independent angles, with their rounding, heaps and piles found.

    The keywords are in radians. A `step` of None is detected, and so are the `heaps`. The piles
    `set_aside` would collapse the reference. They are labelled gross, and not fitted.

    For several modes, `mode_counts` are the numbers on offer, and `least_share` is a mode's. Those
    `excluded` were not weighed, each for a reason, and those `overlapping` need no valley.
    """

    def __init__(
        self,
        angles: Angles,
        priors: Priors,
        covariates: pd.DataFrame | None = None,
        *,
        step: float | None = None,
        mu: float | None = None,
        set_aside: list[float] | None = None,
        heaps: Sequence[Any] | None = None,
        overlapping: Sequence[int] = (),
        excluded: Sequence[tuple[int, str]] = (),
        least_share: float = 0.0,
        mode_counts: Sequence[int] = (),
    ) -> None:
        super().__init__(angles, priors, covariates)
        radians = present_radians(angles)
        self._request = step, mu
        self.set_aside = list(set_aside or [])
        self.least_share = least_share
        self.mode_counts = list(mode_counts)
        self.overlapping = list(overlapping)
        self.excluded = dict(excluded)
        self.heaps = Heaps(*heaps or ())
        self.sample = self._without(radians, self.set_aside)
        if heaps is None and step is None and len(self.sample.repeated[0]) > 2:
            self.heaps = find_heaps(*self.sample.distinct(), self.sample.step, angles.period)
            self.sample = self.sample.with_heaps(self.heaps)
        if set_aside is None:
            self._set_aside_collapsing_piles(radians)
        self.n = self.sample.n
        self.step = self.sample.step
        self.searches = Searches(self.sample)

    def settings(self) -> dict[str, Any]:
        return {
            "step": self.step,
            "mu": self._request[1],
            "set_aside": self.set_aside,
            "heaps": self.heaps,
            "overlapping": self.overlapping,
            "excluded": [*self.excluded.items()],
            "least_share": self.least_share,
            "mode_counts": self.mode_counts,
        }

    @property
    def fitted(self) -> np.ndarray:
        radians = self.angles.radians
        return np.flatnonzero(~np.isnan(radians) & ~is_on(radians, self.set_aside))

    @property
    def counted_rows(self) -> tuple[Array, Array]:
        """The fitted angles, equal or very close ones as one, and how many each stands for."""
        return self.sample.centre + self.sample.nodes, self.sample.counts

    @property
    def spread(self) -> float:
        """A robust standard deviation of the angles."""
        return self.sample.spread

    @cached_property
    def subsample(self) -> Array:
        """Some evenly spaced quantiles of the angles, among which modes are sought."""
        ranks = np.linspace(0, self.n - 1, min(self.n, _SUBSAMPLE_SIZE)).astype(int)
        return self.sample.centre + self.sample.offsets[ranks]

    @cached_property
    def clusters(self) -> list[Cluster]:
        return find_clusters(self.sample)

    @cached_property
    def warnings(self) -> list[str]:
        angles = self.angles
        rest = self.sample
        found = []
        piles = [angles.to_radians(pile.value) for pile in self.unexplained_piles]
        for pile, radians in zip(self.unexplained_piles, piles, strict=True):
            found.append(pile_warning(angles, pile, is_set_aside=radians in self.set_aside))
        # A pile must neither pass for a mode nor hide one.
        if piles != self.set_aside:
            with suppress(InputError):
                rest = self._without(present_radians(angles), piles)
        return found + signs.of_sample(angles, rest, piles, has_one_mode=not self.mode_counts)

    @property
    def unexplained_piles(self) -> list[Pile]:
        """The piles that are not modelled as lumps of coarsely rounded angles."""
        lumps = np.array([value for value, _ in self.heaps.lumps])
        return [
            pile
            for pile in self._piles
            if not (np.abs(signed(lumps - self.angles.to_radians(pile.value))) < 1e-9).any()
        ]

    @cached_property
    def _piles(self) -> list[Pile]:
        whole = self._without(present_radians(self.angles), []) if self.set_aside else self.sample
        return find_piles(self.angles, whole)

    def _without(self, radians: Array, piles: list[float]) -> Sample:
        """Make a sample of the angles that are on none of the piles."""
        rest = radians[~is_on(radians, piles)] if piles else radians
        if len(rest) < MIN_ANGLES:
            raise InputError("Too few angles are left beside the piles.")
        return make_sample(rest, *self._request).with_heaps(self.heaps)

    def _set_aside_collapsing_piles(self, radians: Array) -> None:
        """Model each pile as a lump if it is one, or else set it aside if it would collapse."""
        for pile in self._piles:
            place = self.angles.to_radians(pile.value)
            with suppress(InputError):  # without the pile there would be nothing to fit
                rest = self._without(radians, [*self.set_aside, place])
                width = lump_width(rest, place, pile.rows)
                if width:
                    width = max(width, self.sample.grid.coarsest)
                    self.heaps = self.heaps._replace(lumps=[*self.heaps.lumps, (place, width)])
                    self.sample = self._without(radians, self.set_aside)
                elif _would_collapse(self.sample, rest, place, pile.rows):
                    self.sample = rest
                    self.set_aside = [*self.set_aside, place]


def _would_collapse(sample: Sample, rest: Sample, pile: float, rows: int) -> bool:
    """Tell whether the likelihood is highest with the reference on the pile alone."""
    if sample.mu_is_fixed and abs(np.sin((pile - sample.centre) / 2)) > max(sample.step / 4, 1e-9):
        return False
    # On exact values it has no bound, so they count as rounded to the finest step that is detected.
    finely = replace(sample, step=sample.step or rest.spread / 2000)
    others = 1 - rows / sample.n
    offset = 0.0 if sample.mu_is_fixed else pile - sample.centre
    kappa = finely.kappa_limit
    regular = MaximumLikelihood(sample)
    for name, shares in (("uVM", (others, 0.0)), ("cuVM", (others / 4, 3 * others / 4))):
        surface = Surface(finely, STRUCTURES[name])
        start = surface.start((offset, kappa, *shares, max(kappa * rest.spread**2, 2.0)))
        if surface.ascend(start, gain=1e-3) > regular(STRUCTURES[name]).loglik - 0.01:
            return True
    return False
