"""What a saved file holds, apart from how it is laid out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescirc.data.observations import Observations
from bayescirc.models.base import Problem
from bayescirc.models.estimates import PointEstimate, Posterior
from bayescirc.models.priors import Priors
from bayescirc.storage.legacy.coefficients import with_present_names


class FitRecord(NamedTuple):
    """A fit without its data. Each estimate is a dict of its fields, with its model's name."""

    kind: str
    method: str
    priors: Priors
    settings: dict[str, Any]
    estimates: Sequence[dict[str, Any]]
    warnings: Sequence[str]
    findings: dict[str, Any]  # what was found in the labels, such as shifts

    @classmethod
    def of(
        cls,
        method: str,
        estimates: Sequence[PointEstimate | Posterior],
        warnings: Sequence[str],
        findings: dict[str, Any],
    ) -> FitRecord:
        """Make the record of a fit's estimates."""
        problem = estimates[0].model.problem
        plain = []
        for estimate in estimates:
            entry = {field.name: getattr(estimate, field.name) for field in fields(estimate)}
            entry["model"] = estimate.model.name
            plain.append(entry)
        return cls(
            problem.kind, method, problem.priors, problem.settings(), plain, warnings, findings
        )

    def bind(self, problem: Problem) -> list[PointEstimate | Posterior]:
        """Give the estimates their models again."""
        kind: Any = Posterior if self.method == "posterior" else PointEstimate
        estimates = []
        for entry in self.estimates:
            model = problem.model(entry["model"])
            by_quantity = {
                key: with_present_names(entry[key], model.reported)
                for key in ("errors", "diagnostics")
                if key in entry
            }
            estimates.append(kind(**entry | by_quantity | {"model": model}))
        return estimates


class Groups(NamedTuple):
    """The key of each group, and its rows of the input."""

    keys: pd.Index
    rows: Sequence[np.ndarray]


class Contents(NamedTuple):
    """Everything in a saved file."""

    observations: Observations
    fits: Sequence[FitRecord | str]  # a string is the reason that a group failed
    groups: Groups | None = None
