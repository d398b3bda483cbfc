"""The prior settings that users can change."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

from bayescirc.core.errors import InputError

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

    >>> priors = bc.Priors(delta_u=(1, 49))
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
