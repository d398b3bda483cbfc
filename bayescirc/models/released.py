"""Keep the names that the model interface had in release 0.3.0 working."""

from __future__ import annotations

from functools import cached_property

RENAMED = {
    "contenders": "candidate_models",
    "flaw": "degeneracy",
    "rebuilt": "from_settings",
    "scales": "reported",
    "settled": "final_estimate",
}


class ReleasedNames:
    """Let a subclass define, override and call a method by either of its names."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = dict(vars(cls))
        for old, new in RENAMED.items():
            if new in own and old not in own:
                member = own[new]
                # Called through super(), a cached property would hide the override of its twin.
                is_cached = isinstance(member, cached_property)
                setattr(cls, old, property(member.func) if is_cached else member)
            elif old in own and new not in own:
                setattr(cls, new, own[old])
