"""A model's priors in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescirc.models.base import Model
from bayescirc.models.parameters import Beta, Normal
from bayescirc.models.prior_families import Prior
from bayescirc.models.targets import Target


class Entry(NamedTuple):
    """One quantity's prior."""

    name: str
    target: Target
    indices: list[int]  # of the coordinates
    prior: str
    source: str


def prior_table(models: Sequence[Model]) -> pd.DataFrame:
    """Tabulate the priors of some models of one problem."""
    rows = {}
    for model in models:
        for entry in entries(model):
            notes = [entry.target.note]
            if entry.target.refusal:
                notes.append(f"cannot be set: {entry.target.refusal}")
            rows[entry.name] = entry.prior, entry.source, "; ".join(filter(None, notes))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["prior", "source", "note"])
    return table.rename_axis("parameter")


def entries(model: Model) -> list[Entry]:
    """List each prior once, by the name under which it was set or else by its first."""
    given = dict(model.problem.priors.by_name)
    by_place: dict[tuple[str, int | None], Entry] = {}
    for name, target in model.targets.items():
        if model.space.parameters[target.parameter].is_latent:
            continue
        place = (target.parameter, target.position)
        indices = _indices(model, target)
        if name in given:
            by_place[place] = Entry(name, target, indices, repr(given[name]), "set")
        elif place not in by_place:
            by_place[place] = Entry(name, target, indices, *_unnamed_prior(model, target))
    return list(by_place.values())


def _indices(model: Model, target: Target) -> list[int]:
    return model.space.indices(target.parameter, target.position)


def _unnamed_prior(model: Model, target: Target) -> tuple[str, str]:
    """Describe the prior of a quantity that has none under its own name, and give its source."""
    priors = model.problem.priors
    parameter = model.space.parameters[target.parameter]
    inherited = {model.set_coordinates.get(index) for index in _indices(model, target)}
    name = inherited.pop() if len(inherited) == 1 else None
    if name:
        return f"{dict(priors.by_name)[name]!r}, as {name}", "set"
    source = "scaled" if target.is_scaled else "fixed"
    if parameter.name in priors.changed():
        source = "set"
    target = target.in_unit(model.problem.points.from_radians(1.0))

    def own(setting: object) -> float:
        return float(np.full(parameter.shape, setting, float).flat[target.position or 0])

    if isinstance(parameter, Normal):
        return _of_normal(target, own(parameter.mean), own(parameter.sd)), source
    if isinstance(parameter, Beta):
        return _of_beta(target, own(parameter.alpha), own(parameter.beta)), source
    return "uniform on the circle", source


def _of_normal(target: Target, mean: float, sd: float) -> str:
    """Describe the prior that a normal on the coordinate gives the target."""
    if target.link == "identity":
        mean = target.origin + target.factor * mean
        return repr(Prior("Normal", mu=mean, sigma=target.factor * sd))
    excess = repr(Prior("LogNormal", mu=mean + math.log(target.factor), sigma=sd))
    if not target.origin:
        return excess
    if target.link == "hypot":
        return f"hypot({target.origin:.4g}, {excess})"
    return f"{target.origin:.4g} + {excess}"


def _of_beta(target: Target, alpha: float, beta: float) -> str:
    """Describe the prior that a beta on the share gives the target."""
    share = repr(Prior("Beta", alpha=alpha, beta=beta))
    if target.link == "identity":
        return f"logit({share})"
    if target.bounds == (0, 1):
        return share
    return "{} from {:.4g} to {:.4g}".format(share, *target.bounds)
