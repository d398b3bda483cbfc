"""Simulation-based calibration: a truth from the prior must rank uniformly among the draws.

The simulators use NumPy and SciPy alone. The method is that of Talts, Betancourt, Simpson, Vehtari
and Gelman (2018), "Validating Bayesian inference algorithms with simulation-based calibration".
"""

import argparse
import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import in_parallel, markdown, publish
from scipy import stats

import bayescirc as bc

BINS, THIN, TURN = 10, 20, 2 * np.pi
PRIORS = bc.Priors()


class Case(NamedTuple):
    fit: Any
    truth: dict[str, float]
    draws: dict[str, np.ndarray]  # each (chain, draw)
    is_regular: np.ndarray


def draws_of(fit: Any, truth: dict[str, float], angles: tuple[str, ...] = ()) -> dict:
    """Take the draws by name, and put each angle among `truth` on the turn of its draws."""
    draws = {name: fit.idata.posterior[name].values for name in truth}
    for name in angles:
        truth[name] += TURN * np.rint((draws[name].mean() - truth[name]) / TURN)
    return draws


def one_mode(model: str, rng: np.random.Generator, n: int = 50) -> Case:
    delta_u = rng.beta(*PRIORS.delta_u)
    delta_c = (1 - delta_u) * rng.beta(*PRIORS.mild_share)
    truth = {
        "mu": rng.uniform(0, TURN),
        "kappa": rng.lognormal(*PRIORS.log_kappa),
        "delta_u": delta_u,
        "delta_c": delta_c,
        "eta": 1 + rng.lognormal(*PRIORS.log_eta_minus_one),
    }
    component = rng.choice(3, n, p=[1 - delta_u - delta_c, delta_c, delta_u])
    kappa = np.where(component == 1, truth["kappa"] / truth["eta"], truth["kappa"])
    offsets = rng.vonmises(0, kappa) if model == "cuVM" else rng.normal(0, kappa**-0.5)
    x = np.where(component == 2, rng.uniform(0, TURN, n), truth["mu"] + offsets) % TURN
    fit = bc.fit(x, model, seed=rng, resolution=0, progressbar=False)
    return Case(fit, truth, draws_of(fit, truth, ("mu",)), component == 0)


def has_two_peaks(mu: np.ndarray, kappa: np.ndarray, weight: np.ndarray, delta_u: float) -> bool:
    """The prior of two modes asks for a valley, 10% deep, on both ways from one to the other."""
    first, second = np.sort(mu)
    for start, end in ((first, second), (second, first + TURN)):
        path = np.linspace(start, end, 13)[:, None]
        density = (1 - delta_u) * stats.vonmises.pdf(path, kappa, mu) @ weight + delta_u / TURN
        left, right = np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
        if not (density < 0.9 * np.minimum(left, right)).any():
            return False
    return True


def two_modes(rng: np.random.Generator, n: int = 100) -> Case:
    while True:
        mu, kappa = rng.uniform(0, TURN, 2), 0.5 + rng.lognormal(*PRIORS.log_kappa, 2)
        weight, delta_u = 0.1 + 0.8 * rng.dirichlet([1, 1]), rng.beta(*PRIORS.delta_u)
        if has_two_peaks(mu, kappa, weight, delta_u):
            break
    mode, is_regular = rng.choice(2, n, p=weight), rng.random(n) > delta_u
    x = np.where(is_regular, rng.vonmises(mu[mode], kappa[mode]), rng.uniform(0, TURN, n)) % TURN
    fit = bc.fit(x, "uVM", modes=2, seed=rng, resolution=0, progressbar=False)

    def whatever_the_numbering(mu: Any, kappa: Any, weight: Any, delta_u: Any) -> dict:
        return {
            "angle between the modes": np.arccos(np.cos(mu[0] - mu[1])),
            "larger kappa": np.maximum(*kappa),
            "smaller kappa": np.minimum(*kappa),
            "larger weight": np.maximum(*weight),
            "delta_u": delta_u,
        }

    drawn = fit.idata.posterior
    pairs = ([drawn[name].values, drawn[f"{name}[1]"].values] for name in ("mu", "kappa", "weight"))
    draws = whatever_the_numbering(*pairs, drawn["delta_u"].values)
    return Case(fit, whatever_the_numbering(mu, kappa, weight, delta_u), draws, is_regular)


def pooled_regression(rng: np.random.Generator, groups: int = 8, rows: int = 6) -> Case:
    """The default priors of slopes and spreads depend on the data, so they are set."""
    priors = {
        "x": bc.Prior("Normal", sigma=0.4),
        "sd(id)": bc.Prior("LogNormal", mu=-1.2, sigma=0.5),
        "kappa": bc.Prior("LogNormal", mu=2.5, sigma=0.7),
    }
    truth = {
        "mu": rng.uniform(0, TURN),
        "x": rng.normal(0, 0.4),
        "sd(id)": rng.lognormal(-1.2, 0.5),
        "kappa": rng.lognormal(2.5, 0.7),
        "delta_u": rng.beta(*PRIORS.delta_u),
    }
    effects, n = rng.normal(0, truth["sd(id)"], groups), groups * rows
    frame = pd.DataFrame({"id": np.arange(groups).repeat(rows), "x": rng.normal(size=n)})
    mean = truth["mu"] + 2 * np.arctan(truth["x"] * frame["x"]) + effects[frame["id"]]
    is_regular = rng.random(n) > truth["delta_u"]
    y = np.where(is_regular, rng.vonmises(mean, truth["kappa"]), rng.uniform(0, TURN, n))
    options = {"priors": priors, "seed": rng, "resolution": 0, "progressbar": False}
    fit = bc.regress("y ~ x + (1|id)", frame.assign(y=y % TURN), "uVM", **options)
    truth["1|id[0]"] = effects[0]
    return Case(fit, truth, draws_of(fit, truth, ("mu",)), is_regular)


def sphere(rng: np.random.Generator, n: int = 50) -> Case:
    mu = stats.uniform_direction(3).rvs(random_state=rng)
    kappa, delta_u = rng.lognormal(*PRIORS.log_kappa), rng.beta(*PRIORS.delta_u)
    is_regular = rng.random(n) > delta_u
    x, y, z = np.where(
        is_regular[:, None],
        stats.vonmises_fisher(mu, kappa).rvs(n, random_state=rng),
        stats.uniform_direction(3).rvs(n, random_state=rng),
    ).T
    fit = bc.fit(bc.Directions(x=x, y=y, z=z), "uVM", seed=rng, progressbar=False)
    truth = dict(zip("xyz", mu, strict=True)) | {"kappa": kappa, "delta_u": delta_u}
    return Case(fit, truth, draws_of(fit, truth), is_regular)


MODELS = {
    "cuVM": partial(one_mode, "cuVM"),
    "cuWN": partial(one_mode, "cuWN"),
    "two modes, uVM": two_modes,
    "`y ~ x + (1\\|id)`, uVM": pooled_regression,
    "sphere, uVM": sphere,
}


def one_draw(model: str, seed: int) -> tuple[dict, list[dict]]:
    warnings.simplefilter("ignore", bc.FitWarning)
    fit, truth, draws, is_regular = MODELS[model](
        np.random.default_rng([seed, [*MODELS].index(model)])
    )
    flagged = fit.classify(fdr=0.1)["flagged"]
    whole = {
        "model": model,
        "false": (flagged & is_regular).sum() / max(flagged.sum(), 1),
        "warned": any("Sampling" in text for text in fit.warnings),
    }
    quantities = []
    for name, value in truth.items():
        thinned = draws[name][:, ::THIN].ravel()[1:]
        quantities.append(
            {
                "model": model,
                "quantity": name,
                "covered": 0.05 < (draws[name] < value).mean() < 0.95,
                "bin": (thinned < value).sum() * BINS // (len(thinned) + 1),
            }
        )
    return whole, quantities


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200, help="prior draws per model")
    tasks = [(model, seed) for model in MODELS for seed in range(parser.parse_args().draws)]
    wholes, quantities = zip(*in_parallel(one_draw, tasks), strict=True)
    ranks = pd.DataFrame([row for rows in quantities for row in rows])
    by_quantity = [
        {
            "Model": model,
            "Quantity": name.replace("|", "\\|"),
            "90% interval covers": f"{runs['covered'].mean():.1%}",
            "p of uniform ranks": "{:.3f}".format(
                stats.chisquare(np.bincount(runs["bin"], minlength=BINS)).pvalue
            ),
        }
        for (model, name), runs in ranks.groupby(["model", "quantity"], sort=False)
    ]
    by_model = [
        {
            "Model": model,
            "Fits": len(runs),
            "With a sampling warning": runs["warned"].sum(),
            "False discovery rate at `fdr=0.1`": f"{runs['false'].mean():.1%}",
        }
        for model, runs in pd.DataFrame(wholes).groupby("model", sort=False)
    ]
    tables = (markdown(pd.DataFrame(rows)) for rows in (by_quantity, by_model))
    publish("validation.md", "calibration", "\n\n".join(tables))
