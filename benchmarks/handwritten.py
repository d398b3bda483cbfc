"""Posteriors as a PyMC user would write them: the baselines for the posterior timings."""

import sys
from typing import Any

import numpy as np
import nutpie
import pymc as pm


def sample(radians: np.ndarray, seed: int) -> Any:
    with pm.Model() as model:
        mu = pm.Uniform("mu", -np.pi, np.pi)
        kappa = pm.LogNormal("kappa", 2.5, 2.5)
        delta_u = pm.Beta("delta_u", 1, 4)
        delta_c = pm.Beta("mild_share", 1, 2.5) * (1 - delta_u)
        eta = 1 + pm.LogNormal("eta_minus_one", 2.3, 1)
        pm.Mixture(
            "angle",
            w=[1 - delta_u - delta_c, delta_c, delta_u],
            comp_dists=[
                pm.VonMises.dist(mu, kappa),
                pm.VonMises.dist(mu, kappa / eta),
                pm.Uniform.dist(-np.pi, np.pi),
            ],
            observed=np.angle(np.exp(1j * radians)),
        )
    return nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=seed, progress_bar=False)


def recall(error: np.ndarray, size: np.ndarray, person: np.ndarray, seed: int) -> Any:
    """A kappa and a share of guesses for each set size, which vary from person to person."""
    shape = int(person.max()) + 1, int(size.max()) + 1

    def by_row(name: str, level: Any, typical_sd: float) -> Any:
        sd = pm.LogNormal(f"{name}_sd", np.log(typical_sd), 1, shape=shape[1])
        return (level + sd * pm.Normal(f"{name}_deviate", shape=shape))[person, size]

    with pm.Model() as model:
        kappa = pm.math.exp(by_row("kappa", pm.Normal("log_kappa", 2.5, 2.5, shape=shape[1]), 0.4))
        level = pm.math.logit(pm.Beta("delta_u", 1, 4, shape=shape[1]))
        gross = pm.math.sigmoid(by_row("gross", level, 0.7))
        pm.Mixture(
            "error",
            w=pm.math.stack([1 - gross, gross], axis=1),
            comp_dists=[pm.VonMises.dist(0, kappa), pm.Uniform.dist(-np.pi, np.pi)],
            observed=error,
        )
    return nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=seed, progress_bar=False)


def swaps(error: np.ndarray, others: np.ndarray, size: np.ndarray, person: np.ndarray) -> Any:
    """The same with swaps. `others` are the errors from each non-target, with NaN for none."""
    shape = int(person.max()) + 1, int(size.max()) + 1
    is_there = ~np.isnan(others)
    shares = is_there / is_there.sum(axis=1, keepdims=True).clip(1)

    def by_row(name: str, level: Any, typical_sd: float) -> Any:
        sd = pm.LogNormal(f"{name}_sd", np.log(typical_sd), 1)
        return level[size] + sd * pm.Normal(f"{name}_deviate", shape=shape[0])[person]

    def share(name: str, beta: float) -> Any:
        level = pm.math.logit(pm.Beta(name, 1, beta, shape=shape[1]))
        return pm.math.sigmoid(by_row(name, level, 0.7))

    with pm.Model() as model:
        kappa = pm.math.exp(by_row("kappa", pm.Normal("log_kappa", 2.5, 2.5, shape=shape[1]), 0.4))
        gross, swap = share("delta_u", 4), share("swap_share", 3) * is_there.any(axis=1)
        angles = np.column_stack([error, np.nan_to_num(others)])
        each = pm.math.exp(pm.logp(pm.VonMises.dist(0, kappa[:, None]), angles))
        remembered = (1 - swap) * each[:, 0] + swap * (shares * each[:, 1:]).sum(axis=1)
        pm.Potential("errors", pm.math.log((1 - gross) * remembered + gross / (2 * np.pi)).sum())
    return nutpie.sample(nutpie.compile_pymc_model(model), chains=4, seed=1, progress_bar=False)


if __name__ == "__main__":
    sample(np.loadtxt(sys.argv[1], skiprows=1), seed=1)
