"""The contaminated laws as PyMC distributions."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import CircularContinuous
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Variable
from pytensor.tensor.random.utils import normalize_size_param

from bayescirc.core import xp
from bayescirc.core.errors import InputError
from bayescirc.laws import FAMILIES, VON_MISES, WRAPPED_CAUCHY, WRAPPED_NORMAL, Family
from bayescirc.laws.contaminated import log_components


def _wrap(angle: Any) -> Any:
    return pt.arctan2(pt.sin(angle), pt.cos(angle))


def _is_used(parameter: Any) -> bool:
    """Tell whether a share of anomalies is symbolic, or anywhere other than 0."""
    return isinstance(parameter, Variable) or bool(np.any(parameter))


def eta_for(delta_c: Any, eta: Any) -> Any:
    """Return `eta`, which may be left out only if there are no mild anomalies."""
    if eta is None and _is_used(delta_c):
        raise InputError("delta_c needs eta, the factor by which mild anomalies lose kappa.")
    return 1.0 if eta is None else eta


class _ContaminatedRV(SymbolicRandomVariable):
    """The random variable of a contaminated law. Each family has a subclass."""

    extended_signature = "[rng],[size],(),(),(),(),(),()->[rng],()"
    family: ClassVar[Family]

    @classmethod
    def rv_op(cls, *params: Any, size: Any = None, rng: Any = None) -> Any:
        """Build the graph that draws from the law.

        Parameters
        ----------
        *params : tensor_like of float
            In order: ``mu``, ``kappa``, ``delta_u``, ``delta_c``, ``eta`` and ``skew``.
        size : tuple of int, optional
            The shape of the draws. By default that of the parameters.
        rng : Variable, optional
            The symbolic random generator.

        Returns
        -------
        TensorVariable
            Radians in [-π, π].
        """
        params = tuple(map(pt.as_tensor, params))
        mu, kappa, delta_u, delta_c, eta, skew = params
        rng = normalize_rng_param(rng)
        size = normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(*params, ndims_params=cls.ndims_params)

        # make_node gives the next generator in the same way under PyTensor 2 and 3.
        next_rng, choice = pt.random.uniform.make_node(rng, size, 0.0, 1.0).outputs
        next_rng, gross = pt.random.uniform.make_node(next_rng, size, -np.pi, np.pi).outputs
        sampler, arguments = cls.family.symbolic_sampler(
            pt.switch(choice < delta_c, kappa / eta, kappa)
        )
        next_rng, offset = sampler.make_node(next_rng, size, *arguments).outputs
        next_rng, side = pt.random.uniform.make_node(next_rng, size, -1.0, 1.0).outputs
        # Mirroring with this probability multiplies the density by 1 + skew × sine.
        offset = pt.switch(side > skew * pt.sin(offset), -offset, offset)
        draws = pt.switch(choice >= 1 - delta_u, gross, _wrap(mu + offset))
        return cls(inputs=[rng, size, *params], outputs=[next_rng, draws])(rng, size, *params)


class _Contaminated(CircularContinuous):
    """The base of the circular distributions, which checks and converts their parameters."""

    @classmethod
    def dist(
        cls,
        mu: Any = 0.0,
        kappa: Any = 1.0,
        delta_u: Any = 0.0,
        delta_c: Any = 0.0,
        eta: Any = None,
        skew: Any = 0.0,
        **kwargs: Any,
    ) -> Any:
        """Create the distribution without adding it to a model.

        Parameters
        ----------
        mu : tensor_like of float, default 0
            Mean direction, in radians.
        kappa : tensor_like of float, default 1
            Concentration of the reference.
        delta_u, delta_c : tensor_like of float, default 0
            Shares of gross and of mild anomalies. Only the contaminated distributions take them.
        eta : tensor_like of float, optional
            How many times less concentrated mild anomalies are. Needed with `delta_c`.
        skew : tensor_like of float, default 0
            Sine skew, from -1 to 1.
        **kwargs
            Passed to PyMC, such as ``shape`` or ``size``.

        Returns
        -------
        TensorVariable
            The random variable.
        """
        if issubclass(cls, _Plain) and (_is_used(delta_u) or _is_used(delta_c)):
            raise InputError(
                f"{cls.__name__} has no anomalies. For delta_u or delta_c, use "
                f"bc.Contaminated{cls.__name__}."
            )
        eta = eta_for(delta_c, eta)
        # PyTensor would store a round Python number in single precision or as a small integer.
        params = [
            pt.as_tensor(p).astype("float64") for p in (mu, kappa, delta_u, delta_c, eta, skew)
        ]
        return super().dist(params, **kwargs)


class _Plain(_Contaminated):
    """The base of the distributions that have no anomalies."""


def _mean_direction(rv: Any, size: Any, *params: Any) -> Any:
    """Return `mu` in the shape of the draws, as PyMC's support point."""
    mu = _wrap(pt.broadcast_arrays(*params)[0])
    return mu if rv_size_is_none(size) else pt.full(size, mu)


def _logp(family: Family, value: Any, *params: Any) -> Any:
    _, kappa, delta_u, delta_c, eta, skew = params
    values = dict(zip(("mu", "kappa", "delta_u", "delta_c", "eta", "skew"), params, strict=True))
    return check_parameters(
        xp.log_sum(log_components(family, value, values).values()),
        kappa > 0,
        delta_u >= 0,
        delta_c >= 0,
        delta_u + delta_c <= 1,
        eta >= 1,
        pt.abs(skew) <= 1,
        msg="kappa > 0, delta_u >= 0, delta_c >= 0, delta_u + delta_c <= 1, eta >= 1, |skew| <= 1",
    )


def _distribution(family: Family) -> Any:
    """Make one family's distribution, with a type of random variable of its own."""
    name = f"cu{family.name}"
    attributes = {
        "name": name,
        "family": family,
        "_print_name": (name, f"\\operatorname{{{name}}}"),
    }
    rv_class: Any = type(f"{name}RV", (_ContaminatedRV,), attributes | {"__module__": __name__})
    # Pickle, which PyMC's parallel samplers use, looks the class up by name.
    globals()[rv_class.__name__] = rv_class

    class Contaminated(_Contaminated):
        rv_type = rv_class
        rv_op = rv_class.rv_op
        logp = staticmethod(partial(_logp, family))
        support_point = staticmethod(_mean_direction)

    return Contaminated


CONTAMINATED = {family.name: _distribution(family) for family in FAMILIES}


class ContaminatedVonMises(_Contaminated):
    r"""Von Mises distribution with mild and gross anomalies.

    .. math::

        f(x) = (1 - \delta_u - \delta_c) g(x \mid \mu, \kappa)
               + \delta_c g(x \mid \mu, \kappa / \eta) + \frac{\delta_u}{2\pi},
        \qquad g(x \mid \mu, \kappa) = \frac{e^{\kappa \cos(x - \mu)}}{2\pi I_0(\kappa)}

    ========  ==========================================================
    Support   the circle: any real angle in radians; draws lie in [-π, π]
    Mean      :math:`\mu`
    ========  ==========================================================

    Parameters
    ----------
    mu : tensor_like of float, default 0
        Mean direction.
    kappa : tensor_like of float, default 1
        Concentration of the reference (kappa > 0).
    delta_u, delta_c : tensor_like of float, default 0
        Shares of gross and of mild anomalies (their sum is at most 1).
    eta : tensor_like of float, optional
        How many times less concentrated mild anomalies are (eta >= 1). Needed with `delta_c`.
    skew : tensor_like of float, default 0
        From -1 to 1. It multiplies :math:`g` by ``1 + skew * sin(x - mu)``; `mu` is then a
        location, and no longer the mean.

    References
    ----------
    .. [1] Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and gross
       anomalies in circular data via double-contaminated models".

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     mu = pm.VonMises("mu", 0, 0.01)
    ...     delta_u = pm.Beta("delta_u", 1, 4)
    ...     y = bc.ContaminatedVonMises("y", mu, kappa=20, delta_u=delta_u, observed=[0.1, 0.3, 3])
    """

    rv_type = CONTAMINATED[VON_MISES.name].rv_type
    rv_op = rv_type.rv_op


class ContaminatedWrappedNormal(_Contaminated):
    """Wrapped normal distribution with mild and gross anomalies.

    This is `ContaminatedVonMises`, with the same support and parameters, on the density of
    `WrappedNormal`.

    Parameters
    ----------
    mu, kappa, delta_u, delta_c, eta, skew : tensor_like of float
        As for `ContaminatedVonMises`.

    References
    ----------
    .. [1] Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and gross
       anomalies in circular data via double-contaminated models".

    Examples
    --------
    >>> law = bc.ContaminatedWrappedNormal.dist(mu=1.0, kappa=50, delta_c=0.2, eta=10)
    """

    rv_type = CONTAMINATED[WRAPPED_NORMAL.name].rv_type
    rv_op = rv_type.rv_op


class WrappedNormal(_Plain):
    r"""Wrapped normal distribution.

    .. math::

        f(x \mid \mu, \kappa) = \sqrt{\frac{\kappa}{2\pi}}
            \sum_{k=-\infty}^{\infty} e^{-\kappa (x - \mu + 2\pi k)^2 / 2}

    ========  ==========================================================
    Support   the circle: any real angle in radians; draws lie in [-π, π]
    Mean      :math:`\mu`
    ========  ==========================================================

    Parameters
    ----------
    mu : tensor_like of float, default 0
        Mean direction.
    kappa : tensor_like of float, default 1
        One over the variance of the normal before wrapping (kappa > 0).
    skew : tensor_like of float, default 0
        As for `ContaminatedVonMises`.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     heading = bc.WrappedNormal("heading", mu=1.0, kappa=4.0)
    """

    rv_type = ContaminatedWrappedNormal.rv_type
    rv_op = rv_type.rv_op


class ContaminatedWrappedCauchy(_Contaminated):
    """Wrapped Cauchy distribution with mild and gross anomalies.

    This is `ContaminatedVonMises`, with the same support and parameters, on the density of
    `WrappedCauchy`.

    Parameters
    ----------
    mu, kappa, delta_u, delta_c, eta, skew : tensor_like of float
        As for `ContaminatedVonMises`.

    Examples
    --------
    >>> law = bc.ContaminatedWrappedCauchy.dist(mu=1.0, kappa=50, delta_u=0.1, skew=0.5)
    """

    rv_type = CONTAMINATED[WRAPPED_CAUCHY.name].rv_type
    rv_op = rv_type.rv_op


class WrappedCauchy(_Plain):
    r"""Wrapped Cauchy distribution.

    .. math::

        f(x \mid \mu, \kappa) = \frac{1 - \rho^2}{2\pi (1 + \rho^2 - 2 \rho \cos(x - \mu))},
        \qquad \rho = e^{-1 / \sqrt{\kappa}}

    Its support is that of `WrappedNormal`.

    Parameters
    ----------
    mu, kappa, skew : tensor_like of float
        As for `WrappedNormal`, with :math:`1 / \sqrt{\kappa}` as the scale of the Cauchy law
        before wrapping.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     turn = bc.WrappedCauchy("turn", mu=0.0, kappa=25.0)
    """

    rv_type = ContaminatedWrappedCauchy.rv_type
    rv_op = rv_type.rv_op
