"""Check the options of `fit` for directions in space."""

from __future__ import annotations

from typing import Any

from bayescirc.api.plan import Plan, mode_share_error, refuse_em
from bayescirc.core.errors import InputError, require_share
from bayescirc.data.directions import Directions
from bayescirc.inference.options import Options
from bayescirc.laws import VON_MISES
from bayescirc.laws.structure import MOST_MODES, get_structures
from bayescirc.models.sphere import SphereProblem

# A mild component would fit the heavy tails of poles, and hide the transitional sites.
_AUTO = ("VM", "uVM")
# Rock often has a small set of joints.
_LEAST_SHARE = 0.05
# The options of `fit` that apply to angles alone, with their defaults.
_FOR_ANGLES = {
    "unit": None,
    "resolution": "auto",
    "missing": None,
    "counts": None,
    "mu": None,
    "skew": False,
}


def plan_sphere(
    directions: Directions,
    model: Any,
    method: str,
    *,
    modes: Any = 1,
    min_mode_share: Any = None,
    **options: Any,
) -> Plan:
    """Check the options of `fit` for directions in space, and return the plan."""
    for name, default in _FOR_ANGLES.items():
        value = options.pop(name, default)
        if value is not default and str(value) != str(default):
            remedy = "Give it to bc.Directions." if name == "missing" else "Leave it out."
            raise InputError(f"{name} does not apply to directions in space. {remedy}")
    unknown = options.keys() - {"priors", "seed", *Options.__annotations__}
    if unknown:
        raise InputError(f"{unknown.pop()} is not offered for directions in space. Leave it out.")
    refuse_em(method, "directions in space")
    if modes == "axial" and directions.axes:
        modes = 1  # an axis is such a pair already
    least = _LEAST_SHARE if min_mode_share is None else min_mode_share
    require_share("min_mode_share", least)
    mode_counts = range(1, MOST_MODES + 1) if modes == "auto" else [modes]
    structures = []
    for count in mode_counts:
        for structure in get_structures(_AUTO if model == "auto" else model, count):
            if structure.axial or structure.modes * least < 1:
                structures.append(structure)
    if not structures:
        raise mode_share_error(least)
    if any(structure.family is not VON_MISES for structure in structures):
        raise InputError(
            "In space the reference is the von Mises-Fisher. Use VM, uVM, cVM or cuVM."
        )
    settings = {
        "least_share": float(least),
        "mode_counts": sorted({structure.modes for structure in structures}),
    }
    names = tuple(structure.name for structure in structures)
    return Plan(SphereProblem, settings, names, Options.of(method, **options))
