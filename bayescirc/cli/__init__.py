"""The command line. Parsing imports nothing heavy, so that ``--help`` is instant."""

from __future__ import annotations

import argparse
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from bayescirc.cli import interrupts
from bayescirc.cli.kinds import COMMANDS
from bayescirc.cli.options import flag_of, worded
from bayescirc.core.errors import FitWarning, InputError
from bayescirc.core.version import __version__

_EXAMPLES = {
    "demo": ["demo"],
    "label": [
        "label mast.csv --column WDIR --out labels.csv --report report.html",
        "label mast.csv --column WDIR --series --time Timestamp --report report.html",
        "label mast.csv --sensors top,middle,low --time Timestamp --report report.html",
        "label 2025-*.csv --sensors t1,t2,era5 --reference era5 --time t --out farm.csv",
        "label today.csv --time Timestamp --fit mast.nc --save mast.nc --out flags.nc",
        'label mast.csv --column top --on "offset(low)" --kappa-on "log(speed + 0.5)"',
        "label sites.txt --sphere dec=dir_dec,inc=dir_inc --modes axial --report report.html",
        "label turtles.csv --column heading --modes auto",
        "label lidar.csv --column Dir_40m --minus Dir_50m --model cuVM --method ml",
        "label trials.xlsx --column error --unit 180 --by subject --missing 999",
    ],
    "compare": ["compare mast.csv --column WDIR --method ml"],
    "simulate": ["simulate --out study.nc", "simulate --kappa 100 --n 100 --replications 10"],
}


class _Parser(argparse.ArgumentParser):
    """A parser that reports an error in one line, without the usage."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _warn_of_repeated_columns(argv: Sequence[str] | None) -> None:
    counter = _Parser(add_help=False)
    counter.add_argument("--column", action="append", default=[])
    columns = counter.parse_known_args(argv)[0].column
    if len(set(columns)) > 1:
        print(
            f"bayescirc: warning: --column takes one column, so only {columns[-1]} is read. To "
            f"compare them, use label --sensors {','.join(columns)}",
            file=sys.stderr,
        )


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _count_or_word(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _switch(text: str) -> bool | str:
    """Read yes, no, true or false as a bool, and leave any other word as it is."""
    return {"true": True, "yes": True, "false": False, "no": False}.get(text.lower(), text)


def _help(examples: Sequence[str]) -> dict[str, Any]:
    """Return the keywords of a parser whose help ends with `examples`."""
    return {
        "epilog": "examples:\n" + "\n".join(f"  bayescirc {example}" for example in examples),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }


def _add_input_and_fit(command: argparse.ArgumentParser, default_model: str) -> None:
    """Add the options that ``label`` and ``compare`` share."""
    command.add_argument(
        "file",
        nargs="+",
        help="text, JSON lines, xlsx, Parquet or netCDF, maybe compressed; - for standard input; "
        "several files are one record",
    )
    add = command.add_argument_group("what to read").add_argument
    add("--column", metavar="C", help="the column of angles: its name, or its position from 1")
    add("--minus", metavar="C2", help="a column to subtract from it")
    add(
        "--components",
        type=lambda names: names.split(","),
        metavar="U,V",
        help="in place of --column, a flow's eastward and northward components",
    )
    add("--sense", help="of those: from, as for wind, or to, as for currents")
    add(
        "--time",
        action="append",
        metavar="C",
        help="the column of times; if it is split, a comma list",
    )
    add("--unit", type=_number_or_word, help="degrees, radians, hours, or a period such as 180")
    add(
        "--missing",
        action="extend",
        type=lambda codes: codes.split(","),
        metavar="CODE",
        help="a code for no data, or a comma list; may be repeated",
    )
    add = command.add_argument_group("if the file is ambiguous").add_argument
    add("--sheet", help="the sheet of a workbook, the file in a zip, or one of stacked tables")
    add("--delimiter", help="one character, tab or whitespace")
    add("--decimal", help="the decimal mark: . or ,")
    add("--date-order", help="dmy, mdy or ymd")
    add("--east", help="the letter for east in compass points: E or O")
    add("--encoding", help="such as cp1252 or gbk")
    add("--header-line", type=int, metavar="N", help="the header's line from 1, or 0 for none")
    add = command.add_argument_group("how to fit").add_argument
    add(
        "--model",
        help=f"VM, uVM, cVM, cuVM, likewise WN, WC, Kent or Bingham; or a comma list "
        f"(default: {default_model})",
    )
    add("--method", default="posterior", help="posterior (default), ml, em or map")
    add(
        "--resolution",
        type=_number_or_word,
        default="auto",
        help="the rounding step; 0 for exact values (default: auto)",
    )
    add(
        "--modes",
        type=_count_or_word,
        help="how many directions are regular: a number, axial or auto",
    )
    add(
        "--min-mode-share",
        type=float,
        metavar="SHARE",
        help="what a mode must hold (default: 0.1; 0.05 in space)",
    )
    add(
        "--skew",
        nargs="?",
        const=True,
        type=_switch,
        help="let the reference lean; auto averages with and without",
    )
    add("--mu", type=float, help="a known mean direction")
    add("--seed", type=int, metavar="N", help="makes the posterior repeatable")
    add("--sampler", help="auto (the default), importance, nutpie or pymc")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bayescirc",
        description="Find mild and gross anomalies in angles, and know how sure the labels are.",
        **_help([examples[0] for examples in _EXAMPLES.values()]),
    )
    parser.add_argument("--version", action="version", version=f"bayescirc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=purpose, description=purpose, **_help(_EXAMPLES[name])
        )

    demo = command("demo", "fit and label the Col de la Roa wind directions")
    demo.add_argument(
        "--report", default="bayescirc-demo.html", metavar="HTML", help="default: %(default)s"
    )

    label = command("label", "label each row of a file as regular, mild or gross")
    _add_input_and_fit(label, "the four VM models")
    add = label.add_argument_group(
        "what counts as regular (default: near one direction)"
    ).add_argument
    for kind in COMMANDS.values():
        for name, settings in kind.options.items():
            add(flag_of(name), **settings)
    add("--fit", metavar="NC", help="label by this saved fit, without a refit")
    label.add_argument(
        "--by", action="append", metavar="C", help="fit each group on its own; may be repeated"
    )
    label.add_argument("--fdr", type=float, metavar="Q", help="flag by false discovery rate")
    label.add_argument(
        "--out", metavar="FILE", help="write the rows with their labels (.csv), or CF flags (.nc)"
    )
    label.add_argument("--save", metavar="NC", help="keep the fit, with the rows that it has seen")
    label.add_argument("--report", metavar="HTML", help="write a one-file report")

    _add_input_and_fit(
        command("compare", "tabulate the models on one column of a file"), "all eight"
    )

    add = command(
        "simulate", "run the paper's simulation study; it resumes if interrupted"
    ).add_argument
    add("--out", default="simulation.nc", metavar="NC", help="default: %(default)s")
    add("--kappa", type=float, nargs="+", default=[100, 10], help="default: 100 10")
    add("--n", type=int, nargs="+", default=[100, 500], help="default: 100 500")
    add("--replications", type=int, default=100, help="default: %(default)s")
    add("--grid", type=int, default=32, help="positions round the circle (default: %(default)s)")
    add("--seed", type=int, default=0, help="default: %(default)s")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status: 0, 2 for bad input, or 130 after Ctrl-C."""
    if argv is None and threading.current_thread() is threading.main_thread():
        return _run_as_process()
    try:
        return _run(argv)
    except KeyboardInterrupt:
        print("bayescirc: interrupted", file=sys.stderr)
        return interrupts.STATUS


def _run_as_process() -> int:
    """Run the command of a process of its own, which Ctrl-C may end by force."""
    watchdog = interrupts.Watchdog()
    try:
        return _run(None)
    except (KeyboardInterrupt, Exception) as error:
        # An interrupt inside an import, or a worker, surfaces as some other error.
        if not (watchdog.is_interrupted or isinstance(error, KeyboardInterrupt)):
            raise
        watchdog.print_notice()
        return interrupts.STATUS


def _run(argv: Sequence[str] | None) -> int:
    """Parse the arguments, run the command, and turn bad input into an exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a console may lack a character that a file has
    arguments = _parser().parse_args(argv)
    _warn_of_repeated_columns(argv)
    try:
        from bayescirc.cli import commands

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # the summary prints them
            getattr(commands, arguments.command)(arguments)
    except BrokenPipeError:
        # The reader has gone; without this, Python complains again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        message = error.message if isinstance(error, InputError) else str(error)
        print(f"bayescirc: error: {worded(message)}", file=sys.stderr)
        return 2
    except MemoryError:
        print("bayescirc: error: The memory ran out. Fit a part of the file.", file=sys.stderr)
        return 2
    return 0
