"""Any model whose rows each follow the paper's law."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.data.rounding import Grid
from bayescirc.laws.contaminated import log_components
from bayescirc.laws.law import Law
from bayescirc.laws.structure import Structure
from bayescirc.models import contamination
from bayescirc.models.base import Data, Model
from bayescirc.models.parameters import Values, with_row_axis


class ContaminatedModel(Model):
    """A model whose rows each follow a contaminated law.

    Its data have the entries ``family``, ``angles`` and ``cells``.

    References
    ----------
    Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and gross anomalies in
    circular data via double-contaminated models".
    """

    structure: Structure

    @property
    @abstractmethod
    def grid(self) -> Grid:
        """The grid to which the angles are rounded."""

    @classmethod
    def rowwise(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        """Return the law's parameters, each one number or one for each row."""
        return values

    @classmethod
    def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        return log_components(
            data["family"], data["angles"], cls.rowwise(values, data), data["cells"]
        )

    def ridge(self, x: Array) -> Array:
        return contamination.ridge(self.space, x)

    def law(self, values: Values, rows: Any = None) -> Law:
        """Return the law of some rows, by default the fitted ones, for each draw."""
        data = self.fitted_data if rows is None else self.data(rows)
        return Law(self.structure.family, self.rowwise(with_row_axis(values), data))

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        return self.grid.round(self.law(values).draw(self.problem.n, rng))
