"""Fit several sensors that should agree."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any, Literal, Unpack, overload

from bayescirc.api.plan import Keywords, Plan, check_keywords, refuse_em
from bayescirc.core.circle import TWO_PI
from bayescirc.core.errors import InputError
from bayescirc.core.progress import announce
from bayescirc.data.sample import check_resolution
from bayescirc.inference.health import estimate_health
from bayescirc.inference.options import Options
from bayescirc.models.formula.covariates import label
from bayescirc.models.priors import FLAT, PriorsLike
from bayescirc.models.sensors import SensorsProblem
from bayescirc.models.sensors.columns import as_readings, as_table, gathered_name, read_sensors
from bayescirc.models.sensors.mends import find_mends
from bayescirc.models.series.columns import (
    kappa_for,
    take_roles,
)
from bayescirc.results import SensorsPointFit, SensorsPosteriorFit

Columns = str | Sequence[Any]
ByRole = str | Mapping[Any, str] | None


class _Keywords(Keywords, total=False):
    time: Any
    sensor: str | None
    kappa: str | None
    speed: ByRole
    spread: ByRole
    temperature: ByRole
    tolerance: float | None
    reference: Any
    active: ByRole


_SLOW_SENSORS = 10


@overload
def fit_sensors(
    frame: Any, columns: Columns, method: Literal["posterior"] = ..., **options: Unpack[_Keywords]
) -> SensorsPosteriorFit: ...
@overload
def fit_sensors(
    frame: Any, columns: Columns, method: Literal["ml", "map"], **options: Unpack[_Keywords]
) -> SensorsPointFit: ...
@overload
def fit_sensors(
    frame: Any, columns: Columns, method: str, **options: Unpack[_Keywords]
) -> SensorsPointFit | SensorsPosteriorFit: ...
def fit_sensors(
    frame: Any,
    columns: Columns,
    method: str = "posterior",
    *,
    time: Any = None,
    sensor: str | None = None,
    kappa: str | None = None,
    speed: ByRole = None,
    spread: ByRole = None,
    temperature: ByRole = None,
    reference: Any = None,
    active: ByRole = None,
    tolerance: float | None = None,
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
) -> SensorsPointFit | SensorsPosteriorFit:
    """Say which of several sensors of one direction is wrong, since when, and by how much.

    Parameters
    ----------
    frame : DataFrame
        The table, of pandas or polars, or xarray's data with a dimension of heights, depths or
        stations to give as `sensor`. Any reading may be missing.
    columns : list of labels, or one label
        A column for each sensor; or, for a long table, the one column of angles.
    method : str
        ``"posterior"``, ``"ml"`` or ``"map"``.
    time : label or array, optional
        The column of times, or one time for each row. By default an index of timestamps, or else
        the order of the rows. In a long table, readings with one time go together.
    sensor : label, optional
        For a long table, the column that says whose each reading is.
    kappa : str, optional
        The terms on which it depends how closely the sensors agree, such as ``"log(speed + 0.5)"``.
    speed : str or dict, optional
        The column of wind speeds, or a column for each sensor's name. A calm then explains a vane
        at rest. Unless `kappa` is given, it implies ``kappa="log(speed + 0.5)"``.
    spread : str or dict, optional
        The same for the logger's standard deviations within each interval.
    temperature : str or dict, optional
        The same for air temperatures in °C. Frost then makes a stuck vane likelier.
    reference : label, optional
        The sensor that is right on average, such as a mast or a reanalysis. It may be noisy or
        hourly. It defines zero, so every offset and shift is another sensor's.
    active : str or dict, optional
        A column that is true or positive while the sensors are at work, such as a turbine's power,
        or a column for each sensor's name. Other readings are corrected but not judged.
    tolerance : float, optional
        The least offset, jump or drift worth reporting, in the data's unit. By default 1/72 of a
        turn, which is 5°.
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
    SensorsFit
        With ``sensors``, ``classify()``, ``episodes()``, ``shifts()`` and ``corrected()``.

    Examples
    --------
    >>> import numpy as np
    >>> wind = np.arange(100) * 3.5
    >>> errors = np.random.default_rng(0).normal(0, 2, (3, 100))
    >>> mast = dict(zip("abc", (wind + errors + [[0], [0], [20]]) % 360))
    >>> bc.fit_sensors(mast, ["a", "b", "c"], "ml", unit="degrees").sensors["verdict"].tolist()
    ['sound', 'sound', 'offset']
    """
    frame = as_table(frame, columns, sensor, "fit_sensors")
    read = read_sensors(frame, columns, sensor, unit, missing)
    plan = plan_sensors(
        read[0].period,
        method,
        kappa=kappa,
        speed=speed,
        reference=reference,
        tolerance=tolerance,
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
    roles = take_roles({"speed": speed, "spread": spread, "temperature": temperature})
    readings = as_readings(
        read,
        frame,
        kappa=plan.settings["kappa"],
        time=time,
        sensor=sensor,
        roles=roles,
        active=active,
    )
    count = 0 if readings.sensor is None else len(readings.sensor.categories)
    if method == "posterior" and progressbar and count > _SLOW_SENSORS:
        announce('a posterior takes a second or two for each sensor; the method "ml" is quicker')
    return plan.run_and_warn(readings)


def plan_sensors(
    period: float,
    method: str,
    *,
    kappa: Any = None,
    speed: Any = None,
    reference: Any = None,
    tolerance: Any = None,
    resolution: Any = "auto",
    **options: Any,
) -> Plan:
    """Check the options of `fit_sensors`, for data whose full turn is `period`."""
    check_keywords(fit_sensors, options)
    refuse_em(method, "sensors")
    checked = Options.of(method, **options)
    if checked.priors != FLAT and set(checked.priors.changed()) - {"delta_u"}:
        raise InputError(
            "Sensors have priors of their own for the rest. In bc.Priors, set delta_u alone; "
            "give the others by name."
        )
    estimate = partial(estimate_health, is_point=method != "posterior")
    settings = {
        "step": check_resolution(resolution, period),
        "kappa": kappa_for(kappa, gathered_name("speed") if isinstance(speed, Mapping) else speed),
        "stuck": partial(SensorsProblem.find_stuck, estimate=estimate),
        "mends": find_mends,
        "reference": None if reference is None else label(reference),
    }
    if tolerance is not None:
        if not isinstance(tolerance, Real) or not 0 < float(tolerance) < period / 4:
            raise InputError(
                f"tolerance must be above 0 and below a quarter turn ({period / 4:g}), in the "
                f"data's unit, not {tolerance!r}."
            )
        settings["tolerance"] = float(tolerance) * TWO_PI / period
    return Plan(SensorsProblem, settings, ("Consensus",), checked)
