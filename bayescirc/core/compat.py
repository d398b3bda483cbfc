"""Where ArviZ differs between the PyMC 5 and PyMC 6 generations."""

import warnings
from collections.abc import Sequence
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np

from bayescirc.core.circle import Array

# ArviZ's threshold for Pareto k, however many draws there are.
_MAX_PARETO_K = 0.7


@cache
def _is_arviz_1() -> bool:
    return not version("arviz").startswith("0.")


def _statistics() -> Any:
    """Return ArviZ's diagnostics of arrays. Those of ArviZ 1 load without its plots."""
    if _is_arviz_1():
        from arviz_stats.base import array_stats

        return array_stats
    import arviz as az

    return az


def make_idata(groups: dict[str, Any]) -> Any:
    """Put xarray Datasets in ArviZ's own container."""
    import arviz as az
    import xarray as xr

    return xr.DataTree.from_dict(groups) if _is_arviz_1() else az.InferenceData(**groups)


def convergence(draws: Array) -> tuple[float, float, float]:
    """Return R-hat, bulk ESS and tail ESS of a (chain, draw) array."""
    az = _statistics()
    if len(draws) == 1:  # ArviZ gives no R-hat for one chain, so compare its halves
        draws = draws[0, draws.size % 2 :].reshape(2, -1)
    with np.errstate(all="ignore"):  # a quantity may be held at its limit in every draw
        tail = az.ess(draws, method="tail", prob=(0.05, 0.95))
        return float(az.rhat(draws)), float(az.ess(draws, method="bulk")), float(tail)


def effective_size(draws: Array) -> float:
    """Return the ESS of the mean of a (chain, draw) array."""
    return float(_statistics().ess(draws, method="mean"))


def worst_convergence(each: Sequence[tuple[float, float, float]]) -> tuple[float, float, float]:
    """Return the largest R-hat and the smallest bulk and tail ESS, ignoring NaN."""
    r_hat, bulk, tail = np.transpose(each)
    return float(np.fmax.reduce(r_hat)), float(np.fmin.reduce(bulk)), float(np.fmin.reduce(tail))


def pareto_k(log_weights: Array) -> float:
    """Return Pareto k, the shape of the tail of the importance weights."""
    logs = log_weights[np.isfinite(log_weights)]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        # ArviZ 1 takes log-likelihoods, and negates them.
        return float(_statistics().psislw(-logs if _is_arviz_1() else logs)[1])


def most_pareto_k(draws: int) -> float:
    """Return ArviZ's threshold for Pareto k, which is lower for fewer draws."""
    return min(1 - 1 / np.log10(max(draws, 2)).item(), _MAX_PARETO_K)


def pointwise_loo(idata: Any) -> tuple[Array, Array, float]:
    """Return PSIS-LOO and Pareto k for each observation, and the largest k that is reliable."""
    import arviz as az

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # The caller reports high Pareto k, by model.
        warnings.simplefilter("ignore", UserWarning)
        loo = az.loo(idata, pointwise=True)
    elpd = loo.elpd_i if _is_arviz_1() else loo.loo_i
    return np.asarray(elpd), np.asarray(loo.pareto_k), float(loo.good_k)


def plot_trace_and_rank(idata: Any, name: str, axes: Any, colours: list[str]) -> None:
    """Have ArviZ draw one variable's trace and rank plot on a pair of axes, a colour a chain."""
    import arviz as az
    import xarray as xr

    trace_ax, rank_ax = axes
    if not _is_arviz_1():
        # This ArviZ draws a density beside each trace, which is not wanted here.
        spare = trace_ax.figure.add_axes((0, 0, 0.01, 0.01))
        pair = np.array([[spare, trace_ax]])
        by_chain = {"color": colours}
        az.plot_trace(idata, var_names=[name], axes=pair, compact=False, chain_prop=by_chain)
        spare.remove()
        az.plot_rank(idata, var_names=[name], ax=rank_ax, colors=colours)
        return
    data = idata.posterior.to_dataset()[[name]]
    # The rank plot's test holds for independent draws, hence the thinning.
    ranks = partial(az.plot_rank, thin=True)
    for plot, ax in ((az.plot_trace, trace_ax), (ranks, rank_ax)):
        targets = {
            "/": xr.Dataset({"figure": np.array(ax.figure, dtype=object)}),
            "plot": xr.Dataset({name: np.array(ax, dtype=object)}),
        }
        collection = az.PlotCollection(
            data,
            xr.DataTree.from_dict(targets),
            aes={"color": ["chain"]},
            color=colours,
            backend="matplotlib",
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz_")
            plot(idata, var_names=[name], plot_collection=collection, backend="matplotlib")
