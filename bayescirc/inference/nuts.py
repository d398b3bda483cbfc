"""Run nutpie's chains on the PyMC template, by a fast route or by nutpie's public one."""

from __future__ import annotations

import os
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from threading import RLock
from typing import Any, NamedTuple

import numba
import numpy as np
import nutpie
from numba.extending import overload
from numba.types import CPointer, double, int64, uint64, voidptr

from bayescirc.core import compat
from bayescirc.core.circle import Array
from bayescirc.core.jit import c_function, digest_of
from bayescirc.core.progress import announce
from bayescirc.inference.chart import Chart
from bayescirc.inference.optimiser import Summit
from bayescirc.laws import Family
from bayescirc.models.base import Model
from bayescirc.models.likelihood import Kernel, external

# The fast route fills a class that is not public, so it is taken only where it has been tested.
FAST_ROUTE_VERSIONS = ("0.16.8", "0.16.9", "0.16.10", "0.16.11")
_INPUTS = ("anchor", "mean", "sd", "alpha", "beta", "packed")
_DOUBLES = CPointer(double)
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


class Chains(NamedTuple):
    x: Array  # (chain, draw, coordinate)
    stats: dict[str, np.ndarray]  # each (chain, draw)


def run_chains(summit: Summit, effort: Effort, chains: int, seed: int, *, bars: bool) -> Chains:
    """Start the chains around a summit. PyMC's own starts would miss a narrow peak."""
    model = summit.landscape.model
    chart = Chart(model.space, summit.x)
    settings = effort._asdict() | {"chains": chains, "seed": seed, "progress_bar": bars}
    route = _fast_route if takes_fast_route() else _public_route
    y, stats = route(model, chart, chart.to_y(summit.x), chart.stretch(summit.root), settings)
    if stats["energy"].shape != (chains, effort.draws) or np.isnan(stats["energy"]).any():
        raise KeyboardInterrupt  # nutpie swallows Ctrl-C and returns the draws it has
    return Chains(chart.to_x(y), {ours: stats[theirs] for theirs, ours in _STATS.items()})


def takes_fast_route() -> bool:
    declined = os.environ.get("BAYESCIRC_PUBLIC_NUTPIE", "0") not in ("", "0")
    return nutpie.__version__ in FAST_ROUTE_VERSIONS and not declined


def template_inputs(model: Model, chart: Chart) -> dict[str, Array]:
    space = model.space
    arrays = (chart.anchor, space.mean, space.sd, space.alpha, space.beta, model.likelihood.packed)
    return dict(zip(_INPUTS, arrays, strict=True))


def user_data(model: Model, chart: Chart, centre: Array, root: Array) -> Array:
    """Lay out what `logp_callback` reads."""
    inputs = template_inputs(model, chart)
    lengths = [len(inputs[name]) for name in ("anchor", "mean", "packed")]
    return np.concatenate([lengths, centre, root.ravel(), *inputs.values()])


def _fast_route(
    model: Model, chart: Chart, centre: Array, root: Array, settings: dict[str, Any]
) -> tuple[Array, dict[str, np.ndarray]]:
    """Sample ``z``, where ``y = centre + root @ z``: a dense mass matrix that needs no tuning.

    `nutpie.compile_pymc_model` generates callbacks that cannot be cached, which takes seconds in
    every process. The raw trace saves building ArviZ's container, which takes as long as a run.
    """
    from nutpie.compile_pymc import CompiledPyMCModel

    size = len(centre)
    with _LOCK:
        logp, copy = (
            logp_callback(model.likelihood.kernel, model.likelihood.family),
            _copy_callback(),
        )
    parts: dict[str, Any] = dict.fromkeys(field.name for field in fields(CompiledPyMCModel))
    parts.update(
        compiled_logp_func=logp,
        compiled_expand_func=copy,
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1.5, 1.5, size),
        user_data=user_data(model, chart, centre, root),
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
    return centre + z @ root.T, columns


def _public_route(
    model: Model, chart: Chart, centre: Array, root: Array, settings: dict[str, Any]
) -> tuple[Array, dict[str, np.ndarray]]:
    from bayescirc.inference.public_route import sample

    y, stats = sample(model, template_inputs(model, chart), centre, root, settings)
    return y, {name: stats[name].values for name in _STATS}


@cache
def logp_callback(kernel: Kernel, family: Family) -> Any:
    """Wrap the template's compiled density for nutpie. Once this is on disk, PyMC is not needed."""
    external(kernel, family)

    def density(*arguments: Array) -> Any:
        raise NotImplementedError

    @overload(density, strict=False)
    def compile_on_cache_miss(*arguments: Any) -> Any:
        from bayescirc.inference.template import compile_density

        announce(f"compiling the PyMC model for {family.name} (one-off; it is kept on disk)")
        compiled = compile_density(kernel, family, _INPUTS)
        return lambda *arguments: compiled(*arguments)

    def logp(size: int, z: Any, gradient: Any, value: Any, pointer: Any) -> int:
        n, lengths = np.int64(size), numba.carray(pointer, 3, np.float64)
        turns, normals = int(lengths[0]), int(lengths[1])
        betas, start = n - turns - normals, 3 + n + n * n
        data = numba.carray(pointer, start + 2 * n - turns + int(lengths[2]), np.float64)
        root, y = data[3 + n : start], data[3 : 3 + n].copy()
        for i in range(n):
            gradient[i] = 0.0
            for j in range(n):
                y[i] += root[i * n + j] * z[j]
        anchor, rest = data[start : start + turns], data[start + turns :]
        mean, sd, rest = rest[:normals], rest[normals : 2 * normals], rest[2 * normals :]
        alpha, beta, packed = rest[:betas], rest[betas : 2 * betas], rest[2 * betas :]
        parts = y[:turns], y[turns : n - betas], y[n - betas :]
        result = density(*parts, anchor, mean, sd, alpha, beta, packed)
        value[0] = total = result[0].item()
        i = 0
        for slopes in result[1:]:
            for slope in slopes:
                for j in range(n):
                    gradient[j] += root[i * n + j] * slope
                total, i = total + slope, i + 1
        return 0 if np.isfinite(total) else 4  # nutpie takes a positive code as a divergence

    graph = digest_of("inference/template.py", "inference/likelihood_op.py")
    variant = f"{kernel.name} {family.name} {graph} {version('pymc')} {version('pytensor')}"
    return c_function(logp, int64(uint64, _DOUBLES, _DOUBLES, _DOUBLES, voidptr), variant)


@cache
def _copy_callback() -> Any:
    def copy(size: int, expanded_size: int, point: Any, out: Any, data: Any) -> int:
        for i in range(size):
            out[i] = point[i]
        return 0

    return c_function(copy, int64(uint64, uint64, _DOUBLES, _DOUBLES, voidptr), "")
