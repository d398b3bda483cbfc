"""What each command does. Results go to stdout, and progress to stderr."""

from __future__ import annotations

import shutil
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayescirc import datasets
from bayescirc.api import comparison, simulation
from bayescirc.api.fitting import fit, plan_sample
from bayescirc.api.groups import fit_groups
from bayescirc.api.plan import Plan
from bayescirc.api.regression import columns_used, covariates_for, ids_used, plan_regression
from bayescirc.api.series import plan_series
from bayescirc.cli.covariates import as_covariates
from bayescirc.cli.messages import as_flags
from bayescirc.core.errors import InputError, for_console, require_share
from bayescirc.core.files import replacing, writable
from bayescirc.core.progress import announce
from bayescirc.data.angles import Angles
from bayescirc.data.column import Hints
from bayescirc.data.record import time_frame
from bayescirc.io.names import find_column
from bayescirc.io.output import write_labelled
from bayescirc.io.reader import read_table
from bayescirc.io.table import Table
from bayescirc.io.tables import open_table
from bayescirc.laws.structure import PAPER_MODELS
from bayescirc.models.formula.covariates import in_natural_order
from bayescirc.output.display import Digest, warnings_text
from bayescirc.output.ranking import most_anomalous
from bayescirc.results import GroupFits

_ROWS_SHOWN = 8
_NOT_CSV = (".xlsx", ".xls", ".parquet", ".nc", ".gz", ".zip")
_OF_SAMPLES = ("mu", "modes", "min_mode_share", "skew")


def demo(arguments: Namespace) -> None:
    writable(arguments.report)
    wind = datasets.load("wind")
    print(f"{wind!r}\n", flush=True)
    table = comparison.compare(wind, method="ml")
    _show(table.digest())
    announce("sampling the posterior")
    ml, posterior = table.fits["cuVM"], fit(wind, "cuVM", seed=1)
    _show(comparison.compare_fits(ml, posterior).digest())
    for each in (ml, posterior):
        print(f"Labels by {each.method}: {_counts(each.classify())}")
    posterior.report(arguments.report)
    print(f"\nReport: {Path(arguments.report).resolve()}")


def label(arguments: Namespace) -> None:
    _check_outputs(arguments)
    if arguments.fdr is not None:
        require_share("--fdr", arguments.fdr)
    options, by = _options(arguments, "auto") | _formulas(arguments), arguments.by or []
    used = columns_used(options["on"], options["kappa"]) if "on" in options else []
    ids = ids_used(options["on"], options["kappa"]) if used else set()
    table, angles, texts = _read(arguments, [*by, *used])
    plan = _plan(arguments, angles, options)
    covariates = as_covariates(texts[used], ids, arguments.decimal)
    result: Any
    if by:
        keys = texts[list(dict.fromkeys(by))]
        keys.columns = [table.columns[find_column(table.columns, name)] for name in keys]
        result = _fit_groups(angles, covariates, keys, series=arguments.series, **options)
        said = _introduce(angles, [])
    else:
        others = covariates_for(plan, covariates, angles.name) if "on" in options else None
        problem = plan.prepare(angles, time_frame(None, angles) if arguments.series else others)
        said = _introduce(angles, [*angles.warnings, *problem.warnings])
        announce(f"fitting {problem.n:,} angles by {arguments.method}")
        result = plan.run(problem)
    labels, view = result.classify(fdr=arguments.fdr), result.digest()
    if arguments.out:
        write_labelled(table, labels, arguments.out)
    if arguments.report:
        from bayescirc.output.report import write_report

        write_report(result, arguments.report, arguments.fdr, as_flags)
    worst = most_anomalous(labels, angles, None, _ROWS_SHOWN).query("label != 'regular'")
    if len(worst):
        caption = "Most anomalous rows" + ", counting from 0" * (angles.time is None)
        view = replace(view, tables={**view.tables, caption: worst})
    _show(view, said)
    print(f"Labels: {_counts(labels)}")
    for path in filter(None, (arguments.out, arguments.report)):
        print(f"Wrote {path}")
    if not (arguments.out or arguments.report):
        print("For each row's label, add --out labels.csv; for plots, --report report.html.")


def compare(arguments: Namespace) -> None:
    _, angles, _ = _read(arguments, ())
    options = _options(arguments, list(PAPER_MODELS))
    problem = plan_sample(angles.period, **options).prepare(angles)
    said = _introduce(angles, [*angles.warnings, *problem.warnings])
    announce(f"fitting {problem.n:,} angles by {arguments.method}")
    table = comparison.compare(angles, **options)
    _show(table.digest(), said)


def simulate(arguments: Namespace) -> None:
    checkpoint = Path(f"{writable(arguments.out)}.checkpoint")
    settings = {name: getattr(arguments, name) for name in ("replications", "grid", "seed")}
    results = simulation.simulate(arguments.kappa, arguments.n, checkpoint=checkpoint, **settings)
    with replacing(arguments.out) as partial:
        results.to_netcdf(
            partial, engine="h5netcdf", encoding={name: {"zlib": True} for name in results}
        )
    shutil.rmtree(checkpoint)
    _show(
        Digest(
            "The share of cells with each outcome, and mean squared errors",
            tables={"": simulation.overview(results)},
        )
    )
    print(f"Wrote {arguments.out}")


def _check_outputs(arguments: Namespace) -> None:
    targets = [writable(path) for path in (arguments.out, arguments.report) if path]
    source = Path(arguments.file).expanduser()
    for target in targets:
        if target.exists() and source.exists() and target.samefile(source):
            raise InputError(
                f"{target.name} is the input, and would be overwritten. Choose another name."
            )
    if len(set(targets)) < len(targets):
        raise InputError("--out and --report name the same file. Give each its own.")
    if arguments.out and targets[0].suffix.lower() in _NOT_CSV:
        raise InputError("--out writes CSV. Give a name that ends in .csv.")


def _read(arguments: Namespace, keys: Any) -> tuple[Table, Angles, pd.DataFrame]:
    layout = {
        name: getattr(arguments, name) for name in ("sheet", "delimiter", "encoding", "header_line")
    }
    table = open_table(arguments.file, arguments.column, **layout)
    cells = ("unit", "missing", "decimal", "date_order", "east")
    hints = Hints.of(**{name: getattr(arguments, name) for name in cells})
    return table, *read_table(table, hints, arguments.column, arguments.minus, arguments.time, keys)


def _options(arguments: Namespace, default_model: Any) -> dict[str, Any]:
    """Collect the options of the fit that were given."""
    model = default_model if arguments.model is None else arguments.model
    if isinstance(model, str) and "," in model:
        model = [name.strip() for name in model.split(",")]
    options = {
        name: getattr(arguments, name) for name in ("method", "resolution", "seed", *_OF_SAMPLES)
    }
    return {"model": model} | {name: value for name, value in options.items() if value is not None}


def _formulas(arguments: Namespace) -> dict[str, str]:
    if arguments.on is None and arguments.kappa_on is None:
        _refuse(arguments, ["link"], "a fit without --on")
        return {}
    given = {"on": arguments.on, "kappa": arguments.kappa_on, "link": arguments.link}
    return {"on": "1", "kappa": "1"} | {k: v for k, v in given.items() if v is not None}


def _plan(arguments: Namespace, angles: Angles, options: dict[str, Any]) -> Plan:
    """Check the options before any progress is shown."""
    if arguments.series:
        _refuse(arguments, ["model", "on", "kappa_on", *_OF_SAMPLES], "a series")
        return plan_series(angles.period, **{k: v for k, v in options.items() if k != "model"})
    if "on" in options:
        _refuse(arguments, _OF_SAMPLES, "a regression")
        return plan_regression(angles.period, **options)
    return plan_sample(angles.period, **options)


def _refuse(arguments: Namespace, names: Sequence[str], kind: str) -> None:
    for name in names:
        if getattr(arguments, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}. Leave it out.")


def _fit_groups(
    angles: Angles, covariates: pd.DataFrame, keys: pd.DataFrame, **options: Any
) -> GroupFits:
    announce(f"fitting {len(keys.dropna().drop_duplicates())} groups")
    groupers = [in_natural_order(column) for _, column in keys.items()]
    groups = fit_groups(covariates, angles, groupers, **options)
    if not groups.fits:
        raise InputError(groups.warnings[-1])
    return groups


def _counts(labels: pd.DataFrame) -> str:
    counts = labels["label"].value_counts(sort=False).to_dict()
    if unlabelled := labels["label"].isna().sum():
        counts["without a label"] = unlabelled
    text = ", ".join(f"{count} {name}" for name, count in counts.items())
    return text + (
        f" ({labels['uncertain'].sum()} uncertain in all)" if "uncertain" in labels else ""
    )


def _introduce(angles: Angles, warnings: list[str]) -> list[str]:
    """Say what was read, and what is doubtful about it, before any long wait."""
    print(*map(as_flags, repr(angles).splitlines()), "", sep="\n")
    if warnings:
        print(for_console(warnings_text([*map(as_flags, warnings)])), end="\n\n")
    sys.stdout.flush()
    return warnings


def _show(digest: Digest, said: Sequence[str] = ()) -> None:
    warnings = [as_flags(text) for text in digest.warnings if text not in said]
    reworded = replace(digest, warnings=warnings, lines=[*map(as_flags, digest.lines)])
    print(for_console(reworded.text()), end="\n\n", flush=True)
