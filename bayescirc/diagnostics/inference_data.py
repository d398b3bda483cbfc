"""A posterior in ArviZ's container, and PSIS-LOO computed through it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayescirc.classifier import INTERVAL, weighted_quantiles
from bayescirc.core import compat
from bayescirc.core.circle import Array, signed, unwrap
from bayescirc.core.errors import emit
from bayescirc.core.messages import warning
from bayescirc.laws.law import blocks
from bayescirc.models.base import Model
from bayescirc.models.estimates import STATISTICS, Posterior
from bayescirc.models.parameters import Values, take
from bayescirc.models.variables import Variable, free_variables, safe_name

MAX_POINTWISE = 50_000_000  # draws times rows: 400 MB of floats
_LOO_BLOCK = 500  # rows at a time: more take more memory, and fewer calls to ArviZ
_PRIOR_DRAWS = 1000  # as many as a default chain has
_DIMS = ("chain", "draw", "row", "coordinate")


class Loo(NamedTuple):
    """The result of PSIS-LOO, with the count and the largest of the high Pareto k values."""

    elpd: float
    se: float
    p: float
    n_high_k: int
    max_k: float
    pointwise: Array


def to_idata(posterior: Posterior, typical: Values, probability: float) -> Any:
    """Gather all the groups. `typical` anchors the directions, as in the PyMC model."""
    import xarray as xr

    model = posterior.model
    variables = free_variables(model, typical)
    x = model.coordinates(posterior.values)
    groups = {
        "posterior": _posterior(posterior, variables, x, probability),
        "sample_stats": _statistics(posterior),
        "log_prior": _log_prior(posterior, variables, x),
    }
    groups["prior"] = _prior(model, variables, groups["posterior"])
    problem = posterior.model.problem
    rows = {"row": problem.fitted}
    observed = problem.observed
    groups["observed_data"] = xr.Dataset({"angle": (_DIMS[2:][: observed.ndim], observed)}, rows)
    if posterior.stats["lp"].size * problem.n <= MAX_POINTWISE:
        groups["log_likelihood"] = _log_likelihood(
            posterior, model.pointwise, problem.n
        ).assign_coords(rows)
        if model.pointwise_note:
            groups["log_likelihood"].attrs["note"] = model.pointwise_note
        groups["posterior_predictive"] = _predictive(posterior).assign_coords(rows)
    else:
        message = warning(
            "pointwise_left_out",
            f"With {problem.n:,} angles the pointwise log-likelihood is too large to hold, so "
            ".idata leaves it and the predictive draws out. bc.compare gives a sample's "
            "PSIS-LOO at any size.",
        )
        emit([message])
    return compat.make_idata(groups)


def quantities_alone(posterior: Posterior) -> Any:
    """Put the summary's quantities in ArviZ's container."""
    return compat.make_idata({"posterior": _quantities(posterior)})


def inflated(draws: Array, factor: float) -> Array:
    """Stretch draws about the middle of their 95% interval."""
    if factor == 1:
        return draws
    middle = weighted_quantiles(draws, np.full(len(draws), 1 / len(draws)), INTERVAL).mean()
    return middle + factor * (draws - middle)


def loo(posterior: Posterior, rows: Any, counts: Array) -> Loo:
    """Compute PSIS-LOO, a block of rows at a time.

    Each of `rows` stands for `counts` equal observations, of which one is left out.
    """
    quantities = _quantities(posterior)
    elpd, pareto_k, fitted = [], [], []
    for block in blocks(len(rows), 1, _LOO_BLOCK):
        own = rows[block]
        loglik = _log_likelihood(
            posterior, partial(_row_log_density, posterior.model, own), len(own)
        )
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


def _posterior(
    posterior: Posterior, variables: list[Variable], x: Array, probability: float
) -> Any:
    """Make the ``posterior`` group: the reported quantities and the free variables."""
    free = _by_variable(variables, [each.at(x) for each in variables], posterior.shape)
    attrs: dict[str, Any] = {"sampler": posterior.sampler, "model_probability": probability}
    if not posterior.is_by_nuts:
        attrs["pareto_k"] = posterior.pareto_k
    # Where a quantity is a free variable, the variable's turn of the circle holds.
    return _quantities(posterior).assign(free).assign_attrs(attrs)


def _quantities(posterior: Posterior) -> Any:
    """Make a dataset of the reported quantities, in the data's unit."""
    model = posterior.model
    shown = {}
    for name, draws in model.quantities(posterior.values).items():
        quantity = model.reported[name]
        if quantity.wraps_from is not None:
            draws = unwrap(draws)
            if quantity.wraps_from < 0:
                draws += signed(draws.mean()) - draws.mean()
        draws = inflated(draws, model.inflation.get(name, 1.0))
        if not quantity.is_held:
            in_unit = model.problem.points.from_radians(draws) if quantity.angular else draws.copy()
            shown[safe_name(name)] = in_unit
    return _by_draw(posterior.shape, shown).assign_attrs(model=model.name)


def _statistics(posterior: Posterior) -> Any:
    """Make the ``sample_stats`` group, with NaN for those that the sampler does not have."""
    missing = np.full(posterior.shape, np.nan)
    stats = {name: posterior.stats.get(name, missing).flatten() for name in STATISTICS}
    return _by_draw(posterior.shape, stats)


def _log_prior(posterior: Posterior, variables: list[Variable], x: Array) -> Any:
    """Make the ``log_prior`` group."""
    logs = posterior.model.space.log_priors(x)
    own = [logs[:, each.indices if each.dims else each.indices[0]] for each in variables]
    return _by_variable(variables, own, posterior.shape)


def _prior(model: Model, variables: list[Variable], posterior: Any) -> Any:
    """Draw every name of the posterior from the prior, with directions on the posterior's turn."""
    x = model.space.draw_prior(_PRIOR_DRAWS, np.random.default_rng(0))
    shape = (1, _PRIOR_DRAWS)
    points = model.problem.points
    shown = {}
    for name, draws in model.quantities(model.unsorted_values(x)).items():
        quantity = model.reported[name]
        key = safe_name(name)
        if not quantity.is_held:
            shown[key] = points.from_radians(draws) if quantity.angular else draws
            if quantity.wraps_from is not None:
                middle = posterior[key].mean().item()
                shown[key] = middle + signed(shown[key] - middle, points.period)
    free = _by_variable(variables, [each.at(x) for each in variables], shape)
    return _by_draw(shape, shown).assign(free)


def _by_variable(variables: list[Variable], arrays: list[Array], shape: tuple[int, ...]) -> Any:
    """Make a dataset with an array for each free variable, on its own dimensions."""
    dataset = _by_draw(shape, {})
    for variable, array in zip(variables, arrays, strict=True):
        dataset[variable.name] = (
            (*_DIMS[:2], *variable.dims),
            array.reshape(*shape, *array.shape[1:]),
        )
        if variable.labels is not None:
            dataset.coords[variable.dims[0]] = variable.labels
    return dataset


def _row_log_density(model: Model, rows: Any, values: Values) -> Array:
    """Return each row's log-density under each draw."""
    return model.components(values, rows)[0]


def _log_likelihood(posterior: Posterior, of_draws: Callable[[Values], Array], n: int) -> Any:
    """Make the ``log_likelihood`` group, a block of draws at a time."""
    parts = blocks(posterior.stats["lp"].size, n)
    values = [of_draws(take(posterior.values, part)) for part in parts]
    return _by_draw(posterior.shape, {"angle": np.concatenate(values)})


def _predictive(posterior: Posterior) -> Any:
    """Make the ``posterior_predictive`` group."""
    model = posterior.model
    rng = np.random.default_rng(0)
    parts = blocks(posterior.stats["lp"].size, model.problem.n)
    drawn = np.concatenate([model.simulate(take(posterior.values, part), rng) for part in parts])
    return _by_draw(posterior.shape, {"angle": model.problem.as_given(drawn).round(12) + 0.0})


def _by_draw(shape: tuple[int, ...], arrays: dict[str, np.ndarray]) -> Any:
    """Make a dataset of arrays whose first axis is split into chain and draw."""
    import xarray as xr

    chains, draws = shape
    variables = {
        name: (_DIMS[: a.ndim + 1], a.reshape(chains, draws, *a.shape[1:]))
        for name, a in arrays.items()
    }
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(draws)})
