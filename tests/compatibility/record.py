"""Describe the installed release: its public names, signatures, flags and some answers.

`python -m tests.compatibility.record` writes the description beside this file, under the version's
name. Run it once, when a version is released, and never edit the result.
"""

import argparse
import inspect
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayescirc as bc
from bayescirc.cli import _parser
from tests.records import mast, wandering, wind_and_waves
from tests.support import contaminated

FOLDER = Path(__file__).parent


def signature(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def scattered_poles():
    vectors = np.random.default_rng(0).normal(size=(60, 3))
    vectors[6:] += [4, 2, 6]
    return bc.Directions(**dict(zip("xyz", vectors.T, strict=True)))


def results():
    """Make one object of each kind that the public functions return."""
    wind = bc.datasets.load("wind")
    ml, posterior = bc.fit(wind, "cuVM", "ml"), bc.fit(wind, seed=1)
    frame = pd.DataFrame({"x": contaminated(80, 0), "g": ["a", "b"] * 40})
    frame["z"], vane = np.arange(80) / 80, wandering(200, 0)
    vanes, poles = mast(60, (0, 1, 20)), scattered_poles()
    return {
        "angles": wind,
        "point fit": ml,
        "posterior": posterior,
        "check": ml.check(9),
        "two fits": bc.compare_fits(ml, posterior),
        "groups": bc.fit_groups(frame, "x", "g", method="ml"),
        "priors": bc.Priors(),
        "point series": bc.fit_series(vane, "ml", unit="degrees"),
        "series": bc.fit_series(vane, unit="degrees", seed=1),
        "point regression": bc.regress("x ~ z + g", frame, "uVM", "ml"),
        "regression": bc.regress("x ~ z + g", frame, "uVM", seed=1),
        "modes": bc.fit(frame["x"] - 2.5 * (frame["z"] > 0.7), "uVM", "ml", modes=2),
        "law": bc.CircularMixture("VM", mu=0, kappa=1),
        "point sensors": bc.fit_sensors(vanes, [*"abc"], method="ml", unit="degrees"),
        "directions": poles,
        "point sphere": bc.fit(poles, "uVM", "ml"),
        "sphere": bc.fit(poles, seed=1),
        "pairs": wind_and_waves(40),
        "point torus": bc.fit(wind_and_waves(40), "uVM", "ml"),
    }


def surface(objects):
    named = {name: getattr(bc, name) for name in [*bc.__all__, "CircularAnomalyDetector"]}
    named |= {f"plots.{name}": getattr(bc.plots, name) for name in bc.plots.__all__}
    named["datasets.load"] = bc.datasets.load
    signatures, homes = {}, {}
    for name, value in named.items():
        if callable(value):
            homes[name] = value.__module__
            if not (inspect.isclass(value) and issubclass(value, BaseException)):
                signatures[name] = signature(getattr(value, "dist", value))
    members = {}
    for kind, value in objects.items():
        members[kind] = [name for name in dir(value) if not name.startswith("_")]
        homes[type(value).__name__] = type(value).__module__
        for name in members[kind]:
            if inspect.isfunction(inspect.getattr_static(value, name)):
                signatures[f"{kind}.{name}"] = signature(getattr(value, name))
    return {"names": sorted(named), "homes": homes, "members": members, "signatures": signatures}


def flags():
    (commands,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{name} {(action.option_strings or [action.dest])[-1]}": [
            type(action).__name__,
            action.nargs,
            action.default,
        ]
        for name, command in commands.choices.items()
        for action in command._actions
    }


def _table(frame):
    numbers = frame.select_dtypes("number").astype(float).fillna(-1)
    return {
        "index": [str(label) for label in frame.index],
        "columns": [str(name) for name in frame],
        "numbers": numbers.to_numpy().round(9).ravel().tolist(),
    }


def exact_answers(objects):
    """Return tables that involve no sampling."""
    wind, stars = objects["angles"], bc.datasets.load("sea_stars")
    rounded = np.round(np.degrees(contaminated(200, 1)) / 5) * 5
    fits = {
        "wind": objects["point fit"],
        "stars, known mean": bc.fit(stars, "uWN", "em", mu=5),
        "rounded, map": bc.fit(rounded, "cuVM", "map", unit="degrees"),
        "hours": bc.fit(contaminated(90, 2) * 12 / np.pi, method="ml", unit="hours"),
        "large": bc.fit(contaminated(20_000, 3), "cuWN", "ml"),
        "skewed": bc.fit(wind, "WC", "ml", skew=True),
        "modes": objects["modes"],
    }
    tables = {"compare": bc.compare(wind, method="ml"), "groups": objects["groups"].summary()}
    for name, fit in fits.items():
        tables |= {
            f"{name}: summary": fit.summary(),
            f"{name}: labels": fit.classify(fdr=0.1).head(8),
            f"{name}: regions": fit.regions(),
        }
    line = objects["point regression"]
    tables |= {"regression: summary": line.summary(), "regression: labels": line.classify().head(8)}
    return {name: _table(table) for name, table in tables.items()}


def sampled_answers(objects):
    """Return tables that hold within Monte Carlo error."""
    fit = objects["posterior"]
    medians = fit.fits["cuVM"].summary()[["estimate"]]
    tables = {
        "weights": fit.weights.to_frame(),
        "evidence": pd.DataFrame({"log_evidence": [fit.log_evidence]}),
        "log medians": np.log(medians),
        "labels": fit.classify().head(30)[["p_regular", "p_mild", "p_gross"]],
        "series": objects["series"].classify().head(30)[["p_regular", "p_gross", "p_stuck"]],
    }
    return {name: _table(table) for name, table in tables.items()}


def layouts(objects):
    """Return the names in the containers that users index into."""
    fit = objects["posterior"]
    idata, model = fit.fits["cuVM"].idata, bc.build_model(objects["angles"])
    groups = ("posterior", "sample_stats", "log_likelihood", "observed_data")
    return {
        "labels": list(fit.classify()),
        "summary": list(fit.summary()),
        "params": list(fit.params),
        "compare": list(bc.compare(bc.datasets.load("frogs"), ["VM", "cuVM"], seed=0)),
        "series labels": list(objects["series"].classify()),
        "series summary": list(objects["series"].params),
        "episodes": list(objects["series"].episodes()),
        "shifts": list(objects["series"].shifts()),
        "regression labels": list(objects["regression"].classify()),
        "predictions": list(objects["regression"].predict()),
        "modes": list(objects["modes"].modes),
        "PyMC model": sorted(model.named_vars),
        **{group: sorted(idata[group].data_vars) for group in groups},
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.FitWarning)
    made = results()
    record = surface(made) | {
        "flags": flags(),
        "layouts": layouts(made),
        "exact": exact_answers(made),
        "sampled": sampled_answers(made),
    }
    lines = [
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        if isinstance(entries, dict)
        else f"{json.dumps(part)}: {json.dumps(entries)}"
        for part, entries in record.items()
    ]
    with (FOLDER / f"{bc.__version__}.json").open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
