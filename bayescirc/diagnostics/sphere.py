"""The cheap checks that a fit of directions in space runs on itself."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import bdtrc, fdtrc

from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.laws import fisher
from bayescirc.models.parameters import Values
from bayescirc.models.sphere import SphereModel

# A cluster is oval if it is this many times as long as wide, and chance gives that so rarely.
_OVAL, _CHANCE = 2.0, 0.005
_AS_GOOD = 2.0  # in log-likelihood


def nearest_modes(model: SphereModel, values: Values, rows: Array) -> tuple[np.ndarray, Array]:
    """Return each row's likeliest mode, were it not gross, and its distance from that."""
    reference = {name: values[name] for name in ("mu", "kappa", "weight")}
    mode = model.memberships(reference, rows).argmax(axis=0)
    return mode, sphere.between(rows, values["mu"][0][mode], as_axes=model.problem.axes)


def shape_warnings(model: SphereModel, values: Values) -> list[str]:
    rows = model.problem.subsample
    gain = (model.components(values, rows)[0] - fisher.UNIFORM).sum()
    found = (
        _failed_reversal(model, values)
        or _oval(model, values)
        or _cluster_of_anomalies(model, values)
    )
    if gain < model.n_free / 2 + 2:
        found.append(
            "The directions show no clear preferred direction, so the mean and the labels mean "
            'little. If there are two polarities, give modes="axial"; for lines, axes=True.'
        )
    if len(counts := model.problem.mode_counts) > 1 and model.structure.modes == counts[-1]:
        found.append(
            f"{counts[-1]} modes are the most on offer, so there may be more; or the directions "
            "may form a girdle, which no number of modes suits. Look at .plot()."
        )
    if not model.has_separate_peaks(values):
        found.append(
            'Some modes are not separate clusters, so there may be fewer. Try modes="auto".'
        )
    return found


def reversal_test(model: SphereModel, values: Values) -> tuple[float, float] | None:
    """Return the degrees by which two polarities miss being opposite, and Watson's F test's p."""
    members = model.memberships(values, rows := model.problem.rows).argmax(axis=0)
    first, second = rows[members == 0], -rows[members == 1]
    if min(len(first), len(second)) < 2:
        return None
    sums, n = np.array([first.sum(axis=0), second.sum(axis=0)]), len(first) + len(second)
    apart, together = np.linalg.norm(sums, axis=1).sum(), np.linalg.norm(sums.sum(axis=0))
    ratio = (n - 2) * max(apart - together, 0) / max(n - apart, 1e-12)
    return float(np.degrees(sphere.between(*sums))), float(fdtrc(2, 2 * (n - 2), ratio))


def _failed_reversal(model: SphereModel, values: Values) -> list[str]:
    test = reversal_test(model, values) if model.structure.axial else None
    if not test or test[1] > 0.01:
        return []
    return [
        f"The two polarities are not opposite, but {test[0]:.1f}° from it (p = {test[1]:.1g}), so "
        "their common mean suits neither. Give modes=2."
    ]


def alternative_modes_warning(model: SphereModel, values: Values) -> list[str]:
    """A point estimate shows one division into modes, and says nothing of others as good."""
    if model.free_modes == 1:
        return []
    rows, axes = model.problem.subsample, model.problem.axes
    own = model.components(values, rows)[0].sum()
    for alternative in model.best_seedings():
        gaps = sphere.between(values["mu"][0][:, None], alternative["mu"][0], as_axes=axes).min(
            axis=1
        )
        is_lost = gaps > values["kappa"][0] ** -0.5
        if is_lost.any() and model.components(alternative, rows)[0].sum() > own - _AS_GOOD:
            place = model.problem.notation.describe(values["mu"][0, is_lost.argmax()])
            return [
                f"Another division into modes, with none near {place}, fits about as well, so the "
                'cones are too narrow. Use method="posterior", which weighs both.'
            ]
    return []


def _oval(model: SphereModel, values: Values) -> list[str]:
    """Round a mode, every bearing is as likely. In an oval or a girdle, two opposite ones lead."""
    problem = model.problem
    modes = nearest_modes(model, values, problem.subsample)[0]
    # Among several modes, the gross rows that are nearest to one fill an uneven region.
    is_kept = model.memberships(values, problem.subsample)[-1] < (
        0.5 if model.free_modes > 1 else 2
    )
    for mode, mu in enumerate(values["mu"][0][: model.free_modes]):
        own = problem.subsample[is_kept & ((modes == mode) | model.structure.axial)]
        if len(own) < 8:
            continue
        doubled = np.exp(2j * np.arctan2(*sphere.tangents(mu) @ own.T))
        length = min(abs(doubled.mean()), 0.99)
        ratio = (1 + length) / (1 - length)
        if ratio > _OVAL and len(own) * length**2 > -math.log(_CHANCE / model.free_modes):
            return [
                f"The directions round {problem.notation.describe(mu)} form a girdle or an oval, "
                f"about {ratio:.2g} times as long as wide. The round von Mises-Fisher reference "
                "does not suit that, so the labels and the cone are unreliable. If there are "
                'several clusters, give modes="auto"; a girdle needs a Bingham law, which is not '
                "offered."
            ]
    return []


def _cluster_of_anomalies(model: SphereModel, values: Values) -> list[str]:
    problem, mu = model.problem, values["mu"][0, 0]
    gross = problem.subsample[model.memberships(values, problem.subsample)[-1] > 0.5]
    if len(gross) < 3:
        return []
    reach = float(np.clip(3 * values["kappa"].min() ** -0.5, 0.2, 0.9))
    is_near = sphere.between(gross[:, None], gross, as_axes=problem.axes) < reach
    centre = is_near.sum(axis=1).argmax()
    # Gross rows are found only outside the modes, which may leave them half of the sphere.
    count, share = is_near[centre].sum(), (1 - math.cos(reach)) * (1 + problem.axes)
    if len(gross) * bdtrc(count - 2, len(gross) - 1, share) > 0.05:
        return []
    place = sphere.unit(sphere.towards(gross[is_near[centre]], gross[centre]).sum(axis=0))
    remedy = 'If they are regular, give modes="auto", with a low enough min_mode_share.'
    if model.structure.modes == 1 and sphere.between(place, -mu) < reach:
        remedy = (
            'That is opposite the mean: for reversals, give modes="axial"; for lines, axes=True.'
        )
    return [
        f"About {count / len(gross):.0%} of the gross directions lie together near "
        f"{problem.notation.describe(place)}, and may pull the mean. {remedy}"
    ]
