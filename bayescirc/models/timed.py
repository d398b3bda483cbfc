"""What the problems of readings in time share."""

from __future__ import annotations

from typing import Any, Self

from bayescirc.data.observations import Observations
from bayescirc.models.base import Problem
from bayescirc.models.priors import Priors


class TimedProblem(Problem):
    """A problem whose constructor takes the whole observations, with their times and sensors."""

    @classmethod
    def from_observations(cls, observations: Observations, priors: Priors, settings: Any) -> Self:
        return cls(observations, priors, **settings)

    def __reduce__(self) -> tuple[Any, ...]:
        # What a formula's transforms have learned is held in closures, and is quick to learn again.
        return self.from_observations, (self.observations, self.priors, self.settings())

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin
