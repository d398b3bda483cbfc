"""Array functions that take PyTensor variables or NumPy arrays, and return the same.

``xp.sin(x)`` is ``pytensor.tensor.sin(x)`` if `x` is symbolic, and ``numpy.sin(x)`` if not. So one
density gives both a graph to differentiate and, without any compiling, the labels of many draws.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from threading import Lock
from typing import Any

import numpy as np

# PyTensor's functions that NumPy lacks, with their names in scipy.special.
_OF_SCIPY = {"i0": "i0", "sigmoid": "expit"}
_EVALUATING = Lock()  # PyTensor is not made for threads


def is_symbolic(*arguments: Any) -> bool:
    """Tell whether any argument is a PyTensor variable, or a list that holds one."""
    for argument in arguments:
        if hasattr(argument, "owner") or (type(argument) is list and is_symbolic(*argument)):
            return True
    return False


def __getattr__(name: str) -> Callable[..., Any]:
    """Make, and keep, the function that dispatches `name` to PyTensor or to NumPy."""
    if name in _OF_SCIPY:
        from scipy import special

        numeric = getattr(special, _OF_SCIPY[name])
    elif name.startswith("_"):
        raise AttributeError(name)
    else:
        numeric = getattr(np, name)

    def function(*arguments: Any, **options: Any) -> Any:
        if is_symbolic(*arguments):
            return getattr(_pt(), name)(*arguments, **options)
        return numeric(*arguments, **options)

    globals()[name] = function
    return function


def softplus(x: Any) -> Any:
    """Return ``log(1 + exp(x))`` without overflow."""
    return _pt().softplus(x) if is_symbolic(x) else np.logaddexp(0, x)


def constant(x: Any) -> Any:
    """Return `x`, with no gradient flowing through it."""
    if not is_symbolic(x):
        return x
    from pytensor.gradient import disconnected_grad

    return disconnected_grad(x)


def log_share(share: Any) -> Any:
    """Take the logarithm of what may be 0, where the gradient is then 0 and not NaN."""
    xp = _pt() if is_symbolic(share) else np
    is_positive = share > 0
    return xp.where(is_positive, xp.log(xp.where(is_positive, share, 1.0)), -np.inf)


def log_sum(logs: Iterable[Any]) -> Any:
    """Return the logarithm of the sum of the exponentials of arrays that broadcast together."""
    logs = list(logs)
    first, *others = logs
    if not others:
        return first
    xp = _pt() if is_symbolic(*logs) else np
    top = constant(reduce(xp.maximum, logs))
    return top + xp.log(sum((xp.exp(each - top) for each in others), xp.exp(first - top)))


def logsumexp(logs: Any, axis: int) -> Any:
    """Return the logarithm of the sum of the exponentials along an axis."""
    xp = _pt() if is_symbolic(logs) else np
    top = constant(logs.max(axis=axis, keepdims=True))
    return top.squeeze(axis) + xp.log(xp.exp(logs - top).sum(axis=axis))


def evaluated(x: Any) -> Any:
    """Return `x` as an array, evaluating it if it is a PyTensor graph."""
    if not is_symbolic(x):
        return x
    from pytensor.compile import Mode

    with _EVALUATING:
        return x.eval(mode=Mode("py", None))


def _pt() -> Any:
    """Return ``pytensor.tensor``, which is slow to import and so is imported on first use."""
    import pytensor.tensor as pt

    return pt
