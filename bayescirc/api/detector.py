"""The classifier as a scikit-learn outlier detector."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from bayescirc.api.fitting import fit
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, emit
from bayescirc.core.messages import option, warning
from bayescirc.models.priors import PriorsLike

try:
    from sklearn.base import BaseEstimator, OutlierMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "CircularAnomalyDetector needs scikit-learn 1.6 or later: pip install scikit-learn"
    ) from error


class CircularAnomalyDetector(OutlierMixin, BaseEstimator):
    """Detect anomalies in one column of angles.

    NaN is refused, since `predict` has no way to say "missing".

    Parameters
    ----------
    model : str or list of str
        The model or models, as for `bayescirc.fit`.
    method : {"posterior", "ml", "em", "map"}
        How to estimate.
    unit : str or float, optional
        ``"radians"`` (the default), ``"degrees"``, ``"hours"``, or the period.
    resolution : float or "auto"
        The step to which the data were rounded, in their unit.
    mu : float, optional
        A known mean direction, in the data's unit.
    modes : int, "axial" or "auto"
        How many directions are regular.
    skew : bool or "auto"
        Whether the reference may lean to one side.
    priors : dict, Priors or "flat", optional
        As for `bayescirc.fit`.
    random_state : int, Generator or RandomState, optional
        The seed of the fit.

    Attributes
    ----------
    fit_ : PosteriorFit or PointFit
        The underlying fit.
    offset_ : float
        Always 0: the model sets the threshold, so there is no ``contamination`` to choose.

    Examples
    --------
    >>> detector = bc.CircularAnomalyDetector(method="ml").fit(bc.datasets.load("wind").values)
    >>> detector.predict([0.1, 3.0]).tolist()
    [1, -1]
    """

    def __init__(
        self,
        model: str | list[str] = "auto",
        method: str = "posterior",
        *,
        unit: str | float | None = None,
        resolution: str | float = "auto",
        mu: float | None = None,
        modes: int | str = 1,
        skew: bool | str = False,
        priors: PriorsLike = None,
        random_state: Any = None,
    ) -> None:
        self.model = model
        self.method = method
        self.unit = unit
        self.resolution = resolution
        self.mu = mu
        self.modes = modes
        self.skew = skew
        self.priors = priors
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model to a column of angles.

        Parameters
        ----------
        X : array_like of shape (n_samples, 1) or (n_samples,)
            The angles.
        y : None
            Ignored.

        Returns
        -------
        CircularAnomalyDetector
            The detector itself.
        """
        options = self.get_params(deep=False)
        seed = options.pop("random_state")
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        self.fit_ = fit(self._column(X, reset=True), seed=seed, progressbar=False, **options)
        self.offset_ = 0.0
        if set(self.fit_.regions()["label"]) == {"regular"}:
            message = warning(
                "cannot_flag",
                f"This detector can never flag anything: under its fit, {self.fit_.model}, every "
                "angle is regular. Use ",
                option("model", "auto"),
                " with ",
                option("method", "posterior"),
                "; if that is what this is, the data are too diffuse for any angle to stand out.",
            )
            emit([message])
        return self

    def predict_proba(self, X: Any) -> Array:
        """Return the probability of each label.

        Parameters
        ----------
        X : array_like of shape (n_samples, 1) or (n_samples,)
            The angles.

        Returns
        -------
        ndarray of shape (n_samples, 3)
            The regular, mild and gross probabilities.
        """
        check_is_fitted(self)
        labels = self.fit_.classify(self._column(X, reset=False))
        return labels[["p_regular", "p_mild", "p_gross"]].to_numpy(copy=True)

    def score_samples(self, X: Any) -> Array:
        """Return a score from 1 to -2 that falls as an angle gets more anomalous.

        Parameters
        ----------
        X : array_like of shape (n_samples, 1) or (n_samples,)
            The angles.

        Returns
        -------
        ndarray of shape (n_samples,)
            For a regular angle, ``p_regular - max(p_mild, p_gross)``, which is at least 0. For an
            anomaly, ``-(p_anomaly + p_gross)``.
        """
        regular, mild, gross = self.predict_proba(X).T
        margin = regular - np.maximum(mild, gross)
        return np.where(margin >= 0, margin, regular - 1 - gross)

    def decision_function(self, X: Any) -> Array:
        """Return a score that is negative for anomalies.

        Parameters
        ----------
        X : array_like of shape (n_samples, 1) or (n_samples,)
            The angles.

        Returns
        -------
        ndarray of shape (n_samples,)
            The same as `score_samples`, since ``offset_`` is 0.
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> np.ndarray:
        """Tell regular angles from anomalies.

        Parameters
        ----------
        X : array_like of shape (n_samples, 1) or (n_samples,)
            The angles.

        Returns
        -------
        ndarray of shape (n_samples,)
            For each angle, 1 if it is regular, and -1 if it is a mild or gross anomaly.
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def _column(self, X: Any, *, reset: bool) -> Array:
        """Validate `X` as scikit-learn does, and return its one column."""
        if np.ndim(X) == 1:
            X = np.asarray(X).reshape(-1, 1)
        X = validate_data(self, X, reset=reset, dtype=float)
        if X.shape[1] != 1:
            raise InputError(
                f"Expected one column of angles, not {X.shape[1]}. "
                "Select it with a ColumnTransformer."
            )
        return X[:, 0]
