"""Simulation-based calibration: a truth from the prior must rank uniformly among the draws."""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import in_parallel, markdown, publish
from scipy import stats

import bayescirc as bc

N, BINS, THIN = 50, 10, 20


def one_draw(model: str, seed: int) -> dict:
    warnings.simplefilter("ignore", bc.FitWarning)
    rng, priors = np.random.default_rng([seed, model == "cuVM"]), bc.Priors()
    truth = {
        "mu": rng.uniform(0, 2 * np.pi),
        "kappa": rng.lognormal(*priors.log_kappa),
        "delta_u": (delta_u := rng.beta(*priors.delta_u)),
        "delta_c": (delta_c := (1 - delta_u) * rng.beta(*priors.mild_share)),
        "eta": 1 + rng.lognormal(*priors.log_eta_minus_one),
    }
    component = rng.choice(3, N, p=[1 - delta_u - delta_c, delta_c, delta_u])
    kappa = np.where(component == 1, truth["kappa"] / truth["eta"], truth["kappa"])
    offsets = rng.vonmises(0, kappa) if model == "cuVM" else rng.normal(0, kappa**-0.5)
    x = np.where(component == 2, rng.uniform(0, 2 * np.pi, N), truth["mu"] + offsets) % (2 * np.pi)

    fit = bc.fit(x, model, seed=seed, resolution=0, progressbar=False)
    summary, flagged = fit.summary(prob=0.9), fit.classify(fdr=0.1)["flagged"]
    row = {"model": model, "false": (flagged & (component == 0)).sum() / max(flagged.sum(), 1)}
    for name, value in truth.items():
        draws = fit.idata.posterior[name].values[:, ::THIN].ravel()[1:]
        low, high = summary.loc[name, ["lower", "upper"]]
        row["covered", name] = low <= value <= high
        if name == "mu":
            row["covered", name] = (value - low) % (2 * np.pi) <= (high - low) % (2 * np.pi)
            value += 2 * np.pi * np.rint((fit.params["mu"] - value) / (2 * np.pi))
        row["rank", name] = (draws < value).sum() * BINS // (len(draws) + 1)
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500, help="prior draws per model")
    tasks = [
        (model, seed) for model in ("cuVM", "cuWN") for seed in range(parser.parse_args().draws)
    ]
    table = []
    for model, runs in pd.DataFrame(in_parallel(one_draw, tasks)).groupby("model"):
        row = {"Model": model}
        for name in ("mu", "kappa", "delta_u", "delta_c", "eta"):
            p_value = stats.chisquare(np.bincount(runs[("rank", name)], minlength=BINS)).pvalue
            row[f"`{name}`"] = f"{runs[('covered', name)].mean():.1%} (p {p_value:.2f})"
        table.append(row | {"False discovery rate at `fdr=0.1`": f"{runs['false'].mean():.1%}"})
    publish("validation.md", "calibration", markdown(pd.DataFrame(table)))
