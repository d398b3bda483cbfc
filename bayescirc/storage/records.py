"""What a saved file holds, apart from how it is laid out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescirc.data.angles import Angles
from bayescirc.models.base import Problem
from bayescirc.models.estimates import PointEstimate, Posterior
from bayescirc.models.priors import Priors


class FitRecord(NamedTuple):
    """A fit without its data. Each estimate is a dict of its fields, with its model's name."""

    kind: str
    method: str
    priors: Priors
    settings: dict[str, Any]
    estimates: Sequence[dict[str, Any]]
    warnings: Sequence[str]

    @classmethod
    def of(
        cls, method: str, estimates: Sequence[PointEstimate | Posterior], warnings: Sequence[str]
    ) -> FitRecord:
        problem = estimates[0].model.problem
        plain = [
            {field.name: getattr(e, field.name) for field in fields(e)} | {"model": e.model.name}
            for e in estimates
        ]
        return cls(problem.kind, method, problem.priors, problem.settings(), plain, warnings)

    def bind(self, problem: Problem) -> list[PointEstimate | Posterior]:
        """Give the estimates their models again."""
        kind: Any = Posterior if self.method == "posterior" else PointEstimate
        return [
            kind(**entry | {"model": problem.model(entry["model"])}) for entry in self.estimates
        ]


class Groups(NamedTuple):
    keys: pd.Index
    rows: Sequence[np.ndarray]


class Contents(NamedTuple):
    angles: Angles
    covariates: pd.DataFrame | None
    fits: Sequence[FitRecord | str]  # a string is the reason that a group failed
    groups: Groups | None = None
