"""The Kent, Bingham and sine laws, with mild and gross anomalies, as PyMC distributions."""

from __future__ import annotations

from typing import Any

import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous

from bayescirc.distributions import eta_for
from bayescirc.laws import variables


class _Contaminated(Continuous):
    """A law that is meant for observed values."""

    @classmethod
    def _of(cls, own: list[Any], delta_u: Any, delta_c: Any, eta: Any, **kwargs: Any) -> Any:
        given = *own, delta_u, delta_c, eta_for(delta_c, eta)
        return super().dist([pt.as_tensor(each).astype("float64") for each in given], **kwargs)


class ContaminatedKent(_Contaminated):
    r"""Kent distribution of an oval cluster on the sphere, with mild and gross anomalies.

    .. math::

        g(x) \propto \exp\{\kappa \, \mu \cdot x
                     + \beta [(\gamma_2 \cdot x)^2 - (\gamma_3 \cdot x)^2]\}

    Its values are unit vectors, and it is meant for observed ones. Mild anomalies have both `kappa`
    and `beta` divided by `eta`.

    Parameters
    ----------
    mu : tensor_like of float, (..., 3)
        Mean direction, of any length.
    major : tensor_like of float, (..., 3)
        The way in which the cluster is longest. Only its part across `mu` counts.
    kappa, beta : tensor_like of float
        Concentration and ovalness (0 <= 2 beta <= kappa).
    delta_u, delta_c, eta : tensor_like of float
        As for `ContaminatedVonMises`.

    Examples
    --------
    >>> import pymc as pm
    >>> pm.draw(bc.ContaminatedKent.dist([0, 0, 1], [1, 0, 0], 20, 6, delta_u=0.1), 5).shape
    (5, 3)
    """

    rv_op = variables.KentRV()
    logp = variables.kent_logp

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        mu: Any,
        major: Any,
        kappa: Any,
        beta: Any,
        delta_u: Any = 0.0,
        delta_c: Any = 0.0,
        eta: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Create the distribution without adding it to a model.

        Parameters
        ----------
        mu, major, kappa, beta, delta_u, delta_c, eta : tensor_like of float
            As for the class.
        **kwargs
            Passed to PyMC, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            The random variable.
        """
        return cls._of([mu, major, kappa, beta], delta_u, delta_c, eta, **kwargs)


class ContaminatedBingham(_Contaminated):
    r"""Bingham distribution of axes in an oval or a girdle, with mild and gross anomalies.

    .. math::

        g(x) \propto \exp\{-\kappa_1 (\gamma_3 \cdot x)^2 - \kappa_2 (\gamma_2 \cdot x)^2\}

    Its values are unit vectors, and it is meant for observed ones. With `kappa2` at 0 it is an even
    girdle through `mu` and `major`. Mild anomalies have both kappas divided by `eta`.

    Parameters
    ----------
    mu : tensor_like of float, (..., 3)
        The densest axis, of any length.
    major : tensor_like of float, (..., 3)
        The way in which the density falls most slowly. Only its part across `mu` counts.
    kappa1, kappa2 : tensor_like of float
        The falls in log-density across both, and along `major` (kappa1 >= kappa2 >= 0).
    delta_u, delta_c, eta : tensor_like of float
        As for `ContaminatedVonMises`.

    Examples
    --------
    >>> import pymc as pm
    >>> pm.draw(bc.ContaminatedBingham.dist([0, 0, 1], [1, 0, 0], 50, 1), 5).shape
    (5, 3)
    """

    rv_op = variables.BinghamRV()
    logp = variables.bingham_logp

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        mu: Any,
        major: Any,
        kappa1: Any,
        kappa2: Any,
        delta_u: Any = 0.0,
        delta_c: Any = 0.0,
        eta: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Create the distribution without adding it to a model.

        Parameters
        ----------
        mu, major, kappa1, kappa2, delta_u, delta_c, eta : tensor_like of float
            As for the class.
        **kwargs
            Passed to PyMC, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            The random variable.
        """
        return cls._of([mu, major, kappa1, kappa2], delta_u, delta_c, eta, **kwargs)


class ContaminatedSineModel(_Contaminated):
    r"""Bivariate von Mises sine distribution on the torus, with mild and gross anomalies.

    .. math::

        g(x) \propto \exp\{\kappa_1 \cos a + \kappa_2 \cos b + \lambda \sin a \sin b\},
        \qquad (a, b) = x - \mu

    Its values are pairs of radians, and it is meant for observed ones. Mild anomalies have `kappa`
    and `lam` divided by `eta`.

    Parameters
    ----------
    mu, kappa : tensor_like of float, (..., 2)
        The two means, and the two concentrations.
    lam : tensor_like of float
        How the angles go together. Its square is at most the kappas' product, for a single peak.
    delta_u, delta_c, eta : tensor_like of float
        As for `ContaminatedVonMises`.

    Examples
    --------
    >>> import pymc as pm
    >>> pm.draw(bc.ContaminatedSineModel.dist([0, 1], [8, 4], 3), 5).shape
    (5, 2)
    """

    rv_op = variables.SineRV()
    logp = variables.sine_logp

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        mu: Any,
        kappa: Any,
        lam: Any = 0.0,
        delta_u: Any = 0.0,
        delta_c: Any = 0.0,
        eta: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Create the distribution without adding it to a model.

        Parameters
        ----------
        mu, kappa, lam, delta_u, delta_c, eta : tensor_like of float
            As for the class.
        **kwargs
            Passed to PyMC, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            The random variable.
        """
        return cls._of([mu, kappa, lam], delta_u, delta_c, eta, **kwargs)
