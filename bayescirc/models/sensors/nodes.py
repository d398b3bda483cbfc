"""The rule that integrates each time step's true direction out."""

from __future__ import annotations

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, signed

# The readings at these ranks draw the nodes. A smaller party than a quarter has no say.
_RANKS = np.array([1, 3, 5, 7]) / 8


def quadrature(readings: Array, width: Array, count: int) -> tuple[Array, Array]:
    """Return the nodes and their log weights, (node, time step), for (sensor, time step) readings.

    It is the trapezoid rule in a variable that is stretched around the readings, by the
    reciprocal of the distance down to `width`. So it resolves a peak of any greater width there,
    also where the sensors fall into two camps.
    """
    present = (~np.isnan(readings)).sum(axis=0)
    middle = np.angle(np.nansum(np.exp(1j * readings), axis=0))
    ordered = np.nan_to_num(np.sort(signed(readings - middle), axis=0))
    # Rounding towards the outside on both sides keeps the rule the same in a mirror.
    ranks = np.floor(np.minimum(_RANKS, 1 - _RANKS)[:, None] * present - 1e-9).clip(0).astype(int)
    ranks[2:] = np.maximum(present - 1 - ranks[2:], 0)
    centres = np.take_along_axis(ordered, ranks, 0)[:, None]
    turn = 2 * np.arcsinh(np.pi / width)  # the length of the circle, once stretched

    def stretched(angles: Array) -> Array:
        """Map angles to the variable in which the nodes are evenly spaced."""
        gaps = angles - centres
        turns = np.rint(gaps / TWO_PI)
        return (np.arcsinh((gaps - TWO_PI * turns) / width) + turn * turns).mean(axis=0)

    wanted = stretched(-np.pi * np.ones(1)) + turn * (np.arange(count)[:, None] + 0.5) / count
    # Bisection inverts the stretch.
    nodes = np.zeros_like(wanted)
    for halving in range(1, int(np.log2(np.pi / width.min())) + 12):
        nodes += np.where(stretched(nodes) < wanted, np.pi, -np.pi) / 2**halving
    density = (1 / np.hypot(width, signed(nodes - centres))).mean(axis=0)
    return middle + nodes, np.log(turn / count / density)
