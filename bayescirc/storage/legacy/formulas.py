"""The formulas of fits that were saved before format 4."""

from __future__ import annotations

import re
from typing import Any

from bayescirc.models.formula.syntax import parse, without_calls


def as_it_was_read(text: str) -> str:
    """Spell out the terms that releases up to 0.3.0 took from a text, in their order.

    They used formulae's expansion, which passes over what it cannot use. A text that still means
    the same is kept.
    """
    from formulae import model_description

    plain, calls = without_calls(text.lstrip("~ "))
    model = model_description(f"y ~ {plain}")

    def spelled(term: Any) -> str:
        if not hasattr(term, "components"):
            return "1"
        names = (str(part.name) for part in term.components)
        return ":".join(calls[name].source if name in calls else _quoted(name) for name in names)

    common = [spelled(term) for term in model.common_terms if "Negated" not in type(term).__name__]
    pooled = [f"(0 + {spelled(each.expr)}|{spelled(each.factor)})" for each in model.group_terms]
    whole = " + ".join(["0", *common, *pooled]).replace("(0 + 1|", "(1|")
    whole = re.sub(r"^0 \+ 1( \+ |$)", "", whole) or "1"
    try:
        return text if repr(parse(text)) == repr(parse(whole)) else whole
    except ValueError:
        return whole


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z]\w*", name) else f"`{name}`"
