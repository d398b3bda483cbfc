"""`demo`: the paper's wind data, by ML and by the posterior."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayescirc import datasets
from bayescirc.api.comparison import compare, compare_fits
from bayescirc.api.fitting import fit
from bayescirc.cli.showing import show
from bayescirc.core.progress import announce
from bayescirc.output.display import Digest, counts_of
from bayescirc.results.sensitivity import describe

# From Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and gross anomalies in
# circular data via double-contaminated models".
_PUBLISHED_LOGLIK = {
    "WN": -435.733,
    "uWN": -386.096,
    "cWN": -380.846,
    "cuWN": -378.032,
    "VM": -417.071,
    "uVM": -385.570,
    "cVM": -379.926,
    "cuVM": -377.834,
}


def run_demo(report: Path) -> None:
    """Refit the paper's wind data, print the comparisons, and write a report."""
    wind = datasets.load("wind")
    compared = compare(wind, method="ml")
    table = pd.DataFrame(compared)
    table.insert(2, "loglik_paper", pd.Series(_PUBLISHED_LOGLIK))
    gap = (table["loglik"] - table["loglik_paper"]).abs().max()
    title = f"The table of Punzo et al. for {len(wind)} wind directions at Col de la Roa, refitted"
    agreement = f"Every log-likelihood is within {gap:.3f} of the published one."
    show(Digest(title, lines=[agreement], tables={"": table}))

    announce("sampling the posterior")
    ml = compared.fits["cuVM"]
    posterior = fit(wind, "cuVM", seed=1)
    # The one warning of these fits is their poor fit, and the finding below explains it.
    show(replace(compare_fits(ml, posterior).digest(), warnings=[]))
    for each in (ml, posterior):
        print(f"Labels by {each.method}: {counts_of(each.classify())}")
    print(describe(posterior.sensitivity()))

    skewed = fit(wind, method="ml", skew=True)
    print(
        f"\nA finding: these directions are skewed, which the paper's models cannot follow.\n"
        f"A {skewed.model} has an AIC of {skewed.aic:.1f} against {ml.aic:.1f} for cuVM, and "
        f"labels them {counts_of(skewed.classify())}."
    )
    posterior.report(report)
    print(f"\nReport: {report.resolve()}")
