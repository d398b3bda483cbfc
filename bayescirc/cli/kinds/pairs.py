"""`label --pair`: pairs of angles."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, ClassVar

from bayescirc.cli.kinds.base import LabelCommand
from bayescirc.cli.options import refuse


class PairsCommand(LabelCommand):
    """The options and steps of ``label`` for pairs of angles."""

    kind = "torus"
    called = "pairs of angles"
    options: ClassVar = {
        "pair": {"metavar": "A,B", "help": "near a mode of two angles together: their columns"},
    }
    chosen_by = with_saved_fit = ("pair",)
    refuses = ("components", "column", "minus", "time")

    def label(self, arguments: Namespace) -> None:
        from bayescirc.cli.points import label_pairs

        label_pairs(arguments)

    def label_by_saved_fit(self, arguments: Namespace, saved: Any) -> None:
        from bayescirc.cli.points import label_pairs

        refuse(arguments, self.refuses, self.called)
        label_pairs(arguments, saved)
