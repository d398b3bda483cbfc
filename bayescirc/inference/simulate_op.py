"""A model's `simulate`, which is NumPy, as a PyTensor Op."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import (
    generate_fallback_impl,
    register_funcify_and_cache_key,
)

from bayescirc.models.base import Model


class Simulate(Op):
    """Maps a seed and the named values of one draw to the fitted rows, as the data give them."""

    def __init__(self, model: Model, names: list[str]) -> None:
        self.model, self.names = model, names

    def make_node(self, *arguments: Any) -> Apply:
        rows = pt.tensor(dtype="float64", shape=self.model.problem.observed.shape)
        return Apply(self, [pt.as_tensor(argument) for argument in arguments], [rows])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        seed, *arrays = inputs
        values = {name: np.asarray(a)[None] for name, a in zip(self.names, arrays, strict=True)}
        drawn = self.model.simulate(values, np.random.default_rng(int(seed)))
        outputs[0][0] = np.ascontiguousarray(self.model.problem.as_given(drawn)[0], float)


@register_funcify_and_cache_key(Simulate)
def _in_numba(op: Simulate, node: Apply, **options: Any) -> tuple[Any, None]:
    """Let Numba run the Op by calling back into Python."""
    with warnings.catch_warnings():
        # Calling back into Python is the intent, and nothing that a user could mend.
        warnings.filterwarnings("ignore", "Numba will use object mode")
        return generate_fallback_impl(op, node), None
