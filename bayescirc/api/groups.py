"""One fit per station, animal or subject, in parallel."""

from __future__ import annotations

import hashlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from copy import copy
from dataclasses import replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescirc.api.fitting import plan_sample
from bayescirc.api.plan import Plan
from bayescirc.api.points import SPACES, plan_points
from bayescirc.api.regression import covariates_for, plan_regression
from bayescirc.api.sensors import plan_sensors
from bayescirc.api.series import plan_series, series_observations
from bayescirc.core.errors import InputError, emit, listing
from bayescirc.core.executors import (
    WorkerLost,
    check_executor,
    local_cores,
    local_workers,
    run_tasks,
)
from bayescirc.core.progress import progress_bar
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import as_angles, as_frame, convert
from bayescirc.data.observations import Observations
from bayescirc.data.pairing import check_paired
from bayescirc.data.sensors import stepped_within
from bayescirc.models.sensors.columns import as_readings, read_sensors
from bayescirc.models.series.columns import take_roles
from bayescirc.results import Fit, GroupFits

# Fewer point fits than this finish before worker processes would have started.
_MIN_FITS_FOR_PROCESSES = 200
# More batches share the work more evenly; fewer cost less to send.
_TARGET_BATCHES = 32


class _Task(NamedTuple):
    """One group's data, and the seed of its fit."""

    observations: Observations
    entropy: int


def fit_groups(
    frame: Any,
    column: Any,
    by: Any,
    executor: Any = None,
    *,
    model: str | list[str] = "auto",
    method: str = "posterior",
    unit: str | float | None = None,
    missing: Any = None,
    series: bool = False,
    time: Any = None,
    on: str | None = None,
    sensor: str | None = None,
    **options: Any,
) -> GroupFits:
    """Fit each group of a table on its own.

    Parameters
    ----------
    frame : DataFrame
        The table, of pandas or polars.
    column : label, Angles, Directions or AnglePairs
        The column of angles, or any of those types with the rows of `frame`. With a list of
        columns, or with `sensor`, each group is fitted as `fit_sensors` does.
    by : label, array or list of these
        The columns, index levels or keys for each row that define the groups.
    executor : Executor or Client, optional
        A ``concurrent.futures`` executor or a ``dask.distributed`` Client; by default all local
        cores. The results depend on ``seed``, and not on the executor or on the other groups.
    model : str or list of str
        As for `fit`.
    method : str
        As for `fit`.
    unit : str or float, optional
        As for `fit`.
    missing : float or list of float, optional
        As for `fit`.
    series : bool
        Fit each group as `fit_series` does.
    time : label or array, optional
        For a series or sensors: the column or index level of times, or one time for each row.
    on : str, optional
        The right-hand side of a formula: fit each group as `regress` does. So do ``kappa=``
        and ``delta_u=``.
    sensor : label, optional
        The column that names each reading's sensor, as for `fit_sensors`.
    **options
        Any other keyword of `fit`, `fit_series`, `fit_sensors` or `regress`.

    Returns
    -------
    GroupFits
        A group that cannot be fitted is in its ``failures`` with the reason, and costs no other.

    Examples
    --------
    >>> frame = {"bird": list("aaabbb"), "heading": [8, 11, 17, 95, 101, 92]}
    >>> list(bc.fit_groups(frame, "heading", "bird", model="VM", method="ml", unit="degrees"))
    ['a', 'b']
    """
    frame = as_frame(frame, "fit_groups")
    by = by if isinstance(by, list | tuple) else [by]
    # An empty list is reported as a missing column.
    groupers = [_grouper(frame, _aligned_by_index(frame, key)) for key in by or [None]]
    check_executor(executor)
    for name in ("kappa", "delta_u"):
        if options.get(name) is None:
            options.pop(name, None)
    options["method"] = method
    reading = {"unit": unit, "missing": missing}
    if type(column) in SPACES:
        if series or on is not None or time is not None:
            raise InputError(
                "Directions and pairs are fitted as samples. Leave series, time and on out."
            )
        plan, observations = _of_points(frame, column, model=model, **reading, **options)
    elif isinstance(column, list) or sensor is not None:
        if model != "auto" or on is not None or series:
            raise InputError("Sensors have one model. Leave model, on and series out.")
        plan, observations = _of_sensors(frame, column, time, sensor, **reading, **options)
    elif series:
        if model != "auto" or on is not None:
            raise InputError(
                "A series has one model, and no formula for its direction. Leave model and on out."
            )
        plan, observations = _of_series(frame, column, time, **reading, **options)
    elif time is not None:
        raise InputError("time is for a series. Give series=True too.")
    else:
        angles = _whole_column(frame, column, unit, missing)
        if on is not None or options.keys() & {"kappa", "delta_u", "weight", "nontargets"}:
            plan = plan_regression(angles.period, model, on=on or "1", **options)
            observations = Observations(angles, covariates_for(plan, frame, angles.name))
        else:
            plan = plan_sample(angles.period, model, **options)
            observations = Observations(angles)
    grouped = frame.groupby(groupers, observed=True, sort=True)
    keys = grouped.size().index
    codes = grouped.ngroup().fillna(-1).to_numpy(int)
    if not len(keys):
        raise InputError("There are no groups: the table is empty, or every key is missing.")
    codes = codes.repeat(len(observations) // len(frame))  # a wide table has several readings a row
    order = np.argsort(codes, kind="stable")
    rows = np.split(order, np.searchsorted(codes[order], np.arange(len(keys))))[1:]
    if sensor is not None:
        observations = stepped_within(observations, rows)
    tasks = [
        _Task(observations.take(own), _group_entropy(plan, key))
        for key, own in zip(keys, rows, strict=True)
    ]
    result = GroupFits(observations, keys, rows, _run(plan, tasks, executor))
    emit(text for text in result.warnings if text not in observations.points.told)
    return result


def _of_points(frame: pd.DataFrame, points: Any, **options: Any) -> tuple[Plan, Observations]:
    """Plan the fits of directions in space or of pairs, and give them the table's index."""
    _check_rows(frame, points)
    points = copy(points)
    points.table = points.table.set_axis(frame.index)
    return plan_points(points, **options), Observations(points)


def _of_series(
    frame: pd.DataFrame, column: Any, time: Any, unit: Any, missing: Any, **options: Any
) -> tuple[Plan, Observations]:
    """Plan the fits of series, and gather their times and covariates."""
    angles = _whole_column(frame, column, unit, missing)
    roles = take_roles(options, angles)
    plan = plan_series(angles.period, speed=roles.get("speed"), **options)
    source = {"time": str(time)} if time is not None and np.ndim(time) == 0 else {}
    if time is not None:
        time = _grouper(frame, time)
    elif isinstance(column, Angles):
        time = column.time
    return plan, replace(series_observations(plan, angles, time, frame, roles), source=source)


def _of_sensors(
    frame: pd.DataFrame, columns: Any, time: Any, sensor: Any, **options: Any
) -> tuple[Plan, Observations]:
    """Plan the fits of sensors, and gather their readings."""
    read = read_sensors(frame, columns, sensor, options.pop("unit"), options.pop("missing"))
    roles, active = take_roles(options), options.pop("active", None)
    plan = plan_sensors(read[0].period, speed=roles.get("speed"), **options)
    return plan, as_readings(
        read,
        frame,
        kappa=plan.settings["kappa"],
        time=time,
        sensor=sensor,
        roles=roles,
        active=active,
    )


def _check_rows(frame: pd.DataFrame, points: Any) -> None:
    """Raise an error unless `points` has the rows of `frame`."""
    if len(points) != len(frame):
        raise InputError(f"There are {len(points)} angles for the table's {len(frame)} rows.")
    check_paired(frame, points, "column")


def _column(frame: pd.DataFrame, name: Any) -> Any:
    """Return a column, or raise an error that lists those there are."""
    if not (pd.api.types.is_hashable(name) and name in frame.columns):
        raise InputError(f"No column {name!r}. The columns are {listing(frame.columns, 30)}.")
    return frame[name]


def _aligned_by_index(frame: pd.DataFrame, key: Any) -> Any:
    """Match a Series of keys by its index, as pandas' groupby does."""
    is_series = isinstance(key, pd.Series) and len(key) == len(frame) and key.index.is_unique
    return key.loc[frame.index] if is_series and frame.index.isin(key.index).all() else key


def _grouper(frame: pd.DataFrame, key: Any) -> Any:
    """Return a value for each row, given a column's name, an index level or an array."""
    if isinstance(key, pd.Series | pd.Index | np.ndarray):
        if np.shape(key) != (len(frame),):
            raise InputError(
                f"There are {len(key)} keys or times for the table's {len(frame)} rows."
            )
        check_paired(frame, key, "the Series")
        return key.set_axis(frame.index) if isinstance(key, pd.Series) else key
    if key is not None and key in frame.index.names and key not in frame.columns:
        return frame.index.get_level_values(key)
    return _column(frame, key)


def _whole_column(frame: pd.DataFrame, column: Any, unit: Any, missing: Any) -> Angles:
    """Convert the column. Only a fault that concerns every group is raised here."""
    angles, knows_unit = convert(
        column if isinstance(column, Angles) else _column(frame, column), unit, missing
    )
    _check_rows(frame, angles)
    if not knows_unit:
        as_angles(angles.values[np.isfinite(angles.values)])  # refuses degrees given as radians
    return replace(
        angles, index=frame.index, timed=angles.timed and angles.index.equals(frame.index)
    )


def _group_entropy(plan: Plan, key: Any) -> int:
    """Derive a group's seed from its key, so that it does not depend on the other groups."""
    parts = key if isinstance(key, tuple) else (key,)
    text = "\0".join(map(str, (plan.options.entropy, *parts)))
    return int.from_bytes(hashlib.sha256(text.encode(errors="replace")).digest()[:8])


def _run(plan: Plan, tasks: list[_Task], executor: Any, largest_batch: int = 50) -> list[Fit | str]:
    """Fit the groups in parallel, and return each one's fit or the reason that it failed.

    A batch whose worker dies is tried again, one group at a time.
    """
    method = plan.options.method
    size = 1 if method == "posterior" else min(len(tasks) // _TARGET_BATCHES + 1, largest_batch)
    batches = [(plan, tasks[start : start + size]) for start in range(0, len(tasks), size)]
    with ExitStack() as stack:
        if executor is None and method in ("em", "ml") and len(tasks) >= _MIN_FITS_FOR_PROCESSES:
            executor = local_workers()
        elif executor is None:
            # Threads share one graph, and NumPy and the kernels release the GIL.
            if method == "posterior":  # imports in several threads at once can deadlock
                import_module("bayescirc.inference.posterior")
            executor = ThreadPoolExecutor(local_cores())
            stack.callback(executor.shutdown, wait=False)  # so that Ctrl-C need not wait
        bar = stack.enter_context(progress_bar(len(tasks), "Groups", show=plan.options.progressbar))
        done = {}
        finished = stack.enter_context(closing(run_tasks(_fit_batch, batches, executor)))
        for position, outcomes in finished:
            if isinstance(outcomes, WorkerLost):
                lost = batches[position][1]
                reason = f"{outcomes} It may have run out of memory: fit this group alone."
                outcomes = _run(plan, lost, local_workers(), 1) if len(lost) > 1 else [reason]
            done[position] = outcomes
            bar.update(len(outcomes))
    return [outcome for position in range(len(batches)) for outcome in done[position]]


def _fit_batch(plan: Plan, tasks: list[_Task]) -> list[Fit | str]:
    """Fit some groups in turn, and return each one's fit or the reason that it failed."""
    outcomes: list[Fit | str] = []
    for observations, entropy in tasks:
        options = replace(plan.options, entropy=entropy, progressbar=False)
        try:
            if isinstance(observations.points, Angles):  # each group's range is checked apart
                observations = replace(observations, points=as_angles(observations.points))
            outcomes.append(replace(plan, options=options).run(plan.prepare(observations)))
        except InputError as error:
            outcomes.append(error.message)
        except Exception as error:  # whatever goes wrong in one group must not cost the others
            outcomes.append(f"{type(error).__name__}: {error}")
    return outcomes
