"""What a kind of fit brings to the command line."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, ClassVar

from bayescirc.cli.options import flag_of, is_given, refuse
from bayescirc.core.errors import InputError

COMMANDS: dict[str, LabelCommand] = {}


class LabelCommand:
    """One kind's options, and how it goes from a file to labels.

    Defining a subclass adds it to ``bayescirc label``. As it stands, it fits one column of angles.
    Options are named as argparse stores them, and their default must be None or False.
    """

    kind: ClassVar[str]  # that of its `Problem`
    called: ClassVar[str]  # in messages
    options: ClassVar[dict[str, dict[str, Any]]] = {}  # the keywords of each `add_argument`
    chosen_by: ClassVar[tuple[str, ...]] = ()  # any of these options asks for this kind
    borrows: ClassVar[tuple[str, ...]] = ()  # the options of other kinds that it takes
    refuses: ClassVar[tuple[str, ...]] = ()  # the common options that it does not
    with_saved_fit: ClassVar[tuple[str, ...]] = ()  # those of its own that may go with --fit
    hints: ClassVar[dict[str, str]] = {}  # the error for one of its options with another kind

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            COMMANDS[cls.kind] = cls()

    def label(self, arguments: Namespace) -> None:
        """Read the file, fit it, and print and write the results."""
        from bayescirc.cli.labelling import label_angles

        label_angles(self, arguments)

    def label_by_saved_fit(self, arguments: Namespace, saved: Any) -> None:
        """Read the file, and label its rows without a refit."""
        from bayescirc.cli.labelling import label_new_angles

        label_new_angles(self, arguments, saved)

    # The steps of those two.

    def keywords(self, arguments: Namespace) -> dict[str, Any]:
        """Return the kind's own options, as `bc.fit_groups` takes them."""
        return {}

    def columns(self, keywords: dict[str, Any], on_offer: list[str]) -> tuple[list[str], set[str]]:
        """Name the other columns to read, and those among them that hold ids."""
        return [], set()

    def request(self, angles: Any, covariates: Any, keywords: dict[str, Any]) -> tuple[Any, Any]:
        """Return the `Plan` of the fit, and its observations."""
        raise NotImplementedError

    def classify_new(self, saved: Any, angles: Any, covariates: Any, fdr: float | None) -> Any:
        """Label new rows by a saved fit."""
        return saved.classify(angles, fdr)


def chosen_command(arguments: Namespace) -> LabelCommand:
    """Find the kind that the options ask for, and refuse those that it does not take."""
    asked = [c for c in COMMANDS.values() if any(is_given(arguments, n) for n in c.chosen_by)]
    # An option that one of them borrows, as a series does --kappa-on, does not ask for its owner.
    borrowed = {name for command in asked for name in command.borrows}
    own = [c for c in asked if any(is_given(arguments, n) for n in {*c.chosen_by} - borrowed)]
    command = own[-1] if own else COMMANDS["sample"]
    refuse(arguments, command.refuses, command.called)
    for other in COMMANDS.values():
        for name in other.options:
            if name in command.options or name in command.borrows:
                continue
            if name in other.hints and is_given(arguments, name):
                raise InputError(other.hints[name])
            without = f"a fit without {flag_of(other.chosen_by[0])}"
            refuse(arguments, [name], command.called if name in other.chosen_by else without)
    return command
