"""The prior settings that users can change."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayescirc.core.errors import InputError
from bayescirc.models.prior_families import Prior

Pair = tuple[float, float]
PAIRS = ("log_kappa", "delta_u", "mild_share", "log_eta_minus_one")


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The priors of a fit. By default ``mu`` is uniform, so rotating the data changes nothing else.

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
    by_name : pairs of a name and a `Prior`
        Priors on any quantities, which replace those above. ``priors={name: prior}`` fills it.

    Examples
    --------
    Expect about 2% of gross anomalies:

    >>> priors = bc.Priors(delta_u=(1, 49))
    """

    log_kappa: Pair = (2.5, 2.5)
    delta_u: Pair = (1.0, 4.0)
    mild_share: Pair = (1.0, 2.5)
    log_eta_minus_one: Pair = (2.3, 1.0)
    by_name: tuple[tuple[str, Prior], ...] = ()

    def __post_init__(self) -> None:
        for name in PAIRS:
            given = getattr(self, name)
            normal = name.startswith("log_")
            try:
                first, second = map(float, given)
            except (TypeError, ValueError):
                first = second = math.nan
            if not (math.isfinite(first + second) and second > 0 and (normal or first > 0)):
                form = "(mean, sd) with sd > 0" if normal else "(alpha, beta), both positive"
                raise InputError(f"The prior {name} must be {form}, not {given!r}.")
            object.__setattr__(self, name, (first, second))
        by_name = dict(self.by_name)
        for name, prior in by_name.items():
            if not isinstance(name, str) or not isinstance(prior, Prior):
                raise InputError(
                    'Each prior must be a name with a bc.Prior, as in {"x": bc.Prior("Normal", '
                    f"mu=0, sigma=10)}}, not {name!r} with {prior!r}."
                )
        object.__setattr__(self, "by_name", tuple(sorted(by_name.items())))

    def changed(self) -> list[str]:
        """Name the pairs that are not at their defaults.

        Returns
        -------
        list of str
            Names such as ``"delta_u"``.
        """
        return [name for name in PAIRS if getattr(self, name) != getattr(Priors, name)]

    def updated(self, by_name: Mapping[str, Prior]) -> Priors:
        """Return a copy with more priors by name.

        Parameters
        ----------
        by_name : dict of str to Prior
            The priors to add. They replace any of the same names.

        Returns
        -------
        Priors
            The copy.
        """
        return replace(self, by_name=(*self.by_name, *by_name.items()))


# Over the range of double precision these normals vary by less than 1e-12.
FLAT = Priors(log_kappa=(0, 1e9), delta_u=(1, 1), mild_share=(1, 1), log_eta_minus_one=(0, 1e9))


PriorsLike = Priors | Mapping[str, Prior] | str | None


def get_priors(priors: Any) -> Priors:
    """Turn whatever a user gave as ``priors`` into a `Priors`."""
    if priors is None or isinstance(priors, Priors):
        return priors or Priors()
    if isinstance(priors, Mapping):
        return Priors().updated(priors)
    if isinstance(priors, str) and priors == "flat":
        return FLAT
    raise InputError(
        f'priors must be a dict of bc.Prior by name, a bc.Priors, "flat" or None, not {priors!r}.'
    )
