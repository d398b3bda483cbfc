"""A posterior in ArviZ's container, and PSIS-LOO computed through it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayescirc.core import compat
from bayescirc.core.circle import Array, signed, unwrap
from bayescirc.core.errors import emit
from bayescirc.laws.law import blocks
from bayescirc.models.estimates import Posterior
from bayescirc.models.parameters import take

MAX_POINTWISE = 50_000_000
_LOO_BLOCK = 500
_DIMS = ("chain", "draw", "row", "coordinate")


class Loo(NamedTuple):
    elpd: float
    se: float
    p: float
    n_high_k: int
    max_k: float
    pointwise: Array


def to_idata(posterior: Posterior, *, pointwise: bool = True) -> Any:
    import xarray as xr

    groups = {
        "posterior": _quantities(posterior),
        "sample_stats": _by_draw(posterior, {n: s.ravel() for n, s in posterior.stats.items()}),
    }
    if not pointwise:
        return compat.make_idata(groups)
    problem = posterior.model.problem
    rows = {"row": problem.fitted}
    observed = problem.observed
    groups["observed_data"] = xr.Dataset({"angle": (_DIMS[2:][: observed.ndim], observed)}, rows)
    if posterior.stats["lp"].size * problem.n <= MAX_POINTWISE:
        groups["log_likelihood"] = _log_likelihood(posterior, problem.rows).assign_coords(rows)
        groups["posterior_predictive"] = _predictive(posterior).assign_coords(rows)
    else:
        emit(
            [
                f"With {problem.n:,} angles the pointwise log-likelihood is too large to hold, so "
                ".idata leaves it and the predictive draws out. bc.compare gives a sample's "
                "PSIS-LOO at any size."
            ]
        )
    return compat.make_idata(groups)


def loo(posterior: Posterior, rows: Any, counts: Array) -> Loo:
    """Leave out one observation at each node, a block of nodes at a time, and weight by counts."""
    quantities, elpd, pareto_k, fitted = _quantities(posterior), [], [], []
    for block in blocks(len(rows), 1, _LOO_BLOCK):
        loglik = _log_likelihood(posterior, rows[block])
        idata = compat.make_idata({"posterior": quantities, "log_likelihood": loglik})
        block_elpd, block_k, good_k = compat.pointwise_loo(idata)
        elpd.append(block_elpd)
        pareto_k.append(block_k)
        values = loglik["angle"].values
        top = values.max(axis=(0, 1))
        fitted.append(top + np.log(np.exp(values - top).mean(axis=(0, 1))))
    pointwise, k = np.concatenate(elpd), np.concatenate(pareto_k)
    total = float(counts @ pointwise)
    return Loo(
        elpd=total,
        se=float(np.sqrt(counts @ (pointwise - total / counts.sum()) ** 2)),
        p=float(counts @ np.concatenate(fitted)) - total,
        n_high_k=round(counts[k > good_k].sum()),
        max_k=float(np.fmax.reduce(k)),
        pointwise=pointwise,
    )


def _quantities(posterior: Posterior) -> Any:
    model, shown = posterior.model, {}
    for name, draws in model.quantities(posterior.values).items():
        scale = model.scales[name]
        if scale.wraps_from is not None:
            draws = unwrap(draws)
            draws += (signed(draws.mean()) - draws.mean()) * (scale.wraps_from < 0)
        if not scale.is_held:
            shown[name] = (
                model.problem.angles.from_radians(draws) if scale.angular else draws.copy()
            )
    return _by_draw(posterior, shown).assign_attrs(model=model.name)


def _log_likelihood(posterior: Posterior, rows: Any) -> Any:
    parts = blocks(posterior.stats["lp"].size, len(rows))
    values = [posterior.model.components(take(posterior.values, part), rows)[0] for part in parts]
    return _by_draw(posterior, {"angle": np.concatenate(values)})


def _predictive(posterior: Posterior) -> Any:
    model, rng = posterior.model, np.random.default_rng(0)
    parts = blocks(posterior.stats["lp"].size, model.problem.n)
    drawn = np.concatenate([model.simulate(take(posterior.values, part), rng) for part in parts])
    return _by_draw(posterior, {"angle": model.problem.as_given(drawn).round(12) + 0.0})


def _by_draw(posterior: Posterior, arrays: dict[str, np.ndarray]) -> Any:
    import xarray as xr

    chains, draws = posterior.shape
    variables = {
        name: (_DIMS[: a.ndim + 1], a.reshape(chains, draws, *a.shape[1:]))
        for name, a in arrays.items()
    }
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws)})
