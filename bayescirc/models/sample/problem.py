"""The models that compete on a sample."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from bayescirc.core.circle import signed
from bayescirc.core.messages import option, warning
from bayescirc.laws.structure import Structure
from bayescirc.models.base import Maximum, Model
from bayescirc.models.parameters import Values
from bayescirc.models.sample.model import SampleModel
from bayescirc.models.sample.modes import ModesModel
from bayescirc.models.sample.prepared import PreparedSample

# With a shallower valley at the maximum, most of a posterior has none.
_CLEAR_VALLEY = 0.75
# What a further mode must gain in log-likelihood beyond its cost in BIC, to count as needed.
_CLEAR_GAIN = 2.0


class SampleProblem(PreparedSample):
    """Independent angles, with the models of one or more modes that compete on them."""

    kind = "sample"

    def model(self, name: str) -> SampleModel:
        structure = Structure.named(name)
        return (SampleModel if structure.modes == 1 else ModesModel)(self, structure)

    def candidate_models(
        self, names: Sequence[str], maximum: Maximum, *, is_point: bool
    ) -> Sequence[Model]:
        """Where counts of modes compete, keep those whose modes are sound peaks of their own."""
        models = [self.model(name) for name in names]
        counts = sorted({model.structure.modes for model in models})
        kept = [model for model in models if model.structure.modes == counts[0]]
        if len(counts) == 1:
            return kept
        highest = of_kept = max(maximum(model)[1] for model in kept)
        self.excluded = dict.fromkeys(counts[1:], "")
        for count in counts[1:]:
            alternatives = [
                m for m in models if isinstance(m, ModesModel) and m.structure.modes == count
            ]
            fits = {model: maximum(model) for model in alternatives}
            best = max(fits, key=lambda model: fits[model][1] - model.n_free)
            values, loglik = fits[best]
            # BIC charges half of log(n) for each of a mode's three parameters.
            cost = 1.5 * math.log(self.n) * (count - kept[-1].structure.modes)
            is_needed = loglik - of_kept > cost + _CLEAR_GAIN
            sound = [m for m, (v, _) in fits.items() if not m.degeneracy(v, is_point=True)]
            peaks = [m for m in sound if m.has_separate_peaks(fits[m][0], _CLEAR_VALLEY)]
            if is_needed and best in sound and best not in peaks and _are_apart(values):
                peaks = sound
                self.overlapping = [*self.overlapping, count]
            if is_needed and best not in peaks:
                self.excluded[count] = self._overruled_warning(best, values, loglik - of_kept)
            elif peaks:
                del self.excluded[count]
            if peaks and not self.excluded.get(count):
                kept = [*kept, *peaks]
                of_kept = max(of_kept, *(fits[m][1] for m in peaks))
            # If this mode has not paid for its three parameters, the next will not.
            gain = max(loglik for _, loglik in fits.values()) - highest
            if gain < 3:
                break
            highest += gain
        return kept

    def _overruled_warning(self, model: ModesModel, values: Values, gain: float) -> str:
        """Make the warning that a rule excludes a count of modes that the data favour."""
        count = model.structure.modes
        least = values["mu"][0, values["weight"].argmin()]
        place = self.angles.quantity(float(f"{self.angles.direction(least):.3g}"))
        reason = model.degeneracy(values, is_point=True) or "they are not separate peaks"
        ending = " and a lower min_mode_share." if model.has_too_small_a_mode(values) else "."
        return warning(
            "modes_overruled",
            f"The data favour {count} modes, by {gain:.1f} in log-likelihood, as angles cluster "
            f"near {place}. A rule overrides that evidence: ",
            reason,
            ". So the cluster may be labelled anomalous. If it is regular, give ",
            option("modes", count),
            ending,
        )


def _are_apart(values: Values) -> bool:
    """Tell whether each mode's centre lies outside the core of any other, unlike a heavy tail's."""
    mu = values["mu"][0]
    sd = values["kappa"][0] ** -0.5
    gaps = np.abs(signed(mu[:, None] - mu)) / np.hypot(sd[:, None], sd)
    return bool(gaps[np.triu_indices(len(mu), 1)].min() > 1)
