"""Run nutpie's chains on the PyMC template, by a fast route or by nutpie's public one."""

from __future__ import annotations

import os
from dataclasses import fields
from threading import RLock
from typing import Any, NamedTuple

import numpy as np
import nutpie

from bayescirc.core import compat
from bayescirc.core.circle import Array
from bayescirc.inference.callbacks import copy_callback, logp_callback, template_inputs, user_data
from bayescirc.inference.chart import Chart
from bayescirc.inference.optimiser import Summit
from bayescirc.inference.warp import Warp
from bayescirc.models.base import Model

# The fast route fills a class that is not public, so it is taken only where it has been tested.
FAST_ROUTE_VERSIONS = ("0.16.8", "0.16.9", "0.16.10", "0.16.11")
_CAREFUL_ACCEPTANCE = 0.95
_LOCK = RLock()
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


class Effort(NamedTuple):
    draws: int
    tune: int
    target_accept: float
    maxdepth: int = 10
    is_adaptive: bool = True  # whether the target may be raised
    # Bent tails make for long steps, which diverge in an arm that the pilot did not reach.
    bends_tails: bool = True
    probes: bool = False  # whether probes of the density shape the warp, as a pilot is too dear


class Chains(NamedTuple):
    x: Array  # (chain, draw, coordinate)
    stats: dict[str, np.ndarray]  # each (chain, draw)


def run_chains(
    summit: Summit, effort: Effort, chains: int, rng: np.random.Generator, *, bars: bool
) -> Chains:
    """Start the chains around a summit. PyMC's own starts would miss a narrow peak."""
    reach = 3 * summit.root.T
    model = summit.landscape.model.abridged(summit.x + np.vstack([reach, -reach]))
    route = _fast_route if (is_fast := takes_fast_route()) else _public_route
    chart = Chart(model, summit.x, follow_ridge=is_fast)
    warp = Warp.linear(chart.to_y(summit.x), chart.stretch(summit.x, summit.root))

    def run(warp: Warp, effort: Effort, bars: bool) -> Chains:
        settings = effort._asdict() | {"chains": chains, "progress_bar": bars}
        del settings["is_adaptive"], settings["bends_tails"], settings["probes"]
        y, stats = route(model, chart, warp, settings | {"seed": int(rng.integers(2**63))})
        if stats["energy"].shape != (chains, effort.draws) or np.isnan(stats["energy"]).any():
            raise KeyboardInterrupt  # nutpie swallows Ctrl-C and returns the draws it has
        return Chains(chart.to_x(y), {ours: stats[theirs] for theirs, ours in _STATS.items()})

    def log_density(y: Array) -> Array:
        return summit.landscape(chart.to_x(y))[0] + chart.log_jacobian(y)

    if is_fast and effort.probes:
        return run(warp.probed(log_density), effort, bars)
    # Half of the tuning goes to draws that shape the warp, if they are enough for that.
    pilot = effort._replace(draws=effort.tune // 2, tune=effort.tune // 4)
    if is_fast and model.space.size > 2 and chains * pilot.draws >= 20 * model.space.size:
        x, stats = run(warp, pilot, False)
        x = x.reshape(-1, model.space.size)
        if effort.is_adaptive and stats["diverging"].any():  # cheaper than a second attempt
            effort = effort._replace(target_accept=max(effort.target_accept, _CAREFUL_ACCEPTANCE))
        warp = Warp.fitted(y := chart.to_y(model.canonical(x, summit.x)))
        warp = warp if effort.bends_tails else warp.unbent(y)
        effort = effort._replace(tune=effort.tune - pilot.draws - pilot.tune)
    return run(warp, effort, bars)


def takes_fast_route() -> bool:
    declined = os.environ.get("BAYESCIRC_PUBLIC_NUTPIE", "0") not in ("", "0")
    return nutpie.__version__ in FAST_ROUTE_VERSIONS and not declined


def _fast_route(
    model: Model, chart: Chart, warp: Warp, settings: dict[str, Any]
) -> tuple[Array, dict[str, np.ndarray]]:
    """Sample the warp's ``z``.

    `nutpie.compile_pymc_model` generates callbacks that cannot be cached, which takes seconds in
    every process. The raw trace saves building ArviZ's container, which takes as long as a run.
    """
    from nutpie.compile_pymc import CompiledPyMCModel

    size = model.space.size
    with _LOCK:
        logp = logp_callback(model.likelihood.kernel, model.likelihood.family)
        copy = copy_callback()
    parts: dict[str, Any] = dict.fromkeys(field.name for field in fields(CompiledPyMCModel))
    parts.update(
        compiled_logp_func=logp,
        compiled_expand_func=copy,
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1.5, 1.5, size),
        user_data=user_data(model, chart, warp),
        n_expanded=size,
        shape_info=(["z"], [slice(0, size)], [(size,)]),
        dims={},
        _n_dim=size,
        _shapes={"z": (size,)},
        _coords={},
    )
    trace = nutpie.sample(CompiledPyMCModel(**parts), return_raw_trace=True, **settings)
    tune, (draws, stats) = settings["tune"], compat.arrow_trace(trace)
    if any(len(chain) < tune + settings["draws"] for chain in stats):
        raise KeyboardInterrupt
    z = np.array([chain["z"].flatten().to_numpy().reshape(-1, size)[tune:] for chain in draws])
    columns = {n: np.array([c[n].to_numpy(False)[tune:] for c in stats]) for n in _STATS}
    y, log_jacobian = warp(z)
    return y, columns | {"logp": columns["logp"] - log_jacobian - chart.ridge.leave(y)[1]}


def _public_route(
    model: Model, chart: Chart, warp: Warp, settings: dict[str, Any]
) -> tuple[Array, dict[str, np.ndarray]]:
    from bayescirc.inference.public_route import sample

    y, stats = sample(model, template_inputs(model, chart), warp.centre, warp.slope, settings)
    return y, {name: stats[name].values for name in _STATS}
