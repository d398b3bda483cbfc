"""The prior of one quantity, with PyMC's names for families and their parameters."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, Literal, NamedTuple

from bayescirc.core import xp
from bayescirc.core.errors import InputError

Support = Literal["real", "positive", "share", "circle"]


class PriorFamily(NamedTuple):
    """A family of priors. Both functions take its parameters in the order of `defaults`."""

    support: Support
    defaults: dict[str, float | None]  # as in PyMC; None for a parameter that must be given
    log_kernel: Callable[..., Any]  # of a value, in `xp`: the log-density up to a constant
    in_scipy: Callable[..., Any]  # of `scipy.stats`: the frozen distribution


FAMILIES = {
    "Normal": PriorFamily(
        "real",
        {"mu": 0.0, "sigma": 1.0},
        lambda x, mu, sigma: -xp.square((x - mu) / sigma) / 2,
        lambda stats, mu, sigma: stats.norm(mu, sigma),
    ),
    "StudentT": PriorFamily(
        "real",
        {"nu": None, "mu": 0.0, "sigma": 1.0},
        lambda x, nu, mu, sigma: -(nu + 1) / 2 * xp.log1p(xp.square((x - mu) / sigma) / nu),
        lambda stats, nu, mu, sigma: stats.t(nu, mu, sigma),
    ),
    "LogNormal": PriorFamily(
        "positive",
        {"mu": 0.0, "sigma": 1.0},
        lambda x, mu, sigma: -xp.square((xp.log(x) - mu) / sigma) / 2 - xp.log(x),
        lambda stats, mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    ),
    "HalfNormal": PriorFamily(
        "positive",
        {"sigma": 1.0},
        lambda x, sigma: -xp.square(x / sigma) / 2,
        lambda stats, sigma: stats.halfnorm(scale=sigma),
    ),
    "Gamma": PriorFamily(
        "positive",
        {"alpha": None, "beta": None},
        lambda x, alpha, beta: (alpha - 1) * xp.log(x) - beta * x,
        lambda stats, alpha, beta: stats.gamma(alpha, scale=1 / beta),
    ),
    "Exponential": PriorFamily(
        "positive",
        {"lam": 1.0},
        lambda x, lam: -lam * x,
        lambda stats, lam: stats.expon(scale=1 / lam),
    ),
    "Beta": PriorFamily(
        "share",
        {"alpha": None, "beta": None},
        lambda x, alpha, beta: (alpha - 1) * xp.log(x) + (beta - 1) * xp.log1p(-x),
        lambda stats, alpha, beta: stats.beta(alpha, beta),
    ),
    # Here the value and mu are in radians.
    "VonMises": PriorFamily(
        "circle",
        {"mu": 0.0, "kappa": None},
        lambda x, mu, kappa: -2 * kappa * xp.square(xp.sin((x - mu) / 2)),
        lambda stats, mu, kappa: stats.vonmises(kappa, mu),
    ),
}


class Prior:
    """The prior of one quantity, to give as ``priors={name: bc.Prior(...)}``.

    A fit's ``prior_summary()`` has the names. Angles are in the data's unit.

    Parameters
    ----------
    family : str
        ``"Normal"``, ``"StudentT"``, ``"LogNormal"``, ``"HalfNormal"``, ``"Gamma"``,
        ``"Exponential"``, ``"Beta"`` or ``"VonMises"``.
    **parameters : float
        As PyMC names them. A Gamma or a Beta may be given by ``mu`` and ``sigma``.

    Examples
    --------
    >>> bc.Prior("Gamma", mu=10, sigma=5)
    Gamma(alpha=4, beta=0.4)
    """

    def __init__(self, family: str, **parameters: float) -> None:
        if not isinstance(family, str) or family not in FAMILIES:
            raise InputError(f"Unknown family {family!r}. Choose from {', '.join(FAMILIES)}.")
        for name, value in parameters.items():
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{family}'s {name} must be a finite number, not {value!r}.")
            if name != "mu" and value <= 0:
                raise InputError(f"{family}'s {name} must be above 0, not {value!r}.")
        if family in ("Gamma", "Beta") and parameters.keys() == {"mu", "sigma"}:
            parameters = _shapes_from_moments(family, parameters["mu"], parameters["sigma"])
        defaults = FAMILIES[family].defaults
        given: dict[str, Any] = defaults | parameters
        if given.keys() != defaults.keys() or None in given.values():
            raise InputError(
                f"{family} takes {', '.join(defaults)}, but got {', '.join(parameters) or 'none'}."
            )
        self.family = family
        self.parameters = {name: float(value) for name, value in given.items()}

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value:.4g}" for name, value in self.parameters.items())
        return f"{self.family}({listed})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.family, *self.parameters.values()))


def _shapes_from_moments(family: str, mean: float, sd: float) -> dict[str, float]:
    """Return the alpha and beta of a Gamma or a Beta with this mean and sd."""
    if family == "Gamma":
        alpha, beta = (mean / sd) ** 2, mean / sd**2
    else:
        total = mean * (1 - mean) / sd**2 - 1
        alpha, beta = mean * total, (1 - mean) * total
    if min(alpha, beta) <= 0:
        raise InputError(f"No {family} has mu={mean:g} and sigma={sd:g}. Give alpha and beta.")
    return {"alpha": alpha, "beta": beta}
