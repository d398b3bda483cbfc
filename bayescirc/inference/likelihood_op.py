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
    """Maps the directions, normals and logits, and the packed data, to a value and its gradients.

    They come apart because joining and splitting them in the graph takes seconds to compile.
    """

    __props__ = ("kernel", "family")

    def __init__(self, kernel: Kernel, family: Family) -> None:
        self.kernel, self.family = kernel, family

    def __str__(self) -> str:
        return f"LogLikelihood({self.kernel.name}, {self.family.name})"

    def make_node(self, *arrays: Any) -> Apply:
        inputs = [pt.as_tensor(array).astype("float64") for array in arrays]
        return Apply(self, inputs, [pt.dscalar(), pt.dvector(), pt.dvector(), pt.dvector()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        *parts, packed = inputs
        x, packed = np.concatenate(parts), np.ascontiguousarray(packed)
        values, gradients = evaluate(self.kernel, self.family, x[None], packed)
        slopes = np.split(gradients[0], np.cumsum([len(part) for part in parts[:-1]]))
        for output, result in zip(outputs, [values.reshape(()), *slopes], strict=True):
            output[0] = result

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        if not all(isinstance(each.type, DisconnectedType) for each in cotangents[1:]):
            raise NotImplementedError("This likelihood has no second derivatives.")
        by_data = grad_not_implemented(self, len(inputs) - 1, inputs[-1])
        return [*(cotangents[0] * slopes for slopes in outputs[1:]), by_data]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


@register_funcify_and_cache_key(LogLikelihood)
def _numba_log_likelihood(op: LogLikelihood, **kwargs: Any) -> tuple[Any, str]:
    function = external(op.kernel, op.family)

    def log_likelihood(directions: Array, normals: Array, logits: Array, packed: Array) -> Any:
        first, second = len(directions), len(directions) + len(normals)
        size, data = second + len(logits), np.ascontiguousarray(packed)
        x, slopes = np.empty(size), np.empty(size)
        for i in range(size):
            x[i] = (
                directions[i]
                if i < first
                else normals[i - first]
                if i < second
                else logits[i - second]
            )
        value = function(x.ctypes, slopes.ctypes, size, data.ctypes, len(data))
        # Using the arrays again keeps them alive until the call has returned.
        value += 0 * (x[0] + data[0])
        return np.array(value), slopes[:first], slopes[first:second], slopes[second:]

    return numba_njit(log_likelihood), function.symbol
