"""How tightly each reading follows its neighbours, by a formula of other columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, signed
from bayescirc.core.errors import InputError
from bayescirc.core.messages import warning
from bayescirc.models.formula import LOG, Formulas, Terms
from bayescirc.models.formula.syntax import Formula, parse

# In standard deviations of a term: readings within this share their step's law, which is quicker.
_BIN = 0.15


def check_kappa(text: str, keeps_order: bool = False) -> Formula:
    """Parse the terms of `kappa`, and refuse those that a series cannot take."""
    formula = replace(parse(text), keeps_order=keeps_order)
    if formula.offsets or formula.pools or not formula.has_intercept:
        raise InputError(
            'Here kappa takes plain terms, such as "log(speed + 0.5)". For pools, use bc.regress.'
        )
    return formula


class Conditions:
    """The terms of `kappa`, centred, so that the regimes' steps hold at the terms' means."""

    def __init__(
        self, formula: Formula, frame: pd.DataFrame, radians: Array, period: float
    ) -> None:
        self.columns = formula.columns
        complete = frame[self.columns].dropna()
        if len(complete) < len(frame) / 2:
            raise InputError(
                f"Most readings lack {' or '.join(self.columns)}. Leave kappa out, or fill them in."
            )
        self.formulas = Formulas({"kappa": formula}, {"kappa": (None, LOG)}, complete, period)
        self.scaling = self.formulas.coding.predictors["kappa"].scaling
        sizes = pd.Series(np.abs(signed(np.diff(radians, prepend=radians[0])))).rank().to_numpy()
        self._loosens = np.sign(self._scaled(frame) @ (sizes - sizes.mean()))[:, None]

    def of_steps(self, frame: pd.DataFrame) -> Array:
        """Return each term for the step to each reading, about its mean: (term, reading).

        It is the looser of the reading's own and the one before: a vane that comes out of a calm
        has a long way to swing.
        """
        own = self._scaled(frame)
        before = np.column_stack([own[:, :1], own[:, :-1]])
        looser = np.where(self._loosens * (before - own) > 0, before, own)
        return np.rint(looser / _BIN) * _BIN * self.scaling.scale[:, None]

    def of_readings(self, frame: pd.DataFrame) -> Array:
        """Return each reading's own terms, about their means."""
        return self._scaled(frame) * self.scaling.scale[:, None]

    def missing_warning(self, frame: pd.DataFrame, rows: str) -> list[str]:
        """Warn of any `rows` (such as "readings") that lack one of the columns."""
        count = frame[self.columns].isna().any(axis=1).sum()
        if not count:
            return []
        text = (
            f"{count:,} {rows} lack {' or '.join(self.columns)}, and were judged as if that were "
            "typical."
        )
        return [warning("missing_conditions", text)]

    def terms(self, numbers: Array) -> dict[str, Terms]:
        """Wrap numeric terms as a formula's, with no factors or pools."""
        none = np.empty((0, numbers.shape[1]))
        return {"kappa": Terms(none, numbers, none.astype(int), none, none, none.astype(int))}

    def _scaled(self, frame: pd.DataFrame) -> Array:
        """Standardise the terms. A reading that lacks a column counts as typical."""
        is_complete = frame[self.columns].notna().all(axis=1).to_numpy()
        scaled = np.zeros((len(self.scaling.scale), len(frame)))
        if is_complete.any():
            scaled[:, is_complete] = self.scaling(
                self.formulas.terms(frame[is_complete])["kappa"].numbers
            )
        return scaled
