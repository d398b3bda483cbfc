"""Minus the Hessian of a log-density from few of its products with vectors.

A product costs two gradients, so a column for each coordinate is slow where there are many.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayescirc.core.circle import Array

# Multiplies each row of its argument by minus the Hessian.
Product = Callable[[Array], Array]


def arrowhead(size: int, separate: np.ndarray, times: Product) -> Array:
    """Return the exact matrix, given that no two of the `separate` coordinates interact."""
    others = np.setdiff1d(np.arange(size), separate)
    vectors = np.zeros((len(others) + 1, size))
    vectors[np.arange(len(others)), others] = 1.0
    vectors[-1, separate] = 1.0
    products = times(vectors)
    matrix = np.zeros((size, size))
    matrix[others] = products[:-1]
    matrix[np.ix_(separate, others)] = products[:-1, separate].T
    matrix[separate, separate] = products[-1, separate]
    return matrix


def made_exact(guess: Array, vectors: Array, times: Product) -> Array:
    """Change a guess as little as makes it exact along some orthonormal vectors.

    This is the symmetric update of Powell (1970), for several vectors at once.
    """
    misses = times(vectors) - vectors @ guess
    within = vectors.T @ (misses @ vectors.T) @ vectors
    return guess + vectors.T @ misses + misses.T @ vectors - (within + within.T) / 2
