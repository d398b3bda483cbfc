"""Run a PyTensor graph as plain NumPy calls.

An optimiser needs too few gradients to repay Numba's ten seconds, and PyTensor's own Python linker
spends ten times as long on each node as NumPy does.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor import scalar
from pytensor.graph import Constant, FunctionGraph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Sum
from scipy import special

_ELEMENTWISE: dict[type, Callable[..., Any]] = {
    scalar.Add: lambda *terms: reduce(operator.add, terms),
    scalar.Mul: lambda *factors: reduce(operator.mul, factors),
    scalar.Clip: lambda x, low, high: np.minimum(np.maximum(x, low), high),
    scalar.Second: lambda like, x: np.full(np.broadcast(like, x).shape, x),
    scalar.Softplus: partial(np.logaddexp, 0),
}


def on_numpy(inputs: Sequence[Any], outputs: Sequence[Any]) -> Callable[..., tuple[Any, ...]]:
    """Turn a graph into a NumPy function. It keeps no state, so threads can share it."""
    graph = FunctionGraph(inputs, outputs)
    MergeOptimizer().rewrite(graph)
    places = {variable: i for i, variable in enumerate({*graph.variables, *graph.inputs})}
    constants = [v.data if isinstance(v, Constant) else None for v in places]
    steps: list[Any] = []
    needed = set(graph.outputs)
    for node in reversed(graph.toposort()):
        # Dropping each array after its last use keeps the memory to a few rows of data.
        spent = set(node.inputs) - needed
        needed |= spent
        source_slots = [places[variable] for variable in node.inputs]
        target_slots = [places[variable] for variable in node.outputs]
        spent_slots = [places[variable] for variable in spent]
        steps.append((_function_of(node), source_slots, target_slots, spent_slots))
    steps.reverse()

    def run(*arguments: Any) -> tuple[Any, ...]:
        slots = constants.copy()
        for variable, argument in zip(graph.inputs, arguments, strict=True):
            slots[places[variable]] = argument
        with np.errstate(all="ignore"):
            for function, sources, targets, spent in steps:
                result = function(*[slots[i] for i in sources])
                if len(targets) == 1:
                    slots[targets[0]] = result
                else:
                    for i, each in zip(targets, result, strict=True):
                        slots[i] = each
                for i in spent:
                    slots[i] = None
        return tuple(slots[places[variable]] for variable in graph.outputs)

    return run


def _function_of(node: Any) -> Callable[..., Any]:
    """Return the NumPy function for a node, or else a wrapper of its Op's `perform`."""
    op = node.op
    if isinstance(op, Elemwise):
        if type(op.scalar_op) in _ELEMENTWISE:
            return _ELEMENTWISE[type(op.scalar_op)]
        if isinstance(op.scalar_op, scalar.Cast):
            return partial(np.asarray, dtype=node.outputs[0].dtype)
        spec = getattr(op.scalar_op, "nfunc_spec", None)
        if spec:
            module = special if "scipy" in spec[0] else np
            return getattr(module, spec[0].rpartition(".")[2])
    if isinstance(op, DimShuffle) and list(op.shuffle) == sorted(op.shuffle):
        dropped = [0 if i in op.drop else slice(None) for i in range(node.inputs[0].ndim)]
        added = [None if i == "x" else slice(None) for i in op.new_order]
        if not op.drop:
            return operator.itemgetter(tuple(added))
        return lambda x: x[(*dropped, ...)][(*added, ...)]
    if isinstance(op, Sum):
        return partial(np.add.reduce, axis=op.axis)

    def perform(*arguments: Any) -> Any:
        cells: list[Any] = [[None] for _ in node.outputs]
        op.perform(node, arguments, cells)
        return [cell[0] for cell in cells] if len(cells) > 1 else cells[0][0]

    return perform
