"""The fast path of the paper's five-parameter models: Newton steps and EM on merged nodes.

Here alone parameters go by position. A ``theta`` holds `THETA`, with mu as an offset from the
sample's centre.
"""

from __future__ import annotations

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.data.sample import Sample
from bayescirc.laws.structure import ABSENT, Structure
from bayescirc.models.paper.em import ExpectationMaximisation
from bayescirc.models.paper.likelihood import THETA, to_theta
from bayescirc.models.paper.ml import MaximumLikelihood
from bayescirc.models.paper.surface import Surface, by_name
from bayescirc.models.parameters import Values
from bayescirc.models.traits import Assessed


class Searches(dict[str, MaximumLikelihood | ExpectationMaximisation]):
    """One sample's maxima by method, which its models share."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(ml=MaximumLikelihood(sample), em=ExpectationMaximisation(sample))
        self.sample = sample


class PaperPath:
    """The `FastPath` of one of the paper's models."""

    def __init__(self, structure: Structure, searches: Searches) -> None:
        self.structure, self.searches = structure, searches
        self.sample = searches.sample

    def maximum(self, method: str) -> tuple[Values, float]:
        found = self.searches[method](self.structure)
        return self._values(found.theta), found.loglik

    def estimate(self, method: str) -> Assessed:
        found = self.searches[method](self.structure)
        errors, warnings = Surface(self.sample, self.structure).assess(found)
        known = {name: e for name, e in zip(THETA, errors.tolist(), strict=True) if np.isfinite(e)}
        values = self._values(found.theta)
        return Assessed(values, found.loglik, known, found.history, warnings)

    def refine(self, values: Values) -> Values:
        named = ABSENT | {name: array.item() for name, array in values.items()}
        named["mu"] -= self.sample.centre
        # A component that has vanished stays so.
        present = self.structure.variant(mild=named["delta_c"] > 0, gross=named["delta_u"] > 0)
        surface = Surface(self.sample, present)
        surface.ascend(z := surface.start(tuple(named[name] for name in THETA)), gain=1e-4)
        return self._values(to_theta(z, present.mild, present.gross))

    def _values(self, theta: Array) -> Values:
        """Convert a ``theta`` to named values, with mu as a direction again."""
        values = by_name(theta, self.structure)
        return values | {"mu": values["mu"] + self.sample.centre}
