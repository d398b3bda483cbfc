"""Modes that share the paper's mild and gross anomalies."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import permutations
from typing import Any, ClassVar

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array
from bayescirc.core.messages import Message, option
from bayescirc.laws.contaminated import contaminate
from bayescirc.laws.law import blocks
from bayescirc.laws.structure import Structure
from bayescirc.models import contamination
from bayescirc.models.base import Data, Model
from bayescirc.models.mixture.interface import ModeFamily, Rules
from bayescirc.models.mixture.relabelling import relabelled, reordered
from bayescirc.models.mixture.starts import (
    grown_modes,
    opposite_pairs,
    seeded_modes,
    with_opposites,
)
from bayescirc.models.parameters import (
    POSITIVE,
    SHARE,
    Normal,
    Parameter,
    Quantity,
    Values,
    take,
    with_row_axis,
)
from bayescirc.models.sticks import dirichlet, from_sticks, to_sticks
from bayescirc.models.targets import Target
from bayescirc.models.traits import Symmetry

# Between two peaks, the density must fall below this share of the lower one.
VALLEY = 0.9
# At a maximum, a mode of fewer rows is most likely a chance clump.
MIN_ROWS_OF_A_MODE = 5
# So many of the best seedings are optimised.
_MAX_SEEDED_STARTS = 5
# In log-likelihood: seedings this close are one, and one this far behind will not catch up.
_SAME_SEEDING = 0.1
_OUT_OF_REACH = 8.0
# A start has each weight so far above its bound, where the gradient would vanish.
_SPARE_WEIGHT = 0.02
# A mode may fall short of the least share by rounding error; in a subsample, by chance too.
_SHARE_MARGIN = 0.999
_SHARE_MARGIN_OF_SUBSAMPLE = 0.8
# So many draws measure the share of the prior that has separate peaks. More are slower.
_PRIOR_DRAWS = 3000
_DRAWS_IN_CACHE = 500


def name_of(quantity: str, mode: int) -> str:
    """Name a quantity of one mode. That of the first has no number."""
    return f"{quantity}[{mode}]" if mode else quantity


class MixtureModel(Model):
    """A mixture of modes, with mild and gross anomalies that they share.

    The values ``mu``, ``kappa`` and ``weight`` have an axis of modes, the largest first. Its
    problem has ``least_share``, a ``subsample`` of the rows, their ``spread``, ``counted_rows``,
    and the counts of modes that may be ``overlapping``.
    """

    rules: ClassVar[Rules]
    family: ModeFamily
    structure: Structure
    problem: Any
    has_rival_counts = False  # whether it is weighed against models with fewer modes

    @abstractmethod
    def location_quantities(self, mode: int) -> dict[str, Quantity]:
        """Name the numbers by which a summary gives a mode's place and shape."""

    @abstractmethod
    def collapses(self, values: Values, memberships: Array) -> bool:
        """Tell whether a mode sits on one value, given the memberships of ``counted_rows``."""

    @property
    def placed_modes(self) -> int:
        """How many modes have a place of their own."""
        return 1 if self.structure.axial else self.structure.modes

    @property
    def free_modes(self) -> int:
        """How many modes have a kappa of their own, and must be clusters of their own."""
        return self.placed_modes if self.rules.pair_is_one_mode else self.structure.modes

    @property
    def min_kappa(self) -> float:
        """The lower bound on each mode's kappa."""
        return self.rules.min_kappa if self.free_modes > 1 else 0.0

    @property
    def min_share(self) -> float:
        """The lower bound on each mode's weight."""
        return float(self.problem.least_share) if self.free_modes > 1 else 0.0

    @cached_property
    def pinned(self) -> int:
        """How many modes are numbered by priors of their own, and not by their weights."""
        positions = [self.targets[name].position for name in self.set_coordinates.values()]
        return max((position + 1 for position in positions if position is not None), default=0)

    @cached_property
    def symmetry(self) -> Symmetry:  # type: ignore[override]
        return ModeSymmetry(self, self.pinned)

    def parameters(self) -> list[Parameter]:
        priors = self.problem.priors
        return [
            *self.family.parameters(self.placed_modes),
            Normal("log_kappa", *priors.log_kappa, length=self.free_modes),
            dirichlet("mode_stick", [1.0] * self.structure.modes),
            *contamination.parameters(self.structure, priors),
        ]

    def kappa_targets(self) -> dict[str, Target]:
        """Name the concentration of every mode, so that one prior can be set on them all."""
        return {
            "kappa": Target("log_kappa", "exp", origin=self.min_kappa, note="of each mode"),
            "log_kappa": Target("log_kappa", "identity", note=f"log(kappa - {self.min_kappa:g})"),
        }

    def mixture_data(self) -> Data:
        """Return the entries that `derive` and `log_components` read beside the family's."""
        return {
            "mode_family": self.family,
            "is_axial": self.structure.axial,
            "shares_kappa": self.free_modes < self.structure.modes,
            "min_kappa": self.min_kappa,
            "min_share": self.min_share,
            "spare_share": 1.0 - self.min_share * self.structure.modes,
        }

    @classmethod
    def derive(cls, variables: dict[str, Any], data: Data) -> dict[str, Any]:
        values = data["mode_family"].derive(variables, data, axial=data["is_axial"])
        kappa = data["min_kappa"] + xp.exp(variables["log_kappa"])
        if data["shares_kappa"]:
            kappa = xp.concatenate([kappa, kappa], axis=-1)
        if "mode_stick" in variables:
            weight = data["min_share"] + data["spare_share"] * from_sticks(variables["mode_stick"])
        else:
            weight = xp.ones_like(kappa)
        values |= {"kappa": kappa, "weight": weight}
        return values | data["mode_family"].scaled(values) | contamination.derive(variables)

    def underive(self, values: Values) -> Values:
        placed = reordered(values, np.arange(self.placed_modes)[None])
        excess = values["kappa"][:, : self.free_modes] - self.min_kappa
        return {
            **contamination.underive(values),
            **self.family.underive(placed, self.fitted_data),
            "log_kappa": np.log(np.maximum(excess, 1e-15)),
            "mode_stick": to_sticks(np.maximum(values["weight"] - self.min_share, 1e-15)),
        }

    def values(self, x: Array) -> Values:
        """Turn coordinates into values, with the modes in order of weight after any pinned."""
        values = self.unsorted_values(x)
        sizes = values["weight"].mean(axis=0)
        sizes[: self.pinned] = np.inf
        values = reordered(values, np.argsort(-sizes, kind="stable")[None])
        return values | {"mu": self.family.space.as_reported(values["mu"])}

    @cached_property
    def reported(self) -> dict[str, Quantity]:
        quantities: dict[str, Quantity] = {}
        for mode in range(self.structure.modes):
            own = self.location_quantities(mode)
            if mode < self.free_modes:
                own["kappa"] = POSITIVE.at("kappa", mode)
            if self.structure.modes > 1:
                own["weight"] = SHARE.at("weight", mode)
            quantities |= {name_of(name, mode): quantity for name, quantity in own.items()}
        return quantities | contamination.quantities(self.structure)

    @classmethod
    def log_components(cls, values: dict[str, Any], data: Data) -> dict[str, Any]:
        def reference(eta: Any, is_widest: Any) -> Any:
            """Return the modes' joint log-density, with each kappa divided by `eta`."""
            return xp.logsumexp(_log_modes(values, data, eta, is_widest), axis=-2)

        return contaminate(reference, values, data["mode_family"].space.log_uniform)

    def memberships(self, values: Values, rows: Array) -> Array:
        """Return each row's probability of each mode, and then of gross, under one draw."""
        given = with_row_axis(values)
        by_mode = partial(_log_modes, given, self.data(rows))
        logs = contaminate(by_mode, given, self.family.space.log_uniform)
        gross = np.broadcast_to(logs.pop("gross", -np.inf), (1, len(rows)))
        joint = np.vstack([xp.log_sum(logs.values())[0], gross])
        return np.exp(joint - xp.logsumexp(joint, axis=0))

    def draw(self, values: Values, n: int, rng: np.random.Generator) -> Array:
        """Draw `n` exact points for each draw of the values."""
        given = with_row_axis(values)
        shape = (len(values["mu"]), n)
        bounds = values["weight"].cumsum(axis=1)[:, None, :-1]
        mode = (rng.random(shape)[..., None] > bounds).sum(axis=-1)
        draw = np.arange(shape[0])[:, None]
        by_row = {name: array[draw, mode] for name, array in values.items() if array.ndim > 1}
        lots = rng.random(shape)
        by_row["kappa"] /= np.where(lots < given.get("delta_c", 0), given.get("eta", 1), 1)
        return self.family.draw(by_row, lots > 1 - given.get("delta_u", 0), rng)

    def starts(self, maximum: Callable[[Model], Values]) -> Iterator[Values]:
        """Yield starts from the smaller models, and from seeding, growing or pairing modes."""
        found = [maximum(model) for model in self.smaller()[-2:]]
        space = self.family.space
        rows = self.problem.subsample
        if self.structure.mild:
            pass  # the smaller models have found the modes
        elif not self.rules.grows_modes or self.structure.modes == 1:
            found += self.best_seedings()
        elif not self.structure.axial:
            fewer = self.problem.model(replace(self.structure, modes=self.placed_modes - 1).name)
            values = maximum(fewer)
            exact = fewer.data(rows) | self.family.encode(rows)
            logs = xp.log_sum(fewer.log_components(with_row_axis(values), exact).values())[0]
            found += grown_modes(space, rows, values, logs, self.problem.spread)
        elif not found:
            found = opposite_pairs(space, rows)
        modes = range(self.structure.modes)
        for values in map(self.off_the_edges, found):
            # Any of the peaks may be the one that a mode's own prior means.
            for first in permutations(modes, self.pinned):
                rest = [mode for mode in modes if mode not in first]
                yield reordered(values, np.array([[*first, *rest]]))

    def best_seedings(self) -> list[Values]:
        """Return the best distinct results of soft k-means, the likeliest first."""
        space = self.family.space
        rows = self.problem.subsample
        gross = self.structure.gross
        if self.structure.axial:
            axes = seeded_modes(replace(space, axes=True), rows, 1, gross=gross)
            found = with_opposites(space, rows, axes)
        else:
            found = seeded_modes(space, rows, self.structure.modes, gross=gross)
        found = self.family.from_round(found)
        logliks = self.components(found, rows)[0].sum(axis=1)
        order = np.argsort(-logliks)
        distinct = order[np.diff(logliks[order], prepend=np.inf) < -_SAME_SEEDING]
        sound = [i for i in distinct if not self.degeneracy(take(found, [i]), is_point=True)]
        chosen = sound[:_MAX_SEEDED_STARTS] or [distinct[0]]
        least = logliks[chosen[0]] - _OUT_OF_REACH
        return [take(found, [i]) for i in chosen if logliks[i] > least]

    def off_the_edges(self, values: Values) -> Values:
        """Move one draw away from every bound, so that an optimiser can start there."""
        weight = np.maximum(values["weight"] - self.min_share, _SPARE_WEIGHT)
        weight *= (1 - self.min_share * self.structure.modes) / weight.sum()
        kappa = np.maximum(values["kappa"], 1.5 * self.min_kappa + 0.05)
        values = values | {"weight": self.min_share + weight, "kappa": kappa}
        return contamination.inside(values, self.structure, kappa.max(), self.problem.n)

    def widths(self, x: Array) -> Array:
        """Scale each mode's coordinates of location by its standard deviation."""
        widths = np.ones(self.space.size)
        slices = self.space.slices
        sds = np.exp(-x[slices["log_kappa"]].clip(0, 40) / 2)
        for name, factor in self.family.relative_widths.items():
            if name in slices:
                widths[slices[name]] = factor * sds[: len(widths[slices[name]])]
        return widths

    def ridge(self, x: Array) -> Array:
        return contamination.ridge(self.space, x)

    def has_separate_peaks(self, values: Values, valley: float = VALLEY) -> np.ndarray:
        """Mark the draws in which a valley of the density parts each mode from the others."""
        count = len(values["mu"])
        if self.free_modes == 1:
            return np.ones(count, bool)
        paths = self.family.space.paths(values["mu"])
        data = self.fitted_data | self.family.encode(paths.reshape(count, -1, *paths.shape[3:]))
        if not self.rules.valley_includes_anomalies:
            values = {name: array for name, array in values.items() if array.ndim > 1}
        logs = xp.log_sum(self.log_components(with_row_axis(values), data).values())
        logs = logs.reshape(paths.shape[:3])
        left = np.maximum.accumulate(logs, axis=-1)
        right = np.maximum.accumulate(logs[..., ::-1], axis=-1)[..., ::-1]
        is_in_valley = logs < math.log(valley) + np.minimum(left, right)
        return np.asarray(is_in_valley.any(axis=-1).all(axis=-1))

    def relabelled(self, values: Values, reference: Values) -> Values:
        """Renumber each draw's modes to match one `reference` draw, of any model."""
        return relabelled(values, reference, self.family.space, self.rules)

    def degeneracy(self, values: Values, *, is_point: bool) -> str:
        """Say whether a mode collapses, is too small or is no separate peak, or return ""."""
        if not (self.structure.mild or self.structure.gross or self.free_modes > 1):
            return ""
        rows, counts = self.problem.counted_rows
        memberships = self.memberships(values, rows)[:-1]
        if self.collapses(values, memberships):
            return "a mode collapses on one value"
        if self.free_modes > 1:
            # The bound on the weights is not enough: a tight little cluster would pay for it.
            if self.has_too_small_a_mode(values):
                return Message("a mode holds less than ", option("min_mode_share", self.min_share))
            held = memberships @ counts * (self.problem.n / counts.sum())
            if is_point and round(held.min()) < MIN_ROWS_OF_A_MODE:
                points = self.family.space.points_are_called
                return f"a mode holds fewer than {MIN_ROWS_OF_A_MODE} {points}"
            if self.rules.requires_valleys and not self.has_separate_peaks(values):
                return "two modes are not separate peaks"
        regular = contamination.regular_share(values)
        if is_point and contamination.is_too_small(regular, self.problem.n):
            return "the reference collapses on a few values"
        return ""

    def has_too_small_a_mode(self, values: Values) -> bool:
        """Tell whether a mode holds less than its least share of the rows that are not gross."""
        rows, counts = self.problem.counted_rows
        held = self.memberships(values, rows)[:-1] @ counts
        is_subsample = counts.sum() < self.problem.n - 0.5
        margin = _SHARE_MARGIN_OF_SUBSAMPLE if is_subsample else _SHARE_MARGIN
        return bool(held.min() < margin * self.min_share * held.sum())

    def boundary(self, values: Values) -> str:
        """Name the anomalies that vanish, and any kappa or weight at its lower bound."""
        negligible = 0.01 / self.problem.n  # the optimiser only approaches an edge
        edges = [contamination.vanished(values, values["kappa"].max(), negligible)]
        if values["kappa"].min() < self.min_kappa + 1e-3:
            edges.append(f"a mode's kappa = {self.min_kappa:g}")
        if values["weight"].min() < self.min_share + negligible:
            edges.append(f"a mode's weight = {'min_mode_share' if self.min_share else 0}")
        return " and ".join(filter(None, edges))


def _log_modes(values: dict[str, Any], data: Data, eta: Any, is_widest: Any) -> Any:
    """Return each mode's weight times its density, in logarithms: (..., mode, row)."""
    each = data["mode_family"].log_density(values, values["kappa"] / eta, data, is_widest)
    return xp.log(values["weight"])[..., None] + each


class ModeSymmetry(Symmetry):
    """The relabellings of a mixture that leave its law unchanged.

    All but the first `pinned` modes can be numbered in any order, and an axis has two ends.
    """

    def __init__(self, model: MixtureModel, pinned: int) -> None:
        self.model = model
        self.pinned = pinned
        self.copies = math.factorial(model.structure.modes - pinned)
        # Where a smaller count competes, it is the one that stands for merged peaks.
        self.is_strict = model.has_rival_counts
        if model.family.space.axes:
            self.copies *= 2**model.placed_modes

    @cached_property
    def admitted_prior(self) -> float:  # type: ignore[override]
        """The share of the prior that `admits` keeps, estimated from draws."""
        x = self.model.space.draw_prior(_PRIOR_DRAWS, np.random.default_rng(0))
        return max(float(self.admits(x).mean()), 1e-3 / _PRIOR_DRAWS)

    def admits(self, x: Array) -> np.ndarray:
        """Mark the points whose modes are separate peaks, or all if they may overlap."""
        model = self.model
        if model.free_modes == 1 or model.structure.modes in model.problem.overlapping:
            return super().admits(x)
        parts = (x[block] for block in blocks(len(x), 1, _DRAWS_IN_CACHE))
        marks = (model.has_separate_peaks(model.unsorted_values(part)) for part in parts)
        return np.concatenate([np.zeros(0, bool), *marks])

    def canonical(self, x: Array, reference: Array) -> Array:
        """Relabel each point's modes to match those of the point `reference`."""
        if self.copies == 1:
            return x
        model = self.model
        values = model.unsorted_values(x)
        wanted = model.unsorted_values(reference[None])
        moved = relabelled(values, wanted, model.family.space, model.rules, self.pinned)
        # A draw that needs no change keeps its coordinates to the last digit.
        is_kept = (np.abs(moved["mu"] - values["mu"]) < 1e-14).reshape(len(x), -1).all(axis=1)
        return np.where(np.expand_dims(is_kept, 1), x, model.coordinates(moved))
