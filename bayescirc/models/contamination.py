"""The paper's mild and gross components, as part of any model that has them."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.core.messages import warning
from bayescirc.laws.structure import Structure
from bayescirc.models.parameters import (
    SHARE,
    Beta,
    Normal,
    Parameter,
    ParameterSpace,
    Quantity,
    Values,
)
from bayescirc.models.priors import Priors
from bayescirc.models.targets import Target

UNIFORM_MILD = "eta without limit, which makes the mild component uniform"
_QUANTITIES = {
    "delta_u": SHARE._replace(absent=0.0),
    "delta_c": SHARE._replace(absent=0.0),
    "eta": Quantity(low=1.0),
}
TARGETS = {
    "delta_u": Target("delta_u", "share"),
    "mild_share": Target("mild_share", "share", note="delta_c / (1 - delta_u)"),
    "eta": Target("log_eta_minus_one", "exp", origin=1.0),
    "log_eta_minus_one": Target("log_eta_minus_one", "identity"),
}


def parameters(structure: Structure, priors: Priors) -> list[Parameter]:
    """Declare the contamination's parameters, switching off those that `structure` lacks."""
    return [
        Beta("delta_u", *priors.delta_u, is_off=not structure.gross),
        Beta("mild_share", *priors.mild_share, is_off=not structure.mild),
        Normal("log_eta_minus_one", *priors.log_eta_minus_one, is_off=not structure.mild),
    ]


def quantities(structure: Structure) -> dict[str, Quantity]:
    """Return those of delta_u, delta_c and eta that `structure` reports."""
    return {
        name: quantity for name, quantity in _QUANTITIES.items() if name in structure.parameters
    }


def derive(variables: dict[str, Any]) -> dict[str, Any]:
    """Compute delta_u, delta_c and eta from the variables that carry their priors."""
    values = {"delta_u": variables["delta_u"]} if "delta_u" in variables else {}
    if "mild_share" in variables:
        values["delta_c"] = variables["mild_share"] * (1 - values.get("delta_u", 0.0))
        values["eta"] = 1 + xp.exp(variables["log_eta_minus_one"])
    return values


def underive(values: Values) -> Values:
    """Invert `derive`."""
    variables = {"delta_u": values["delta_u"]} if "delta_u" in values else {}
    if "delta_c" in values:
        variables["mild_share"] = values["delta_c"] / (1 - values.get("delta_u", 0.0))
        variables["log_eta_minus_one"] = np.log(np.maximum(values["eta"] - 1, 1e-13))
    return variables


def ridge(space: ParameterSpace, x: Array) -> Array:
    """Return the rise in each log kappa that makes up for the mild component, at each point.

    Where the data need no mild component, it can take any share of the rows if the reference
    narrows to match. The mean of log kappa over the rows hardly changes along that curved ridge.
    """
    if "mild_share" not in space.slices:
        return np.zeros_like(x)
    share = xp.sigmoid(x[:, space.slices["mild_share"]])
    log_eta = xp.softplus(x[:, space.slices["log_eta_minus_one"]])
    of_kappa = space.mask(*(name for name in space.slices if name.startswith("log_kappa")))
    return share * log_eta * of_kappa


def regular_share(values: Values) -> float:
    """Return the share of the reference component, at one draw."""
    return 1 - sum(values[name].item() for name in ("delta_u", "delta_c") if name in values)


def is_too_small(share: float, n: int) -> bool:
    """Tell whether a reference with this share of `n` points could be a chance cluster."""
    return n * share < min(max(5, 0.05 * n), 30, n / 2)


def vanished(values: Values, kappa: float, least: float = 1e-6) -> str:
    """Name the boundaries at which a component vanishes. A share below `least` counts as 0."""
    delta_u, delta_c, eta = (values.get(name, np.nan) for name in _QUANTITIES)
    mild = delta_c >= least
    edges = {
        "delta_u = 0": delta_u < least,
        "delta_c = 0": delta_c < least,
        "eta = 1": mild and eta < 1.002,
        UNIFORM_MILD: mild and kappa / eta < 1e-5,
    }
    return " and ".join(name for name, reached in edges.items() if reached)


def boundary_warning(model: str, boundary: str) -> str:
    """Make the warning that the estimate of the named model lies on `boundary`."""
    return warning(
        "boundary",
        f"The {model} estimate lies on a boundary (",
        boundary,
        "), where standard errors are missing or unreliable. Use a smaller model if there is one, "
        "or the posterior.",
    )


def inside(values: Values, structure: Structure, kappa: float, n: int) -> Values:
    """Return values with all of `structure`'s components off any boundary, to start a search."""
    given = {name: values[name].item() for name in _QUANTITIES if name in values}
    floor = min(0.1, 3 / n)
    eta = given.get("eta", 1.0)
    if eta < 1.1 or kappa / eta < 0.01:
        eta = max(min(10.0, 100 * kappa) if eta < 1.1 else 10 * kappa, 2.0)
    delta_u = 0.0
    if structure.gross:
        delta_u = min(max(given.get("delta_u", 0.0), floor), 1 - 2 * floor)
    delta_c = min(max(given.get("delta_c", 0.0), floor), 1 - delta_u - floor / 2)
    moved = {"delta_u": delta_u, "delta_c": delta_c, "eta": eta}
    others = {name: array for name, array in values.items() if name not in _QUANTITIES}
    return others | {name: np.array([moved[name]]) for name in quantities(structure)}
