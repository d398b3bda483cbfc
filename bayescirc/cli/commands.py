"""What each command does. Results go to stdout, and progress to stderr."""

from __future__ import annotations

import shutil
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, cast

import pandas as pd

from bayescirc import datasets
from bayescirc.api import comparison, simulation
from bayescirc.api.fitting import fit, plan_sample
from bayescirc.api.groups import fit_groups
from bayescirc.api.loading import load
from bayescirc.api.plan import Plan
from bayescirc.api.regression import columns_used, covariates_for, plan_regression
from bayescirc.api.sensors import as_readings, plan_sensors, read_sensors
from bayescirc.api.series import plan_series
from bayescirc.cli.covariates import as_covariates
from bayescirc.cli.messages import as_flags
from bayescirc.cli.sensors import angle_columns, write_readings
from bayescirc.cli.sphere import read_sphere, sphere_columns
from bayescirc.core.errors import FitWarning, InputError, for_console, require_share
from bayescirc.core.files import replacing, writable
from bayescirc.core.progress import announce
from bayescirc.data.angles import Angles
from bayescirc.data.column import Hints
from bayescirc.data.conversion import check_range
from bayescirc.data.directions import Directions
from bayescirc.data.record import FIRST_OF_PAIR
from bayescirc.io.flags import write_flags
from bayescirc.io.names import find_column
from bayescirc.io.output import write_labelled
from bayescirc.io.reader import read_columns, read_table
from bayescirc.io.table import Table
from bayescirc.io.tables import open_table
from bayescirc.laws.structure import PAPER_MODELS
from bayescirc.models.formula.covariates import in_natural_order
from bayescirc.models.series.columns import columns_of_series, series_frame
from bayescirc.output.display import Digest, warnings_text
from bayescirc.output.ranking import most_anomalous
from bayescirc.results import GroupFits, RegressionFit, SensorsFit, SeriesFit, SphereFit

_ROWS_SHOWN = 8
_NOT_CSV = (".xlsx", ".xls", ".parquet", ".gz", ".zip")
_OF_REGRESSIONS = ("on", "gross_on", "link")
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
    if arguments.sphere:
        return _label_sphere(arguments)
    _refuse(arguments, ["where", "axes"], "a fit without --sphere")
    if arguments.fit:
        return _label_by_saved_fit(arguments)
    if arguments.sensors or arguments.sensor:
        return _label_sensors(arguments)
    _refuse(arguments, ["tolerance"], "a fit without --sensors")
    options, by = _options(arguments, "auto") | _formulas(arguments), arguments.by or []
    table, ids = _open(arguments), set[str]()
    if arguments.series:
        used = columns_of_series(options.get("kappa"), options.get("spread"), table.columns)
    else:
        used, ids = columns_used(arguments.on, arguments.kappa_on, arguments.gross_on)
    angles, texts = _read(table, arguments, [*by, *used])
    plan = _plan(arguments, angles, options)
    covariates = as_covariates(texts[used], ids, arguments.decimal)
    result: Any
    if by:
        result = _fit_groups(
            angles, covariates, _keys(table, texts, by), series=arguments.series, **options
        )
        said = _introduce(angles, [])
    else:
        others = covariates_for(plan, covariates, angles.name) if "on" in options else None
        if arguments.series:
            others = series_frame(angles, None, covariates, used)
        problem = plan.prepare(angles, others)
        said = _introduce(angles, [*angles.warnings, *problem.warnings])
        announce(f"fitting {len(angles) - angles.n_missing:,} angles by {arguments.method}")
        result = plan.run(problem)
    labels = result.classify(fdr=arguments.fdr)
    _keep(arguments, result)
    _write_labels(arguments, table, angles, labels)
    _conclude(arguments, angles, labels, result.digest(), said)


def _label_sensors(arguments: Namespace) -> None:
    _refuse(arguments, ["model", "minus", *_OF_REGRESSIONS, "spread", *_OF_SAMPLES], "sensors")
    options = {name: getattr(arguments, name) for name in ("resolution", "seed", "tolerance")}
    options |= {"method": arguments.method, "kappa": arguments.kappa_on}
    table, by, sensor = _open(arguments), arguments.by or [], arguments.sensor
    used = [*columns_of_series(arguments.kappa_on, None, ()), *filter(None, [sensor])]
    names = angle_columns(table, arguments)
    columns, texts = read_columns(table, _hints(arguments), names, arguments.time, [*by, *used])
    frame = as_covariates(texts[used], {sensor}, arguments.decimal)
    columns = read_sensors(frame, [*map(check_range, columns)], sensor, None, None)
    plan = plan_sensors(columns[0].period, **options)
    angles, covariates = as_readings(plan, columns, frame, None, sensor)
    said = _introduce(angles, [*angles.warnings])
    result: Any
    if by:
        result = _fit_groups(columns, frame, _keys(table, texts, by), sensor=sensor, **options)
    else:
        announce(f"fitting {len(angles) - angles.n_missing:,} readings by {arguments.method}")
        result = plan.run(plan.prepare(angles, covariates))
    labels = result.classify(fdr=arguments.fdr)
    _keep(arguments, result)
    if arguments.out:
        write_readings(table, columns, labels, arguments.out)
    _conclude(arguments, angles, labels, result.digest(), said)


def _label_sphere(arguments: Namespace) -> None:
    of_angles = ["column", "minus", "time", "unit", "kappa_on", "spread", "sensors", "sensor"]
    _refuse(arguments, [*of_angles, *_OF_REGRESSIONS, "tolerance"], "directions in space")
    if arguments.series or Path(arguments.out or "").suffix.lower() == ".nc":
        raise InputError(
            "Directions in space are fitted as a sample, and --out writes them as CSV."
        )
    table, options = _open(arguments), _options(arguments, "auto")
    directions, texts = read_sphere(table, _hints(arguments), arguments)
    said = _introduce(directions, [*directions.warnings])
    result: Any
    if arguments.fit:
        _refuse(
            arguments, ["model", "by", "report", "save", *_OF_SAMPLES], "labelling by a saved fit"
        )
        if not isinstance(result := load(arguments.fit), SphereFit):
            raise InputError(f"{arguments.fit} is not one fit of directions in space. Give one.")
    elif arguments.by:
        result = _fit_groups(directions, texts, _keys(table, texts, arguments.by), **options)
    else:
        result = fit(directions, **options)
    labels = result.classify(*[directions] * bool(arguments.fit), fdr=arguments.fdr)
    _keep(arguments, result)
    if arguments.out:
        ids = directions.table.columns[len(directions.notation.names) :]
        write_labelled(table, labels.drop(columns=ids), arguments.out)
    _conclude(arguments, directions.azimuths(), labels, result.digest(), said)


def _keep(arguments: Namespace, result: Any) -> None:
    if arguments.save:
        result.save(arguments.save)
    if arguments.report:
        from bayescirc.output.report import write_report

        write_report(result, arguments.report, arguments.fdr, as_flags)


def _keys(table: Table, texts: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    keys = texts[list(dict.fromkeys(by))]
    return keys.set_axis([table.columns[find_column(table.columns, name)] for name in keys], axis=1)


def _label_by_saved_fit(arguments: Namespace) -> None:
    fixed = ["model", *_OF_REGRESSIONS, "kappa_on", "spread", "by", "report", "save", *_OF_SAMPLES]
    _refuse(arguments, [*fixed, "sensors", "sensor", "tolerance"], "labelling by a saved fit")
    if isinstance(saved := load(arguments.fit), GroupFits):
        raise InputError("--fit takes one fit, and this file holds those of groups.")
    if isinstance(saved, SphereFit):
        raise InputError("This fit is of directions in space. Name their columns with --sphere.")
    if isinstance(saved, SensorsFit):
        raise InputError("A fit of sensors labels its own readings alone. Refit with --sensors.")
    problem, table = saved.view().classifier.problem, _open(arguments)
    used = [name for name in getattr(problem, "frame", ()) if name not in ("time", FIRST_OF_PAIR)]
    # A few new rows cannot show their unit, or which of their values are codes.
    arguments.unit = arguments.unit or saved.data.unit
    arguments.missing = [*(arguments.missing or []), *saved.data.codes] or None
    angles, texts = _read(table, arguments, used)
    said = _introduce(angles, [*angles.warnings])
    ids = {name for name in used if cast(Any, problem).frame[name].dtype == "category"}
    covariates = as_covariates(texts, ids, arguments.decimal)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        if isinstance(saved, SeriesFit):
            labels = saved.classify(angles, arguments.fdr, covariates=covariates)
        elif isinstance(saved, RegressionFit):
            labels = saved.classify(
                covariates.assign(**{str(saved.data.name): angles.values}), arguments.fdr
            )
        else:
            labels = saved.classify(angles, arguments.fdr)
    doubts = [str(each.message) for each in caught if each.category is FitWarning]
    digest = Digest(
        f"Labelled by the fit in {arguments.fit}: {saved.model}", [*saved.warnings, *doubts]
    )
    _write_labels(arguments, table, angles, labels)
    _conclude(arguments, angles, labels, digest, said)


def _write_labels(arguments: Namespace, table: Table, angles: Angles, labels: pd.DataFrame) -> None:
    if arguments.out and Path(arguments.out).suffix.lower() == ".nc":
        write_flags([angles], [labels], arguments.out)
    elif arguments.out:
        write_labelled(table, labels, arguments.out)


def _conclude(
    arguments: Namespace, angles: Angles, labels: pd.DataFrame, digest: Digest, said: Sequence[str]
) -> None:
    worst = most_anomalous(labels, angles, None, _ROWS_SHOWN).query("label != 'regular'")
    if len(worst):
        caption = "Most anomalous rows" + ", counting from 0" * (angles.time is None)
        digest = replace(digest, tables={**digest.tables, caption: worst})
    _show(digest, said)
    print(f"Labels: {_counts(labels)}")
    for path in filter(None, (arguments.out, arguments.report, arguments.save)):
        print(f"Wrote {path}")
    if not (arguments.out or arguments.report or arguments.fit):
        print("For each row's label, add --out labels.csv; for plots, --report report.html.")


def compare(arguments: Namespace) -> None:
    angles, _ = _read(_open(arguments), arguments, ())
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
    targets = [writable(path) for path in (arguments.out, arguments.report, arguments.save) if path]
    sources = [Path(path).expanduser() for path in (arguments.file, arguments.fit) if path]
    for target, source in product(targets, sources):
        if target.exists() and source.exists() and target.samefile(source):
            raise InputError(
                f"{target.name} is the input, and would be overwritten. Choose another name."
            )
    if len(set(targets)) < len(targets):
        raise InputError("Two of --out, --report and --save name the same file. Give each its own.")
    if arguments.out and targets[0].suffix.lower() in _NOT_CSV:
        raise InputError("--out writes CSV or netCDF. Give a name that ends in .csv or .nc.")


def _open(arguments: Namespace) -> Table:
    layout = ("sheet", "delimiter", "encoding", "header_line")
    column = arguments.column or (getattr(arguments, "sensors", None) or "").split(",")[0] or None
    if getattr(arguments, "sphere", None):
        column = next(iter(sphere_columns(arguments).values()))
    return open_table(arguments.file, column, **{n: getattr(arguments, n) for n in layout})


def _hints(arguments: Namespace) -> Hints:
    cells = ("unit", "missing", "decimal", "date_order", "east")
    return Hints.of(**{name: getattr(arguments, name) for name in cells})


def _read(table: Table, arguments: Namespace, keys: Any) -> tuple[Angles, pd.DataFrame]:
    hints = _hints(arguments)
    return read_table(table, hints, arguments.column, arguments.minus, arguments.time, keys)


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
    if arguments.series:
        _refuse(arguments, ["model", *_OF_REGRESSIONS, *_OF_SAMPLES], "a series")
        return {"kappa": arguments.kappa_on, "spread": arguments.spread}
    _refuse(arguments, ["spread"], "a fit without --series")
    given = {"on": arguments.on, "kappa": arguments.kappa_on, "delta_u": arguments.gross_on}
    if all(text is None for text in given.values()):
        _refuse(arguments, ["link"], "a fit without --on")
        return {}
    given["link"] = arguments.link
    return {"on": "1"} | {k: v for k, v in given.items() if v is not None}


def _plan(arguments: Namespace, angles: Angles, options: dict[str, Any]) -> Plan:
    """Check the options before any progress is shown."""
    if arguments.series:
        return plan_series(angles.period, **{k: v for k, v in options.items() if k != "model"})
    if "on" in options:
        _refuse(arguments, [name for name in _OF_SAMPLES if name != "mu"], "a regression")
        return plan_regression(angles.period, **options)
    return plan_sample(angles.period, **options)


def _refuse(arguments: Namespace, names: Sequence[str], kind: str) -> None:
    for name in names:
        if getattr(arguments, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {kind}. Leave it out.")


def _fit_groups(
    angles: Angles | Directions | list[Angles],
    covariates: pd.DataFrame,
    keys: pd.DataFrame,
    **options: Any,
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


def _introduce(angles: Angles | Directions, doubts: list[str]) -> list[str]:
    """Say what was read, and what is doubtful about it, before any long wait."""
    print(*map(as_flags, repr(angles).splitlines()), "", sep="\n")
    if doubts:
        print(for_console(warnings_text([*map(as_flags, doubts)])), end="\n\n")
    sys.stdout.flush()
    return doubts


def _show(digest: Digest, said: Sequence[str] = ()) -> None:
    doubts = [as_flags(text) for text in digest.warnings if text not in said]
    reworded = replace(digest, warnings=doubts, lines=[*map(as_flags, digest.lines)])
    print(for_console(reworded.text()), end="\n\n", flush=True)
