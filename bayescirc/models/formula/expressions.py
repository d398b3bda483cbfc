"""What stands inside a formula's calls. Python's parser reads it, but nothing is run as code."""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from bayescirc.core.errors import InputError

OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
# Text in quotes; a number; a name, between backticks or with dots as in R.
_TOKEN = re.compile(
    r"""('[^']*'|"[^"]*")|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|`([^`]*)`|([^\W\d][\w.]*)"""
)


@dataclass(frozen=True)
class Node:
    """One of a column, a literal, an operation and a call. Two are equal if their texts are."""

    text: str
    column: str | None = field(default=None, compare=False)
    value: Any = field(default=None, compare=False)
    op: Any = field(default=None, compare=False)
    callee: str | None = field(default=None, compare=False)
    args: tuple[Node, ...] = field(default=(), compare=False)
    kwargs: dict[str, Node] = field(default_factory=dict, compare=False)
    source: str = field(default="", compare=False, repr=False)  # of a whole call, as written

    def __str__(self) -> str:
        return self.text

    @property
    def columns(self) -> Iterator[str]:
        if self.column is not None:
            yield self.column
        for child in (*self.args, *self.kwargs.values()):
            yield from child.columns

    @property
    def is_a_sum(self) -> bool:
        """Whether it only adds and subtracts, so that its columns are in its own unit."""
        adds = self.op in (None, operator.add, operator.sub, operator.neg, operator.pos)
        return adds and self.callee in (None, "I") and all(part.is_a_sum for part in self.args)


def read(text: str) -> Node:
    """Parse one call or expression into a `Node`, and refuse any syntax that is not offered."""
    words: list[str] = []

    def hidden(token: re.Match[str]) -> str:
        """Swap each name and text for one that Python accepts, whatever the column is called."""
        word = token[1] or token[3] or token[2]
        if word is None or token[3] in ("True", "False"):
            return token[0]
        words.append(word)
        return f"{'q' if token[1] else 'n'}{len(words) - 1}_"

    def shown(tree: ast.AST) -> str:
        """Write a tree as text, with the original names put back."""
        return re.sub(r"[nq](\d+)_", lambda hit: words[int(hit[1])], ast.unparse(tree))

    def node(tree: Any) -> Node:
        """Convert a Python syntax tree to a `Node`."""
        own = shown(tree)
        match tree:
            case ast.Name(id=name):
                return Node(own, value=own[1:-1]) if name[0] == "q" else Node(own, column=own)
            case ast.Constant(value=int() | float() as number):
                return Node(own, value=number)
            case ast.UnaryOp(op=op, operand=part) if type(op) in OPERATORS:
                return Node(own, op=OPERATORS[type(op)], args=(node(part),))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
                type(op) in OPERATORS
            ):
                return Node(own, op=OPERATORS[type(op)], args=(node(left), node(right)))
            case ast.Call(ast.Name() as function, args, keywords) if all(k.arg for k in keywords):
                named = {shown(ast.Name(str(k.arg))): node(k.value) for k in keywords}
                if len(named) < len(keywords):
                    raise SyntaxError("a keyword is repeated")
                callee = shown(function).removeprefix("np.")
                return Node(own, callee=callee, args=tuple(map(node, args)), kwargs=named)
        raise SyntaxError(f"{own} is not offered")

    try:
        return node(ast.parse(_TOKEN.sub(hidden, " ".join(text.splitlines())), mode="eval").body)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(
            f"Cannot read the term {text!r}. It may hold columns, numbers, + - * / **, comparisons "
            "and functions. Put a name that holds spaces or signs between backticks."
        ) from error
