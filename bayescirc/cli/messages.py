"""Reword the library's messages for the command line."""

import re

from bayescirc.core.errors import printable
from bayescirc.core.messages import for_command_line

_OPTION = re.compile(
    r"\b(unit|missing|resolution|model|method|column|sheet|delimiter|decimal|encoding|header_line"
    r"|date_order|modes|min_mode_share|skew|east|minus|time|by|link|spread|kappa|sensor|tolerance"
    r"|sampler)"
    r'=("[^"]*"|\[\.\.\.\]|[-\w]+(?:\.\d+)?)'
)
_PYTHON_ONLY = {
    r"See \.check\(\) and \.plot\(\)": "See the --report",
    r'Fit again with draws=\d+, sampler="nutpie"': "Fit again with --sampler nutpie",
    r"Fit again with draws=.*, or use": "Try another --seed, or use",
    r"Look at \.plot\(\)": "Look at a --report",
    r"bc\.fit_series( \(--series on the command line\))?": "--series",
    r"use bc\.fit\.": "leave --series out.",
    r" in bc\.fit_groups": "",
    r'where=\{"(\w+)": "?(\w+)"?\}': r"--where \1=\2",
    "axes=True": "--axes",
    "read with minus": "give minus",
    r"Give time=\.": "Give --time.",
    "the summary has each": "a --report has each",
    "give the step as resolution": "give the step as --resolution",
}


def as_flags(message: str) -> str:
    """Put a message on one line, with ``unit="degrees"`` as ``--unit degrees``."""

    def flag(match: re.Match[str]) -> str:
        value = "CODE" if match[2] == "[...]" else re.sub(r'^"([\w-]+)"$', r"\1", match[2])
        return f"--{match[1].replace('_', '-').replace('kappa', 'kappa-on')} {value}"

    message = for_command_line(message)
    for pattern, replacement in _PYTHON_ONLY.items():
        message = re.sub(pattern, replacement, message)
    return printable(_OPTION.sub(flag, message))
