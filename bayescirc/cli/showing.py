"""What a command prints and keeps. Results go to stdout, and progress to stderr."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any
from warnings import catch_warnings, simplefilter

import pandas as pd

from bayescirc.cli.options import worded
from bayescirc.core.errors import FitWarning, for_console
from bayescirc.data.angles import Angles
from bayescirc.data.directions import Directions
from bayescirc.output.display import Digest, counts_of, warnings_text
from bayescirc.output.ranking import most_anomalous

_ROWS_SHOWN = 8


def keep(arguments: Namespace, result: Any) -> None:
    """Write the files of ``--save`` and ``--report``."""
    if arguments.save:
        result.save(arguments.save)
    if arguments.report:
        from bayescirc.output.report import write_report

        write_report(result, arguments.report, arguments.fdr, worded)


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """Yield a list, which has the warnings of the block once that has ended."""
    noted: list[str] = []
    with catch_warnings(record=True) as caught:
        simplefilter("always", FitWarning)
        yield noted
    noted += [each.message.args[0] for each in caught if isinstance(each.message, FitWarning)]


def conclude(
    arguments: Namespace,
    points: Angles | Directions,
    labels: pd.DataFrame,
    digest: Digest,
    printed: Sequence[str],
) -> None:
    """Print the summary, the most anomalous rows, the label counts and the files written."""
    worst = most_anomalous(labels, points, None, _ROWS_SHOWN).query("label != 'regular'")
    if len(worst):
        caption = "Most anomalous rows"
        if getattr(points, "time", None) is None:
            caption += ", counting from 0"
        digest = replace(digest, tables={**digest.tables, caption: worst})
    show(digest, printed)
    print(f"Labels: {counts_of(labels)}")
    for path in filter(None, (arguments.out, arguments.report, arguments.save)):
        print(f"Wrote {path}")
    if not (arguments.out or arguments.report or arguments.fit):
        print("For each row's label, add --out labels.csv; for plots, --report report.html.")


def introduce(angles: Angles | Directions, warnings: list[str]) -> list[str]:
    """Print what was read and the warnings about it, before any long wait, and return those."""
    notes = (for_console(worded(note)) for note in angles.notes)
    print(repr(angles).splitlines()[0], *notes, "", sep="\n")
    if warnings:
        print(for_console(warnings_text([*map(worded, warnings)])), end="\n\n")
    sys.stdout.flush()
    return warnings


def show(digest: Digest, printed: Sequence[str] = ()) -> None:
    """Print a digest in the command line's wording, without the warnings already printed."""
    warnings = [worded(text) for text in digest.warnings if text not in printed]
    reworded = replace(digest, warnings=warnings, lines=[*map(worded, digest.lines)])
    print(for_console(reworded.text()), end="\n\n", flush=True)
