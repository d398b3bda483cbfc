"""Check the options of `fit` for points beyond the circle: directions in space, and pairs."""

from __future__ import annotations

from typing import Any

from bayescirc.api.plan import Plan, mode_share_error, refuse_em
from bayescirc.core.errors import InputError, require_share
from bayescirc.data.directions import Directions
from bayescirc.data.pairs import AnglePairs
from bayescirc.inference.options import Options
from bayescirc.laws.structure import get_structures
from bayescirc.models.mixture.points import PointsProblem
from bayescirc.models.sphere import SphereProblem
from bayescirc.models.torus import TorusProblem

# Each type of points, with its problem and what messages call it.
SPACES: dict[type, tuple[type[PointsProblem], str]] = {
    Directions: (SphereProblem, "directions in space"),
    AnglePairs: (TorusProblem, "pairs of angles"),
}
# A mild component would fit the heavy tails of poles, and hide the transitional sites.
_AUTO = ("VM", "uVM")
# The options of `fit` that apply to angles alone, with their defaults.
_FOR_ANGLES = {
    "unit": None,
    "resolution": "auto",
    "missing": None,
    "counts": None,
    "mu": None,
    "skew": False,
}


def plan_points(
    points: Any,
    model: Any,
    method: str,
    *,
    modes: Any = 1,
    min_mode_share: Any = None,
    **options: Any,
) -> Plan:
    """Check the options of `fit` for points of one of the `SPACES`, and return the plan."""
    problem, called = SPACES[type(points)]
    for name, default in _FOR_ANGLES.items():
        value = options.pop(name, default)
        if value is not default and str(value) != str(default):
            is_of_points = name == "missing" or (name == "unit" and problem is TorusProblem)
            remedy = f"Give it to bc.{type(points).__name__}." if is_of_points else "Leave it out."
            raise InputError(f"{name} does not apply to {called}. {remedy}")
    unknown = options.keys() - {"priors", "seed", *Options.__annotations__}
    if unknown:
        raise InputError(f"{unknown.pop()} is not offered for {called}. Leave it out.")
    refuse_em(method, called)
    if modes == "axial" and not hasattr(points, "axes"):
        raise InputError(f"Axial modes are not offered for {called}. Ask for two modes.")
    if modes == "axial" and points.axes:
        modes = 1  # an axis is such a pair already
    least = problem.default_share if min_mode_share is None else min_mode_share
    require_share("min_mode_share", least)
    names = _AUTO if model == "auto" else model
    structures = [
        structure
        for count in (range(1, problem.most_modes + 1) if modes == "auto" else [modes])
        for structure in get_structures(names, count, False, problem.families, problem.most_modes)
        if structure.axial or structure.modes * least < 1
    ]
    if not structures:
        raise mode_share_error(least)
    settings = {
        "least_share": float(least),
        "mode_counts": sorted({structure.modes for structure in structures}),
    }
    names = tuple(structure.name for structure in structures)
    return Plan(problem, settings, names, Options.of(method, **options))
