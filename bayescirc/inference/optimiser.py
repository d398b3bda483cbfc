"""Maximise any model's log-density from its starts, and describe the local maxima."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.executors import on_threads, one_blas_thread
from bayescirc.core.progress import counted, late_bar
from bayescirc.inference.density import LogDensity, Objective
from bayescirc.models.base import Model
from bayescirc.models.parameters import Values

# Log-densities this close are those of one maximum.
SAME_VALUE = 2e-6
_SAME_PLACE = 0.01  # a squared distance, in standard deviations
_LEAST_SHARPNESS = 0.1  # the curvature at which a flat maximum is taken, by the model's widths
# Bounds on the coordinates, which stop a search that runs towards a boundary.
_FARTHEST_LOGIT = 25.0
_FARTHEST_NORMAL = 37.0
# Gradient tolerances: a quick one to compare the starts, and a tight one for what is reported.
_ROUGH_TOLERANCE = 1e-2
_FINE_TOLERANCE = 1e-6
# A rough search that ends further than this below the best is not worth finishing.
_CLOSE_BEHIND = 0.05
# With fewer rows, a gradient is mostly Python, which threads cannot share.
_WORTH_THREADS = 3000


@one_blas_thread()
def optimise(density: LogDensity, x: Array, tolerance: float = _FINE_TOLERANCE) -> Optimum:
    """Find a local maximum by L-BFGS-B from `x`, to within about `tolerance` standard errors."""
    from scipy.optimize import minimize

    space = density.model.space
    unit = density.unit(x)
    reach = np.full(space.size, np.inf)
    reach[space.betas] = _FARTHEST_LOGIT
    reach[space.normals] = _FARTHEST_NORMAL * np.maximum(density.model.widths(x), 1)[space.normals]
    x = np.clip(x, -reach, reach)

    def loss(moves: Array) -> tuple[float, Array]:
        value, gradient = density.with_gradient(x + unit * moves)
        bar.update()
        if not np.isfinite(value + gradient.sum()):
            return 1e300, np.zeros(space.size)
        return -value, -gradient * unit

    with late_bar(f"Optimising {density.model.name}".strip()) as bar:
        found = minimize(
            loss,
            np.zeros(space.size),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([-reach - x, reach - x]) / unit[:, None],
            options={
                "ftol": 1e-15,
                "gtol": max(tolerance, density.model.tolerance),
                "maxiter": 500,
                "maxcor": 20,
            },
        )
    return Optimum(density, x + unit * found.x, -float(found.fun))


@dataclass(frozen=True, eq=False)
class Optimum:
    """A local maximum of a log-density, with its Laplace approximation."""

    density: LogDensity
    x: Array
    value: float

    @property
    def values(self) -> Values:
        """The model's named values at the maximum."""
        return self.density.at(self.x)

    @cached_property
    def curvature(self) -> Array:
        """Minus the Hessian, by central differences of the gradient."""
        matrix = self.density.model.curvature(self.x, self._times_curvature)
        return (matrix + matrix.T) / 2

    def _times_curvature(self, vectors: Array) -> Array:
        """Multiply each row by minus the Hessian."""
        unit = self.density.unit(self.x)
        products = []
        for vector in counted(vectors, "Measuring the curvature", len(vectors)):
            step = 0.01 / np.abs(vector / unit).max()
            down, up = (self.density.with_gradient(self.x + s * vector)[1] for s in (-step, step))
            products.append((down - up) / (2 * step))
        return np.array(products)

    @cached_property
    def root(self) -> Array:
        """A square root of the covariance, kept within bounds where the maximum is flat."""
        unit = self.density.model.widths(self.x)
        scaled = np.nan_to_num(self.curvature * np.outer(unit, unit), posinf=0, neginf=0)
        sharpness, axes = np.linalg.eigh(scaled)
        return (
            unit[:, None]
            * (axes / np.sqrt(np.maximum(np.abs(sharpness), _LEAST_SHARPNESS)))
            @ axes.T
        )

    @cached_property
    def log_volume(self) -> float:
        """Laplace's approximation to the logarithm of the integral around the maximum."""
        width = np.linalg.slogdet(self.root)[1] + len(self.x) * np.log(2 * np.pi) / 2
        return self.value + width + np.log(self.density.model.symmetry.copies)

    def is_at(self, x: Array) -> bool:
        """Tell whether a point is at this maximum, to within a tenth of a standard deviation."""
        model = self.density.model
        (gap,) = model.space.difference(model.symmetry.canonical(x[None], self.x), self.x)
        if_flat = _LEAST_SHARPNESS * np.square(gap / model.widths(self.x)).sum()
        return bool(max(abs(gap @ self.curvature @ gap), if_flat) < _SAME_PLACE)

    def distances(self, x: Array) -> Array:
        """Return the squared distance to each row of `x`, in standard deviations."""
        model = self.density.model
        gaps = model.space.difference(model.symmetry.canonical(x, self.x), self.x)
        return (np.linalg.solve(self.root, gaps.T) ** 2).sum(axis=0)


class Optimiser:
    """Finds and caches the local maxima of one problem's models.

    Those of the smaller models are starting points for the larger ones.
    """

    def __init__(self) -> None:
        self._optima: dict[tuple[type, str, Objective], list[Optimum]] = {}
        self._best: dict[tuple[type, str, Objective], tuple[Optimum, str]] = {}

    def optima(self, model: Model, objective: Objective) -> list[Optimum]:
        """Optimise roughly from every start, and return the results, the highest first."""
        key = (type(model), model.name, objective)
        if key not in self._optima:
            one = partial(optimise, LogDensity(model, objective), tolerance=_ROUGH_TOLERANCE)
            ends = on_threads(
                one,
                self.starts(model),
                if_=model.size > _WORTH_THREADS,
                doing=f"Searching {model.name}",
            )
            self._optima[key] = sorted(ends, key=lambda optimum: -optimum.value)
        return self._optima[key]

    def starts(self, model: Model) -> list[Array]:
        """Return the model's starting points as coordinates."""
        found = model.starts(lambda other: self.maximum(other)[0])
        return [model.coordinates(values)[0] for values in found]

    def best(self, model: Model, objective: Objective) -> tuple[Optimum, str]:
        """Return the highest maximum that is not degenerate, and an empty reason.

        If all are degenerate, return the highest and the reason why it is.
        """
        key = (type(model), model.name, objective)
        if key not in self._best:
            best = _finish_best(model, self.optima(model, objective))
            self._best[key] = best, model.degeneracy(best.values, is_point=True)
        return self._best[key]

    def maximum(self, model: Model, method: str = "ml") -> tuple[Values, float]:
        """Return roughly the best maximum of the likelihood, and its height."""
        if model.fast_path:
            return model.fast_path.maximum(method)
        optima = self.optima(model, "likelihood")
        sound = (each for each in optima if not model.degeneracy(each.values, is_point=True))
        optimum = next(sound, optima[0])
        return optimum.values, optimum.value


def _finish_best(model: Model, optima: list[Optimum]) -> Optimum:
    """Finish the rough searches that could win, and return the best, preferring a sound one."""
    best: Optimum | None = None
    best_rough_value = np.nan
    for rough in optima:
        # Only a start that ended close behind, and somewhere else, could still win.
        is_close = SAME_VALUE < best_rough_value - rough.value < _CLOSE_BEHIND
        if best and (not is_close or best.is_at(rough.x)):
            continue
        if model.degeneracy(rough.values, is_point=True):
            continue
        optimum = optimise(rough.density, rough.x)
        is_higher = best is None or optimum.value > best.value + SAME_VALUE
        if is_higher and not model.degeneracy(optimum.values, is_point=True):
            best = optimum
            best_rough_value = rough.value
    return best or optimise(optima[0].density, optima[0].x)


def refine(model: Model, values: Values) -> Values:
    """Optimise roughly from `values` to the nearest maximum of the likelihood."""
    if model.fast_path:
        return model.fast_path.refine(values)
    start = model.coordinates(values)[0]
    return optimise(LogDensity(model, "likelihood"), start, tolerance=_ROUGH_TOLERANCE).values
