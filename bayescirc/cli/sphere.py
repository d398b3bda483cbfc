"""`label --sphere`: from a table of directions in space to their labels."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from bayescirc.api.fitting import fit
from bayescirc.api.loading import load
from bayescirc.cli.arguments import (
    OF_REGRESSIONS,
    OF_SAMPLES,
    fit_by,
    hints_of,
    keys_of,
    options_of,
    pairs,
    refuse,
    sphere_columns,
    table_of,
)
from bayescirc.cli.showing import conclude, introduce, keep
from bayescirc.core.errors import InputError
from bayescirc.data.column import Hints
from bayescirc.data.directions import Directions
from bayescirc.io.directions import directions_in
from bayescirc.io.output import write_labelled
from bayescirc.io.table import Table
from bayescirc.results import SphereFit


def label_sphere(arguments: Namespace) -> None:
    of_angles = ["column", "minus", "time", "unit", "kappa_on", "spread", "sensors", "sensor"]
    refuse(arguments, [*of_angles, *OF_REGRESSIONS, "tolerance"], "directions in space")
    if arguments.series or Path(arguments.out or "").suffix.lower() == ".nc":
        raise InputError(
            "Directions in space are fitted as a sample, and --out writes them as CSV."
        )
    table, options = table_of(arguments), options_of(arguments, "auto")
    directions, texts = _read(table, hints_of(arguments), arguments)
    said = introduce(directions, [*directions.warnings])
    result: Any
    if arguments.fit:
        refuse(
            arguments, ["model", "by", "report", "save", *OF_SAMPLES], "labelling by a saved fit"
        )
        if not isinstance(result := load(arguments.fit), SphereFit):
            raise InputError(f"{arguments.fit} is not one fit of directions in space. Give one.")
    elif arguments.by:
        result = fit_by(directions, texts, keys_of(table, texts, arguments.by), **options)
    else:
        result = fit(directions, **options)
    labels = result.classify(*[directions] * bool(arguments.fit), fdr=arguments.fdr)
    keep(arguments, result)
    if arguments.out:
        ids = directions.table.columns[len(directions.notation.names) :]
        write_labelled(table, labels.drop(columns=ids), arguments.out)
    conclude(arguments, directions.azimuths(), labels, result.digest(), said)


def _read(table: Table, hints: Hints, arguments: Namespace) -> tuple[Directions, pd.DataFrame]:
    where = pairs("--where", arguments.where or [], "dir_tilt_correction=100")
    columns, by = sphere_columns(arguments), arguments.by or []
    return directions_in(table, columns, hints, where, arguments.axes, by)
