"""The random variables of the Kent, Bingham and sine laws, with their draws and log-densities."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor.random.op import RandomVariable

from bayescirc.core import sphere, xp
from bayescirc.core.circle import Array, signed
from bayescirc.laws import bingham, fisher, kent, sine
from bayescirc.laws.contaminated import contaminate


class KentRV(RandomVariable):
    name = "cuKent"
    signature = "(n),(n),(),(),(),(),()->(n)"
    dtype = "float64"

    @classmethod
    def rng_fn(cls, rng: Any, mu: Any, major: Any, kappa: Any, beta: Any, *others: Any) -> Array:
        scale = _scales(rng, [mu[..., 0], major[..., 0], kappa, beta], *others)
        return _in_frame(kent.draw(scale * kappa, 2 * beta / kappa, rng), mu, major)


class BinghamRV(RandomVariable):
    name = "cuBingham"
    signature = "(n),(n),(),(),(),(),()->(n)"
    dtype = "float64"

    @classmethod
    def rng_fn(cls, rng: Any, mu: Any, major: Any, one: Any, two: Any, *others: Any) -> Array:
        scale = _scales(rng, [mu[..., 0], major[..., 0], one, two], *others)
        shape = scale * (one + two) / 2, (one - two) / (one + two)
        return _in_frame(bingham.draw(*shape, rng, is_girdle=False), mu, major)


class SineRV(RandomVariable):
    name = "cuSine"
    signature = "(n),(n),(),(),(),()->(n)"
    dtype = "float64"

    @classmethod
    def rng_fn(cls, rng: Any, mu: Any, kappa: Any, lam: Any, *others: Any) -> Array:
        scale = _scales(rng, [mu[..., 0], kappa[..., 0], lam], *others)
        one, two = np.moveaxis(kappa, -1, 0)
        return signed(mu + sine.draw(scale * one, scale * two, scale * lam, rng))


def kent_logp(value: Any, mu: Any, major: Any, kappa: Any, beta: Any, *shares: Any) -> Any:
    """Return the log-density per steradian.

    Parameters
    ----------
    value : TensorVariable
        Unit vectors along the last axis.
    mu, major, kappa, beta : TensorVariable
        The reference law's parameters.
    *shares : TensorVariable
        ``delta_u``, ``delta_c`` and ``eta``.

    Returns
    -------
    TensorVariable
        The log-density.
    """
    ovalness = 2 * beta / kappa
    cosine, stretch = _projected(value, mu, major, ovalness)
    logp = _mixed(lambda eta: kent.logp(cosine, stretch, kappa / eta, ovalness), *shares)
    limits = kappa > 0, beta >= 0, ovalness <= 1
    return check_parameters(_on_sphere(value, logp), *limits, msg="0 <= 2 beta <= kappa")


def bingham_logp(value: Any, mu: Any, major: Any, one: Any, two: Any, *shares: Any) -> Any:
    """Return the log-density per steradian of the whole sphere.

    Parameters
    ----------
    value : TensorVariable
        Unit vectors along the last axis.
    mu, major, one, two : TensorVariable
        The reference law's parameters.
    *shares : TensorVariable
        ``delta_u``, ``delta_c`` and ``eta``.

    Returns
    -------
    TensorVariable
        The log-density.
    """
    kappa, ovalness = (one + two) / 2, (one - two) / (one + two)
    cosine, stretch = _projected(value, mu, major, ovalness)

    def reference(eta: Any) -> Any:
        return bingham.logp(cosine, stretch, kappa / eta, ovalness, is_girdle=False)

    logp = _on_sphere(value, _mixed(reference, *shares))
    return check_parameters(logp, one > 0, one >= two, two >= 0, msg="kappa1 >= kappa2 >= 0")


def sine_logp(value: Any, mu: Any, kappa: Any, lam: Any, *shares: Any) -> Any:
    """Return the log-density per square radian.

    Parameters
    ----------
    value : TensorVariable
        Pairs of radians along the last axis.
    mu, kappa, lam : TensorVariable
        The reference law's parameters.
    *shares : TensorVariable
        ``delta_u``, ``delta_c`` and ``eta``.

    Returns
    -------
    TensorVariable
        The log-density.
    """
    first, second = (value - mu)[..., 0], (value - mu)[..., 1]
    one, two = kappa[..., 0], kappa[..., 1]

    def reference(eta: Any) -> Any:
        return sine.logp(first, second, one / eta, two / eta, lam / eta)

    logp, message = (
        _mixed(reference, *shares, uniform=sine.UNIFORM),
        "kappa > 0, lam² <= kappa1 kappa2",
    )
    return check_parameters(logp, one > 0, two > 0, lam**2 <= one * two, msg=message)


def _scales(rng: Any, others: list[Any], delta_u: Any, delta_c: Any, eta: Any, size: Any) -> Array:
    """Draw each point's component, as the factor on its concentrations."""
    if size is None:
        size = np.broadcast_shapes(*map(np.shape, (*others, delta_u, delta_c, eta)))
    lots = rng.random(size)
    return np.where(lots >= 1 - delta_u, fisher.FLAT, np.where(lots < delta_c, 1 / eta, 1.0))


def _frame(mu: Any, major: Any) -> tuple[Any, Any]:
    """Make two axes of length 1, the second across the first."""
    mu = mu / xp.sqrt(xp.square(mu).sum(axis=-1, keepdims=True))
    major = major - mu * (major * mu).sum(axis=-1, keepdims=True)
    return mu, major / xp.sqrt(xp.square(major).sum(axis=-1, keepdims=True))


def _in_frame(components: Array, mu: Array, major: Array) -> Array:
    mu, major = _frame(mu, major)
    return sphere.in_frame(components, major, mu)


def _projected(value: Any, mu: Any, major: Any, ovalness: Any) -> tuple[Any, Any]:
    """Return the cosine and the stretch that the laws on the sphere take."""
    cosine, along = ((value * axis).sum(axis=-1) for axis in _frame(mu, major))
    return cosine, ovalness * (2 * along**2 + cosine**2 - 1)


def _on_sphere(value: Any, logp: Any) -> Any:
    return pt.switch(pt.abs(pt.square(value).sum(axis=-1) - 1) < 1e-3, logp, -np.inf)


def _mixed(reference: Callable[[Any], Any], *shares: Any, uniform: float = fisher.UNIFORM) -> Any:
    """Add the anomalies to a log-density whose concentrations are divided by its argument."""
    delta_u, delta_c, eta = shares
    values = {"delta_u": delta_u, "delta_c": delta_c, "eta": eta}
    logs = contaminate(lambda eta, _: reference(eta), values, uniform)
    limits = delta_u >= 0, delta_c >= 0, delta_u + delta_c <= 1, eta >= 1
    message = "delta_u >= 0, delta_c >= 0, delta_u + delta_c <= 1, eta >= 1"
    return check_parameters(xp.log_sum(logs.values()), *limits, msg=message)
