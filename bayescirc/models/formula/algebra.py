"""Expand a formula's operators into terms. formulae parses the text.

Its own expansion passes over what it cannot use, such as a number or the removal of an absent term.
Here every part of the text either shapes the terms or is refused.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product
from typing import Any

from bayescirc.core.errors import InputError

_MOST_TERMS = 2000  # crossing multiplies the terms, so a short text could ask for millions


@dataclass(frozen=True, eq=False)
class Term:
    """A product of named factors. With none, it is the intercept. Their order does not count."""

    factors: tuple[str, ...] = ()
    grouping: tuple[str, ...] = ()  # the factors by whose groups its coefficient varies

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[frozenset[str], frozenset[str]]:
        return frozenset(self.factors), frozenset(self.grouping)


INTERCEPT = Term()


class FormulaSyntaxError(InputError):
    """Raised for a part of a formula that has no meaning. The message says why."""


def expand(text: str) -> list[Term]:
    """List the terms of a right-hand side in which each call has been replaced by a name."""
    from formulae.parser import Parser
    from formulae.scanner import Scanner

    try:
        parser = Parser(Scanner(text).scan(add_intercept=False))
        tree = parser.parse()
    except Exception as error:  # formulae has no common class for them
        raise FormulaSyntaxError(str(error).rstrip(".")) from error
    if not parser.at_end():
        raise FormulaSyntaxError(f"nothing joins {parser.peek().lexeme} to what comes before it")
    return _add([INTERCEPT], tree, is_removed=False)


def _add(terms: list[Term], tree: Any, *, is_removed: bool) -> list[Term]:
    """Add the terms of a tree to `terms`, or remove them."""
    kind, operator = type(tree).__name__, _operator(tree)
    if operator in ("+", "-"):
        if kind == "Binary":
            terms = _add(terms, tree.left, is_removed=is_removed)
        return _add(terms, tree.right, is_removed=is_removed != (operator == "-"))
    if kind == "Grouping" and _operator(tree.expression) != "|":
        return _add(terms, tree.expression, is_removed=is_removed)
    if kind == "Literal" and type(tree.value) is int and tree.value in (0, 1):
        others = [term for term in terms if term != INTERCEPT]
        return others if is_removed == (tree.value == 1) else [INTERCEPT, *others]
    own = _pooled(tree.expression) if kind == "Grouping" else _product(tree)
    if not is_removed:
        return _distinct([*terms, *own])
    if not set(own) & set(terms):
        raise FormulaSyntaxError(
            "a minus removes a term that is not there. To subtract an angle, write "
            "offset(-other); to subtract numbers, I(a - b)"
        )
    return [term for term in terms if term not in own]


def _pooled(tree: Any) -> list[Term]:
    """Expand ``(terms | grouping)`` into the terms that vary by group."""
    varying = _add([INTERCEPT], tree.left, is_removed=False)
    if not varying or any(term.grouping for term in varying):
        raise FormulaSyntaxError(
            "a pool needs 1 or plain terms before its bar, as in (1 + x|group)"
        )
    return [Term(term.factors, pool.factors) for term, pool in product(varying, _plain(tree.right))]


def _plain(tree: Any) -> list[Term]:
    """Expand a part that may hold neither an intercept nor a pool."""
    terms = _add([], tree, is_removed=False)
    has_zero = INTERCEPT not in _add([INTERCEPT], tree, is_removed=False)
    if has_zero or not terms or any(term.grouping or not term.factors for term in terms):
        raise FormulaSyntaxError("0, 1 and pools can only be added. For arithmetic, write I(x * 2)")
    return terms


def _product(tree: Any) -> list[Term]:
    """Expand a name, or terms that are crossed or nested."""
    kind, operator = type(tree).__name__, _operator(tree)
    if kind == "Variable" and tree.level is None:
        return [Term((tree.name.lexeme,))]
    if kind == "QuotedName":
        return [Term((tree.expression.lexeme[1:-1],))]
    if operator == "|":
        raise FormulaSyntaxError("a pool stands in brackets, as in x + (1|group)")
    if operator == "**":
        return _power(_plain(tree.left), getattr(tree.right, "value", None))
    if operator not in (":", "*", "/"):
        raise FormulaSyntaxError(
            "a term is a column or a call. For arithmetic or a comparison, write I(x / 2)"
        )
    left, right = _plain(tree.left), _plain(tree.right)
    if len(left) == 1 and left == right:
        raise FormulaSyntaxError(
            "a term crossed with itself is that term. For a square, write I(x**2)"
        )
    if operator == "/":
        return _distinct([*left, *(_times(reduce(_times, left), term) for term in right)])
    crossed = [_times(first, second) for first, second in product(left, right)]
    return _distinct(crossed if operator == ":" else [*left, *right, *crossed])


def _power(terms: list[Term], order: Any) -> list[Term]:
    """Expand ``(a + b + c)**order`` into the interactions up to that order."""
    if len(terms) < 2 or type(order) is not int or not 1 <= order <= 3 or len(terms) > 20:
        raise FormulaSyntaxError(
            "** crosses a few terms, as in (a + b + c)**2. For a square, write I(x**2)"
        )
    chosen = (each for size in range(1, order + 1) for each in combinations(terms, size))
    return _distinct([reduce(_times, each) for each in chosen])


def _times(first: Term, second: Term) -> Term:
    """Return the interaction of two terms."""
    return Term(tuple(dict.fromkeys((*first.factors, *second.factors))))


def _distinct(terms: list[Term]) -> list[Term]:
    """Drop repeated terms, and refuse too many."""
    if len(terms) > _MOST_TERMS:
        raise FormulaSyntaxError("it crosses too many terms")
    return list(dict.fromkeys(terms))


def _operator(tree: Any) -> str | None:
    """Return the operator at the root of a tree, if it has one."""
    return tree.operator.lexeme if hasattr(tree, "operator") else None
