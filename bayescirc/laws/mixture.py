"""One contaminated law, shaped like a SciPy distribution."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError
from bayescirc.laws.law import Law
from bayescirc.laws.structure import ABSENT, get_structure


class CircularMixture:
    r"""A contaminated law, shaped like a frozen SciPy distribution. Angles are in radians.

    .. math::

        f(\theta) = (1 - \delta_u - \delta_c) f_R(\theta; \mu, \kappa)
                    + \delta_c f_R(\theta; \mu, \kappa / \eta) + \delta_u / 2\pi

    Parameters
    ----------
    model : str
        A model name, such as ``"cuVM"``.
    **params : array_like
        Exactly the parameters that the model has: ``mu`` and ``kappa``; ``delta_u`` with gross
        anomalies; ``delta_c`` and ``eta`` with mild ones. They broadcast together. ``skew``,
        from -1 to 1, multiplies :math:`f_R` by ``1 + skew * sin(angle - mu)``.

    References
    ----------
    .. [1] Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and gross
       anomalies in circular data via double-contaminated models".

    Examples
    --------
    >>> law = bc.CircularMixture("uVM", mu=0.0, kappa=20.0, delta_u=0.1)
    >>> law.component_probabilities(3.0).round(3).tolist()
    [0.0, 0.0, 1.0]
    """

    def __init__(self, model: str, **params: ArrayLike) -> None:
        chosen = get_structure(model)
        if set(params) - {"skew"} != set(chosen.parameters):
            raise InputError(
                f"{model} takes exactly {', '.join(chosen.parameters)}, and maybe skew; "
                f"got {', '.join(params) or 'none'}."
            )
        self.model = model
        self.params = params
        self._family = chosen.family
        try:
            self._values = {name: np.asarray(v, float) for name, v in (ABSENT | params).items()}
            self._shape = np.broadcast_shapes(*(v.shape for v in self._values.values()))
        except (TypeError, ValueError) as error:
            raise InputError("The parameters must be numbers that broadcast together.") from error
        kappa, delta_u, delta_c, eta = (self._values[name] for name in ("kappa", *ABSENT))
        rules = {
            "finite values": all(np.isfinite(v).all() for v in self._values.values()),
            "kappa > 0": kappa > 0,
            "delta_u >= 0 and delta_c >= 0": (delta_u >= 0) & (delta_c >= 0),
            "delta_u + delta_c <= 1": delta_u + delta_c <= 1,
            "eta >= 1": eta >= 1,
            "-1 <= skew <= 1": np.abs(self._values.get("skew", 0)) <= 1,
        }
        for rule, holds in rules.items():
            if not np.all(holds):
                raise InputError(f"{model} needs {rule}; got {params}.")

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log-density per radian.

        Parameters
        ----------
        x : array_like
            Any real angles, in radians.

        Returns
        -------
        ndarray or float
            In the shape of `x` broadcast with the parameters.
        """
        return self._evaluate(x)[0][()]

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density per radian.

        Parameters
        ----------
        x : array_like
            Any real angles, in radians.

        Returns
        -------
        ndarray or float
            In the shape of `x` broadcast with the parameters.
        """
        return np.exp(self.logpdf(x))

    def component_probabilities(self, x: ArrayLike) -> Array:
        """Return the probability that each angle is regular, mild or gross.

        Parameters
        ----------
        x : array_like
            Any real angles, in radians.

        Returns
        -------
        ndarray
            The three probabilities, in that order, along a new last axis.
        """
        return np.moveaxis(self._evaluate(x)[1], 0, -1)

    def cdf(self, x: ArrayLike) -> Array:
        """Return the probability of the arc from 0 to `x`.

        Each further turn adds 1, and below 0 it is negative, so ``cdf(b) - cdf(a)`` is the
        probability of any arc.

        Parameters
        ----------
        x : array_like
            Any real angles, in radians.

        Returns
        -------
        ndarray or float
            In the shape of `x` broadcast with the parameters.
        """
        shape = np.broadcast_shapes(np.shape(x), self._shape)
        values = self._flat(shape if self._shape else ())
        ends = np.broadcast_to(x, shape).reshape(len(values["mu"]), -1)
        result = np.empty(ends.shape)
        for row in range(len(ends)):
            law = Law.of(self._family, {name: v[row : row + 1] for name, v in values.items()})
            mass = law.cumulative(np.append(ends[row], 0.0))
            result[row] = mass[:-1] - mass[-1]
        return result.reshape(shape)[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Array:
        """Draw random angles.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default that of the parameters.
        random_state : int or numpy.random.Generator, optional
            The seed, or the generator to draw from.

        Returns
        -------
        ndarray or float
            Radians in [0, 2π).
        """
        shape = self._shape if size is None else tuple(np.atleast_1d(size))
        law = Law.of(self._family, self._flat(shape if self._shape else ()))
        each = 1 if self._shape else int(np.prod(shape))
        return law.draw(each, np.random.default_rng(random_state)).reshape(shape)[()]

    def mean_resultant_length(self) -> Array:
        """Return the expected cosine of the distance to ``mu``.

        Returns
        -------
        ndarray or float
            In the shape of the parameters.
        """
        kappa, delta_u, delta_c, eta = (self._values[name] for name in ("kappa", *ABSENT))
        length = self._family.mean_resultant_length
        mixed = (1 - delta_u - delta_c) * length(kappa) + delta_c * length(kappa / eta)
        return mixed + np.zeros(self._shape)

    def _flat(self, shape: tuple[int, ...]) -> dict[str, Array]:
        """Broadcast each parameter to `shape`, and flatten it."""
        return {name: np.broadcast_to(v, shape).ravel() for name, v in self._values.items()}

    def _evaluate(self, x: ArrayLike) -> tuple[Array, Array]:
        """Return the log-density, and the components' probabilities along a first axis."""
        shape = np.broadcast_shapes(np.shape(x), self._shape)
        values = self._flat(shape if self._shape else ())
        angles = np.broadcast_to(x, shape).ravel()
        if self._shape:  # each angle has parameters of its own, so it moves into its mu
            values["mu"] = values["mu"] - angles
            angles = np.zeros(1)
        density, shares = Law.of(self._family, values).components(angles)
        return density.reshape(shape), shares.reshape(3, *shape)

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value!s}" for name, value in self.params.items())
        return f"CircularMixture({self.model!r}, {params})"
