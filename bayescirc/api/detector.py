"""The classifier as a scikit-learn outlier detector."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from bayescirc.api.fitting import fit
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, emit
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

    The parameters are those of `bayescirc.fit`, with `random_state` for its seed. NaN is refused,
    since `predict` has no way to say "missing".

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
        """Fit to `X`, of shape (n_samples, 1) or (n_samples,). `y` is ignored."""
        options = self.get_params(deep=False)
        seed = options.pop("random_state")
        if isinstance(seed, np.random.RandomState):
            seed = seed.randint(2**31 - 1)
        self.fit_ = fit(self._column(X, reset=True), seed=seed, progressbar=False, **options)
        self.offset_ = 0.0
        if set(self.fit_.regions()["label"]) == {"regular"}:
            warning = (
                f"This detector can never flag anything: under its fit, {self.fit_.model}, every "
                'angle is regular. Use model="auto" with method="posterior"; if that is what this '
                "is, the data are too diffuse for any angle to stand out."
            )
            emit([warning])
        return self

    def predict_proba(self, X: Any) -> Array:
        """Return the regular, mild and gross probabilities, of shape (n_samples, 3)."""
        check_is_fitted(self)
        labels = self.fit_.classify(self._column(X, reset=False))
        return labels[["p_regular", "p_mild", "p_gross"]].to_numpy(copy=True)

    def score_samples(self, X: Any) -> Array:
        """Return a score from 1 to -2 that falls as an angle gets more anomalous.

        For a regular angle it is by how much that is more probable than the likelier anomaly. For
        an anomaly it is minus ``p_anomaly`` and minus ``p_gross``.
        """
        regular, mild, gross = self.predict_proba(X).T
        margin = regular - np.maximum(mild, gross)
        return np.where(margin >= 0, margin, regular - 1 - gross)

    def decision_function(self, X: Any) -> Array:
        """Return a score that is negative for anomalies."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> np.ndarray:
        """Return 1 for regular angles, and -1 for mild and gross anomalies."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def _column(self, X: Any, *, reset: bool) -> Array:
        if np.ndim(X) == 1:
            X = np.asarray(X).reshape(-1, 1)
        X = validate_data(self, X, reset=reset, dtype=float)
        if X.shape[1] != 1:
            raise InputError(
                f"Expected one column of angles, not {X.shape[1]}. "
                "Select it with a ColumnTransformer."
            )
        return X[:, 0]
