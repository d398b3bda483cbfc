"""The distributions' summed log-density as one PyTensor Op, on the kernel that ML uses.

It equals ``pm.logp(distribution, nodes) @ counts`` in value and gradient. As one node in place of
several hundred it is much quicker to compile, and it skips the components that are switched off.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayescirc.core.circle import Array
from bayescirc.core.jit import kernel, source_digest
from bayescirc.laws.structure import get_model
from bayescirc.models.paper.likelihood import evaluate


@kernel
def _value_and_gradient(tag: Any, z: Array, table: Array, flags: Array) -> tuple[Array, Array]:
    problem = (table[0].copy(), table[1].copy(), flags[0], flags[1] > 0, flags[2] > 0)
    shares, grad, hess = np.empty((table.shape[1], 3)), np.empty(5), np.empty((5, 5))
    return np.array(evaluate(tag, problem, z.copy(), shares, len(z) < 0, grad, hess)), grad


class LogLikelihood(Op):
    """Maps ``z``, the rows (nodes, counts) and (step, mild, gross) to a value and its gradient."""

    __props__ = ("family_name",)

    def __init__(self, family_name: str) -> None:
        self.family_name = family_name

    def make_node(self, z: Any, table: Any, flags: Any) -> Apply:
        return Apply(self, [z, table, flags], [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        tag = get_model(self.family_name).family.tag
        outputs[0][0], outputs[1][0] = _value_and_gradient(tag, *inputs)

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("For second derivatives, use the model from build_model.")
        data = [grad_not_implemented(self, i, inputs[i]) for i in (1, 2)]
        return [cotangents[0] * outputs[1], *data]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


@register_funcify_and_cache_key(LogLikelihood)
def _numba_log_likelihood(op: LogLikelihood, **kwargs: Any) -> tuple[Any, str]:
    tag = get_model(op.family_name).family.tag

    def log_likelihood(z: Array, table: Array, flags: Array) -> tuple[Array, Array]:
        return _value_and_gradient(tag, z, table, flags)

    return numba_njit(log_likelihood), f"bayescirc_{op.family_name}_{source_digest()}"
