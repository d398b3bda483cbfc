"""A reference with several modes, which share the mild and the gross anomalies."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import permutations
from typing import Any

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array, resultant, signed
from bayescirc.laws.cells import Cells
from bayescirc.laws.contaminated import contaminate, log_modes
from bayescirc.models import contamination
from bayescirc.models.base import Data, Model
from bayescirc.models.parameters import (
    DIRECTION,
    POSITIVE,
    SHARE,
    Direction,
    Normal,
    Parameter,
    Quantity,
    Values,
    point,
    with_row_axis,
)
from bayescirc.models.sample.model import SampleModel
from bayescirc.models.sticks import dirichlet, from_sticks, to_sticks
from bayescirc.models.targets import Target
from bayescirc.models.traits import Symmetry

# A flatter mode could stand in for the uniform, and would make gross anomalies regular.
LEAST_KAPPA = 0.5
# Between two peaks, the density must fall below this share of the lower one.
_VALLEY = 0.9
# At a maximum, a mode of fewer angles is most likely a chance clump.
FEWEST_ANGLES = 5
_SUBSAMPLE_SIZE, _PLACES_TRIED, _PRIOR_DRAWS = 200, 40, 3000


def name_of(quantity: str, mode: int) -> str:
    return f"{quantity}[{mode}]" if mode else quantity


def kappa_targets(least: float) -> dict[str, Target]:
    """Name the concentration of every mode, which is `least` or more."""
    return {
        "kappa": Target("log_kappa", "exp", origin=least, note="of each mode"),
        "log_kappa": Target("log_kappa", "identity", note=f"log(kappa - {least:g})"),
    }


def has_valley(log_density: Array, depth: float = _VALLEY) -> np.ndarray:
    """Along the last axis, find a point that lies well below the highest on each side of it."""
    left, right = (np.maximum.accumulate(log_density[..., ::way], -1) for way in (1, -1))
    rim = np.minimum(left, right[..., ::-1])
    return np.asarray((log_density < math.log(depth) + rim).any(axis=-1))


class ModesModel(SampleModel):
    """The values ``mu``, ``kappa`` and ``weight`` have a last axis of modes, the largest first."""

    @cached_property
    def symmetry(self) -> Symmetry:  # type: ignore[override]
        return Orders(self, self.pinned)

    @cached_property
    def pinned(self) -> int:
        """How many modes are numbered by priors of their own, and not by their weights."""
        positions = [self.targets[name].position for name in self.set_coordinates.values()]
        return max((position + 1 for position in positions if position is not None), default=0)

    def parameters(self) -> list[Parameter]:
        modes, priors = self.structure.modes, self.problem.priors
        return [
            Direction("direction", length=1 if self.structure.axial else modes),
            Normal("log_kappa", *priors.log_kappa, length=modes),
            dirichlet("mode_stick", [1.0] * modes),
            *contamination.parameters(self.structure, priors),
        ]

    def named_targets(self) -> dict[str, Target]:
        modes, least = self.structure.modes, self.problem.least_share
        targets = {}
        for mode in range(1 if self.structure.axial else modes):
            targets[name_of("mu", mode)] = Target("direction", "direction", mode, angular=True)
        targets |= kappa_targets(LEAST_KAPPA)
        for mode in range(1, modes):
            targets[name_of("kappa", mode)] = Target("log_kappa", "exp", mode, LEAST_KAPPA)
        targets["weight"] = Target("mode_stick", "share", 0, least, 1.0 - least * modes)
        return targets | contamination.TARGETS

    def data(self, rows: Array) -> Data:
        least, structure = self.problem.least_share, self.structure
        return super().data(rows) | {
            "is_axial": structure.axial,
            "least_share": float(least),
            "spare_share": 1.0 - least * structure.modes,
        }

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        mu = variables["direction"]
        values = {
            "mu": xp.concatenate([mu, mu + np.pi], axis=-1) if data["is_axial"] else mu,
            "kappa": LEAST_KAPPA + xp.exp(variables["log_kappa"]),
            "weight": data["least_share"]
            + data["spare_share"] * from_sticks(variables["mode_stick"]),
        }
        return values | contamination.derive(variables)

    def underive(self, values: Values) -> Values:
        return contamination.underive(values) | {
            "direction": values["mu"][:, : 1 if self.structure.axial else None],
            "log_kappa": np.log(np.maximum(values["kappa"] - LEAST_KAPPA, 1e-15)),
            "mode_stick": to_sticks(np.maximum(values["weight"] - self.problem.least_share, 1e-15)),
        }

    def values(self, x: Array) -> Values:
        values = self.unsorted_values(x)
        sizes = values["weight"].mean(axis=0)
        sizes[: self.pinned] = np.inf
        return reordered(values, np.argsort(-sizes, kind="stable")[None])

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        structure = self.structure
        found = [maximum(model) for model in self.smaller()[-2:]]
        if structure.axial:
            found += self._opposite_pairs() * (not found)
        elif not structure.mild:
            kind = ModesModel if structure.modes > 2 else SampleModel
            fewer = kind(self.problem, replace(structure, modes=structure.modes - 1))
            found += self._with_another_mode(fewer, maximum(fewer))
        for values in map(self.off_the_edges, found):
            # Any of the peaks may be the one that a mode's own prior means.
            for first in permutations(range(structure.modes), self.pinned):
                rest = [mode for mode in range(structure.modes) if mode not in first]
                yield reordered(values, np.array([[*first, *rest]]))

    def off_the_edges(self, values: Values) -> Values:
        weight = np.maximum(values["weight"] - self.problem.least_share, 0.02)
        weight *= (1 - self.problem.least_share * self.structure.modes) / weight.sum()
        kappa = np.maximum(values["kappa"], 2 * LEAST_KAPPA)
        values = values | {"weight": self.problem.least_share + weight, "kappa": kappa}
        return contamination.inside(values, self.structure, kappa.max(), self.sample.n)

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        own = {"mu": DIRECTION, "kappa": POSITIVE, "weight": SHARE}
        by_mode = {
            name_of(name, mode): scale.at(name, mode)
            for mode in range(self.structure.modes)
            for name, scale in own.items()
        }
        return by_mode | contamination.quantities(self.structure)

    def degeneracy(self, values: Values, *, is_point: bool) -> str:
        for mu, kappa in zip(values["mu"][0], values["kappa"][0], strict=True):
            if self.sample.covers_one_value(mu, kappa):
                return "a mode collapses on one value"
        # The bound on the weights is not enough: a tight little cluster would gladly pay for it.
        held = (
            self.memberships(values, self.sample.centre + self.sample.nodes)[:-1]
            @ self.sample.counts
        )
        if held.min() < self.problem.least_share * held.sum() * (1 - 1e-3):
            return f"a mode holds less than min_mode_share={self.problem.least_share:g}"
        if is_point and round(held.min()) < FEWEST_ANGLES:
            return f"a mode holds fewer than {FEWEST_ANGLES} angles"
        is_clump = contamination.is_too_small(contamination.regular_share(values), self.sample.n)
        return "the reference collapses on a few values" * (is_point and is_clump)

    def boundary(self, values: Values) -> str:
        edges = {
            f"a mode's kappa = {LEAST_KAPPA}": values["kappa"].min() < 1.001 * LEAST_KAPPA,
            "a mode's weight = min_mode_share": values["weight"].min()
            < self.problem.least_share + 1e-4,
        }
        return " and ".join(
            filter(None, [super().boundary(values), *(e for e in edges if edges[e])])
        )

    def has_separate_peaks(self, values: Values, valley: float = _VALLEY) -> np.ndarray:
        """Mark the draws whose modes are peaks of the density, and not its shoulders or tails."""
        law, peaks = self.law(values), np.sort(signed(values["mu"]))
        gaps = np.diff(peaks, append=peaks[:, :1] + 2 * np.pi)
        between = peaks[..., None] + gaps[..., None] * np.linspace(0, 1, 13)
        density = law.components(between.reshape(len(peaks), -1))[0].reshape(between.shape)
        return np.asarray(has_valley(density, valley).all(axis=-1))

    def memberships(self, values: Values, radians: Array) -> Array:
        """Return the probability of each mode, and then of gross, under one draw."""
        given, cells = with_row_axis(values), Cells.of(self.grid, radians)
        each = partial(log_modes, self.structure.family, radians, given, cells)
        logs = contaminate(each, given)
        gross = np.broadcast_to(logs.pop("gross", -np.inf), (1, len(radians)))
        joint = np.vstack([xp.log_sum(logs.values())[:, 0], gross])
        return np.exp(joint - xp.logsumexp(joint, axis=0))

    def _opposite_pairs(self) -> list[Values]:
        doubled, length = resultant(2 * self.sample.nodes, self.sample.counts)
        kappa = max(-2 / math.log(min(max(length, 0.1), 1 - 1e-12)), 1.0)
        axes = self.sample.centre + np.array([doubled / 2, doubled / 2 + np.pi / 2, 0.0])
        return [point(mu=[mu, mu + np.pi], kappa=[kappa, kappa], weight=[0.5, 0.5]) for mu in axes]

    def _with_another_mode(self, fewer: SampleModel, values: Values) -> list[Values]:
        """Add a mode where it gains most, where it gains most elsewhere, and by splitting one."""
        law, sample = fewer.law(values), self.sample
        mu, kappa, weight = law.modes
        subsample = (
            sample.centre
            + sample.offsets[
                np.linspace(0, sample.n - 1, min(sample.n, _SUBSAMPLE_SIZE)).astype(int)
            ]
        )
        places = subsample[np.linspace(0, len(subsample) - 1, _PLACES_TRIED).astype(int)]
        widths = np.array(
            [4.0, max(min(4 * kappa.max(), sample.spread**-2), 15.0), 4 * sample.spread**-2 + 60]
        )
        bumps = np.exp(-2 * widths[:, None, None] * np.sin((subsample - places[:, None]) / 2) ** 2)
        bumps *= np.sqrt(widths / (2 * np.pi))[:, None, None]
        gains = np.log(0.8 * np.exp(law.components(subsample)[0]) + 0.2 * bumps + 1e-300).sum(
            axis=-1
        )
        starts = []
        for _ in range(2):
            width, place = np.unravel_index(gains.argmax(), gains.shape)
            starts.append(
                (
                    np.append(mu, places[place]),
                    np.append(kappa, widths[width]),
                    np.append(0.8 * weight, 0.2),
                )
            )
            # Beside a sharp peak, the next best place would be its own flank.
            reach = max(2 * widths[width] ** -0.5, min(4 * sample.spread, 0.4))
            gains[:, np.abs(signed(places - places[place])) < reach] = -np.inf
        widest = (weight / np.sqrt(kappa)).argmax()
        apart = np.append(np.eye(len(mu))[widest], -1) * 0.8 * min(kappa[widest] ** -0.5, 1.5)
        twice = np.append(np.arange(len(mu)), widest)
        starts.append(
            (
                mu[twice] + apart,
                kappa[twice] * (1 + 2 * (apart != 0)),
                weight[twice] / (1 + (apart != 0)),
            )
        )
        return [values | point(mu=m, kappa=k, weight=w) for m, k, w in starts]


class Orders(Symmetry):
    """The modes can be numbered in any order, but for the first `pinned`."""

    def __init__(self, model: ModesModel, pinned: int = 0) -> None:
        self.model, self.pinned = model, pinned
        self.copies = math.factorial(model.structure.modes - pinned)

    @cached_property
    def admitted_prior(self) -> float:  # type: ignore[override]
        x = self.model.space.draw_prior(_PRIOR_DRAWS, np.random.default_rng(0))
        return float(self.admits(x).mean() + 1e-3 / _PRIOR_DRAWS)

    def admits(self, x: Array) -> np.ndarray:
        if self.model.structure.modes in self.model.problem.overlapping:
            return super().admits(x)
        return self.model.has_separate_peaks(self.model.unsorted_values(x))

    def canonical(self, x: Array, reference: Array) -> Array:
        values = self.model.unsorted_values(x)
        orders = _orders(values, self.model.unsorted_values(reference[None]), self.pinned)
        is_kept = (np.diff(orders) == 1).all(axis=1, keepdims=True)
        return np.where(is_kept, x, self.model.coordinates(reordered(values, orders)))


def numbered_like(values: Values, reference: Values) -> Values:
    """Number the modes of each draw as those of one `reference` draw, of any model, are."""
    return reordered(values, _orders(values, reference))


def _orders(values: Values, reference: Values, pinned: int = 0) -> np.ndarray:
    here = {name: values[name][..., None] for name in ("mu", "kappa", "weight")}
    there = {name: reference[name][..., None, :] for name in here}
    # What it costs to call each mode by each of the reference's numbers: (draw, own, wanted). The
    # floor keeps a mode to its place however flat it gets.
    costs = np.sqrt(np.maximum(here["kappa"] * there["kappa"], 9)) * (
        1 - np.cos(here["mu"] - there["mu"])
    )
    costs += (
        np.log(here["kappa"] / there["kappa"]) ** 2 / 4 + (here["weight"] - there["weight"]) ** 2
    )
    orders = np.array(
        [(*range(pinned), *rest) for rest in permutations(range(pinned, costs.shape[-1]))]
    )
    return orders[costs[:, orders, orders[0]].sum(axis=-1).argmin(axis=1)]


def reordered(values: Values, orders: np.ndarray) -> Values:
    return {
        name: np.take_along_axis(a, orders, 1) if a.ndim > 1 else a for name, a in values.items()
    }
