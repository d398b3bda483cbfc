"""The PyMC model that NUTS samples, with the data and the priors as inputs.

It has one vector for each kind of parameter, so one compiled form serves every model of a kernel
and a family. Tests hold its density equal to that of the named model which users get.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from threading import RLock
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import clone_replace, rewrite_graph

from bayescirc.core.circle import Array
from bayescirc.inference.likelihood_op import LogLikelihood
from bayescirc.laws import Family
from bayescirc.models.likelihood import Kernel

_LOCK = RLock()


@contextmanager
def building() -> Iterator[None]:
    """Keep other threads, and the user's settings, away from PyTensor."""
    with _LOCK, pytensor.config.change_flags(floatX="float64"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # none is needed
        yield


def template(kernel: Kernel, family: Family, inputs: Mapping[str, Array]) -> pm.Model:
    """Build the model for the inputs of `callbacks.template_inputs`."""
    # Without model=None, it would become part of any model that the user has open.
    with pm.Model(check_bounds=False, model=None) as built:
        data = {name: pm.Data(name, array) for name, array in inputs.items()}
        directions = logits = np.empty(0)
        if len(inputs["anchor"]):
            offsets = pm.Uniform("directions", -np.pi, np.pi, shape=data["anchor"].shape)
            directions = data["anchor"] + offsets
        normals = pm.Normal("normals", data["mean"], data["sd"])
        if len(inputs["alpha"]):
            logits = pm.math.logit(pm.Beta("betas", data["alpha"], data["beta"]))
        op = LogLikelihood(kernel, family)
        pm.Potential("likelihood", op(directions, normals, logits, data["packed"])[0])
    return built


def compile_density(kernel: Kernel, family: Family, names: tuple[str, ...]) -> Any:
    """Compile the log-density and its gradients, given the transformed vectors and the inputs."""
    # Folding constants needs no C compiler.
    with building(), pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = template(kernel, family, dict.fromkeys(names, np.ones(2)))
        originals = [*model.value_vars, *(model[name] for name in names)]
        arguments = [pt.dvector(variable.name) for variable in originals]
        logp = rewrite_graph(
            clone_replace(model.logp(), dict(zip(originals, arguments, strict=True))),
            include=["canonicalize", "stabilize", "local_remove_check_parameter"],
        )
        gradients = pt.grad(logp, arguments[: len(model.value_vars)])
        return pytensor.function(arguments, [logp, *gradients], mode="NUMBA").vm.jit_fn
