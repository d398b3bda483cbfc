"""The arguments of `label --sphere`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence

import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.data.column import Hints
from bayescirc.data.directions import Directions
from bayescirc.io.directions import directions_in
from bayescirc.io.table import Table


def pairs(flag: str, texts: Sequence[str], example: str) -> dict[str, str]:
    found = [text.partition("=") for text in texts]
    if not all(all(parts) for parts in found):
        raise InputError(f"{flag} takes names with their values, as in {flag} {example}.")
    return {name.strip(): value.strip() for name, _, value in found}


def sphere_columns(arguments: Namespace) -> dict[str, str]:
    return pairs("--sphere", arguments.sphere.split(","), "dec=D,inc=I")


def read_sphere(
    table: Table, hints: Hints, arguments: Namespace
) -> tuple[Directions, pd.DataFrame]:
    where = pairs("--where", arguments.where or [], "dir_tilt_correction=100")
    columns, by = sphere_columns(arguments), arguments.by or []
    return directions_in(table, columns, hints, where, arguments.axes, by)
