"""The cheap checks that every fit runs on itself. Those that need no fit are in `data.signs`."""

from __future__ import annotations

import math

from bayescirc.classifier import ArcClassifier
from bayescirc.data.piles import with_grid
from bayescirc.data.signs import serial_correlation
from bayescirc.diagnostics.goodness import measure, measure_regression
from bayescirc.models.parameters import Values
from bayescirc.models.regression import RegressionModel
from bayescirc.models.sample import SampleModel
from bayescirc.models.sample.modes import ModesModel

# A misfit must be both large and unlikely by chance, so that big samples do not always trip it.
_MISFIT_SIZE, _MISFIT_KUIPER = 0.15, 1.9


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


def misfit_warning(model: SampleModel, values: Values) -> list[str]:
    angles, sample = model.problem.angles, model.sample
    misfit = measure(with_grid(sample), model.law(values), growth=0.15)
    if misfit.size <= max(_MISFIT_SIZE, _MISFIT_KUIPER / math.sqrt(sample.n)):
        return []
    start, end = (angles.quantity(float(angles.direction(edge))) for edge in misfit.arc)
    return [
        f"{model.name} fits poorly: the arc from {start} to {end} holds {misfit.size:.0%} more of "
        "the sample than it expects. See .check() and .plot(); the data may need "
        'skew="auto", modes="auto", heavier tails (model="cuWC") or anomalies (model="auto").'
    ]


def residual_warnings(
    model: RegressionModel, values: Values, *, has_other_cause: bool
) -> list[str]:
    rows, found = model.rows, []
    if correlation := serial_correlation(rows.radians - model.predictors(values, rows)[0][0]):
        found.append(
            f"The residuals of consecutive rows are alike (correlation {correlation:.2f}), so the "
            "intervals are too narrow. If the rows are sorted, a term may be missing; for spikes "
            "and jumps in time, use bc.fit_series."
        )
    size = measure_regression(model, values).size
    if size > max(_MISFIT_SIZE, _MISFIT_KUIPER / math.sqrt(len(rows))) and not has_other_cause:
        found.append(
            f"{model.name} fits poorly: one range of residuals holds {size:.0%} more of the rows "
            'than it expects. See .check() and .plot(); a term may be missing, or try model="cuWC".'
        )
    return found


def modes_warning(model: ModesModel, values: Values) -> list[str]:
    flaw = model.flaw(values, is_point=False)
    if not flaw and model.has_separate_peaks(values):
        return []
    doubt = flaw or "its modes are not separate peaks"
    return [f'Under {model.name}, {doubt}, so the data may have fewer modes. Try modes="auto".']


def narrow_reference_warning(model: SampleModel, high_kappa: float) -> list[str]:
    """Say so if kappa has reached what the data can show."""
    angles, sample = model.problem.angles, model.sample
    if sample.step and high_kappa > (limit := (3 / sample.step) ** 2):
        step = angles.quantity(angles.from_radians(sample.step))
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
