"""First guesses at several modes, and the rule by which a mode keeps its identity.

Each combination of the categories is a *cell*. Each mode has an *anchor*: its direction, on average
over the cells. In every cell, the modes are numbered so as to lie nearest their anchors.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from bayescirc.core import xp
from bayescirc.core.circle import Array, signed
from bayescirc.laws import VON_MISES
from bayescirc.models.formula import Formulas
from bayescirc.models.formula.predictors import DirectionPredictor, Predictor, of_mode
from bayescirc.models.mixture.starts import seeded_modes, with_opposites
from bayescirc.models.parameters import Values, point
from bayescirc.models.regression.rows import Rows
from bayescirc.models.regression.search import guesses
from bayescirc.models.sample.modes import Circle
from bayescirc.models.traits import Symmetry

# A cell needs so many rows for each mode to get a guess of its own, and only the largest do.
_ROWS_PER_MODE, _MOST_CELLS = 8, 12
_MOST_ROWS = 1000  # in one guess; more are slower
# So many distinct guesses are tried for each cell. Two this close in log-likelihood are one.
_RANKS, _SAME = 3, 0.3
_LEAST_WEIGHT, _MOST_KAPPA = 0.03, 1e6


class Peaks(NamedTuple):
    """A guess at each row's modes, as (mode, row), once some slopes are taken off."""

    scaled_slope: Array
    mu: Array
    kappa: Array
    weight: Array
    loglik: float

    def matched(self, anchors: Array) -> Peaks:
        """Number each row's modes by the anchors."""
        orders = _orders(len(anchors))
        order = orders[_costs(self.mu.T, anchors).argmin(axis=-1)].T
        mu, kappa, weight = (np.take_along_axis(own, order, 0) for own in self[1:4])
        return self._replace(mu=mu, kappa=kappa, weight=weight)

    @property
    def centres(self) -> Array:
        """Each mode's mean direction over the rows that it holds."""
        return np.angle((self.weight * np.exp(1j * self.mu)).sum(axis=1))


def guess_peaks(
    rows: Rows, heading: DirectionPredictor, modes: int, *, axial: bool
) -> tuple[Array, list[Peaks]]:
    """Return the anchors, the largest mode's first, and guesses that are numbered by them."""
    numbers = heading.scaling(rows.terms["mu"].numbers)
    slopes = [np.zeros(len(numbers))]
    if len(numbers):
        # Modes that are evenly spaced coincide when the angles are multiplied by their number.
        folded = replace(rows, radians=modes * rows.radians, offset=modes * rows.offset)
        slopes += [guesses(rows, heading)[0].scaled_slope]
        slopes += [guesses(folded, heading._replace(is_atan=False))[0].scaled_slope / modes]
        slopes[-1] = slopes[-1] / 2 if heading.is_atan else slopes[-1]
    found: list[Peaks] = []
    for slope in np.unique(slopes, axis=0) if len(numbers) else slopes:
        left = rows.radians - rows.offset - heading.inverse_link(slope @ numbers)
        found += _by_cell(left, _cells(rows), slope, modes, axial)
    found.sort(key=lambda peaks: -peaks.loglik)
    best = found[0]
    anchors = best.mu[:, np.bincount(_cells(rows)).argmax() == _cells(rows)][:, 0]
    for _ in range(3):
        best = best.matched(anchors)
        anchors = best.centres[np.argsort(-best.weight.sum(axis=1), kind="stable")]
    if axial:
        anchors = anchors[0] + np.array([0, np.pi])
    return anchors, [peaks.matched(anchors) for peaks in found[: 2 * _RANKS]]


def variables_of(peaks: Peaks, formulas: Formulas, rows: Rows, anchors: Array) -> Values:
    """Return the coefficients that come nearest to a guess, by least squares."""
    wanted = {}
    for mode, anchor in enumerate(anchors):
        wanted[of_mode("mu", mode)] = anchor + signed(peaks.mu[mode] - anchor)
        wanted[of_mode("kappa", mode)] = np.log(peaks.kappa[mode])
        wanted[of_mode("weight", mode)] = np.log(peaks.weight[mode] / peaks.weight[0])
    variables: Values = {}
    for name, predictor in formulas.coding.predictors.items():
        if name not in wanted:
            continue
        levels, numbers = rows.terms[name].levels, predictor.scaling(rows.terms[name].numbers)
        if isinstance(predictor, Predictor):
            found = np.linalg.lstsq(np.vstack([levels, numbers]).T, wanted[name])[0]
            own = {str(predictor.variable): found[: len(levels)]}
            own[f"scaled_{name}_slope"] = found[len(levels) :]
        else:
            at_middle = predictor.scaling(predictor.middle[:, None])[:, 0]
            turn = predictor.inverse_link(peaks.scaled_slope @ at_middle) * predictor.is_constant
            own = {
                predictor.key("direction"): np.linalg.lstsq(levels.T.astype(float), wanted[name])[0]
                + turn
            }
            own[predictor.key("scaled_slope")] = peaks.scaled_slope
        variables |= point(**own)
    return variables


class NearestAnchors(Symmetry):
    """Admits only the points whose modes are numbered by their anchors in every cell.

    `directions` gives the modes at some coordinates, as (point, cell, mode), for as many
    independent cells as there are levels.
    """

    is_strict = True

    def __init__(self, anchors: Array, directions: Callable[[Array], Array], cells: int) -> None:
        self.anchors = anchors
        self.directions = directions
        self.admitted_prior = float(math.factorial(len(anchors))) ** -min(cells, 200)

    def admits(self, x: Array) -> np.ndarray:
        return np.asarray((_costs(self.directions(x), self.anchors).argmin(axis=-1) == 0).all(1))


def independent_cells(levels: Array) -> Array:
    """Choose distinct columns of a design, the commonest first, that fix all its coefficients."""
    distinct, counts = np.unique(levels, axis=1, return_counts=True)
    chosen = np.empty((len(levels), 0))
    for column in distinct.T[np.argsort(-counts, kind="stable")]:
        more = np.column_stack([chosen, column])
        if chosen.shape[1] < len(levels) and np.linalg.matrix_rank(more) > chosen.shape[1]:
            chosen = more
    return chosen


def _orders(modes: int) -> np.ndarray:
    return np.array([*permutations(range(modes))])


def _costs(mu: Array, anchors: Array) -> Array:
    """Return how far the modes, along the last axis, lie from the anchors in each order."""
    return np.square(signed(mu[..., _orders(len(anchors))] - anchors)).sum(axis=-1)


def _cells(rows: Rows) -> np.ndarray:
    return np.unique(rows.terms["mu"].levels, axis=1, return_inverse=True)[1].ravel()


def _by_cell(
    left: Array, cells: np.ndarray, slope: Array, modes: int, axial: bool
) -> Iterator[Peaks]:
    """Yield guesses in which each large cell has its own modes, and one in which all share."""
    shared = _seedings(left, modes, axial)
    counts = np.bincount(cells)
    largest = np.argsort(-counts, kind="stable")[:_MOST_CELLS]
    is_large = (counts[largest] >= _ROWS_PER_MODE * modes) & (len(counts) > 1)
    own = {cell: _seedings(left[cells == cell], modes, axial) for cell in largest[is_large]}
    choices: list[tuple[int, dict[int, Array]]] = [(0, {})]
    choices += [(rank, own) for rank in range(_RANKS) if own or 0 < rank < len(shared)]
    for rank, by_cell in choices:
        table = np.repeat(shared[0 if by_cell else rank][..., None], len(left), axis=-1)
        for cell, ranked in by_cell.items():
            table[..., cells == cell] = ranked[min(rank, len(ranked) - 1)][..., None]
        mu, kappa, weight = table
        yield Peaks(slope, mu, kappa, weight, float(_log_densities(left, table).sum()))


def _seedings(radians: Array, modes: int, axial: bool) -> Array:
    """Return distinct guesses at one sample's modes, the best first: (guess, parameter, mode)."""
    radians = np.random.default_rng(0).permutation(radians)[:_MOST_ROWS]
    if axial:
        axes = seeded_modes(Circle(axes=True), radians, 1, gross=False)
        found = with_opposites(Circle(), radians, axes)
    else:
        found = seeded_modes(Circle(), radians, modes, gross=False)
    kappa, weight = found["kappa"].clip(max=_MOST_KAPPA), found["weight"].clip(_LEAST_WEIGHT)
    table = np.stack([found["mu"], kappa, weight / weight.sum(axis=1, keepdims=True)], axis=1)
    logliks = np.array([_log_densities(radians, own[..., None]).sum() for own in table])
    order = np.argsort(-logliks, kind="stable")
    return table[order[np.diff(logliks[order], prepend=np.inf) < -_SAME]]


def _log_densities(radians: Array, table: Array) -> Array:
    mu, kappa, weight = table
    return xp.logsumexp(np.log(weight) + VON_MISES.logp(radians - mu, kappa), axis=0)
