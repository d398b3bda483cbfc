"""Fit readings in time."""

from __future__ import annotations

from typing import Any, Literal, Unpack, overload

from bayescirc.api.plan import Keywords, Plan, check_keywords, refuse_em
from bayescirc.core.errors import InputError
from bayescirc.data.conversion import as_angles
from bayescirc.data.record import time_frame
from bayescirc.data.sample import check_resolution
from bayescirc.inference.options import Options
from bayescirc.models.priors import FLAT, Priors
from bayescirc.models.series import REGIMES, SeriesProblem
from bayescirc.results import SeriesPointFit, SeriesPosteriorFit


@overload
def fit_series(
    data: Any, method: Literal["posterior"] = ..., *, time: Any = ..., **options: Unpack[Keywords]
) -> SeriesPosteriorFit: ...
@overload
def fit_series(
    data: Any, method: Literal["ml", "map"], *, time: Any = ..., **options: Unpack[Keywords]
) -> SeriesPointFit: ...
@overload
def fit_series(
    data: Any, method: str, *, time: Any = ..., **options: Unpack[Keywords]
) -> SeriesPointFit | SeriesPosteriorFit: ...
def fit_series(
    data: Any,
    method: str = "posterior",
    *,
    time: Any = None,
    unit: str | float | None = None,
    resolution: str | float = "auto",
    missing: Any = None,
    priors: Priors | str | None = None,
    seed: Any = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
    progressbar: bool = True,
) -> SeriesPointFit | SeriesPosteriorFit:
    """Find spikes, stuck runs and shifts in readings whose direction drifts with time.

    Parameters
    ----------
    data : Angles, list, ndarray, Series or DataArray
        The readings, in any order. Results keep their rows and their order.
    method : str
        ``"posterior"``, ``"ml"`` or ``"map"``.
    time : array_like, optional
        A timestamp or a number for each reading. By default the time that `data` carry (from
        `read_angles`, or an index of timestamps), or else the order of the rows.
    priors : Priors, optional
        Only its ``delta_u``, the share of spikes, applies.
    unit, resolution, missing, seed, draws, tune, chains, target_accept, progressbar
        As for `fit`.

    Returns
    -------
    SeriesFit
        With ``classify()``, ``episodes()``, ``shifts()`` and ``plot()``.

    Examples
    --------
    >>> vane = [350, 353, 351, 356, 359, 170, 2, 6, 4, 9, 13, 11, 16, 20]
    >>> bc.fit_series(vane, unit="degrees", seed=1).episodes()[["start", "rows", "label"]]
       start  rows  label
    0      5     1  gross
    """
    angles = as_angles(data, unit, missing)
    plan = plan_series(
        angles.period,
        method,
        resolution=resolution,
        priors=priors,
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        progressbar=progressbar,
    )
    return plan.run_aloud(angles, time_frame(time, angles))


def plan_series(period: float, method: str, *, resolution: Any = "auto", **options: Any) -> Plan:
    """Check the options of `fit_series`, for data whose full turn is `period`."""
    check_keywords(fit_series, options)
    refuse_em(method, "a series")
    checked = Options.of(method, **options)
    if checked.priors not in (FLAT, Priors(delta_u=checked.priors.delta_u)):
        raise InputError(
            "A series has no kappa and no mild anomalies. Of the priors, set delta_u alone."
        )
    return Plan(
        SeriesProblem, {"step": check_resolution(resolution, period)}, tuple(REGIMES), checked
    )
