"""A posterior in ArviZ's container, and PSIS-LOO computed through it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayescirc.core import compat
from bayescirc.core.circle import Array
from bayescirc.core.errors import emit
from bayescirc.data.angles import Angles
from bayescirc.data.sample import Sample
from bayescirc.laws.mixture import log_density
from bayescirc.laws.structure import PARAMETERS
from bayescirc.models.estimates import Posterior

MAX_POINTWISE = 50_000_000
_LOO_BLOCK = 500


class Loo(NamedTuple):
    elpd: float
    se: float
    p: float
    n_high_k: int
    max_k: float


def to_idata(
    posterior: Posterior, angles: Angles, sample: Sample, *, pointwise: bool = True
) -> Any:
    import xarray as xr

    observed = ~np.isnan(angles.values)
    groups = {
        "posterior": _parameters(posterior, angles, sample),
        "sample_stats": _by_draw(posterior, posterior.stats),
    }
    if not pointwise:
        return compat.make_idata(groups)
    rows = {"row": np.flatnonzero(observed)}
    groups["observed_data"] = xr.Dataset({"angle": ("row", angles.values[observed])}, rows)
    if posterior.theta[..., 0].size * sample.n <= MAX_POINTWISE:
        loglik = _log_likelihood(posterior, angles.radians[observed], sample.step)
        groups["log_likelihood"] = loglik.assign_coords(rows)
    else:
        emit(
            [
                f"With {sample.n:,} angles the pointwise log-likelihood is too large to hold, so "
                ".idata leaves it out. bc.compare gives PSIS-LOO at any size."
            ]
        )
    return compat.make_idata(groups)


def loo(posterior: Posterior, angles: Angles, sample: Sample) -> Loo:
    """Leave out one observation at each node, a block of nodes at a time, and weight by counts."""
    parameters, elpd, pareto_k, fitted = _parameters(posterior, angles, sample), [], [], []
    for nodes in np.array_split(sample.nodes, -(-len(sample.nodes) // _LOO_BLOCK)):
        loglik = _log_likelihood(posterior, sample.centre + nodes, sample.step)
        idata = compat.make_idata({"posterior": parameters, "log_likelihood": loglik})
        block_elpd, block_k, good_k = compat.pointwise_loo(idata)
        elpd.append(block_elpd)
        pareto_k.append(block_k)
        values = loglik["angle"].values
        top = values.max(axis=(0, 1))
        fitted.append(top + np.log(np.exp(values - top).mean(axis=(0, 1))))
    pointwise, k, counts = np.concatenate(elpd), np.concatenate(pareto_k), sample.counts
    total = float(counts @ pointwise)
    return Loo(
        elpd=total,
        se=float(np.sqrt(counts @ (pointwise - total / sample.n) ** 2)),
        p=float(counts @ np.concatenate(fitted)) - total,
        n_high_k=round(counts[k > good_k].sum()),
        max_k=float(np.fmax.reduce(k)),
    )


def _parameters(posterior: Posterior, angles: Angles, sample: Sample) -> Any:
    names = posterior.model.parameters[sample.mu_is_fixed :]
    draws = {name: posterior.theta[..., PARAMETERS.index(name)].copy() for name in names}
    if "mu" in draws:
        draws["mu"] = angles.from_radians(draws["mu"])
    return _by_draw(posterior, draws).assign_attrs(model=posterior.model.name)


def _log_likelihood(posterior: Posterior, radians: Array, step: float) -> Any:
    theta = posterior.theta
    values = log_density(posterior.model.family, theta.reshape(-1, 5), radians, step)
    return _by_draw(posterior, {"angle": values.reshape(*theta.shape[:2], -1)})


def _by_draw(posterior: Posterior, arrays: dict[str, np.ndarray]) -> Any:
    import xarray as xr

    chains, draws, _ = posterior.theta.shape
    variables = {name: (("chain", "draw", "row")[: a.ndim], a) for name, a in arrays.items()}
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws)})
