"""What a space and a family of modes give the mixture, and the settings in which spaces differ.

All three are frozen dataclasses without arrays, so that they can be part of a traced graph.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.models.base import Data
from bayescirc.models.parameters import Parameter, Values

# The places along a path between two modes at which the density is compared.
PATH_STEPS = np.linspace(0, 1, 13)


@dataclass(frozen=True)
class Space(ABC):
    """The circle, the sphere or the torus on which the data lie.

    Distances and means are those of its points as unit vectors.
    """

    axes: bool = False  # whether a point and its opposite are the same

    dimensions: ClassVar[int]
    log_uniform: ClassVar[float]
    points_are_called: ClassVar[str]

    @abstractmethod
    def to_vectors(self, points: Array) -> Array:
        """Embed points, with the vectors' components along a last axis."""

    @abstractmethod
    def from_vectors(self, vectors: Array) -> Array:
        """Return the points nearest to some vectors of any length."""

    @abstractmethod
    def log_round_density(self, cosines: Array, kappa: Array) -> Array:
        """Return the log-density of a round cluster, at some cosines of the distance."""

    @abstractmethod
    def paths(self, centres: Array) -> Array:
        """Return the paths between modes on which a valley is sought: (draw, path, step)."""

    def cosines(self, first: Array, second: Array) -> Array:
        """Return the cosine of the distance between two lists of points: (..., first, second)."""
        cosines = self.to_vectors(first) @ self.to_vectors(second).mT
        return np.abs(cosines) if self.axes else cosines

    def distances(self, first: Array, second: Array) -> Array:
        """Return the distance in radians between points that broadcast together."""
        return sphere.between(self.to_vectors(first), self.to_vectors(second), as_axes=self.axes)

    def mean(self, points: Array, weights: Array, centres: Array) -> tuple[Array, Array]:
        """Return a weighted mean of `points` for each of the `centres`, and its resultant's length.

        Of an axis, the end nearer to that centre counts.
        """
        vectors = self.to_vectors(points)
        if self.axes:
            weights = weights * np.sign(self.to_vectors(centres) @ vectors.T)
        sums = weights @ vectors
        return self.from_vectors(sums), np.linalg.norm(sums, axis=-1)

    def opposite(self, points: Array) -> Array:
        """Return each point's antipode."""
        return self.from_vectors(-self.to_vectors(points))

    def nearer_ends(self, points: Array, reference: Array) -> Array:
        """Return each axis as its end nearer to `reference`. Other points stay as they are."""
        if not self.axes:
            return points
        return self.from_vectors(sphere.towards(*map(self.to_vectors, (points, reference))))

    def as_reported(self, centres: Array) -> Array:
        """Return the draws of the modes' centres in the form that a summary shows."""
        return centres


@dataclass(frozen=True)
class ModeFamily(ABC):
    """The law of one mode. The mixture adds each mode's ``kappa`` and ``weight`` to its values."""

    space: Space

    name: ClassVar[str] = "VM"  # in the names of its models
    has_heavy_tails: ClassVar[bool] = False
    # By parameter, how far its coordinate moves for one standard deviation of the mode.
    relative_widths: ClassVar[dict[str, float]]

    @abstractmethod
    def parameters(self, modes: int) -> list[Parameter]:
        """Declare the parameters of location and shape for a number of modes."""

    @abstractmethod
    def derive(self, variables: dict[str, Any], data: Data, *, axial: bool) -> dict[str, Any]:
        """Compute ``mu``, and any shape, in `xp`. If `axial`, append the opposite mode."""

    @abstractmethod
    def underive(self, values: Values, data: Data) -> Values:
        """Invert `derive`, given the values of the modes that are placed freely."""

    def scaled(self, values: dict[str, Any]) -> dict[str, Any]:
        """Compute, in `xp`, any values that follow from a mode's shape and its ``kappa``."""
        return {}

    def from_round(self, values: Values) -> Values:
        """Give guesses at round modes the values that this family has besides."""
        return values

    @abstractmethod
    def encode(self, points: Array) -> Data:
        """Return what `log_density` reads of some exact points, which may differ by draw."""

    @abstractmethod
    def log_density(self, values: dict[str, Any], kappa: Any, data: Data, is_widest: Any) -> Any:
        """Return each mode's log-density, (..., mode, row), in `xp`.

        `is_widest` says that no wider component will outweigh its far tails.
        """

    @abstractmethod
    def draw(self, values: Values, is_uniform: np.ndarray, rng: np.random.Generator) -> Array:
        """Draw a point for each of the values, (draw, row), or from the uniform where marked."""


@dataclass(frozen=True)
class Rules:
    """The settings in which one space's mixtures differ from another's."""

    # One of several modes that was flatter could stand in for the uniform.
    min_kappa: float
    # Whether modes are grown one by one, which follows overlapping peaks, or seeded all at once,
    # which is surer with many separate clusters.
    grows_modes: bool
    # Whether an axial pair counts as one mode: it shares a kappa, and either end may be empty.
    pair_is_one_mode: bool
    # Whether a valley is measured on the whole density, or on the regular component alone.
    valley_includes_anomalies: bool
    # Whether modes without a valley between them are degenerate, or only a reason to warn.
    requires_valleys: bool
    # Whether modes are told apart by kappa and weight too, as overlapping ones must be.
    relabels_by_shape: bool
