"""A fit's parameters, in the data's unit."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.circle import signed
from bayescirc.core.errors import require_share
from bayescirc.laws.structure import ABSENT
from bayescirc.models.parameters import Quantity
from bayescirc.results.hooks import FitHooks


class FitSummary(FitHooks):
    """The part of `Fit` that reports its parameters."""

    @property
    def params(self) -> dict[str, float]:
        """The estimates, with angles in the data's unit.

        For a posterior they are circular means of directions, and medians of the rest.
        """
        return {name: float(self._shown(name, value)) for name, value in self._centres.items()}

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the parameters, with intervals of probability `prob`.

        The interval of a direction runs up from ``lower`` to ``upper``, through 0 if need be.
        That of an offset or a turn surrounds its estimate, even beyond half a turn.

        Parameters
        ----------
        prob : float
            The probability of the intervals.

        Returns
        -------
        DataFrame
            A row for each parameter, with its ``estimate``, its ``se`` or ``sd``, ``lower`` and
            ``upper``. A posterior adds ``r_hat``, ``ess_bulk`` and ``ess_tail``.
        """
        require_share("prob", prob)
        rows = {}
        for name, (spread, lower, upper, *rest) in self._intervals(prob).items():
            if self._reported[name].angular:
                spread = self.data.from_radians(spread)
            values = np.array([self._centres[name], lower, upper])
            estimate, lower, upper = self._shown(name, values)
            if self._reported[name].wraps_from:
                lower, upper = _around(estimate, lower, upper, self.data.period)
            rows[name] = [estimate, spread, lower, upper, *rest]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=self._summary_columns)
        return table.rename_axis("parameter")

    def _printed_summary(self) -> pd.DataFrame:
        """Return the summary as it is printed.

        A direction whose interval straddles 0 is signed, unless it is a compass's or a clock's.
        No interval's ends are wrapped.
        """
        table = self.summary()
        period = self.data.period
        columns = ["estimate", "lower", "upper"]
        if self.data.unit == "radians" or np.nanmin(self.data.values) < 0:
            is_direction = [quantity.wraps_from == 0 for quantity in self._reported.values()]
            rows = np.array(is_direction) & (table["lower"] > table["upper"] + period / 2)
            table.loc[rows, columns] = signed(table.loc[rows, columns], period)
        wraps = np.array([quantity.wraps_from == 0 for quantity in self._reported.values()])
        estimate, lower, upper = table.loc[wraps, columns].to_numpy().T
        ends = _around(estimate, lower, upper, period)
        table.loc[wraps, ["lower", "upper"]] = np.transpose(ends)
        return table

    def _shown(self, name: str, value: Any) -> Any:
        """Put a quantity in the data's unit."""
        quantity = self._reported[name]
        if quantity.wraps_from == 0:
            return self.data.direction(value)
        if quantity.wraps_from is not None:
            value = signed(value)
        return self.data.from_radians(value) if quantity.angular else value

    @cached_property
    def _reported(self) -> dict[str, Quantity]:
        """The quantities of the summary."""
        by_model = [estimate.model.reported for estimate in self._summarised()]
        quantities: dict[str, Quantity] = {}
        for reported in by_model:
            for name, quantity in reported.items():
                quantities.setdefault(name, quantity)
        return {name: quantities[name] for name in in_summary_order(by_model)}


def _around(estimate: Any, lower: Any, upper: Any, period: float) -> tuple[Any, Any]:
    """Unwrap the ends of an interval, so that they lie on either side of its estimate."""
    slack = 1e-9 * period
    return lower - period * (lower > estimate + slack), upper + period * (upper < estimate - slack)


def in_summary_order(lists: Iterable[Iterable[str]]) -> list[str]:
    """Merge the names of several models' quantities. The contamination comes last."""
    names = dict.fromkeys(name for each in lists for name in each)
    last = [name for name in ABSENT if name in names]
    return [name for name in names if name not in last] + last
