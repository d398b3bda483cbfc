"""Each family's template, compiled at most once in a process, and its hand-over to nutpie."""

import warnings
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from threading import RLock
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.types import CPointer, double, int64, uint64, voidptr
from nutpie.compile_pymc import CompiledPyMCModel
from pytensor.graph import clone_replace, rewrite_graph

from bayescirc.core.circle import Array
from bayescirc.core.progress import announce
from bayescirc.inference.pymc_model import N_SETTINGS, template
from bayescirc.laws import Family

# PyTensor's graph building is not thread-safe, and its functions keep state between calls.
_LOCK = RLock()
_DOUBLES = CPointer(double)
_SIZE = 5


def density_for(family: Family, settings: Array, table: Array) -> Callable[[Array], Any]:
    """Return a function of y: the log posterior density without Jacobians, and its gradient."""

    def density(y: Array) -> tuple[float, Array]:
        with _LOCK:
            value, gradient = _compile_density(family, jacobian=False)(y, settings, table)
        return float(value), np.array(gradient)

    return density


def compile_sampler(family: Family) -> Any:
    with _LOCK:
        return _logp_callback(family), _copy_callback()


def sampler_for(
    family: Family, settings: Array, table: Array, start: Callable[[int], Array]
) -> Any:
    """Return a model for `nutpie.sample`, whose one variable ``y`` is the unconstrained point.

    `nutpie.compile_pymc_model` does the same, but the C callbacks that it generates cannot be
    cached and take several seconds in every process. Filling its class ourselves is why nutpie's
    version is pinned.
    """
    logp, copy = compile_sampler(family)
    parts: dict[str, Any] = dict.fromkeys(field.name for field in fields(CompiledPyMCModel))
    parts.update(
        compiled_logp_func=logp,
        compiled_expand_func=copy,
        initial_point_func=start,
        user_data=np.concatenate([[table.shape[1]], settings, table.ravel()]),
        n_expanded=_SIZE,
        shape_info=(["y"], [slice(0, _SIZE)], [(_SIZE,)]),
        dims={},
        _n_dim=_SIZE,
        _shapes={"y": (_SIZE,)},
        _coords={},
    )
    return CompiledPyMCModel(**parts)


@cache
def _compile_density(family: Family, *, jacobian: bool) -> Any:
    announce(f"compiling the {family.name} model (once in a process; slowest the first time)")
    model = template(family)
    y, settings, table = pt.dvector("y"), pt.dvector("settings"), pt.dmatrix("table")
    inputs = {value: y[i] for i, value in enumerate(model.value_vars)}
    inputs |= {model["settings"]: settings, model["table"]: table}
    # Folding constants needs no C compiler, and nothing here needs BLAS.
    with pytensor.config.change_flags(mode="FAST_COMPILE"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        logp = rewrite_graph(
            clone_replace(model.logp(jacobian=jacobian), inputs),
            include=["canonicalize", "stabilize", "local_remove_check_parameter"],
        )
        return pytensor.function([y, settings, table], [logp, pt.grad(logp, y)], mode="NUMBA")


@cache
def _logp_callback(family: Family) -> Any:
    density = _compile_density(family, jacobian=True).vm.jit_fn

    def logp(size: int, point: Any, gradient: Any, value: Any, data: Any) -> int:
        width = int(numba.carray(data, 1, np.float64)[0])
        packed = numba.carray(data, 1 + N_SETTINGS + 2 * width, np.float64)
        settings, table = packed[1 : 1 + N_SETTINGS], packed[1 + N_SETTINGS :].reshape((2, width))
        result, slopes = density(numba.carray(point, _SIZE), settings, table)
        value[0] = total = result.item()
        for i in range(_SIZE):
            gradient[i] = slopes[i]
            total += slopes[i]
        # nutpie takes a positive code as a divergence.
        return 0 if np.isfinite(total) else 4

    return numba.cfunc(int64(uint64, _DOUBLES, _DOUBLES, _DOUBLES, voidptr))(logp)


@cache
def _copy_callback() -> Any:
    def copy(size: int, expanded_size: int, point: Any, out: Any, data: Any) -> int:
        for i in range(size):
            out[i] = point[i]
        return 0

    return numba.cfunc(int64(uint64, uint64, _DOUBLES, _DOUBLES, voidptr))(copy)
