"""The paper's contamination, round one or more von Mises-Fisher modes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayescirc.core import sphere, xp
from bayescirc.core.circle import Array
from bayescirc.laws import fisher
from bayescirc.laws.contaminated import contaminate
from bayescirc.laws.structure import Structure
from bayescirc.models import contamination
from bayescirc.models.base import Data, Model
from bayescirc.models.parameters import (
    DIRECTION,
    POSITIVE,
    SHARE,
    Beta,
    Direction,
    Normal,
    Parameter,
    Quantity,
    Values,
    take,
    with_row_axis,
)
from bayescirc.models.sample.modes import FEWEST_ANGLES, has_valley, kappa_targets, name_of
from bayescirc.models.sphere import modes
from bayescirc.models.sphere.clusters import guesses
from bayescirc.models.sphere.prepared import PreparedSphere
from bayescirc.models.sticks import dirichlet, from_sticks, to_sticks
from bayescirc.models.targets import Target
from bayescirc.models.traits import Symmetry

# One of several modes that was flatter could stand in for the uniform.
_LEAST_KAPPA = 2.0
_MOST_STARTS, _OUT_OF_REACH, _PRIOR_DRAWS = 5, 8.0, 3000
_STEPS = np.linspace(0, 1, 13)[:, None]


class SphereModel(Model):
    """The values ``kappa`` and ``weight`` have an axis of modes, and ``mu`` is a vector for each.

    An antipodal pair shares its kappa. An axis has half of a mode's density at each of its ends.
    """

    problem: PreparedSphere

    def __init__(self, problem: PreparedSphere, structure: Structure) -> None:
        super().__init__(problem, structure.name)
        self.structure, self.free_modes = structure, 1 if structure.axial else structure.modes
        self.least_kappa = _LEAST_KAPPA * (self.free_modes > 1)
        self.least_share = problem.least_share * (self.free_modes > 1)
        self.symmetry = _Copies(self)

    def parameters(self) -> list[Parameter]:
        """A uniform longitude and a uniform height make a direction that is uniform."""
        priors = self.problem.priors
        return [
            Direction("longitude", length=self.free_modes),
            Beta("height", 1.0, 1.0, length=self.free_modes),
            Normal("log_kappa", *priors.log_kappa, length=self.free_modes),
            dirichlet("mode_stick", [1.0] * self.structure.modes),
            *contamination.parameters(self.structure, priors),
        ]

    def named_targets(self) -> dict[str, Target]:
        uniform = "longitude and height make a mean direction that is uniform on the sphere"
        targets = {
            "longitude": Target("longitude", "direction", refusal=uniform),
            "height": Target("height", "share", refusal=uniform),
            **kappa_targets(self.least_kappa),
            "mode_stick": Target(
                "mode_stick", "share", refusal="these shares make the modes' weights uniform"
            ),
        }
        return targets | contamination.TARGETS

    def data(self, rows: Array) -> Data:
        return {
            "vectors": np.ascontiguousarray(rows.T),
            "globe": self.problem.globe,
            "are_axes": self.problem.axes,
            "is_pair": self.structure.axial,
            "least_kappa": self.least_kappa,
            "least_share": float(self.least_share),
            "spare_share": 1.0 - self.least_share * self.structure.modes,
        }

    @classmethod
    def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        def reference(eta: Any, is_widest: Any) -> Any:
            return xp.logsumexp(cls._log_modes(values, data, eta), axis=-2)

        return contaminate(reference, values, fisher.UNIFORM)

    @staticmethod
    def _log_modes(values: dict[str, Any], data: Data, eta: Any, is_widest: Any = None) -> Any:
        cosines, kappa = values["mu"] @ data["vectors"], (values["kappa"] / eta)[..., None]
        each = fisher.logp(cosines, kappa)
        if data["are_axes"]:
            each = xp.log_sum([each, fisher.logp(-cosines, kappa)]) - math.log(2)
        return xp.log(values["weight"])[..., None] + each

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        longitude, height = variables["longitude"][..., None], variables["height"][..., None]
        flat, globe = 2 * xp.sqrt(height * (1 - height)), data["globe"]
        mu = flat * (xp.cos(longitude) * globe[0] + xp.sin(longitude) * globe[1])
        mu, kappa = (
            mu + (2 * height - 1) * globe[2],
            data["least_kappa"] + xp.exp(variables["log_kappa"]),
        )
        if data["is_pair"]:
            mu, kappa = xp.concatenate([mu, -mu], axis=-2), xp.concatenate([kappa, kappa], axis=-1)
        weight = xp.ones_like(kappa)
        if "mode_stick" in variables:
            weight = data["least_share"] + data["spare_share"] * from_sticks(
                variables["mode_stick"]
            )
        return {"mu": mu, "kappa": kappa, "weight": weight} | contamination.derive(variables)

    def underive(self, values: Values) -> Values:
        x, y, z = np.moveaxis(values["mu"][:, : self.free_modes] @ self.problem.globe.T, -1, 0)
        excess = values["kappa"][:, : self.free_modes] - self.least_kappa
        return contamination.underive(values) | {
            "longitude": np.arctan2(y, x),
            "height": (z + 1) / 2,
            "log_kappa": np.log(np.maximum(excess, 1e-15)),
            "mode_stick": to_sticks(np.maximum(values["weight"] - self.least_share, 1e-15)),
        }

    def values(self, x: Array) -> Values:
        return modes.as_reported(self.unsorted_values(x), axes=self.problem.axes)

    def simulate(self, values: Values, rng: np.random.Generator) -> Array:
        """A draw is a vector for each row."""
        given, shape = with_row_axis(values), (len(values["mu"]), self.problem.n)
        mode = (rng.random(shape)[..., None] > values["weight"].cumsum(axis=1)[:, None, :-1]).sum(
            -1
        )
        draw, lots = np.arange(shape[0])[:, None], rng.random(shape)
        kappa = values["kappa"][draw, mode]
        kappa = np.where(lots < given.get("delta_c", 0), kappa / given.get("eta", 1), kappa)
        kappa = np.where(lots > 1 - given.get("delta_u", 0), fisher.FLAT, kappa)
        noise = rng.random(shape), rng.normal(size=(*shape, 3))
        return fisher.from_noise(values["mu"][draw, mode], kappa, *noise)

    def replicate(self, values: Values, rng: np.random.Generator) -> SphereModel:
        problem = copy(self.problem)
        problem.n = len(problem.subsample)
        problem.rows = problem.subsample = SphereModel(problem, self.structure).simulate(
            values, rng
        )[0]
        return SphereModel(problem, self.structure)

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        found = [maximum(model) for model in self.smaller()[-2:]]
        if not self.structure.mild:
            found += self.best_guesses()
        for values in found:
            weight = np.maximum(values["weight"] - self.least_share, 0.02)
            weight *= (1 - self.least_share * self.structure.modes) / weight.sum()
            kappa = np.maximum(values["kappa"], 1.5 * self.least_kappa + 0.05)
            values = values | {"weight": self.least_share + weight, "kappa": kappa}
            yield contamination.inside(values, self.structure, kappa.max(), self.problem.n)

    def smaller(self) -> list[Model]:
        return [SphereModel(self.problem, structure) for structure in self.structure.smaller()]

    def widths(self, x: Array) -> Array:
        widths, slices = np.ones(self.space.size), self.space.slices
        spread = np.exp(-x[slices["log_kappa"]].clip(0, 40) / 2)
        widths[slices["longitude"]], widths[slices["height"]] = spread, 2 * spread
        return widths

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        notation, quantities = self.problem.notation, {}
        kinds = (
            [DIRECTION, Quantity(angular=True)] if len(notation.names) == 2 else [Quantity()] * 3
        )
        for mode in range(self.structure.modes):
            for i, (name, quantity) in enumerate(zip(notation.names, kinds, strict=True)):
                quantities[name_of(name, mode)] = quantity.at(
                    "mu", mode, partial(notation.coordinate, i)
                )
            if mode < self.free_modes:
                quantities[name_of("kappa", mode)] = POSITIVE.at("kappa", mode)
            if self.structure.modes > 1:
                quantities[name_of("weight", mode)] = SHARE.at("weight", mode)
        return quantities | contamination.quantities(self.structure)

    def degeneracy(self, values: Values, *, is_point: bool) -> str:
        if not (self.structure.mild or self.structure.gross or self.free_modes > 1):
            return ""
        rows, n = self.problem.subsample, self.problem.n
        members = self.memberships(values, rows)[:-1]
        for own in members if self.free_modes > 1 else [members.sum(axis=0)]:
            is_other = sphere.between(rows, rows[own.argmax()], as_axes=True) > 1e-9
            if own @ is_other < 0.5 < own.max():
                return "a mode collapses on one value"
        if self.free_modes > 1:
            held = members.mean(axis=1) * n
            if held.min() < self.least_share * held.sum() * (0.8 if n > len(rows) else 0.999):
                return f"a mode holds less than min_mode_share={self.least_share:g}"
            if is_point and round(held.min()) < FEWEST_ANGLES:
                return f"a mode holds fewer than {FEWEST_ANGLES} directions"
            if not self.are_apart(values):
                return "two modes are not separate peaks"
        is_clump = contamination.is_too_small(contamination.regular_share(values), n)
        return "the reference collapses on a few values" * (is_point and is_clump)

    def boundary(self, values: Values) -> str:
        least = 0.01 / self.problem.n
        edges = {
            f"kappa = {self.least_kappa:g}": values["kappa"].min() < self.least_kappa + 1e-3,
            f"a mode's weight = {self.least_share:g}": values["weight"].min()
            < self.least_share + least,
        }
        vanished = contamination.vanished(values, values["kappa"].max(), least)
        return " and ".join(filter(None, [vanished, *(edge for edge in edges if edges[edge])]))

    def are_apart(self, values: Values) -> np.ndarray:
        """Mark the draws in which a valley of the density parts each mode from every other."""
        mu, kappa, weight = (
            values[name][:, : self.free_modes] for name in ("mu", "kappa", "weight")
        )
        first, second = (mu[:, each, None] for each in np.triu_indices(self.free_modes, 1))
        second = sphere.towards(second, first) if self.problem.axes else second
        paths = sphere.unit(first + _STEPS * (second - first))
        cosines = np.einsum("dpsc,dmc->psdm", paths, mu)
        cosines = np.abs(cosines) if self.problem.axes else cosines
        density = xp.logsumexp(np.log(weight) + fisher.logp(cosines, kappa), axis=-1)
        return np.asarray(has_valley(np.moveaxis(density, -1, 0)).all(axis=-1))

    def memberships(self, values: Values, rows: Array) -> Array:
        """Return the probability of each mode, and then of gross, under one draw."""
        given = with_row_axis(values)
        logs = contaminate(partial(self._log_modes, given, self.data(rows)), given, fisher.UNIFORM)
        gross = np.broadcast_to(logs.pop("gross", -np.inf), (1, len(rows)))
        joint = np.vstack([xp.log_sum(logs.values())[0], gross])
        return np.exp(joint - xp.logsumexp(joint, axis=0))

    def best_guesses(self) -> list[Values]:
        """Return rough maxima of the likelihood, the highest first."""
        structure, rows, axes = self.structure, self.problem.subsample, self.problem.axes
        found = guesses(rows, self.free_modes, axes=axes or structure.axial, gross=structure.gross)
        if structure.axial:
            share = (found["mu"] @ rows.T > 0).mean(axis=-1).clip(0.01, 0.99)
            found["mu"] = np.hstack([found["mu"], -found["mu"]])
            found |= {"kappa": found["kappa"].repeat(2, 1), "weight": np.hstack([share, 1 - share])}
        logs = self.components(found, rows)[0].sum(axis=1)
        order = np.argsort(-logs)
        order = order[np.diff(logs[order], prepend=np.inf) < -0.1]
        sound = [i for i in order if not self.degeneracy(take(found, [i]), is_point=True)] or [
            order[0]
        ]
        return [
            take(found, [i])
            for i in sound[:_MOST_STARTS]
            if logs[i] > logs[sound[0]] - _OUT_OF_REACH
        ]


class _Copies(Symmetry):
    """The modes can be numbered in any order, and an axis be given by either end."""

    def __init__(self, model: SphereModel) -> None:
        self.model, self.axes = model, model.problem.axes
        self.copies = math.factorial(model.structure.modes) * (1 + self.axes) ** model.free_modes

    @cached_property
    def admitted_prior(self) -> float:  # type: ignore[override]
        x = self.model.space.draw_prior(_PRIOR_DRAWS, np.random.default_rng(0))
        return float(self.admits(x).mean())

    def admits(self, x: Array) -> np.ndarray:
        if self.model.free_modes == 1:
            return super().admits(x)
        return self.model.are_apart(self.model.unsorted_values(x))

    def canonical(self, x: Array, reference: Array) -> Array:
        if self.copies == 1:
            return x
        values, first = map(self.model.unsorted_values, (x, reference[None]))
        moved = modes.like(values, first, axes=self.axes)
        is_kept = (moved["mu"] == values["mu"]).all(axis=(1, 2))[:, None]
        return np.where(is_kept, x, self.model.coordinates(moved))
