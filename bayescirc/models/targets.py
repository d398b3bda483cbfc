"""The quantities that carry a model's priors, and what a prior on one means for its coordinate."""

from __future__ import annotations

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError
from bayescirc.models.prior_families import FAMILIES, Prior, Support

Link = Literal["identity", "exp", "hypot", "share", "direction", "turn"]

_SUPPORTS: dict[Link, tuple[Support, ...]] = {
    "identity": ("real",),
    "exp": ("positive",),
    "hypot": ("positive",),
    "share": ("share",),
    "direction": ("circle",),
    "turn": ("circle", "real"),
}


class Target(NamedTuple):
    """A quantity that is an increasing function of one coordinate, and so can take a prior.

    It is ``origin + factor * link(x)``, where the link of a share is the logistic function, and
    that of an angle changes nothing. With "hypot" it is ``hypot(origin, factor * exp(x))``.
    """

    parameter: str
    link: Link
    position: int | None = None  # None for a single number, or for all of a vector
    origin: float = 0.0
    factor: float = 1.0
    angular: bool = False  # in radians here, and in the data's unit for the user
    is_scaled: bool = False  # whether the default prior depends on the data
    note: str = ""
    # Whether the default prior is meant to pull, as one that keeps regimes apart is.
    regularises: bool = False
    refusal: str = ""  # why no prior can be set, if none can

    def in_unit(self, per_radian: float) -> Target:
        """Convert an angular target from radians to the data's unit."""
        if not self.angular:
            return self
        return self._replace(origin=self.origin * per_radian, factor=self.factor * per_radian)

    @property
    def is_circular(self) -> bool:
        return self.link in ("direction", "turn")

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest value of the quantity."""
        if self.link == "share":
            return self.origin, self.origin + self.factor
        return self.origin if self.link in ("exp", "hypot") else -np.inf, np.inf


def to_quantity(target: Target | SetPrior, x: Any) -> tuple[Any, Any]:
    """Return the quantity at a coordinate, and the logarithm of its slope there."""
    origin, factor = target.origin, target.factor
    if target.link == "share":
        return origin + factor * xp.sigmoid(x), xp.log(factor) + x - 2 * xp.softplus(x)
    if target.link not in ("exp", "hypot"):
        return origin + factor * x, xp.log(factor)
    log_excess = xp.log(factor) + xp.clip(x, -200.0, 200.0)
    if target.link == "exp":
        return origin + xp.exp(log_excess), log_excess
    quantity = xp.sqrt(origin * origin + xp.exp(2 * log_excess))
    return quantity, 2 * log_excess - xp.log(quantity)


def to_coordinate(target: Target | SetPrior, quantity: Any) -> Any:
    """Invert `to_quantity`."""
    origin, factor = target.origin, target.factor
    if target.link == "hypot":
        return xp.log(xp.maximum(quantity * quantity - origin * origin, 1e-300) / factor**2) / 2
    linked = (quantity - origin) / factor
    if target.link == "share":
        share = xp.clip(linked, 1e-13, 1 - 1e-13)
        return xp.log(share) - xp.log1p(-share)
    return xp.log(xp.maximum(linked, 1e-80)) if target.link == "exp" else linked


class SetPrior(NamedTuple):
    """A user's prior on a target, cut off where the target's range ends.

    It holds numbers and words alone, so that it can be an argument of a graph.
    """

    family: str
    parameters: tuple[float, ...]
    link: Link
    origin: float
    factor: float
    low: float
    high: float
    log_normaliser: float

    @classmethod
    def of(cls, name: str, prior: Prior, target: Target, per_radian: float) -> SetPrior:
        """Check that `prior` suits the target, and truncate it to the target's range.

        `per_radian` gives the data's unit.
        """
        _check_support(name, prior, target)
        target = target.in_unit(per_radian)
        parameters = dict(prior.parameters)
        low, high = target.bounds
        if prior.family == "VonMises":
            parameters["mu"] /= per_radian
            target = target._replace(factor=1.0)
        if target.is_circular:
            low, high = (parameters["mu"] + way * np.pi * target.factor for way in (-1, 1))
        elif target.link == "share" and (low < 0 or high > 1):  # the Beta is stretched to fit
            target = target._replace(origin=0.0, factor=1.0)
            low, high = 0.0, 1.0
        found = cls(
            family=prior.family,
            parameters=tuple(parameters.values()),
            link=target.link,
            origin=float(target.origin),
            factor=float(target.factor),
            low=float(low),
            high=float(high),
            log_normaliser=0.0,
        )
        law = found.in_scipy()
        mass = law.sf(low) - law.sf(high)
        if not mass > 1e-9:
            raise InputError(
                f"{name} lies between {low:g} and {high:g}, where {prior} has next to no mass. "
                "Choose a prior for that range."
            )
        middle = parameters["mu"] if target.is_circular else law.mean()
        log_kernel = FAMILIES[prior.family].log_kernel(middle, *found.parameters)
        return found._replace(
            log_normaliser=float(log_kernel - law.logpdf(middle) + math.log(mass))
        )

    @property
    def is_circular(self) -> bool:
        return self.link in ("direction", "turn")

    def in_scipy(self) -> Any:
        """Return the distribution before it is cut off."""
        from scipy import stats

        return FAMILIES[self.family].in_scipy(stats, *self.parameters)

    def log_density(self, x: Any, *, jacobian: bool) -> Any:
        """Return the log-density: of the coordinate with `jacobian`, or else of the target."""
        if self.is_circular:
            middle = (self.low + self.high) / 2 / self.factor
            x = middle + xp.arctan2(xp.sin(x - middle), xp.cos(x - middle))
        quantity, log_slope = to_quantity(self, x)
        log = FAMILIES[self.family].log_kernel(quantity, *self.parameters) - self.log_normaliser
        return log + log_slope if jacobian else log

    def draw(self, size: Any, rng: np.random.Generator) -> Array:
        """Draw coordinates."""
        if self.family == "VonMises":
            return signed(rng.vonmises(*self.parameters, size))  # type: ignore[call-overload]
        law = self.in_scipy()
        tails = rng.uniform(law.sf(self.high), law.sf(self.low), size)
        return to_coordinate(self, law.isf(tails))


def _check_support(name: str, prior: Prior, target: Target) -> None:
    """Refuse a prior whose family does not suit the target, or a target that takes none."""
    if target.refusal:
        raise InputError(f"No prior can be set on {name}: {target.refusal}.")
    suitable = [each for each in FAMILIES if FAMILIES[each].support in _SUPPORTS[target.link]]
    if prior.family not in suitable:
        what = {
            "identity": "any number",
            "exp": "positive",
            "hypot": "positive",
            "share": "bounded",
        }
        raise InputError(
            f"{name} is {what.get(target.link, 'an angle on the circle')}, so a {prior.family} "
            f"prior does not suit it. Choose from {', '.join(suitable)}."
        )
