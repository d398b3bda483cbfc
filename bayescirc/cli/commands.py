"""What each command does."""

from __future__ import annotations

import shutil
from argparse import Namespace
from pathlib import Path

from bayescirc.api import comparison, simulation
from bayescirc.api.fitting import plan_sample
from bayescirc.api.loading import load
from bayescirc.cli.arguments import angles_of, check_outputs, options_of, table_of
from bayescirc.cli.demo import run_demo
from bayescirc.cli.kinds.base import COMMANDS, chosen_command
from bayescirc.cli.options import OF_SAMPLES, refuse
from bayescirc.cli.sensors import label_new_table
from bayescirc.cli.showing import introduce, show
from bayescirc.core.errors import InputError, require_share
from bayescirc.core.files import writable, write_netcdf
from bayescirc.core.progress import announce
from bayescirc.laws.structure import PAPER_MODELS
from bayescirc.output.display import Digest
from bayescirc.results import GroupFits


def demo(arguments: Namespace) -> None:
    """Run ``bayescirc demo``."""
    run_demo(writable(arguments.report))


def label(arguments: Namespace) -> None:
    """Run ``bayescirc label``."""
    check_outputs(arguments)
    if arguments.fdr is not None:
        require_share("--fdr", arguments.fdr)
    if arguments.fit:
        _label_by_saved_fit(arguments)
    else:
        chosen_command(arguments).label(arguments)


def _label_by_saved_fit(arguments: Namespace) -> None:
    context = "labelling by a saved fit"
    refuse(arguments, ["model", "by", "report", "sampler", *OF_SAMPLES], context)
    for other in COMMANDS.values():
        refuse(arguments, [n for n in other.options if n not in other.with_saved_fit], context)
    saved = load(arguments.fit)
    if isinstance(saved, GroupFits):
        label_new_table(arguments, saved)
        return
    command = COMMANDS.get(saved._problem.kind, COMMANDS["sample"])
    for other in COMMANDS.values():
        # Beside a saved fit a mere switch, such as --series, changes nothing.
        values = [getattr(arguments, name) for name in other.with_saved_fit]
        if other is not command and any(not isinstance(v, bool | None) for v in values):
            raise InputError(f"{arguments.fit} is not one fit of {other.called}. Give one.")
    command.label_by_saved_fit(arguments, saved)


def compare(arguments: Namespace) -> None:
    """Run ``bayescirc compare``."""
    angles, _ = angles_of(table_of(arguments, arguments.column), arguments, ())
    options = options_of(arguments, list(PAPER_MODELS))
    problem = plan_sample(angles.period, **options).prepare(angles)
    printed = introduce(angles, [*angles.warnings, *problem.warnings])
    announce(f"fitting {problem.n:,} angles by {arguments.method}")
    table = comparison.compare(angles, **options)
    show(table.digest(), printed)


def simulate(arguments: Namespace) -> None:
    """Run ``bayescirc simulate``."""
    checkpoint = Path(f"{writable(arguments.out)}.checkpoint")
    settings = {name: getattr(arguments, name) for name in ("replications", "grid", "seed")}
    results = simulation.simulate(arguments.kappa, arguments.n, checkpoint=checkpoint, **settings)
    write_netcdf(results, arguments.out, {name: {"zlib": True} for name in results})
    shutil.rmtree(checkpoint)
    show(
        Digest(
            "The share of cells with each outcome, and mean squared errors",
            tables={"": simulation.overview(results)},
        )
    )
    print(f"Wrote {arguments.out}")
