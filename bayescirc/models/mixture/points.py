"""The mixture on a space of several coordinates, whose rows are exact and are not merged."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import groupby
from typing import Any, ClassVar, Self

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError
from bayescirc.core.messages import option, warning
from bayescirc.data.points import noun_of
from bayescirc.data.sample import MIN_ANGLES
from bayescirc.laws.structure import Structure
from bayescirc.models import contamination
from bayescirc.models.base import Maximum, Model, Problem
from bayescirc.models.mixture.interface import ModeFamily, Space
from bayescirc.models.mixture.model import MixtureModel
from bayescirc.models.parameters import Values
from bayescirc.models.priors import Priors
from bayescirc.models.targets import Target

# Modes are sought and measured on so many rows, which trades precision for speed.
_SUBSAMPLE_SIZE = 1000
# In log evidence, as BIC gauges it: a count of modes this far behind is not worth sampling.
_OUT_OF_REACH = 5.0
_SAME_POINT = 1e-9  # in radians
# Where more than this share of the rows are one point, a reference would collapse on it.
_PILE = 0.5


class PointsProblem(Problem):
    """Points of a `space`, with the mixtures that compete on them."""

    families: ClassVar[tuple[type[ModeFamily], ...]]
    most_modes: ClassVar[int]
    default_share: ClassVar[float]  # the least that a mode must hold
    overlapping: Sequence[int] = ()  # the counts of modes that need no valleys
    rows: Array = None  # type: ignore[assignment]  # an attribute, which a replicate replaces
    space: Space

    def __init__(
        self,
        points: Any,
        priors: Priors,
        covariates: None = None,
        *,
        least_share: float = 0.0,
        mode_counts: Sequence[int] = (),
    ) -> None:
        super().__init__(points, priors)
        self.least_share = least_share
        self.mode_counts = list(mode_counts)
        self.rows = self.rows_of(points)[self.fitted]
        noun = noun_of(points)
        if self.n < MIN_ANGLES:
            raise InputError(f"Only {self.n} rows have {noun}, and a fit needs {MIN_ANGLES}.")
        if self.space.distances(self.rows, self.rows[0]).max() < _SAME_POINT:
            raise InputError(f"All the {noun} are the same. Check the columns.")

    @staticmethod
    @abstractmethod
    def rows_of(points: Any) -> Array:
        """Return some points as the space has them, with NaN where they are missing."""

    @abstractmethod
    def model(self, name: str) -> PointsModel:
        """Make one mixture of these points."""

    def settings(self) -> dict[str, Any]:
        return {"least_share": self.least_share, "mode_counts": self.mode_counts}

    @cached_property
    def subsample(self) -> Array:
        """The rows among which modes are sought: all, or a fixed random choice of them."""
        if self.n <= _SUBSAMPLE_SIZE:
            return self.rows
        return self.rows[np.random.default_rng(0).choice(self.n, _SUBSAMPLE_SIZE, replace=False)]

    @property
    def counted_rows(self) -> tuple[Array, Array]:
        """The rows by which the modes' shares are measured, and how many each stands for."""
        return self.subsample, np.ones(len(self.subsample))

    @property
    def spread(self) -> float:
        """The median distance of the rows from their mean."""
        mean = self.space.from_vectors(self.space.to_vectors(self.subsample).sum(axis=0))
        return float(np.median(self.space.distances(self.subsample, mean)))

    @cached_property
    def warnings(self) -> list[str]:
        if not self._pile:
            return []
        text = f"{self._pile}, which leaves no scatter to judge the rest by. Check the columns."
        return [warning("pile", text)]

    @cached_property
    def _pile(self) -> str:
        """Say what share of the rows are one point, if that is most of them."""
        counts = np.unique(self.subsample.round(9), axis=0, return_counts=True)[1]
        share = counts.max() / counts.sum()
        is_pile = share > _PILE and self.n > MIN_ANGLES + 1
        return f"{share:.0%} of the {noun_of(self.points)} are the same" if is_pile else ""

    def candidate_models(
        self, names: Sequence[str], maximum: Maximum, *, is_point: bool
    ) -> Sequence[Model]:
        """Where counts of modes compete, keep those that BIC allows and whose modes are sound."""
        offered = [*map(self.model, names)]
        if self._pile:
            offered = [model for model in offered if not model.structure.can_collapse]
        if not offered:
            raise InputError(
                f"{self._pile}, and a reference beside anomalies or other modes would collapse on "
                "them. Leave those rows out, or fit one mode with ",
                option("model", "VM"),
                ".",
            )
        if len(self.mode_counts) < 2:
            return offered
        scores: dict[PointsModel, float] = {}
        for count, models in groupby(offered, lambda model: model.structure.modes):
            for model in models:
                values, loglik = maximum(model)
                if count == 1 or not model.degeneracy(values, is_point=True):
                    scores[model] = loglik - model.n_free * math.log(self.n) / 2
            if count > max(scores, key=scores.__getitem__).structure.modes + 1:
                break
        least = max(scores.values())
        if not is_point:
            least -= _OUT_OF_REACH
        counts = {model.structure.modes for model, score in scores.items() if score >= least}
        return [model for model in scores if model.structure.modes in counts]


class PointsModel(MixtureModel):
    """A mixture of a `PointsProblem`."""

    def __init__(self, problem: Any, structure: Structure) -> None:
        super().__init__(problem, structure.name)
        self.structure = structure
        self.family = structure.family(problem.space)

    def named_targets(self) -> dict[str, Target]:
        uniform = "these shares make the modes' weights uniform"
        sticks = {"mode_stick": Target("mode_stick", "share", refusal=uniform)}
        return self.kappa_targets() | sticks | contamination.TARGETS

    def nearest_modes(self, values: Values, rows: Array) -> tuple[np.ndarray, Array]:
        """Return each row's likeliest mode, were it not gross, and its distance from that."""
        reference = {name: array for name, array in values.items() if array.ndim > 1}
        mode = self.memberships(reference, rows).argmax(axis=0)
        return mode, self.family.space.distances(rows, values["mu"][0][mode])

    def collapses(self, values: Values, memberships: Array) -> bool:
        rows, space = self.problem.subsample, self.family.space
        if self.free_modes == 1:  # the two ends of an axial pair count as one mode
            memberships = memberships.sum(axis=0, keepdims=True)
        for own in memberships:
            distances = space.distances(rows, rows[own.argmax()])
            is_other = np.minimum(distances, np.abs(np.pi - distances)) > _SAME_POINT
            if own @ is_other < 0.5 < own.max():
                return True
        return False

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        return self.draw(values, self.problem.n, rng)

    def replicate(self, values: Values, rng: np.random.Generator) -> Self:
        problem = copy(self.problem)
        problem.n = len(problem.subsample)
        problem.rows = problem.subsample = self.draw(values, problem.n, rng)[0]
        return type(self)(problem, self.structure)

    def smaller(self) -> list[Model]:
        return [type(self)(self.problem, structure) for structure in self.structure.smaller()]
