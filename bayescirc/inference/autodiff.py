"""The value and the gradient of a function that is written in PyTensor.

A function is traced once for each form of its arguments. Their arrays and floats become inputs of
the graph, so new data cost nothing; all else in them, such as a family, is part of the form.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from threading import RLock
from typing import Any, NamedTuple

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import rewrite_graph

from bayescirc.core.circle import Array
from bayescirc.core.progress import announce
from bayescirc.inference.interpreter import on_numpy

_LOCK = RLock()


class _Input(NamedTuple):
    """The dtype and rank of an array that becomes an input of the graph."""

    dtype: str
    ndim: int


class _Group(NamedTuple):
    """The form of a dict or tuple: its type, its keys, and the form of each member."""

    kind: type
    keys: tuple[str, ...]
    members: tuple[Any, ...]


def value_and_gradient(
    function: Callable[..., Any], *arguments: Any, compiled: bool = False
) -> Callable[[Array], Any]:
    """Differentiate ``function(x, *arguments)`` by the vector `x`.

    If `compiled`, each call is ten times quicker on small data, but the first takes seconds.
    """
    arrays: list[np.ndarray] = []
    form = _form(arguments, arrays)
    with building():
        call = _differentiated(function, form, compiled and not numba.config.DISABLE_JIT)
    return lambda x: call(x, *arrays)


@contextmanager
def building() -> Iterator[None]:
    """Lock PyTensor and fix its settings while a graph is built or compiled."""
    with _LOCK, pytensor.config.change_flags(floatX="float64"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # none is needed
        warnings.filterwarnings("ignore", category=numba.NumbaPerformanceWarning)
        yield


def _form(item: Any, arrays: list[np.ndarray]) -> Any:
    """Append the arrays and floats in `item` to `arrays`, and return its hashable form."""
    if isinstance(item, np.ndarray | float):
        array = np.require(np.asarray(item), requirements=["C", "W"])
        arrays.append(array)
        return _Input(array.dtype.name, array.ndim)
    if isinstance(item, dict | tuple):
        keys = tuple(item) if isinstance(item, dict) else ()
        members = item.values() if isinstance(item, dict) else item
        return _Group(type(item), keys, tuple(_form(member, arrays) for member in members))
    return item


def _symbolic(form: Any, inputs: list[Any]) -> Any:
    """Rebuild the arguments from their form, adding a tensor to `inputs` for each array."""
    if isinstance(form, _Input):
        inputs.append(pt.tensor(dtype=form.dtype, shape=(None,) * form.ndim))
        return inputs[-1]
    if not isinstance(form, _Group):
        return form
    members = [_symbolic(member, inputs) for member in form.members]
    if form.kind is dict:
        return dict(zip(form.keys, members, strict=True))
    return tuple(members) if form.kind is tuple else form.kind(*members)


@cache
def _differentiated(function: Callable[..., Any], form: _Group, compiled: bool) -> Any:
    """Build and cache the function that returns the value and the gradient."""
    x = pt.dvector("x")
    inputs = [x]
    value = function(x, *_symbolic(form, inputs))
    value = rewrite_graph(value, include=["merge"])
    outputs = [value, pt.grad(value, x)]
    if not compiled:
        return on_numpy(inputs, outputs)
    announce("preparing the model for NUTS (slow once; the compiled code is kept on disk)")
    call = pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn
    call.targetoptions["nogil"] = True  # or the chains would take turns
    return call
