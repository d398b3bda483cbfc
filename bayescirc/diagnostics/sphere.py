"""The cheap checks that a fit of directions in space runs on itself."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import bdtrc, fdtrc

from bayescirc.core import sphere
from bayescirc.core.messages import Message, either, option, warning
from bayescirc.laws import fisher
from bayescirc.models.parameters import Values
from bayescirc.models.sphere import SphereModel

# A cluster is oval if it is this many times as long as wide, and chance gives that so rarely.
_OVAL_RATIO = 2.0
_OVAL_P_VALUE = 0.005
_LOGLIK_TOLERANCE = 2.0  # a fit that is within this log-likelihood of the best is about as good
_AUTO_MODES = option("modes", "auto")
_AXIAL_OR_AXES = Message(option("modes", "axial"), "; for lines, ", either("axes=True", "--axes"))


def shape_warnings(model: SphereModel, values: Values) -> list[str]:
    """Return the warnings about directions that the model's round modes do not suit."""
    rows = model.problem.subsample
    gain = (model.components(values, rows)[0] - fisher.UNIFORM).sum()
    found = (
        _failed_reversal(model, values)
        or _oval(model, values)
        or _cluster_of_anomalies(model, values)
    )
    if gain < model.n_free / 2 + 2:
        found.append(
            warning(
                "no_direction",
                "The directions show no clear preferred direction, so the mean and the labels mean "
                "little. If there are two polarities, give ",
                _AXIAL_OR_AXES,
                ".",
            )
        )
    counts = model.problem.mode_counts
    if len(counts) > 1 and model.structure.modes == counts[-1]:
        found.append(
            warning(
                "mode_limit",
                f"{counts[-1]} modes are the most on offer, so there may be more; or the "
                "directions may form a girdle, which needs a Bingham model. Look at ",
                either(".plot()", "a --report"),
                ".",
            )
        )
    if not model.has_separate_peaks(values):
        found.append(
            warning(
                "too_many_modes",
                "Some modes are not separate clusters, so there may be fewer. Try ",
                _AUTO_MODES,
                ".",
            )
        )
    return found


def reversal_test(model: SphereModel, values: Values) -> tuple[float, float] | None:
    """Return the degrees by which two polarities miss being opposite, and Watson's F test's p."""
    rows = model.problem.rows
    members = model.memberships(values, rows).argmax(axis=0)
    first, second = rows[members == 0], -rows[members == 1]
    if min(len(first), len(second)) < 2:
        return None
    sums = np.array([first.sum(axis=0), second.sum(axis=0)])
    n = len(first) + len(second)
    apart = np.linalg.norm(sums, axis=1).sum()
    together = np.linalg.norm(sums.sum(axis=0))
    ratio = (n - 2) * max(apart - together, 0) / max(n - apart, 1e-12)
    return float(np.degrees(sphere.between(*sums))), float(fdtrc(2, 2 * (n - 2), ratio))


def _failed_reversal(model: SphereModel, values: Values) -> list[str]:
    """Warn if the two polarities of an axial fit are not opposite."""
    test = reversal_test(model, values) if model.structure.axial else None
    if not test or test[1] > 0.01:
        return []
    return [
        warning(
            "reversal_failed",
            f"The two polarities are not opposite, but {test[0]:.1f}° from it (p = {test[1]:.1g}), "
            "so their common mean suits neither. Give ",
            option("modes", 2),
            ".",
        )
    ]


def alternative_modes_warning(model: SphereModel, values: Values) -> list[str]:
    """Warn if another division into modes fits about as well as a point estimate's."""
    if model.free_modes == 1:
        return []
    rows = model.problem.subsample
    axes = model.problem.axes
    own = model.components(values, rows)[0].sum()
    for alternative in model.best_seedings():
        distances = sphere.between(values["mu"][0][:, None], alternative["mu"][0], as_axes=axes)
        gaps = distances.min(axis=1)
        is_lost = gaps > values["kappa"][0] ** -0.5
        if is_lost.any() and model.components(alternative, rows)[0].sum() > own - _LOGLIK_TOLERANCE:
            place = model.problem.notation.describe(values["mu"][0, is_lost.argmax()])
            return [
                warning(
                    "alternative_modes",
                    f"Another division into modes, with none near {place}, fits about as well, so "
                    "the cones are too narrow. Use ",
                    option("method", "posterior"),
                    ", which weighs both.",
                )
            ]
    return []


def _oval(model: SphereModel, values: Values) -> list[str]:
    """Warn if the directions round a mode form an oval or a girdle.

    Round a mode, every bearing is as likely. In an oval or a girdle, two opposite ones lead.
    """
    problem = model.problem
    if "form" in values:
        return []
    modes = model.nearest_modes(values, problem.subsample)[0]
    # Among several modes, the gross rows that are nearest to one fill an uneven region.
    p_gross = model.memberships(values, problem.subsample)[-1]
    is_kept = p_gross < (0.5 if model.free_modes > 1 else np.inf)
    for mode, mu in enumerate(values["mu"][0][: model.free_modes]):
        own = problem.subsample[is_kept & ((modes == mode) | model.structure.axial)]
        if len(own) < 8:
            continue
        doubled = np.exp(2j * np.arctan2(*sphere.tangents(mu) @ own.T))
        length = min(abs(doubled.mean()), 0.99)
        ratio = (1 + length) / (1 - length)
        if ratio > _OVAL_RATIO and len(own) * length**2 > -math.log(
            _OVAL_P_VALUE / model.free_modes
        ):
            return [
                warning(
                    "oval",
                    f"The directions round {problem.notation.describe(mu)} form a girdle or an "
                    f"oval, about {ratio:.2g} times as long as wide. The round von Mises-Fisher "
                    "reference does not suit that, so the labels and the cone are unreliable. Use ",
                    option("model", "uBingham" if problem.axes else "uKent"),
                    "; or, if there are several clusters, ",
                    _AUTO_MODES,
                    ".",
                )
            ]
    return []


def _cluster_of_anomalies(model: SphereModel, values: Values) -> list[str]:
    """Warn if more of the gross directions lie together than chance would put there."""
    problem = model.problem
    mu = values["mu"][0, 0]
    gross = problem.subsample[model.memberships(values, problem.subsample)[-1] > 0.5]
    if len(gross) < 3:
        return []
    reach = float(np.clip(3 * values["kappa"].min() ** -0.5, 0.2, 0.9))
    is_near = sphere.between(gross[:, None], gross, as_axes=problem.axes) < reach
    centre = is_near.sum(axis=1).argmax()
    # Gross rows are found only outside the modes, which may leave them half of the sphere.
    share = 1 - math.cos(reach)
    if problem.axes:
        share *= 2
    count = is_near[centre].sum()
    if len(gross) * bdtrc(count - 2, len(gross) - 1, share) > 0.05:
        return []
    place = sphere.unit(sphere.towards(gross[is_near[centre]], gross[centre]).sum(axis=0))
    remedy = Message(
        "If they are regular, give ", _AUTO_MODES, ", with a low enough min_mode_share."
    )
    if model.structure.modes == 1 and sphere.between(place, -mu) < reach:
        remedy = Message("That is opposite the mean: for reversals, give ", _AXIAL_OR_AXES, ".")
    return [
        warning(
            "anomaly_cluster",
            f"About {count / len(gross):.0%} of the gross directions lie together near "
            f"{problem.notation.describe(place)}, and may pull the mean. ",
            remedy,
        )
    ]
