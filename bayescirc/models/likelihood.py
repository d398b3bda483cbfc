"""A log-likelihood with its gradient, as one C function that Python, PyTensor and nutpie call."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numba
import numpy as np
from llvmlite.binding import add_symbol, address_of_symbol
from numba.types import ExternalFunction, float64, intp, voidptr

from bayescirc.core.circle import Array
from bayescirc.core.jit import c_function, inlined, source_digest
from bayescirc.laws import Family
from bayescirc.models.parameters import Space

_MOST_FIELDS = 12
# The arguments are x, the gradient to fill, their length, the packed data, and its length.
_SIGNATURE = float64(voidptr, voidptr, intp, voidptr, intp)


@dataclass(frozen=True)
class Kernel:
    """Compiled code: ``function(family's tag, coordinates, slopes, data) -> log-likelihood``.

    The first two are `free` tuples and the last is a `data` tuple. Both are NamedTuple classes of
    flat arrays, so the code reads everything by name; what a model lacks is empty. The function
    adds to the slopes, which start at 0.
    """

    name: str
    function: Any
    free: Any
    data: Any
    _by_name: ClassVar[dict[str, Kernel]] = {}

    def __post_init__(self) -> None:
        self._by_name[self.name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker must use its own cached code. Unpickling `free` imports the defining module.
        return _kernel_named, (self.name, self.free)


def _kernel_named(name: str, _: Any) -> Kernel:
    return Kernel._by_name[name]


class Likelihood:
    """A kernel bound to a family, the layout of a model's coordinates, and its data."""

    def __init__(
        self, kernel: Kernel, family: Family, space: Space, data: Mapping[str, Any]
    ) -> None:
        self.kernel, self.family = kernel, family
        arrays = [np.ravel(data.get(name, [])) for name in kernel.data._fields]
        header = np.zeros((2, _MOST_FIELDS, 2))
        for i, name in enumerate(kernel.free._fields):
            if where := space.slices.get(name):
                header[0, i] = where.start, where.stop
        ends = header.size + np.cumsum([0, *map(len, arrays)])
        header[1, : len(arrays)] = np.column_stack([ends[:-1], ends[1:]])
        self.packed = np.concatenate([header.ravel(), *arrays], dtype=float)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Return the log-likelihood and its gradient at each row of `x`."""
        return evaluate(self.kernel, self.family, x, self.packed)


def evaluate(kernel: Kernel, family: Family, x: Array, packed: Array) -> tuple[Array, Array]:
    call, x = _compiled(kernel, family).ctypes, np.ascontiguousarray(x, float)
    values, gradients, (rows, size) = np.empty(len(x)), np.empty(x.shape), x.shape
    points, slopes, data = x.ctypes.data, gradients.ctypes.data, packed.ctypes.data
    for row in range(rows):
        skip = row * size * x.itemsize
        values[row] = call(points + skip, slopes + skip, size, data, len(packed))
    return values, gradients


def external(kernel: Kernel, family: Family) -> Any:
    """Return the function for compiled callers. They link to it by name, and so can be cached."""
    if not address_of_symbol(symbol := _symbol(kernel, family)):
        add_symbol(symbol, _compiled(kernel, family).address)
    return ExternalFunction(symbol, _SIGNATURE)


def link_to_nothing(kernel: Kernel, family: Family) -> None:
    """Let this process compile the function's callers without it. They must not be run here."""
    add_symbol(_symbol(kernel, family), 1)


def _symbol(kernel: Kernel, family: Family) -> str:
    return f"bayescirc_{kernel.name}_{family.name}_{source_digest()}"


@cache
def _compiled(kernel: Kernel, family: Family) -> Any:
    function, free, data, tag = kernel.function, kernel.free, kernel.data, family.tag
    n_free, n_data = len(free._fields), len(data._fields)

    def log_likelihood(point: Any, slopes: Any, size: int, pointer: Any, length: int) -> float:
        x, gradient = numba.carray(point, size, np.float64), numba.carray(slopes, size, np.float64)
        packed = numba.carray(pointer, length, np.float64)
        for i in range(size):
            gradient[i] = 0.0
        return function(
            tag,
            free(*_sections(x, packed)[:n_free]),
            free(*_sections(gradient, packed)[:n_free]),
            data(*_sections(packed, packed[2 * _MOST_FIELDS :])[:n_data]),
        )

    return c_function(log_likelihood, _SIGNATURE, f"{kernel.name} {family.name}")


@inlined
def _sections(array: Array, bounds: Array) -> tuple[Array, ...]:
    def part(i: int) -> Array:
        return array[int(bounds[2 * i]) : int(bounds[2 * i + 1])]

    # Numba cannot build a tuple in a loop.
    first = part(0), part(1), part(2), part(3), part(4), part(5)
    return (*first, part(6), part(7), part(8), part(9), part(10), part(11))
