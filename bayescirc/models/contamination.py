"""The paper's mild and gross components, as part of any model that has them."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.laws.structure import Structure
from bayescirc.models.parameters import SHARE, Beta, Normal, Parameter, Quantity, Values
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
    return [
        Beta("delta_u", *priors.delta_u, is_off=not structure.gross),
        Beta("mild_share", *priors.mild_share, is_off=not structure.mild),
        Normal("log_eta_minus_one", *priors.log_eta_minus_one, is_off=not structure.mild),
    ]


def quantities(structure: Structure) -> dict[str, Quantity]:
    return {
        name: quantity for name, quantity in _QUANTITIES.items() if name in structure.parameters
    }


def derive(variables: dict[str, Any]) -> dict[str, Any]:
    values = {"delta_u": variables["delta_u"]} if "delta_u" in variables else {}
    if "mild_share" in variables:
        values["delta_c"] = variables["mild_share"] * (1 - values.get("delta_u", 0.0))
        values["eta"] = 1 + xp.exp(variables["log_eta_minus_one"])
    return values


def underive(values: Values) -> Values:
    variables = {"delta_u": values["delta_u"]} if "delta_u" in values else {}
    if "delta_c" in values:
        variables["mild_share"] = values["delta_c"] / (1 - values.get("delta_u", 0.0))
        variables["log_eta_minus_one"] = np.log(np.maximum(values["eta"] - 1, 1e-13))
    return variables


def regular_share(values: Values) -> float:
    return 1 - sum(values[name].item() for name in ("delta_u", "delta_c") if name in values)


def is_too_small(share: float, n: int) -> bool:
    """Tell whether a reference with this share of `n` points could be a chance cluster."""
    return n * share < min(max(5, 0.05 * n), 30, n / 2)


def vanished(values: Values, kappa: float, least: float = 1e-6) -> str:
    """Name the boundaries at which a component has ceased to exist. `least` is a share of 0."""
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
    return (
        f"The {model} estimate lies on a boundary ({boundary}), where standard errors are missing "
        "or unreliable. Use a smaller model if there is one, or the posterior."
    )


def inside(values: Values, structure: Structure, kappa: float, n: int) -> Values:
    """Give `structure` its components, off any boundary, so that a search can start there."""
    given = {name: values[name].item() for name in _QUANTITIES if name in values}
    floor, eta = min(0.1, 3 / n), given.get("eta", 1.0)
    if eta < 1.1 or kappa / eta < 0.01:
        eta = max(min(10.0, 100 * kappa) if eta < 1.1 else 10 * kappa, 2.0)
    delta_u = min(max(given.get("delta_u", 0.0), floor), 1 - 2 * floor) * structure.gross
    delta_c = min(max(given.get("delta_c", 0.0), floor), 1 - delta_u - floor / 2)
    moved = {"delta_u": delta_u, "delta_c": delta_c, "eta": eta}
    others = {name: array for name, array in values.items() if name not in _QUANTITIES}
    return others | {name: np.array([moved[name]]) for name in quantities(structure)}
