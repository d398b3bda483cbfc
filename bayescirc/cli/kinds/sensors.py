"""`label --sensors`: several sensors that should agree."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, ClassVar

from bayescirc.cli.kinds.base import LabelCommand
from bayescirc.cli.options import OF_SAMPLES


class SensorsCommand(LabelCommand):
    kind, called = "sensors", "sensors"
    options: ClassVar = {
        "sensors": {
            "metavar": "A,B,C",
            "help": "close to what the other sensors read: their columns",
        },
        "sensor": {
            "metavar": "C",
            "help": "the same in a long table: the column of the sensors' names",
        },
        "reference": {"metavar": "A", "help": "for sensors: the one that is right on average"},
        "active": {
            "metavar": "C",
            "help": "for sensors: a column that is positive while they work, or SENSOR=C,SENSOR=C",
        },
        "tolerance": {
            "type": float,
            "help": "for sensors: the least offset to report (default: 5 degrees)",
        },
    }
    chosen_by = ("sensors", "sensor")
    borrows = ("kappa_on", "series", "speed", "spread", "temperature")
    refuses = ("model", "minus", "components", *OF_SAMPLES)

    def label(self, arguments: Namespace) -> None:
        from bayescirc.cli.sensors import label_sensors

        label_sensors(arguments)

    def label_by_saved_fit(self, arguments: Namespace, saved: Any) -> None:
        from bayescirc.cli.sensors import label_new_table

        label_new_table(arguments, saved)
