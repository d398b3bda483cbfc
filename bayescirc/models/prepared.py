"""The data of a problem. `bayescirc.models.base.Problem` adds its models."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescirc.core.circle import TWO_PI, Array, first_angle
from bayescirc.data.angles import Angles
from bayescirc.data.heaps import Heaps
from bayescirc.data.observations import Observations
from bayescirc.models.priors import Priors
from bayescirc.models.released import ReleasedNames


class PreparedData(ReleasedNames):
    """The part of `Problem` that holds the data, and knows nothing of models."""

    step = 0.0  # of the rounding, in radians; 0 for exact values
    heaps = Heaps()

    def __init__(self, angles: Any, priors: Priors, covariates: pd.DataFrame | None = None) -> None:
        self.observations = Observations.of(angles, covariates)
        self.priors = priors
        self.points = self.observations.points
        self.covariates = self.observations.covariates
        self.angles: Angles = self.points  # for the kinds on the circle

    @classmethod
    def from_observations(cls, observations: Observations, priors: Priors, settings: Any) -> Self:
        """Make a problem from observations.

        By default their points and covariates are all that counts.

        Parameters
        ----------
        observations : Observations
            The data.
        priors : Priors
            The priors of its models.
        settings : dict
            Keywords for the constructor, as `settings` returns them.

        Returns
        -------
        Problem
            The prepared data.
        """
        return cls.from_settings(observations.points, priors, observations.covariates, settings)

    @classmethod
    def from_settings(cls, angles: Angles, priors: Priors, covariates: Any, settings: Any) -> Self:
        """Make a problem from angles and saved settings.

        Parameters
        ----------
        angles : Angles
            The data.
        priors : Priors
            The priors of its models.
        covariates : DataFrame or None
            A row for each angle.
        settings : dict
            Keywords for the constructor, as `settings` returns them.

        Returns
        -------
        Problem
            The prepared data.
        """
        return cls(angles, priors, covariates, **settings)

    def with_priors(self, priors: Priors) -> Self:
        """Return the same problem under other priors.

        Parameters
        ----------
        priors : Priors
            The priors of its models.

        Returns
        -------
        Problem
            A new problem, with the same observations and settings.
        """
        return self.from_observations(self.observations, priors, self.settings())

    def final_estimate(self, estimate: Any) -> Any:
        """Give the estimate of a stand-in to the model that it stood in for.

        Parameters
        ----------
        estimate : PointEstimate or Posterior
            The fit of one of the candidate models.

        Returns
        -------
        PointEstimate or Posterior
            By default, `estimate` itself.
        """
        return estimate

    def settings(self) -> dict[str, Any]:
        """Return the constructor's keywords, with all that was detected filled in.

        Returns
        -------
        dict
            They are saved with the fit, so they must be JSON values or arrays.
        """
        return {}

    @property
    def warnings(self) -> list[str]:
        """The warnings that need no fit, and so can be given before a long one."""
        return []

    @property
    def fitted(self) -> np.ndarray:
        """The positions of the input's rows that enter the likelihood."""
        return np.flatnonzero(~self.observations.is_missing)

    @property
    def rows(self) -> Any:
        """The fitted rows, as `Model.data` takes them."""
        return self.angles.radians[self.fitted]

    @property
    def observed(self) -> Array:
        """The fitted rows, as they were given."""
        return self.angles.values[self.fitted]

    def as_given(self, drawn: Array) -> Array:
        """Write simulated rows in the data's unit, and in the turn in which the data are.

        Parameters
        ----------
        drawn : ndarray
            What `Model.simulate` returned, in radians.

        Returns
        -------
        ndarray
            Values that can be compared with `observed`.
        """
        low = first_angle(self.angles.radians[self.fitted])
        return self.angles.from_radians(drawn - TWO_PI * np.floor((drawn - low) / TWO_PI))

    @cached_property
    def n(self) -> int:
        """The number of fitted rows."""
        return len(self.fitted)
