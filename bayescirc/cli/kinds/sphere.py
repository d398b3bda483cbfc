"""`label --sphere`: directions in space."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, ClassVar

from bayescirc.cli.kinds.base import LabelCommand
from bayescirc.cli.options import refuse
from bayescirc.core.errors import InputError


class SphereCommand(LabelCommand):
    """The options and steps of ``label`` for directions in space."""

    kind = "sphere"
    called = "directions in space"
    options: ClassVar = {
        "sphere": {
            "metavar": "dec=C,inc=C",
            "help": "near a direction in space; or lon, lat; trend, plunge; x, y, z; "
            "dip_direction or strike, dip, and perhaps dip_side",
        },
        "axes": {
            "action": "store_const",
            "const": True,
            "help": "for --sphere: opposite directions are the same",
        },
        "where": {
            "action": "append",
            "metavar": "C=VALUE",
            "help": "for --sphere: use only these rows",
        },
    }
    chosen_by = ("sphere",)
    refuses = ("components", "column", "minus", "time", "unit")
    with_saved_fit = ("sphere", "axes", "where")
    hints: ClassVar = {
        "where": "--where is for --sphere. To fit each value of a column apart, use --by."
    }

    def label(self, arguments: Namespace) -> None:
        from bayescirc.cli.points import label_sphere

        label_sphere(arguments)

    def label_by_saved_fit(self, arguments: Namespace, saved: Any) -> None:
        from bayescirc.cli.points import label_sphere

        if not arguments.sphere:
            raise InputError(
                "This fit is of directions in space. Name their columns with --sphere."
            )
        refuse(arguments, self.refuses, self.called)
        label_sphere(arguments, saved)
