"""Where ArviZ and nutpie differ between the PyMC 5 and PyMC 6 generations."""

import inspect
import warnings
from typing import Any

import numpy as np

from bayescirc.circle import Array


def _is_arviz_1() -> bool:
    import arviz as az

    return not az.__version__.startswith("0.")


def make_idata(groups: dict[str, Any]) -> Any:
    """Put xarray Datasets in ArviZ's own container."""
    import arviz as az
    import xarray as xr

    return xr.DataTree.from_dict(groups) if _is_arviz_1() else az.InferenceData(**groups)


def low_rank_adaptation() -> dict[str, Any]:
    """Return the arguments that make nutpie adapt to correlations between parameters."""
    import nutpie

    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def convergence(draws: Array) -> tuple[float, float, float]:
    """Return R-hat, bulk ESS and tail ESS of a (chain, draw) array."""
    import arviz as az

    tail = az.ess(draws, method="tail", prob=(0.05, 0.95))
    return float(az.rhat(draws)), float(az.ess(draws, method="bulk")), float(tail)


def pointwise_loo(idata: Any) -> tuple[Array, Array, float]:
    """Return PSIS-LOO and Pareto k for each observation, and the largest k that is reliable."""
    import arviz as az

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # The caller reports high Pareto k, by model.
        warnings.simplefilter("ignore", UserWarning)
        loo = az.loo(idata, pointwise=True)
    elpd = loo.elpd_i if _is_arviz_1() else loo.loo_i
    return np.asarray(elpd), np.asarray(loo.pareto_k), float(loo.good_k)


def plot_trace_and_rank(idata: Any, name: str, trace_ax: Any, rank_ax: Any) -> None:
    """Have ArviZ draw one variable's trace and rank plot on the given axes."""
    import arviz as az
    import xarray as xr

    if not _is_arviz_1():
        # This ArviZ draws a density beside each trace, which is not wanted here.
        spare = trace_ax.figure.add_axes((0, 0, 0.01, 0.01))
        az.plot_trace(idata, var_names=[name], axes=np.array([[spare, trace_ax]]), compact=False)
        spare.remove()
        az.plot_rank(idata, var_names=[name], ax=rank_ax)
        return
    for plot, ax in ((az.plot_trace, trace_ax), (az.plot_rank, rank_ax)):
        targets = xr.DataTree.from_dict(
            {
                "/": xr.Dataset({"figure": np.array(ax.figure, dtype=object)}),
                "plot": xr.Dataset({name: np.array(ax, dtype=object)}),
            }
        )
        data = idata.posterior.to_dataset()[[name]]
        collection = az.PlotCollection(data, targets, aes={"color": ["chain"]}, backend="matplotlib")
        plot(idata, var_names=[name], plot_collection=collection, backend="matplotlib")
