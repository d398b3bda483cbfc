"""Each common method of each kind of fit works, or raises an error that names the alternative."""

import re

import pytest

import bayescirc as bc
from tests.inference.kinds import HEADINGS, herd, mast, sites, two_peaks
from tests.records import wandering

DEGREES = {"unit": "degrees", "seed": 0}


def in_halves(table):
    return table.assign(half=[2 * row >= len(table) for row in range(len(table))])


def grouped(table, column, **options):
    return bc.fit_groups(in_halves(table), column, "half", **options)


# How to fit each kind, and some new rows for it.
KINDS = {
    "sample": (lambda **how: bc.fit(HEADINGS, "uVM", **how, **DEGREES), [10, 180]),
    "modes": (lambda **how: bc.fit(two_peaks(), "uVM", modes=2, **how, **DEGREES), [10, 180]),
    "regression": (
        lambda **how: bc.regress("y ~ x + arm", herd(), "uVM", **how, **DEGREES),
        herd(),
    ),
    "series": (
        lambda **how: bc.fit_series(wandering(80, 0), **how, **DEGREES),
        wandering(99, 0)[80:],
    ),
    "sensors": (lambda **how: bc.fit_sensors(mast(), [*"abc"], **how, **DEGREES), mast()),
    "sphere": (lambda **how: bc.fit(sites(), "uVM", seed=0, **how), sites()),
    "grouped sample": (
        lambda **how: grouped(herd(), "y", model="uVM", **how, **DEGREES),
        in_halves(herd()),
    ),
    "grouped regression": (
        lambda **how: grouped(herd(), "y", model="uVM", on="x", **how, **DEGREES),
        in_halves(herd()),
    ),
    "grouped series": (
        lambda **how: grouped(mast(), "a", series=True, **how, **DEGREES),
        in_halves(mast()),
    ),
    "grouped sensors": (
        lambda **how: grouped(mast(), [*"abc"], **how, **DEGREES),
        in_halves(mast()),
    ),
    "grouped sphere": (
        lambda **how: grouped(sites().table, sites(), model="uVM", seed=0, **how),
        sites(),
    ),
}


def calls(fit, new, folder):
    return {
        "print": lambda: repr(fit) + fit._repr_html_(),
        "summary": fit.summary,
        "classify": fit.classify,
        "classify by fdr": lambda: fit.classify(fdr=0.1),
        "classify new": lambda: fit.classify(new),
        "flags": fit.flags,
        "prior_summary": fit.prior_summary,
        "sensitivity": fit.sensitivity,
        "check": lambda: fit.check(3),
        "plot": fit.plot,
        "pymc_model": fit.pymc_model,
        "report": lambda: fit.report(folder / "page.html") or (folder / "page.html").read_bytes(),
        "save": lambda: fit.save(folder / "fit.nc") or bc.load(folder / "fit.nc").classify(),
        "compare": lambda: bc.compare({"one": fit, "other": fit}),
        "compare_fits": lambda: bc.compare_fits(fit, fit).plot(),
    }


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "posterior"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_method_works_or_names_the_alternative(kind, method, tmp_path):
    make, new = KINDS[kind]
    fit, refused = make(method=method), set()
    for name, call in calls(fit, new, tmp_path).items():
        try:
            assert call() is not None, name
        except bc.InputError as error:
            assert re.search(r"\[key\]|bc\.\w+|method=", str(error)), f"{name}: {error}"
            refused.add(name)
    expected = {"sensitivity"} if method == "ml" else set()
    if kind.startswith("grouped"):
        expected |= {"check", "plot", "pymc_model", "compare", "compare_fits"}
    if kind == "grouped sphere":
        expected.add("classify new")
    assert refused == expected
