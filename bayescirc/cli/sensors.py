"""`label --sensors`: from a wide or a long table to a verdict on each sensor."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles
from bayescirc.io.flags import qartod, write_flags
from bayescirc.io.names import find_columns
from bayescirc.io.output import write_labelled
from bayescirc.io.table import Table

_WIDE_COLUMNS = ["label", "p_anomaly", "offset", "flag"]


def angle_columns(table: Table, arguments: Namespace) -> list[str | None]:
    if not arguments.sensors:
        return [arguments.column]
    if arguments.column or arguments.sensor:
        raise InputError(
            "--sensors names a wide table's columns. For a long one, give --column and --sensor."
        )
    return [f"#{position + 1}" for position in find_columns(table.columns, arguments.sensors)]


def write_readings(table: Table, columns: list[Angles], labels: pd.DataFrame, path: str) -> None:
    """A wide table gets some columns for each sensor, and a long one the labels of each row."""
    labels, count = labels.assign(flag=qartod(labels).to_numpy()), len(columns)
    parts = [labels.iloc[first::count] for first in range(count)]
    if Path(path).suffix.lower() == ".nc":
        write_flags(columns, parts, path)
    elif count == 1:
        write_labelled(table, labels.drop(columns="sensor"), path)
    else:
        wide = {
            f"{column.name}_{name}": part[name].array
            for column, part in zip(columns, parts, strict=True)
            for name in _WIDE_COLUMNS
        }
        write_labelled(table, pd.DataFrame(wide), path)
