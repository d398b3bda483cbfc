"""The cuVM posterior as a PyMC user would write it: the baseline for the posterior timings."""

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


if __name__ == "__main__":
    sample(np.loadtxt(sys.argv[1], skiprows=1), seed=1)
