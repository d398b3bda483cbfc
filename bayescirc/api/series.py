"""Fit readings in time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Literal, Unpack, overload

import pandas as pd

from bayescirc.api.plan import Keywords, Plan, check_keywords, refuse_em
from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import as_angles, as_frame
from bayescirc.data.observations import Observations
from bayescirc.data.sample import check_resolution
from bayescirc.inference.health import estimate_health
from bayescirc.inference.options import Options
from bayescirc.models.priors import FLAT, PriorsLike
from bayescirc.models.series import REGIMES, SeriesProblem
from bayescirc.models.series.columns import (
    Roles,
    columns_of_series,
    complete_roles,
    kappa_for,
    take_roles,
    timed_observations,
    with_roles,
)
from bayescirc.models.series.detection import FaultDetector
from bayescirc.results import SeriesPointFit, SeriesPosteriorFit


class _Keywords(Keywords, total=False):
    covariates: Any
    kappa: str | None
    speed: str | None
    spread: str | None
    temperature: str | None


@overload
def fit_series(
    data: Any, method: Literal["posterior"] = ..., *, time: Any = ..., **options: Unpack[_Keywords]
) -> SeriesPosteriorFit: ...
@overload
def fit_series(
    data: Any, method: Literal["ml", "map"], *, time: Any = ..., **options: Unpack[_Keywords]
) -> SeriesPointFit: ...
@overload
def fit_series(
    data: Any, method: str, *, time: Any = ..., **options: Unpack[_Keywords]
) -> SeriesPointFit | SeriesPosteriorFit: ...
def fit_series(
    data: Any,
    method: str = "posterior",
    *,
    time: Any = None,
    covariates: Any = None,
    kappa: str | None = None,
    speed: str | None = None,
    spread: str | None = None,
    temperature: str | None = None,
    unit: str | float | None = None,
    resolution: str | float = "auto",
    missing: Any = None,
    priors: PriorsLike = None,
    seed: Any = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
    progressbar: bool = True,
    sampler: str = "auto",
) -> SeriesPointFit | SeriesPosteriorFit:
    """Find spikes, stuck stretches, jumps and drifts in readings whose direction wanders.

    Parameters
    ----------
    data : Angles, list, ndarray, Series or DataArray
        The readings, in any order. Results keep their rows and their order.
    method : str
        ``"posterior"``, ``"ml"`` or ``"map"``.
    time : array_like, optional
        A timestamp or a number for each reading. By default the time that `data` carry (from
        `read_angles`, or an index of timestamps), or else the order of the rows.
    covariates : DataFrame, optional
        A table with a row for each reading, which holds the columns that the next four name.
    kappa : str, optional
        The terms on which it depends how tightly a reading follows its neighbours, such as
        ``"log(speed + 0.5)"``. A calm then excuses a swing, and a gale does not.
    speed : str, optional
        The column of wind speeds. A calm then explains a vane at rest. Unless `kappa` is given, it
        implies ``kappa="log(speed + 0.5)"``.
    spread : str, optional
        The column of the logger's standard deviations within each interval. A vane that has
        stopped moving in real wind is then stuck, though its mean wanders.
    temperature : str, optional
        The column of air temperatures in °C. Frost then makes a stuck vane likelier.
    unit : str or float, optional
        ``"radians"``, ``"degrees"``, ``"hours"``, or the period.
    resolution : float or "auto"
        The step to which the readings were rounded, in their unit.
    missing : float or list of float, optional
        Codes that mean no data.
    priors : dict or Priors, optional
        As for `fit`. Of a `Priors`, only ``delta_u``, the share of spikes, applies.
    seed : int or Generator, optional
        The same seed gives the same draws.
    draws, tune : int, optional
        The draws and the tuning steps in each chain, as for `fit`.
    chains : int
        The number of chains.
    target_accept : float, optional
        The acceptance rate that NUTS aims at. Giving it asks for NUTS.
    progressbar : bool
        Whether to show the progress of sampling.
    sampler : str
        ``"auto"``, ``"importance"``, ``"nutpie"`` or ``"pymc"``, as for `fit`.

    Returns
    -------
    SeriesFit
        With ``classify()``, ``episodes()``, ``shifts()``, ``flags()`` and ``plot()``.

    Examples
    --------
    >>> vane = [350, 353, 351, 356, 359, 170, 2, 6, 4, 9, 13, 11, 16, 20]
    >>> bc.fit_series(vane, unit="degrees", seed=1).episodes()[["start", "rows", "label"]]
       start  rows  label
    0      5     1  gross
    """
    angles = as_angles(data, unit, missing)
    roles = take_roles({"speed": speed, "spread": spread, "temperature": temperature}, angles)
    plan = plan_series(
        angles.period,
        method,
        kappa=kappa,
        speed=roles.get("speed"),
        resolution=resolution,
        priors=priors,
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        target_accept=target_accept,
        progressbar=progressbar,
        sampler=sampler,
    )
    if covariates is not None:
        covariates = as_frame(covariates, "covariates")
        angles = replace(angles, beside=tuple(map(str, covariates.columns)))
    return plan.run_and_warn(series_observations(plan, angles, time, covariates, roles))


def series_observations(
    plan: Plan, angles: Angles, time: Any, table: pd.DataFrame | None, roles: Roles
) -> Observations:
    """Gather the readings, their times, and the columns that the plan and the `roles` need."""
    kappa = plan.settings["kappa"]
    named = complete_roles(kappa, roles, () if table is None else [*map(str, table)])
    observations = timed_observations(angles, time, table, columns_of_series(kappa, named))
    return with_roles(observations, named, roles)


def plan_series(
    period: float,
    method: str,
    *,
    kappa: Any = None,
    speed: Any = None,
    resolution: Any = "auto",
    **options: Any,
) -> Plan:
    """Check the options of `fit_series`, for data whose full turn is `period`."""
    check_keywords(fit_series, options)
    refuse_em(method, "a series")
    checked = Options.of(method, **options)
    if checked.priors != FLAT and set(checked.priors.changed()) - {"delta_u"}:
        raise InputError(
            "A series has no mild anomalies, and steps in place of kappa. In bc.Priors, set "
            "delta_u alone; give the others by name."
        )
    estimate = partial(estimate_health, is_point=method != "posterior")
    settings = {
        "step": check_resolution(resolution, period),
        "kappa": kappa_for(kappa, speed),
        "detector": partial(FaultDetector.learn, estimate=estimate),
    }
    return Plan(SeriesProblem, settings, tuple(REGIMES), checked)
