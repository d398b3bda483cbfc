"""Evaluate a formula's factors, with a closed list of functions in place of Python's `eval`."""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI, Array
from bayescirc.core.errors import InputError, listing
from bayescirc.models.formula.expressions import Node

# Numbers, named columns of numbers, or categories.
Factor: TypeAlias = Array | dict[str, Array] | pd.Categorical
_PLAIN = ("abs", "cos", "exp", "log", "log10", "log1p", "log2", "sin", "sqrt")
_MOST_COLUMNS = 50


def _center(x: Array) -> Callable[[Array], Factor]:
    return lambda new: new - x.mean()


def _scale(x: Array) -> Callable[[Array], Factor]:
    return lambda new: (new - x.mean()) / x.std()


def _poly(x: Array, degree: float = 2) -> Callable[[Array], Factor]:
    powers = range(1, _count("degree", degree, 1) + 1)
    return lambda new: {str(k): ((new - x.mean()) / x.std()) ** k for k in powers}


def _harmonics(x: Array, order: float = 1, *, period: float) -> Callable[[Array], Factor]:
    orders = range(1, _count("order", order, 1) + 1)
    return lambda new: {
        f"{wave.__name__}{k}": wave(k * new * TWO_PI / period)
        for k in orders
        for wave in (np.cos, np.sin)
    }


def _spline(x: Array, df: float = 4, degree: float = 3) -> Callable[[Array], Factor]:
    """Put B-splines' knots at quantiles. Beyond the fitted range, they keep their last value."""
    from scipy.interpolate import BSpline

    order = _count("degree", degree, 1)
    inner = np.quantile(x, np.linspace(0, 1, _count("df", df, order) - order + 2))
    if len(np.unique(inner)) < len(inner):
        raise InputError("The covariate has too few distinct values for this spline. Lower df.")
    knots = np.pad(inner, order, "edge")
    basis = BSpline(knots, np.eye(len(knots) - order - 1)[:, 1:], order)
    return lambda new: {
        str(k): column for k, column in enumerate(basis(np.clip(new, x.min(), x.max())).T, 1)
    }


# Each learns from the fitted rows, and returns the function for any rows.
_LEARNING: dict[str, Any] = {
    "bs": _spline,
    "center": _center,
    "harmonics": _harmonics,
    "poly": _poly,
    "scale": _scale,
    "standardize": _scale,
}


class Evaluator:
    """Evaluates factors on a frame. The first frame fixes every centre, scale and knot."""

    def __init__(self, period: float) -> None:
        self.period = period
        self._learned: dict[Node, Callable[[Array], Factor]] = {}

    def factor(self, node: Node, frame: pd.DataFrame) -> Factor:
        """Evaluate a factor to finite numbers, named columns of them, or categories."""
        with np.errstate(all="ignore"):
            value = self._value(node, frame)
        if isinstance(value, pd.Categorical):
            return value
        if not isinstance(value, dict) and np.ndim(value) != 1:
            raise InputError(f"The term {node} uses no column. Leave it out.")
        if not isinstance(value, dict) and value.dtype.kind != "f":
            return pd.Categorical(value)
        for numbers in value.values() if isinstance(value, dict) else [value]:
            _require_finite(node, numbers)
        return value

    def numbers(self, node: Node, frame: pd.DataFrame) -> Any:
        """Evaluate a node that must give plain numbers."""
        value = self._value(node, frame)
        if isinstance(value, dict | pd.Categorical) or np.asarray(value).dtype.kind not in "fb":
            raise InputError(
                f"{node} must be plain numbers here. Check the column, or the formula."
            )
        return np.asarray(value, float)

    def _value(self, node: Node, frame: pd.DataFrame) -> Any:
        """Evaluate any node, without checking the result."""
        if node.column is not None:
            column = frame[node.column]
            return column.array if column.dtype == "category" else column.to_numpy()
        if node.value is not None:
            return np.float64(node.value) if isinstance(node.value, int | float) else node.value
        return self._operate(node, frame) if node.op else self._call(node, frame)

    def _operate(self, node: Node, frame: pd.DataFrame) -> Any:
        """Evaluate an arithmetic operation or a comparison."""
        if node.op in (operator.eq, operator.ne):
            return node.op(*(np.asarray(self._value(part, frame)) for part in node.args))
        return node.op(*(self.numbers(part, frame) for part in node.args))

    def _call(self, node: Node, frame: pd.DataFrame) -> Any:
        """Evaluate a call of one of the functions on offer."""
        name = str(node.callee)
        if name not in (known := ("C", "I", *_PLAIN, *_LEARNING)):
            raise InputError(
                f"Unknown function {name!r}. Choose from offset, {listing(known, 30)}."
            )
        if not node.args or (name not in _LEARNING and (node.args[1:] or node.kwargs)):
            raise InputError(f"{name} takes one column, so {node} cannot be used.")
        if name in ("C", "I"):
            value = self._value(node.args[0], frame)
            return value if name == "I" or isinstance(value, dict) else pd.Categorical(value)
        x = self.numbers(node.args[0], frame)
        if name in _PLAIN:
            return getattr(np, name)(x)
        _require_finite(node.args[0], x)
        if node not in self._learned:
            self._learned[node] = self._learn(node, x, frame)
        return self._learned[node](x)

    def _learn(self, node: Node, x: Array, frame: pd.DataFrame) -> Any:
        """Check a stateful transform's arguments, and fit it to `x`."""
        learn = _LEARNING[name := str(node.callee)]
        defaults = {"period": self.period} if name == "harmonics" else {}
        try:
            given = [self.numbers(part, frame).item() for part in node.args[1:]]
            named = {key: self.numbers(part, frame).item() for key, part in node.kwargs.items()}
            inspect.signature(learn).bind(x, *given, **defaults | named)
        except (TypeError, ValueError) as error:
            settings = listing([*inspect.signature(learn).parameters][1:]) or "nothing"
            raise InputError(f"In {node}, {name} takes a column, and then {settings}.") from error
        return learn(x, *given, **defaults | named)


def _count(name: str, value: float, least: int) -> int:
    """Check that a setting is a whole number in range, and return it."""
    if not (least <= value <= _MOST_COLUMNS and value == int(value)):
        raise InputError(f"{name} must be a whole number from {least} to {_MOST_COLUMNS}.")
    return int(value)


def _require_finite(node: Node, numbers: Array) -> None:
    if count := np.count_nonzero(~np.isfinite(numbers)):
        raise InputError(
            f"{node} is not a finite number in {count:,} of the rows. Shift the column, as in "
            "log(x + 0.5), or set those rows to NaN."
        )
