"""Run ``pm.sample`` on the PyMC model that users get."""

from __future__ import annotations

import numpy as np
import pymc as pm

from bayescirc.inference.nuts import Chains, NutsSettings
from bayescirc.inference.optimiser import Optimum
from bayescirc.inference.pymc_model import pymc_model
from bayescirc.models.estimates import STATISTICS
from bayescirc.models.variables import coordinates_of, free_variables


def run_pymc(
    optimum: Optimum, nuts: NutsSettings, chains: int, rng: np.random.Generator, *, bars: bool
) -> Chains:
    """Sample with PyMC's NUTS, starting the chains around a local maximum.

    PyMC's own starts would miss a narrow peak. `bars` shows progress bars.
    """
    fitted = optimum.density.model
    model = fitted.plain
    typical = fitted.unsorted_values(optimum.x[None])
    variables = free_variables(model, typical)
    moves = rng.uniform(-1, 1, (chains, len(optimum.x))) @ optimum.root.T
    starts = model.coordinates(fitted.unsorted_values(optimum.x + moves))
    trace = pm.sample(
        nuts.draws,
        tune=nuts.tune,
        chains=chains,
        cores=1,  # a fit may itself run in a worker
        nuts_sampler="pymc",
        nuts={"target_accept": nuts.target_accept, "max_treedepth": nuts.maxdepth},
        init="adapt_diag",
        initvals=[{each.name: each.at(x[None])[0] for each in variables} for x in starts],
        var_names=[each.name for each in variables],
        random_seed=rng,
        progressbar=bars,
        quiet=not bars,
        compute_convergence_checks=False,
        model=pymc_model(model, typical),
    )
    if trace.sample_stats["lp"].shape != (chains, nuts.draws):
        raise KeyboardInterrupt  # PyMC swallows Ctrl-C and returns the draws it has
    draws = {each.name: np.concatenate(trace.posterior[each.name].values) for each in variables}
    x = fitted.coordinates(model.unsorted_values(coordinates_of(variables, draws)))
    stats = {name: trace.sample_stats[name].values for name in STATISTICS}
    return Chains(x.reshape(chains, nuts.draws, -1), stats)
