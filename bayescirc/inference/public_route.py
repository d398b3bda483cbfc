"""Sample the template through nutpie's public functions alone. Any release of nutpie will do."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayescirc.core import compat
from bayescirc.core.circle import Array
from bayescirc.core.progress import announce
from bayescirc.inference.template import building, template
from bayescirc.laws import Family
from bayescirc.models.base import Model
from bayescirc.models.likelihood import Kernel

_CONSTRAIN = {
    "directions": lambda y: np.pi * pt.tanh(y / 2),
    "normals": pt.as_tensor,
    "betas": pt.sigmoid,
}


def sample(
    model: Model, inputs: dict[str, Array], centre: Array, widths: Array, settings: dict[str, Any]
) -> tuple[Array, Any]:
    """Return the transformed draws, (chain, draw, coordinate), and the sampler's statistics."""
    lengths = tuple((name, 1 if name == "packed" else len(array)) for name, array in inputs.items())
    # The starts are read from shared variables while the chains run, hence the lock throughout.
    with building():
        compiled, starts = _compile(model.likelihood.kernel, model.likelihood.family, lengths)
        for name, start in starts.items():
            start.set_value(np.array([centre, widths])[:, getattr(model.space, name)])
        used = {name: array for name, array in inputs.items() if len(array)}
        # Without the summit's curvature, the mass matrix has more to learn.
        settings = settings | {"tune": 2 * settings["tune"], **compat.low_rank_adaptation()}
        trace = nutpie.sample(compiled.with_data(**used), save_warmup=False, **settings)
    draws = {name: trace.posterior[name].values for name in starts}
    if "directions" in draws:
        draws["directions"] = 2 * np.arctanh(draws["directions"] / np.pi)
    if "betas" in draws:
        shares = np.clip(draws["betas"], 1e-300, 1 - 1e-16)
        draws["betas"] = np.log(shares / (1 - shares))
    return np.concatenate(list(draws.values()), axis=-1), trace.sample_stats


@cache
def _compile(
    kernel: Kernel, family: Family, lengths: tuple[tuple[str, int], ...]
) -> tuple[Any, dict[str, Any]]:
    announce(f"compiling a PyMC model for {family.name} (once in a process)")
    built = template(kernel, family, {name: np.ones(length) for name, length in lengths})
    sizes = dict(
        zip(_CONSTRAIN, (dict(lengths)[name] for name in ("anchor", "mean", "alpha")), strict=True)
    )
    starts = {rv.name: pytensor.shared(np.zeros((2, sizes[rv.name]))) for rv in built.free_RVs}
    jittered = {
        name: _CONSTRAIN[name](start[0] + start[1] * pm.Uniform.dist(-1, 1, size=sizes[name]))
        for name, start in starts.items()
    }
    return nutpie.compile_pymc_model(built, initial_points=jittered, jitter_rvs=set()), starts
