"""The cheap checks that every fit runs on itself. Those that need no fit are in `data.signs`."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bayescirc.classifier import ArcClassifier
from bayescirc.core.circle import positive
from bayescirc.core.messages import MISSING_CODES, Message, either, option, warning
from bayescirc.models.mixture.model import MIN_ROWS_OF_A_MODE
from bayescirc.models.parameters import Values
from bayescirc.models.sample import SampleModel
from bayescirc.models.sample.modes import ModesModel

POOR_FIT = "poor_fit"  # the code of that warning
# Angles with a lower p_regular are searched for a cluster. A higher bound adds borderline ones.
_SURELY_NOT_REGULAR = 0.3
_AUTO_MODES = option("modes", "auto")


def too_few_regular(regular: float, labelled: float) -> bool:
    """Tell whether under a quarter of the labels are regular."""
    return regular < labelled / 4


def few_regular_warning(regular: float, labelled: float, remedy: str) -> list[str]:
    """Warn, with a `remedy`, if too few labels are regular."""
    if not too_few_regular(regular, labelled):
        return []
    return [
        warning(
            "few_regular",
            f"Only {100 * regular // max(labelled, 1):.0f}% of the labels are regular, under a "
            "quarter, so the model does not describe these data and the labels should not be "
            "used. ",
            remedy,
        )
    ]


def mode_hint(classifier: ArcClassifier) -> list[str]:
    """Point to several modes if the gross angles are enough to make one.

    It is no warning, since a small sample can rarely tell a second mode from a uniform.
    """
    is_many = classifier.count("gross") >= max(classifier.sample.n / 10, 5)
    if not is_many or classifier.problem.mode_counts:
        return []
    return [Message("If the gross angles hold a second regular direction, give ", _AUTO_MODES, ".")]


def cluster_warning(classifier: ArcClassifier, kappa: float) -> list[str]:
    """Warn if most anomalies lie as close together as a mode's angles do, and not by chance."""
    problem = classifier.problem
    radians, counts = classifier.merged_rows()
    is_flagged = classifier.at(radians, are_fitted=True)[0] < _SURELY_NOT_REGULAR
    radians, counts = radians[is_flagged], counts[is_flagged]
    flagged = problem.n - classifier.count("regular")
    too_rare: list[str] = []
    if 0.02 * problem.n < flagged < MIN_ROWS_OF_A_MODE:
        too_rare.append(
            warning(
                "rare_mode",
                f"So few angles ({flagged:.0f} of {problem.n}) could not count as a mode, so those "
                "that are flagged may also be from a rare one.",
            )
        )
    total = counts.sum()
    if total < 2:
        return too_rare
    ahead = positive(radians - radians[:, None])
    mode_width = 4 * kappa**-0.5
    held = (ahead <= mode_width) @ counts
    first, most = held.argmax(), held.max()
    span = ahead[first][ahead[first] <= mode_width].max()
    if most <= 2 / 3 * total:
        return too_rare
    share = max(span, problem.step, 1e-12) / max(classifier.anomalous_arc(), 1e-12)
    # A bound on the chance that so many uniform angles fall in so short an arc.
    log_chance = math.lgamma(total + 1) - math.lgamma(most) - math.lgamma(total - most + 1)
    log_chance += (most - 1) * math.log(share)
    if log_chance >= math.log(0.1):
        return too_rare
    angles = problem.angles
    place = angles.quantity(float(f"{angles.direction(radians[first] + span / 2):.3g}"))
    return [
        warning(
            "anomaly_cluster",
            f"About {most:.0f} of the flagged angles lie together near {place}, as a small mode's "
            "would. They are too few to count as one. If they are regular, give one more mode as ",
            either("modes=", "modes="),  # the command line words it the same
            f", and a min_mode_share below {most / problem.n:.2g}.",
        )
    ]


def weak_evidence_warning(flagged: float, n: int, p_clean: float) -> list[str]:
    """Warn if several angles are flagged although the sample may well hold no anomaly.

    Several labels can each be likelier than not, and yet all be wrong together.
    """
    if not (flagged > max(2, 0.02 * n) and p_clean > 0.1):
        return []
    return [
        warning(
            "weak_evidence",
            f"{flagged:.0f} angles are flagged, but with probability {p_clean:.2f} the sample "
            "holds no anomaly at all. Treat them as doubtful.",
        )
    ]


def mixed_modes_warning(summary: pd.DataFrame, period: float) -> list[str]:
    """Warn if one mode's interval takes in another, as when too few were fitted."""
    mu, lower, upper = (
        summary.filter(regex=r"^mu(\[|$)", axis=0)[["estimate", "lower", "upper"]].to_numpy().T
    )
    is_inside = (mu - lower[:, None]) % period < ((upper - lower) % period)[:, None]
    if not (is_inside & ~np.eye(len(mu), dtype=bool)).any():
        return []
    return [
        warning(
            "modes_confused",
            "The interval of one mode takes in another, so the data do not settle which is which. "
            "Go by the labels and .plot(), or give ",
            _AUTO_MODES,
            ".",
        )
    ]


def modes_warning(model: ModesModel, values: Values) -> list[str]:
    """Warn if a mode is degenerate, or if the modes are not separate peaks."""
    degeneracy = model.degeneracy(values, is_point=False)
    if not degeneracy and model.has_separate_peaks(values):
        return []
    if not degeneracy and model.structure.modes in model.problem.overlapping:
        return [
            warning(
                "modes_overlap",
                f"The data need {model.structure.modes} modes, but there is no valley between "
                "two. Those may also be one peak that is lopsided (",
                option("skew", "auto"),
                ") or flat.",
            )
        ]
    reason = degeneracy or "its modes are not separate peaks"
    return [
        warning(
            "too_many_modes",
            f"Under {model.name}, ",
            reason,
            ", so the data may have fewer modes. Try ",
            _AUTO_MODES,
            ".",
        )
    ]


def narrow_reference_warning(model: SampleModel, high_kappa: float) -> list[str]:
    """Warn if kappa has reached the most that the data can show."""
    angles = model.problem.angles
    sample = model.sample
    coarsest = sample.grid.coarsest
    limit = (3 / coarsest) ** 2 if coarsest else math.inf
    if high_kappa > limit:
        step = angles.quantity(angles.from_radians(coarsest))
        return [
            warning(
                "narrow_reference",
                f"The reference is narrower than the rounding step of {step}, so kappa is a limit "
                f"and not an estimate: above about {limit:.3g} these data can hardly tell values "
                "apart. Finer measurements would.",
            )
        ]
    if high_kappa >= 0.99 * sample.kappa_ceiling:
        return [
            warning(
                "degenerate",
                "The reference would have collapsed on one repeated value, so kappa is held below "
                f"{sample.kappa_ceiling:.3g} and is not an estimate. If the data are rounded, give "
                "the step as ",
                either("resolution", "--resolution"),
                "; if that value is a code, list it in ",
                MISSING_CODES,
                ".",
            )
        ]
    return []
