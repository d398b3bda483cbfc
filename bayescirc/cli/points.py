"""`label --sphere` and `label --pair`: from a table of such points to their labels."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from bayescirc.api.fitting import fit
from bayescirc.cli.arguments import (
    fit_by,
    hints_like,
    hints_of,
    keys_of,
    options_of,
    pairs,
    table_of,
)
from bayescirc.cli.showing import conclude, introduce, keep
from bayescirc.core.errors import InputError
from bayescirc.data.pairs import AnglePairs
from bayescirc.io.columns import read_columns
from bayescirc.io.directions import directions_in
from bayescirc.io.output import write_labelled
from bayescirc.io.table import Table


def label_sphere(arguments: Namespace, saved: Any = None) -> None:
    """Label the directions in a file, by a fit of their own or by a `saved` one."""
    columns = pairs("--sphere", arguments.sphere.split(","), "dec=D,inc=I")
    where = pairs("--where", arguments.where or [], "dir_tilt_correction=100")
    table = table_of(arguments, next(iter(columns.values())))
    directions, texts = directions_in(
        table, columns, hints_of(arguments), where, arguments.axes, arguments.by or []
    )
    ids = [*directions.table.columns[len(directions.notation.names) :]]
    _label(arguments, saved, table, directions, texts, ids)


def label_pairs(arguments: Namespace, saved: Any = None) -> None:
    """Label the pairs of angles in a file, by a fit of their own or by a `saved` one."""
    names = (arguments.pair or saved.pairs.name).replace(", ", ",").split(",")
    if len(names) != 2:
        raise InputError("--pair takes two columns, as in --pair phi,psi.")
    table = table_of(arguments, names[0])
    hints = hints_like(arguments, saved.pairs.first) if saved else hints_of(arguments)
    columns, texts = read_columns(table, hints, names, None, arguments.by or [])
    _label(arguments, saved, table, AnglePairs(*columns), texts, [])


def _label(
    arguments: Namespace, saved: Any, table: Table, points: Any, texts: pd.DataFrame, ids: list[str]
) -> None:
    """Fit or label some points. Their columns `ids` are the table's, and are not written twice."""
    if Path(arguments.out or "").suffix.lower() == ".nc":
        raise InputError("These are fitted as a sample, and --out writes them as CSV.")
    printed = introduce(points, [*points.warnings])
    options = options_of(arguments, "auto")
    result: Any = saved
    if saved:
        labels = saved.classify(points, arguments.fdr)
    else:
        if arguments.by:
            result = fit_by(points, texts, keys_of(table, texts, arguments.by), **options)
        else:
            result = fit(points, **options)
        labels = result.classify(fdr=arguments.fdr)
    keep(arguments, result)
    if arguments.out:
        write_labelled(table, labels.drop(columns=ids), arguments.out)
    conclude(arguments, points, labels, result.digest(), printed)
