"""Before format 4 a warning was plain text. Its code and its other wording are read from that."""

import re

from bayescirc.core.messages import Message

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


# A phrase of each warning that a release gave. The first that is found holds.
_CODES = {
    "groups could not be fitted": "groups_failed",
    "fits poorly": "poor_fit",
    "may be unreliable: ": "sampling",
    "lies on a boundary": "boundary",
    "The smaller model": "smaller_model",
    "collaps": "degenerate",
    "narrower than the rounding step": "narrow_reference",
    "of the labels are regular": "few_regular",
    "Consecutive rows are strongly dependent": "serial_dependence",
    "residuals of consecutive rows": "serial_dependence",
    "Consecutive readings are hardly related": "unrelated_readings",
    "have a second mode": "second_mode",
    "preferred direction": "no_direction",
    "A pile of": "pile",
    "A rule overrides": "modes_overruled",
    "lie together near": "anomaly_cluster",
    "holds no anomaly at all": "weak_evidence",
    "form a girdle or an oval": "oval",
    "polarities are not opposite": "reversal_failed",
    "Other columns could help": "unused_columns",
    "are out of range": "out_of_range",
    "get no label": "rows_left_out",
}


def with_code(text: str) -> Message:
    """Give an old warning its code, or else ``"other"``, and its wording for the command line."""
    code = next((code for phrase, code in _CODES.items() if phrase in text), "other")
    return Message(text, code=code, command_line=_as_flags(text))


def _as_flags(message: str) -> str:
    """Write ``unit="degrees"`` as ``--unit degrees``."""

    def flag(match: re.Match[str]) -> str:
        value = "CODE" if match[2] == "[...]" else re.sub(r'^"([\w-]+)"$', r"\1", match[2])
        return f"--{match[1].replace('_', '-').replace('kappa', 'kappa-on')} {value}"

    for pattern, replacement in _PYTHON_ONLY.items():
        message = re.sub(pattern, replacement, message)
    return _OPTION.sub(flag, message)
