"""The cheap checks that every fit runs on itself. Those that need no fit are in `data.signs`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescirc.classifier import ArcClassifier
from bayescirc.models.parameters import Values
from bayescirc.models.sample import SampleModel
from bayescirc.models.sample.modes import ModesModel

POOR_FIT = "fits poorly"


def too_few_regular(regular: float, labelled: float) -> bool:
    return regular < labelled / 4


def few_regular_warning(regular: float, labelled: float, remedy: str) -> list[str]:
    warning = (
        f"Only {100 * regular // max(labelled, 1):.0f}% of the labels are regular, under a "
        "quarter, so the model does not describe these data and the labels should not be used. "
        f"{remedy}"
    )
    return [warning] * bool(too_few_regular(regular, labelled))


def mode_hint(classifier: ArcClassifier) -> list[str]:
    """Point to several modes if the gross angles are enough to make one.

    It is no warning, since a small sample can rarely tell a second mode from a uniform.
    """
    is_many = classifier.count("gross") >= max(classifier.sample.n / 10, 5)
    hint = 'If the gross angles hold a second regular direction, give modes="auto".'
    return [hint] * (is_many and not classifier.problem.mode_counts)


def mixed_modes_warning(summary: pd.DataFrame, period: float) -> list[str]:
    """Say so if one mode's interval takes in another, as when too few were fitted."""
    mu, lower, upper = (
        summary.filter(regex=r"^mu(\[|$)", axis=0)[["estimate", "lower", "upper"]].to_numpy().T
    )
    is_inside = (mu - lower[:, None]) % period < ((upper - lower) % period)[:, None]
    warning = (
        "The interval of one mode takes in another, so the data do not settle which is which. "
        'Go by the labels and .plot(), or give modes="auto".'
    )
    return [warning] * bool((is_inside & ~np.eye(len(mu), dtype=bool)).any())


def modes_warning(model: ModesModel, values: Values) -> list[str]:
    flaw = model.flaw(values, is_point=False)
    if not flaw and model.has_separate_peaks(values):
        return []
    if not flaw and model.structure.modes in model.problem.overlapping:
        return [
            f"The data need {model.structure.modes} modes, but no valley parts them. They may "
            'also be one peak that is lopsided (skew="auto") or flat.'
        ]
    doubt = flaw or "its modes are not separate peaks"
    return [f'Under {model.name}, {doubt}, so the data may have fewer modes. Try modes="auto".']


def narrow_reference_warning(model: SampleModel, high_kappa: float) -> list[str]:
    """Say so if kappa has reached what the data can show."""
    angles, sample = model.problem.angles, model.sample
    if (coarsest := sample.grid.coarsest) and high_kappa > (limit := (3 / coarsest) ** 2):
        step = angles.quantity(angles.from_radians(coarsest))
        return [
            f"The reference is narrower than the rounding step of {step}, so kappa is a limit and "
            f"not an estimate: above about {limit:.3g} these data can hardly tell values apart. "
            "Finer measurements would."
        ]
    if high_kappa >= 0.99 * sample.kappa_ceiling:
        return [
            "The reference would have collapsed on one repeated value, so kappa is held below "
            f"{sample.kappa_ceiling:.3g} and is not an estimate. If the data are rounded, give the "
            "step as resolution; if that value is a code, list it in missing=[...]."
        ]
    return []
