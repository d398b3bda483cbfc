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
        estimates = []
        for entry in self.estimates:
            model = problem.model(entry["model"])
            # Release 0.2.0 wrote the names of coefficients without their inner brackets.
            names = {_bare(name): name for name in model.reported}
            by_quantity = {
                key: {
                    name if name in model.reported else names.get(_bare(name), name): item
                    for name, item in entry[key].items()
                }
                for key in ("errors", "diagnostics")
                if key in entry
            }
            estimates.append(kind(**entry | by_quantity | {"model": model}))
        return estimates


def _bare(name: str) -> str:
    return name.replace("(", "").replace(")", "")


class Groups(NamedTuple):
    keys: pd.Index
    rows: Sequence[np.ndarray]


class Contents(NamedTuple):
    angles: Angles
    covariates: pd.DataFrame | None
    fits: Sequence[FitRecord | str]  # a string is the reason that a group failed
    groups: Groups | None = None
