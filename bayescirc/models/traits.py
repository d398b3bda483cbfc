"""Optional parts of a model that inference uses: a fast optimiser, and label symmetry."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.models.parameters import Values


class Assessed(NamedTuple):
    """A maximum of the likelihood, with its standard errors and warnings."""

    values: Values
    loglik: float
    errors: dict[str, float]  # by quantity, where there is one
    history: Array
    warnings: tuple[str, ...]


class FastPath(Protocol):
    """A model's own way to the maxima of its likelihood, in place of the general optimiser."""

    def maximum(self, method: str) -> tuple[Values, float]:
        """Return the best maximum and its log-likelihood."""

    def estimate(self, method: str) -> Assessed:
        """Return the best maximum with its standard errors and warnings."""

    def refine(self, values: Values) -> Values:
        """Optimise roughly from `values` to the nearest maximum."""


class Symmetry:
    """The points of a model's space that give the same law. By default there is one."""

    copies = 1
    # Whether `admits` holds even where it leaves little of the posterior.
    is_strict = False
    admitted_prior = 1.0  # the share of the prior that `admits` leaves, which renormalises it

    def canonical(self, x: Array, reference: Array) -> Array:
        """Replace each row of `x` by that of its copies which is nearest to `reference`."""
        return x

    def admits(self, x: Array) -> np.ndarray:
        """Mark the rows of `x` that do not reduce to a smaller model, as merged modes would.

        A posterior is restricted to them.
        """
        return np.ones(len(x), bool)
