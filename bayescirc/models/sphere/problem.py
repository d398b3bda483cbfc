"""The models that compete on directions in space."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby

from bayescirc.laws.structure import Structure
from bayescirc.models.base import Maximum, Model
from bayescirc.models.sphere.model import SphereModel
from bayescirc.models.sphere.prepared import PreparedSphere

# In log evidence, as BIC gauges it: a count of modes this far behind is not worth sampling.
_OUT_OF_REACH = 5.0


class SphereProblem(PreparedSphere):
    """Directions in space, with the mixtures that compete on them."""

    kind = "sphere"

    def model(self, name: str) -> SphereModel:
        return SphereModel(self, Structure.named(name))

    def candidate_models(
        self, names: Sequence[str], maximum: Maximum, *, is_point: bool
    ) -> list[Model]:
        """Where counts of modes compete, keep those that BIC allows and whose modes are sound."""
        if len(self.mode_counts) < 2:
            return [*map(self.model, names)]
        scores: dict[SphereModel, float] = {}
        for count, models in groupby(map(self.model, names), lambda model: model.structure.modes):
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
