"""The contaminated laws on NumPy."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescirc.core.circle import TWO_PI, Array, graded_offsets, positive, signed
from bayescirc.core.errors import InputError
from bayescirc.data.sample import SIGMAS_PER_CELL
from bayescirc.laws import Family
from bayescirc.laws.cells import gauss_rule, log_density_rows
from bayescirc.laws.structure import ABSENT, PARAMETERS, get_model

# The most draws × angles evaluated at once, which bounds memory whatever the sample size.
BLOCK = 250_000
_NODES, _WEIGHTS = gauss_rule(6)


def components(family: Family, theta: Array, angles: Array, step: float) -> tuple[Array, Array]:
    """Evaluate each row of `theta` at `angles`, which are shared or have a row each.

    Returns the log-density, (rows, angles), and the probabilities of the regular, mild and gross
    components, (3, rows, angles). With a `step`, densities are means over the rounding cell.
    """
    mu, kappa, delta_u, delta_c, eta = theta.T
    offsets = np.ascontiguousarray(angles - mu[:, None])
    limit = (SIGMAS_PER_CELL / step) ** 2 if step else np.inf
    joint = np.zeros((3, *offsets.shape))
    joint[0] = log_density_rows(family.tag, offsets, np.minimum(kappa, limit), step)
    if delta_c.any():
        joint[1] = log_density_rows(family.tag, offsets, np.minimum(kappa / eta, limit), step)
    with np.errstate(divide="ignore"):
        regular = np.maximum(1 - delta_u - delta_c, 0)
        joint += np.log([regular, delta_c, delta_u / TWO_PI])[:, :, None]
    top = joint.max(axis=0)
    joint -= top
    np.exp(joint, out=joint)
    total = joint.sum(axis=0)
    joint /= total
    return top + np.log(total), joint


def log_density(family: Family, theta: Array, angles: Array, step: float) -> Array:
    """Return the log-density for each row of `theta` at each of the shared `angles`."""
    result = np.empty((len(theta), len(angles)))
    for rows in blocks(len(theta), len(angles)):
        result[rows] = components(family, theta[rows], angles, step)[0]
    return result


def blocks(length: int, other_length: int) -> list[slice]:
    """Cut one axis so that each piece, times the other axis, stays within `BLOCK`."""
    size = max(BLOCK // max(other_length, 1), 1)
    return [slice(start, start + size) for start in range(0, length, size)]


def mass_from_mean(family: Family, theta: Array, offsets: Array) -> Array:
    """Integrate one parameter set's density from mu to mu + offset, for any real offsets."""
    centred = np.array([[0.0, *theta[1:]]])

    def mass(starts: Array, ends: Array) -> Array:
        points = (starts + ends)[:, None] / 2 + (ends - starts)[:, None] * _NODES
        density = np.exp(components(family, centred, points.ravel(), 0.0)[0])
        return (ends - starts) * (density.reshape(points.shape) * _WEIGHTS).sum(axis=1)

    knots = graded_offsets(theta[1] ** -0.5, 0.25)
    knots = knots[len(knots) // 2 :]
    cumulative = np.concatenate([[0.0], np.cumsum(mass(knots[:-1], knots[1:]))])
    near = signed(offsets)
    below = np.searchsorted(knots, np.abs(near), side="right") - 1
    within = cumulative[below] + mass(knots[below], np.abs(near))
    return np.rint((offsets - near) / TWO_PI) + np.sign(near) * np.minimum(within, 0.5)


def draw(family: Family, theta: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Draw radians in [0, 2π). The leading axes of `theta` broadcast to `shape`."""
    mu, kappa, delta_u, delta_c, eta = np.moveaxis(theta, -1, 0)
    choice = rng.random(shape)
    offsets = family.draw(rng, np.where(choice < delta_c, kappa / eta, kappa))
    return positive(np.where(choice >= 1 - delta_u, rng.uniform(0, TWO_PI, shape), mu + offsets))


class CircularMixture:
    r"""One of the eight laws, shaped like a frozen SciPy distribution. Angles are in radians.

    .. math::

        f(\theta) = (1 - \delta_u - \delta_c) f_R(\theta; \mu, \kappa)
                    + \delta_c f_R(\theta; \mu, \kappa / \eta) + \delta_u / 2\pi

    Parameters
    ----------
    model : str
        A model name, such as ``"cuVM"``.
    **params : array_like
        Exactly the parameters that the model has: ``mu`` and ``kappa``; ``delta_u`` with gross
        anomalies; ``delta_c`` and ``eta`` with mild ones. They broadcast together.

    Examples
    --------
    >>> law = CircularMixture("uVM", mu=0.0, kappa=20.0, delta_u=0.1)
    >>> law.component_probabilities(3.0).round(3).tolist()
    [0.0, 0.0, 1.0]
    """

    def __init__(self, model: str, **params: ArrayLike) -> None:
        chosen = get_model(model)
        if set(params) != set(chosen.parameters):
            raise InputError(
                f"{model} takes exactly {', '.join(chosen.parameters)}; "
                f"got {', '.join(params) or 'none'}."
            )
        self.model, self.params, self._family = model, params, chosen.family
        try:
            columns = [np.asarray({**ABSENT, **params}[name], float) for name in PARAMETERS]
            self._theta = np.stack(np.broadcast_arrays(*columns), axis=-1)
        except (TypeError, ValueError) as error:
            raise InputError("The parameters must be numbers that broadcast together.") from error
        _, kappa, delta_u, delta_c, eta = columns
        for rule, holds in {
            "finite values": np.isfinite(self._theta),
            "kappa > 0": kappa > 0,
            "delta_u >= 0 and delta_c >= 0": (delta_u >= 0) & (delta_c >= 0),
            "delta_u + delta_c <= 1": delta_u + delta_c <= 1,
            "eta >= 1": eta >= 1,
        }.items():
            if not np.all(holds):
                raise InputError(f"{model} needs {rule}; got {params}.")

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log-density per radian, at any real angle."""
        return self._evaluate(x)[0][()]

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density per radian, at any real angle."""
        return np.exp(self.logpdf(x))

    def component_probabilities(self, x: ArrayLike) -> Array:
        """Return the regular, mild and gross probabilities along a new last axis."""
        return np.moveaxis(self._evaluate(x)[1], 0, -1)

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability of the arc from 0 to `x`. Each further turn adds 1."""
        theta, angles, shape = self._rows(x)
        result = np.empty(angles.shape)
        for row, (point, ends) in enumerate(zip(theta, angles, strict=True)):
            mass = mass_from_mean(self._family, point, np.append(ends, 0.0) - point[0])
            result[row] = mass[:-1] - mass[-1]
        return result.reshape(shape)[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Array:
        """Draw angles in [0, 2π)."""
        shape = self._theta.shape[:-1] if size is None else tuple(np.atleast_1d(size))
        theta = np.broadcast_to(self._theta, (*shape, len(PARAMETERS)))
        return draw(self._family, theta, shape, np.random.default_rng(random_state))[()]

    def mean_resultant_length(self) -> Array:
        """Return the expected cosine of the distance to ``mu``."""
        _, kappa, delta_u, delta_c, eta = np.moveaxis(self._theta, -1, 0)
        length = self._family.mean_resultant_length
        return (1 - delta_u - delta_c) * length(kappa) + delta_c * length(kappa / eta)

    def _rows(self, x: ArrayLike) -> tuple[Array, Array, tuple[int, ...]]:
        """Lay out the angles with one row per parameter set."""
        x = np.asarray(x, float)
        if self._theta.ndim == 1:
            return self._theta[None], x.reshape(1, -1), x.shape
        shape = np.broadcast_shapes(x.shape, self._theta.shape[:-1])
        theta = np.broadcast_to(self._theta, (*shape, len(PARAMETERS)))
        return theta.reshape(-1, len(PARAMETERS)), np.broadcast_to(x, shape).reshape(-1, 1), shape

    def _evaluate(self, x: ArrayLike) -> tuple[Array, Array]:
        theta, angles, shape = self._rows(x)
        density, shares = components(self._family, theta, angles, 0.0)
        return density.reshape(shape), shares.reshape(3, *shape)

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value!s}" for name, value in self.params.items())
        return f"CircularMixture({self.model!r}, {params})"
