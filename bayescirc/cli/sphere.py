"""From a table of directions in space to their labels."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from bayescirc.api.fitting import fit
from bayescirc.cli.arguments import fit_by, hints_of, keys_of, options_of, pairs, table_of
from bayescirc.cli.showing import conclude, introduce, keep
from bayescirc.core.errors import InputError
from bayescirc.io.directions import directions_in
from bayescirc.io.output import write_labelled


def label_sphere(arguments: Namespace, saved: Any = None) -> None:
    """Label the directions in a file, by a fit of their own or by a `saved` one."""
    if Path(arguments.out or "").suffix.lower() == ".nc":
        raise InputError(
            "Directions in space are fitted as a sample, and --out writes them as CSV."
        )
    columns = pairs("--sphere", arguments.sphere.split(","), "dec=D,inc=I")
    where = pairs("--where", arguments.where or [], "dir_tilt_correction=100")
    table = table_of(arguments, next(iter(columns.values())))
    by = arguments.by or []
    directions, texts = directions_in(
        table, columns, hints_of(arguments), where, arguments.axes, by
    )
    printed = introduce(directions, [*directions.warnings])
    options = options_of(arguments, "auto")
    result: Any = saved
    if saved:
        labels = saved.classify(directions, arguments.fdr)
    else:
        if by:
            result = fit_by(directions, texts, keys_of(table, texts, by), **options)
        else:
            result = fit(directions, **options)
        labels = result.classify(fdr=arguments.fdr)
    keep(arguments, result)
    if arguments.out:
        ids = directions.table.columns[len(directions.notation.names) :]
        write_labelled(table, labels.drop(columns=ids), arguments.out)
    conclude(arguments, directions, labels, result.digest(), printed)
