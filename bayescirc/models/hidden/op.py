"""The forward-backward pass as a PyTensor Op. The backward pass is the gradient of the forward."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayescirc.core.circle import Array
from bayescirc.core.jit import source_digest
from bayescirc.models.hidden.passes import Chain, forward_backward


class ForwardBackward(Op):
    """Maps the transitions, the emissions and a `Chain` to the log-likelihood.

    Its other outputs are the slopes by the first two inputs, and each row's part of the first.
    """

    __props__ = ()

    def make_node(self, *arrays: Any) -> Apply:
        inputs = [pt.as_tensor(array) for array in arrays]
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type(), inputs[1].type(), pt.dvector()])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        arrays = (np.require(array, requirements=["C", "W"]) for array in inputs)
        for output, result in zip(outputs, _evaluate(*arrays), strict=True):
            output[0] = result

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < 2] * len(node.outputs) for i in range(len(node.inputs))]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        of_total, *of_slopes, of_rows = (
            None if isinstance(each.type, DisconnectedType) else each for each in cotangents
        )
        if any(each is not None for each in of_slopes):
            slopes = [grad_not_implemented(self, i, inputs[i]) for i in range(2)]
        else:
            # The backward pass differentiates the rows' sum alone, so each takes an equal part.
            weight = sum(each.mean() for each in (of_total, of_rows) if each is not None)
            slopes = [weight * by_input for by_input in outputs[1:3]]
        return [*slopes, *(DisconnectedType()() for _ in inputs[2:])]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


def _evaluate(transitions: Array, emissions: Array, *arrays: Any) -> tuple[Array, ...]:
    densities, by_transition, by_emission = forward_backward(
        Chain(*arrays), transitions, emissions, np.empty((0, 0))
    )
    logs = np.log(densities)
    return np.array(logs.sum()), by_transition, by_emission, logs


@register_funcify_and_cache_key(ForwardBackward)
def _in_numba(op: ForwardBackward, **options: Any) -> tuple[Any, str]:
    return numba_njit(_evaluate), f"bayescirc_forward_backward_{source_digest()}"
