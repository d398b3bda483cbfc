"""The C functions through which nutpie evaluates the PyMC template."""

from __future__ import annotations

from functools import cache
from importlib.metadata import version
from typing import Any

import numba
import numpy as np
from numba.extending import overload
from numba.types import CPointer, double, int64, uint64, voidptr

from bayescirc.core.circle import Array
from bayescirc.core.jit import c_function, digest_of
from bayescirc.core.progress import announce
from bayescirc.inference.chart import Chart
from bayescirc.inference.ridge import Ridge, leave, pull_back
from bayescirc.inference.warp import Warp, stretch
from bayescirc.laws import Family
from bayescirc.models.base import Model
from bayescirc.models.likelihood import Kernel, external

_INPUTS = ("anchor", "mean", "sd", "alpha", "beta", "packed")
_HEADER = 3 + len(Ridge._fields)
_DOUBLES = CPointer(double)


def template_inputs(model: Model, chart: Chart) -> dict[str, Array]:
    space = model.space
    arrays = (chart.anchor, space.mean, space.sd, space.alpha, space.beta, model.likelihood.packed)
    return dict(zip(_INPUTS, arrays, strict=True))


def user_data(model: Model, chart: Chart, warp: Warp) -> Array:
    """Lay out what `logp_callback` reads."""
    inputs = template_inputs(model, chart)
    lengths = [len(inputs[name]) for name in ("anchor", "mean", "packed")]
    return np.concatenate([lengths, chart.ridge, *map(np.ravel, warp), *inputs.values()])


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
        n, header = np.int64(size), numba.carray(pointer, _HEADER, np.float64)
        turns, normals, length, gross, mild, eta, low, high = header[:-1].astype(np.int64)
        ridge = Ridge(gross, mild, eta, low, high, header[-1])
        betas, start = n - turns - normals, n * n + 4 * n
        length += _HEADER + start + 2 * n - turns
        data = numba.carray(pointer, length, np.float64)[_HEADER:]
        root, bends, rest = data[: n * n], data[n * n : start], data[start + turns :]
        mean, sd, rest = rest[:normals], rest[normals : 2 * normals], rest[2 * normals :]
        alpha, beta, packed = rest[:betas], rest[betas : 2 * betas], rest[2 * betas :]

        work, total = np.empty(4 * n), 0.0
        y, first, second, by_y = work[:n], work[n : 2 * n], work[2 * n : 3 * n], work[3 * n :]
        for i in range(n):
            gradient[i] = w = 0.0
            for j in range(n):
                w += root[i * n + j] * z[j]
            y[i], first[i], second[i] = stretch(
                w, bends[i], bends[n + i], bends[2 * n + i], bends[3 * n + i]
            )
            total += np.log(first[i])
        total += leave(ridge, y)
        parts = y[:turns], y[turns : n - betas], y[n - betas :]
        result = density(*parts, data[start : start + turns], mean, sd, alpha, beta, packed)
        value[0] = total = total + result[0].item()

        i = 0
        for slopes in result[1:]:
            for slope in slopes:
                by_y[i], i = slope, i + 1
        pull_back(ridge, y, by_y)
        for i in range(n):
            by_w = by_y[i] * first[i] + second[i] / first[i]
            total += by_w
            for j in range(n):
                gradient[j] += root[i * n + j] * by_w
        return 0 if np.isfinite(total) else 4  # nutpie takes a positive code as a divergence

    graph = digest_of("inference/template.py", "inference/likelihood_op.py")
    variant = f"{kernel.name} {family.name} {graph} {version('pymc')} {version('pytensor')}"
    return c_function(logp, int64(uint64, _DOUBLES, _DOUBLES, _DOUBLES, voidptr), variant)


@cache
def copy_callback() -> Any:
    def copy(size: int, expanded_size: int, point: Any, out: Any, data: Any) -> int:
        for i in range(size):
            out[i] = point[i]
        return 0

    return c_function(copy, int64(uint64, uint64, _DOUBLES, _DOUBLES, voidptr), "")
