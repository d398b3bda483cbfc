"""From the arguments of a command to a table, its angles and the options of a fit."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from bayescirc.api.groups import fit_groups
from bayescirc.cli.options import OF_SAMPLES
from bayescirc.core.errors import InputError
from bayescirc.core.files import writable
from bayescirc.core.progress import announce
from bayescirc.data.angles import Angles
from bayescirc.data.column import Hints
from bayescirc.data.directions import Directions
from bayescirc.io.columns import read_table
from bayescirc.io.components import first_column, read_components
from bayescirc.io.joined import open_tables
from bayescirc.io.names import find_column
from bayescirc.io.table import Table
from bayescirc.models.formula.covariates import in_natural_order
from bayescirc.results import GroupFits

_NOT_CSV = (".xlsx", ".xls", ".parquet", ".gz", ".zip")


def check_outputs(arguments: Namespace) -> None:
    """Refuse outputs that cannot be written, or that would overwrite the input or each other."""
    targets = [writable(path) for path in (arguments.out, arguments.report, arguments.save) if path]
    clashes = [*product(targets, arguments.file)]
    if arguments.fit:  # which --save may update
        clashes += product(targets[: len(targets) - bool(arguments.save)], [arguments.fit])
    for target, path in clashes:
        source = Path(path).expanduser()
        if target.exists() and source.exists() and target.samefile(source):
            raise InputError(
                f"{target.name} is the input, and would be overwritten. Choose another name."
            )
    if len(set(targets)) < len(targets):
        raise InputError("Two of --out, --report and --save name the same file. Give each its own.")
    if arguments.out and targets[0].suffix.lower() in _NOT_CSV:
        raise InputError("--out writes CSV or netCDF. Give a name that ends in .csv or .nc.")


def table_of(arguments: Namespace, column: str | None) -> Table:
    """Open the files, and in each the table that has the `column`."""
    layout = ("sheet", "delimiter", "encoding", "header_line")
    column = first_column(column, arguments.minus, arguments.components, arguments.sense)
    return open_tables(arguments.file, column, **{n: getattr(arguments, n) for n in layout})


def hints_of(arguments: Namespace) -> Hints:
    """Collect the options that say how to read a cell."""
    cells = ("unit", "missing", "decimal", "date_order", "east")
    return Hints.of(**{name: getattr(arguments, name) for name in cells})


def hints_like(arguments: Namespace, fitted: Angles) -> Hints:
    """Add a fit's unit and its codes for no data, which a few new rows cannot show."""
    hints = hints_of(arguments)
    return replace(hints, usual_unit=fitted.unit, codes=(*hints.codes, *fitted.codes))


def time_like(arguments: Namespace, table: Table, fitted: Angles, name: Any = None) -> Any:
    """Return ``--time``, or else the fitted column of times, if the table has that."""
    name = name or (fitted.time is not None and fitted.index.name)
    return arguments.time or ([name] if name in table.columns else None)


def angles_of(table: Table, arguments: Namespace, keys: Any) -> tuple[Angles, pd.DataFrame]:
    """Read the angles, and the text of the columns `keys`."""
    hints = hints_of(arguments)
    if arguments.components:
        components, sense = arguments.components, arguments.sense
        return read_components(table, hints, components, sense, arguments.time, keys)
    return read_table(table, hints, arguments.column, arguments.minus, arguments.time, keys)


def keys_of(table: Table, texts: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Return the columns of ``--by``, under the names that the file gives them."""
    keys = texts[list(dict.fromkeys(by))]
    return keys.set_axis([table.columns[find_column(table.columns, name)] for name in keys], axis=1)


def options_of(arguments: Namespace, default_model: Any) -> dict[str, Any]:
    """Collect the options of the fit that were given."""
    model = default_model if arguments.model is None else arguments.model
    if isinstance(model, str) and "," in model:
        model = [name.strip() for name in model.split(",")]
    options = {
        name: getattr(arguments, name)
        for name in ("method", "resolution", "seed", "sampler", *OF_SAMPLES)
    }
    return {"model": model} | {name: value for name, value in options.items() if value is not None}


def fit_by(
    angles: Angles | Directions | list[Angles],
    covariates: pd.DataFrame,
    keys: pd.DataFrame,
    **options: Any,
) -> GroupFits:
    """Fit each group, and raise an error if none can be fitted."""
    announce(f"fitting {len(keys.dropna().drop_duplicates())} groups")
    groupers = [in_natural_order(column) for _, column in keys.items()]
    groups = fit_groups(covariates, angles, groupers, **options)
    if not groups.fits:
        raise InputError(groups.warnings[-1])
    return groups


def pairs(flag: str, texts: Sequence[str], example: str) -> dict[str, str]:
    """Parse the NAME=VALUE arguments of `flag`."""
    found = [text.partition("=") for text in texts]
    if not all(all(parts) for parts in found):
        raise InputError(f"{flag} takes names with their values, as in {flag} {example}.")
    return {name.strip(): value.strip() for name, _, value in found}
