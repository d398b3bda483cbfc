"""What the rows of each group say of its effect: sums by group, and a normal approximation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import TWO_PI, Array
from bayescirc.laws import WRAPPED_NORMAL
from bayescirc.models.formula import Coding, Formulas, Pool, Terms
from bayescirc.models.formula.predictors import is_direction, of_mode, parameter_and_mode
from bayescirc.models.parameters import Values, with_row_axis
from bayescirc.models.regression.law import count_modes


class Grouping(NamedTuple):
    """Sums over the rows of each group, along the last axis."""

    order: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, members: np.ndarray) -> Grouping:
        """Index the rows by group. Every group from the lowest to the highest must have a row."""
        counts = np.bincount(members - members.min())
        return cls(np.argsort(members, kind="stable"), counts.cumsum() - 1)

    def sums(self, by_row: Any) -> Any:
        """Sum the rows of each group, for an array or a tensor."""
        running = by_row[..., self.order].cumsum(axis=-1)[..., self.ends]
        return xp.concatenate([running[..., :1], running[..., 1:] - running[..., :-1]], axis=-1)


def information(name: str, law: Mapping[str, Any]) -> Any:
    """Approximate one row's expected Fisher information on a parameter's linear predictor."""
    parameter, mode = parameter_and_mode(name)
    kappa = law[of_mode("kappa", mode)]
    gross = law.get("delta_u", 0.0)
    mild = law.get("delta_c", 0.0)
    # Modes count as equal, or a fit could escape the cost of a wide pool by emptying one.
    share = (1 - law.get("swap_share", 0.0)) / count_modes(law)
    if parameter == "kappa":
        return share * (1 - gross) / 2
    length = kappa / (0.5 + xp.sqrt(xp.square(kappa) + 2.25))  # the mean resultant's
    if parameter == "mu":  # a mild row counts as its lower concentration says
        return share * (1 - gross - mild + mild / law.get("eta", 1.0)) * kappa * length
    if parameter == "delta_u":
        return gross * (1 - gross) * xp.square(length)
    return (1 - gross) * share * (1 - share) * xp.square(length)


class Centring(NamedTuple):
    """A normal approximation to each effect's likelihood, given the other parameters.

    A group's rows fix its own level, not its distance from the population's. So a `place` is the
    effect plus the other terms in one typical row of the group, its anchor.
    """

    place: Array
    information: Array
    is_circular: np.ndarray
    anchors: dict[str, Terms]
    follows: dict[str, Array]  # by parameter: 1 where an effect adds to that anchor's predictor

    @classmethod
    def at(cls, formulas: Formulas, values: Values, by_row: Callable[[Values], Array]) -> Centring:
        """Make the approximation at a maximum, by finite differences of `by_row`.

        `by_row` returns each row's log-density at some values.
        """
        pool_of_group = formulas.coding.pool_of_group
        effect = values["effect"][0]
        slope, curvature, leads, is_level = np.zeros((4, len(effect)))
        rows = np.zeros(len(effect), int)
        kappa = np.exp(np.max(values.get("kappa_intercept", 0)))
        memberships = [*formulas.memberships()]
        leaders = _leaders(memberships, values["sd"][0])
        for j, (pool, members, loadings) in enumerate(memberships):
            own = pool_of_group == j
            leader = leaders.get(j)
            rows[own] = _typical_rows(formulas.fitted[pool.target], members, loadings)
            is_level[own] = (leader is not None) & (loadings[rows[own]] == 1)
            if leader == j:
                leads[own] = is_level[own]
            if leader not in (None, j) and _is_nested(memberships[leader][1], members):
                continue  # its rows inform the leader's groups alone
            precision = 1 + kappa if is_direction(pool.target) else 1.0
            step = 0.02 / (np.abs(loadings).max() or 1) / precision**0.5
            moved = (values | {"effect": (effect + way * step * own)[None]} for way in (-1, 0, 1))
            down, middle, up = (Grouping.of(members).sums(by_row(each)[0]) for each in moved)
            slope[own] = (up - down) / (2 * step)
            curvature[own] = (2 * middle - up - down) / step**2
        # Where a group's rows disagree there is no peak, and the population must stand in.
        curvature = np.maximum(curvature, np.maximum(np.abs(slope) / np.pi, 1e-3))
        targets = np.array([pool.target for pool in formulas.pools])[pool_of_group]
        anchors, follows = {}, {}
        for name in dict.fromkeys(targets.tolist()):
            terms = formulas.fitted[name].take(rows)
            follows[name] = leads * (targets == name)
            anchors[name] = terms._replace(loadings=terms.loadings * (1 - leads[terms.members]))
        is_free = getattr(formulas.coding.predictors["mu"], "reach", None) is None
        found = cls(
            effect + slope / curvature,
            curvature,
            np.array([*map(is_direction, targets)]) & (is_level > 0) & is_free,
            anchors,
            follows,
        )
        return found._replace(
            place=found.place + found._fixed(with_row_axis(values), formulas.coding)[0]
        )

    def normal(self, values: Mapping[str, Any], coding: Coding) -> tuple[Any, Any]:
        """Return each effect's mean and standard deviation, for values that have a row axis."""
        variance = xp.square(values["sd"][..., coding.pool_of_group])
        gap = self.place - self._fixed(values, coding)
        shrunk = 1 / (1 + variance * self.information)
        turned = xp.arctan2((1 - shrunk) * xp.sin(gap), (1 - shrunk) * xp.cos(gap) + shrunk)
        return xp.where(self.is_circular, turned, (1 - shrunk) * gap), xp.sqrt(variance * shrunk)

    def log_prior(self, effect: Any, sd: Any) -> Any:
        """Return each effect's prior log-density.

        That of a direction is a wrapped normal, so no effect is tied to one winding.
        """
        normal = -xp.square(effect / sd) / 2 - xp.log(sd * TWO_PI**0.5)
        return xp.where(self.is_circular, WRAPPED_NORMAL.logp(effect, 1 / xp.square(sd)), normal)

    def _fixed(self, values: Mapping[str, Any], coding: Coding) -> Any:
        """Return what the other terms add to the predictor at each effect's anchor."""
        total = xp.zeros_like(values["sd"][..., 0, None])
        for name, anchors in self.anchors.items():
            linear = coding.predictors[name].linear(values, anchors)
            others = anchors.effects(values) if "effect" in values else 0.0
            total = total + self.follows[name] * (linear + others)
        return total


def _leaders(memberships: list[tuple[Pool, np.ndarray, Array]], sd: Array) -> dict[int, int]:
    """For each pool of levels, find the widest on the same rows: it takes up any shift."""
    levels = [
        j for j, (_, _, loadings) in enumerate(memberships) if np.isin(loadings, (0, 1)).all()
    ]

    def overlap(j: int, k: int) -> bool:
        (first, _, own), (second, _, other) = memberships[j], memberships[k]
        return first.target == second.target and bool(own @ other)

    return {j: max((k for k in levels if overlap(j, k)), key=sd.__getitem__) for j in levels}


def _is_nested(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Tell whether each group of `inner` lies within one group of `outer`."""
    return np.unique([inner, outer], axis=1).shape[1] == len(np.unique(inner))


def _typical_rows(terms: Terms, members: np.ndarray, loadings: Array) -> np.ndarray:
    """Find in each group the row nearest its mean, of those that its effect bears on."""
    groups = Grouping.of(members)
    design = np.vstack([terms.levels, terms.numbers])
    sd = design.std(axis=1, keepdims=True)
    design = design / np.where(sd > 0, sd, 1)
    means = groups.sums(design) / groups.sums(np.ones(len(members)))
    distances = np.square(design - means[:, members - members.min()]).sum(axis=0)
    return np.lexsort((distances, loadings == 0, members))[np.append(0, groups.ends[:-1] + 1)]
