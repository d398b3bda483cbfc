"""Any model's log-likelihood as one PyTensor Op, on the kernel that the optimiser uses.

As one node in place of several hundred it is much quicker to compile and to evaluate than the
distributions' graph, which it equals in value and gradient.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayescirc.core.circle import Array
from bayescirc.laws import Family
from bayescirc.models.likelihood import Kernel, evaluate, external


class LogLikelihood(Op):
    """Maps a model's coordinates and its packed data to a value and its gradient."""

    __props__ = ("kernel", "family")

    def __init__(self, kernel: Kernel, family: Family) -> None:
        self.kernel, self.family = kernel, family

    def __str__(self) -> str:
        return f"LogLikelihood({self.kernel.name}, {self.family.name})"

    def make_node(self, x: Any, packed: Any) -> Apply:
        inputs = [pt.as_tensor(array).astype("float64") for array in (x, packed)]
        return Apply(self, inputs, [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        x, packed = inputs
        values, gradients = evaluate(
            self.kernel, self.family, x[None], np.ascontiguousarray(packed)
        )
        outputs[0][0], outputs[1][0] = values.reshape(()), gradients[0]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("This likelihood has no second derivatives.")
        return [cotangents[0] * outputs[1], grad_not_implemented(self, 1, inputs[1])]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


@register_funcify_and_cache_key(LogLikelihood)
def _numba_log_likelihood(op: LogLikelihood, **kwargs: Any) -> tuple[Any, str]:
    function = external(op.kernel, op.family)

    def log_likelihood(x: Array, packed: Array) -> tuple[Array, Array]:
        point, data = np.ascontiguousarray(x), np.ascontiguousarray(packed)
        gradient = np.empty(len(x))
        value = function(point.ctypes, gradient.ctypes, len(point), data.ctypes, len(data))
        # Using the arrays again keeps them alive until the call has returned.
        return np.array(value + 0 * (point[0] + data[0])), gradient

    return numba_njit(log_likelihood), function.symbol
