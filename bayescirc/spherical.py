"""The von Mises-Fisher law, and its contaminated form, as PyMC distributions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from bayescirc.core import xp
from bayescirc.core.errors import InputError
from bayescirc.distributions import eta_for
from bayescirc.laws import fisher
from bayescirc.laws.contaminated import contaminate


def _unit(vectors: Any) -> Any:
    """Scale vectors along the last axis to length 1."""
    return vectors / pt.sqrt(pt.square(vectors).sum(axis=-1, keepdims=True))


class ContaminatedFisherRV(SymbolicRandomVariable):
    """The random variable of the contaminated von Mises-Fisher law."""

    name = "cuVMF"
    _print_name = ("cuVMF", "\\operatorname{cuVMF}")
    extended_signature = "[rng],[size],(n),(),(),(),()->[rng],(n)"

    @classmethod
    def rv_op(cls, *params: Any, size: Any = None, rng: Any = None) -> Any:
        """Build the graph that draws from the law.

        Parameters
        ----------
        *params : tensor_like of float
            In order: ``mu``, ``kappa``, ``delta_u``, ``delta_c`` and ``eta``.
        size : tuple of int, optional
            The shape of the draws, without their last axis. By default that of the parameters.
        rng : Variable, optional
            The symbolic random generator.

        Returns
        -------
        TensorVariable
            Unit vectors along the last axis.
        """
        params = tuple(map(pt.as_tensor, params))
        mu, kappa, delta_u, delta_c, eta = params
        rng = normalize_rng_param(rng)
        size = normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*params, ndims_params=cls.ndims_params)

        # make_node gives the next generator in the same way under PyTensor 2 and 3.
        next_rng, choice = pt.random.uniform.make_node(rng, size, 0.0, 1.0).outputs
        next_rng, uniform = pt.random.uniform.make_node(next_rng, size, 0.0, 1.0).outputs
        next_rng, normal = pt.random.normal.make_node(next_rng, (*size, 3), 0.0, 1.0).outputs
        concentration = pt.switch(choice < delta_c, kappa / eta, kappa)
        concentration = pt.switch(choice >= 1 - delta_u, np.float64(fisher.FLAT), concentration)
        draws = fisher.from_noise(_unit(mu), concentration, uniform, normal)
        return cls(inputs=[rng, size, *params], outputs=[next_rng, draws])(rng, size, *params)


class ContaminatedVonMisesFisher(Continuous):
    r"""Von Mises-Fisher distribution on the sphere, with mild and gross anomalies.

    .. math::

        f(x) = (1 - \delta_u - \delta_c) g(x \mid \mu, \kappa)
               + \delta_c g(x \mid \mu, \kappa / \eta) + \frac{\delta_u}{4\pi},
        \qquad g(x \mid \mu, \kappa) = \frac{\kappa e^{\kappa \mu \cdot x}}{4\pi \sinh \kappa}

    Its values are unit vectors of three components, and it is meant for observed ones. For an
    unknown direction, give `mu` a standard normal vector, whose direction is uniform.

    Parameters
    ----------
    mu : tensor_like of float, (..., 3)
        Mean direction, of any length.
    kappa, delta_u, delta_c, eta : tensor_like of float
        As for `ContaminatedVonMises`.

    Examples
    --------
    >>> import pymc as pm
    >>> sites = bc.Directions(dec=[350, 12, 3, 170], inc=[61, 55, 48, 5])
    >>> with pm.Model():
    ...     mu = pm.Normal("mu", shape=3, initval=[1, 0, 0])
    ...     y = bc.ContaminatedVonMisesFisher("y", mu, 30, delta_u=0.1, observed=sites.vectors)
    """

    rv_type = ContaminatedFisherRV
    rv_op = ContaminatedFisherRV.rv_op

    @classmethod
    def dist(
        cls,
        mu: Any,
        kappa: Any = 1.0,
        delta_u: Any = 0.0,
        delta_c: Any = 0.0,
        eta: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Create the distribution without adding it to a model.

        Parameters
        ----------
        mu : tensor_like of float, (..., 3)
            Mean direction, of any length.
        kappa, delta_u, delta_c, eta : tensor_like of float
            As for `ContaminatedVonMises`.
        **kwargs
            Passed to PyMC, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            The random variable.
        """
        given = mu, kappa, delta_u, delta_c, eta_for(delta_c, eta)
        params = [pt.as_tensor(each).astype("float64") for each in given]
        if params[0].type.shape[-1:] not in ((3,), (None,)):
            raise InputError("mu must be a vector of three components, such as a row of .vectors.")
        return super().dist(params, **kwargs)

    def support_point(rv: Any, size: Any, mu: Any, *others: Any) -> Any:
        """Return the mean direction, as PyMC's starting value.

        Parameters
        ----------
        rv : TensorVariable
            The random variable.
        size : TensorVariable
            The shape of the draws, without their last axis.
        mu : TensorVariable
            Mean direction, of any length.
        *others : TensorVariable
            The other parameters, of which only the shapes matter.

        Returns
        -------
        TensorVariable
            Unit vectors in the shape of the draws.
        """
        mu = _unit(mu) + pt.zeros_like(sum(others))[..., None]
        return mu if rv_size_is_none(size) else pt.full((*size, 3), mu)

    def logp(value: Any, mu: Any, kappa: Any, delta_u: Any, delta_c: Any, eta: Any) -> Any:
        """Return the log-density per steradian.

        Parameters
        ----------
        value : TensorVariable
            Unit vectors along the last axis.
        mu, kappa, delta_u, delta_c, eta : TensorVariable
            The distribution's parameters.

        Returns
        -------
        TensorVariable
            The log-density, or minus infinity for a vector whose length is not 1.
        """
        cosine = (_unit(value) * _unit(mu)).sum(axis=-1)
        values = {"delta_u": delta_u, "delta_c": delta_c, "eta": eta}
        logs = contaminate(lambda eta, _: fisher.logp(cosine, kappa / eta), values, fisher.UNIFORM)
        is_unit = pt.abs(pt.square(value).sum(axis=-1) - 1) < 1e-3
        return check_parameters(
            pt.switch(is_unit, xp.log_sum(logs.values()), -np.inf),
            kappa > 0,
            delta_u >= 0,
            delta_c >= 0,
            delta_u + delta_c <= 1,
            eta >= 1,
            msg="kappa > 0, delta_u >= 0, delta_c >= 0, delta_u + delta_c <= 1, eta >= 1",
        )


class VonMisesFisher(ContaminatedVonMisesFisher):
    """Von Mises-Fisher distribution: `ContaminatedVonMisesFisher` without anomalies.

    Parameters
    ----------
    mu : tensor_like of float, (..., 3)
        Mean direction, of any length.
    kappa : tensor_like of float, default 1
        Concentration (kappa > 0).

    Examples
    --------
    >>> import pymc as pm
    >>> pm.draw(bc.VonMisesFisher.dist(mu=[0, 0, 1], kappa=20), 5).shape
    (5, 3)
    """

    rv_type = ContaminatedFisherRV
    rv_op = ContaminatedFisherRV.rv_op

    @classmethod
    def dist(cls, mu: Any, kappa: Any = 1.0, **kwargs: Any) -> Any:  # type: ignore[override]
        """Create the distribution without adding it to a model.

        Parameters
        ----------
        mu : tensor_like of float, (..., 3)
            Mean direction, of any length.
        kappa : tensor_like of float, default 1
            Concentration.
        **kwargs
            Passed to PyMC, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            The random variable.
        """
        return super().dist(mu, kappa, 0.0, 0.0, None, **kwargs)
