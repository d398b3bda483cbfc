"""From one column of angles in a file to its labels, by the steps of a `LabelCommand`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayescirc.cli.arguments import (
    angles_of,
    fit_by,
    hints_like,
    keys_of,
    options_of,
    table_of,
    time_like,
)
from bayescirc.cli.covariates import as_covariates
from bayescirc.cli.showing import conclude, introduce, keep, noted_warnings
from bayescirc.core.progress import announce
from bayescirc.data.angles import Angles
from bayescirc.io.cf_output import write_flags
from bayescirc.io.columns import read_table
from bayescirc.io.names import matching_columns
from bayescirc.io.output import write_labelled
from bayescirc.io.table import Table
from bayescirc.models.series.columns import OWN_SPEED
from bayescirc.output.display import Digest


def label_angles(command: Any, arguments: Namespace) -> None:
    """Fit a column, or each of its groups, and print and write the results."""
    keywords = options_of(arguments, "auto") | command.keywords(arguments)
    table = table_of(arguments, arguments.column)
    by = arguments.by or []
    used, ids = command.columns(keywords, table.columns)
    angles, texts = angles_of(table, arguments, [*by, *used])
    covariates = as_covariates(texts[used], ids, arguments.decimal)
    keys = keys_of(table, texts, by)
    # This checks the options before any progress is shown.
    plan, observations = command.request(angles, covariates, keywords)
    result: Any
    if by:
        result = fit_by(angles, covariates, keys, **keywords)
        printed = introduce(angles, [])
    else:
        problem = plan.prepare(observations)
        printed = introduce(angles, [*angles.warnings, *problem.warnings])
        announce(f"fitting {len(angles) - angles.n_missing:,} angles by {arguments.method}")
        result = plan.run(problem)
    labels = result.classify(fdr=arguments.fdr)
    keep(arguments, result)
    _write(arguments, result, table, angles, labels, keys)
    conclude(arguments, angles, labels, result.digest(), printed)


def label_new_angles(command: Any, arguments: Namespace, saved: Any) -> None:
    """Label a column by a saved fit, which also says what to read and in which unit."""
    fitted = saved.data
    columns = saved._problem.observations.columns
    column, minus = arguments.column, arguments.minus
    if column is None and fitted.pair:
        column, minus = fitted.pair
    table = table_of(arguments, column)
    if column is None and matching_columns(table.columns, fitted.name or ""):
        column = fitted.name
    if arguments.components:
        angles, texts = angles_of(table, arguments, [n for n in columns if n != OWN_SPEED])
    else:
        hints, time = hints_like(arguments, fitted), time_like(arguments, table, fitted)
        angles, texts = read_table(table, hints, column, minus, time, [*columns])
    angles = replace(angles, told=angles.warnings)
    printed = introduce(angles, [*angles.warnings])
    covariates = as_covariates(texts, {*columns.select_dtypes("category")}, arguments.decimal)
    with noted_warnings() as new:
        labels = command.classify_new(saved, angles, covariates, arguments.fdr)
    title = f"Labelled by the fit in {arguments.fit}: {saved.model}"
    _write(arguments, saved, table, angles, labels)
    keep(arguments, saved)  # last, so that a run that fails can be repeated
    conclude(arguments, angles, labels, Digest(title, [*saved.warnings, *new]), printed)


def _write(
    arguments: Namespace,
    result: Any,
    table: Table,
    angles: Angles,
    labels: pd.DataFrame,
    keys: pd.DataFrame | None = None,
) -> None:
    """Write the labelled rows as CSV, or their flags as netCDF."""
    if arguments.out and Path(arguments.out).suffix.lower() == ".nc":
        flagged = labels.assign(flag=result._flags(labels).to_numpy())
        write_flags([angles], [flagged], arguments.out, keys, table.standard_names)
    elif arguments.out:
        if angles.speed is not None:
            labels = labels.assign(speed=angles.speed)
        write_labelled(table, labels, arguments.out)
