"""The models that compete on a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayescirc.laws.structure import Structure
from bayescirc.models.base import Maximum, Model
from bayescirc.models.estimates import PointEstimate, Posterior
from bayescirc.models.regression.effects import Integrated, reparameterised
from bayescirc.models.regression.model import RegressionModel
from bayescirc.models.regression.prepared import PreparedTable


class RegressionProblem(PreparedTable):
    """A regression's table, and the models that can be fitted to it."""

    kind = "regression"

    def model(self, name: str) -> RegressionModel:
        return RegressionModel(self, Structure.named(name), self.rows)

    def candidate_models(
        self, names: Sequence[str], maximum: Maximum, *, is_point: bool
    ) -> list[Model]:
        return [reparameterised(self.model(name), maximum, is_point=is_point) for name in names]

    def final_estimate(self, estimate: PointEstimate | Posterior) -> PointEstimate | Posterior:
        """Restore the plain model, and complete the errors of effects that were integrated out."""
        model = estimate.model
        if (
            isinstance(estimate, PointEstimate)
            and isinstance(model, Integrated)
            and estimate.errors
        ):
            own = model.conditional_errors(estimate.values)
            errors = estimate.errors
            whole = {name: float(np.hypot(own[name], errors.get(name, 0))) for name in own}
            estimate = replace(estimate, errors=errors | whole)
        return replace(estimate, model=model.plain)
