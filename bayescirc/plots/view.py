"""What plots and reports know of a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from bayescirc.classifier import ArcClassifier, Classifier
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles, unit_label
from bayescirc.data.directions import Directions
from bayescirc.data.observations import Observations
from bayescirc.data.pairs import AnglePairs
from bayescirc.data.record import Record
from bayescirc.data.sample import Sample
from bayescirc.diagnostics.contrasts import FactorLevels
from bayescirc.diagnostics.densities import Densities
from bayescirc.models.estimates import PointEstimate, Posterior
from bayescirc.models.parameters import Values
from bayescirc.models.regression import RegressionProblem
from bayescirc.models.regression.rows import Rows


class Plot(NamedTuple):
    """One of a fit's plots. ``draw(fit, ax=None, **options)`` returns its axes."""

    draw: Callable[..., Any]
    caption: str = ""  # a plot without one is left out of the report
    size: tuple[float, float] = (5.2, 3.9)  # in the report, in inches


@dataclass(frozen=True, eq=False)
class FitView:
    """What any fit shows. A kind's own plots read a subclass."""

    labels_depend_on_angle_alone: ClassVar[bool] = False

    data: Angles
    observations: Observations
    n: int
    warnings: list[str]
    params: dict[str, float]
    summary: Callable[[], pd.DataFrame]  # as it is printed
    description: str  # of the data
    classifier: Classifier
    estimates: Sequence[PointEstimate | Posterior]  # those that bear on the labels, the best first
    every_estimate: Sequence[PointEstimate | Posterior]
    sensitivity: Callable[[], str]  # of a posterior's labels to the prior, in words
    plots: Mapping[str, Plot]  # by name, the default first
    report_parts: Callable[[float | None], Any]  # the `ReportParts`, given the false discovery rate
    flags: Callable[[pd.DataFrame], pd.Series]  # QARTOD's, of some labels

    @property
    def posteriors(self) -> list[Posterior]:
        return [estimate for estimate in self.estimates if isinstance(estimate, Posterior)]

    def places(self, labels: pd.DataFrame) -> pd.Index:
        """Give each row a place along an axis on which anomalies stand out. It names the axis."""
        return pd.Index(labels["angle"], name=f"angle ({unit_label(self.data.unit)})")


@dataclass(frozen=True, eq=False)
class SampleView(FitView):
    """The view of a fit of independent angles."""

    labels_depend_on_angle_alone = True

    classifier: ArcClassifier
    sample: Sample
    regions: Callable[[], pd.DataFrame]
    densities: Callable[[], Densities]
    modes: pd.DataFrame


@dataclass(frozen=True, eq=False)
class SeriesView(FitView):
    """The view of a fit of a series."""

    record: Record
    time: pd.Index  # of each row of the input
    episodes: Callable[[float | None], pd.DataFrame]  # given the false discovery rate
    shifts: pd.DataFrame

    def places(self, labels: pd.DataFrame) -> pd.Index:
        return self.time


@dataclass(frozen=True, eq=False)
class SensorsView(FitView):
    """The view of a fit of several sensors."""

    sensors: pd.DataFrame
    residuals: pd.DataFrame  # each reading less the consensus, by time and sensor
    is_read: pd.DataFrame  # likewise, where there is a reading, even without a consensus
    zero: str  # what the offsets are from
    offsets: pd.DataFrame
    episodes: Callable[[float | None], pd.DataFrame]
    shifts: pd.DataFrame
    tolerance: float
    time: pd.Index  # of each reading of the input

    def places(self, labels: pd.DataFrame) -> pd.Index:
        return self.time


@dataclass(frozen=True, eq=False)
class RegressionView(FitView):
    """The view of a regression."""

    problem: RegressionProblem
    formula: str
    modes: range
    expected: Callable[[Rows, int], dict[str, Array]]  # of a mode: mu in radians, kappa and shares
    categories: list[str]  # the columns of few levels
    levels: Callable[[str], FactorLevels]

    def places(self, labels: pd.DataFrame) -> pd.Index:
        return pd.Index(labels["residual"], name=f"residual ({unit_label(self.data.unit)})")


@dataclass(frozen=True, eq=False)
class TorusView(FitView):
    """The view of a fit of pairs of angles."""

    pairs: AnglePairs
    modes: pd.DataFrame

    def places(self, labels: pd.DataFrame) -> pd.Index:
        return pd.Index(labels["distance"], name=f"distance ({unit_label(self.data.unit)})")


@dataclass(frozen=True, eq=False)
class SphereView(FitView):
    """The view of a fit of directions in space."""

    directions: Directions
    modes: pd.DataFrame
    means: Array | None  # a vector for each mode; a girdle has none
    ellipses: list[Array] | None  # of each oval's mean: two tangent half-axes, in radians
    thinnest: Array | None  # each Bingham mode's axis of least density
    typical: Values

    def places(self, labels: pd.DataFrame) -> pd.Index:
        return pd.Index(labels["distance"], name="distance from the mean (degrees)")


class Viewed(Protocol):
    """Any fit."""

    def view(self) -> FitView: ...

    def classify(self, new: Any = None, fdr: float | None = None) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False)
class GroupsView:
    """What the report on the fits of groups reads."""

    observations: Observations
    keys: pd.Index
    rows: Sequence[np.ndarray]  # of the input, for each key
    episodes: Callable[[float | None], pd.DataFrame] | None  # for the kinds that have them
    findings: list[str]  # a paragraph for each group, where the kind has one
    notes: dict[Any, str]  # each group's failure, or its warnings
    flags: Callable[[pd.DataFrame], pd.Series]


V = TypeVar("V", bound=FitView)


def view_of(fit: Viewed, kind: type[V]) -> V:
    """Return a fit's view, or raise an error if it is not of the `kind` that a plot needs."""
    view = fit.view()
    if not isinstance(view, kind):
        wanted = kind.__name__.removesuffix("View").lower()
        raise InputError(f"This plot is for the fit of a {wanted}. Use this fit's own .plot().")
    return view
