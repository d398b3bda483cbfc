"""Any model as users see it in PyMC: a variable for each parameter, by name."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm

from bayescirc.core.circle import positive
from bayescirc.data.conversion import as_angles
from bayescirc.data.sample import check_mu, check_resolution
from bayescirc.inference.optimiser import Optimiser
from bayescirc.laws.structure import get_structure
from bayescirc.models.base import Model
from bayescirc.models.contaminated import ContaminatedModel
from bayescirc.models.observed import observe
from bayescirc.models.parameters import Beta, Normal, Values, lifted
from bayescirc.models.priors import Priors, get_priors
from bayescirc.models.sample import SampleProblem


def build_model(
    data: Any,
    model: str = "cuVM",
    *,
    unit: Any = None,
    resolution: Any = "auto",
    missing: Any = None,
    mu: float | None = None,
    priors: Priors | str | None = None,
) -> pm.Model:
    """Build the PyMC model behind a fit, to inspect or extend. The arguments are those of `fit`.

    The model is in radians. It has the variables ``mu``, ``kappa``, ``delta_u``, ``delta_c`` and
    ``eta`` (those that `model` has) and the observed ``angle``, without the missing rows. ``mu``
    ranges over one turn centred on the data, so its draws can be summarised as they are.

    Examples
    --------
    >>> sorted(bc.build_model(bc.datasets.load("wind"), "uVM").named_vars)
    ['angle', 'delta_u', 'kappa', 'log_kappa', 'mu', 'mu_offset']
    """
    angles = as_angles(data, unit, missing)
    step, known_mu = check_resolution(resolution, angles.period), check_mu(mu, angles.period)
    set_aside: Any = None if get_structure(model).can_collapse else []
    chosen = SampleProblem(
        angles, get_priors(priors), step=step, mu=known_mu, set_aside=set_aside
    ).model(model)
    with pm.Model() as built:
        add_model(chosen, Optimiser().maximum(chosen)[0])
    return built


def add_model(model: Model, typical: Values) -> None:
    """Add a model's variables to the current PyMC model, with directions centred on `typical`."""
    anchors, variables = model.underive(typical), {}
    for name, parameter in model.space.parameters.items():
        if isinstance(parameter, Normal):
            variables[name] = pm.Normal(name, parameter.mean, parameter.sd, shape=parameter.shape)
        elif isinstance(parameter, Beta):
            # PyMC 5 would hold plain floats, and compute the normaliser, in single precision.
            shapes = np.array([parameter.alpha, parameter.beta], float)
            variables[name] = pm.Beta(name, *shapes, shape=parameter.shape)
        else:
            # Cutting the circle opposite the data keeps the posterior in one piece.
            offset = pm.Uniform(f"{name}_offset", -np.pi, np.pi, shape=parameter.shape)
            variables[name] = positive(anchors[name].reshape(parameter.shape)) + offset
    values, taken = model.derive(variables, model.fitted_data), pm.modelcontext(None).free_RVs
    for name, value in values.items():
        is_held = name in model.scales and model.scales[name].is_held
        if not is_held and value not in taken:
            values[name] = pm.Deterministic(name, value)
    if isinstance(model, ContaminatedModel) and model.structure.modes == 1:
        observe(model, values, typical)
    else:
        pm.Potential("likelihood", model.log_likelihood(lifted(values, 0), model.fitted_data))
