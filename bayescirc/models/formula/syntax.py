"""The terms of a formula. formulae parses the text; nothing in it is ever run as code."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bayescirc.core.errors import InputError

# A node of formulae's tree: a column's name, or an operator, call or literal of its own.
Node = Any
# Crossing multiplies the terms, so a short text could ask for millions.
_LONGEST, _MOST_CROSSINGS, _HIGH_POWER = 2000, 10, re.compile(r"\)\s*\*\*\s*([4-9]|\d\d)")
# formulae 0.9 refuses to cross its own splines. Ours can be crossed, so they pass by another name.
_SPLINE, _HIDDEN_SPLINE = re.compile(r"(`[^`]*`)|(?<![\w.])bs(?=\s*\()"), "np.bs"


@dataclass(frozen=True)
class Formula:
    """A right-hand side. A term is the product of its factors."""

    has_intercept: bool
    terms: list[tuple[Node, ...]]
    offsets: list[Node]
    pools: list[tuple[Node, ...]]

    @property
    def columns(self) -> list[str]:
        """The names of the columns that it reads."""
        nodes = [*(node for term in self.terms + self.pools for node in term), *self.offsets]
        return list(dict.fromkeys(name for node in nodes for name in columns_of(node)))


def split(formula: Any) -> tuple[str, str]:
    """Return the response's name, and the text of the right-hand side."""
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
    from formulae import model_description

    if not isinstance(text, str) or "~" in re.sub("`[^`]*`", "", text := text.lstrip("~ ")):
        raise InputError(f'Give terms alone, such as "log(speed + 0.5)", not {text!r}.')
    if len(text) > _LONGEST or text.count("*") > _MOST_CROSSINGS or _HIGH_POWER.search(text):
        raise InputError("The formula is too long, or crosses too many terms. Shorten it.")
    try:
        model = model_description("y ~ " + _SPLINE.sub(lambda m: m[1] or _HIDDEN_SPLINE, text))
        common, grouped = model.common_terms, model.group_terms
        terms = [_factors(term) for term in common if hasattr(term, "components")]
        pools = [_factors(term.factor) for term in grouped]
    except Exception as error:  # formulae has no common class for them
        raise InputError(
            f"Cannot read the terms {text!r} ({error}). Join them with +, and put a name that "
            "holds spaces or signs between backticks."
        ) from error
    if any(hasattr(term.expr, "components") for term in grouped):
        raise InputError("Pooled slopes are not offered. Use (1|group), or a slope each: x:group.")
    offsets = [term for term in terms if any(callee(node) == "offset" for node in term)]
    if any(len(term) > 1 or len(term[0].args) != 1 or term[0].kwargs for term in offsets):
        raise InputError("offset takes one angle, and stands alone: y ~ offset(other) + x.")
    return Formula(
        has_intercept=any(type(term).__name__ == "Intercept" for term in common),
        terms=sorted((term for term in terms if not any(term is o for o in offsets)), key=len),
        offsets=[term[0].args[0] for term in offsets],
        pools=pools,
    )


def callee(node: Node) -> str | None:
    return node.callee.removeprefix("np.") if hasattr(node, "callee") else None


def column_name(node: Node) -> str | None:
    """Return the name, if the node is a bare column."""
    return node if isinstance(node, str) else getattr(node, "name", None)


def columns_of(node: Node) -> Iterator[str]:
    if (name := column_name(node)) is not None:
        yield name
    for child in (*getattr(node, "args", ()), *getattr(node, "kwargs", {}).values()):
        yield from columns_of(child)


def _factors(term: Any) -> tuple[Node, ...]:
    nodes: list[Node] = [
        part.call if hasattr(part, "call") else str(part.name) for part in term.components
    ]
    for node in nodes:
        if getattr(node, "callee", None) == _HIDDEN_SPLINE:
            node.callee = "bs"
    return tuple(nodes)
