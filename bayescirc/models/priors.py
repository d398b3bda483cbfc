"""The priors, and the unconstrained coordinates in which NUTS moves.

A point ``y`` holds the logit of mu's place on the circle cut opposite an anchor, log kappa,
logit delta_u, the logit of the mild share, and log(eta - 1): the free variables of the PyMC
model, in their order there.
"""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, signed
from bayescirc.core.errors import InputError
from bayescirc.laws.structure import Model

Pair = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Prior settings. ``mu`` is always uniform, so rotating the data changes nothing else.

    Parameters
    ----------
    log_kappa : (mean, sd)
        Normal prior on log kappa. By default 95% of it lies between kappa = 0.09 and 1600.
    delta_u : (alpha, beta)
        Beta prior on the share of gross anomalies.
    mild_share : (alpha, beta)
        Beta prior on delta_c / (1 - delta_u), the mild share of the points that are not gross.
    log_eta_minus_one : (mean, sd)
        Normal prior on log(eta - 1). By default 95% of it lies between eta = 2.4 and 72.

    Examples
    --------
    Expect about 2% of gross anomalies:

    >>> priors = Priors(delta_u=(1, 49))
    """

    log_kappa: Pair = (2.5, 2.5)
    delta_u: Pair = (1.0, 4.0)
    mild_share: Pair = (1.0, 2.5)
    log_eta_minus_one: Pair = (2.3, 1.0)

    def __post_init__(self) -> None:
        for field in fields(self):
            given, normal = getattr(self, field.name), field.name.startswith("log_")
            try:
                first, second = map(float, given)
            except (TypeError, ValueError):
                first = second = math.nan
            if not (math.isfinite(first + second) and second > 0 and (normal or first > 0)):
                form = "(mean, sd) with sd > 0" if normal else "(alpha, beta), both positive"
                raise InputError(f"The prior {field.name} must be {form}, not {given!r}.")
            object.__setattr__(self, field.name, (first, second))


# Over the range of double precision these normals vary by less than 1e-12.
FLAT = Priors(log_kappa=(0, 1e9), delta_u=(1, 1), mild_share=(1, 1), log_eta_minus_one=(0, 1e9))


def get_priors(priors: Any) -> Priors:
    if priors is None or isinstance(priors, Priors):
        return priors or Priors()
    if isinstance(priors, str) and priors == "flat":
        return FLAT
    raise InputError(f'priors must be a bc.Priors, "flat" or None, not {priors!r}.')


def unconstrain(theta: Array, anchor: float) -> Array:
    mu, kappa, delta_u, delta_c, eta = np.moveaxis(theta, -1, 0)
    shares = np.array([signed(mu - anchor) / TWO_PI + 0.5, delta_u, delta_c / (1 - delta_u)])
    shares = np.clip(shares, 1e-300, 1 - 1e-16)
    place, gross, mild = np.log(shares / (1 - shares))
    return np.stack([place, np.log(kappa), gross, mild, np.log(np.maximum(eta - 1, 1e-300))], -1)


def constrain(y: Array, anchor: float, model: Model, mu_is_fixed: bool) -> Array:
    place, log_kappa, gross, mild, log_excess = np.moveaxis(np.clip(y, -200, 200), -1, 0)
    mu = anchor + (not mu_is_fixed) * np.pi * np.tanh(place / 2)
    delta_u = model.gross / (1 + np.exp(-gross))
    delta_c = model.mild * (1 - delta_u) / (1 + np.exp(-mild))
    return np.stack(
        [mu, np.exp(log_kappa), delta_u, delta_c, 1 + model.mild * np.exp(log_excess)], -1
    )


def log_prior(y: Array, priors: Priors) -> Array:
    """Return each coordinate's log prior density, with the Jacobian of its transform."""
    terms = []
    for column, (first, second) in enumerate(((1.0, 1.0), *astuple(priors))):
        x = y[..., column]
        if column in (1, 4):
            terms.append(-(((x - first) / second) ** 2) / 2 - math.log(second * TWO_PI**0.5))
        else:
            log_beta = math.lgamma(first) + math.lgamma(second) - math.lgamma(first + second)
            terms.append(-first * np.logaddexp(0, -x) - second * np.logaddexp(0, x) - log_beta)
    return np.stack(terms, -1)


def draw_prior(priors: Priors, model: Model, size: int, rng: np.random.Generator) -> Array:
    delta_u = model.gross * rng.beta(*priors.delta_u, size)
    delta_c = model.mild * (1 - delta_u) * rng.beta(*priors.mild_share, size)
    kappa = rng.lognormal(*priors.log_kappa, size)
    eta = 1 + model.mild * rng.lognormal(*priors.log_eta_minus_one, size)
    return np.stack([rng.uniform(0, TWO_PI, size), kappa, delta_u, delta_c, eta], -1)
