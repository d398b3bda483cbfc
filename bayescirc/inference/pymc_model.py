"""Any model as users see it in PyMC: a variable for each parameter, by name."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescirc.data.conversion import as_angles
from bayescirc.data.sample import check_mu, check_resolution
from bayescirc.inference.observed import observe
from bayescirc.inference.optimiser import Optimiser
from bayescirc.laws.structure import get_structure
from bayescirc.models.base import Model, check_priors
from bayescirc.models.parameters import Beta, Normal, ParameterSpace, Values
from bayescirc.models.prior_families import FAMILIES
from bayescirc.models.priors import PriorsLike, get_priors
from bayescirc.models.sample import SampleProblem
from bayescirc.models.variables import RESERVED, SetVariable, Variable, free_variables, safe_name


def build_model(
    data: Any,
    model: str = "cuVM",
    *,
    unit: Any = None,
    resolution: Any = "auto",
    missing: Any = None,
    mu: float | None = None,
    priors: PriorsLike = None,
) -> pm.Model:
    """Build the PyMC model behind a fit, to inspect or extend.

    The model is in radians, but for a ``mu`` with a prior by name, which is in the data's unit. It
    has the variables ``mu``, ``kappa``, ``delta_u``, ``delta_c`` and ``eta`` (those that `model`
    has) and the observed ``angle``, without the missing rows. ``mu`` ranges over one turn centred
    on the data, so its draws can be summarised as they are.

    Parameters
    ----------
    data : array-like or Angles
        The angles, as for `fit`.
    model : str, default "cuVM"
        The name of one model.
    unit : str or float, optional
        The unit of the angles, as for `fit`.
    resolution : float or "auto", default "auto"
        The step to which the angles were rounded, as for `fit`.
    missing : float or list of float, optional
        Codes that mean no data.
    mu : float, optional
        A known mean direction, in the data's unit.
    priors : Priors or dict of Prior, optional
        Priors in place of the defaults.

    Returns
    -------
    pymc.Model
        The model, with the data observed.

    Examples
    --------
    >>> sorted(bc.build_model(bc.datasets.load("wind"), "uVM").named_vars)
    ['angle', 'delta_u', 'kappa', 'log_kappa', 'mu', 'mu_offset']
    """
    angles = as_angles(data, unit, missing)
    step = check_resolution(resolution, angles.period)
    known_mu = check_mu(mu, angles.period)
    set_aside: Any = None if get_structure(model).can_collapse else []
    chosen = SampleProblem(
        angles, get_priors(priors), step=step, mu=known_mu, set_aside=set_aside
    ).model(model)
    check_priors(chosen.problem, [chosen.name])
    with pm.Model() as built:
        add_model(chosen, Optimiser().maximum(chosen)[0], in_radians=True)
    return built


def pymc_model(model: Model, typical: Values) -> pm.Model:
    """Build a model in the data's unit, with its directions centred on one `typical` draw."""
    with pm.Model(model=None) as built:
        add_model(model, typical, in_radians=False)
    return built


def add_model(model: Model, typical: Values, *, in_radians: bool) -> None:
    """Add the priors, the quantities and the observed rows to the current PyMC model."""
    per_radian = 1.0 if in_radians else model.problem.points.from_radians(1.0)
    values = model.derive(_add_priors(model, typical), model.fitted_data)
    values = _add_values(model, values, per_radian)
    _add_quantities(model, values, per_radian)
    observe(model, values, typical, per_radian)


def _add_priors(model: Model, typical: Values) -> dict[str, Any]:
    """Add the free variables, and return each parameter as `Model.derive` takes it."""
    parts: dict[str, list[tuple[list[int], Any]]] = {name: [] for name in model.space.parameters}
    for variable in free_variables(model, typical):
        if isinstance(variable, SetVariable):
            value = variable.coordinates(_add_set_prior(variable, model))
            value = pt.sigmoid(value) if isinstance(variable.parameter, Beta) else value
        else:
            value = _add_default_prior(variable, model.space)
        parts[variable.parameter.name].append((variable.indices, value))
    parameters = {}
    for name, own in parts.items():
        if len(own) == 1 and own[0][1].ndim == len(model.space.parameters[name].shape):
            parameters[name] = own[0][1]
            continue
        order = np.argsort([index for indices, _ in own for index in indices])
        parameters[name] = pt.concatenate([pt.atleast_1d(value) for _, value in own])[order]
    return parameters


def _add_default_prior(variable: Variable, space: ParameterSpace) -> Any:
    """Add a variable with its parameter's default prior, and return its value."""
    name = variable.name
    parameter = variable.parameter
    dims = variable.dims or None
    if variable.labels is not None:
        pm.modelcontext(None).add_coord(variable.dims[0], variable.labels)
    positions = np.subtract(variable.indices, space.slices[parameter.name].start)

    def own(setting: Any) -> Any:
        # As an array, since PyMC 5 would hold a plain float in single precision.
        whole = np.full(parameter.shape, setting, float)
        return whole[positions] if parameter.shape else whole

    if isinstance(parameter, Normal):
        return pm.Normal(name, own(parameter.mean), own(parameter.sd), dims=dims)
    if isinstance(parameter, Beta):
        return pm.Beta(name, own(parameter.alpha), own(parameter.beta), dims=dims)
    return variable.coordinates(pm.Uniform(name, own(-np.pi), own(np.pi), dims=dims))


def _add_set_prior(variable: SetVariable, model: Model) -> Any:
    """Add a variable with the prior that the user set, truncated to the quantity's range."""
    prior, name = variable.prior, variable.name
    given = dict(model.problem.priors.by_name)[variable.target]
    parameters = {key: np.array(value) for key, value in given.parameters.items()}
    if prior.is_circular:
        return _add_circular_prior(variable, model)
    family = getattr(pm, prior.family)
    if (prior.low, prior.high) == prior.in_scipy().support():
        return family(name, **parameters)
    upper = prior.high if np.isfinite(prior.high) else None
    return pm.Truncated(name, family.dist(**parameters), lower=prior.low, upper=upper)


def _add_circular_prior(variable: SetVariable, model: Model) -> Any:
    """Add a variable with a user's prior on an angle, over one turn around its anchor.

    PyMC's own von Mises is in radians, and cuts the circle at a fixed place.
    """
    prior = variable.prior
    half_turn = model.problem.points.period / 2
    middle = variable.at(np.full((1, model.space.size), variable.anchor)).item()

    def logp(value: Any) -> Any:
        return prior.log_density(variable.coordinates(value), jacobian=False)

    def dist(size: Any) -> Any:
        if prior.family == "VonMises":
            drawn = pm.VonMises.dist(*prior.parameters, size=size) * variable.per_coordinate
        else:
            parameters = dict(zip(FAMILIES[prior.family].defaults, prior.parameters, strict=True))
            whole = getattr(pm, prior.family).dist(**parameters)
            drawn = pm.Truncated.dist(whole, lower=prior.low, upper=prior.high, size=size)
        return middle + pt.mod(drawn - middle + half_turn, 2 * half_turn) - half_turn

    return pm.CustomDist(
        variable.name,
        dist=dist,
        logp=logp,
        support_point=lambda rv, size: pt.full_like(rv, middle),
        default_transform=pm.distributions.transforms.Interval(
            middle - half_turn, middle + half_turn
        ),
        class_name=prior.family,
    )


def _add_values(model: Model, values: dict[str, Any], per_radian: float) -> dict[str, Any]:
    """Add the derived values as Deterministics, and return them in radians.

    One that is a quantity is stored in the data's unit, as it is in ``.idata``. PyMC takes a
    Deterministic from a trace that has its name, so the two must mean the same.
    """
    built = pm.modelcontext(None)
    named = dict(values)
    for name, value in values.items():
        quantity = model.reported.get(name)
        is_quantity = quantity is not None and quantity.value in (None, name) and value.ndim == 0
        if name in built.named_vars or (quantity and (quantity.is_held or not is_quantity)):
            continue
        if quantity and quantity.angular and per_radian != 1:
            named[name] = pm.Deterministic(name, value * per_radian) / per_radian
        else:
            named[name] = pm.Deterministic(name, value)
    return named


def _add_quantities(model: Model, values: dict[str, Any], per_radian: float) -> None:
    """Add the summary's other quantities, but for the many effects of groups."""
    built = pm.modelcontext(None)
    one_draw = {name: value[None] for name, value in values.items()}
    for name, quantity in model.reported.items():
        is_left_out = quantity.is_held or quantity.link or quantity.value == "effect"
        is_taken = safe_name(name) in (*built.named_vars, *RESERVED)
        if not (is_left_out or is_taken or name in model.inflation):
            derived = quantity.pick(name, one_draw)[0]
            pm.Deterministic(safe_name(name), derived * per_radian if quantity.angular else derived)
