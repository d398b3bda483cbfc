"""`label --sensors`: from a wide or a long table to a verdict on each sensor."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from bayescirc.api.sensors import plan_sensors
from bayescirc.cli.arguments import (
    fit_by,
    hints_like,
    hints_of,
    keys_of,
    table_of,
    time_like,
)
from bayescirc.cli.covariates import as_covariates
from bayescirc.cli.showing import conclude, introduce, keep, noted_warnings
from bayescirc.core.errors import InputError
from bayescirc.core.progress import announce
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import check_range
from bayescirc.io.cf_output import write_flags
from bayescirc.io.columns import read_columns
from bayescirc.io.names import find_column, find_columns
from bayescirc.io.output import write_labelled
from bayescirc.io.table import Table
from bayescirc.models.sensors.columns import (
    SAVED_TOO_EARLY,
    as_readings,
    other_columns,
    read_sensors,
)
from bayescirc.models.series.columns import columns_of_series, take_roles
from bayescirc.output.display import Digest
from bayescirc.results import GroupFits

_WIDE_COLUMNS = ["label", "p_anomaly", "offset", "corrected", "flag", "corrected_flag"]


def label_sensors(arguments: Namespace) -> None:
    """Read the table, fit its sensors, and write and print the labels."""
    options = {name: getattr(arguments, name) for name in ("resolution", "seed", "tolerance")}
    options["sampler"] = arguments.sampler or "auto"
    options |= {"method": arguments.method, "kappa": arguments.kappa_on}
    table = table_of(arguments, arguments.column or (arguments.sensors or "").split(",")[0] or None)
    by, sensor = arguments.by or [], arguments.sensor
    roles = {role: _by_sensor(text) for role, text in take_roles(dict(vars(arguments))).items()}
    used = columns_of_series(arguments.kappa_on, {})
    active = _by_sensor(arguments.active) if arguments.active else None
    for own in filter(None, [*roles.values(), active]):
        used += [own] if isinstance(own, str) else own.values()
    used = [*dict.fromkeys([*used, *filter(None, [sensor])])]
    names = _angle_columns(table, arguments)
    columns, texts = read_columns(table, hints_of(arguments), names, arguments.time, [*by, *used])
    frame = as_covariates(texts[used], {sensor}, arguments.decimal)
    columns = read_sensors(frame, [*map(check_range, columns)], sensor, None, None)
    options["reference"] = _reference(arguments, table)
    plan = plan_sensors(columns[0].period, speed=roles.get("speed"), **options)
    kappa = plan.settings["kappa"]
    readings = as_readings(
        columns, frame, kappa=kappa, time=None, sensor=sensor, roles=roles, active=active
    )
    angles = readings.points
    said = introduce(angles, [*angles.warnings])
    result: Any
    if by:
        keys = keys_of(table, texts, by)
        result = fit_by(columns, frame, keys, sensor=sensor, active=active, **roles, **options)
    else:
        announce(f"fitting {len(angles) - angles.n_missing:,} readings by {arguments.method}")
        result = plan.run(plan.prepare(readings))
    labels = result.classify(fdr=arguments.fdr)
    keep(arguments, result)
    if arguments.out:
        keys = keys_of(table, texts, [*by, *filter(None, [sensor])])
        flagged = labels.assign(flag=result._flags(labels).to_numpy())
        _write_readings(table, columns, flagged, keys, arguments.out)
    conclude(arguments, angles, labels, result.digest(), said)


def label_new_table(arguments: Namespace, saved: Any) -> None:
    """Label a file by a saved fit of sensors or of groups, which says what to read."""
    is_grouped = isinstance(saved, GroupFits)
    fitted = saved._observations if is_grouped else saved._problem.observations
    by = [*saved._keys.names] if is_grouped else []
    if not isinstance(fitted.points, Angles):
        raise InputError("--fit takes the groups of angles alone. Save one group's fit.")
    source = fitted.source
    names = source.get("columns", [arguments.column or fitted.points.name])
    if fitted.sensor is not None and not source:
        raise InputError(SAVED_TOO_EARLY)
    others = other_columns(source) if "columns" in source else [*fitted.columns]
    ids = {*by, source.get("sensor"), *fitted.columns.select_dtypes("category")}
    table = table_of(arguments, names[0])
    hints = hints_like(arguments, fitted.points)
    time = time_like(arguments, table, fitted.points, source.get("time"))
    columns, texts = read_columns(table, hints, names, time, [*dict.fromkeys([*by, *others])])
    said = introduce(columns[0], [*columns[0].warnings])
    frame = as_covariates(texts, ids, arguments.decimal)
    for name, column in zip(source.get("columns", [fitted.points.name]), columns, strict=True):
        frame[str(name)] = check_range(column).in_unit(fitted.points.unit).values
    if columns[0].time is not None:
        frame[source.get("time") or "time"] = columns[0].time
    with noted_warnings() as new:
        labels = saved.classify(frame, arguments.fdr)
    if arguments.out:
        keys = keys_of(table, texts, [*by, *filter(None, [source.get("sensor")])])
        flagged = labels.assign(flag=saved._flags(labels).to_numpy())
        _write_readings(table, columns, flagged, keys, arguments.out)
    keep(arguments, saved)  # last, so that a run that fails can be repeated
    digest = Digest(f"Labelled by the fit in {arguments.fit}", [*saved.warnings, *new])
    conclude(arguments, columns[0], labels, digest, said)


def _reference(arguments: Namespace, table: Table) -> str | None:
    """Return ``--reference``. In a wide table it is spelled as its column is."""
    if arguments.reference is None or not arguments.sensors:
        return arguments.reference
    return table.columns[find_column(table.columns, arguments.reference)]


def _by_sensor(text: str) -> str | dict[str, str]:
    """Read ``a=x,b=y`` as a column for each sensor, and anything else as one column."""
    pairs = [part.partition("=") for part in text.split(",")]
    if not all(sign for _, sign, _ in pairs):
        return text
    return {sensor.strip(): column.strip() for sensor, _, column in pairs}


def _angle_columns(table: Table, arguments: Namespace) -> list[str | None]:
    if not arguments.sensors:
        return [arguments.column]
    if arguments.column or arguments.sensor:
        raise InputError(
            "--sensors names a wide table's columns. For a long one, give --column and --sensor."
        )
    return [f"#{position + 1}" for position in find_columns(table.columns, arguments.sensors)]


def _write_readings(
    table: Table, columns: list[Angles], labels: pd.DataFrame, keys: pd.DataFrame, path: str
) -> None:
    """Write some columns for each sensor of a wide table, or the labels of a long one's rows."""
    count = len(columns)
    parts = [labels.iloc[first::count] for first in range(count)]
    if Path(path).suffix.lower() == ".nc":
        write_flags(columns, parts, path, keys, table.standard_names)
    elif count == 1:
        write_labelled(table, labels.drop(columns="sensor", errors="ignore"), path)
    else:
        wide = {
            f"{column.name}_{name}": part[name].array
            for column, part in zip(columns, parts, strict=True)
            for name in _WIDE_COLUMNS
        }
        write_labelled(table, pd.DataFrame(wide), path)
