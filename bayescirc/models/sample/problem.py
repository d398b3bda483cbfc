"""The models that compete on a sample."""

from __future__ import annotations

from collections.abc import Sequence

from bayescirc.laws.structure import Structure
from bayescirc.models.base import Maximum, Model
from bayescirc.models.sample.model import SampleModel
from bayescirc.models.sample.modes import ModesModel
from bayescirc.models.sample.prepared import PreparedSample

# With a shallower valley at the maximum, most of a posterior has none.
_CLEAR_VALLEY = 0.75


class SampleProblem(PreparedSample):
    kind = "sample"

    def model(self, name: str) -> SampleModel:
        structure = Structure.named(name)
        return (SampleModel if structure.modes == 1 else ModesModel)(self, structure)

    def contenders(self, names: Sequence[str], maximum: Maximum, *, is_point: bool) -> list[Model]:
        """Where counts of modes compete, keep those whose modes are sound peaks of their own."""
        models = [self.model(name) for name in names]
        counts = sorted({model.structure.modes for model in models})
        kept: list[Model] = [model for model in models if model.structure.modes == counts[0]]
        highest = max(maximum(model)[1] for model in kept) if counts[1:] else 0.0
        for count in counts[1:]:
            rivals = [m for m in models if isinstance(m, ModesModel) and m.structure.modes == count]
            fits = {model: maximum(model) for model in rivals}
            kept += [
                m
                for m, (v, _) in fits.items()
                if not m.flaw(v, is_point=True) and m.has_separate_peaks(v, _CLEAR_VALLEY)
            ]
            # If this mode has not paid for its three parameters, the next will not.
            gain = max(loglik for _, loglik in fits.values()) - highest
            if gain < 3:
                break
            highest += gain
        return kept
