"""A table and two formulas, prepared for their models."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, resultant, signed
from bayescirc.core.errors import InputError, listing
from bayescirc.data.angles import Angles
from bayescirc.data.sample import make_sample, present_radians
from bayescirc.laws.structure import Structure
from bayescirc.models.base import Problem
from bayescirc.models.priors import Priors
from bayescirc.models.regression.covariates import without_codes
from bayescirc.models.regression.design import (
    Design,
    label,
    refuse_collinear,
    stack,
    too_many_terms,
)
from bayescirc.models.regression.formula import Formula, column_name, parse
from bayescirc.models.regression.model import RegressionModel
from bayescirc.models.regression.rows import NEW_GROUP, Pool, Rows, Scaling
from bayescirc.models.regression.search import Guess, guesses

LINKS = ("atan", "identity")
# Further than this many standard deviations from 0, the arctangent can hardly follow a covariate.
_FAR_FROM_ZERO = 5


def check_formulas(mean: Any, kappa: Any, link: Any) -> tuple[Formula, Formula]:
    of_mean, of_kappa = parse(mean), parse(kappa)
    if link not in LINKS:
        raise InputError(f'link must be "atan" or "identity", not {link!r}.')
    if of_kappa.offsets or not of_kappa.has_intercept:
        raise InputError("The formula for kappa keeps its intercept, and takes no offset.")
    return of_mean, of_kappa


class RegressionProblem(Problem):
    """`mean` and `kappa` are right-hand sides. A `step` of None is detected."""

    kind = "regression"
    covariates: pd.DataFrame

    def __init__(
        self,
        angles: Angles,
        priors: Priors,
        covariates: pd.DataFrame,
        *,
        mean: str,
        kappa: str,
        link: str,
        step: float | None = None,
    ) -> None:
        super().__init__(angles, priors, covariates)
        self.texts, self.is_atan = {"mean": mean, "kappa": kappa, "link": link}, link == "atan"
        self.formulas = check_formulas(mean, kappa, link)
        self.offsets = [name for node in self.formulas[0].offsets if (name := column_name(node))]
        present_radians(angles)
        self.frame = without_codes(covariates, self.offsets, angles)
        self._fitted = np.flatnonzero(is_complete(self.frame) & ~np.isnan(angles.values))
        frame, self.n = self.frame.iloc[self._fitted], len(self._fitted)
        if self.n < 3:
            raise InputError(f"Only {self.n} rows are complete: {self._gaps()}. A fit needs 3.")
        self.mean, self.kappa = (Design(f, frame, angles.period) for f in self.formulas)
        self._check_size()
        self.pools = self._make_pools()
        self._rows = self.rows_of(frame, angles.radians[self._fitted])
        if np.ptp(signed((left := self._rows.radians - self._rows.offset) - left[0])) < 1e-12:
            raise InputError("The angles, less any offset, are constant. Check the columns.")
        self.grid = make_sample(self._rows.radians, step).grid
        self.step = self.grid.step
        # The directions that are fitted are those at the middle of the data, where the slopes
        # hardly bear on them. The terms are not centred for the arctangent: that bends the curve.
        slopes, has_level = self._rows.slopes, self.mean.spanning > 0
        self.middle = slopes.mean(axis=1) * has_level
        self.scaling = Scaling.of(slopes, centred=has_level and not self.is_atan)
        self.kappa_scaling = Scaling.of(self._rows.kappa_terms, centred=True)

    def __reduce__(self) -> tuple[Any, ...]:
        # What the transforms have learned is held in closures, and is quick to learn again.
        return _rebuild, (self.angles, self.priors, self.covariates, self.settings())

    def model(self, name: str) -> RegressionModel:
        return RegressionModel(self, Structure.named(name), self._rows)

    def settings(self) -> dict[str, Any]:
        return self.texts | {"step": self.step}

    @property
    def fitted(self) -> np.ndarray:
        return self._fitted

    @property
    def rows(self) -> Rows:
        return self._rows

    @cached_property
    def guesses(self) -> list[Guess]:
        return guesses(self._rows, self.scaling, is_atan=self.is_atan)

    @cached_property
    def warnings(self) -> list[str]:
        found = []
        if lacking := len(self.angles) - self.angles.n_missing - self.n:
            found.append(f"{lacking:,} rows lack a covariate and get no label: {self._gaps()}.")
        slopes, names = self._rows.slopes, self.names(is_category=False)
        is_far = np.abs(slopes.mean(axis=1)) > _FAR_FROM_ZERO * slopes.std(axis=1)
        if self.is_atan and is_far.any():
            far = names[is_far.argmax()]
            found.append(
                f"{far} lies far from 0 for its spread, where the atan link can hardly turn. Write "
                f'center({far}), or use link="identity".'
            )
        if len(alike := self._angles_among_slopes()):
            found.append(
                f"{alike[0]} follows {self.angles.name} round the circle, but enters as a plain "
                f"number. If it is an angle, write offset({alike[0]})."
            )
        return found

    def link(self, linear: Any, xp: Any = np) -> Any:
        return 2 * xp.arctan(linear) if self.is_atan else linear

    def names(self, *, is_category: bool) -> list[str]:
        """Name the mean's columns that lie outside the link, or those inside it."""
        return [c.name for c in self.mean.columns if c.is_category == is_category]

    def rows_of(self, frame: pd.DataFrame, radians: Array) -> Rows:
        """Code complete rows."""
        n, of_mean, offset = len(frame), self.mean.evaluate(frame), np.zeros(len(frame))
        for node in self.formulas[0].offsets:
            offset += self.angles.to_radians(self.mean.evaluator.numbers(node, frame))
        if not np.isfinite(offset).all():
            raise InputError("An offset is not a finite number. Set those rows to NaN.")
        groups = [*self.mean.groups(frame), *self.kappa.groups(frame)]
        members = [
            np.where(own < 0, NEW_GROUP, pool.first + own)
            for own, pool in zip(groups, self.pools, strict=True)
        ]
        return Rows(
            radians,
            offset,
            turns=stack([column for column in of_mean if column.is_category], n),
            slopes=stack([column for column in of_mean if not column.is_category], n),
            kappa_terms=stack(self.kappa.evaluate(frame)[1:], n),
            members=np.array(members, int).reshape(len(members), n),
        )

    def _angles_among_slopes(self) -> list[str]:
        """Name the terms that span over half a turn, and whose subtraction ends most scatter."""
        rows = self._rows.thinned(2000)
        left, turns = rows.radians - rows.offset, self.angles.to_radians(rows.slopes)
        scatter = 1 - resultant(left)[1]
        return [
            name
            for name, turn in zip(self.names(is_category=False), turns, strict=True)
            if np.pi < np.ptp(turn) < 2.01 * np.pi and 1 - resultant(left - turn)[1] < scatter / 3
        ]

    def _make_pools(self) -> list[Pool]:
        pools, first = [], 0
        for design in (self.mean, self.kappa):
            for name, groups in design.pools.items():
                pools.append(Pool(name, [*map(label, groups)], first, design is self.kappa))
                first += len(groups)
        return pools

    def _check_size(self) -> None:
        columns = [*self.mean.columns, *self.kappa.columns[1:]]
        if 2 * len(columns) + 1 > self.n:
            raise too_many_terms(len(columns) + 1, self.n, columns[-1].name)
        for design in (self.mean, self.kappa):
            refuse_collinear(design.columns, self.n)

    def _gaps(self) -> str:
        counts = self.frame[~np.isnan(self.angles.values)].isna().sum()
        return listing(f"{name} is missing in {count:,}" for name, count in counts.items() if count)


def is_complete(frame: pd.DataFrame) -> np.ndarray:
    return frame.notna().to_numpy().all(axis=1)


def _rebuild(angles: Angles, priors: Priors, covariates: Any, settings: Any) -> RegressionProblem:
    return RegressionProblem(angles, priors, covariates, **settings)
