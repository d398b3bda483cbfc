"""Each kind's part of ``bayescirc label``. Importing them loads nothing heavy."""

from bayescirc.cli.kinds import pairs, regression, sample, sensors, series, sphere
from bayescirc.cli.kinds.base import COMMANDS, LabelCommand

__all__ = [
    "COMMANDS",
    "LabelCommand",
    "pairs",
    "regression",
    "sample",
    "sensors",
    "series",
    "sphere",
]
