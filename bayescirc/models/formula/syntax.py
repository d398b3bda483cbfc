"""The terms of a formula. Nothing in its text is ever run as code."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

from bayescirc.core.errors import InputError
from bayescirc.models.formula.algebra import FormulaSyntaxError, Term, expand
from bayescirc.models.formula.expressions import Node, read

# Crossing multiplies the terms, so a short text could ask for millions.
_LONGEST = 2000
_MOST_CROSSINGS = 10
_HIGH_POWER = re.compile(r"\)\s*\*\*\s*([4-9]|\d\d)")
_QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""
_START_OF_CALL = re.compile(rf"{_QUOTED}|([^\W\d][\w.]*\s*\(|{{)")
_BRACKET = re.compile(rf"{_QUOTED}|([({{])|([)}}])")


@dataclass(frozen=True)
class Formula:
    """A right-hand side. A term is the product of its factors."""

    has_intercept: bool
    terms: list[tuple[Node, ...]]
    offsets: list[Node]
    pools: dict[tuple[Node, ...], Formula]  # for each grouping, the terms that vary with it
    is_held: bool = False  # whether the intercept is known, and so has no coefficient
    keeps_order: bool = False  # whether the coefficients lie as written, as in fits before format 4

    @property
    def columns(self) -> list[str]:
        """The names of the columns that it reads."""
        nodes = [*self.factors, *(node for pool in self.pools for node in pool), *self.offsets]
        return list(dict.fromkeys(name for node in nodes for name in node.columns))

    @property
    def factors(self) -> list[Node]:
        """The factors of its terms, and of the terms that vary by group."""
        return [node for own in (self, *self.pools.values()) for term in own.terms for node in term]

    @property
    def angles(self) -> list[str]:
        """The columns that hold angles in the response's unit."""
        return [name for node in self.offsets if node.is_a_sum for name in node.columns]

    @property
    def bare_offsets(self) -> list[str]:
        """The columns that are offsets by themselves."""
        return [node.column for node in self.offsets if node.column is not None]

    @property
    def other_than_ids(self) -> list[str]:
        """The columns that are read other than as ``C(column)`` or as a pool's groups."""
        nodes = [*self.factors, *self.offsets]
        nodes += [node for pool in self.pools for node in pool if node.column is None]
        is_id = (node.callee == "C" and all(part.column for part in node.args) for node in nodes)
        return [
            c for node, skip in zip(nodes, is_id, strict=True) if not skip for c in node.columns
        ]


def split(formula: Any) -> tuple[str, str]:
    """Return the response's name, and the text of the right-hand side."""
    if hasattr(formula, "columns"):
        raise InputError('The formula comes first, and then the table: bc.regress("y ~ x", frame).')
    found = isinstance(formula, str) and re.fullmatch(
        r"\s*(`[^`]+`|[^~`]+?)\s*~(.*)", formula, re.S
    )
    if not found:
        raise InputError(
            f'The formula must be like "heading ~ distance", with the angles on the left, not '
            f"{formula!r}."
        )
    return found[1].strip("`"), found[2].strip()


def parse(text: Any) -> Formula:
    """Read a right-hand side. Every character of it is used, or it is refused."""
    if not isinstance(text, str) or "~" in re.sub("`[^`]*`", "", text := text.lstrip("~ ")):
        raise InputError(f'Give terms alone, such as "log(speed + 0.5)", not {text!r}.')
    plain, calls = without_calls(text[: _LONGEST + 1])
    if len(text) > _LONGEST or plain.count("*") > _MOST_CROSSINGS or _HIGH_POWER.search(plain):
        raise InputError("The formula is too long, or crosses too many terms. Shorten it.")
    try:
        terms = expand(plain)
    except (FormulaSyntaxError, RecursionError) as error:
        raise InputError(
            f"Cannot read the terms {text!r}: {error}. Join terms with +, and put a name that "
            "holds spaces or signs between backticks."
        ) from error

    def nodes(names: tuple[str, ...]) -> tuple[Node, ...]:
        return tuple(calls.get(name) or Node(name, column=name) for name in names)

    def formula_of(own: list[Term]) -> Formula:
        products = [nodes(term.factors) for term in own if term.factors]
        offsets = [term for term in products if any(node.callee == "offset" for node in term)]
        if any(len(term) > 1 or len(term[0].args) != 1 or term[0].kwargs for term in offsets):
            raise InputError("offset takes one angle, and stands alone: y ~ offset(other) + x.")
        return Formula(
            has_intercept=len(products) < len(own),
            terms=sorted((term for term in products if term not in offsets), key=len),
            offsets=[term[0].args[0] for term in offsets],
            pools={},
        )

    by_grouping: dict[frozenset[str], list[Term]] = {}
    for term in terms:
        by_grouping.setdefault(frozenset(term.grouping), []).append(term)
    common = by_grouping.pop(frozenset(), [])
    pools = {nodes(own[0].grouping): formula_of(own) for own in by_grouping.values()}
    if any(own.offsets for own in pools.values()):
        raise InputError("An offset cannot vary by group. Write it outside the brackets.")
    return replace(formula_of(common), pools=pools)


def without_calls(text: str) -> tuple[str, dict[str, Node]]:
    """Put a name in the place of each call, as formulae's arithmetic is not quite Python's."""
    names: dict[Node, str] = {}
    position = 0
    while start := _START_OF_CALL.search(text, position):
        position, depth = start.end(), 1
        if start[1]:
            for bracket in _BRACKET.finditer(text, position):
                if not (depth := depth + bool(bracket[1]) - bool(bracket[2])):
                    break
            call = text[start.start() : None if depth else bracket.end()]
            node = read(f"I({call[1:-1]})" if start[1] == "{" and not depth else call)
            name = names.setdefault(replace(node, source=call), f"call.{len(names)}.")
            text = text[: start.start()] + f"`{name}`" + text[start.start() + len(call) :]
            position = start.start() + len(name) + 2
    # A group's effects are independent, so brms's || means the same as |.
    text = re.sub(r"(`[^`]*`)|\|(?=\|)", r"\1", text)
    return text, {name: node for node, name in names.items()}
