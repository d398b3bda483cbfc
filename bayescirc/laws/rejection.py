"""Rejection sampling, with parameters of its own for each draw."""

from collections.abc import Callable

import numpy as np

from bayescirc.core.circle import Array


def by_rejection(
    propose: Callable[..., tuple[Array, Array]], rng: np.random.Generator, *parameters: Array
) -> Array:
    """Draw a point for each set of the parameters, along a new last axis.

    `propose` takes flat parameters. It returns a point for each, and its log chance of being kept.
    """
    shape = np.broadcast_shapes(*map(np.shape, parameters))
    flat = [np.broadcast_to(each, shape).ravel() for each in parameters]
    points, logs = propose(*flat)
    waiting = np.flatnonzero(rng.standard_exponential(len(logs)) < -logs)
    while len(waiting):
        points[waiting], logs = propose(*(each[waiting] for each in flat))
        waiting = waiting[rng.standard_exponential(len(logs)) < -logs]
    return points.reshape(*shape, points.shape[-1])
