"""Four numbers that compiled code adds and multiplies in one instruction.

LLVM vectorises loops by itself, but not one in which each round needs the round before. `Lanes`
exist in kernels alone. They combine with each other, and with plain numbers, by ``+`` and ``*``.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 4
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _gather(builder: Any, numbers: Any) -> Any:
    vector = _VECTOR(ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, _INDEX(lane))
    return vector


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def lanes(typing: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    signature = _LANES(*[types.float64] * WIDTH)
    return signature, lambda context, builder, _, numbers: _gather(builder, numbers)


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """Read from a contiguous array, as if it were flat. The position is not checked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, start: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _LANES), generate


@intrinsic
def total(typing: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (vector,) = arguments
        for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
            mask = ir.VectorType(_INDEX, WIDTH)(order)
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, mask))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_LANES), generate


def _define(operation: Any, instruction: str) -> None:
    pairs = [(_LANES, _LANES), (types.float64, _LANES), (_LANES, types.float64)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = (a if a.type == _VECTOR else _gather(builder, [a] * WIDTH) for a in arguments)
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    type_callable(operation)(lambda _: lambda a, b: _LANES if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(generate)


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
