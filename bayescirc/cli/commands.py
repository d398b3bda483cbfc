"""What each command does."""

from __future__ import annotations

import shutil
import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from bayescirc.api import comparison, simulation
from bayescirc.api.fitting import plan_sample
from bayescirc.api.loading import load
from bayescirc.api.plan import Plan
from bayescirc.api.regression import columns_used, covariates_for, plan_regression
from bayescirc.api.series import plan_series
from bayescirc.cli.arguments import (
    OF_REGRESSIONS,
    OF_SAMPLES,
    angles_of,
    check_outputs,
    fit_by,
    hints_of,
    keys_of,
    options_of,
    refuse,
    table_of,
)
from bayescirc.cli.covariates import as_covariates
from bayescirc.cli.demo import run_demo
from bayescirc.cli.sensors import label_sensors
from bayescirc.cli.showing import conclude, introduce, keep, show
from bayescirc.cli.sphere import label_sphere
from bayescirc.core.errors import FitWarning, InputError, require_share
from bayescirc.core.files import writable, write_netcdf
from bayescirc.core.progress import announce
from bayescirc.data.angles import Angles
from bayescirc.data.conversion import like_fitted
from bayescirc.data.record import FIRST_OF_PAIR
from bayescirc.io.cf_output import write_flags
from bayescirc.io.names import matching_columns
from bayescirc.io.output import write_labelled
from bayescirc.io.reader import read_table
from bayescirc.io.table import Table
from bayescirc.laws.structure import PAPER_MODELS
from bayescirc.models.series.columns import columns_of_series, series_frame
from bayescirc.output.display import Digest
from bayescirc.results import GroupFits, RegressionFit, SensorsFit, SeriesFit, SphereFit


def demo(arguments: Namespace) -> None:
    run_demo(writable(arguments.report))


def label(arguments: Namespace) -> None:
    check_outputs(arguments)
    if arguments.fdr is not None:
        require_share("--fdr", arguments.fdr)
    if arguments.sphere:
        return label_sphere(arguments)
    if arguments.where:
        raise InputError("--where is for --sphere. To fit each value of a column apart, use --by.")
    refuse(arguments, ["axes"], "a fit without --sphere")
    if arguments.fit:
        return _label_by_saved_fit(arguments)
    if arguments.sensors or arguments.sensor:
        return label_sensors(arguments)
    refuse(arguments, ["tolerance"], "a fit without --sensors")
    options, by = options_of(arguments, "auto") | _formulas(arguments), arguments.by or []
    table, ids = table_of(arguments), set[str]()
    if arguments.series:
        used = columns_of_series(options.get("kappa"), options.get("spread"), table.columns)
    else:
        used, ids = columns_used(arguments.on, arguments.kappa_on, arguments.gross_on)
    angles, texts = angles_of(table, arguments, [*by, *used])
    plan = _plan(arguments, angles, options)
    covariates = as_covariates(texts[used], ids, arguments.decimal)
    result: Any
    if by:
        result = fit_by(
            angles, covariates, keys_of(table, texts, by), series=arguments.series, **options
        )
        said = introduce(angles, [])
    else:
        others = covariates_for(plan, covariates, angles.name) if "on" in options else None
        if arguments.series:
            others = series_frame(angles, None, covariates, used)
        problem = plan.prepare(angles, others)
        said = introduce(angles, [*angles.warnings, *problem.warnings])
        announce(f"fitting {len(angles) - angles.n_missing:,} angles by {arguments.method}")
        result = plan.run(problem)
    labels = result.classify(fdr=arguments.fdr)
    keep(arguments, result)
    _write_labels(arguments, table, angles, labels, keys_of(table, texts, by))
    conclude(arguments, angles, labels, result.digest(), said)


def _label_by_saved_fit(arguments: Namespace) -> None:
    fixed = ["model", *OF_REGRESSIONS, "kappa_on", "spread", "by", "report", "save", *OF_SAMPLES]
    refuse(
        arguments, [*fixed, "sensors", "sensor", "tolerance", "sampler"], "labelling by a saved fit"
    )
    if isinstance(saved := load(arguments.fit), GroupFits):
        raise InputError("--fit takes one fit, and this file holds those of groups.")
    if isinstance(saved, SphereFit):
        raise InputError("This fit is of directions in space. Name their columns with --sphere.")
    if isinstance(saved, SensorsFit):
        raise InputError("A fit of sensors labels its own readings alone. Refit with --sensors.")
    problem, fitted = saved.view().classifier.problem, saved.data
    if arguments.column is None and fitted.pair:
        arguments.column, arguments.minus = fitted.pair
    table = table_of(arguments)
    if arguments.column is None and matching_columns(table.columns, fitted.name or ""):
        arguments.column = fitted.name
    used = [name for name in getattr(problem, "frame", ()) if name not in ("time", FIRST_OF_PAIR)]
    # A few new rows cannot show their unit, or which of their values are codes.
    hints = replace(hints_of(arguments), usual_unit=fitted.unit)
    hints = replace(hints, codes=(*hints.codes, *fitted.codes))
    angles, texts = read_table(
        table, hints, arguments.column, arguments.minus, arguments.time, used
    )
    angles = replace(angles, told=angles.warnings)
    said = introduce(angles, [*angles.warnings])
    ids = {name for name in used if cast(Any, problem).frame[name].dtype == "category"}
    covariates = as_covariates(texts, ids, arguments.decimal)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        if isinstance(saved, SeriesFit):
            labels = saved.classify(angles, arguments.fdr, covariates=covariates)
        elif isinstance(saved, RegressionFit):
            labels = saved.classify(_in_fitted_unit(saved, angles, covariates), arguments.fdr)
        else:
            labels = saved.classify(angles, arguments.fdr)
    doubts = [str(each.message) for each in caught if each.category is FitWarning]
    digest = Digest(
        f"Labelled by the fit in {arguments.fit}: {saved.model}", [*saved.warnings, *doubts]
    )
    _write_labels(arguments, table, angles, labels)
    conclude(arguments, angles, labels, digest, said)


def _in_fitted_unit(saved: RegressionFit, angles: Angles, covariates: pd.DataFrame) -> pd.DataFrame:
    """Join the response to its covariates. The angles in an offset are in the response's unit."""
    factor = saved.data.period / like_fitted(angles, saved.data).period
    offsets = [name for name in saved.view().problem.offsets if covariates[name].dtype == float]
    converted = {name: covariates[name] * factor for name in offsets}
    return covariates.assign(**converted, **{str(saved.data.name): angles.values * factor})


def _write_labels(
    arguments: Namespace,
    table: Table,
    angles: Angles,
    labels: pd.DataFrame,
    keys: pd.DataFrame | None = None,
) -> None:
    if arguments.out and Path(arguments.out).suffix.lower() == ".nc":
        write_flags([angles], [labels], arguments.out, keys, table.standard_names)
    elif arguments.out:
        write_labelled(table, labels, arguments.out)


def compare(arguments: Namespace) -> None:
    angles, _ = angles_of(table_of(arguments), arguments, ())
    options = options_of(arguments, list(PAPER_MODELS))
    problem = plan_sample(angles.period, **options).prepare(angles)
    said = introduce(angles, [*angles.warnings, *problem.warnings])
    announce(f"fitting {problem.n:,} angles by {arguments.method}")
    table = comparison.compare(angles, **options)
    show(table.digest(), said)


def simulate(arguments: Namespace) -> None:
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


def _formulas(arguments: Namespace) -> dict[str, str]:
    if arguments.series:
        refuse(arguments, ["model", *OF_REGRESSIONS, *OF_SAMPLES], "a series")
        return {"kappa": arguments.kappa_on, "spread": arguments.spread}
    refuse(arguments, ["spread"], "a fit without --series")
    given = {"on": arguments.on, "kappa": arguments.kappa_on, "delta_u": arguments.gross_on}
    if all(text is None for text in given.values()):
        refuse(arguments, ["link"], "a fit without --on")
        return {}
    given["link"] = arguments.link
    return {"on": "1"} | {k: v for k, v in given.items() if v is not None}


def _plan(arguments: Namespace, angles: Angles, options: dict[str, Any]) -> Plan:
    """Check the options before any progress is shown."""
    if arguments.series:
        return plan_series(angles.period, **{k: v for k, v in options.items() if k != "model"})
    if "on" in options:
        refuse(arguments, [name for name in OF_SAMPLES if name != "mu"], "a regression")
        return plan_regression(angles.period, **options)
    return plan_sample(angles.period, **options)
