"""`label --sensors`: from a wide or a long table to a verdict on each sensor."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from bayescirc.api.sensors import as_readings, plan_sensors, read_sensors
from bayescirc.cli.arguments import (
    fit_by,
    hints_of,
    keys_of,
    table_of,
)
from bayescirc.cli.covariates import as_covariates
from bayescirc.cli.showing import conclude, introduce, keep
from bayescirc.core.errors import InputError
from bayescirc.core.progress import announce
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import check_range
from bayescirc.io.cf_output import write_flags
from bayescirc.io.names import find_columns
from bayescirc.io.output import write_labelled
from bayescirc.io.reader import read_columns
from bayescirc.io.table import Table
from bayescirc.models.series.columns import columns_of_series, take_roles

_WIDE_COLUMNS = ["label", "p_anomaly", "offset", "corrected", "flag"]


def label_sensors(arguments: Namespace) -> None:
    """Read the table, fit its sensors, and write and print the labels."""
    options = {name: getattr(arguments, name) for name in ("resolution", "seed", "tolerance")}
    options["sampler"] = arguments.sampler or "auto"
    options |= {"method": arguments.method, "kappa": arguments.kappa_on}
    table = table_of(arguments, arguments.column or (arguments.sensors or "").split(",")[0] or None)
    by, sensor = arguments.by or [], arguments.sensor
    roles = {role: _by_sensor(text) for role, text in take_roles(dict(vars(arguments))).items()}
    used = columns_of_series(arguments.kappa_on, {})
    for own in roles.values():
        used += [own] if isinstance(own, str) else own.values()
    used = [*dict.fromkeys([*used, *filter(None, [sensor])])]
    names = _angle_columns(table, arguments)
    columns, texts = read_columns(table, hints_of(arguments), names, arguments.time, [*by, *used])
    frame = as_covariates(texts[used], {sensor}, arguments.decimal)
    columns = read_sensors(frame, [*map(check_range, columns)], sensor, None, None)
    plan = plan_sensors(columns[0].period, speed=roles.get("speed"), **options)
    readings = as_readings(plan, columns, frame, None, sensor, roles)
    angles = readings.points
    said = introduce(angles, [*angles.warnings])
    result: Any
    if by:
        result = fit_by(
            columns, frame, keys_of(table, texts, by), sensor=sensor, **roles, **options
        )
    else:
        announce(f"fitting {len(angles) - angles.n_missing:,} readings by {arguments.method}")
        result = plan.run(plan.prepare(readings))
    labels = result.classify(fdr=arguments.fdr)
    keep(arguments, result)
    if arguments.out:
        keys = keys_of(table, texts, [*by, *filter(None, [sensor])])
        flagged = labels.assign(flag=result.view().flags(labels).to_numpy())
        _write_readings(table, columns, flagged, keys, arguments.out)
    conclude(arguments, angles, labels, result.digest(), said)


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
        write_labelled(table, labels.drop(columns="sensor"), path)
    else:
        wide = {
            f"{column.name}_{name}": part[name].array
            for column, part in zip(columns, parts, strict=True)
            for name in _WIDE_COLUMNS
        }
        write_labelled(table, pd.DataFrame(wide), path)
